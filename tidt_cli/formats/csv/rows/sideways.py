"""Tables whose time runs along the header, turned so that the rest of the code need not know."""

from dataclasses import dataclass
from itertools import zip_longest

from tidt_cli.formats.csv.cells.kinds import Kind, kind_of
from tidt_cli.formats.csv.columns.headings import hints_at_time
from tidt_cli.formats.csv.rows.frame import Frame
from tidt_cli.formats.csv.text.dialect import Row, content

_YEARS = {str(year) for year in range(1700, 2301)}


@dataclass(frozen=True)
class TurnedFrame(Frame):
    """Its rows are the columns of the rows `block` of the file."""

    file_rows: list[Row]
    block: list[int]

    def place(self, row: int, column: int | None = None) -> str:
        return f"line {self.file_rows[self.block[column or 0]].line}, column {self.data[row] + 1}"

    def turned_back(self, rows: list[Row]) -> list[Row]:
        restored = list(self.file_rows)
        for index, *fields in zip(self.block, *(row.fields for row in rows), strict=True):
            while len(fields) > len(restored[index].fields) and not fields[-1]:
                fields.pop()  # A short line was padded in turning it.
            restored[index] = restored[index]._replace(fields=fields)
        return restored


def turn_if_sideways(frame: Frame, time_dim: str | None, markers: frozenset[str]) -> Frame:
    """`--time-dim 1` is the axis across the page, unless a column has that name."""
    asked = time_dim == "1" and time_dim not in frame.names
    if time_dim is not None and not asked:
        return frame
    first = [kind_of(content(field), markers) for field in frame.rows[frame.data[0]].fields]
    dated = [at for at, name in enumerate(frame.names) if kind_of(name) is Kind.STAMP]
    if not dated and (asked or (Kind.TEXT in first and not any(map(hints_at_time, frame.names)))):
        dated = [at for at, name in enumerate(frame.names) if name in _YEARS]
    if not asked and (len(dated) < 3 or Kind.STAMP in first):
        return frame
    steps = dated or [at for at, kind in enumerate(first) if kind is not Kind.TEXT]
    if not steps:
        return frame
    header = [] if frame.header is None else [frame.header]
    block = header + frame.data
    columns = zip_longest(*(frame.rows[index].fields for index in block), fillvalue="")
    rows = [Row(list(fields), "\n", number) for number, fields in enumerate(columns, 1)]
    data = list(range(steps[0], min(steps[-1] + 1, len(rows))))
    labels = next((row for row in rows[: data[0]] if len(set(row.fields)) == len(block)), None)
    names = [content(field) for field in labels.fields] if labels else [""] * len(block)
    if header:
        names[0] = "time" if dated else "name"
    return TurnedFrame(rows, data, names, None, frame.rows, block)
