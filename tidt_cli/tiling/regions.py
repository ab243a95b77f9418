"""Boxes of cells, and anything that can be read by them."""

import itertools
import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

Shape = tuple[int, ...]
Region = tuple[slice, ...]

SCANNED_CELLS = 2**18  # a slab that is quick to sum up, and too small to count in any budget


class Readable(Protocol):
    """An array, or a view of a file that is read a region at a time."""

    @property
    def shape(self) -> Shape: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, region: Region, /) -> np.ndarray: ...


def whole(shape: Shape) -> Region:
    return tuple(slice(0, size) for size in shape)


def extent(region: Region) -> Shape:
    return tuple(part.stop - part.start for part in region)


def intersection(first: Region, second: Region) -> Region:
    return tuple(
        slice(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )


def within(inner: Region, outer: Region) -> Region:
    """Where `inner` lies in an array that holds only `outer`."""
    return tuple(
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True)
    )


def grid_boxes(region: Region, box: Shape) -> Iterator[Region]:
    """The boxes of a regular grid from the origin that touch `region`, unclipped, in C order."""
    axes = [
        [slice(start, start + side) for start in range(cut.start // side * side, cut.stop, side)]
        for cut, side in zip(region, box, strict=True)
    ]
    return itertools.product(*axes)


def slabs(shape: Shape, cells: int, chunks: Shape | None = None) -> Iterator[Region]:
    """Cover `shape` with regions of at most `cells` cells.

    Each is made of whole `chunks`, so that none is decompressed twice, unless one is too large.
    """
    box = [max(min(pair), 1) for pair in zip(chunks or [1] * len(shape), shape, strict=True)]
    for axis in range(len(shape)):
        if math.prod(box) > cells:
            box[axis] = max(cells // math.prod(box[axis + 1 :]), 1)
    for axis in reversed(range(len(shape))):
        box[axis] = max(min(box[axis] * (cells // math.prod(box)), shape[axis]), 1)
    for region in grid_boxes(whole(shape), tuple(box)):
        yield intersection(region, whole(shape))


def read_broadcast(array: Readable, region: Region) -> np.ndarray:
    """`region` of `array`, as if that had been broadcast to the shape that `region` indexes."""
    trailing = region[len(region) - len(array.shape) :]
    own = tuple(
        slice(0, 1) if size == 1 else part for size, part in zip(array.shape, trailing, strict=True)
    )
    return np.broadcast_to(array[own], extent(region))
