"""The stamps and cell bounds of an output, where it has steps that its input lacks."""

import warnings
from dataclasses import replace

import numpy as np

from tidt_cli.errors import DataError, TidtWarning
from tidt_cli.formats.encoding import MARKERS, VALIDITY, numbers
from tidt_cli.formats.protocol import Array, Contents, Steps
from tidt_cli.formats.time.axis import TimeAxis
from tidt_cli.formats.time.clock import Clock
from tidt_cli.formats.time.restamp import restamp
from tidt_cli.formats.time.search import cell_bounds, holds_time, plain_stamps, read_axis


def continued(time: TimeAxis, steps: Steps, record: Contents, file: Contents) -> list[Array]:
    """The coordinate and its bounds on `steps`, in the units of `file`, a part of `record`."""
    if time.coordinate is None:
        return []
    coordinate = plain_stamps(file.arrays[time.coordinate])
    stored, horizon = coordinate.load(), time.reach(steps.positions)
    if steps.keeps(len(stored)):
        return []
    clock = Clock.of(stored, coordinate.attrs)

    def stamps(own: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        local = ticks[steps.positions] + time.clock.lead(clock)
        return restamp(own, steps.sources, local, clock, time.grid)

    arrays = [holding(coordinate, stamps(stored, time.ticks(horizon)))]
    bounds = cell_bounds(coordinate, file)
    if bounds is not None and np.isfinite(known := record.arrays[bounds.name].load()).all():
        sides = zip(bounds.load().T, known.T, strict=True)
        edges = [stamps(own, time.edges(side, horizon)) for own, side in sides]
        same = edges[0].dtype == edges[1].dtype
        arrays.append(holding(bounds, np.stack(edges, 1, dtype=edges[0].dtype if same else None)))
    if file is record:
        others = (array for array in file.arrays.values() if array.name != coordinate.name)
        arrays += filter(None, (_in_step(array, time, steps) for array in others))
    return arrays


def _in_step(array: Array, time: TimeAxis, steps: Steps) -> Array | None:
    """A second count of the same steps, such as an index or a valid time, goes on as well."""
    if array.dims != (time.dim,) or not (array.name == time.dim or holds_time(array)):
        return None
    try:
        with warnings.catch_warnings(action="error", category=TidtWarning):
            own = read_axis(array, time.dim, array.shape[0])
    except (DataError, TidtWarning):
        return None
    if own.coordinate is None or not np.array_equal(own.sources, time.sources):
        return None
    return holding(plain_stamps(array), own.stamps(time.reach(steps.positions))[steps.positions])


def holding(array: Array, values: np.ndarray) -> Array:
    """`array` with other values, and attributes that are true of them."""
    attrs = dict(array.attrs)
    if values.dtype.kind in "iuf":
        low, high = values.min(), values.max()
        for name in (*MARKERS, *VALIDITY):
            if given := numbers(attrs.get(name)):
                ends = np.array(given).astype(values.dtype.newbyteorder("="))
                if name in ("valid_range", "valid_min"):
                    ends[0] = min(ends[0], low)
                if name in ("valid_range", "valid_max"):  # or readers would mask the new stamps
                    ends[-1] = max(ends[-1], high)
                attrs[name] = ends if len(ends) > 1 else ends[0]
    read = values.__getitem__
    return replace(array, shape=values.shape, dtype=values.dtype, read=read, attrs=attrs)
