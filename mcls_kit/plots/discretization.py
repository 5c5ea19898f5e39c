"""Intervals that miss, one step of a scheme, and the bias against the step count and the degree."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from mcls_kit.plots.error_bars import draw_intervals
from mcls_kit.plots.style import COLORS, Picture, degree_color, figure, log_scale
from mcls_kit.studies.convergence import Convergence
from mcls_kit.studies.discretization import OneStep, StepBias

_NAMES = {"euler": "Euler", "qe": "QE"}


def plot_biased_intervals(study: Convergence) -> Picture:
    """The 95% interval of every run, and their average error, for one size and one degree."""
    fig, ax = figure()
    errors, widths = (study.values - study.exact).ravel(), study.widths.ravel()
    draw_intervals(ax, errors, widths, "Monte Carlo intervals", COLORS["mc"])
    label = f"average error {errors.mean():.4f}; standard error of a run {widths.mean() / 3.92:.4f}"
    ax.axhline(errors.mean(), color=COLORS["euler"], linestyle="--", linewidth=1, label=label)
    ax.set(ylim=(-0.02, 0.03))
    ax.legend(loc="lower center")
    return fig


def plot_one_step(step: OneStep) -> Picture:
    """Each scheme's histogram of the next variance, under the exact one."""
    fig, axes = figure(2)
    top = 115 * max(shares.max() for shares in (step.exact, *step.simulated.values()))
    for ax, (scheme, shares) in zip(axes, step.simulated.items(), strict=True):
        ax.axvspan(step.edges[0], 0, color="0.93", linewidth=0)
        ax.stairs(100 * shares, step.edges, fill=True, color=COLORS[scheme], alpha=0.6)
        ax.stairs(100 * step.exact, step.edges, color=COLORS["exact"], label="exact law")
        ax.set(xlabel="variance after one step", ylabel="% of the paths")
        ax.set(xlim=step.edges[[0, -1]], ylim=(0, top))
        ax.legend(loc="upper right")
        ax.set_title(f"{_NAMES[scheme]}: {step.negative[scheme]:.0%} below zero")
    return fig


def plot_orders(cases: Mapping[str, tuple[StepBias, int]]) -> Picture:
    """Monte Carlo's bias against the step count, for each titled pair (study, order to show)."""
    fig, _ = figure(len(cases))
    for ax, (title, (study, order)) in zip(fig.axes, cases.items(), strict=True):
        _draw_bias(ax, study, 0)
        ends = np.array([8, study.steps[-1]])
        start = 3 * max(abs(bias[study.steps.index(8), 0]) for bias in study.bias.values())
        ax.plot(ends, start * (8 / ends) ** order, "--", color=COLORS["neutral"], linewidth=1)
        ax.text(9.5, 1.15 * start, f"slope of order {order}", fontsize=9, color="0.35")
        ax.set_title(title)
    return fig


def plot_bias_by_degree(cases: Mapping[str, tuple[StepBias, int]]) -> Picture:
    """Euler's bias at each degree, in one panel for each titled pair (study, step count)."""
    fig, _ = figure(len(cases))
    for ax, (title, (study, n_steps)) in zip(fig.axes, cases.items(), strict=True):
        row = study.steps.index(n_steps)
        bias, noise = 1e4 * study.bias["euler"][row], 1e4 * study.noise["euler"][row]
        degrees = range(len(bias))
        colors = [degree_color(degree, degrees[-1]) for degree in degrees]
        ax.bar(degrees, bias, yerr=2 * noise, color=colors, error_kw={"linewidth": 1})
        ax.axhline(0, color=COLORS["exact"], linewidth=0.8)
        ax.set(xlabel="degree", ylabel="bias × 10,000", xticks=degrees)
        ax.set_title(title)
    return fig


def plot_bias_and_coverage(study: StepBias, degree: int, n_samples: int) -> Picture:
    """The bias beside the standard error of a run, and what that does to the run's interval."""
    fig, (left, right) = figure(2)
    stderr = study.spread["qe"][-1, degree] / np.sqrt(n_samples)
    left.axhline(stderr, color=degree_color(degree, 4), linestyle="--", label="std. error")
    _draw_bias(left, study, degree)
    left.set_title("Bias and standard error")

    right.axhline(95, color=COLORS["exact"], linewidth=1, label="promised")
    for scheme, name in _NAMES.items():
        coverage = 100 * study.coverage(scheme, n_samples)[:, degree]
        right.plot(study.steps, coverage, "o-", color=COLORS[scheme], markersize=4, label=name)
    _steps_axis(right, study)
    right.set(ylabel="% that hold the true price", ylim=(-3, 118), yticks=[0, 25, 50, 75, 95])
    right.legend(loc="upper center", ncols=3, columnspacing=1)
    right.set_title("The 95% intervals")
    return fig


def plot_budgets(study: StepBias, budgets: list[int]) -> Picture:
    """Monte Carlo's RMSE against the step count, where paths × steps equals each budget."""
    fig, axes = figure(2)
    steps = np.array(study.steps)
    for ax, (scheme, name) in zip(axes, _NAMES.items(), strict=True):
        for budget in budgets:
            statistical = study.spread[scheme][:, 0] * np.sqrt(steps / budget)
            rmse = np.hypot(study.bias[scheme][:, 0], statistical)
            ax.plot(steps, rmse, ".-", color=COLORS[scheme])
            ax.plot(steps[rmse.argmin()], rmse.min(), "o", color="k", fillstyle="none", ms=10)
            ax.text(1.3 * steps[-1], rmse[-1], f"B = {budget:,}", va="center", fontsize=9)
        _steps_axis(ax, study)
        log_scale(ax, "y")
        ax.set(ylabel="RMSE", xlim=(0.7 * steps[0], 10 * steps[-1]), ylim=(2e-4, 0.05))
        ax.set_title(name)
    return fig


def _draw_bias(ax: Axes, study: StepBias, degree: int) -> None:
    """The size of the bias. Where it is lost in the noise, a triangle marks a bound instead."""
    for scheme, name in _NAMES.items():
        size, margin = np.abs(study.bias[scheme][:, degree]), 2 * study.noise[scheme][:, degree]
        seen, color = size > margin, COLORS[scheme]
        ax.plot(study.steps, np.where(seen, size, np.nan), "o-", color=color, ms=5, label=name)
        ax.plot(study.steps, np.where(seen, np.nan, size + margin), "v", color=color, mfc="none")
    _steps_axis(ax, study)
    log_scale(ax, "y")
    ax.set(ylabel="size of the bias (▽: at most)", ylim=(3e-6, 0.3))
    ax.legend(loc="upper right", ncols=3, columnspacing=1)


def _steps_axis(ax: Axes, study: StepBias) -> None:
    log_scale(ax, "x")
    ax.set(xlabel="time steps", xticks=study.steps)
