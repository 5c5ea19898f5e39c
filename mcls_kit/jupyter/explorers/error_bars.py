"""The explorer of chapter 9."""

from functools import partial

from mcls_kit.jupyter.explorer import Slider, explorer
from mcls_kit.plots.error_bars import plot_intervals
from mcls_kit.plots.style import Picture
from mcls_kit.studies.error_bars import many_runs
from mcls_kit.studies.problems import heston_call


@explorer(
    degree=Slider("Polynomial degree", range(9), 5),
    n_samples=Slider("Number of paths", [50, 100, 200, 500, 1000, 2000], 100),
    strike=Slider("Strike", [0.9, 0.95, 1, 1.05, 1.1], 1),
)
def explore_coverage(seed: int, degree: int, n_samples: int, strike: float) -> Picture:
    """The classical and the robust interval of the same 25 runs on the paper's Heston call."""
    call = heston_call(strike, n_steps=16)
    basis = call.measure.basis(degree)  # built once for all runs
    runs = partial(many_runs, call, [degree], [n_samples], 25, basis=basis, rng=seed)
    return plot_intervals({name: runs(interval=name) for name in ("classical", "robust")})
