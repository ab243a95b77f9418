"""The paper's model, from a tensor with gaps to a complete one."""

from dataclasses import replace

import numpy as np

from tidt_cli.core.admm import check_memory, solve_admm, solve_published
from tidt_cli.core.model import (
    DEFAULT_TOLERANCE,
    Effort,
    Model,
    Progress,
    Solution,
    ignore_progress,
)
from tidt_cli.core.padding import pad
from tidt_cli.core.spectral import solve_spectral
from tidt_cli.core.threads import single_threaded_blas
from tidt_cli.core.transforms import Transform, make_transform
from tidt_cli.errors import DataError, UsageError

_REFRESHES, _REFRESH_TOLERANCE = 2, 0.05


def complete(
    values: np.ndarray,
    model: Model,
    *,
    jobs: int = 1,
    tolerance: float = DEFAULT_TOLERANCE,
    progress: Progress | None = None,
) -> Solution:
    """Solve `model` for `values` (floats, time first, not finite at a gap), in their type.

    `tolerance` is how far above its minimum the spectral solver may leave the objective, as a
    share of it; 0.05 gives a rough solve in two or three iterations. The other two solvers keep
    the paper's own rule. The result does not depend on `jobs`.
    """
    effort = Effort(jobs, tolerance, progress or ignore_progress)
    seen = np.isfinite(values)
    if np.isinf(values).any():
        values = np.where(seen, values, np.nan)
    padded = pad(values, model.window, model.pad)
    _check(padded, model)
    if model.lam is None and seen.all():
        return Solution(values.copy(), 0, True)
    with single_threaded_blas():
        solution = _solve(padded, model, effort)
    largest = np.finfo(values.dtype).max
    estimate = np.clip(solution.values[: len(values)], -largest, largest, out=np.empty_like(values))
    if model.lam is None:
        np.copyto(estimate, values, where=seen)
    effort.progress(1.0)
    return replace(solution, values=estimate)


def fit_transform(
    values: np.ndarray, model: Model, jobs: int = 1
) -> tuple[Transform, np.ndarray | None]:
    """The model's transform, and any estimate that was made on the way to it.

    A learned transform is refreshed from rough solves and then held fixed, so that what follows
    is a convex problem, and the same one for every solver.
    """
    transform, estimate = make_transform(model.transform, values, model.seed), None
    if transform.follows_data and np.isnan(values).any():
        rough = Effort(jobs, _REFRESH_TOLERANCE)
        for _ in range(_REFRESHES):
            estimate = solve_spectral(values, model, transform, rough, estimate).values
            transform = make_transform(model.transform, estimate, model.seed)
    return transform, estimate


def _solve(values: np.ndarray, model: Model, effort: Effort) -> Solution:
    transform, start = fit_transform(values, model, effort.jobs)
    if model.solver == "published":
        return solve_published(values, model, transform, effort)
    if model.lam and _minimiser_is_zero(values, model.lam, transform):
        return Solution(np.zeros_like(values), 0, True)
    if model.solver == "admm":
        return solve_admm(values, model, transform, effort)
    return solve_spectral(values, model, transform, effort, start)


def _minimiser_is_zero(values: np.ndarray, lam: float, transform: Transform) -> bool:
    """A sufficient test: the pull λ P(Y) of the data is within the norm's subgradients at zero.

    Iterations would only chase rounding errors there.
    """
    size = np.hypot.reduce(values[~np.isnan(values)], dtype=np.float64, initial=0)
    return lam * float(size) <= transform.norm_scale


def _check(values: np.ndarray, model: Model) -> None:
    if not 1 <= model.window <= len(values):
        raise UsageError(f"--k is {model.window}. Give a window from 1 to {len(values)} steps.")
    if model.solver != "spectral":
        check_memory(values.shape, model)
    if np.isnan(values).all():
        raise DataError("Nothing is observed, so there is nothing to fill the gaps from.")
