"""The explorers of chapter 6."""

from dataclasses import replace
from functools import lru_cache

import mcls_kit as mk
from mcls_kit.jupyter.explorer import Choice, Slider, explorer
from mcls_kit.plots.discretization import (
    plot_bias_and_coverage,
    plot_biased_intervals,
    plot_one_step,
)
from mcls_kit.plots.style import Picture
from mcls_kit.studies import discretization as study
from mcls_kit.studies.problems import MILD, WILD


@explorer(
    n_steps=Slider("Time steps", [4, 8, 16, 32, 64], 16),
    n_samples=Slider("Number of paths", [200, 500, 1000, 2000, 5000, 10_000, 20_000], 2000),
)
def explore_intervals(seed: int, n_steps: int, n_samples: int) -> Picture:
    """Forty 95% intervals from Euler's scheme, around the true price or beside it."""
    return plot_biased_intervals(study.euler_intervals(n_steps, n_samples, 40, rng=seed))


@explorer(
    days=Slider("Length of step, days", [1, 2, 4, 7, 14, 30, 60, 90], 30),
    v0=Slider("Variance now", [0.002, 0.005, 0.01, 0.02, 0.04, 0.06, 0.08], 0.04),
    sigma=Slider("Noise σ", [0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1], 0.8),
)
def explore_one_step(seed: int, days: int, v0: float, sigma: float) -> Picture:
    """One step of the variance by Euler's scheme and by QE, against its exact law."""
    model = replace(WILD, v0=v0, sigma=sigma)
    return plot_one_step(study.one_step(model, days / 365, rng=seed))


@explorer(
    degree=Slider("Polynomial degree", range(5), 0),
    n_samples=Slider("Paths in a run", [1000, 2000, 5000, 10_000, 20_000], 10_000),
    model=Choice("Market", {"mild": MILD, "wild": WILD}),
)
def explore_bias(seed: int, degree: int, n_samples: int, model: mk.Heston) -> Picture:
    """The bias of both schemes beside the standard error, and the coverage that results."""
    return plot_bias_and_coverage(_measured(seed, model), degree, n_samples)


@lru_cache(maxsize=4)
def _measured(seed: int, model: mk.Heston) -> study.StepBias:
    return study.step_bias(
        model, mk.Call(1), maturity=1, highest=4, n_samples=40_000, rng=seed, progress=False
    )
