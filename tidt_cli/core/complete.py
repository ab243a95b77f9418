"""The paper's model, from a tensor with gaps to a complete one."""

import numpy as np

from tidt_cli.core.admm import solve_admm
from tidt_cli.core.model import Model, Progress, Solution
from tidt_cli.core.padding import pad
from tidt_cli.core.spectral import solve_spectral
from tidt_cli.core.threads import single_threaded_blas
from tidt_cli.core.transforms import make_transform

DEFAULT_TOLERANCE = 5e-4


def complete(
    values: np.ndarray,
    model: Model,
    *,
    jobs: int = 1,
    tolerance: float = DEFAULT_TOLERANCE,
    progress: Progress | None = None,
) -> Solution:
    """Solve `model` for `values` (time first, NaN for a gap), in their shape and type."""
    report = progress or (lambda fraction: None)
    padded = pad(values, model.window, model.pad)
    with single_threaded_blas():
        transform = make_transform(model.transform, padded, model.seed)
        if model.transform == "learned":
            rough = solve_spectral(padded, model, transform, 0.05, lambda fraction: None)
            transform = make_transform("learned", rough.values)
        if model.solver == "spectral":
            solution = solve_spectral(padded, model, transform, tolerance, report)
        else:
            solution = solve_admm(padded, model, transform, jobs, report)
    estimate = solution.values[: len(values)].astype(values.dtype)
    if model.lam is None:
        np.copyto(estimate, values, where=~np.isnan(values))
    report(1.0)
    return Solution(estimate, solution.iterations, solution.converged)
