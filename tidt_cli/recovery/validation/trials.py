"""The candidates' estimates of hidden cells, each from a fit that never saw them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tidt_cli.recovery.candidates.catalogue import estimate
from tidt_cli.recovery.evidence import Evidence, Problem
from tidt_cli.recovery.validation.folds import Fold
from tidt_cli.recovery.validation.situation import Situation

_MOST_CELLS = 30_000  # scored per fold


@dataclass(frozen=True)
class Trials:
    """One entry per hidden cell."""

    situation: Situation
    fold: np.ndarray  # its number
    relevance: np.ndarray  # its fold's
    ahead: np.ndarray  # steps past the forecast's origin
    truth: np.ndarray
    estimates: dict[str, np.ndarray]

    @classmethod
    def joined(cls, parts: "Sequence[Trials]") -> "Trials":
        """With the candidates that every part tried."""
        names = [name for name in parts[0].estimates if all(name in p.estimates for p in parts)]
        return cls(
            Situation.joined([part.situation for part in parts]),
            np.concatenate([part.fold for part in parts]),
            np.concatenate([part.relevance for part in parts]),
            np.concatenate([part.ahead for part in parts]),
            np.concatenate([part.truth for part in parts]),
            {name: np.concatenate([part.estimates[name] for part in parts]) for name in names},
        )

    def blocks(self, count: int) -> np.ndarray:
        """Each cell's block of time. The blocks hold about equally many cells."""
        step = self.situation.step
        return np.searchsorted(np.quantile(step, np.arange(1, count) / count), step, "right")

    def errors(self, names: Sequence[str]) -> np.ndarray:
        """(candidate, cell)"""
        return np.array([self.estimates[name] for name in names]) - self.truth


def run_fold(
    problem: Problem, fold: Fold, names: Sequence[str], jobs: int, done: Callable[[], None]
) -> Trials:
    """Fit the named candidates without the fold's cells. `done` is called after each."""
    table = problem.table[: len(fold.hidden)]
    shown = np.where(fold.hidden | fold.withheld, np.nan, table)
    evidence = Evidence(replace(problem, table=shown), jobs)
    cells = np.flatnonzero(fold.hidden)
    if len(cells) > _MOST_CELLS:
        cells = np.sort(np.random.default_rng(0).choice(cells, _MOST_CELLS, replace=False))
    estimates = {}
    for name in names:
        estimates[name] = estimate(name, evidence).ravel()[cells]
        done()
    situation = Situation.of(cells, evidence.seen, problem.layout)
    truth = table.ravel()[cells].astype(float)
    number, relevance = np.full(len(cells), fold.number), np.full(len(cells), fold.relevance)
    return Trials(situation, number, relevance, situation.step - fold.origin, truth, estimates)
