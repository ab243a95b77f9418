"""Boxes of cells, and anything that can be read by them."""

from typing import Protocol

import numpy as np

Shape = tuple[int, ...]
Region = tuple[slice, ...]


class Readable(Protocol):
    """An array, or a view of a file that is read a region at a time."""

    @property
    def shape(self) -> Shape: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, region: Region, /) -> np.ndarray: ...


def whole(shape: Shape) -> Region:
    return tuple(slice(0, size) for size in shape)
