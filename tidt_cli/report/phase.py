"""A phase diagram as CSV, as a heat map of characters, and as a plot."""

from collections.abc import Sequence

import numpy as np

from tidt_cli.report.figure import ESTIMATE, image_bytes, new_figure
from tidt_cli.report.text import Facts, Section
from tidt_cli.theory.gaps import PATTERN_MEANINGS
from tidt_cli.theory.phase import SUCCESS_RMSE, PhaseDiagram

_COLUMNS = "pattern,rank,sampling_rate,trials,success_rate,mean_rmse"
_SHADES = "·░▒▓█"
_MAP_WIDTH = 66


def phase_csv(diagram: PhaseDiagram) -> str:
    experiment, rates = diagram.experiment, diagram.sampling_rates
    success, rmse = diagram.success_rates, diagram.rmse.mean(axis=-1)
    rows = [
        f"{experiment.patterns[pattern]},{experiment.ranks[rank]},{rates[rate]},"
        f"{experiment.trials},{success[pattern, rank, rate]:g},{rmse[pattern, rank, rate]:g}"
        for pattern, rank, rate in np.ndindex(success.shape)
    ]
    return "\n".join([_COLUMNS, *rows, ""])


def phase_sections(diagram: PhaseDiagram) -> list[Section]:
    """A heat map per pattern, with the rank upward and the sampling rate to the right."""
    experiment = diagram.experiment
    width = max(min(_MAP_WIDTH // experiment.size, 2), 1)
    first, last = f"1/{experiment.size}", f"{experiment.size - 1}/{experiment.size}"
    dashes = "─" * (width * (experiment.size - 1) - len(first + last) - 2)
    sections = []
    for pattern, success in zip(experiment.patterns, diagram.success_rates, strict=True):
        rows = [
            (f"rank {rank:3}", "".join(_shade(rate) * width for rate in rates))
            for rank, rates in zip(experiment.ranks, success, strict=True)
        ]
        facts = Facts([*reversed(rows), ("observed", f"{first} {dashes} {last}")])
        sections.append(Section(f"{_title(pattern, ': ')} ({success.mean():.0%} exact)", [facts]))
    key = f"{_SHADES[0]} none   {' '.join(_SHADES[1:-1])} some   {_SHADES[-1]} all"
    return [*sections, Section(_caption(diagram), [key])]


def draw_phase(diagram: PhaseDiagram, required_rates: Sequence[float], path: str) -> bytes:
    """White is success, as in the paper. `required_rates` is the theorem's bound per rank."""
    experiment = diagram.experiment
    count = len(experiment.patterns)
    with new_figure(max(3 * count + 0.8, 5.6), 4.1) as figure:
        panels = figure.subplots(1, count, sharey=True, squeeze=False)[0]
        half_step = 0.5 / experiment.size
        extent = (half_step, 1 - half_step, 1, experiment.ranks[-1] + 1)
        for axes, pattern, success in zip(
            panels, experiment.patterns, diagram.success_rates, strict=True
        ):
            image = axes.imshow(
                success, "gray", vmin=0, vmax=1, origin="lower", extent=extent, aspect="auto"
            )
            bound = axes.stairs(
                required_rates,
                np.arange(1, extent[3] + 1, 2),
                orientation="horizontal",
                baseline=None,
                color=ESTIMATE,
                linewidth=2,
                label="the theorem guarantees exact recovery to the right of this line",
            )
            axes.set(title=_title(pattern, "\n"), xlabel="sampling rate", xlim=(half_step, 1.03))
            axes.set_facecolor("#dbe9f4")  # beyond the grid, where white would read as success
        ticks = experiment.ranks[:: -(-len(experiment.ranks) // 10)]
        panels[0].set(ylabel="Hankel rank", yticks=ticks, ylim=extent[2:])
        figure.colorbar(image, ax=panels, label="success rate", pad=0.02)
        figure.legend(handles=[bound], loc="outside lower center")
        figure.suptitle(_caption(diagram), fontsize=10)
        return image_bytes(figure, path)


def _shade(rate: float) -> str:
    """The two ends are kept for no success at all and no failure at all."""
    return _SHADES[-1 if rate == 1 else int(np.ceil(rate * (len(_SHADES) - 2)))]


def _title(pattern: str, separator: str) -> str:
    name = "Random sampling" if pattern == "random" else f"Pattern {pattern}"
    return name + separator + PATTERN_MEANINGS[pattern]


def _caption(diagram: PhaseDiagram) -> str:
    experiment = diagram.experiment
    return (
        f"Trials with RMSE below {SUCCESS_RMSE}, of {experiment.trials} per cell "
        f"(size {experiment.size}, k = {experiment.window})"
    )
