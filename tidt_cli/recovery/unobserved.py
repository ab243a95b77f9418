"""Series with no observation at all, which only a mask asks for."""

import numpy as np

from tidt_cli.recovery.box import spread_outward
from tidt_cli.recovery.sample import Layout

_SMOOTHING_PASSES = 30


def with_land_filled(
    tensor: np.ndarray, land: np.ndarray, layout: Layout, bounds: tuple[float | None, float | None]
) -> np.ndarray:
    """A copy of `tensor`, whose live series are complete at the steps that have `land` cells."""
    steps = land.reshape(len(land), -1).any(1)
    estimates = _from_neighbours(layout.table(tensor[steps]).astype(float), layout.live)
    filled = tensor.reshape(len(tensor), -1).copy()
    filled[np.ix_(steps, ~layout.live.ravel())] = np.clip(estimates, *bounds)
    return filled.reshape(tensor.shape)


def _from_neighbours(table: np.ndarray, live: np.ndarray) -> np.ndarray:
    """(step, series that is not live): the nearest live series, relaxed toward a smooth surface.

    `table` is complete, and has a column per live series.
    """
    numbered = np.where(live, np.cumsum(live).reshape(live.shape) - 1, -1)
    values = table[:, spread_outward(numbered).ravel()]
    dead = np.nonzero(~live)
    beside = [
        np.ravel_multi_index(
            (*dead[:axis], dead[axis] + way, *dead[axis + 1 :]), live.shape, "clip"
        )
        for axis in range(live.ndim)
        for way in (-1, 1)
    ]
    own = np.flatnonzero(~live)
    for _ in range(_SMOOTHING_PASSES):
        values[:, own] = sum(values[:, cells] for cells in (own, *beside)) / (1 + len(beside))
    return values[:, own]
