"""A whole default run, against one solve of a plain NumPy version of the paper's Algorithm 1.

python -m benchmarks.default_speed REFERENCE.py CASES_FOLDER

The reference is called as `python REFERENCE.py GAPPY.npy OUT.npy K`.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.cases import Case, load_cases
from benchmarks.measure import TIDT, machine, markdown_table, timed_process

WINDOW = 20
HEADER = ("case", "program", "seconds", "times faster", "RMSE")


def compare(case: Case, reference: Path, repeats: int, folder: Path) -> list[tuple[str, ...]]:
    """The reference once, then the command on the same data as NPY and as NetCDF."""
    np.save(folder / "gappy.npy", case.gappy.to_numpy())
    case.gappy.to_netcdf(folder / "gappy.nc")
    solved = folder / "reference.npy"
    slow = timed_process([sys.executable, reference, folder / "gappy.npy", solved, WINDOW])
    runs = {"reference, one solve": (slow, np.load(solved))}
    for suffix, load in (("npy", np.load), ("nc", _load_netcdf)):
        command = [*TIDT, "impute", folder / f"gappy.{suffix}", "--k", WINDOW]
        seconds = timed_process(command, repeats)
        name = f"`tidt impute FILE.{suffix} --k {WINDOW}`"
        runs[name] = (seconds, load(folder / f"gappy.filled.{suffix}"))
    return [
        (case.name, name, f"{seconds:.2f}", f"{slow / seconds:.1f}", f"{case.rmse(values):.3f}")
        for name, (seconds, values) in runs.items()
    ]


def _load_netcdf(path: Path) -> np.ndarray:
    return xr.load_dataset(path)["data"].to_numpy()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", type=Path)
    parser.add_argument("cases", type=Path)
    parser.add_argument("--only", nargs="+", default=["pacific-cloud", "ostia-cloud"])
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    cases = {case.name: case for case in load_cases(given.cases)}
    if absent := set(given.only) - set(cases):
        parser.error(f"{given.cases} has no case {', '.join(sorted(absent))}")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in given.only:
            rows += compare(cases[name], given.reference, given.repeats, Path(folder))
    print(markdown_table(HEADER, rows))
    print(f"\nWhole processes; best of {given.repeats} for `tidt`. {machine()}.")


if __name__ == "__main__":
    main()
