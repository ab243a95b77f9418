"""Files as particular models, satellites and libraries write them."""

import json
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from tests.formats.builders import DAYS, LINEAR, holed, load, ramp, record, save

GAPPY = holed(ramp(6, 2))


def characters(texts):
    return np.array(texts, "S").view("S1").reshape(len(texts), -1)


@pytest.mark.parametrize(
    ("dim", "coords"),
    [
        ("y", {}),
        ("deptht", {"deptht": ("deptht", np.arange(6.0), {"positive": "down"})}),
        ("rlat", {"rlat": ("rlat", np.arange(6.0), {"units": "degrees"})}),
        ("dim0", {"time_counter": ((), 5.0, DAYS | {"standard_name": "time"})}),
    ],
)
def test_an_unlimited_dimension_of_space_is_not_time(tidt, dim, coords):
    xr.Dataset({"v": ((dim, "n"), GAPPY)}, coords).to_netcdf("map.nc", unlimited_dims=[dim])
    assert "no time axis" in tidt("impute", "map.nc", *LINEAR, code=1).stderr
    tidt("impute", "map.nc", "--time-dim", dim, *LINEAR)
    assert_array_equal(load("map.filled.nc"), ramp(6, 2))


def test_nemo_keeps_its_dates_beside_a_bare_counter(tidt):
    for day in (0, 1, 3):
        arrays = {
            "time_counter": (("time_counter",), np.zeros(1), {"axis": "T"}),
            "time_centered": (("time_counter",), np.array([day + 0.5]), DAYS),
            "v": (("time_counter", "x"), ramp(4, 2)[[day]], {}),
        }
        save(f"{day}.nc", arrays)
    tidt("impute", "3.nc", "0.nc", "1.nc", "-o", "all.nc", *LINEAR)
    assert load("all.nc", "time_centered").tolist() == [0.5, 1.5, 2.5, 3.5]
    assert_array_equal(load("all.nc"), ramp(4, 2))


@pytest.mark.parametrize("form", ["2024-01-0{}_12:00:00", "2024/01/0{}", "202400{}"])
def test_dates_in_characters_as_wrf_writes_them(tidt, form):
    for name, days in (("a.nc3", [1, 2, 4]), ("b.nc3", [5, 6])):
        stamps = characters([form.format(day) for day in days])
        values = np.array(days, "f4")
        save(name, {"Times": (("Time", "DateStrLen"), stamps, {}), "v": (("Time",), values, {})})
    tidt("forecast", "b.nc3", "a.nc3", "--horizon", 1, "--with-history", "-o", "all.nc", *LINEAR)
    expected = [form.format(day) for day in range(1, 8)]
    assert netCDF4.chartostring(load("all.nc", "Times")).tolist() == expected
    assert load("all.nc").tolist() == [1, 2, 3, 4, 5, 6, 6]


def test_the_date_and_time_pair_of_cmaq_is_not_the_time_axis(impute):
    flags = (("TSTEP", "VAR", "DATE-TIME"), np.ones((6, 1, 2), "i4"), {})
    output = impute({"TFLAG": flags, "v": (("TSTEP", "LAY"), GAPPY, {})})
    assert_array_equal(load(output), ramp(6, 2))


def test_years_by_months_go_on_in_years(forecast):
    years, months = np.arange(2001, 2005), np.arange(1, 13)
    arrays = {"year": (("year",), years, {}), "month": (("month",), months, {})}
    output = forecast(arrays | {"v": (("year", "month"), ramp(4, 12), {})}, 1)
    assert load(output, "year").tolist() == [2005]
    assert_array_equal(load(output, "month"), months)


@pytest.mark.parametrize(
    "index",
    [
        (("station",), np.array([3, 3]), {"sample_dimension": "time"}),
        (("time",), np.arange(6) % 2, {"instance_dimension": "station"}),
    ],
)
def test_stations_in_a_ragged_array_are_not_mixed(tidt, index):
    source = save("in.nc", record(GAPPY[:, 0]) | {"index": index})
    assert "ragged" in tidt("impute", source, *LINEAR, code=1).stderr


def test_quality_levels_are_not_filled(impute):
    output = impute(record(GAPPY) | {"quality_level": (("time", "y"), GAPPY, {})})
    assert_array_equal(load(output, "quality_level"), GAPPY)


