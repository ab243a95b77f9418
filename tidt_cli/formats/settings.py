"""How to read and write. Free of NumPy, so that the command line can build these at once."""

from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]

SLAB_BYTES = 32 * 2**20
TABLE_OPTIONS = {
    "keys": "--key",
    "header": "--header",
    "date_order": "--date-order",
    "decimal": "--decimal",
    "separator": "--separator",
    "encoding": "--encoding",
}


@dataclass(frozen=True)
class ReadOptions:
    """The options that say what an input means. `None` and `()` mean "from the file"."""

    variables: tuple[str, ...] = ()
    time_dim: str | None = None  # a name, or the number of an axis
    missing: tuple[str, ...] = ()  # as typed: numbers, or in a table any text
    mask: str | None = None  # a variable of the input, or a file
    keys: tuple[str, ...] = ()  # the key columns of a long table
    header: bool | None = None
    date_order: DateOrder | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class WriteOptions:
    """The options that say what an output holds."""

    horizon: int = 0
    with_history: bool = False
    flags: bool | None = None  # by default only where they fit inside the output
    uncertainty: bool = False
    denoise: bool = False
    min: float | None = None  # rounding to the stored type must not cross these two
    max: float | None = None
    in_place: bool = False
    history: str = "tidt"  # the command, for the `history` attribute
    slab_bytes: int = SLAB_BYTES  # the working memory of a writer
