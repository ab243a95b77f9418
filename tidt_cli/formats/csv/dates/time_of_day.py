"""A time of day that is given in numbers: 7 or 7.5 hours, 730, or hours and minutes apart."""

from dataclasses import dataclass

import numpy as np

from tidt_cli.formats.csv.cells.kinds import Kind
from tidt_cli.formats.csv.cells.numbers import parse_all
from tidt_cli.formats.csv.columns.column import Column

DAY_SECONDS = 86400
_PART_SECONDS = (3600, 60, 1)
_MOSTLY = 0.9  # with a few misfits it is still a clock, and they get their message


@dataclass(frozen=True, eq=False)
class TimeOfDay:
    """`parts` holds the hour, minute and second of each row."""

    columns: list[Column]
    parts: np.ndarray

    @classmethod
    def of(cls, columns: list[Column]) -> "TimeOfDay | None":
        """None unless the numbers are those of a clock, as the 48 half hours of a day are not."""
        if not all(column.only(Kind.NUMBER) and column.is_full for column in columns):
            return None
        numbers = np.array([parse_all(column.cells, _mark(column)) for column in columns])
        if not ((numbers >= 0) & (numbers < 10**6)).all():
            return None
        parts = np.zeros((3, numbers.shape[1]), int)
        if all(column.is_whole for column in columns):
            pairs = _pairs(columns)
            whole = [numbers[0] // 100**n % 100 for n in reversed(range(pairs))]
            parts[: max(pairs, len(columns))] = whole if pairs > 1 else numbers
        elif len(columns) == 1:
            seconds = _from_hours(numbers[0], max(_decimals(columns[0])))
            parts[:] = seconds // 3600, seconds // 60 % 60, seconds % 60
        else:
            return None
        valid = (parts <= np.array([[24], [59], [60]])).all(0)
        return cls(columns, parts) if valid.mean() >= _MOSTLY or (~valid).sum() == 1 else None

    def texts(self) -> list[str]:
        return [f"{h:02}:{m:02}:{s:02}" for h, m, s in self.parts.T.tolist()]

    def spelling(self) -> "ClockSpelling":
        seconds, first = np.dot(_PART_SECONDS, self.parts), self.columns[0]
        return ClockSpelling(
            ends_day=bool(seconds.max() == DAY_SECONDS and seconds.min() > 0),
            widths=[min(map(len, column.cells)) for column in self.columns],
            pairs=_pairs(self.columns),
            decimals=_decimals(first),
            mark=_mark(first),
        )


@dataclass(frozen=True)
class ClockSpelling:
    """The habits of the columns, for new rows."""

    ends_day: bool  # midnight is hour 24 of the day before
    widths: list[int]
    pairs: int
    decimals: set[int]
    mark: str

    def spell(self, seconds: int) -> list[str]:
        if most := max(self.decimals):
            whole, _, fraction = f"{seconds / 3600:.{most}f}".partition(".")
            fraction = fraction.rstrip("0").ljust(min(self.decimals), "0")
            return [whole + self.mark * bool(fraction) + fraction]
        parts = [seconds // 3600, seconds // 60 % 60, seconds % 60]
        if self.pairs > 1:
            parts = [int("".join(f"{part:02}" for part in parts[: self.pairs]))]
        return [str(part).zfill(width) for part, width in zip(parts, self.widths, strict=False)]


def _pairs(columns: list[Column]) -> int:
    """How many parts one cell holds: 1 for hours, 2 for 0730 and 3 for 073000."""
    return (max(map(len, columns[0].shapes)) + 1) // 2 if len(columns) == 1 else 1


def _mark(column: Column) -> str:
    return "," if any("," in shape for shape in column.shapes) else "."


def _decimals(column: Column) -> set[int]:
    return {len(shape.partition(_mark(column))[2]) for shape in column.shapes}


def _from_hours(hours: np.ndarray, decimals: int) -> np.ndarray:
    """In seconds. 0.17 is ten minutes, as nearly as two decimals can say so."""
    minutes = np.rint(hours * 60)
    rounded = (np.abs(minutes / 60 - hours) <= 10.0**-decimals).all()
    return (minutes * 60 if rounded else np.rint(hours * 3600)).astype(int)
