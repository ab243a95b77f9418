"""The simple estimates that users compare with. Each completes a table whose gaps are zero."""

from itertools import pairwise

import numpy as np

from tidt_cli.recovery.gaps import gap_ends

_TREND_STEPS = 12
_SWEEPS = 3
_MOST_DENSE_BINS = 64


def linear(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Straight lines across gaps; the nearest observation (persistence) beyond the ends."""
    steps = len(values)
    before, after = gap_ends(~seen)
    before = np.minimum(np.where(before < 0, after, before), steps - 1)
    after = np.where(after == steps, before, after)
    left = np.take_along_axis(values, before, 0)
    rise = np.take_along_axis(values, after, 0) - left
    rise *= (np.arange(steps, dtype=np.int32)[:, None] - before).astype(values.dtype)
    rise /= np.maximum(after - before, 1).astype(values.dtype)
    return left + rise


def damped_trend(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """As `linear`, but beyond its ends each series goes on with a slope that fades."""
    estimate = linear(values, seen)
    index = np.arange(len(values))[:, None]
    drift = np.zeros_like(estimate)
    for way in (slice(None), slice(None, None, -1)):
        first, last = seen[way].argmax(0), len(seen) - 1 - seen[way][::-1].argmax(0)
        back = np.minimum(last - first, _TREND_STEPS)
        ends = np.take_along_axis(estimate[way], np.stack([last - back, last]), 0)
        slope = (ends[1] - ends[0]) / np.maximum(back, 1)
        fade = np.exp(-index[:, 0] / (2 * _TREND_STEPS))
        drift[way] += slope * (np.cumsum(fade) - 1)[np.maximum(index - last, 0)]
    return estimate + drift


def seasonal(values: np.ndarray, seen: np.ndarray, periods: tuple[float, ...]) -> np.ndarray:
    """The climatology: the mean at each phase of each period, of what the other periods leave."""
    periods = tuple(sorted(periods, key=lambda period: (period % 1 > 0, period)))
    nested = all(longer % shorter == 0 for shorter, longer in pairwise(periods))
    cycle = np.zeros_like(values)
    means: dict[float, np.ndarray] = {}
    for period in periods * (1 if nested else _SWEEPS):
        phase, bins = _phases(len(values), period)
        if period in means:
            cycle -= means[period][phase]
        total = _sum_by_phase((values - cycle) * seen, phase, bins)
        count = _sum_by_phase(seen.astype(values.dtype), phase, bins)
        if period == periods[0]:
            means[period] = _around(total / np.maximum(count, 1), count > 0)
        else:  # a further period may have few turns, so its correction is shrunk
            means[period] = total / (count + 0.5)
        cycle += means[period][phase]
    return cycle


def _phases(steps: int, period: float) -> tuple[np.ndarray, int]:
    """Each step's phase bin. A short period that is no whole number gets finer bins."""
    bins = round(period)
    if abs(period - bins) * steps / period > 0.25:
        bins = max(bins, min(24, steps // 6))
    return np.round(np.arange(steps) * bins / period).astype(int) % bins, bins


def _sum_by_phase(values: np.ndarray, phase: np.ndarray, bins: int) -> np.ndarray:
    if bins <= _MOST_DENSE_BINS:
        return (np.arange(bins)[:, None] == phase).astype(values.dtype) @ values
    order = np.argsort(phase, kind="stable")
    present, starts = np.unique(phase[order], return_index=True)
    total = np.zeros((bins, values.shape[1]), values.dtype)
    total[present] = np.add.reduceat(values[order], starts, axis=0)
    return total


def _around(means: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Interpolate the phases that were never observed, around the circle."""
    if known.all():
        return means
    return linear(np.tile(means, (3, 1)), np.tile(known, (3, 1)))[len(means) : 2 * len(means)]
