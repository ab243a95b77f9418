"""Several files as one record along time."""

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Container
from dataclasses import replace

import numpy as np

from tidt_cli.errors import DataError
from tidt_cli.formats.encoding import Encoding, unpacked
from tidt_cli.formats.labels import labels_of
from tidt_cli.formats.protocol import Array, Contents, Region
from tidt_cli.formats.reading.inputs import Input
from tidt_cli.formats.reading.selection import select
from tidt_cli.formats.reading.stacked import holds_one_moment, lifted
from tidt_cli.formats.regions import replaced, shape_of
from tidt_cli.formats.settings import ReadOptions
from tidt_cli.formats.time.clock import Clock
from tidt_cli.formats.time.continued import holding
from tidt_cli.formats.time.search import (
    TimeSearch,
    axis_number,
    cell_bounds,
    holds_time,
    plain_stamps,
)

_ADVICE = "Give files that differ only in their time steps, or fill each by itself."


def join(
    inputs: list[Input], options: ReadOptions, missing: tuple[float, ...]
) -> tuple[list[Input], Contents]:
    """The inputs in time order, and the first with the steps of all. With no stamps, as given."""
    if axis_number(options.time_dim) is None and holds_one_moment(inputs[0].contents):
        inputs = [lifted(each) for each in inputs]
    first = inputs[0]
    search = TimeSearch(first.contents, options.time_dim)
    variables = select(first.contents, search, options)
    coordinates = {
        dim: search.coordinate(dim) for dim in (str(search.dim_of(v)) for v in variables)
    }
    along = [a for a in first.contents.arrays.values() if coordinates.keys() & set(a.dims)]
    _check_alike(inputs, along, coordinates.keys())
    if stamps := next(filter(None, coordinates.values()), None):
        clocks = _clocks(inputs, stamps.name)
        starts = [clock.lead(clocks[0]) for clock in clocks]
        inputs = [inputs[index] for index in np.argsort(starts, kind="stable")]
        _check_distinct(inputs, stamps.name)
    contents = inputs[0].contents
    arrays = dict(contents.arrays)
    for array in along:
        axis = next(axis for axis, dim in enumerate(array.dims) if dim in coordinates)
        arrays[array.name] = _chained(
            [each.contents.arrays[array.name] for each in inputs], axis, missing
        )
    for coordinate in filter(None, coordinates.values()):
        clocks = _clocks(inputs, coordinate.name)
        for array in filter(None, (coordinate, cell_bounds(coordinate, contents))):
            parts = [plain_stamps(each.contents.arrays[array.name]) for each in inputs]
            arrays[array.name] = _in_first_units(parts, clocks)
    doubt = next((each.contents.doubt for each in inputs if each.contents.doubt), "")
    return inputs, replace(contents, arrays=arrays, doubt=doubt)


def _check_alike(inputs: list[Input], along: list[Array], time_dims: Container[str]) -> None:
    first = inputs[0]
    space = {dim for array in along for dim in array.dims if dim not in time_dims}
    labels = {dim: labels_of(dim, first.contents) for dim in sorted(space)}

    def grid(array: Array) -> list[tuple[str, int]]:
        axes = zip(array.dims, array.shape, strict=True)
        return [(dim, 0 if dim in time_dims else size) for dim, size in axes]

    for other in inputs[1:]:
        if other.kind is not first.kind:
            raise DataError(
                f"{first.name} is {first.kind.name} and {other.name} is {other.kind.name}. "
                f"{_ADVICE}"
            )
        for array in along:
            if array.name not in other.contents.arrays:
                raise DataError(
                    f"{other.name} has no '{array.name}', as {first.name} has. {_ADVICE}"
                )
            theirs = other.contents.arrays[array.name]
            if grid(theirs) != grid(array):
                raise DataError(
                    f"'{array.name}' is {theirs.shape} in {other.name} and {array.shape} in "
                    f"{first.name}. {_ADVICE}"
                )
            units = [str(each.attrs.get("units", "")) for each in (array, theirs)]
            if all(units) and units[0] != units[1] and not holds_time(array):
                raise DataError(
                    f"'{array.name}' is in {units[1]} in {other.name} and in {units[0]} in "
                    f"{first.name}. {_ADVICE}"
                )
        for dim, own in labels.items():
            if not _same_labels(own, labels_of(dim, other.contents)):
                raise DataError(f"'{dim}' differs between {first.name} and {other.name}. {_ADVICE}")


