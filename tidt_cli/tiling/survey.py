"""One pass over the source: copy it to scratch files, and learn what no single tile can see."""

import math
from dataclasses import dataclass

import numpy as np

from tidt_cli.recovery.result import Score
from tidt_cli.tiling.regions import Readable, Shape, slabs
from tidt_cli.tiling.scratch import ScratchArray

_SAMPLE_SERIES = 200


@dataclass(frozen=True)
class Survey:
    """`live` marks the series that have an observation; the rest is about the observed cells."""

    live: np.ndarray
    missing: int
    lowest: float
    mean: float
    spread: float


def stage(source: Readable, copies: list[ScratchArray], cells: int) -> Survey:
    """Read `source` once, in slabs of `cells` that follow its chunks, into each of `copies`."""
    live = np.zeros(source.shape[1:], bool)
    lowest, means, scatters = math.inf, [], []
    for region in slabs(source.shape, cells, getattr(source, "chunks", None)):
        values = source[region]
        seen = np.isfinite(values)
        values = np.where(seen, values, np.nan)
        for copy in copies:
            copy[region] = values
        live[region[1:]] |= seen.any(0)
        observed = values[seen]
        if observed.size:
            lowest = min(lowest, float(observed.min()))
            means.append(observed.mean(dtype=float))
            scatters.append(Score.of(observed - means[-1]))
    counts = [scatter.cells for scatter in scatters]
    mean = float(np.average(means, weights=counts)) if counts else math.nan
    spread = Score.pooled(
        Score(within.cells, within.mae, math.hypot(within.rmse, centre - mean))
        for within, centre in zip(scatters, means, strict=True)
    ).rmse
    return Survey(live, math.prod(source.shape) - sum(counts), lowest, mean, spread)


def sample_series(staged: Readable, live: np.ndarray, cells: int) -> np.ndarray:
    """A table of at most `cells` cells: series spread evenly over those that are observed."""
    steps = min(staged.shape[0], cells)
    total = int(np.count_nonzero(live))
    count = min(total, _SAMPLE_SERIES, cells // steps)
    ranks = ((np.arange(count) + 0.5) / count * total).astype(int)
    columns = [
        staged[(slice(0, steps), *(slice(at, at + 1) for at in position))].ravel()
        for position in _positions(live, ranks)
    ]
    return np.stack(columns, axis=1)


def _positions(live: np.ndarray, ranks: np.ndarray) -> list[Shape]:
    """`np.argwhere(live)[ranks]`, without an index of every series in memory."""
    found: list[Shape] = []
    for start in range(0, live.size, 2**16):
        flat = start + np.flatnonzero(live.ravel()[start : start + 2**16])
        here = ranks[(ranks >= 0) & (ranks < len(flat))]
        found += [tuple(map(int, np.unravel_index(at, live.shape))) for at in flat[here]]
        ranks = ranks - len(flat)
    return found
