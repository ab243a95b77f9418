import re
from dataclasses import replace

import pytest

from tests.tiling.builders import squeezed
from tidt_cli.errors import UsageError
from tidt_cli.options import Options
from tidt_cli.tiling.budget import MIB, PROGRAM_BYTES
from tidt_cli.tiling.geometry import Cut, Tiling
from tidt_cli.tiling.plan import plan_tiles, share_cores, tile_bytes


@pytest.mark.parametrize("method", ["auto", "tidt", "linear"])
@pytest.mark.parametrize(
    "shape", [(10_000, 720, 1440), (50_000_000,), (400, 50, 180, 360), (100_000, 3000)]
)
def test_two_tiles_fit_the_budget(shape, method):
    options = Options(method=method, max_memory=700 * MIB)
    tiling = plan_tiles(shape, options)
    assert 2 * tile_bytes(tiling, options) <= 700 * MIB - PROGRAM_BYTES
    assert tiling == plan_tiles(shape, Options(method=method, max_memory=700 * MIB, jobs=64))


@pytest.mark.parametrize(("room", "shared"), [(1, (1, 1)), (2, (2, 1)), (100, (4, 2))])
def test_cores_stay_idle_rather_than_exceed_the_budget(room, shared):
    tiling = Tiling((Cut(100, 100), Cut(100, 56, 2), Cut(100, 56, 2)))
    spare = room * tile_bytes(tiling, Options())
    assert share_cores(tiling, Options(), spare, cores=8) == shared


def test_tiles_are_not_made_tiny_for_the_sake_of_a_second_core():
    shape = (200, 19, 25)
    assert len(plan_tiles(shape, squeezed(Options(), shape, 0.9))) == 2


def test_space_is_cut_before_time():
    tiling = plan_tiles((365, 720, 1440), Options(max_memory=700 * MIB))
    assert tiling.tile_shape[0] == 365


def test_a_cut_in_time_keeps_several_windows_and_periods():
    options = Options(k=100, period=(365.25,), max_memory=400 * MIB)
    assert 4 * 365.25 <= plan_tiles((100_000, 40, 40), options).tile_shape[0] < 100_000


@pytest.mark.parametrize("period", [8765.82, 700.3])
def test_a_period_need_not_be_a_whole_number_of_steps(period):
    for options, hints in ((Options(period=(period,)), ()), (Options(), (period,))):
        tiling = plan_tiles((2_000_000, 3), replace(options, max_memory=600 * MIB), 0, hints)
        assert tiling.cuts[0].spans()[-1].stop == 2_000_000
        assert 4 * period <= tiling.tile_shape[0] < 2_000_000


def test_a_huge_budget_still_gives_tiles_for_many_cores():
    assert len(plan_tiles((1000, 720, 1440), Options(max_memory=2**50))) > 256


def test_a_refusal_names_the_least_budget_that_works():
    def plan(megabytes):
        return plan_tiles((5000, 300, 300), Options(k=200, max_memory=megabytes * MIB))

    with pytest.raises(UsageError, match="too small") as refusal:
        plan(20)
    needed = int(re.search(r"--max-memory (\d+)M", str(refusal.value))[1])
    assert len(plan(needed)) > 1
    with pytest.raises(UsageError):
        plan(needed - 1)
