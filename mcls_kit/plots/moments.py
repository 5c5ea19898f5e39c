"""Simulated paths, and their moments beside those from the generator."""

import numpy as np

from mcls_kit.plots.style import COLORS, Picture, figure
from mcls_kit.studies.moments import Moments


def plot_moments(study: Moments, power: int) -> Picture:
    """On the left some paths and the exact mean; on the right one moment, exact and averaged."""
    fig, (left, right) = figure(2)
    t, mean = study.times, study.exact[:, 1]
    left.plot(t, study.paths[:, :15], color=COLORS["mc"], linewidth=0.6, alpha=0.7)
    left.plot(t, mean, color=COLORS["exact"], label="exact mean")
    upper = mean + np.sqrt(np.maximum(study.exact[:, 2] - mean**2, 0))
    left.plot(t, upper, "--", color=COLORS["exact"], linewidth=1, label="+ one standard deviation")
    left.set(xlabel="time in years", ylabel="v", xlim=(0, t[-1]), ylim=(0, 0.5))
    left.set_title("Fifteen of the paths")

    values, exact = study.paths**power, study.exact[:, power]
    average, margin = values.mean(axis=1), 2 * values.std(axis=1) / np.sqrt(values.shape[1])
    right.fill_between(t, average - margin, average + margin, color=COLORS["mc"], alpha=0.25, lw=0)
    right.plot(t, average, color=COLORS["mc"], label="average ± 2 standard errors")
    right.plot(t, exact, color=COLORS["exact"], label="from the generator")
    right.set(xlabel="time in years", ylabel=f"E[v{' ²³⁴⁵⁶'[power - 1].strip()}]")
    right.set(xlim=(0, t[-1]), ylim=(0, 2 * exact.max()))
    right.ticklabel_format(axis="y", scilimits=(-3, 3))
    right.set_title(f"{values.shape[1]:,} paths")
    for ax in (left, right):
        ax.legend(loc="upper left")
    return fig
