"""What a solver is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tidt_cli.options import Padding, SolverName, TransformName

Progress = Callable[[float], None]

DEFAULT_TOLERANCE = 5e-4


@dataclass(frozen=True)
class Model:
    """Minimise TNN(H_k(X)) + λ/2 ‖P(X − Y)‖², where k is `window` and `lam=None` is λ = ∞."""

    window: int
    transform: TransformName = "dft"
    lam: float | None = None
    pad: Padding = "none"
    solver: SolverName = "spectral"
    seed: int = 0  # of the random transform


def ignore_progress(fraction: float) -> None:
    """The progress callback of a caller who has none."""


@dataclass(frozen=True)
class Effort:
    """How a solve is run, as against what it solves."""

    jobs: int = 1
    tolerance: float = DEFAULT_TOLERANCE
    progress: Progress = ignore_progress


@dataclass(frozen=True)
class Solution:
    """The completed tensor. `converged` is false when the iteration limit ended the solve."""

    values: np.ndarray
    iterations: int
    converged: bool
