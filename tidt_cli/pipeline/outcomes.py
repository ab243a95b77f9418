"""What to report of one variable: the cells that were written, and their score."""

import math
import warnings

import numpy as np

from tidt_cli.errors import TidtWarning
from tidt_cli.formats.reading.variable import Variable
from tidt_cli.formats.writing.destination import Destination
from tidt_cli.pipeline.job import Job
from tidt_cli.pipeline.truth import score_future, score_gaps
from tidt_cli.report.fill.outcome import TruthScore, VariableOutcome
from tidt_cli.tiling.budget import slab_bytes
from tidt_cli.tiling.regions import Readable, slabs
from tidt_cli.tiling.result import RecoveredVariable


def variable_outcome(
    job: Job,
    variable: Variable,
    result: RecoveredVariable,
    truth: Readable | None,
    destination: Destination,
) -> VariableOutcome:
    counts = result.future if job.horizon and not job.with_history else result.counts
    unwritten = destination.unwritten(variable.time)
    absent = len(unwritten) * math.prod(variable.shape[1:])
    dropped = sum(_count_estimates(job, result.values, step) for step in unwritten)
    return VariableOutcome(
        name=variable.name,
        units=variable.units,
        shape=variable.shape,
        missing=counts.missing - absent,
        filled=counts.filled - dropped,
        left_missing=counts.left_missing - (absent - dropped),
        tiles=result.tiles,
        summary=result.summary,
        truth=None if truth is None else _score(job, variable, result.values, truth),
    )


def _count_estimates(job: Job, values: Readable, step: int) -> int:
    parts = slabs((1, *values.shape[1:]), slab_cells(job))
    return sum(int(np.isfinite(values[(slice(step, step + 1), *part[1:])]).sum()) for part in parts)


def _score(job: Job, variable: Variable, values: Readable, truth: Readable) -> TruthScore:
    if job.horizon:
        scored = score_future(variable.shape[0], values, truth, slab_cells(job))
    else:
        scored = score_gaps(variable, values, truth, slab_cells(job))
    if not scored.score.cells:
        warnings.warn(
            f"{job.truth} has no value at any estimated cell of {variable.name}, "
            "so there is nothing to score.",
            TidtWarning,
            stacklevel=1,
        )
    return scored


def slab_cells(job: Job) -> int:
    """How many cells to read at a time."""
    return slab_bytes(job.options.max_memory) // 8
