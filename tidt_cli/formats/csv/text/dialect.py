"""Splitting text into rows of raw fields, which join to the same text again.

The `csv` module drops quotes and line ends as it reads, so it cannot give a file back unchanged.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from tidt_cli.errors import DataError, UsageError

SPACE = " "
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACE}
_LINE_END = re.compile(r"(\r?\r?\n|\r)")
_QUOTED = r'"(?:[^"]|"")*+"'
_ESCAPED = r'"(?:[^"\\\r\n]|\\.)*+"'


class Row(NamedTuple):
    """One record, with its quotes and padding."""

    fields: list[str]
    end: str
    line: int


@dataclass(frozen=True)
class Dialect:
    """A separator. With `SPACE`, any run of blanks separates, and belongs to the next field."""

    separator: str = ","

    def split(self, text: str) -> list[Row]:
        parts = _LINE_END.split(text)
        lines, ends = parts[0::2], [*parts[1::2], ""]
        rows, start, resume = [], 0, 0
        for number, (line, end) in enumerate(zip(lines, ends, strict=True), 1):
            if start >= resume and (line or end):
                if self.separator != SPACE and '"' not in line:
                    rows.append(Row(line.split(self.separator), end, number))
                else:
                    row, resume = self._scan(text, start, number)
                    rows.append(row)
            start += len(line) + len(end)
        return rows

    def join(self, fields: list[str]) -> str:
        if self.separator != SPACE:
            return self.separator.join(fields)
        spaced = (field if field[:1].isspace() else SPACE + field for field in fields[1:])
        return fields[0] + "".join(spaced)

    def field(self, text: str, like: str = "") -> str:
        """`text` as a raw field, with the quotes and the leading blanks of the field `like`."""
        bare = like.lstrip()
        indent = like[: len(like) - len(bare)] if bare else ""
        if not text and self.separator == SPACE:
            text = "NaN"
        if bare.startswith('"') or self._special.search(text):
            text = '"' + text.replace('"', '""') + '"'
        if self.separator == SPACE and indent:
            return (SPACE + text).rjust(len(like))
        return indent + text

    def fields(self, texts: list[str], like: str) -> list[str]:
        """`field` for each, at once where none needs quotes or padding."""
        plain = self.field("0", like) == "0" and self.separator != SPACE
        if plain and not self._special.search("".join(texts)):
            return texts
        return [self.field(text, like) for text in texts]

    @cached_property
    def _special(self) -> re.Pattern[str]:
        return re.compile(rf'["\r\n{re.escape(self.separator)}]')

    @cached_property
    def _field(self) -> re.Pattern[str]:
        """A field and what ends it. A quote that closes no field is an ordinary character."""
        quoted = f"{_QUOTED}|{_ESCAPED}"
        if self.separator == SPACE:
            field = rf"[ \t]*+(?:(?:{quoted})(?!\S)|[^ \t\r\n]*)"
            return re.compile(rf"({field})([ \t]*+(?:\r?\r?\n|\r|\Z))?")
        mark = re.escape(self.separator)
        field = rf" *+(?:{quoted}) *+|[^{mark}\r\n]*+"
        return re.compile(rf"({field})(?:{mark}|(\r?\r?\n|\r|\Z))")

    def _scan(self, text: str, start: int, line: int) -> tuple[Row, int]:
        fields = []
        for match in self._field.finditer(text, start):
            fields.append(match[1])
            if match[2] is not None:
                break
        if not match[2] and fields[-1].lstrip().startswith('"') and fields[-1].count('"') == 1:
            raise DataError(f"The file ends inside quotes on line {line}: it is cut off.")
        return Row(fields, match[2], line), match.end()


def content(field: str) -> str:
    """What a raw field says: no padding and no quotes, Excel's ="..." included."""
    text = field.strip()
    if text.endswith('"') and len(text) > 1 and text.startswith(('"', '="')):
        return text[text.index('"') + 1 : -1].replace('""', '"').strip()
    return text


def named_dialect(name: str) -> Dialect:
    separator = _NAMED.get(name.lower(), name)
    if len(separator) != 1 or separator.isalnum() or separator in '"\r\n':
        raise UsageError(f"--separator cannot be '{name}'. Give one character, 'tab' or 'space'.")
    return Dialect(separator)
