"""The gaps of a variable in the paper's terms."""

import math
from dataclasses import dataclass

import numpy as np

PATTERN_MEANINGS = {
    "1": "all series share their gaps",
    "2": "each series has its own long gaps",
    "3": "blocks of series share their gaps",
    "random": "scattered cells",
}

_MOSTLY = 0.75
_RELATED = 0.2


@dataclass(frozen=True)
class Gaps:
    """`land` series have no observation, and count in none of the later fields.

    `longest` is the longest run in one series, and `most_missing` the most steps that one lacks.
    """

    shape: tuple[int, ...]
    land: int
    cells: int
    longest: int
    most_missing: int
    missing_steps: int

    @property
    def series(self) -> int:
        return math.prod(self.shape[1:]) - self.land

    @property
    def sampling_rate(self) -> float:
        return 1 - self.cells / (self.shape[0] * self.series)

    @property
    def min_sampling_rate(self) -> float:
        """The paper's ρ."""
        return (self.shape[0] - self.most_missing) / self.shape[0]


def resembled_pattern(gaps: np.ndarray) -> str | None:
    """The key of `PATTERN_MEANINGS` that is nearest to these gaps; None if there are none."""
    live = np.broadcast_to(~gaps.all(axis=0), gaps.shape)
    gaps = gaps & live
    if not gaps.any():
        return None
    series = np.count_nonzero(live[0])
    per_step = gaps.reshape(len(gaps), -1).sum(axis=1)
    if series > 1 and per_step[per_step == series].sum() >= _MOSTLY * per_step.sum():
        return "1"
    along_time, *across = (_clustering(gaps, live, axis) for axis in range(gaps.ndim))
    if max(across, default=0) >= 2 * _RELATED:
        return "3"
    if along_time < _RELATED:
        return "random"
    return "2" if series > 1 else "1"


def _clustering(gaps: np.ndarray, live: np.ndarray, axis: int) -> float:
    """0 if a gap's neighbour along `axis` is a gap by chance alone, and 1 if it always is."""
    gaps, live = np.moveaxis(gaps, axis, 0), np.moveaxis(live, axis, 0)
    both = np.count_nonzero(gaps[:-1] & gaps[1:])
    pairs = np.count_nonzero(gaps[:-1] & live[1:]) + np.count_nonzero(gaps[1:] & live[:-1])
    chance = np.count_nonzero(gaps) / np.count_nonzero(live)
    return (2 * both / pairs - chance) / (1 - chance) if pairs else 0.0
