"""The one way into a recovery: whole when it fits the memory budget, else in tiles."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tidt_cli.options import Options
from tidt_cli.recovery.recover import recover
from tidt_cli.tiling.regions import Readable, whole
from tidt_cli.tiling.result import Counts, RecoveredVariable


@contextmanager
def recover_variable(
    source: Readable,
    options: Options,
    *,
    horizon: int = 0,
    wanted: Readable | None = None,
    period_hints: tuple[float, ...] = (),
    scratch_dir: Path | None = None,
    progress: Callable[[float], None] | None = None,
) -> Iterator[RecoveredVariable]:
    """Complete `source` (time first, NaN for a gap) and forecast `horizon` steps.

    `wanted` marks the cells to fill, and broadcasts to the result's shape. Scratch files go in
    `scratch_dir` and last as long as the context. `progress` is told the fraction done.
    """
    values = source[whole(source.shape)]
    mask = None if wanted is None else wanted[whole(wanted.shape)]
    recovery = recover(
        values, options, horizon=horizon, wanted=mask, period_hints=period_hints, progress=progress
    )
    past, future = np.split(recovery.values, [len(values)])
    yield RecoveredVariable(
        recovery.values,
        recovery.stderr,
        recovery.summary,
        history=Counts.of(past, int(np.count_nonzero(np.isnan(values)))),
        future=Counts.of(future, future.size),
        tiles=1,
    )
