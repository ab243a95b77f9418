"""Which observed cells to hide, so that they are as hard to estimate as the real gaps."""

from dataclasses import dataclass

import numpy as np

from tidt_cli.recovery.gaps import gap_lengths

_LEAST_SHARE, _MOST_SHARE = 0.1, 0.15  # of the observations, hidden in one fold
_KEPT_SHARE = 0.5  # of each series' observations, never hidden
_GOLDEN = 0.6180339887
_FEWEST_STEPS = 3


@dataclass(frozen=True)
class Fold:
    """`hidden` covers the first steps of the record. The fit sees none of the later ones."""

    number: int
    hidden: np.ndarray
    origin: int = 0  # for a forecast, its first step


def shifted_folds(seen: np.ndarray, gaps: np.ndarray, count: int, seed: int) -> list[Fold]:
    """The real `gaps` moved along time: several copies if they are few, a part if they are many."""
    random = np.random.default_rng(seed)
    steps = len(seen)
    if not gaps.any():
        gaps = random.random(seen.shape) < _LEAST_SHARE
        gaps.flat[0] = True
    length = int(np.median(gap_lengths(gaps)[gaps]))
    budget = int(seen[:, gaps.any(0)].sum())
    copies = int(np.clip(_LEAST_SHARE * budget / gaps.sum(), 1, max(steps // (4 * length), 1)))
    rows, columns = np.nonzero(gaps)
    shared = gaps[~seen.any(1)].sum() > 0.5 * len(rows)
    by_time = shared or 8 * length <= steps or seen.shape[1] < 4

    folds: list[Fold] = []
    phase = random.random()
    for _ in range(4 * count):
        phase = (phase + _GOLDEN) % 1
        hidden = np.zeros_like(seen)
        for shift in (phase + np.arange(copies)) / copies * (steps - 1):
            hidden[(rows + 1 + int(shift)) % steps, columns] = True
        hidden &= seen
        most = max(_MOST_SHARE * budget, 1)
        if hidden.sum() > most:
            block = 2 * length if by_time else max(seen.shape[1] // 16, 1)
            _thin(hidden if by_time else hidden.T, most, block, random)
        _spare(hidden, seen, late=len(folds) % 2 == 1)
        folds.append(Fold(len(folds), hidden))
        if sum(_is_ample(fold, copies * len(rows), budget) for fold in folds) == count:
            break
    folds.sort(key=lambda fold: not _is_ample(fold, copies * len(rows), budget))
    return [fold for fold in folds[:count] if fold.hidden.any()]


def forecast_folds(seen: np.ndarray, horizon: int, count: int) -> list[Fold]:
    """Earlier origins, latest first, within the later half of the record."""
    observed = np.flatnonzero(seen.any(1))
    first, end = observed[0], observed[-1] + 1
    ahead = min(horizon + len(seen) - end, max((end - first) // 3, 1))
    latest, earliest = end - ahead, first + max((end - first) // 2, _FEWEST_STEPS)
    if latest < earliest:
        return []
    stride = min(max(ahead, (end - first) // (8 * count)), (latest - earliest) // max(count - 1, 1))
    folds: list[Fold] = []
    for origin in range(latest, earliest - 1, -max(stride, 1))[:count]:
        hidden = seen[: origin + ahead] & seen[:origin].any(0)
        hidden[:origin] = False
        if hidden.any():
            folds.append(Fold(len(folds), hidden, origin))
    return folds


def _is_ample(fold: Fold, wished: int, budget: int) -> bool:
    """A shift that lands mostly on other gaps hides too little to be worth a fit."""
    return fold.hidden.sum() >= max(0.5 * min(wished, _MOST_SHARE * budget), 1)


def _thin(hidden: np.ndarray, most: float, block: int, random: np.random.Generator) -> None:
    """Keep random blocks of rows, until they hold `most` cells."""
    number = (np.arange(len(hidden)) + random.integers(block)) // block
    order = np.argsort(random.permutation(number[-1] + 1)[number], kind="stable")
    cells = hidden.sum(1)[order]
    hidden[order[np.cumsum(cells) - cells >= most]] = False


def _spare(hidden: np.ndarray, seen: np.ndarray, late: bool) -> None:
    """A series that would lose too much keeps its first observations, or its `late` ones."""
    count = seen.sum(0)
    needed = np.ceil(_KEPT_SHARE * count)
    short = np.flatnonzero(count - hidden.sum(0) < needed)
    way = slice(None, None, -1 if late else 1)
    hidden[way, short] &= np.cumsum(seen[way, short], 0) > needed[short]
