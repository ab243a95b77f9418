"""Delimited text as a format: one variable, `data`, by time, keys and columns."""

import gc
import gzip
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tidt_cli.formats.csv.table import VARIABLE, Table, parse_table
from tidt_cli.formats.csv.text.dialect import Dialect, Row, content
from tidt_cli.formats.csv.text.encoding import MAX_BYTES
from tidt_cli.formats.csv.writing.export import export
from tidt_cli.formats.csv.writing.rewrite import rewrite
from tidt_cli.formats.protocol import Array, Contents, Output
from tidt_cli.formats.settings import ReadOptions

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".tab": "\t"}
_TIME, _COLUMNS = "time", "series"


@contextmanager
def _no_collection() -> Iterator[None]:
    """Rows hold no cycles, and searching them for some takes a third of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_no_collection()
def read(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        table = parse_table(file.read(min(path.stat().st_size, MAX_BYTES) + 1), options)
    axes = [(axis.name, axis.labels) for axis in table.axes]
    if len(table.values) > 1 or not axes:
        axes.append((_COLUMNS, np.array([values.column.name for values in table.values], object)))
    arrays = {}
    if table.times:
        stamps = table.times.stamps[table.first_rows]
        arrays[_TIME] = Array.of(_TIME, (_TIME,), stamps, table.times.attrs)
    dims = [_TIME]
    for name, labels in axes:
        dim = "".join(letter if letter.isalnum() else "_" for letter in name).strip("_") or "key"
        while dim in (VARIABLE, *dims):
            dim += "_"
        dims.append(dim)
        arrays[dim] = Array.of(dim, (dim,), labels)
    tensor = table.tensor.reshape(-1, *(len(labels) for _, labels in axes))
    arrays[VARIABLE] = Array.of(VARIABLE, tuple(dims), tensor)
    doubt = table.times.doubt if table.times else ""
    return Contents(path, arrays, variables=(VARIABLE,), time_dim=_TIME, native=table, doubt=doubt)


@_no_collection()
def write(path: Path, output: Output) -> None:
    asked = _separator(path)
    chunks: Iterable[bytes]
    if output.source is None:
        chunks = (text.encode() for text in export(output, Dialect(asked or ",")))
    else:
        table: Table = output.source.native
        dialect, rows = table.dialect, rewrite(table, output)
        # Many a .csv has semicolons or tabs, so only a change of suffix asks for a change.
        had = _separator(output.source.path) or ","
        if asked and asked not in (had, dialect.separator):
            dialect = Dialect(asked)
            rows = [r._replace(fields=[dialect.field(content(f)) for f in r.fields]) for r in rows]
        chunks = [table.encoding.encode(_join(rows, dialect))]
    with path.open("wb") as file:
        if path.suffix.lower() == ".gz":  # With no name and no time, equal tables are equal files.
            with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
                packed.writelines(chunks)
        else:
            file.writelines(chunks)


def _separator(path: Path) -> str | None:
    """The separator that a file's name suggests."""
    return _SEPARATORS.get(Path(path.name.lower().removesuffix(".gz")).suffix)


def _join(rows: list[Row], dialect: Dialect) -> str:
    """If the file's last line had no end, whichever line is now the last has none."""
    usual = next((row.end for row in rows if row.end), "\n")
    text = "".join([dialect.join(row.fields) + (row.end or usual) for row in rows])
    return text if all(row.end for row in rows) else text.removesuffix(rows[-1].end or usual)
