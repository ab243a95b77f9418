"""1/√x as a short sum of simple fractions, after Zolotarev."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Fractions:
    """Per interval, 1/√x ≈ constant + Σ_j residues[j] / (x + shifts[j]).

    `shifts` and `residues` are terms × intervals. Unused terms have a residue of zero.
    """

    constant: np.ndarray
    shifts: np.ndarray
    residues: np.ndarray


def inverse_root(low: np.ndarray, high: np.ndarray, density: float) -> Fractions:
    """The fractions for each interval [low, high].

    Zolotarev's best approximation has poles and zeros that alternate at −low · sc²(jK/(2J + 1)).
    On wide intervals sc is sinh up to the middle and K is log(4 √(high/low)); the upper half
    mirrors the lower. With J = density · K terms the relative error is about 4 exp(−π² density).
    Below `low` the approximation levels off, as 1/√(x + ε²) does.
    """
    # Taking sinh for sc adds an error of √(low/high) / 4, so narrow intervals are widened.
    high = np.maximum(high, low * max(16, (np.exp(np.pi**2 * density) / 16) ** 2))
    span = np.log(4 * np.sqrt(high / low))
    counts = np.maximum(np.ceil(density * span - 0.5), 1)
    index = np.arange(1, 2 * counts.max() + 1)[:, None]
    from_nearer_end = np.maximum(np.minimum(index, 2 * counts + 1 - index), 1)
    stretch = np.sinh(from_nearer_end * span / (2 * counts + 1)) ** 2
    points = np.where(index <= counts, low * stretch, high / stretch)
    # A pole and a zero at the same place cancel, which pads the shorter sums.
    points = np.where(index <= 2 * counts, points, high * (100 + np.ceil(index / 2)))
    poles, zeros = points[::2], points[1::2]
    middle = np.sqrt(low * high)
    constant = np.prod((middle + poles) / (middle + zeros), axis=0) / np.sqrt(middle)
    others = poles - poles[:, None] + np.eye(len(poles))[..., None]
    return Fractions(constant, poles, constant * np.prod((zeros - poles[:, None]) / others, axis=1))
