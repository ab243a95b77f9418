"""Transforms over the spatial axes, which turn the series of a tensor into its faces.

All are unitary here. The paper's DFT is not, and `norm_scale` makes up the difference:
TNN = norm_scale · Σ_f multiplicity[f] · ‖face f‖_*.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from tidt_cli.core.axis_maps import AxisMap, Blocks, cosine_map, fourier_map, half_fourier_map
from tidt_cli.core.frequencies import half_multiplicity
from tidt_cli.core.threads import batches
from tidt_cli.options import TransformName

# An axis longer than this is mixed in blocks, which keeps the cost linear in the series.
_LONGEST_BLOCK = 512


class Transform(ABC):
    """One unitary map per spatial axis, for tensors shaped like `values` (time first)."""

    follows_data = False

    def __init__(self, values: np.ndarray, seed: int = 0) -> None:
        self.space = values.shape[1:]
        self.real = True  # whether the faces are real
        self.norm_scale = 1.0
        self.multiplicity = np.ones(math.prod(self.space))
        self._face_shape = self.space
        self._maps = self._axis_maps(values, seed)

    @abstractmethod
    def _axis_maps(self, values: np.ndarray, seed: int) -> Sequence[AxisMap]: ...

    def forward(self, values: np.ndarray) -> np.ndarray:
        """(..., n1, …, np) to (..., faces), in the precision of `values`."""
        leading = values.shape[: values.ndim - len(self.space)]
        for axis in range(-1, -len(self.space) - 1, -1):
            values = self._maps[axis].forward(values, axis)
        return values.reshape(*leading, len(self.multiplicity))

    def inverse(self, faces: np.ndarray) -> np.ndarray:
        """(..., faces) back to the real (..., n1, …, np)."""
        values = faces.reshape((*faces.shape[:-1], *self._face_shape))
        for axis in range(-len(self.space), 0):
            values = self._maps[axis].inverse(values, axis)
        return values


class Fourier(Transform):
    """The DFT. Of two conjugate faces along the last axis, one is kept and counts twice."""

    def __init__(self, values: np.ndarray, seed: int = 0) -> None:
        super().__init__(values, seed)
        self.norm_scale = 1 / math.sqrt(math.prod(self.space))
        if self.space:
            *others, last = self.space
            self.real = False
            self._face_shape = (*others, last // 2 + 1)
            self.multiplicity = np.tile(half_multiplicity(last), math.prod(others))

    def _axis_maps(self, values: np.ndarray, seed: int) -> Sequence[AxisMap]:
        return [*map(fourier_map, self.space[:-1]), *map(half_fourier_map, self.space[-1:])]


class Cosine(Transform):
    """The orthonormal DCT-II."""

    def _axis_maps(self, values: np.ndarray, seed: int) -> Sequence[AxisMap]:
        return [cosine_map(length) for length in self.space]


class RandomOrthogonal(Transform):
    """Orthogonal matrices drawn uniformly, from the seed."""

    def _axis_maps(self, values: np.ndarray, seed: int) -> Sequence[AxisMap]:
        random = np.random.default_rng(seed)

        def draw(run: slice) -> np.ndarray:
            q, r = np.linalg.qr(random.standard_normal((run.stop - run.start,) * 2))
            return q * np.sign(np.diag(r))

        return [Blocks([draw(run) for run in batches(n, _LONGEST_BLOCK)]) for n in self.space]


class Learned(Transform):
    """Per axis, the eigenvectors of the covariance of `values` about zero, strongest first.

    A gap counts as its series' mean, so the transform improves when built again from an estimate.
    """

    follows_data = True

    def _axis_maps(self, values: np.ndarray, seed: int) -> Sequence[AxisMap]:
        gaps = np.isnan(values)
        known = np.where(gaps, np.float64(0), values)
        known /= max(known.max(), -known.min()) or 1.0
        np.copyto(known, known.sum(axis=0) / np.maximum((~gaps).sum(axis=0), 1), where=gaps)
        return [self._principal_axes(np.moveaxis(known, axis, 0)) for axis in range(1, known.ndim)]

    @staticmethod
    def _principal_axes(values: np.ndarray) -> AxisMap:
        runs = batches(len(values), _LONGEST_BLOCK)
        blocks = (values[run].reshape(run.stop - run.start, -1) for run in runs)
        return Blocks([np.linalg.eigh(block @ block.T)[1].T[::-1] for block in blocks])


_BY_NAME: dict[str, type[Transform]] = {
    "dft": Fourier,
    "dct": Cosine,
    "random": RandomOrthogonal,
    "learned": Learned,
}


def make_transform(name: TransformName, values: np.ndarray, seed: int = 0) -> Transform:
    """The transform of that name for tensors shaped like `values`; only "learned" reads them."""
    return _BY_NAME[name](values, seed)
