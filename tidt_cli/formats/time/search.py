"""Which dimensions of a file are time, and which array holds the stamps of each."""

import re
import warnings
from dataclasses import replace

import numpy as np

from tidt_cli.errors import DataError, TidtWarning, UsageError
from tidt_cli.formats.encoding import PACKING, Encoding, without
from tidt_cli.formats.names import (
    base_of,
    listing,
    lookup,
    names_period,
    names_stamps,
    names_time,
    resolve,
)
from tidt_cli.formats.protocol import Array, Contents
from tidt_cli.formats.time.axis import MAX_STEPS, TimeAxis
from tidt_cli.formats.time.clock import has_reference_date

# How sure a dimension is to be time. Weak signs count only where no dimension has a strong one.
_STRONG = 5
_NUMBERED = re.compile(r"(phony_)?dim_?0")


def axis_number(time_dim: str | None) -> int | None:
    return int(time_dim) if time_dim and re.fullmatch(r"-?\d+", time_dim) else None


def holds_time(array: Array) -> bool:
    """Whether the attributes or the type say that the values are moments."""
    attrs = array.attrs
    marked = str(attrs.get("axis")).upper() == "T" or str(attrs.get("standard_name")) == "time"
    return marked or has_reference_date(attrs) or array.dtype.kind == "M"


def looks_like_stamps(line: Array) -> bool:
    """By its name. `t` may as well be a temperature, so it also has to rise throughout."""
    if base_of(line.name) == "t" and line.dtype.kind in "iuf" and line.shape[0] <= MAX_STEPS:
        values = line.load()
        return bool((values[1:] > values[:-1]).all())
    return names_stamps(line.name)


class TimeSearch:
    """The time dimension of each array, given `--time-dim` or not."""

    def __init__(self, contents: Contents, time_dim: str | None) -> None:
        self._contents = contents
        self._named: str | None = None
        dims = {dim: None for array in contents.arrays.values() for dim in array.dims}
        time_dim = contents.time_dim or time_dim
        number = None if contents.time_dim else axis_number(time_dim)
        if number is not None:
            self._ranks = dict.fromkeys(self._at_axis(number), 1)
        elif time_dim is not None:
            self._ranks = dict.fromkeys(self._called(time_dim, list(dims)), 1)
        else:
            ranks = {dim: self._rank(dim) for dim in dims}
            least = min(max(ranks.values(), default=0), _STRONG) or 1
            self._ranks = {dim: rank for dim, rank in ranks.items() if rank >= least}
        if not self._ranks and dims:
            raise DataError(
                f"{contents.path.name} has no time axis that can be recognised. If it is one "
                f"step of a record, give all the files; else choose a --time-dim: {listing(dims)}."
            )

    def dim_of(self, array: Array) -> str | None:
        """Of two time dimensions, such as a start and a lead time, the surer or else the longer."""
        along = [
            (size > 1, self._ranks[dim], size, dim)
            for dim, size in zip(array.dims, array.shape, strict=True)
            if dim in self._ranks
        ]
        return max(along)[-1] if along else None

    def coordinate(self, dim: str) -> Array | None:
        arrays = self._contents.arrays
        if self._named and arrays[self._named].dims == (dim,):
            return arrays[self._named]
        along = [array for array in arrays.values() if array.dims == (dim,)]
        ranked = [
            (holds_time(array), array.name == dim, looks_like_stamps(array), -index)
            for index, array in enumerate(along)
        ]
        best = max(ranked, default=(False,))
        return along[-best[-1]] if any(best[:3]) else None

    def _at_axis(self, number: int) -> list[str]:
        """That axis of the arrays with the most axes, for the others may be maps or coordinates."""
        arrays = self._contents.arrays.values()
        most = max((len(array.dims) for array in arrays), default=0)
        if not -most <= number < most:
            raise UsageError(f"--time-dim is {number}, but the axes are 0 to {most - 1}.")
        return [array.dims[number] for array in arrays if len(array.dims) == most]

    def _called(self, name: str, dims: list[str]) -> list[str]:
        if found := lookup(name, dims):
            return found
        arrays = self._contents.arrays
        for self._named in lookup(name, (key for key in arrays if len(arrays[key].dims) == 1)):
            return list(arrays[self._named].dims)
        raise UsageError(
            f"{self._contents.path.name} has no dimension '{name}'. "
            f"Give --time-dim the number of an axis, or one of: {listing(dims)}."
        )

    def _rank(self, dim: str) -> int:
        stamps = self.coordinate(dim)
        dated = stamps is not None and holds_time(stamps)
        named = stamps is not None and base_of(stamps.name).lower() == "time"
        signs = (
            _NUMBERED.fullmatch(base_of(dim)),
            dim in self._contents.unlimited,
            names_period(dim),
            dated,
            names_time(dim) or named,
            dated and stamps is not None and stamps.name == dim,
        )
        return max((rank for rank, sign in enumerate(signs, 1) if sign), default=0)


def read_axis(coordinate: Array | None, dim: str, length: int) -> TimeAxis:
    """The steps of a dimension."""
    if not 0 < length <= MAX_STEPS:
        raise DataError(f"'{dim}' has {length:,} steps. Give a record of 2 to {MAX_STEPS:,} steps.")
    if coordinate is None or coordinate.dtype.kind not in "iufMOSUT":
        return TimeAxis.counting(length, dim)
    coordinate = plain_stamps(coordinate)
    stamps = coordinate.load()
    if stamps.dtype.kind in "iuf":
        # A marker of 0 is what some writers give every array, and 0 is the likeliest first stamp.
        markers = [marker for marker in Encoding.of(coordinate).markers if marker]
        if (absent := np.isin(stamps, markers)).any():
            stamps = np.where(absent, np.nan, stamps)
    try:
        return replace(TimeAxis.of(stamps, coordinate.attrs, dim), coordinate=coordinate.name)
    except DataError:
        raise
    except (ValueError, OverflowError):
        text = (
            f"The stamps in '{coordinate.name}' cannot be read as dates, so the steps are "
            "treated as a sequence, and new ones get no stamp."
        )
        warnings.warn(text, TidtWarning, stacklevel=2)
        return TimeAxis.counting(length, dim)


def plain_stamps(coordinate: Array) -> Array:
    """Stamps in the units that their attributes name, if they were packed."""
    if coordinate.dtype.kind not in "iuf" or not (encoding := Encoding.of(coordinate)).packed:
        return coordinate
    stamps = encoding.numbers(coordinate.load()).astype(float) * encoding.scale + encoding.offset
    attrs = without(coordinate.attrs, *PACKING, "_FillValue", "missing_value")
    return Array.of(coordinate.name, coordinate.dims, stamps, attrs)


def cell_bounds(coordinate: Array, contents: Contents) -> Array | None:
    """The start and end of each step (CF 7.1)."""
    names = str(coordinate.attrs.get("bounds", "")), base_of(coordinate.name) + "_bnds"
    found = (resolve(name, coordinate.name, contents.arrays) for name in names)
    bounds = next((contents.arrays[name] for name in found if name), None)
    if bounds is None or bounds.dims[:1] != coordinate.dims or bounds.shape[1:] != (2,):
        return None
    return bounds if {bounds.dtype.kind, coordinate.dtype.kind} <= set("iuf") else None
