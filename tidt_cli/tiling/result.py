"""What the recovery of a whole variable returns."""

from dataclasses import dataclass

import numpy as np

from tidt_cli.recovery.result import Summary
from tidt_cli.tiling.regions import Readable


@dataclass(frozen=True)
class Counts:
    """Cells that had no value, and how many of them still have none."""

    missing: int = 0
    left_missing: int = 0

    @classmethod
    def of(cls, values: np.ndarray, missing: int) -> "Counts":
        return cls(missing, int(np.count_nonzero(np.isnan(values))))

    @property
    def filled(self) -> int:
        return self.missing - self.left_missing

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(self.missing + other.missing, self.left_missing + other.left_missing)


@dataclass(frozen=True)
class RecoveredVariable:
    """`values` and `stderr` are arrays after a run in one tile, and scratch files otherwise.

    `history` counts the input's steps and `future` the forecast's.
    """

    values: Readable
    stderr: Readable | None
    summary: Summary
    history: Counts
    future: Counts
    tiles: int

    @property
    def counts(self) -> Counts:
        return self.history + self.future
