"""What the recovery of a whole variable returns."""

import math
from dataclasses import dataclass

import numpy as np

from tidt_cli.recovery.result import Summary
from tidt_cli.tiling.regions import SCANNED_CELLS, Readable, slabs


@dataclass(frozen=True)
class Counts:
    """Cells that had no value, and how many of them still have none."""

    missing: int = 0
    left_missing: int = 0

    @property
    def filled(self) -> int:
        return self.missing - self.left_missing

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(self.missing + other.missing, self.left_missing + other.left_missing)


@dataclass(frozen=True)
class RecoveredVariable:
    """`values` and `stderr` are arrays, or scratch files when they are large.

    `history` counts the input's steps and `future` the forecast's.
    """

    values: Readable
    stderr: Readable | None
    summary: Summary
    history: Counts
    future: Counts
    tiles: int

    @classmethod
    def counted(
        cls,
        values: Readable,
        stderr: Readable | None,
        summary: Summary,
        steps: int,
        missing: int,
        tiles: int,
    ) -> "RecoveredVariable":
        """The first `steps` of `values` are the history, in which `missing` cells were gaps."""
        past = future = 0
        for region in slabs(values.shape, SCANNED_CELLS):
            gaps = np.isnan(values[region])
            border = max(steps - region[0].start, 0)
            past += int(np.count_nonzero(gaps[:border]))
            future += int(np.count_nonzero(gaps[border:]))
        ahead = (values.shape[0] - steps) * math.prod(values.shape[1:])
        return cls(values, stderr, summary, Counts(missing, past), Counts(ahead, future), tiles)

    @property
    def counts(self) -> Counts:
        return self.history + self.future