def _check_distinct(inputs: list[Input], name: str) -> None:
    """A pattern such as `sst_*.nc` easily takes in the outputs of an earlier run."""
    for before, after in itertools.pairwise(inputs):
        old, new = before.contents.arrays[name], after.contents.arrays[name]
        same_units = str(old.attrs.get("units")) == str(new.attrs.get("units"))
        if same_units and np.array_equal(old.load(), new.load()):
            raise DataError(f"{before.name} and {after.name} have the same steps. Leave one out.")


def _same_labels(own: np.ndarray | None, theirs: np.ndarray | None) -> bool:
    if own is None or theirs is None:
        return True
    if own.dtype.kind == theirs.dtype.kind == "f":
        return np.allclose(own, theirs, rtol=1e-6, atol=0, equal_nan=True)
    return np.array_equal(own, theirs)


def _clocks(inputs: list[Input], name: str) -> list[Clock]:
    clocks: list[Clock] = []
    for each in inputs:
        coordinate = plain_stamps(each.contents.arrays[name])
        try:
            clocks.append(Clock.of(coordinate.load(), coordinate.attrs))
        except (ValueError, IndexError, OverflowError):
            raise DataError(f"'{name}' in {each.name} has no time stamps. {_ADVICE}") from None
        dated = clocks[0].origin is not None or clocks[-1].origin is not None
        if not (clocks[-1].agrees_with(clocks[0]) if dated else clocks[-1].unit == clocks[0].unit):
            raise DataError(f"{each.name} and {inputs[0].name} have different calendars. {_ADVICE}")
    return clocks


def _in_first_units(parts: list[Array], clocks: list[Clock]) -> Array:
    """Each file of an archive may count from a date of its own."""
    first, values = clocks[0], [part.load() for part in parts]
    for index, clock in enumerate(clocks):
        ticks = clock.ticks(values[index].ravel()) + clock.lead(first)
        if not np.allclose(first.ticks(values[index].ravel()), ticks, rtol=0, atol=1e-3):
            values[index] = first.stamps(ticks, whole=False).reshape(values[index].shape)
    stamps = np.concatenate(values)
    if stamps.dtype != parts[0].dtype and np.array_equal(stamps.astype(parts[0].dtype), stamps):
        stamps = stamps.astype(parts[0].dtype)
    return holding(parts[0], stamps)


def _chained(parts: list[Array], axis: int, missing: tuple[float, ...]) -> Array:
    """One array of all. Where the files are packed differently, it holds plain floats."""
    numeric = all(part.dtype.kind in "iuf" for part in parts)
    if numeric and len(set(map(Encoding.of, parts))) > 1:
        parts = [unpacked(part, Encoding.of(part, missing)) for part in parts]
    same = all(part.dtype == parts[0].dtype for part in parts)
    dtype = parts[0].dtype if same else np.result_type(*{part.dtype for part in parts})
    starts = np.cumsum([0, *(part.shape[axis] for part in parts)]).tolist()

    def read(region: Region) -> np.ndarray:
        wanted, values = region[axis], np.empty(shape_of(region), dtype)
        for index in range(
            bisect_right(starts, wanted.start) - 1, bisect_left(starts, wanted.stop)
        ):
            low, high = max(wanted.start, starts[index]), min(wanted.stop, starts[index + 1])
            own = replaced(region, axis, slice(low - starts[index], high - starts[index]))
            place = (*[slice(None)] * axis, slice(low - wanted.start, high - wanted.start))
            values[place] = parts[index].read(own)
        return values

    first = parts[0]
    return replace(first, shape=replaced(first.shape, axis, starts[-1]), dtype=dtype, read=read)
