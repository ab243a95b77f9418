"""The model's minimiser by iteratively reweighted least squares, with no Hankel tensor.

With the weights w of the current estimate, ½ Σ w |X̂|² plus a constant lies above the norm and
touches it there, so lowering it over the gaps lowers the objective.

The noisy model takes the same steps. Let Z be the data at the observed cells and X at the gaps.
The best X for a given Z is X̂ = Ẑ λ/(λ + w), which leaves ½ Σ w' |Ẑ|² with 1/w' = 1/w + 1/λ.
"""

import math
from dataclasses import dataclass

import numpy as np

from tidt_cli.core.frequencies import power
from tidt_cli.core.gap_system import BATCH_CELLS, GapSystem
from tidt_cli.core.model import Effort, Model, Solution
from tidt_cli.core.scaling import Scaled, rescale
from tidt_cli.core.stopping import Measures, SolverSchedule
from tidt_cli.core.threads import batches, map_threads
from tidt_cli.core.transforms import Transform
from tidt_cli.core.weights import norm_weights

_BATCH_LAGS = 2**13
_MISFIT_PRECISION = 5e-7


def solve_spectral(
    values: np.ndarray,
    model: Model,
    transform: Transform,
    effort: Effort,
    start: np.ndarray | None = None,
) -> Solution:
    """Reweight, with momentum, from the gaps of `start` or else from each series' mean."""
    problem = _Problem(rescale(values, model.lam, transform), model.window, transform, effort.jobs)
    schedule = SolverSchedule(effort.tolerance, exact=not problem.scaled.slack)
    estimate = before = problem.first_estimate(start)
    size = problem.white_size
    while not schedule.finished:
        before, estimate = estimate, estimate.extrapolated(before, schedule.momentum)
        measures = problem.improve(estimate, schedule.smoothing * size, schedule.density)
        size = measures.mean_singular_value
        schedule.advance(measures)
        effort.progress(schedule.fraction_done)
    return Solution(problem.values(estimate), schedule.iterations, schedule.converged)


@dataclass(frozen=True)
class _Estimate:
    fill: np.ndarray
    misfit: np.ndarray  # Ẑ − X̂; it has no rows in the exact model

    def extrapolated(self, before: "_Estimate", momentum: float) -> "_Estimate":
        return _Estimate(
            self.fill + momentum * (self.fill - before.fill),
            self.misfit + momentum * (self.misfit - before.misfit),
        )


class _Problem:
    """The model in scaled units, and one step towards its minimiser."""

    def __init__(self, scaled: Scaled, window: int, transform: Transform, jobs: int) -> None:
        steps = len(scaled.gaps)
        self.scaled, self.window = scaled, window
        self.system = GapSystem(scaled.gaps, transform, jobs)
        self.observed = self.system.spectrum(scaled.anomalies)
        self.observed[0] += scaled.levels * math.sqrt(steps)
        # The mean singular value if the anomalies were white noise, and how many there are.
        self.white_size = math.sqrt(steps / window)
        self._count = window * math.prod(transform.space)

    def first_estimate(self, start: np.ndarray | None) -> _Estimate:
        fill = np.zeros(self.system.gaps.shape, np.float32)
        if start is not None:
            anomalies = (start[self.system.steps] - self.scaled.means) / self.scaled.unit
            np.copyto(fill, anomalies, where=self.system.gaps)
        return _Estimate(fill, np.zeros_like(self.observed[: None if self.scaled.slack else 0]))

    def improve(self, estimate: _Estimate, smoothing: float, density: float) -> Measures:
        """Reweight once, and change `estimate` in place."""
        slack, system = self.scaled.slack, self.system
        spectrum = system.spectrum(estimate.fill)
        spectrum += self.observed
        weights = self._weights(
            spectrum - estimate.misfit if slack else spectrum, smoothing, density
        )
        null_share = smoothing * float(weights.mean())
        decrease = self._refit(estimate, spectrum, weights) if slack else 0.0
        objective = self._yardstick(system.energy(spectrum, weights))
        residual = system.residual(spectrum, weights)
        del spectrum
        change, lowered = system.descend(residual, weights)
        estimate.fill[...] += change
        if slack:
            estimate.misfit[...] += slack * weights * system.spectrum(change)
        return Measures((decrease + lowered) / objective, null_share, objective / self._count)

    def values(self, estimate: _Estimate) -> np.ndarray:
        anomalies = self.scaled.anomalies
        anomalies[self.system.steps] += estimate.fill
        if self.scaled.slack:
            anomalies -= self.system.tensor(estimate.misfit)
        return self.scaled.restore(anomalies)

    def _yardstick(self, energy: np.ndarray) -> float:
        """The objective less its levels, or a floor for a tensor that is constant in time."""
        rounding = 1e-6 * self._count * self.white_size / (1 + self.scaled.slack)
        return max(float(energy[1:].sum()), 1e-2 * float(energy[0]), rounding)

    def _refit(self, estimate: _Estimate, spectrum: np.ndarray, weights: np.ndarray) -> float:
        """Take the best X for the present Z, turn w into w', and return the decrease."""
        slack = self.scaled.slack
        stiffness = weights + 1 / slack
        weights /= slack * stiffness
        best = slack * weights * spectrum
        moved = self.system.energy(estimate.misfit - best, stiffness).sum()
        # Where X is near zero the weights are huge, and would make rounding look like progress.
        rounding = _MISFIT_PRECISION**2 * self.system.energy(best, stiffness).sum()
        estimate.misfit[...] = best
        return max(float(moved - rounding), 0) / 2

    def _weights(self, spectrum: np.ndarray, smoothing: float, density: float) -> np.ndarray:
        weights = np.empty(spectrum.shape, np.float32)
        frequencies = self.system.frequencies

        def weigh(run: slice) -> None:
            squares = power(spectrum[:, run])
            weights[:, run] = norm_weights(squares, frequencies, self.window, smoothing, density)

        most = min(max(_BATCH_LAGS // self.window, 32), BATCH_CELLS // frequencies.steps)
        map_threads(weigh, batches(spectrum.shape[1], most), self.system.jobs)
        return weights
