"""Numbers as people spell them: decimal marks, thousands, signs, currencies and gap markers."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

MARKERS = frozenset(
    {"", "na", "nan", "n/a", "null", "#n/a", "-"}
    | {"--", "–", "—", "−", "-nan", "<na>", "none", "n.a.", "#nv", "\\n"}
)
"""What means "no value", in lower case."""

_BLANKS = " \u00a0\u202f\u2009"
_GROUPERS = _BLANKS + "'’"
_CURRENCY = "[$€£¥₹]"
SHAPE = str.maketrans("0123456789", "9" * 10)
_OTHER = {".": ",", ",": "."}
_INFINITY = re.compile(r"[-+−]?(?:inf|infinity|∞)", re.IGNORECASE)
_MAX_DECIMALS = 12
_DIGITS = 7
"""Significant digits of an estimate where the observations give no lead."""


def _grammar(mark: str) -> re.Pattern[str]:
    grouper = f"(?P<grouper>[{_OTHER[mark]}{_GROUPERS}])"
    grouped = rf"[1-9]\d{{0,2}}{grouper}(?:\d{{2,3}}(?P=grouper))*\d{{3}}"
    return re.compile(
        rf"(?P<open>\()?(?P<sign>[-+−–])?(?P<prefix>{_CURRENCY}[{_BLANKS}]?)?"
        rf"(?(sign)|(?P<inner>[-−])?)(?=[{mark}]?\d)"
        rf"(?P<whole>{grouped}|\d*)(?:[{mark}](?P<fraction>\d*))?"
        r"(?P<exponent>[eE][-+−]?\d+|[dD][-+]\d+)?"
        rf"(?P<suffix>[{_BLANKS}]?(?:%|{_CURRENCY}))?"
        r"(?(open)\)|(?(sign)|(?(inner)|(?P<after>-)?)))",
        re.ASCII,
    )


_GRAMMARS = {mark: _grammar(mark) for mark in _OTHER}


def is_number(cell: str) -> bool:
    return bool(marks_that_fit(cell))


@lru_cache(maxsize=4096)
def marks_that_fit(cell: str) -> str:
    """The decimal marks under which `cell` is a number: ".", ",", both or neither."""
    if _INFINITY.fullmatch(cell):
        return ".,"
    return "".join(mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(cell))


def shapes(cells: list[str]) -> list[str]:
    """Each cell with its digits masked. A column has few shapes, so rules run once a shape."""
    joined = "\0".join(cells).translate(SHAPE)
    return joined.split("\0") if cells else []


def parse(cell: str, mark: str) -> float:
    """The value of a cell that fits `mark`."""
    match = _GRAMMARS[mark].fullmatch(cell)
    if match is None:
        return -np.inf if cell[0] in "-−" else np.inf
    whole = match["whole"].replace(match["grouper"] or "_", "")
    power = (match["exponent"] or "e0")[1:].replace("−", "-")
    value = float(f"{whole}.{match['fraction'] or 0}e{power}")
    negative = match["open"] or match["inner"] or match["after"] or match["sign"] not in (None, "+")
    return -value if negative else value


def parse_all(cells: list[str], mark: str) -> np.ndarray:
    """The values of cells that all fit `mark`."""
    joined = "\0".join(cells)
    if _OTHER[mark] not in joined:
        try:
            return np.array(joined.replace(mark, ".").split("\0"), dtype=float)
        except ValueError:
            pass
    return np.array([parse(cell, mark) for cell in cells], dtype=float)


@dataclass(frozen=True)
class NumberStyle:
    """How a column spells its numbers, so that estimates look like their neighbours."""

    mark: str = "."
    decimals: int | None = None
    """Fixed decimals, or None for `digits` significant ones."""
    digits: int = _DIGITS
    grouper: str = ""
    prefix: str = ""
    suffix: str = ""

    @classmethod
    def of(cls, counts: Counter[str], mark: str, values: np.ndarray) -> "NumberStyle":
        """The style of a column, from the counts of its shapes and its finite values."""
        found = (_GRAMMARS[mark].fullmatch(shape) for shape, _ in counts.most_common())
        matches = [match for match in found if match]
        if not matches or not values.size:
            return cls(mark)
        decimals = max(len(match["fraction"] or "") for match in matches)
        scientific = any(match["exponent"] for match in matches)
        fixed = not scientific and decimals <= _MAX_DECIMALS
        return cls(
            mark,
            _enough(decimals, values) if fixed else None,
            _DIGITS if fixed else _digits_needed(values),
            next((match["grouper"] for match in matches if match["grouper"]), ""),
            matches[0]["prefix"] or "",
            matches[0]["suffix"] or "",
        )

    def for_errors(self) -> "NumberStyle":
        """A standard error is often below the last digit of the values."""
        return replace(self, decimals=None, digits=4)

    def rounded(
        self, values: np.ndarray, low: np.ndarray | float, high: float, markers: list[float]
    ) -> np.ndarray:
        """`values` as they will be spelt: inside the bounds, and never a marker of a gap."""
        values = np.minimum(np.maximum(values, low), high)
        if self.decimals is None:
            size = np.floor(np.log10(np.where(values == 0, 1, np.abs(values))))
            step = 10.0 ** (size + 1 - self.digits)
        else:
            step = np.full(len(values), 10.0**-self.decimals)
        plain = replace(self, mark=".", grouper="", prefix="", suffix="")
        near = np.array(plain.spell(values.tolist()), dtype=float)
        near = near + step * (near < low) - step * (near > high)
        upward = ((values >= near) | (near - step < low)) & (near + step <= high)
        for marker in (*sorted(markers), *sorted(markers, reverse=True)):
            near += np.where(upward, step, -step) * (np.abs(near - marker) < step / 2)
        return near

    def spell(self, values: Iterable[float]) -> list[str]:
        kind = f".{self.digits}g" if self.decimals is None else f".{self.decimals}f"
        spec = "z" + ("," if self.grouper else "") + kind
        texts = [format(value, spec) for value in values]
        if texts and (self.grouper or self.mark != "."):
            marks = {ord("."): self.mark, ord(","): self.grouper}
            texts = "\0".join(texts).translate(marks).split("\0")
        if self.prefix or self.suffix:
            return [
                "-" * text.startswith("-") + self.prefix + text.lstrip("-") + self.suffix
                for text in texts
            ]
        return texts


def _enough(decimals: int, values: np.ndarray) -> int:
    """The column's decimals, and one more if they are coarse. Whole numbers may be counts."""
    spread = float(values.max()) - float(values.min())
    return decimals + (decimals > 0 and 0 < spread * 10**decimals < 100)


def _digits_needed(values: np.ndarray) -> int:
    """Significant digits that resolve the variation of `values` on top of their offset."""
    size, spread = float(np.abs(values).max()), float(values.max()) - float(values.min())
    if not 0 < spread < np.inf:
        return 15
    return int(np.clip(_DIGITS + np.log10(size / spread), _DIGITS, 17))
