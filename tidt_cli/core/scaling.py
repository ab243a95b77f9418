"""Data of any size and offset, restated as numbers near one that single precision can hold."""

import math
from dataclasses import dataclass

import numpy as np

from tidt_cli.core.frequencies import power
from tidt_cli.core.transforms import Transform

# A level is capped at this many times the strongest anomalies.
_LARGEST_LEVEL = 50
# With a slack this far above the data the minimiser is zero, and this far below it is exact.
_MOST_SLACK, _LEAST_SLACK = 1e6, 1e-9


@dataclass(frozen=True)
class Scaled:
    """values = means + unit · anomalies. The solvers work on anomalies + levels.

    This is no centring: `levels` is means / unit, except beside a huge offset. There the anomalies
    would drown in the rounding of a Gram matrix. Their fill tends to a limit as the offset grows,
    so the level of each face is capped where that limit is reached.
    """

    anomalies: np.ndarray  # single precision, zero at the gaps
    gaps: np.ndarray
    means: np.ndarray  # of each series; land takes the mean of everything
    levels: np.ndarray  # of each face
    unit: float
    slack: float  # 1/λ for a plain sum over unitary faces, in units; zero for the exact model

    def restore(self, anomalies: np.ndarray) -> np.ndarray:
        """The values, in double precision, that have these anomalies."""
        with np.errstate(over="ignore"):  # the caller clips to the range of the data's type
            values = np.multiply(anomalies, self.unit, dtype=np.float64)
            values += self.means
        return values


def rescale(values: np.ndarray, lam: float | None, transform: Transform) -> Scaled:
    """Restate the model for `values`, of which at least one is observed."""
    gaps = np.isnan(values)
    peak = float(max(np.nanmax(values), -np.nanmin(values))) or 1.0
    work = np.divide(values, peak, dtype=np.float64)
    np.copyto(work, 0, where=gaps)
    sums, counts = work.sum(axis=0), len(gaps) - gaps.sum(axis=0)
    means = np.where(counts, sums / np.maximum(counts, 1), sums.sum() / counts.sum())
    work -= means
    work *= ~gaps
    slack = 0.0 if lam is None else min(transform.norm_scale / lam / peak, _MOST_SLACK)
    # The fill of land is as uncertain as the means are varied.
    spread = np.vdot(work, work) / counts.sum() + np.var(means) * np.mean(counts == 0)
    unit = max(math.sqrt(spread), min(slack, 1.0) / 100, 1e-14)
    work /= unit
    anomalies, slack = work.astype(np.float32), slack / unit
    del work
    levels = _capped(transform.forward(means / unit), transform.forward(anomalies), slack)
    return Scaled(
        anomalies, gaps, means * peak, levels, unit * peak, slack * (slack > _LEAST_SLACK)
    )


def _capped(levels: np.ndarray, faces: np.ndarray, slack: float) -> np.ndarray:
    strongest = math.sqrt(power(faces).mean(axis=0).max())
    cap = _LARGEST_LEVEL * max(strongest, slack, 1.0)
    return levels * (cap / np.maximum(np.abs(levels), cap))
