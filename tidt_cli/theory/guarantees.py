"""Whether the paper's theorem covers a recovery, and if not, why not."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from tidt_cli.theory import bounds
from tidt_cli.theory.gaps import Gaps
from tidt_cli.theory.sinusoids import is_exact
from tidt_cli.theory.structure import Structure, hankel_structure

_MARGIN = 1e-5  # the inequality is strict, and rounding in μ must not tip a tie
_WIDEST = 512  # that is tried unasked; a face costs k³


class Obstacle(StrEnum):
    """Why exact recovery is not guaranteed."""

    SAMPLING = "a series misses more steps than the rank allows"
    LAND = "the theorem needs observations in every series, and some have none"
    PART = "only a part of the data was examined"
    NOISE = "the rank is low only within the tolerance, and what that leaves out is not rounding"


@dataclass(frozen=True)
class Guarantee:
    """The theorem, applied to a tensor in which no series misses more than `most_missing` steps.

    With noise of norm δ the error's norm is at most `noise_factor` δ; None where that does not
    hold. `probability` is for as many gaps placed at random.
    """

    structure: Structure
    most_missing: int
    obstacle: Obstacle | None
    noise_factor: float | None
    probability: float

    @property
    def holds(self) -> bool:
        return self.obstacle is None

    @property
    def promising_window(self) -> int | None:
        """A wider window under which the theorem might hold where it fails under this one.

        The bound grows with k. At best the ranks stay as they are, and μ r falls to r_s.
        """
        structure = self.structure
        widest, total = min(structure.steps, _WIDEST), structure.multi_rank_sum
        at_best = bounds.horizon_bound(widest, total, total, 1)
        hopeful = widest > structure.window and self.most_missing < at_best
        return widest if self.obstacle is Obstacle.SAMPLING and hopeful else None


def assess(
    values: np.ndarray,
    tensor: np.ndarray,
    gaps: Gaps,
    window: int,
    tolerance: float,
    *,
    whole: bool,
    horizon: int = 0,
) -> Guarantee:
    """Judge the recovery of `values`, which end in `horizon` steps of NaN, by a completion of them.

    `gaps` are those of the variable's history, of which `values` may be a part.
    """
    structure = hankel_structure(tensor, window, tolerance)
    most_missing = gaps.most_missing + horizon
    alpha = most_missing / structure.horizon_bound
    obstacle = _obstacle(alpha, gaps.land, whole)
    factor = None if obstacle else bounds.noise_factor(alpha, structure.multi_rank_sum, tensor.size)
    if not most_missing:
        return Guarantee(structure, 0, None, factor, 1.0)
    if not obstacle and not is_exact(values, tensor, structure.multi_rank_sum):
        obstacle = Obstacle.NOISE
    probability = 0.0
    if obstacle in (None, Obstacle.SAMPLING) and whole and not gaps.land:
        rate = float(np.mean(~np.isnan(values)))
        required = structure.required_sampling_rate
        probability = bounds.success_probability(rate, required, len(values), gaps.series)
    return Guarantee(structure, most_missing, obstacle, factor, probability)


def _obstacle(alpha: float, land: int, whole: bool) -> Obstacle | None:
    if alpha >= 1 - _MARGIN:
        return Obstacle.SAMPLING
    if land:
        return Obstacle.LAND
    return None if whole else Obstacle.PART
