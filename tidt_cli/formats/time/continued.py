"""The stamps and cell bounds of an output, where it has steps that its input lacks."""

from dataclasses import replace

import numpy as np

from tidt_cli.formats.encoding import MARKERS, VALIDITY, numbers
from tidt_cli.formats.protocol import Array, Contents, Steps
from tidt_cli.formats.time.axis import TimeAxis
from tidt_cli.formats.time.clock import Clock
from tidt_cli.formats.time.restamp import restamp
from tidt_cli.formats.time.search import cell_bounds, plain_stamps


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
    return arrays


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
