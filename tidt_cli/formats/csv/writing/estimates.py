"""Which cells of a column change, and their text."""

import numpy as np

from tidt_cli.formats.csv.cells.numbers import NumberStyle
from tidt_cli.formats.csv.table import Table
from tidt_cli.formats.csv.writing.placement import Placement
from tidt_cli.formats.protocol import Output


def spell_cells(
    table: Table, index: int, numbers: np.ndarray, placed: Placement, output: Output
) -> tuple[list[int], list[str]]:
    """For value column `index`: the rows of the output to change, and their text, "" for a gap."""
    values = table.values[index]
    known = np.isfinite(numbers)
    if output.role == "values":
        before = np.where(placed.row >= 0, values.numbers[placed.row], np.nan)
        at = np.flatnonzero((known & (numbers != before)) | (placed.row < 0))
    else:
        at = np.arange(len(numbers))
    texts = np.full(len(at), "", dtype=object)
    fresh = at[known[at]]
    if output.role == "flag":
        texts[known[at]] = NumberStyle(decimals=0).spell(numbers[fresh].tolist())
    elif output.role == "stderr":
        texts[known[at]] = values.style.for_errors().spell(numbers[fresh].tolist())
    elif fresh.size:
        low, high = output.bounds
        floor = table.floors[placed.series[fresh], index] if low is None else low
        rounded = values.style.rounded(
            numbers[fresh], floor, np.inf if high is None else high, values.missing
        )
        texts[known[at]] = values.style.spell(rounded.tolist())
    return at.tolist(), texts.tolist()
