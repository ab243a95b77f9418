"""NetCDF 3 and 4, through netCDF4 with its decoding switched off."""

from tidt_cli.formats.netcdf.reader import read
from tidt_cli.formats.netcdf.writer import write

__all__ = ["read", "write"]
