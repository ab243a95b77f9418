"""Everything that the theory says about one variable."""

from dataclasses import dataclass

import numpy as np

from tidt_cli.core.frequencies import half_multiplicity
from tidt_cli.theory import bounds
from tidt_cli.theory.gaps import Gaps, resembled_pattern
from tidt_cli.theory.guarantees import Guarantee, assess
from tidt_cli.theory.sinusoids import SETTLED, exact_completion
from tidt_cli.theory.structure import Structure


@dataclass(frozen=True)
class RankBound:
    """`change` is ‖M − M shifted by `lag`‖: the smoothness η at lag 1, else the periodicity β_τ.

    It implies that H_k(M) lies within `bound` of a tensor of rank `rank`. It lies within `error`.
    """

    lag: int
    change: float
    rank: int
    bound: float
    error: float


@dataclass(frozen=True)
class Findings:
    """`filling` is about the record, and `forecasting` about the record and its forecast steps.

    `spread` is the norm of the data about each series' mean. `spectrum[j]` is the share of its
    square at j cycles per record.
    """

    gaps: Gaps
    pattern: str | None
    periods: tuple[float, ...]
    filling: Guarantee
    forecasting: Guarantee | None
    smoothness: RankBound
    periodicity: tuple[RankBound, ...]
    spread: float
    spectrum: np.ndarray

    @property
    def asked(self) -> Guarantee:
        """The guarantee for all that was asked for."""
        return self.forecasting or self.filling

    @property
    def guaranteed(self) -> bool:
        return self.asked.holds

    @property
    def structure(self) -> Structure:
        """The record's own, unless the forecast steps complete its cycles and lower its rank."""
        own, longer = self.filling.structure, self.asked.structure
        return longer if self.guaranteed or longer.rank < own.rank else own


def examine(
    values: np.ndarray,
    estimate: np.ndarray,
    gaps: Gaps,
    *,
    window: int,
    periods: tuple[float, ...],
    tolerance: float,
) -> Findings:
    """Study `values`, the whole or a part of a variable with these `gaps`.

    `estimate` completes them, and any further steps of it are a forecast. Where there is land, the
    other series are studied as one row.
    """
    steps, horizon = len(values), len(estimate) - len(values)
    whole, missing = values.shape == gaps.shape, np.isnan(values)
    live = ~missing.all(axis=0)
    if not live.all():
        values, estimate = values[:, live], estimate[:, live]

    forecasting = None
    if horizon:
        extended = np.concatenate([values, np.full_like(estimate[steps:], np.nan, values.dtype)])
        estimate = _best_completion(extended, estimate)
        forecasting = assess(
            extended, estimate, gaps, window, tolerance, whole=whole, horizon=horizon
        )
    tensor = _best_completion(values, estimate[:steps])
    filling = assess(values, tensor, gaps, min(window, steps), tolerance, whole=whole)

    lags = [round(period) for period in periods if round(period) < steps]
    anomaly = _difference(tensor, tensor.mean(axis=0))
    return Findings(
        gaps=gaps,
        pattern=resembled_pattern(missing),
        periods=periods,
        filling=filling,
        forecasting=forecasting,
        smoothness=_from_smoothness(tensor, filling.structure),
        periodicity=tuple(_from_periodicity(tensor, filling.structure, lag) for lag in lags),
        spread=_norm(anomaly),
        spectrum=_spectrum(anomaly),
    )


def _best_completion(values: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    exact = exact_completion(values) if np.isnan(values).any() else None
    return estimate.astype(float) if exact is None else exact


def _from_smoothness(tensor: np.ndarray, structure: Structure) -> RankBound:
    """The bound holds for every rank; half the window stands for them."""
    rank, change = -(-structure.window // 2), _change(tensor, 1)
    bound = bounds.smoothness_bound(structure.window, rank, change)
    return RankBound(1, change, rank, bound, float(structure.rank_errors[rank]))


def _from_periodicity(tensor: np.ndarray, structure: Structure, lag: int) -> RankBound:
    rank, change = min(lag, structure.window), _change(tensor, lag)
    bound = bounds.periodicity_bound(structure.window, lag, change)
    return RankBound(lag, change, rank, bound, float(structure.rank_errors[rank]))


def _change(tensor: np.ndarray, lag: int) -> float:
    return _norm(_difference(tensor, np.roll(tensor, -lag, axis=0)))


def _difference(tensor: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Zero if it is all rounding, so that constant or periodic data is reported as such."""
    difference = tensor - other
    return difference * (np.abs(difference).max() > SETTLED * np.abs(tensor).max())


def _norm(tensor: np.ndarray) -> float:
    return float(np.hypot.reduce(tensor, axis=None))  # safe where squares would overflow


def _spectrum(anomaly: np.ndarray) -> np.ndarray:
    steps = len(anomaly)
    table = anomaly.reshape(steps, -1) / (np.abs(anomaly).max() or 1.0)
    power = (np.abs(np.fft.rfft(table, axis=0)) ** 2).sum(axis=1) * half_multiplicity(steps)
    return power / (power.sum() or 1.0)
