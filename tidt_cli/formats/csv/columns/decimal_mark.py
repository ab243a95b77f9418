"""Whether 1,234 is a little over one or over a thousand: the column says, or else the file."""

import re
import warnings

from tidt_cli.errors import DataError, TidtWarning
from tidt_cli.formats.csv.cells.kinds import Kind
from tidt_cli.formats.csv.cells.numbers import marks_that_fit
from tidt_cli.formats.csv.columns.column import Column

_BELOW_ONE = re.compile(r"(?<![0-9.,])0([.,])[0-9]")  # No number of thousands starts so.
_FIX = "Give --decimal . or --decimal , to name the decimal mark."


class DecimalMarks:
    """The decimal mark of each column of a table."""

    def __init__(self, columns: list[Column], separator: str, given: str | None) -> None:
        self._separator, self._given = separator, given
        self._shown = {c: _shown(c) for c in columns if c.only(Kind.NUMBER)}
        self._in_file = set().union(*self._shown.values())

    def of(self, column: Column) -> str:
        shown = self._shown.get(column, set())
        if self._given or len(shown) > 1:
            return _checked(column, self._given)
        for marks in (shown, self._in_file):
            if len(marks) == 1:
                return next(iter(marks))
        return self._guess(column)

    def _guess(self, column: Column) -> str:
        """No cell of the file decides, so each mark in the column has three digits after it."""
        mark = next((mark for mark in ".," if any(mark in shape for shape in column.shapes)), None)
        if mark is None:
            return "," if self._separator == ";" else "."
        bare = [shape.count("9") for shape in column.shapes if mark not in shape]
        if max(bare, default=0) > 3 or (mark == "." and self._separator != ";"):
            return mark
        if self._separator == "," and bare:
            return "."
        cell = column.cite(next(row for row, cell in enumerate(column.cells) if mark in cell))
        if bare:
            raise DataError(f"{cell} may have decimals or thousands. {_FIX}")
        # Every cell has the mark, so a wrong guess only scales the column by 1000.
        if (self._separator, mark) != (";", ","):
            meaning = "thousands" if self._separator == "," else "decimals"
            message = f"{cell} is read as having {meaning}. {_FIX}"
            warnings.warn(message, TidtWarning, stacklevel=1)
        self._in_file = {"." if self._separator == "," else mark}
        return self.of(column)


def _shown(column: Column) -> set[str]:
    """The marks that some cell needs in order to be a number."""
    fits = {shape: marks_that_fit(shape) for shape in column.shapes}
    shown = {marks for marks in fits.values() if len(marks) == 1}
    if any(len(marks) == 2 and ("." in shape or "," in shape) for shape, marks in fits.items()):
        shown.update(_BELOW_ONE.findall("\0".join(column.entries)))
    return shown


def _checked(column: Column, given: str | None) -> str:
    """The given mark if all cells fit it. With none given, the column has cells of both kinds."""
    if given and _shown(column) <= {given}:
        return given
    fits = [marks_that_fit(cell) for cell in column.cells]
    mark = given or max(".,", key=fits.count)
    odd = (row for row, marks in enumerate(fits) if column.present[row] and mark not in marks)
    if (row := next(odd, None)) is None:
        return mark
    whose = "that --decimal names" if given else "of the rest of its column"
    raise DataError(f"{column.cite(row)} does not fit the decimal mark '{mark}' {whose}. Mend it.")