def test_every_count_of_the_steps_goes_on_with_its_bounds(forecast):
    days, edges = np.arange(6.0), np.add.outer(np.arange(6.0), [0, 1])
    arrays = record(GAPPY) | {
        "time_bounds": (("time", "nv"), edges, {}),
        "issued": (("time",), days - 1, DAYS | {"bounds": "window"}),
        "window": (("time", "nv"), edges - 1, {}),
        "date": (("time",), 20010101 + np.arange(6), {}),
    }
    output = forecast(arrays, 1)
    found = [load(output, name).tolist() for name in ("time_bounds", "issued", "window", "date")]
    assert found == [[[6, 7]], [5], [[5, 6]], [20010107]]


def test_a_second_time_is_joined_in_the_units_of_the_first_file(tidt):
    for first in (0, 3):
        issued = (("time",), np.arange(3.0), {"units": f"days since 2001-01-0{first + 1}"})
        save(f"{first}.nc", record(ramp(3), first + np.arange(3.0)) | {"issued": issued})
    tidt("impute", "0.nc", "3.nc", "-o", "all.nc", *LINEAR)
    assert load("all.nc", "issued").tolist() == [0, 1, 2, 3, 4, 5]


def test_steps_that_no_file_holds_are_not_counted(tidt):
    values = holed(holed(ramp(6, 2), (1, 0)), (slice(None), 1))
    paths = [save(f"{day}.nc", record(values[[day]], [float(day)])) for day in (0, 1, 2, 4, 5)]
    tidt("impute", *paths, "-o", "out/", "--report", "r.json", *LINEAR)
    counts = json.loads(Path("r.json").read_text())["variables"]["v"]
    assert [counts[key] for key in ("missing", "filled", "left_missing")] == [6, 1, 5]


def test_files_that_overlap_are_named(tidt):
    paths = [save(f"{first}.nc", record(ramp(3), first + np.arange(3.0))) for first in (0, 2)]
    said = tidt("impute", *paths, *LINEAR, code=1).stderr
    assert "0.nc and 2.nc overlap by 1 of their steps, from 2001-01-03" in said


@pytest.mark.parametrize("days", [[5, 4, 3, 2, 1, 0], [2, 3, 4, 5, 6, 7], [3, 4]])
def test_a_mask_is_matched_by_its_dates(impute, days):
    mask = save("mask.nc", record((np.array(days) == 3).astype("i1"), np.array(days, float)))
    output = impute(record(holed(ramp(6), [3, 4])), "--mask", mask)
    assert_array_equal(load(output), holed(ramp(6), 4))


def test_a_mask_of_other_dates_is_refused(tidt):
    mask = save("mask.nc", record(np.ones(6), 100 + np.arange(6.0)))
    source = save("in.nc", record(GAPPY[:, 0]))
    assert "none of the dates" in tidt("impute", source, "--mask", mask, *LINEAR, code=1).stderr


def test_a_mesh_mask_has_a_step_and_a_level_of_its_own(impute):
    mask = save("mask.nc", {"tmask": (("t", "z", "y"), np.array([[[1, 0]]], "i1"), {})})
    assert_array_equal(load(impute(record(GAPPY), "--mask", mask)), holed(ramp(6, 2), (3, 1)))


@pytest.mark.parametrize("way", [1, -1])
def test_matlab_stores_its_coordinates_as_rows_or_columns(tidt, way):
    with h5py.File("in.mat", "w") as file:
        file["time"] = np.array([0.0, 1, 2, 4, 5]).reshape((1, -1)[::way])
        file["lat"] = np.array([10.0, 20]).reshape((1, -1)[::way])
        file["v"] = np.delete(ramp(6, 2), 3, 0).T
    tidt("impute", "in.mat", "-o", "out.h5", *LINEAR)
    assert_array_equal(load("out.h5"), ramp(6, 2).T)
    assert_array_equal(load("out.h5", "time"), np.arange(6).reshape((1, -1)[::way]))
    tidt("impute", "in.mat", "-o", "out.nc", *LINEAR)
    assert_array_equal(xr.load_dataset("out.nc")["v"], ramp(6, 2).T)
