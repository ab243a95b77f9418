"""The paper's experiments, with the MAE and RMSE that it prints for them."""

from dataclasses import dataclass, replace

from benchmarks.paper_data import Problem
from tidt_cli.core.model import Model


@dataclass(frozen=True)
class Experiment:
    problem: Problem
    model: Model
    paper: tuple[float, float] | None = None
    competitor: str = ""  # the other method with the lowest RMSE in the paper's table
    reproducible: bool = False  # whether `published` is expected to give the paper's figure


def _abilene(pattern: int, percent: int, paper: tuple[float, float], other: str) -> Experiment:
    return Experiment(Problem("Abilene", pattern, percent), Model(50), paper, other, True)


def _nyc(pattern: int, paper: tuple[float, float], other: str) -> Experiment:
    problem = Problem("NYC", pattern, 30, noise=1.0)
    return Experiment(problem, Model(20, lam=0.01), paper, other, reproducible=pattern != 3)


def _pacific(horizon: int, paper: tuple[float, float], other: str) -> Experiment:
    return Experiment(Problem("Pacific", horizon=horizon), Model(20), paper, other, True)


def _varied(base: Experiment, paper: tuple[float, float] | None = None, **changes) -> Experiment:
    """`base` under other settings. The paper's own figures hold only where nothing changes."""
    model = replace(base.model, **changes)
    return base if model == base.model else Experiment(base.problem, model, paper)


ABILENE = [
    _abilene(1, 20, (0.98, 1.94), "1.04/2.28 CNNM"),
    _abilene(1, 40, (0.73, 1.40), "0.78/1.61 CNNM"),
    _abilene(1, 60, (0.69, 1.23), "0.64/1.52 MDT-Tucker"),
    _abilene(1, 80, (0.68, 1.24), "0.69/1.40 CNNM"),
    _abilene(2, 30, (1.46, 2.99), "1.77/4.36 MDT-Tucker"),
    _abilene(2, 70, (0.71, 1.35), "0.91/1.76 CNNM"),
    _abilene(3, 50, (1.13, 2.53), "1.36/3.45 MDT-Tucker"),
]
NYC = [
    _nyc(1, (3.58, 8.96), "3.73/9.05 MDT-Tucker"),
    _nyc(2, (3.71, 7.89), "3.96/11.06 CNNM"),
    _nyc(3, (4.31, 8.27), "4.65/11.35 MDT-Tucker"),
]
PACIFIC = [
    _pacific(4, (0.97, 1.34), "1.25/1.56 CNNM"),
    _pacific(6, (1.14, 1.58), "1.66/2.06 CNNM"),
    _pacific(8, (1.25, 1.69), "1.81/2.22 CNNM"),
    _pacific(10, (1.29, 1.72), "1.85/2.27 CNNM"),
]
_PADDED = {ABILENE[0]: (0.85, 1.78), ABILENE[4]: (0.94, 2.30), ABILENE[6]: (0.92, 2.01)}

SECTIONS = {
    "abilene": ABILENE,
    "nyc": NYC,
    "pacific": PACIFIC,
    # The paper gives no window for the doubled record. Its figures are approached by doubling it.
    "padding": [_varied(e, paper, pad="symmetric", window=100) for e, paper in _PADDED.items()],
    "transforms": [_varied(PACIFIC[2], transform=name) for name in ("dft", "dct", "random")],
    "k": [_varied(ABILENE[2], window=window) for window in (5, 10, 25, 50, 100)],
    "lam": [_varied(NYC[0], lam=lam) for lam in (0.001, 0.01, 0.1)],
}
