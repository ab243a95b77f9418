"""HDF5, through h5py."""

from tidt_cli.formats.hdf5.reader import read
from tidt_cli.formats.hdf5.writer import write

__all__ = ["read", "write"]
