"""A recovery in tiles, from the source to a result in scratch files."""

import math
from contextlib import ExitStack, closing

from tidt_cli.core.model import Progress
from tidt_cli.errors import DataError
from tidt_cli.tiling.budget import slab_bytes
from tidt_cli.tiling.dispatch import solve_tiles
from tidt_cli.tiling.layout import Layout
from tidt_cli.tiling.merge import merge_summaries
from tidt_cli.tiling.mosaic import Mosaic
from tidt_cli.tiling.result import RecoveredVariable
from tidt_cli.tiling.scratch import ScratchArray, scratch_folder
from tidt_cli.tiling.settings import tile_options
from tidt_cli.tiling.survey import stage
from tidt_cli.tiling.task import Request, Workers


def recover_tiled(
    request: Request, layout: Layout, workers: Workers, files: ExitStack, progress: Progress
) -> RecoveredVariable:
    """The result's scratch files are closed with `files`."""
    source, options = request.source, request.options
    steps, *space = source.shape
    shape = (steps + layout.horizon, *space)
    cells = slab_bytes(options.max_memory) // 8
    shapes = [source.shape, shape, *([shape] if options.uncertainty else [])]
    folder = scratch_folder(
        request.scratch_dir, sum(map(math.prod, shapes)) * source.dtype.itemsize
    )
    staged, values, *errors = (
        files.enter_context(closing(ScratchArray(each, source.dtype, folder))) for each in shapes
    )
    stderr = errors[0] if errors else None
    survey = stage(source, [staged, values], cells)
    if not survey.live.any():
        raise DataError("Nothing is observed: every cell is missing. Check --missing and --var.")
    values.blank(steps)
    if stderr is not None:
        stderr.blank(0)
    settled = tile_options(options, staged, survey, layout, request.period_hints)
    mosaic = Mosaic(staged, values, stderr, survey, settled, request.wanted, request.period_hints)
    summaries = solve_tiles(mosaic, layout, workers, progress)
    staged.close()
    progress(1.0)
    return RecoveredVariable.counted(
        values,
        stderr,
        merge_summaries(options.method, summaries),
        steps,
        survey.missing,
        len(layout),
    )
