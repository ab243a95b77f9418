"""Dask-backed arrays in the Python functions."""

import gc
import pickle
import tracemalloc

import dask.array
import numpy as np
import pytest
import xarray as xr

import tidt_cli
from tests.tiling.builders import squeezed, wave, with_gaps
from tidt_cli.options import Options
from tidt_cli.tiling.budget import MIB, PROGRAM_BYTES

GAPPY = with_gaps(wave((12, 12, 30)))
TILED = {"method": "linear", "max_memory": squeezed(Options("linear"), GAPPY.shape, 0.9).max_memory}


def labelled(values):
    days = np.datetime64("2020-01-01", "ns") + np.arange(len(values)) * np.timedelta64(1, "D")
    return xr.DataArray(values, {"time": days}, ("time", "y", "x"), "sst")


@pytest.mark.parametrize("options", [TILED, {"method": "linear"}], ids=["tiled", "whole"])
def test_the_result_is_lazy_and_equals_the_loaded_one(options):
    data = labelled(GAPPY).transpose("y", "time", "x")
    loaded = tidt_cli.impute(data, uncertainty=True, **options)
    lazy = tidt_cli.impute(data.chunk(time=(2, 3, 7), x=25), uncertainty=True, **options)
    gc.collect()
    for name in ("values", "stderr", "filled"):
        assert getattr(lazy, name).chunks is not None
        xr.testing.assert_identical(getattr(lazy, name).compute(), getattr(loaded, name))
    stepped = {"time": slice(None, None, -3), "x": [7, 2]}
    xr.testing.assert_identical(lazy.values[stepped].compute(), loaded.values[stepped])


def test_a_forecast_is_lazy_too():
    lazy = tidt_cli.forecast(labelled(GAPPY).chunk(time=6), 3, **TILED).values
    assert lazy.chunks is not None
    xr.testing.assert_identical(
        lazy.compute(), tidt_cli.forecast(labelled(GAPPY), 3, **TILED).values
    )


def test_the_array_is_never_whole_in_memory():
    shape, made = (32, 512, 256), []

    def two_steps(block_id=None):
        made.append(block_id)
        values = np.full((2, *shape[1:]), float(block_id[0]))
        values[1, :8, :8] = np.nan
        return values

    chunks = ((2,) * 16, (512,), (256,))
    data = labelled(dask.array.map_blocks(two_steps, chunks=chunks, meta=np.empty((0, 0, 0))))
    tidt_cli.impute(labelled(GAPPY).chunk(), **TILED)  # imports are not the data's memory
    tracemalloc.start()
    result = tidt_cli.impute(
        data, method="linear", holdout=False, max_memory=PROGRAM_BYTES + 16 * MIB
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * MIB == data.nbytes / 2
    assert len(made) == len(set(made)) == 16
    np.testing.assert_allclose(result.values[:6, 0, 0], [0, 0.5, 1, 1.5, 2, 2.5])


def test_a_result_on_disk_says_why_it_cannot_go_to_another_process():
    result = tidt_cli.impute(dask.array.from_array(GAPPY, chunks=12), **TILED)
    with pytest.raises(TypeError, match="scheduler='threads'"):
        pickle.dumps(result.values)
