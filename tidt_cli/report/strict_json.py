"""Reports as JSON that every parser accepts."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

SCHEMA = 1


def report_text(command: str, **entries: Any) -> str:
    """The outer form of every report. Entries may hold dataclasses and NumPy values."""
    document = _plain({"schema": SCHEMA, "command": command, **entries})
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    """`value` in JSON's own types, with null for NaN and the infinities."""
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
