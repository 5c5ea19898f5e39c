"""The explorers of chapter 1."""

from mcls_kit.jupyter.explorer import Choice, ImpossibleSetting, Slider, explorer
from mcls_kit.plots.mc_vs_mcls import plot_call_and_errors, plot_fit_and_errors
from mcls_kit.plots.style import Picture
from mcls_kit.studies import mc_vs_mcls as study
from mcls_kit.studies.problems import JUMP, KINK, WAVE, Problem, heston_call


@explorer(
    degree=Slider("Polynomial degree", range(11), 3),
    n_samples=Slider("Number of points", [10, 15, 20, 30, 50, 100, 200, 500, 1000], 50),
    problem=Choice("Integrand", {"smooth": WAVE, "kink": KINK, "jump": JUMP}),
)
def explore_fit(seed: int, degree: int, n_samples: int, problem: Problem) -> Picture:
    """A polynomial fit on [0, 1], its residual, and the errors of 400 runs."""
    highest = min(10, n_samples - 2)
    if degree > highest:
        raise ImpossibleSetting(
            f"Degree {degree} has {degree + 1} coefficients, and least squares needs more points "
            f"than that. Take more than {n_samples} points, or lower the degree."
        )
    return plot_fit_and_errors(
        study.one_fit(problem, degree, n_samples, rng=seed),
        study.errors_by_degree(problem, highest, n_samples, 400, rng=seed, progress=False),
    )


@explorer(
    degree=Slider("Polynomial degree", range(9), 5),
    strike=Slider("Strike", [0.9, 0.925, 0.95, 0.975, 1, 1.025, 1.05, 1.075, 1.1], 1),
    n_samples=Slider("Number of paths", [50, 100, 200, 500, 1000, 2000, 5000], 1000),
)
def explore_heston(seed: int, degree: int, strike: float, n_samples: int) -> Picture:
    """Monte Carlo against MCLS on the paper's Heston call, over 200 runs."""
    problem = heston_call(strike, n_steps=16)
    return plot_call_and_errors(
        study.one_fit(problem, degree, n_samples, rng=seed),
        study.errors_by_degree(problem, degree, n_samples, 200, rng=seed, progress=False),
    )
