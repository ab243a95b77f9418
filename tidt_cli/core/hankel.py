"""The temporal isometric delay embedding H_k and its adjoint."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def embed(values: np.ndarray, window: int) -> np.ndarray:
    """H[i, j, ...] = values[(i + j) mod t, ...] / √k, of shape t × k × n1 × … × np.

    The result is a read-only view that takes the memory of t + k steps.
    """
    wrapped = np.concatenate([values, values[: window - 1]]) / math.sqrt(window)
    return np.moveaxis(sliding_window_view(wrapped, window, axis=0), -1, 1)


def adjoint(hankel: np.ndarray) -> np.ndarray:
    """H*: the sums of the wrapped anti-diagonals over √k. It undoes `embed`, as H*H = I."""
    steps, window = hankel.shape[:2]
    sums = np.zeros_like(hankel[:, 0])
    for delay in range(window):
        sums[delay:] += hankel[: steps - delay, delay]
        sums[:delay] += hankel[steps - delay :, delay]
    return sums / math.sqrt(window)
