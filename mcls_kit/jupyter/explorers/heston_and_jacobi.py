"""The explorers of chapter 5."""

import mcls_kit as mk
from mcls_kit.jupyter.explorer import Choice, Slider, explorer
from mcls_kit.plots.smile import plot_law_and_smile, plot_smiles
from mcls_kit.plots.style import Picture
from mcls_kit.studies import smile as study
from mcls_kit.studies.problems import PAPER_HESTON, PAPER_JACOBI, PAPER_MATURITY


@explorer(
    sigma=Slider("Noise σ", [0, 0.15, 0.3, 0.45, 0.6, 0.8], 0.45),
    rho=Slider("Correlation ρ", [-0.8, -0.5, -0.25, 0, 0.25, 0.5, 0.8], -0.5),
    months=Slider("Months to maturity", [1, 2, 3, 6, 12], 3),
)
def explore_smile(seed: int, sigma: float, rho: float, months: int) -> Picture:
    """How the noise in the variance bends the law of the log price, and with it the smile."""
    model = mk.Heston(spot=1, v0=0.04, kappa=2, theta=0.04, sigma=sigma, rho=rho, rate=0.01)
    standard = study.standard_log_prices(model, months / 12, rng=seed)
    return plot_law_and_smile(standard, study.exact_smile(model, months / 12))


@explorer(
    degree=Slider("Polynomial degree", range(1, 9), 5),
    n_samples=Slider("Number of paths", [100, 300, 1000, 3000, 10_000, 30_000], 1000),
    model=Choice("Model", {"Heston": PAPER_HESTON, "Jacobi": PAPER_JACOBI}),
)
def explore_simulated_smiles(seed: int, degree: int, n_samples: int, model: mk.Model) -> Picture:
    """Ten smiles by Monte Carlo, and ten by MCLS from the same paths."""
    smiles = study.simulated_smiles(model, PAPER_MATURITY, degree, n_samples, 10, rng=seed)
    return plot_smiles(smiles)
