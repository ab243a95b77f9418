"""The time of each row, read from its cells, and new times spelt as those are."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from tidt_cli.errors import DataError
from tidt_cli.formats.csv.cells.kinds import Kind
from tidt_cli.formats.csv.cells.numbers import parse_all
from tidt_cli.formats.csv.cells.stamp_patterns import DOTTED_MONTH, JOINT
from tidt_cli.formats.csv.columns.column import Column
from tidt_cli.formats.csv.columns.headings import DATE, PARTS, is_among, words
from tidt_cli.formats.csv.dates import calendars
from tidt_cli.formats.csv.dates.search import counts_days, is_clock
from tidt_cli.formats.csv.dates.spelling import StampSpelling
from tidt_cli.formats.csv.dates.stamps import DAY, HOUR, BadStampError, Stamps, read_stamps
from tidt_cli.formats.csv.dates.time_of_day import DAY_SECONDS, TimeOfDay
from tidt_cli.formats.protocol import Attributes

_YEAR_FIRST = re.compile(r"(?:1[7-9]|2[0-2])\d\d(?:0[1-9]|1[0-2])(?:\d\d)?")
_MARKS = {"year_day": JOINT, "week": "W", "quarter": "Q"}
_Respelt = tuple[list[list[str]], Callable[[list[str]], list[str]]]
"""Columns in a form that the patterns know, and the way back for the cells of a row."""
_TIME_OF_DAY = re.compile(r"(?:[01]?\d|2[0-3]):[^-/]*")


@dataclass(frozen=True, eq=False)
class Times:
    """One stamp for each row of data: datetime64, or the file's own numbers."""

    columns: list[Column]
    stamps: np.ndarray
    spell: Callable[[np.generic, int], list[str]]  # a stamp and a row near it -> a cell a column
    doubt: str = ""
    attrs: Attributes = field(default_factory=dict)


def read_times(columns: list[Column], mark: Callable[[Column], str], order: str | None) -> Times:
    first = columns[0]
    for column in columns:
        if "" in column.cells:
            cell = column.cite(column.cells.index(""))
            raise DataError(f"{cell} should hold a time. Give the row one, or remove it.")
    if len(columns) > 1:
        return _spread_dates(columns, order)
    if not first.mostly(Kind.NUMBER) or all(map(DOTTED_MONTH.fullmatch, first.cells)):
        return _dates(columns, first.cells, order)
    if not (first.only(Kind.NUMBER) and first.is_full):
        row = first.first_other(Kind.NUMBER) if first.is_full else first.present.index(False)
        raise DataError(f"{first.cite(row)} is not a time. Mend it.")
    return _packed_dates(first, order) or _numbers(first, mark)


def _dates(columns: list[Column], cells: list[str], order: str | None) -> Times:
    numbered: dict[str, int] = {}
    which = np.array([numbered.setdefault(cell, len(numbered)) for cell in cells])
    distinct = list(numbered)
    if name := calendars.model_calendar(distinct):
        with suppress(ValueError):  # Reading them as usual dates will name the cell.
            seconds, like = calendars.to_seconds(distinct, name), max(distinct, key=len)
            return Times(
                columns,
                seconds[which],
                lambda stamp, _: [calendars.to_text(stamp.item(), name, like)],
                attrs={"units": calendars.UNITS, "calendar": name},
            )
    try:
        read = read_stamps(distinct, order)
    except BadStampError as error:
        row = cells.index(distinct[error.row])
        rest = ", with the cells that complete it," * (len(columns) > 1)
        raise DataError(
            f"{columns[0].cite(row)}{rest} is not a date{f' in the order {order}' * bool(order)}. "
            "Mend it, or name the column of times with --time-dim."
        ) from error
    offsets = _offsets(read)[which]
    ticks = read.wall[which] - offsets
    daily = all(map(_TIME_OF_DAY.fullmatch, distinct))
    if daily:
        ticks = _past_midnight(ticks)
    spelling = cache(lambda: StampSpelling.of(distinct, read.order))

    def spell(stamp: np.generic, row: int) -> list[str]:
        wall = int(stamp.astype("M8[us]").astype(np.int64) + offsets[row])
        text = spelling().spell(wall % DAY if daily else wall, cells[row])
        return [part for part in text.split(JOINT) if part]

    return Times(columns, ticks.astype("M8[us]"), spell, read.doubt)


def _spread_dates(columns: list[Column], order: str | None) -> Times:
    """The cells of each row are joined to one text, and a new stamp's text is cut up again."""
    split = next((at for at in range(1, len(columns)) if _names_hour(columns[at])), len(columns))
    clock = TimeOfDay.of(columns[split:]) if columns[split:] else None
    parts, restore = _date_parts(columns[:split])
    parts += [clock.texts()] if clock else [column.cells for column in columns[split:]]
    dates = _dates(columns, list(map(JOINT.join, zip(*parts, strict=True))), order)
    spelling = clock.spelling() if clock else None

    def spell(stamp: np.generic, row: int) -> list[str]:
        if spelling is None:
            return restore(dates.spell(stamp, row))
        day, seconds = divmod(int(stamp.astype("M8[s]").astype(np.int64)), DAY_SECONDS)
        if spelling.ends_day and not seconds:
            day, seconds = day - 1, DAY_SECONDS
        return restore(dates.spell(np.datetime64(day, "D"), row)[:-1]) + spelling.spell(seconds)

    return replace(dates, spell=spell)


