"""Make the sample files. All of them are synthetic: nothing here was measured.

Usage: python sample_data/make_samples.py [FOLDER]
"""

import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

SOURCE = "Synthetic data from tidt's sample_data/make_samples.py; not a measurement."
MONTHS, HORIZON = 72, 8
LAT = np.arange(30.5, 46)
LON = np.arange(-29.5, -6)
STATIONS = ["harbour", "airport", "orchard", "summit"]


def smooth_noise(rng: np.random.Generator, shape: tuple[int, ...], widths: tuple) -> np.ndarray:
    noise = gaussian_filter(rng.standard_normal(shape), widths, mode="wrap")
    return noise / noise.std()


def sea_temperature(rng: np.random.Generator) -> xr.DataArray:
    """Monthly: a gradient, seasons, a westward wave, slow eddies, noise, and a coast."""
    month, lat, lon = np.meshgrid(np.arange(MONTHS + HORIZON), LAT, LON, indexing="ij")
    values = (
        21
        - 0.45 * (lat - 30)
        + (2 + 0.08 * (lat - 30)) * np.cos(2 * np.pi * (month - 7.3) / 12)
        + 1.1 * np.sin(2 * np.pi * (lon / 13 + month / 8.5)) * np.exp(-(((lat - 37) / 5) ** 2))
        + 0.35 * smooth_noise(rng, month.shape, (2.5, 2, 2))
        + 0.08 * rng.standard_normal(month.shape)
    )
    land = lon > -9.5 + 3.5 * np.exp(-(((lat - 35.5) / 1.6) ** 2)) + np.maximum(lat - 43, 0) * 2
    time = pd.date_range("2018-01-01", periods=len(month), freq="MS")
    return xr.DataArray(
        np.where(land, np.nan, values.round(2)).astype("float32"),
        name="sst",
        dims=("time", "lat", "lon"),
        coords={
            "time": ("time", time, {"standard_name": "time", "axis": "T"}),
            "lat": ("lat", LAT, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": ("lon", LON, {"standard_name": "longitude", "units": "degrees_east"}),
        },
        attrs={
            "standard_name": "sea_surface_temperature",
            "long_name": "synthetic sea surface temperature",
            "units": "degC",
        },
    )


def cloudy(rng: np.random.Generator, truth: xr.DataArray) -> xr.DataArray:
    """Clouds over a quarter of the cells, and an outage of three months."""
    gaps = smooth_noise(rng, truth.shape, (0, 2, 2.5)) > 0.67
    gaps[40:43] = True
    return truth.where(~gaps)


def write_netcdf(path: Path, field: xr.DataArray) -> None:
    dataset = field.to_dataset().assign_attrs(
        Conventions="CF-1.8", title="Synthetic sea surface temperature", source=SOURCE
    )
    encoding = {
        "sst": {"_FillValue": -999.0, "zlib": True, "shuffle": True},
        "time": {"units": "days since 2018-01-01", "calendar": "standard", "dtype": "int32"},
        "lat": {"_FillValue": None},
        "lon": {"_FillValue": None},
    }
    dataset.to_netcdf(path, encoding=encoding, unlimited_dims=["time"])


def write_hdf5(path: Path, field: xr.DataArray) -> None:
    with h5py.File(path, "w") as file:
        file.attrs["source"] = SOURCE
        dataset = file.create_dataset("ocean/sst", data=field.values, compression="gzip")
        dataset.attrs["units"] = field.units


def air_temperature(rng: np.random.Generator) -> pd.DataFrame:
    """Two weeks by the hour at four stations, which share their weather."""
    time = pd.date_range("2024-05-01", periods=14 * 24, freq="h", name="time")
    hour = np.arange(len(time))[:, None]
    values = (
        np.array([14, 15.5, 15, 6])
        + np.array([2, 5, 6, 3]) * np.cos(2 * np.pi * (hour - np.array([16, 15, 14.5, 14])) / 24)
        + 2.5 * smooth_noise(rng, hour.shape, (14, 0))
        + 0.4 * smooth_noise(rng, (len(time), len(STATIONS)), (2, 0))
    )
    return pd.DataFrame(values.round(1), time, pd.Index(STATIONS, name="station"))


def patchy(rng: np.random.Generator, truth: pd.DataFrame) -> pd.DataFrame:
    """Lost readings, a flat battery at each station, and a power cut at all of them."""
    gaps = rng.random(truth.shape) < 0.04
    for station, (start, hours) in enumerate([(50, 20), (130, 36), (250, 14), (205, 28)]):
        gaps[start : start + hours, station] = True
    gaps[96:102] = True
    return truth.mask(gaps)


def write_tables(folder: Path, tag: str, table: pd.DataFrame) -> None:
    """Wide, with empty cells for the gaps; and long, where the gaps have no row."""
    long = table.stack().dropna().rename("temperature")
    for name, rows in (("stations", table), ("readings", long)):
        text = rows.to_csv(date_format="%Y-%m-%d %H:%M", lineterminator="\n")
        (folder / f"{name}{tag}.csv").write_text(text)


def main(folder: Path) -> None:
    rng = np.random.default_rng(0)
    sea = sea_temperature(rng)
    write_netcdf(folder / "sst.future.nc", sea[MONTHS:])
    for tag, field in ((".truth", sea[:MONTHS]), ("", cloudy(rng, sea[:MONTHS]))):
        write_netcdf(folder / f"sst{tag}.nc", field)
        write_hdf5(folder / f"sst{tag}.h5", field)
        np.save(folder / f"sst{tag}.npy", field.values)
    air = air_temperature(rng)
    write_tables(folder, ".truth", air)
    write_tables(folder, "", patchy(rng, air))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
