"""From what a caller types to `Options`. Free of NumPy, since the command line uses it too."""

import re
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from tidt_cli.errors import UsageError
from tidt_cli.options import Options

_SIZE = re.compile(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgt])i?)?b?", re.IGNORECASE)


def make_options(keywords: dict[str, Any]) -> Options:
    """Accept what is natural in Python as well: `period=12`, `max_memory="2G"`, `k=None`."""
    known = [field.name for field in fields(Options)]
    if unknown := keywords.keys() - known:
        raise UsageError(f"There is no option '{min(unknown)}'. Choose from: {', '.join(known)}.")
    given = {name: value for name, value in keywords.items() if value is not None}
    if "period" in given:
        given["period"] = as_numbers("period", given["period"])
    if isinstance(given.get("max_memory"), str):
        given["max_memory"] = parse_size(given["max_memory"])
    return Options(**given)


def as_numbers(name: str, value: float | Iterable[float]) -> tuple[float, ...]:
    """A repeatable option, given once or as a list."""
    repeated = isinstance(value, Iterable) and not isinstance(value, str)
    try:
        return tuple(map(float, value if repeated else [value]))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise UsageError(f"{name} cannot be {value!r}. Give a number, or several.") from None


def check_horizon(horizon: int, least: int = 1) -> None:
    if not (hasattr(horizon, "__index__") and horizon >= least):
        raise UsageError(
            f"--horizon is {horizon}. Give the number of steps to forecast, {least} or more."
        )


def parse_size(text: str) -> int:
    """The bytes in `700M`, `1.5G`, `2GiB` or `1000000`, where 1K is 1024."""
    match = _SIZE.fullmatch(text.strip())
    if not match:
        raise UsageError(f"--max-memory cannot be '{text}'. Give a size such as 700M or 8G.")
    return int(float(match[1]) * 1024 ** " kmgt".index((match[2] or " ").lower()))
