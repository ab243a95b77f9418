"""The labels along a dimension, and stored bytes as text."""

import numpy as np

from tidt_cli.formats.protocol import Array, Contents


def labels_of(dim: str, contents: Contents) -> np.ndarray | None:
    """The values of a dimension's coordinate, or else the names of its stations (CF 9.5)."""
    identifiers = (array for array in contents.arrays.values() if "cf_role" in array.attrs)
    for array in filter(None, (contents.arrays.get(dim), *identifiers)):
        if is_line(array, dim):
            return load_line(array)
    return None


def is_characters(array: Array) -> bool:
    """Whether each row spells one text, which is how NetCDF 3 has to store it."""
    return array.dtype == "S1" and len(array.dims) == 2


def is_line(array: Array, dim: str) -> bool:
    """Whether it has one number or one text for each index of `dim`."""
    return bool(array.dims) and array.dims[long_axis(array)] == dim and _is_flat(array)


def long_axis(array: Array) -> int:
    """MATLAB has no arrays of one axis, and stores a line as one row or as one column."""
    return int(
        _is_flat(array) and not is_characters(array) and array.shape[0] == 1 < array.shape[-1]
    )


def _is_flat(array: Array) -> bool:
    return (
        len(array.shape) == 1
        or is_characters(array)
        or (len(array.shape) == 2 and 1 in array.shape)
    )


def load_line(array: Array) -> np.ndarray:
    if is_characters(array):
        return np.array(
            [row.tobytes().rstrip(b"\0 ") for row in array.load()], f"S{array.shape[1]}"
        )
    return array.load().ravel()


def as_text(values: np.ndarray) -> np.ndarray:
    """Labels as str, whether they are stored as bytes or not."""
    items = [
        v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values.tolist()
    ]
    return np.array(items, dtype=str)


def printable(text: str) -> str:
    """Readers keep bytes that are not UTF-8 as surrogates; most such text is Latin-1."""
    raw = text.encode(errors="surrogateescape")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")
