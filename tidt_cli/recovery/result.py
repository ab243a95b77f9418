"""What a recovery returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Score:
    """The error of some estimates, in the data's units."""

    cells: int
    mae: float
    rmse: float

    @classmethod
    def of(cls, errors: np.ndarray, weights: np.ndarray | None = None) -> "Score":
        """Score the finite entries of `errors`. With none, MAE and RMSE are NaN."""
        finite = np.isfinite(errors)
        size = np.abs(errors[finite], dtype=float)
        if not size.size:
            return cls(0, np.nan, np.nan)
        weights = None if weights is None else weights[finite]
        unit = size.max() or 1.0  # squares of very large or small values would not fit a float
        rmse = unit * np.average((size / unit) ** 2, weights=weights) ** 0.5
        return cls(size.size, float(np.average(size, weights=weights)), float(rmse))

    @classmethod
    def pooled(cls, parts: Iterable["Score"]) -> "Score":
        """The score of all the parts' cells together."""
        scored = [part for part in parts if part.cells]
        cells = sum(part.cells for part in scored)
        if not cells:
            return cls(0, np.nan, np.nan)
        mae = sum(part.mae * part.cells / cells for part in scored)
        rmse = np.hypot.reduce([part.rmse * (part.cells / cells) ** 0.5 for part in scored])
        return cls(cells, mae, float(rmse))


@dataclass(frozen=True)
class Holdout:
    """Errors on observed cells that were hidden from every fit."""

    score: Score
    baselines: dict[str, Score]
    by_step: tuple[Score, ...] = ()  # for a forecast: one step ahead, two steps ahead, ...


@dataclass(frozen=True)
class SolverRun:
    """How the solve behind the estimates went."""

    name: str
    iterations: int
    converged: bool
    seconds: float


@dataclass(frozen=True)
class Summary:
    """What was chosen, and how well it did."""

    method: str
    k: int | None = None
    periods: tuple[float, ...] = ()
    weights: dict[str, float] = field(default_factory=dict)
    solver: SolverRun | None = None
    holdout: Holdout | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Recovery:
    """A completed tensor, time first, with any forecast steps at the end.

    `values` is NaN where a gap was left. `stderr`, present with `Options.uncertainty`, is NaN
    wherever there is no estimate.
    """

    values: np.ndarray
    stderr: np.ndarray | None
    summary: Summary
