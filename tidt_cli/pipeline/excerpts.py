"""Choosing and reading what a plot shows, in bounded memory however large the variable is."""

import math
from dataclasses import dataclass

import numpy as np

from tidt_cli.formats.variable import Variable
from tidt_cli.report.excerpt import Axis, Excerpt, Layers, Line, Maps
from tidt_cli.report.outcome import VariableOutcome
from tidt_cli.tiling.regions import Readable, Region, extent, slabs, whole
from tidt_cli.tiling.result import RecoveredVariable

_STEPS = 1000
_CANDIDATES = 256
_LINES = 4
_PIXELS = 600
_LEAST_SIDE = 5


@dataclass(frozen=True)
class Sources:
    """A variable and its result, to be read `cells` at a time."""

    variable: Variable
    result: RecoveredVariable
    truth: Readable | None
    cells: int

    @property
    def steps(self) -> int:
        return self.variable.shape[0]

    @property
    def horizon(self) -> int:
        return self.result.values.shape[0] - self.steps

    def before(self, region: Region) -> np.ndarray:
        """The input, which is all gaps past its end."""
        values = np.full(extent(region), np.nan)
        stop = min(region[0].stop, self.steps)
        if (known := stop - region[0].start) > 0:
            values[:known] = self.variable[(slice(region[0].start, stop), *region[1:])]
        return values

    def layers(self, region: Region) -> list[np.ndarray | None]:
        """The fields of `Layers`."""
        others = (self.result.values, self.result.stderr, self.truth)
        return [self.before(region), *(None if each is None else each[region] for each in others)]

    def filled(self, region: Region) -> np.ndarray:
        return np.isnan(self.before(region)) & ~np.isnan(self.result.values[region])


def excerpt(sources: Sources, outcome: VariableOutcome) -> Excerpt:
    """Maps of one telling step if the variable is a grid, and a few series around that step."""
    variable = sources.variable
    step, focus = _focus(sources)
    is_grid = _is_grid(variable)
    window = _window(sources, step)
    times = variable.time.plot_values(sources.horizon)[window]
    return Excerpt(
        outcome,
        Axis(variable.dims[0] or "step", times),
        _lines(sources, window, focus, 1 if is_grid else _LINES),
        _maps(sources, step, focus[:-2]) if is_grid else None,
    )


def _is_grid(variable: Variable) -> bool:
    """Whether the last two axes make a map: not too thin, and numbered in order."""
    if len(variable.shape) < 3 or min(variable.shape[-2:]) < _LEAST_SIDE:
        return False
    for axis in (-2, -1):
        values = _axis(variable, axis).values
        if values.dtype.kind not in "iuf":
            return False
        rises = np.diff(values.astype(float))
        if not (np.all(rises > 0) or np.all(rises < 0)):
            return False
    return True


def _axis(variable: Variable, axis: int) -> Axis:
    dim = variable.dims[axis]
    name = dim.rpartition("/")[2] or f"axis {axis % len(variable.shape)}"
    values = variable.coordinates.get(dim)
    return Axis(name, np.arange(variable.shape[axis]) if values is None else np.asarray(values))


