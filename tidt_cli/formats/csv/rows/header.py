"""Which row names the columns, among titles and rows of units, or when the names are numbers."""

import warnings
from itertools import takewhile

from tidt_cli.errors import TidtWarning
from tidt_cli.formats.csv.cells.kinds import Kind, kind_of
from tidt_cli.formats.csv.columns.headings import hints_at_time, names_identifier
from tidt_cli.formats.csv.rows.profile import Profile
from tidt_cli.formats.csv.text.dialect import SPACE, Dialect, Row, content
from tidt_cli.formats.settings import ReadOptions

_REACH = 12
"""How many rows above the data may be the header."""
_COMPARED_ROWS = 50


def find_header(
    rows: list[Row],
    above: list[int],
    body: list[int],
    profile: Profile,
    dialect: Dialect,
    options: ReadOptions,
) -> tuple[int | None, list[str]]:
    """The index of the header and its names, or None and no names."""
    if options.header is False:
        return None, []
    first = rows[body[0]]
    named = {i: _names(rows[i], first, profile, dialect) for i in above[-_REACH:]}
    asked = {*options.variables, *options.keys, options.time_dim}

    def merit(index: int) -> tuple[bool, bool, bool, int, int]:
        names = named[index]
        distinct = len(set(names[: profile.width]) - {""})
        timed = any(map(hints_at_time, names))
        return not asked.isdisjoint(names), len(names) == profile.width, timed, distinct, index

    if candidates := [index for index, names in named.items() if names]:
        header = max(candidates, key=merit)
        # Units, such as TS or yr, stand below the names and may say as much.
        while header - 1 in candidates and merit(header - 1)[:-1] == merit(header)[:-1]:
            if not (hints_at_time(named[header][0]) and _are_words(named[header - 1])):
                break
            header -= 1
        _warn_of_numbers([rows[index] for index in above if index > header], profile)
        return header, named[header]
    below = [rows[index] for index in body[1:_COMPARED_ROWS]]
    if options.header or (not profile.stamps and _numbers_are_names(first, below, profile)):
        return body[0], [content(field) for field in first.fields]
    return None, []


def _names(row: Row, first: Row, profile: Profile, dialect: Dialect) -> list[str]:
    """The names that `row` would give the columns, or none if it cannot be the header."""
    names = [content(field) for field in row.fields]
    commented = names[0].startswith(("#", "%")) and len(names[0]) + (dialect.separator == SPACE) > 1
    if commented:
        names[0] = names[0].lstrip("#% ")
        names = names[1:] if dialect.separator == SPACE and not names[0] else names
    if len(names) == profile.width - 1 > 0:
        if dialect.separator == SPACE and profile.stamps[:2] == [0, 1]:
            names.insert(1, "")  # The blank inside a stamp made two columns of it.
        elif first.fields[0].startswith('"') and row.fields[-1].endswith('"'):
            names.insert(0, "")  # R gives its row names no heading.
    if (commented or dialect.separator == SPACE) and len(names) != profile.width:
        return []
    over_numbers = zip(names, profile.kinds, strict=False)
    if not any(name and kind in (Kind.NUMBER, Kind.GAP) for name, kind in over_numbers):
        return []
    return names if any(names[1:]) or profile.width == 1 else []


def _warn_of_numbers(between: list[Row], profile: Profile) -> None:
    for row in between:
        if profile.has_numbers(row) and "#" not in row.fields[0]:
            message = f"Line {row.line} is taken for a part of the header, and is left as it is."
            warnings.warn(message, TidtWarning, stacklevel=1)


def _numbers_are_names(row: Row, below: list[Row], profile: Profile) -> bool:
    """Years, sensor numbers or 0, 1, 2 above columns that hold something else."""
    cells = [content(field) for field in row.fields]
    texts = takewhile(lambda kind: kind is Kind.TEXT, profile.kinds)
    labelled = len(list(texts)) or int(not cells[0])
    names = cells[labelled:]
    if len(set(names)) < max(1, len(names)) or not all(map(_is_whole, names)) or not below:
        return False
    if labelled and (names_identifier(cells[0]) or hints_at_time(cells[0])):
        return True
    numbers = [int(name) for name in names]
    counts = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    years = numbers[0] > 1000 and len(numbers) > 2
    if counts and labelled and (years or (numbers[0] == 0 and not cells[0])):
        return True
    if not ((counts and numbers[0] == 0) or (min(numbers) > 100 and len(numbers) > 2)):
        return False
    others = [content(field) for other in below for field in other.fields[labelled:]]
    if any(map(_is_whole, others)):
        return False
    message = f"Line {row.line} is taken for a header of numbers. If it is data, give --no-header."
    warnings.warn(message, TidtWarning, stacklevel=1)
    return True


def _are_words(names: list[str]) -> bool:
    return all(kind_of(name) is Kind.TEXT for name in names)


def _is_whole(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) < 20
