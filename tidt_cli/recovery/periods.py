"""Seasonal periods, from the values and from what the time axis suggests.

A period shows in two ways. A smooth cycle is a sharp line in the spectrum (`lines.py`). A week in
traffic is hardly a line of its own: it shows as days that resemble the day seven before.
"""

import numpy as np

from tidt_cli.recovery.lines import find_lines, fit_sines
from tidt_cli.recovery.sample import Layout, Sample

_MOST_SERIES = 200
_MOST_PERIODS = 3
_LONGEST_MULTIPLE = 12
_SAME_LINE = 0.35  # frequencies that drift apart by fewer turns over the record are one


def find_periods(values: np.ndarray, hints: tuple[float, ...] = ()) -> tuple[float, ...]:
    """The periods of a time-first tensor in steps, shortest first."""
    layout = Layout(np.isfinite(values).any(0))
    if not layout.live.any():
        return ()
    return find_cycles(Sample.of(layout.table(values), layout), hints)[0]


def find_cycles(
    sample: Sample, hints: tuple[float, ...]
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The periods, and the frequencies of the spectral lines behind them."""
    values, seen = _some_series(sample)
    steps = len(values)
    lines = find_lines(values, seen, hints)
    # The cleaner the fit, the better the record tells a period from a whole number.
    slack = min(float((values - fit_sines(values, seen, np.array(lines)))[seen].std()) + 1e-3, 0.1)
    periods: list[float] = []
    left = list(lines)
    while left and len(periods) < _MOST_PERIODS:
        # First the strongest line's period; then whichever explains most of the other lines.
        choices = [_period_of(line, lines, hints, periods, steps, slack) for line in left]
        explained = [[line for line in left if _is_harmonic(line, c, steps)] for c in choices]
        best = int(np.argmax([len(group) for group in explained])) if periods else 0
        period = choices[best]
        if len(explained[best]) > 1:  # a half year that came first was a harmonic of the year
            periods = [each for each in periods if period / each not in (2, 3, 4)]
        periods.append(period)
        left = [line for line in left if line != left[best] and line not in explained[best]]
        left = [line for line in left if not _is_sideband(line, period, steps)]
        for echo in _echo(values, seen, period) if len(periods) == 1 else ():
            others = [line for line in left if not _is_harmonic(line, echo, steps)]
            if not left or len(left) - len(others) > 1:  # two plain sines echo at their beat too
                periods.append(echo)
                left = others
    return tuple(sorted(set(periods))), lines


def _some_series(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Standardised series, drawn evenly in proportion to their size and their observations."""
    count = sample.seen.sum(0)
    chosen = np.flatnonzero(count)
    if len(chosen) > _MOST_SERIES:
        share = np.cumsum(count * sample.spread, dtype=float)
        ticks = (np.arange(_MOST_SERIES) + 0.5) / _MOST_SERIES * share[-1]
        chosen = np.unique(np.searchsorted(share, ticks))
    values = sample.anomaly[:, chosen] / sample.spread[chosen]
    rows = np.flatnonzero(sample.seen[:, chosen].any(1))
    span = slice(rows[0], rows[-1] + 1)
    return values[span].astype(float), sample.seen[span, chosen]


def _is_harmonic(frequency: float, period: float, steps: int) -> bool:
    order = round(frequency * period)
    return order >= 1 and abs(frequency - order / period) * steps < _SAME_LINE


def _is_sideband(frequency: float, period: float, steps: int) -> bool:
    """A cycle whose strength changes slowly has weaker lines close beside its own."""
    order = round(frequency * period)
    return order >= 1 and abs(frequency * period - order) < min(max(5 * period / steps, 0.01), 0.03)


def _period_of(
    frequency: float,
    lines: tuple[float, ...],
    hints: tuple[float, ...],
    known: list[float],
    steps: int,
    slack: float,
) -> float:
    """The period that a line belongs to: a hinted or whole one where the record cannot tell."""
    for hint in sorted(hints):
        if round(frequency * hint) <= 3 and _is_harmonic(frequency, hint, steps):
            return hint
    period = 1 / frequency
    for order in (2, 3, 4):  # two rush hours a day outweigh the day itself
        if any(abs(line - frequency / order) * steps < 3.5 * slack for line in lines):
            period = order / frequency
            break
    harmonics = np.array([line for line in lines if _is_harmonic(line, period, steps)])
    orders = np.round(harmonics * period)
    period = float(orders @ orders / (orders @ harmonics))
    for unit in (*known, 1):
        whole = max(round(period / unit), 1) * unit
        if abs(1 / whole - 1 / period) * steps < slack:
            return whole
    return round(period, 3)


def _echo(values: np.ndarray, seen: np.ndarray, period: float) -> list[float]:
    """The multiple of `period`, if any, at which the record repeats far better than before it."""
    distances = []
    for multiple in range(1, _LONGEST_MULTIPLE + 1):
        lag = round(multiple * period)
        both = seen[lag:] & seen[:-lag]
        if lag > 0.7 * len(values) or both.any(1).sum() < max(2 * period, 24):
            break
        distances.append(np.abs(values[lag:] - values[:-lag])[both].mean())
    best = int(np.argmin(distances)) if distances else 0
    if (
        best
        and period == round(period)
        and distances[best] < 0.85 * np.median(distances[:best]) - 1e-3
    ):
        return [(best + 1) * period]
    return []
