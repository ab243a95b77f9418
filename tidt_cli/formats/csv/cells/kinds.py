"""What one cell looks like, before its column has had a say."""

from enum import IntEnum, auto
from functools import lru_cache

from tidt_cli.formats.csv.cells.numbers import MARKERS, SHAPE, is_number
from tidt_cli.formats.csv.cells.stamp_patterns import match_evident


class Kind(IntEnum):
    GAP = auto()
    NUMBER = auto()
    STAMP = auto()
    TEXT = auto()


def kind_of(cell: str, markers: frozenset[str] = MARKERS) -> Kind:
    return Kind.GAP if cell.lower() in markers else kind_of_shape(cell.translate(SHAPE))


@lru_cache(maxsize=4096)
def kind_of_shape(shape: str) -> Kind:
    if is_number(shape):
        return Kind.NUMBER
    return Kind.STAMP if match_evident(shape) else Kind.TEXT


def excerpt(text: str) -> str:
    """A cell or a name for a message: short, on one line and in quotes."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text[:40])
    return f"'{printable}{'...' * (len(text) > 40)}'"
