"""The --plot of `impute` and `forecast`: maps, series, and the errors beside the baselines'."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tidt_cli.report.excerpt import Axis, Excerpt, Line, Maps
from tidt_cli.report.figure import (
    BASELINE,
    ESTIMATE,
    OBSERVED,
    TRUTH,
    image_bytes,
    label,
    new_figure,
)
from tidt_cli.report.outcome import VariableOutcome
from tidt_cli.report.summary import errors_by_step
from tidt_cli.report.text import number

_WIDTH = 12.0  # inches, as are the heights
_MAP_HEIGHT = 2.9
_LINE_HEIGHT = 1.7
_LEAST_HEIGHT = 2.9
_Z_90 = 1.645
_NO_VALUE = "#dddddd"
_MARKED_STEPS = 150


def draw(excerpts: Sequence[Excerpt], path: str) -> bytes:
    """One picture, with the variables one under another."""
    heights = [_heights(excerpt) for excerpt in excerpts]
    totals = [sum(parts) + 0.3 for parts in heights]
    with new_figure(_WIDTH, sum(totals)) as figure:
        panels = figure.subfigures(len(excerpts), squeeze=False, height_ratios=totals)[:, 0]
        for panel, excerpt, parts in zip(panels, excerpts, heights, strict=True):
            _draw_variable(panel, excerpt, parts)
        return image_bytes(figure, path)


def _heights(excerpt: Excerpt) -> list[float]:
    lines = max(_LINE_HEIGHT * len(excerpt.lines), _LEAST_HEIGHT)
    return [_MAP_HEIGHT, lines] if excerpt.maps else [lines]


def _draw_variable(panel: Any, excerpt: Excerpt, heights: list[float]) -> None:
    outcome = excerpt.outcome
    panel.suptitle(label(outcome.name, outcome.units), x=0.005, ha="left", weight="bold", size=12)
    parts = panel.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    if excerpt.maps:
        _draw_maps(parts[0], excerpt.maps, outcome)
    lines = parts[-1]
    if outcome.summary.holdout or errors_by_step(outcome):
        lines, errors = lines.subfigures(1, 2, width_ratios=(2.6, 1))
        _draw_errors(errors, outcome, heights[-1])
    _draw_lines(lines, excerpt)


def _draw_maps(panel: Any, maps: Maps, outcome: VariableOutcome) -> None:
    layers = maps.layers
    extras = []
    if layers.stderr is not None:
        extras.append(("Standard error", layers.stderr, "magma_r", (0, _range(layers.stderr)[1])))
    if layers.truth is not None:
        error = np.where(layers.after == layers.before, np.nan, layers.after - layers.truth)
        reach = _range(np.abs(error))[1]
        extras.append(("Estimate − truth", error, "RdBu_r", (-reach, reach)))
    axes = panel.subplots(1, 2 + len(extras), sharex=True, sharey=True)
    units = label(outcome.units or "")
    shared = _range(np.stack([layers.before, layers.after]))
    _draw_map(axes[0], maps, maps.before_title, layers.before, "viridis", shared)
    mesh = _draw_map(axes[1], maps, maps.after_title, layers.after, "viridis", shared)
    panel.colorbar(mesh, ax=axes[1], label=units)
    for ax, extra in zip(axes[2:], extras, strict=True):
        panel.colorbar(_draw_map(ax, maps, *extra), ax=ax, label=units)
    axes[0].set_ylabel(label(maps.rows.name))


def _draw_map(
    ax: Any, maps: Maps, title: str, values: np.ndarray, colours: str, limits: tuple[float, float]
) -> Any:
    ax.set(xlabel=label(maps.columns.name), facecolor=_NO_VALUE)
    ax.set_title(label(title))
    low, high = limits
    return ax.pcolormesh(
        maps.columns.values,
        maps.rows.values,
        values,
        shading="nearest",
        cmap=colours,
        vmin=low,
        vmax=high,
        rasterized=True,
    )


def _range(values: np.ndarray) -> tuple[float, float]:
    """Limits for colours that a few outliers cannot stretch."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, (0.5, 99.5)) if known.size else (0, 1)
    return float(low), float(high)