def _focus(sources: Sources) -> tuple[int, tuple[int, ...]]:
    """The step to show, and a cell that was filled in it.

    That is the last step of a forecast. Otherwise it is the step that has the most of both
    observations and estimates, since it shows whether they fit together.
    """
    shape = sources.variable.shape
    if sources.horizon:
        step = sources.steps + sources.horizon - 1
    else:
        observed, known = np.zeros((2, sources.steps), int)
        space = tuple(range(1, len(shape)))
        for region in slabs(shape, sources.cells, sources.variable.chunks):
            observed[region[0]] += np.sum(~np.isnan(sources.variable[region]), space)
            known[region[0]] += np.sum(~np.isnan(sources.result.values[region]), space)
        step = int(np.argmax((known - observed) * (observed + 0.5)))
    for _, *part in slabs((1, *shape[1:]), sources.cells):
        filled = np.flatnonzero(sources.filled((slice(step, step + 1), *part)))
        if filled.size:
            middle = np.unravel_index(filled[filled.size // 2], extent(tuple(part)))
            return step, tuple(int(at) + cut.start for at, cut in zip(middle, part, strict=True))
    return step, (0,) * (len(shape) - 1)


def _window(sources: Sources, step: int) -> slice:
    """Few enough steps that a line can be read, and that a forecast is more than a speck."""
    total = sources.steps + sources.horizon
    if sources.horizon:
        return slice(max(sources.steps - max(4 * sources.horizon, 72), 0), total)
    return _around(step, _STEPS, total)


def _around(centre: int, length: int, size: int) -> slice:
    start = max(min(centre - length // 2, size - length), 0)
    return slice(start, min(start + length, size))


def _lines(sources: Sources, window: slice, focus: tuple[int, ...], count: int) -> list[Line]:
    """Of the series near `focus`, those with the most of both observations and estimates."""
    space = sources.variable.shape[1:]
    long_axes = max(sum(size > 1 for size in space), 1)
    side = max(int(_CANDIDATES ** (1 / long_axes)), 1)
    box = tuple(_around(at, side, size) for at, size in zip(focus, space, strict=True))
    layers = sources.layers((window, *box))
    observed, known = (np.sum(~np.isnan(each), 0) for each in layers[:2] if each is not None)
    merit = np.ravel((known - observed + 0.5) * (observed + 0.5) * (known > 0))
    best = np.argsort(-merit, kind="stable")[: max(min(count, np.count_nonzero(merit)), 1)]
    lines = []
    for flat in sorted(best):
        cell = np.unravel_index(flat, extent(box))
        picked = (None if each is None else each[(slice(None), *cell)] for each in layers)
        place = [int(at) + cut.start for at, cut in zip(cell, box, strict=True)]
        lines.append(Line(_place(sources.variable, place), Layers(*picked)))  # type: ignore[arg-type]
    return lines


def _place(variable: Variable, cell: list[int] | tuple[int, ...]) -> str:
    """Such as `lat = 37.5, lon = -20.5`, for the leading spatial axes."""
    words = []
    for index, at in enumerate(cell, 1):
        axis = _axis(variable, index)
        value = axis.values[at]
        if axis.values.dtype.kind in "iuf":
            words.append(f"{axis.name} = {value:.6g}")
        else:
            words.append(value.decode(errors="replace") if isinstance(value, bytes) else str(value))
    return ", ".join(words)


def _maps(sources: Sources, step: int, leading: tuple[int, ...]) -> Maps:
    variable = sources.variable
    stride = math.ceil(max(variable.shape[-2:]) / _PIXELS)
    earlier = sources.steps - 1 if sources.horizon else step
    layers = _plane(sources, (step, *leading), stride)
    if sources.horizon:
        layers[0] = _plane(sources, (earlier, *leading), stride)[0]
    rows, columns = (_axis(variable, axis) for axis in (-2, -1))
    labels = variable.time.labels(sources.horizon)
    level = f", {_place(variable, leading)}" if leading else ""
    return Maps(
        Axis(rows.name, rows.values[::stride]),
        Axis(columns.name, columns.values[::stride]),
        f"{'Last step' if sources.horizon else 'Before'}: {labels[earlier]}{level}",
        f"Forecast: {labels[step]}" if sources.horizon else "After",
        Layers(*layers),  # type: ignore[arg-type]
    )


def _plane(sources: Sources, leading: tuple[int, ...], stride: int) -> list[np.ndarray | None]:
    """Every `stride`-th row and column of each layer, read in bands of rows."""
    rows, columns = whole(sources.variable.shape[-2:])
    height = max(sources.cells // (4 * columns.stop * stride), 1) * stride
    fixed = [slice(at, at + 1) for at in leading]
    thinned = (*[0] * len(leading), slice(None, None, stride), slice(None, None, stride))
    bands = []
    for start in range(0, rows.stop, height):
        layers = sources.layers((*fixed, slice(start, min(start + height, rows.stop)), columns))
        bands.append([None if each is None else each[thinned].copy() for each in layers])
    return [None if each[0] is None else np.concatenate(each) for each in zip(*bands, strict=True)]
