"""The explorer of chapter 8."""

from collections.abc import Callable

from mcls_kit.jupyter.explorer import Choice, Slider, explorer
from mcls_kit.plots.cost import plot_race
from mcls_kit.plots.style import Picture
from mcls_kit.studies import cost as study
from mcls_kit.studies.problems import Problem, peaks, sine, stripes


@explorer(
    evaluation_cost=Slider("Flops per evaluation", [10**power for power in range(1, 7)], 10),
    dim=Slider("Dimension", [1, 2, 3, 5, 10, 20], 5),
    family=Choice("Integrand", {"sine": sine, "peaks": peaks, "stripes": stripes}),
    n=Slider("Largest n allowed", [20, 60, 125, 300], 125),
)
def explore_race(
    seed: int, evaluation_cost: float, dim: int, family: Callable[[int], Problem], n: int
) -> Picture:
    """Monte Carlo, Sobol points and MCLS, at equal evaluations and at equal cost."""
    return plot_race(study.race(family(dim), n, 12, rng=seed), evaluation_cost)
