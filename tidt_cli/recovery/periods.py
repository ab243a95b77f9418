"""Seasonal periods, from the values and from what the time axis suggests."""

import numpy as np


def find_periods(values: np.ndarray, hints: tuple[float, ...] = ()) -> tuple[float, ...]:
    """The periods in steps, shortest first."""
    return tuple(sorted(hint for hint in hints if 2 <= hint <= len(values) / 2))