def _names_hour(column: Column) -> bool:
    return is_among(column.heading, PARTS["hour"]) or is_clock(column)


def _date_parts(columns: list[Column]) -> _Respelt:
    parts, first = [column.cells for column in columns], columns[0]
    if len(columns) == 1:
        return _elapsed_days(first) if counts_days(first) else (parts, list)
    if is_among(first.heading, PARTS["month"]):
        return [_stand_in_years(*parts), *parts], lambda cells: cells[1:]
    # A mark before the second part tells a day of the year, a week or a quarter from a month.
    marks = (mark for part, mark in _MARKS.items() if is_among(columns[1].heading, PARTS[part]))
    mark = next(marks, "") * columns[1].is_whole
    parts[1] = [mark + cell for cell in parts[1]]
    return parts, lambda cells: [cell.removeprefix(mark) for cell in cells]


def _elapsed_days(column: Column) -> _Respelt:
    """The count may start again once, at the end of a month or a year."""
    days, width = np.array(column.cells, int), min(map(len, column.cells))
    turns, last = _turns(days), int(days.max())

    def restore(cells: list[str]) -> list[str]:
        day = int(cells[0].split()[0])
        return [str(day - last if turns[-1] and day > last else day).zfill(width), *cells[1:]]

    return [[f"{day} days" for day in (days + last * turns).tolist()]], restore


def _turns(counts: np.ndarray) -> np.ndarray:
    """1 after the one place where rising counts start again below the first, if there is one."""
    turns = np.cumsum(np.diff(counts, prepend=counts[0]) < 0)
    return turns * (turns[-1] == 1 and counts[-1] < counts[0])


def _stand_in_years(months: list[str], days: list[str]) -> list[str]:
    """For months and days with no year. The record may run across one New Year."""
    dates = 100 * np.array(months, int) + np.array(days, int)
    years = _turns(dates)
    leap = years[dates == 229]
    return (years + (2000 - leap[0] if leap.size else 2001)).astype(str).tolist()


def _offsets(stamps: Stamps) -> np.ndarray:
    """Zones count, unless the record keeps to the local clock, as daily values at midnight do."""
    local, universal = (np.diff(np.sort(t)) for t in (stamps.wall, stamps.wall - stamps.offset))
    if local.size and local.min() > HOUR:
        by_day = not (local % DAY).any()
        if by_day or len(np.unique(local)) < len(np.unique(universal)):
            return np.zeros_like(stamps.offset)
    return stamps.offset


def _past_midnight(ticks: np.ndarray) -> np.ndarray:
    """Times with no date, which start again at midnight."""
    days = np.cumsum(np.diff(ticks, prepend=ticks[0]) < -DAY // 2)
    steps = np.diff(ticks + days * DAY)
    return ticks + days * DAY if (steps >= 0).all() else ticks


def _packed_dates(column: Column, order: str | None) -> Times | None:
    """31012024 or 240131 under a heading that says date. The time axis itself knows 20240131."""
    dated = not DATE.isdisjoint(words(column.heading))
    if not (dated and column.is_whole and set(map(len, column.cells)) in ({6}, {8})):
        return None
    if order is None and all(map(_YEAR_FIRST.fullmatch, column.cells)):
        return None
    try:
        dates = _dates([column], [f"{c[:2]}/{c[2:4]}/{c[4:]}" for c in column.cells], order)
    except DataError as error:
        if isinstance(error.__cause__, BadStampError):
            return None
        raise

    def spell(stamp: np.generic, row: int) -> list[str]:
        return ["".join(part.zfill(2) for part in dates.spell(stamp, row)[0].split("/"))]

    return Times([column], dates.stamps, spell, dates.doubt)


def _numbers(column: Column, marks: Callable[[Column], str]) -> Times:
    cells = column.cells
    if column.is_whole and max(map(abs, whole := list(map(int, cells)))) < 2**63:
        width = max((len(cell) for cell in cells if cell.startswith("0")), default=0)
        return Times([column], np.array(whole), lambda stamp, _: [str(stamp).zfill(width)])
    mark = marks(column)
    stamps = parse_all(cells, mark)
    if not (finite := np.abs(stamps) < 2**63).all():
        raise DataError(f"{column.cite(int(finite.argmin()))} is not a time. Mend it.")
    decimals = {shape.partition(mark)[2].count("9") for shape in column.shapes}
    scientific = any("e" in shape.lower() for shape in column.shapes)

    def spell(stamp: np.generic, row: int) -> list[str]:
        text = format(stamp, "z.15g" if scientific else f"z.{max(decimals)}f")
        if len(decimals) > 1 and not scientific:
            whole_part, _, fraction = f"{float(text):z.15g}".partition(".")
            fraction = fraction.ljust(min(decimals), "0")
            text = text if "e" in fraction else whole_part + "." * bool(fraction) + fraction
        return [text.replace(".", mark)]

    return Times([column], stamps, spell)
