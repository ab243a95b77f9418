"""Small files, written and read back with each format's own library."""

from pathlib import Path

import h5py
import netCDF4
import numpy as np
import zarr

LINEAR = ("--method", "linear", "--no-holdout")
TREES = (".nc", ".nc3", ".h5", ".zarr")
DAYS = {"units": "days since 2001-01-01"}


def ramp(steps=8, *space, dtype="f4"):
    """Series that are straight lines, so that `--method linear` fills them exactly."""
    starts = 10 * np.arange(np.prod(space, dtype=int)).reshape(space)
    return np.add.outer(1 + 2 * np.arange(steps), starts).astype(dtype)


def holed(values, where=3, marker=np.nan):
    values = values.copy()
    values[where] = marker
    return values


def record(values, stamps=None, time=DAYS, **attrs):
    """The arrays of a file with `values` as `v`, time first."""
    stamps = np.arange(len(values), dtype="f8") if stamps is None else np.asarray(stamps)
    dims = ("time", "y", "x")[: values.ndim]
    return {"time": (("time",), stamps, time), "v": (dims, values, attrs)}


def save(path, arrays, attrs=None):
    """`arrays` maps a name to (dims, values, attributes). The suffix picks the format."""
    path = Path(path)
    if path.suffix == ".npy":
        np.save(path, arrays["v"][1])
    else:
        {".h5": _hdf5, ".zarr": _zarr}.get(path.suffix, _netcdf)(path, arrays, attrs or {})
    return path


def _netcdf(path, arrays, attrs):
    model = "NETCDF3_CLASSIC" if path.suffix == ".nc3" else "NETCDF4"
    with netCDF4.Dataset(path, "w", format=model) as file:
        file.setncatts(attrs)
        for name, (dims, values, own) in arrays.items():
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            variable = file.createVariable(
                name, values.dtype, dims, fill_value=own.get("_FillValue")
            )
            variable.set_auto_maskandscale(False)
            variable[...] = values
            variable.setncatts({key: value for key, value in own.items() if key != "_FillValue"})


def _hdf5(path, arrays, attrs):
    with h5py.File(path, "w") as file:
        file.attrs.update(attrs)
        for name, (dims, values, own) in arrays.items():
            file.create_dataset(name, data=values).attrs.update(own)
            if tuple(dims) == (name,):
                file[name].make_scale(name)
        for name, (dims, _, _) in arrays.items():
            for axis, dim in enumerate(dims if dims != (name,) else ()):
                file[name].dims[axis].label = dim
                if dim in arrays:
                    file[name].dims[axis].attach_scale(file[dim])


def _zarr(path, arrays, attrs):
    def plain(mapping):
        return {key: np.asarray(value).tolist() for key, value in mapping.items()}

    root = zarr.create_group(path, attributes=plain(attrs), overwrite=True)
    for name, (dims, values, own) in arrays.items():
        root.create_array(name, data=values, attributes=plain(own), dimension_names=dims)


def load(path, name="v"):
    """Raw values."""
    path = Path(path)
    if path.suffix == ".npy":
        return np.load(path)
    if path.suffix == ".zarr":
        return zarr.open_array(path / name, mode="r")[...]
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            return file[name][...]
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        return file[name][...]


def attributes(path, name=""):
    path = Path(path)
    if path.suffix == ".zarr":
        return dict(zarr.open(path / name, mode="r").attrs)
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            found = dict(file[name or "/"].attrs)
        return {key: found[key] for key in found if not key.endswith("_LIST")}
    with netCDF4.Dataset(path) as file:
        return dict(vars(file[name] if name else file))


def dates(path, name="time"):
    """ISO dates, as cftime reads them."""
    own = attributes(path, "time")
    found = netCDF4.num2date(load(path, name), own["units"], own.get("calendar", "standard"))
    return np.vectorize(lambda date: date.isoformat().removesuffix("T00:00:00"))(found).tolist()


def folder_listing(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())
