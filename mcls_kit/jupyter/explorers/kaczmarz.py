"""The explorers of chapter 3."""

from mcls_kit.jupyter.explorer import Choice, Slider, explorer
from mcls_kit.plots.kaczmarz import plot_bounds, plot_walk, plot_walks
from mcls_kit.plots.style import Picture
from mcls_kit.studies import kaczmarz as study
from mcls_kit.studies.problems import KINK

_STEPS = [*range(13), 15, 20, 25, 30, 40]


@explorer(
    step=Slider("Steps taken", _STEPS, 12),
    angle=Slider("Angle between lines", [5, 10, 20, 30, 45, 60], 30),
)
def explore_projections(seed: int, step: int, angle: float) -> Picture:
    """Kaczmarz's method on three lines that meet in one point."""
    V, y = study.three_lines(angle, gap=0)
    return plot_walk(study.walk(V, y, "kaczmarz", _STEPS[-1], rng=seed), step)


@explorer(
    step=Slider("Steps taken", _STEPS, 20),
    gap=Slider("Gap between lines", [0, 0.1, 0.2, 0.3, 0.4, 0.5], 0.3),
)
def explore_extended(seed: int, step: int, gap: float) -> Picture:
    """The plain and the extended method, taking the same rows, on lines that do not meet."""
    V, y = study.three_lines(40, gap)
    return plot_walks(
        [study.walk(V, y, m, _STEPS[-1], rng=seed) for m in ("kaczmarz", "rek")], step
    )


@explorer(
    degree=Slider("Polynomial degree", [2, 5, 10, 15, 20, 25], 10),
    n_samples=Slider("Number of points", [50, 100, 200, 500, 1000, 2000], 200),
    sampling=Choice("Sampling", {"optimal": "optimal", "plain": "random"}),
)
def explore_bounds(seed: int, degree: int, n_samples: int, sampling: str) -> Picture:
    """Twenty runs of each method on one MCLS problem, against the bounds."""
    V, y = study.mcls_system(KINK, degree, n_samples, sampling, rng=seed + 2)  # as in chapter 2
    return plot_bounds(study.against_bounds(V, y, 1000, 20, rng=seed))
