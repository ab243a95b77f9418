"""The paper's tensors and masks, as published in github.com/HaoShu2000/LRTC-TIDT."""

import argparse
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

_TENSORS = {"Abilene": "Abilene", "NYC": "nyctaxiyellow202160", "Pacific": "Pacific"}


@dataclass(frozen=True)
class Problem:
    """A tensor and what is hidden of it: a sampling pattern, or the last `horizon` steps."""

    tensor: str
    pattern: int = 0
    percent: int = 0  # observed
    horizon: int = 0
    noise: float = 0.0  # the standard deviation of the Gaussian noise on the observations

    def __str__(self) -> str:
        if self.horizon:
            return f"{self.tensor}, horizon {self.horizon}"
        return f"{self.tensor}, pattern {self.pattern}, {self.percent}%"

    def load(self, folder: Path) -> tuple[np.ndarray, np.ndarray]:
        """What a method sees, with NaN at the hidden cells, and the truth."""
        name = _TENSORS[self.tensor]
        truth = _read(folder / "data" / f"{name}.mat")
        gappy = truth + self.noise * np.random.default_rng(0).standard_normal(truth.shape)
        if self.horizon:
            gappy[-self.horizon :] = np.nan
        else:
            pattern = "" if (self.tensor, self.pattern) == ("Abilene", 1) else self.pattern
            mask = folder / "Pomega" / f"P_{name}_t_nonrandon{pattern}_{self.percent}%.mat"
            gappy[_read(mask) == 0] = np.nan
        return gappy, truth


def add_data_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        type=_checked_folder,
        required=True,
        metavar="DIR",
        help="the folder that holds data/ and Pomega/ of github.com/HaoShu2000/LRTC-TIDT",
    )


def _checked_folder(text: str) -> Path:
    if not all((Path(text) / part).is_dir() for part in ("data", "Pomega")):
        raise argparse.ArgumentTypeError(f"{text} does not hold the folders data/ and Pomega/")
    return Path(text)


def _read(path: Path) -> np.ndarray:
    """The one array of a MATLAB 7.3 file, which is HDF5 with the axes reversed."""
    with h5py.File(path) as file:
        (array,) = file.values()
        return np.ascontiguousarray(array[()].T)
