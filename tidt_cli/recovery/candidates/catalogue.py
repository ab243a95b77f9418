"""The candidates by name, and which of them a problem calls for."""

from collections.abc import Callable

import numpy as np

from tidt_cli.recovery.candidates import kriged, model, simple
from tidt_cli.recovery.candidates.analogues import analogues
from tidt_cli.recovery.evidence import Evidence, Problem

BASELINES = ("linear", "seasonal", "mean")
KRIGED = ("modes", "neighbours", "axes", "series")
MODEL = "model"  # the candidate that --k, --lam, --transform and --pad speak to
# What some candidates come down to when the data has no period.
WITHOUT_PERIOD = {"analogues": "mean", "seasonal": "mean", "seasonal_linear": "linear"}

# Roughly from the slowest to the quickest, so that threads end together.
_CANDIDATES: dict[str, Callable[[Evidence], np.ndarray]] = {
    "tidt": model.plain,
    "modes": kriged.by_modes,
    "neighbours": kriged.by_neighbours,
    "axes": kriged.by_axes,
    MODEL: model.on_anomalies,
    "waves": model.on_waves,
    "series": kriged.by_series,
    "factors": kriged.by_factors,
    "analogues": analogues,
    "sines": simple.sines,
    "seasonal_linear": simple.seasonal_linear,
    "damped_trend": simple.damped_trend,
    "linear": simple.linear,
    "seasonal": simple.seasonal,
    "mean": simple.mean,
}
_FEWEST_NEIGHBOURS = 8
_SPARSEST_BOX = 0.1


def estimate(name: str, evidence: Evidence) -> np.ndarray:
    """That candidate's whole table, in float64 and the data's units, within the bounds."""
    return evidence.bounded(_CANDIDATES[name](evidence))


def candidates_for(problem: Problem) -> tuple[str, ...]:
    if problem.options.method != "auto":
        return (problem.options.method,)
    live = problem.layout.live
    series = int(live.sum())
    boxed = series >= _FEWEST_NEIGHBOURS and series >= _SPARSEST_BOX * _box_size(live)
    useless = {
        "tidt": True,
        "modes": series < 2,
        "factors": series < 2,
        "neighbours": not boxed,
        "waves": not boxed,
        "axes": not (boxed and problem.layout.is_grid),
    }
    return tuple(name for name in _CANDIDATES if not useless.get(name))


def _box_size(live: np.ndarray) -> int:
    return int(np.prod([np.ptp(index) + 1 for index in np.nonzero(live)]))
