"""Which columns hold the values to fill, and their numbers."""

import re
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tidt_cli.errors import DataError, TidtWarning
from tidt_cli.formats.csv.cells.kinds import Kind, excerpt, kind_of
from tidt_cli.formats.csv.cells.numbers import NumberStyle, marks_that_fit, parse, parse_all
from tidt_cli.formats.csv.columns.column import Column
from tidt_cli.formats.csv.columns.headings import (
    names_calendar,
    names_counter,
    names_flag,
    names_identifier,
)

_WITH_UNIT = re.compile(r"[-+<>]?9+(?:[.,]9+ ?| ?°| )[^9]{1,8}")
_LEADING_ZERO = re.compile(r"0\d{3}")
_MOST_FLAGS = 10
_ENOUGH_TO_TELL_A_CUT = 10


@dataclass(frozen=True, eq=False)
class Values:
    """A column to fill."""

    column: Column
    numbers: np.ndarray  # one for each row of data, NaN for a gap
    mark: str
    missing: list[float]

    @classmethod
    def read(cls, column: Column, mark: str, missing: list[float]) -> "Values":
        numbers = np.full(len(column.cells), np.nan)
        if column.entries:
            numbers[np.array(column.present)] = parse_all(column.entries, mark)
        for marker in missing:
            numbers[numbers == marker] = np.nan
        return cls(column, numbers, mark, missing)

    @cached_property
    def style(self) -> NumberStyle:
        finite = self.numbers[np.isfinite(self.numbers)]
        return NumberStyle.of(self.column.shapes, self.mark, finite)


def missing_numbers(missing: tuple[str, ...]) -> list[float]:
    """The markers that are numbers, so that -999 also finds -999.0."""
    marks = ((text.strip(), marks_that_fit(text.strip())) for text in missing)
    return [parse(text, fitting[0]) for text, fitting in marks if fitting]


def choose_values(columns: list[Column], series: np.ndarray) -> list[Column]:
    """Of the columns that are neither time nor key, those that measure something."""
    chosen = [column for column in columns if _is_measured(column)]
    if series.any():  # A station's height, given on each of its rows, is no series.
        varying = [column for column in chosen if not constant_within(column, series)]
        chosen = varying if any(column.entries for column in varying) else chosen
    if not any(column.entries for column in chosen):
        chosen = [c for c in columns if c.mostly(Kind.NUMBER)][-1:] or chosen
    for column in sorted(set(columns).difference(chosen), key=lambda column: column.index):
        _warn_if_numeric(column)
    return chosen


def constant_within(column: Column, series: np.ndarray) -> bool:
    """Whether all rows of each series say the same."""
    return len(set(zip(series.tolist(), column.cells, strict=True))) == len(np.unique(series))


def _is_measured(column: Column) -> bool:
    heading = column.heading
    if not column.entries:  # A sensor that never reported, unless it is a separator too many.
        return (bool(heading) and not names_flag(heading)) or (
            column.frame.header is None and any(column.cells)
        )
    if not column.kinds[Kind.NUMBER]:
        return False
    whole = not any("." in shape or "," in shape for shape in column.shapes)
    if names_calendar(heading, whole) or (whole and names_identifier(heading)):
        return False
    if whole and names_flag(heading) and len(set(column.entries)) <= _MOST_FLAGS:
        return False
    if column.frame.header is not None and names_counter(heading) and _counts_rows(column):
        return False
    if column.is_whole and column.is_full and any(map(_LEADING_ZERO.match, column.entries)):
        return False
    if column.mostly(Kind.NUMBER):
        return True
    # A sensor that mostly says ERR has many numbers and few words; remarks are the other way.
    kinds = [kind_of(cell) for cell in set(column.entries)]
    return kinds.count(Kind.NUMBER) > kinds.count(Kind.TEXT) + kinds.count(Kind.STAMP)


def _counts_rows(column: Column) -> bool:
    """New rows leave such a counter empty, so it may have gaps."""
    if not column.is_whole or len(column.entries) < 2:
        return False
    return bool((np.diff(np.array(column.entries, dtype=float)) > 0).all())


def _warn_if_numeric(column: Column) -> None:
    name = excerpt(column.name)
    with_units = sum(count for shape, count in column.shapes.items() if _WITH_UNIT.fullmatch(shape))
    if 2 * with_units > len(column.entries):
        advice = "Take the units out of its cells to have it filled."
    elif column.kinds[Kind.NUMBER] and not column.only(Kind.NUMBER):
        if names_identifier(column.heading) or names_flag(column.heading):
            return
        advice = f"If it is a series, give --var {name} and mark its words with --missing."
    elif column.only(Kind.NUMBER) and not column.is_full and not names_flag(column.heading):
        advice = f"If it is a series, give --var {name}."
    else:
        return
    message = f"The column {name} is taken for labels, and is not filled. {advice}"
    warnings.warn(message, TidtWarning, stacklevel=1)


def check_numeric(column: Column) -> None:
    if column.entries and not column.only(Kind.NUMBER):
        row = column.first_other(Kind.NUMBER)
        raise DataError(
            f"{column.cite(row)} is not a number. Mend it, or give "
            f"--missing {excerpt(column.cells[row])} if it marks a gap."
        )


def check_last_cell(column: Column) -> None:
    """A last line with no end is cut off if its last number lacks decimals that all others have."""
    *others, last = column.cells
    if len(column.entries) <= _ENOUGH_TO_TELL_A_CUT:
        return
    if not last:
        message = "The file ends at a separator, with no line break. Check that it is not cut off."
        warnings.warn(message, TidtWarning, stacklevel=1)
        return
    shapes = Column(column.frame, column.index, others, column.markers).shapes
    decimals = {len(re.split("[.,]", shape + ".")[1]) for shape in shapes}
    cut = last == "-" and last not in others
    if len(decimals) == 1 and (cut or column.present[-1]):
        cut = cut or len(re.split("[.,]", last + ".")[1]) < decimals.pop()
    if cut and not re.search("[^-+0-9.,]", last):
        raise DataError(
            f"The file seems cut off inside {column.cite(len(others))}. Copy it again, or end "
            "that line with a line break if it is whole."
        )
