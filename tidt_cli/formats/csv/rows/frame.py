"""Telling the rows of data from the titles, comments, notes and totals around them."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass

from tidt_cli.errors import DataError, TidtWarning
from tidt_cli.formats.csv.cells.kinds import Kind, kind_of
from tidt_cli.formats.csv.rows.header import find_header
from tidt_cli.formats.csv.rows.profile import Profile
from tidt_cli.formats.csv.text.dialect import SPACE, Dialect, Row, content
from tidt_cli.formats.settings import ReadOptions

_BLANK = ' \t"\u00a0'
_DIGIT = re.compile("[0-9]")
_COMMENT = re.compile(r'\s*"?(?:#(?!N/A|NV\b|[A-Z/0]+[!?])|%|//)', re.IGNORECASE)
_SUMMARY = re.compile(
    r"(?:grand )?(?:totals?|sum|summe|gesamt|mean|average|avg|median|min|max|minimum|maximum)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Frame:
    """All the rows of a file, and which of them are the table."""

    rows: list[Row]
    data: list[int]
    names: list[str]  # one for each column, "" where it has none
    header: int | None

    def place(self, row: int, column: int | None = None) -> str:
        """Where a row of data, or a cell, is in the file."""
        line = f"line {self.rows[self.data[row]].line}"
        return line if column is None else f"{line}, column {column + 1}"


def find_frame(
    rows: list[Row], dialect: Dialect, options: ReadOptions, markers: frozenset[str]
) -> Frame:
    filled = [i for i, row in enumerate(rows) if "".join(row.fields).strip(_BLANK)]
    plain = [i for i in filled if not _COMMENT.match(rows[i].fields[0])]
    if not any(_DIGIT.search("".join(rows[i].fields)) for i in plain):  # Keys such as #7.
        plain = filled
    profile = Profile.of([rows[i] for i in plain], markers)
    first = profile.first_data([rows[i] for i in plain], options.header)
    above = [i for i in filled if i < plain[first]]
    header, names = find_header(rows, above, plain[first:], profile, dialect, options)
    body = [i for i in plain[first:] if i != header]
    data = _without_notes(rows, _without_footer(rows, body, profile), above, profile)
    if not data:
        raise DataError("The table has a header and no rows of data. Give a file with data in it.")
    if not profile.stamps:
        data = _with_empty_steps(rows, data, above[-1:] if header is None else [header], profile)
    width = len(names) or profile.width
    _check_widths([rows[i] for i in data], width, bool(names), dialect)
    return Frame(rows, data, names or [""] * width, header)


def _without_footer(rows: list[Row], body: list[int], profile: Profile) -> list[int]:
    """Totals and remarks at the end. Any other odd row stays, so that it gets its message."""
    stop = len(body)
    while stop > 1 and not profile.fits(rows[body[stop - 1]]):
        stop -= 1
    for at in range(stop, len(body)):
        apart = body[at] - body[at - 1] > 1 and profile.width > 1
        cells = [cell for cell in map(content, rows[body[at]].fields) if cell]
        worded = cells and kind_of(cells[0]) is Kind.TEXT and not cells[0][0].isdigit()
        if worded and (apart or _SUMMARY.match(cells[0])):
            _warn_of_footer([rows[index] for index in body[at:]], profile)
            return body[:at]
    return body


def _warn_of_footer(footer: list[Row], profile: Profile) -> None:
    for row in footer:
        like_data = len(row.fields) == profile.width and profile.has_numbers(row)
        if like_data and not any(_SUMMARY.match(content(field)) for field in row.fields):
            message = f"Line {row.line} is taken for a footer, and is left as it is."
            warnings.warn(message, TidtWarning, stacklevel=1)
            return


def _without_notes(
    rows: list[Row], body: list[int], above: list[int], profile: Profile
) -> list[int]:
    """Remarks on a line of their own, and the header again where files were joined."""
    repeats = {tuple(rows[i].fields) for i in above}
    starts = {fields[0] for fields in repeats}

    def is_note(fields: list[str]) -> bool:
        if fields[0] in starts and tuple(fields) in repeats:
            return True
        if fields[0][:1].isdigit() or profile.width == 1:
            return False
        text = content(fields[0])
        if "".join(fields[1:]).strip(_BLANK) or text[:1].isdigit():
            return False
        sentence = SPACE in text and profile.kinds[0] is not Kind.TEXT
        return kind_of(text, profile.markers) is Kind.TEXT and bool(
            profile.stamps or sentence or len(fields) == 1
        )

    data = [i for i in body if not is_note(rows[i].fields)]
    last = rows[body[-1]] if data and data[-1] != body[-1] else None
    if last and not last.end and any(rows[i].fields[0].startswith(last.fields[0]) for i in data):
        data.append(body[-1])  # It is the start of a row that was cut off.
    return data


def _with_empty_steps(
    rows: list[Row], data: list[int], header: list[int], profile: Profile
) -> list[int]:
    """With no stamps to count by, a row of empty cells is a step at which nothing was observed."""
    empty = [
        i
        for i in range(min(header[0] + 1, data[0]) if header else 0, len(rows))
        if len(rows[i].fields) == profile.width and not "".join(rows[i].fields).strip(_BLANK)
    ]
    if profile.width == 1:  # Empty lines also end a file, or double-space it.
        inner = [i for i in empty if data[0] < i < data[-1]]
        spaced = len(inner) == len(data) - 1 > 1 and all(i % 2 != data[0] % 2 for i in inner)
        empty = [i for i in empty if '"' in rows[i].fields[0]] + ([] if spaced else inner)
    return sorted({*data, *empty})


def _check_widths(rows: list[Row], width: int, named: bool, dialect: Dialect) -> None:
    lengths = Counter(len(row.fields) for row in rows)
    if lengths.keys() == {width}:
        return
    for row in rows:
        if "".join(row.fields[width:]).strip(_BLANK):
            raise DataError(
                f"Line {row.line} has {len(row.fields)} cells, and "
                f"{'the header has' if named else 'most lines have'} {width}. Put quotes around "
                "a cell that holds the separator, or give --separator."
            )
    usual = min(width, max(lengths, key=lambda length: (lengths[length], length)))
    short = [row for row in rows if len(row.fields) < usual]
    if short and not short[0].end:
        raise DataError(
            f"The file is cut off: line {short[0].line} ends after {len(short[0].fields)} of "
            f"{usual} cells. Copy it again, or complete that line."
        )
    if short:
        problem = f"Line {short[0].line} has {len(short[0].fields)} of {usual} cells"
        if dialect.separator == SPACE:
            raise DataError(f"{problem}, and blanks do not tell which are absent. Write NaN there.")
        others = f", and {len(short) - 1} more lines are short" * (len(short) > 1)
        message = f"{problem}{others}. The last cells are taken to be the absent ones."
        warnings.warn(message, TidtWarning, stacklevel=1)
