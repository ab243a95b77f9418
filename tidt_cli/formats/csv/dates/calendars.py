"""ISO dates from climate models, whose years have a 30 February, or never a 29th."""

import calendar
import re
from functools import partial
from itertools import starmap

import numpy as np

UNITS = "seconds since 2000-01-01"
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d))?)?", re.ASCII)


def model_calendar(cells: list[str]) -> str | None:
    """The CF name of the calendar, if the dates show that it is not the usual one."""
    days = {cell[:10] for cell in cells}
    februaries = {day[5:] for day in days if day[5:9] == "02-2" or day[5:] == "02-30"}
    if not februaries or not all(map(_ISO.fullmatch, cells)):
        return None
    if "02-30" in februaries:
        thirtieths = sum(day.endswith("-30") for day in days)
        fits = len(days) > 20 * thirtieths > 20 or len(days) == thirtieths > 2
        return "360_day" if fits and not any(day.endswith("-31") for day in days) else None
    years = {day[:4] for day in days if calendar.isleap(int(day[:4]))}
    skipped = sum({f"{year}-02-28", f"{year}-03-01"} <= days for year in years)
    return "noleap" if skipped > 1 and "02-29" not in februaries else None


def to_seconds(cells: list[str], name: str) -> np.ndarray:
    """Raises ValueError for a date that the calendar does not have."""
    import cftime

    parts = [map(int, re.findall(r"\d+", cell)) for cell in cells]
    dates = list(starmap(partial(cftime.datetime, calendar=name), parts))
    return np.asarray(cftime.date2num(dates, UNITS, name), np.int64)


def to_text(seconds: float, name: str, like: str) -> str:
    import cftime

    return cftime.num2date(seconds, UNITS, name).isoformat(like[10:11] or "T")[: len(like)]
