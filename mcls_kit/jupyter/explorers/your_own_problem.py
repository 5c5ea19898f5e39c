"""The explorer of chapter 10."""

from mcls_kit.jupyter.explorer import Choice, Slider, explorer
from mcls_kit.plots.own_problem import plot_tables
from mcls_kit.plots.style import Picture
from mcls_kit.studies.own_problem import Source, many_tables, one_table


@explorer(
    source=Choice(
        "Scenarios drawn from",
        {"the law": "law", "a box": "box", "a box, with weights": "weighted box"},
    ),
    degree=Slider("Polynomial degree", range(1, 7), 3),
    n_samples=Slider("Rows in the table", [50, 100, 200, 500, 1000], 100),
)
def explore_table(seed: int, source: Source, degree: int, n_samples: int) -> Picture:
    """One table of epidemic scenarios with its fit, and the intervals from 20 tables."""
    return plot_tables(
        one_table(source, degree, n_samples, rng=seed),
        many_tables(source, degree, n_samples, 20, rng=seed),
    )
