"""The columns of a table, and what each is made of."""

from collections import Counter
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import compress, zip_longest

import numpy as np

from tidt_cli.errors import DataError
from tidt_cli.formats.csv.cells.kinds import Kind, excerpt, kind_of_shape
from tidt_cli.formats.csv.cells.numbers import shapes
from tidt_cli.formats.csv.rows.frame import Frame
from tidt_cli.formats.csv.text.dialect import content

_LISTED_NAMES = 8


@dataclass(frozen=True, eq=False)
class Column:
    """The cells of one column, with no quotes or padding."""

    frame: Frame
    index: int
    cells: list[str]
    markers: frozenset[str]

    @property
    def heading(self) -> str:
        return self.frame.names[self.index]

    @property
    def name(self) -> str:
        return self.heading or f"column{self.index + 1}"

    @cached_property
    def present(self) -> list[bool]:
        markers = self.markers
        return [cell.lower() not in markers for cell in self.cells]

    @cached_property
    def entries(self) -> list[str]:
        """The cells that are no gaps."""
        return list(compress(self.cells, self.present))

    @cached_property
    def shapes(self) -> Counter[str]:
        return Counter(shapes(self.entries))

    @cached_property
    def kinds(self) -> Counter[Kind]:
        kinds: Counter[Kind] = Counter()
        for shape, count in self.shapes.items():
            kinds[kind_of_shape(shape)] += count
        return kinds

    @property
    def is_full(self) -> bool:
        return len(self.entries) == len(self.cells)

    def mostly(self, kind: Kind) -> bool:
        return 2 * self.kinds[kind] >= len(self.entries) > 0

    def only(self, kind: Kind) -> bool:
        return self.kinds[kind] == len(self.entries) > 0

    @cached_property
    def is_whole(self) -> bool:
        """Whether it holds whole numbers, plainly spelt, and nothing else."""
        digits = {shape.removeprefix("-") for shape in self.shapes}
        return bool(digits) and all(set(shape) == {"9"} and len(shape) < 20 for shape in digits)

    @cached_property
    def counts_steps(self) -> bool:
        """Whether it holds whole numbers that go one way, mostly by the same step."""
        if not (self.is_whole and self.is_full and len(self.cells) > 1):
            return False
        steps = np.diff(np.array(self.cells, dtype=float))
        one_way = (steps > 0).all() or (steps < 0).all()
        return bool(one_way and (np.abs(steps) == np.abs(steps).min()).mean() >= 0.6)

    def first_other(self, kind: Kind) -> int:
        """The first row that holds neither a gap nor a cell of this kind."""
        rows = compress(enumerate(shapes(self.cells)), self.present)
        return next(row for row, shape in rows if kind_of_shape(shape) is not kind)

    def cite(self, row: int) -> str:
        """A cell and its place, to begin a message."""
        named = f" ({excerpt(self.heading)})" if self.heading else ""
        cell = excerpt(self.cells[row]) if self.cells[row] else "The empty cell"
        return f"{cell} on {self.frame.place(row, self.index)}{named}"


def split_columns(frame: Frame, markers: frozenset[str]) -> list[Column]:
    rows = (frame.rows[index].fields for index in frame.data)
    fields = list(zip_longest(*rows, fillvalue=""))
    fields += [("",) * len(frame.data)] * (len(frame.names) - len(fields))
    return [
        Column(frame, index, list(map(content if '"' in "".join(raw) else str.strip, raw)), markers)
        for index, raw in enumerate(fields[: len(frame.names)])
    ]


def named(columns: list[Column], name: str, option: str) -> Column:
    """The column that an option asks for; letter case counts only where it tells two apart."""
    for spelt in (str, str.casefold):
        for column in columns:
            if spelt(name.strip()) in (spelt(column.name), f"column{column.index + 1}"):
                return column
    names = [column.name for column in columns]
    listed = get_close_matches(name, names) or names[:_LISTED_NAMES]
    raise DataError(
        f"{option} {excerpt(name)} is not a column of the table. "
        f"Choose one such as {', '.join(map(excerpt, listed))}."
    )
