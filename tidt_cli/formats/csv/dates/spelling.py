"""Spelling new dates as the file spells its own, by rewriting the parts of a neighbour."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache

from tidt_cli.errors import DataError
from tidt_cli.formats.csv.cells.numbers import shapes
from tidt_cli.formats.csv.cells.stamp_patterns import MONTHS, WEEKDAYS, month_number
from tidt_cli.formats.csv.dates.stamps import match_stamp, part_names

_EPOCH = datetime(1970, 1, 1)
_PEERS = {"day": "month", "month": "day"}


@dataclass(frozen=True)
class StampSpelling:
    """The habits of a column that no single cell shows."""

    order: str
    fullest: str
    """A cell with all the parts, for where a neighbour leaves out midnight or the seconds."""
    detail: tuple[int, int]
    padded: dict[str, bool]
    months: list[str]
    short_months: bool

    @classmethod
    def of(cls, cells: list[str], order: str) -> "StampSpelling":
        # Masking all digits but 0 tells 05 from 15, and still leaves few examples.
        masked = "\0".join(cells).translate(str.maketrans("12345678", "9" * 8)).split("\0")
        matches = {cell: _match(cell) for cell in dict(zip(masked, cells, strict=True)).values()}
        padded: dict[str, bool] = {}
        for cell, match in matches.items():
            for group, name in _names(match, order).items():
                text = cell[slice(*match.span(group))]
                short = len(text) < _width(name)
                if short or text.startswith("0"):
                    padded[name] = padded.get(name, True) and not short
        words = {(match.groupdict().get("name") or "").lower() for match in matches.values()} - {""}
        months = max(MONTHS, key=lambda names: sum(_in_language(word, names) for word in words))
        fullest = max(matches, key=lambda cell: _detail(matches[cell]))
        short_months = not words <= set(months) or words == {"may"}
        return cls(order, fullest, _detail(matches[fullest]), padded, months, short_months)

    def spell(self, wall: int, neighbour: str) -> str:
        """The date `wall` (microseconds since 1970) in the zone and the form of `neighbour`."""
        try:
            moment = _EPOCH + timedelta(microseconds=wall)
        except OverflowError as error:
            raise DataError(
                "The dates would pass the year 9999. Give a shorter --horizon."
            ) from error
        match, detail, places = _form(shapes([neighbour])[0], self.order)
        if detail < self.detail and _zone(neighbour) == _zone(self.fullest):
            return self.spell(wall, self.fullest)
        numbers, text = _numbers(moment, match), neighbour
        for start, stop, name in places:
            old = neighbour[start:stop]
            new = self._number(name, numbers[name], old) if name in numbers else None
            text = text[:start] + (new or _cased(self._word(name, moment, old), old)) + text[stop:]
        return text

    def _number(self, name: str, value: int, old: str) -> str:
        if name == "year" and len(old) <= 2:
            return f"{value % 100:02d}"
        if name in ("year", "fraction"):
            return str(value).zfill(len(old))
        if name in ("quarter", "week_day", "elapsed"):
            return str(value)
        padded = self.padded.get(name, self.padded.get(_PEERS.get(name, ""), True))
        return str(value).zfill(_width(name) if padded else 1)

    def _word(self, name: str, moment: datetime, old: str) -> str:
        if name == "name":
            month = self.months[moment.month - 1]
            if not self.short_months:
                return month
            return month[:3] if month_number(month[:3]) else month[:4]
        if name == "weekday":
            return WEEKDAYS[moment.weekday()][: None if old.lower() in WEEKDAYS else 3]
        if name == "ordinal":
            ending = 0 if 11 <= moment.day <= 13 else moment.day % 10
            return {1: "st", 2: "nd", 3: "rd"}.get(ending, "th")
        return "a" if moment.hour < 12 else "p"


def _width(name: str) -> int:
    return 3 if name == "year_day" else 2


def _match(cell: str) -> re.Match[str]:
    match = match_stamp(shapes([cell])[0])
    assert match is not None, "only cells that were read as dates are spelt from"
    return match


@lru_cache(maxsize=256)
def _form(
    shape: str, order: str
) -> tuple[re.Match[str], tuple[int, int], list[tuple[int, int, str]]]:
    """The match of a shape, its detail, and where each part stands, the last first."""
    match = _match(shape)
    places = [(*match.span(group), name) for group, name in _names(match, order).items()]
    return match, _detail(match), sorted(places, reverse=True)


def _zone(cell: str) -> list[str]:
    match = _match(cell)
    return [cell[slice(*match.span(g))] for g in ("zone", "offset") if match.groupdict().get(g)]


def _names(match: re.Match[str], order: str) -> dict[str, str]:
    """The groups that change with the date, and the part that each stands for."""
    names = part_names(match, order)
    kept = ("zone", "offset", "mark")
    return {g: names.get(g, g) for g, text in match.groupdict().items() if text and g not in kept}


def _detail(match: re.Match[str]) -> tuple[int, int]:
    parts = match.groupdict()
    clock = sum(bool(parts.get(name)) for name in ("elapsed", "hour", "minute", "seconds"))
    return clock, len(parts.get("fraction") or "")


def _numbers(moment: datetime, match: re.Match[str]) -> dict[str, int]:
    parts = match.groupdict()
    week = moment.isocalendar()
    elapsed = (moment - _EPOCH).days
    hour = moment.hour
    if not {"year", "third", "elapsed"} & set(parts):
        hour += 24 * elapsed
    return {
        "year": week.year if "week" in parts else moment.year,
        "quarter": (moment.month + 2) // 3,
        "month": moment.month,
        "week": week.week,
        "week_day": week.weekday,
        "year_day": moment.timetuple().tm_yday,
        "day": moment.day,
        "elapsed": elapsed,
        "hour": (hour % 12 or 12) if parts.get("half") else hour,
        "minute": moment.minute,
        "seconds": moment.second,
        "fraction": moment.microsecond * 10 ** len(parts.get("fraction") or "") // 10**6,
    }


def _in_language(word: str, months: list[str]) -> bool:
    return any(month.startswith(word) for month in months)


def _cased(word: str, like: str) -> str:
    return word.upper() if like.isupper() else word if like.islower() else word.capitalize()
