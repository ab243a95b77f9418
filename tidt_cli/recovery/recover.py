"""One tensor in memory, from gappy to complete."""

from dataclasses import replace

import numpy as np

from tidt_cli.core.model import Progress
from tidt_cli.core.threads import single_threaded_blas, usable_cores
from tidt_cli.errors import DataError, UsageError
from tidt_cli.options import Options
from tidt_cli.recovery.estimation import Estimates, estimate_cells
from tidt_cli.recovery.evidence import Problem
from tidt_cli.recovery.gaps import gap_lengths
from tidt_cli.recovery.result import Recovery, Summary
from tidt_cli.recovery.sample import Layout
from tidt_cli.recovery.unobserved import from_neighbours

_UNOBSERVED = (
    "Series with no observation were filled from their neighbours. "
    "The holdout error does not cover them."
)


def recover(
    values: np.ndarray,
    options: Options,
    *,
    horizon: int = 0,
    wanted: np.ndarray | None = None,
    period_hints: tuple[float, ...] = (),
    progress: Progress | None = None,
) -> Recovery:
    """Fill the NaN cells of a time-first tensor, and append `horizon` forecast steps.

    `wanted` marks the cells to fill, and broadcasts to the result. Without it, a series with no
    observation stays missing. `period_hints` are periods that the time axis makes likely.
    """
    values = _extended(values, horizon, options)
    seen = ~np.isnan(values)
    layout = Layout(seen.any(0))
    todo = ~seen & (layout.live if wanted is None else wanted)
    if options.max_gap is not None:
        history = slice(len(values) - horizon)
        todo[history] &= gap_lengths(~seen[history]) <= options.max_gap
    if options.denoise:
        todo |= seen
    stderr = np.full_like(values, np.nan) if options.uncertainty else None
    if not todo.any():
        return Recovery(values, stderr, Summary(options.method))

    borrowed = (todo & ~layout.live).reshape(len(todo), -1).any(1)  # steps with land to fill
    options = replace(options, jobs=options.jobs or usable_cores())
    problem = Problem(layout.table(values), layout, options, period_hints)
    needed = layout.table(todo) | (borrowed[:, None] & ~layout.table(seen))
    estimates = Estimates(
        problem.table, layout.table(stderr) if stderr is not None else None, Summary(options.method)
    )
    if needed.any():
        with single_threaded_blas():
            estimates = estimate_cells(problem, needed, horizon, progress or (lambda done: None))

    limit = np.finfo(values.dtype).max
    table = np.where(needed, np.clip(estimates.values, -limit, limit), problem.table)
    filled, summary = layout.tensor(table.astype(values.dtype)), estimates.summary
    if stderr is not None and estimates.stderr is not None:
        stderr = layout.tensor(
            estimates.stderr,
            land=np.nanstd(problem.table, dtype=float) if borrowed.any() else np.nan,
        )
        stderr[~todo] = np.nan
    if borrowed.any():
        land = from_neighbours(table[borrowed].astype(float), layout.live)
        bounds = [-np.inf if options.min is None else options.min, options.max]
        filled.reshape(len(filled), -1)[np.ix_(borrowed, ~layout.live.ravel())] = land.clip(*bounds)
        summary = replace(summary, warnings=(*summary.warnings, _UNOBSERVED))
    return Recovery(np.where(todo, filled, values), stderr, summary)


def _extended(values: np.ndarray, horizon: int, options: Options) -> np.ndarray:
    """A copy with the steps to forecast, and with NaN as its only kind of gap."""
    if len(values) < 2:
        raise DataError("There is only one time step. At least two are needed.")
    values = np.concatenate([values, np.full((horizon, *values.shape[1:]), np.nan, values.dtype)])
    values[np.isinf(values)] = np.nan
    if np.isnan(values).all():
        raise DataError("Nothing is observed: every cell is missing. Check --missing and --var.")
    if options.k and options.k > len(values):
        raise UsageError(f"--k {options.k} is above the {len(values)} time steps. Lower it.")
    return values
