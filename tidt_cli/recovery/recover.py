"""One tensor in memory, from gappy to complete."""

import time
from collections.abc import Callable

import numpy as np

from tidt_cli.core.complete import complete
from tidt_cli.core.model import Model
from tidt_cli.errors import DataError, UsageError
from tidt_cli.options import Options
from tidt_cli.recovery import baselines
from tidt_cli.recovery.gaps import gap_lengths
from tidt_cli.recovery.periods import find_periods
from tidt_cli.recovery.result import Holdout, Recovery, Score, SolverRun, Summary
from tidt_cli.recovery.sample import Layout, Sample
from tidt_cli.recovery.window import default_window


def recover(
    values: np.ndarray,
    options: Options,
    *,
    horizon: int = 0,
    wanted: np.ndarray | None = None,
    period_hints: tuple[float, ...] = (),
    progress: Callable[[float], None] | None = None,
) -> Recovery:
    """Fill the NaN cells of a time-first tensor, and append `horizon` forecast steps."""
    steps = len(values)
    if steps < 2:
        raise DataError("There is only one time step. At least two are needed.")
    values = np.concatenate([values, np.full((horizon, *values.shape[1:]), np.nan, values.dtype)])
    seen = np.isfinite(values)
    if not seen.any():
        raise DataError("Nothing is observed: every cell is missing. Check --missing and --var.")
    if options.k and options.k > len(values):
        raise UsageError(f"--k {options.k} is above the {len(values)} time steps. Lower it.")
    layout = Layout(seen.any(0))
    todo = ~seen & (layout.live if wanted is None else wanted & layout.live)
    if options.max_gap is not None:
        todo[:steps] &= gap_lengths(~seen[:steps]) <= options.max_gap
    if options.denoise:
        todo |= seen
    if not todo.any():
        nothing = np.full_like(values, np.nan) if options.uncertainty else None
        return Recovery(values, nothing, Summary(options.method))
    periods = options.period or find_periods(values[:steps], period_hints)
    window = options.k or default_window(len(values), periods)
    runs = []

    def fit(table: np.ndarray, method: str) -> np.ndarray:
        sample = Sample.of(table, layout)
        if method == "linear":
            return sample.restore(baselines.linear(sample.anomaly, sample.seen))
        if method in ("seasonal", "mean"):
            used = periods if method == "seasonal" else ()
            return sample.restore(baselines.seasonal(sample.anomaly, sample.seen, used))
        centre = sample.mean if method == "auto" else 0
        pad = options.pad or ("free" if method == "auto" else "none")
        solver = options.solver or "spectral"
        model = Model(window, options.transform or "dft", options.lam, pad, solver, options.seed)
        start = time.perf_counter()
        solution = complete(layout.tensor(table - centre), model, jobs=options.jobs or 1)
        seconds = time.perf_counter() - start
        runs.append(SolverRun(solver, solution.iterations, solution.converged, seconds))
        return layout.table(solution.values) + centre

    table = layout.table(values)
    estimate = fit(table, options.method)
    holdout = None
    gaps = ~np.isfinite(table)
    hidden = np.roll(gaps, -horizon or steps // 3, 0) & ~gaps
    if options.holdout and hidden.any() and (~gaps & ~hidden).any():
        scores = {
            name: Score.of((fit(np.where(hidden, np.nan, table), name) - table)[hidden])
            for name in (options.method, "linear", "mean")
        }
        holdout = Holdout(scores[options.method], {n: scores[n] for n in ("linear", "mean")})
    low = options.min if options.min is not None or values[seen].min() < 0 else 0
    estimate = np.clip(estimate, low, options.max)
    stderr = None
    if options.uncertainty:
        rmse = holdout.score.rmse if holdout else np.nanstd(table)
        stderr = np.where(todo, rmse, np.nan).astype(values.dtype)
    summary = Summary(options.method, window, periods, {}, runs[0] if runs else None, holdout)
    if progress:
        progress(1.0)
    filled = np.where(todo, layout.tensor(estimate), values).astype(values.dtype)
    return Recovery(filled, stderr, summary)
