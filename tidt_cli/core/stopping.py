"""When the spectral solver smooths less, how much momentum it takes, and when it stops."""

import math
from dataclasses import dataclass

_MOST_ITERATIONS = 200
_MOST_POLISHING = 40
# A null share above this means that the estimate is of low rank.
_LOW_RANK = 0.3
# Single precision shows a decrease of up to this share where there is none.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Measures:
    """What one iteration found. The objective leaves out the levels, so offsets hide nothing."""

    decrease: float  # as a share of the objective
    null_share: float  # smoothing × mean weight: about the share of singular values below it
    mean_singular_value: float


class SolverSchedule:
    """Estimates how far the objective is above its minimum, as a share of it, from two parts.

    One is the descent still to come. An accelerated method that has needed n iterations has about
    n times its last decrease to go. The other is the bias of smoothing, which acts on the singular
    values below it. The factors were fitted to long runs on real and planted problems.

    At a minimiser of low rank the error in the values is of the first order in that distance,
    not the second. So the exact model then goes on to the square of the tolerance (polishing).
    """

    def __init__(self, tolerance: float, exact: bool) -> None:
        self._tolerance, self._exact = tolerance, exact
        self._polished = 0
        # The fractions' relative error δ = 4 exp(−π² density) costs up to δ²/5 of the objective.
        self.density = math.log(4 / (0.7 * math.sqrt(tolerance))) / math.pi**2
        self.smoothing = 0.3  # as a share of the mean singular value
        self.momentum = 0.0
        self.iterations = 0
        self.fraction_done = 0.0
        self.converged = self.finished = False

    def advance(self, measures: Measures) -> None:
        """Take in one iteration, and set up the next."""
        self.iterations += 1
        decrease = max(measures.decrease - _ROUNDING, 0)
        descent = decrease * (1 if self.converged else max(1, 0.7 * self.iterations))
        bias = 0.1 * measures.null_share * self.smoothing
        distance = descent + bias
        # Less smoothing makes the descent slower, so it waits until the bias matters.
        if 3 * bias > descent:
            self.smoothing = max(0.3 * self.smoothing, 1e-7)
        self.momentum = min((self.iterations - 1) / (self.iterations + 2), 0.8)
        self.converged |= distance < self._tolerance
        if self.converged:
            self._polish(distance, measures.null_share)
        else:
            self.finished = self.iterations == _MOST_ITERATIONS
            self.fraction_done = max(self.fraction_done, math.log(distance, self._tolerance))

    def _polish(self, distance: float, null_share: float) -> None:
        worthwhile = self._exact and null_share > _LOW_RANK and distance > self._tolerance**2
        self.finished = not worthwhile or self._polished == _MOST_POLISHING
        self._polished += 1
        self.momentum = 0.3