def _draw_lines(panel: Any, excerpt: Excerpt) -> None:
    axes = panel.subplots(len(excerpt.lines), sharex=True, squeeze=False)[:, 0]
    for ax, line in zip(axes, excerpt.lines, strict=True):
        _draw_line(ax, excerpt.time, line)
        ax.set_ylabel(label(excerpt.outcome.units or ""))
    axes[-1].set_xlabel(label(excerpt.time.name))
    axes[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0)


def _draw_line(ax: Any, time: Axis, line: Line) -> None:
    """Estimates are drawn up to the observations beside them, so that the line is unbroken."""
    layers = line.layers
    estimated = np.isfinite(layers.after) & (layers.after != layers.before)
    joined = np.convolve(estimated, np.ones(3))[1:-1] > 0
    dots = {"marker": ".", "markersize": 4 if len(estimated) <= _MARKED_STEPS else 1.5}
    ax.plot(time.values, layers.before, color=OBSERVED, lw=1, label="observed", zorder=4, **dots)
    estimates = np.where(joined, layers.after, np.nan)
    ax.plot(time.values, estimates, color=ESTIMATE, lw=1.4, label="estimate", zorder=3, **dots)
    if layers.stderr is not None:
        reach = _Z_90 * np.nan_to_num(layers.stderr)
        band = (estimates - reach, estimates + reach)
        ax.fill_between(time.values, *band, color=ESTIMATE, alpha=0.25, lw=0, label="90% interval")
    if layers.truth is not None:
        truth = np.where(joined, layers.truth, np.nan)
        ax.plot(time.values, truth, color=TRUTH, lw=1, ls="--", label="truth", zorder=3.5)
    ax.set_title(label(line.place))
    ax.margins(x=0.01)


def _draw_errors(panel: Any, outcome: VariableOutcome, height: float) -> None:
    """Beside many series, the charts keep their own height and leave the rest blank."""
    charts = []
    if outcome.summary.holdout:
        charts.append(_draw_baselines)
    if errors_by_step(outcome):
        charts.append(_draw_by_step)
    rows = max(len(charts), int(height / _LINE_HEIGHT / 2 + 0.5))
    grid = panel.add_gridspec(rows)
    for row, chart in enumerate(charts):
        chart(panel.add_subplot(grid[row]), outcome)


def _draw_baselines(ax: Any, outcome: VariableOutcome) -> None:
    holdout = outcome.summary.holdout
    assert holdout is not None
    baselines = sorted(holdout.baselines.items(), key=lambda entry: entry[1].rmse)
    scores = [(outcome.summary.method, holdout.score), *baselines]
    errors = [score.rmse for _, score in scores]
    colours = [ESTIMATE] + [BASELINE] * len(baselines)
    bars = ax.barh(range(len(scores)), np.nan_to_num(errors), color=colours, height=0.7)
    ax.bar_label(bars, [number(error) for error in errors], padding=3)
    ax.set_yticks(range(len(scores)), [label(name) for name, _ in scores])
    ax.invert_yaxis()
    ax.margins(x=0.2)
    ax.xaxis.set_visible(False)
    ax.spines["bottom"].set_visible(False)
    ax.set_title(label("RMSE on the holdout", outcome.units))


def _draw_by_step(ax: Any, outcome: VariableOutcome) -> None:
    for source, scores in errors_by_step(outcome).items():
        colour = TRUTH if source == "truth" else ESTIMATE
        steps = np.arange(1, len(scores) + 1)
        ax.plot(steps, [score.rmse for score in scores], ".-", color=colour, ms=3, label=source)
    ax.locator_params(axis="x", integer=True)
    ax.set_ylim(0, ax.get_ylim()[1] * 1.1)
    ax.set_title("RMSE by steps ahead")
    ax.legend(ncols=2, fontsize=8)
