"""Walking an array in slabs, and reading it along a rearranged axis."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tidt_cli.formats.protocol import Array, Region

Reader = Callable[[Region], np.ndarray]

# A writer holds a slab several times over: raw, decoded, estimated, and some masks.
_BYTES_PER_CELL = 64
_BLOCK_CELLS = 2**14
# HDF5 takes some 6 KB for each chunk that one call touches, however small the chunk is.
_MOST_CHUNKS = 1024


@dataclass(frozen=True)
class View:
    """An array that is computed a region at a time."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Reader

    def __getitem__(self, region: Region) -> np.ndarray:
        return self.read(normalise(region, self.shape))


def slabs(shape: tuple[int, ...], chunks: tuple[int, ...] | None, cells: int) -> Iterator[Region]:
    """Regions of whole chunks that cover `shape`, each of at most `cells` or else one chunk."""
    if 0 in shape:
        return
    block = [min(pair) for pair in zip(chunks or (1,) * len(shape), shape, strict=True)]
    for axis in reversed(range(len(shape))):
        block[axis] = min(shape[axis], block[axis] * max(1, cells // math.prod(block)))
    cuts = (
        [slice(start, min(start + width, size)) for start in range(0, size, width)]
        for size, width in zip(shape, block, strict=True)
    )
    yield from itertools.product(*cuts)


def contiguous_block(shape: tuple[int, ...]) -> tuple[int, ...]:
    """A box of cells that lie together in a C-ordered array, to stand in for its chunks."""
    return shape_of(next(slabs(shape, None, _BLOCK_CELLS), ())) or shape


def walk(array: Array, slab_bytes: int) -> Iterator[np.ndarray]:
    """All of `array`, a slab at a time."""
    return map(array.read, slabs(array.shape, array.chunks, slab_cells(slab_bytes)))


def slab_cells(slab_bytes: int) -> int:
    return max(1, slab_bytes // _BYTES_PER_CELL)


def pour(array: Array, target: Any, chunks: tuple[int, ...] | None, slab_bytes: int) -> None:
    """Assign `array` to `target` slab by slab, so that each of its `chunks` is written once."""
    cells = slab_cells(slab_bytes)
    if chunks:
        cells = min(cells, _MOST_CHUNKS * math.prod(chunks))
    for region in slabs(array.shape, chunks or array.chunks, cells):
        target[region or ...] = array.read(region)


def in_few_chunks(read: Reader, chunks: tuple[int, ...] | None, dtype: np.dtype) -> Reader:
    """A reader that asks `read` for a bounded number of `chunks` at a time."""
    if not chunks:
        return read

    def read_parts(region: Region) -> np.ndarray:
        shape = shape_of(region)
        parts = list(slabs(shape, chunks, _MOST_CHUNKS * math.prod(chunks)))
        if len(parts) < 2:
            return read(region)
        values = np.empty(shape, dtype)
        for part in parts:
            pairs = zip(region, part, strict=True)
            values[part] = read(tuple(slice(a.start + b.start, a.start + b.stop) for a, b in pairs))
        return values

    return read_parts


def normalise(region: Region | slice, shape: tuple[int, ...]) -> Region:
    """One `slice(start, stop)` per axis."""
    parts = region if isinstance(region, tuple) else (region,)
    parts += (slice(None),) * (len(shape) - len(parts))
    ranges = [range(size)[part] for part, size in zip(parts, shape, strict=True)]
    if any(span.step != 1 for span in ranges):
        raise IndexError("A region is made of contiguous slices.")
    return tuple(slice(span.start, span.start + len(span)) for span in ranges)


def shape_of(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def replaced(items: tuple, axis: int, item: Any) -> tuple:
    return (*items[:axis], item, *items[axis + 1 :])


def to_front(items: tuple, axis: int) -> tuple:
    return (items[axis], *items[:axis], *items[axis + 1 :])


def transposed(read: Reader, order: Sequence[int]) -> Reader:
    """A reader of the array whose axis `i` is axis `order[i]` of the one read."""
    return lambda region: read(tuple(region[i] for i in np.argsort(order))).transpose(order)


def picked(read: Reader, axis: int, sources: np.ndarray, blank: np.ndarray) -> Reader:
    """A reader of the array whose index `i` along `axis` is `sources[i]` of the one read.

    Where that is -1 it holds `blank`, a 0-d array of the right type.
    """
    return lambda region: _gather(read, region, axis, sources, blank)


def _gather(
    read: Reader,
    region: Region,
    axis: int,
    sources: np.ndarray,
    blank: np.ndarray,
) -> np.ndarray:
    wanted = sources[region[axis]]
    if wanted.size and wanted[0] >= 0 and (np.diff(wanted) == 1).all():
        return read(replaced(region, axis, slice(int(wanted[0]), int(wanted[-1]) + 1)))
    result = np.full(shape_of(region), blank, blank.dtype)
    places = np.flatnonzero(wanted >= 0)
    places = places[np.argsort(wanted[places])]
    # Near neighbours are read together, which at most doubles what is held.
    for run in np.split(places, np.flatnonzero(np.diff(wanted[places]) > 2) + 1):
        if run.size:
            first, last = int(wanted[run[0]]), int(wanted[run[-1]])
            block = read(replaced(region, axis, slice(first, last + 1)))
            result[(slice(None),) * axis + (run,)] = block.take(wanted[run] - first, axis)
    return result
