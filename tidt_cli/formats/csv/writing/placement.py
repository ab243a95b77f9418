"""Where the rows of an output go: old ones stay in place, and new ones follow the file's order."""

import math
from dataclasses import dataclass

import numpy as np

from tidt_cli.formats.csv.table import Table


@dataclass(frozen=True, eq=False)
class Placement:
    """The output's rows of data, in the order in which they are written."""

    step: np.ndarray  # among the output's steps
    series: np.ndarray
    row: np.ndarray  # among the input's rows of data, or -1 for a new one
    follows: np.ndarray  # the row itself, or the old one that it comes after, or -1 at the top


def place_rows(table: Table, sources: np.ndarray, estimated: np.ndarray) -> Placement:
    """A row for every step of each series that is in the file or is `estimated`."""
    row_at = np.full((len(table.first_rows) + 1, math.prod(table.grid)), -1)
    row_at[table.step_of_row, table.series_of_row] = np.arange(len(table.step_of_row))
    by_series = _is_by_series(table)
    order = _order_of_series(table, by_series, estimated)
    grids = np.meshgrid(np.arange(len(sources)), order, indexing="xy" if by_series else "ij")
    step, series = (grid.ravel() for grid in grids)
    row = row_at[sources[step], series]
    latest = np.maximum.accumulate(np.where(row >= 0, np.arange(len(row)), -1))
    follows = np.where(latest >= 0, row[latest], -1)
    written = np.argsort(follows, kind="stable")
    return Placement(step[written], series[written], row[written], follows[written])


def _is_by_series(table: Table) -> bool:
    """Whether the file gives one series after another, and not one step after another."""
    changes = (
        np.count_nonzero(np.diff(codes)) for codes in (table.series_of_row, table.step_of_row)
    )
    return bool(next(changes) < next(changes))


def _order_of_series(table: Table, by_series: bool, estimated: np.ndarray) -> np.ndarray:
    series = table.series_of_row
    if not by_series:  # The fullest step shows the order best.
        sizes = np.bincount(table.step_of_row)[table.step_of_row]
        series = series[np.argsort(-sizes, kind="stable")]
    series = np.concatenate([series, np.flatnonzero(estimated)])
    return series[np.sort(np.unique(series, return_index=True)[1])]
