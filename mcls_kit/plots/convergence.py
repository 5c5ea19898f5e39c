"""The error and the width of the interval against N, laid out as in the paper's figures."""

from collections.abc import Sequence

import numpy as np

from mcls_kit.plots.style import Picture, degree_color, figure, log_scale
from mcls_kit.studies.convergence import Convergence


def plot_error_and_width(study: Convergence, titles: Sequence[str] = ()) -> Picture:
    """The RMSE beside the mean width of the 95% interval, in one titled row for each output."""
    rows = study.exact.size
    fig, axes = figure(2, rows=rows, height=3.3 if rows == 1 else 2.6)
    axes = axes.reshape(rows, 2)
    for panels, name in [(axes[:, 0], "RMSE"), (axes[:, 1], "95% interval width")]:
        curves = np.atleast_3d(study.rmse if name == "RMSE" else study.width)
        for row, ax in enumerate(panels):
            for degree, curve in zip(study.degrees, curves[:, :, row].T, strict=True):
                color = degree_color(degree, max(study.degrees))
                label = f"degree {degree}" if degree else "Monte Carlo"
                ax.plot(study.sizes, curve, "o-", color=color, markersize=3.5, label=label)
            log_scale(ax)
            ax.set(xlabel="number of points N", ylabel=name)
            ax.set_title(titles[row] if len(titles) else "")
    legend = axes[0, 1]
    low, high = legend.get_ylim()
    legend.set_ylim(low, high * (high / low) ** 0.3)
    legend.legend(loc="upper right", ncols=2, columnspacing=1)
    return fig
