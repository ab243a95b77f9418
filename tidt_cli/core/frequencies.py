"""The unitary DFT along time, in which the Hankel norm's weights are diagonal."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Frequencies:
    """The DFT of the first axis. Real faces keep only their non-negative frequencies."""

    steps: int
    real: bool

    def forward(self, faces: np.ndarray) -> np.ndarray:
        """The spectrum of `faces`, with zeros appended up to `steps`."""
        transform = np.fft.rfft if self.real else np.fft.fft
        return transform(faces, self.steps, axis=0, norm="ortho")

    def inverse(self, spectrum: np.ndarray) -> np.ndarray:
        transform = np.fft.irfft if self.real else np.fft.ifft
        return transform(spectrum, self.steps, axis=0, norm="ortho")

    @property
    def multiplicity(self) -> np.ndarray:
        """How many frequencies each row of a spectrum stands for."""
        return half_multiplicity(self.steps) if self.real else np.ones(self.steps)


def half_multiplicity(length: int) -> np.ndarray:
    """For each term of a real FFT: 2, or 1 where the term is its own conjugate."""
    return np.where(2 * np.arange(length // 2 + 1) % length, 2.0, 1.0)


def power(spectrum: np.ndarray) -> np.ndarray:
    """|spectrum|², without the square root that `abs` would take."""
    return np.square(spectrum.real) + np.square(spectrum.imag)
