"""The singular values, ranks and incoherence of H_k(M), found without building it."""

from dataclasses import dataclass

import numpy as np

from tidt_cli.core.threads import batches, single_threaded_blas
from tidt_cli.core.toeplitz import gram_matrices
from tidt_cli.core.transforms import Fourier
from tidt_cli.theory import bounds
from tidt_cli.theory.settings import LEAST_TOLERANCE, RANK_TOLERANCE

_BATCH_ENTRIES = 2**18


@dataclass(frozen=True)
class Structure:
    """Of a complete tensor of `steps` steps under the DFT, in the data's units.

    The ranks count the singular values above `tolerance` times the largest of any face.
    `singular_values` are the tensor's: the i-th is the mean of the faces' i-th. `faces_by_rank[r]`
    faces have rank r, and `rank_errors[r]` is the distance to the nearest tensor of rank r.
    """

    steps: int
    window: int
    tolerance: float
    rank: int
    multi_rank_sum: int
    incoherence: float
    faces_by_rank: np.ndarray
    singular_values: np.ndarray
    rank_errors: np.ndarray

    @property
    def horizon_bound(self) -> float:
        return bounds.horizon_bound(self.window, self.rank, self.multi_rank_sum, self.incoherence)

    @property
    def required_sampling_rate(self) -> float:
        return 1 - self.horizon_bound / self.steps


def hankel_structure(
    tensor: np.ndarray, window: int, tolerance: float = RANK_TOLERANCE
) -> Structure:
    """Measure a tensor with no gaps, from the k × k Gram matrices of a few faces at a time."""
    unit = float(np.abs(tensor).max()) or 1.0  # squares of extreme values would not fit a float
    transform = Fourier(tensor)
    counts = transform.multiplicity
    with single_threaded_blas():
        faces = transform.forward(tensor.astype(float) / unit)
        singular = _singular_values(faces, window)
        ranks = np.count_nonzero(singular > tolerance * singular.max(), axis=1)
        leverage = _largest_leverage(faces, ranks, counts, window)
    rank = int(ranks.max())
    energy = np.append(counts @ singular**2, 0)
    return Structure(
        steps=len(tensor),
        window=window,
        tolerance=tolerance,
        rank=rank,
        multi_rank_sum=int(counts @ ranks),
        incoherence=round(leverage / rank, 8) if rank else 1.0,
        faces_by_rank=np.bincount(ranks, counts).astype(int),
        singular_values=unit * transform.norm_scale * (counts @ singular),
        rank_errors=unit * np.sqrt(energy[::-1].cumsum()[::-1]),
    )


def _face_batches(chosen: np.ndarray, steps: int, window: int) -> list[np.ndarray]:
    indices = np.flatnonzero(chosen)
    return [indices[run] for run in batches(len(indices), _BATCH_ENTRIES // max(window**2, steps))]


def _singular_values(faces: np.ndarray, window: int) -> np.ndarray:
    """faces × k, largest first. What is nothing but rounding, be it a whole face, is zero."""
    norms = np.linalg.norm(faces, axis=0)
    squares = np.zeros((len(norms), window))
    for batch in _face_batches(norms > 1e-13 * norms.max(), len(faces), window):
        squares[batch] = np.linalg.eigvalsh(gram_matrices(faces[:, batch], window))[:, ::-1]
    return np.sqrt(np.where(squares > LEAST_TOLERANCE**2 * squares[:, :1], squares, 0))


def _largest_leverage(
    faces: np.ndarray, ranks: np.ndarray, counts: np.ndarray, window: int
) -> float:
    """μ r = max(t max_i Σ_f ‖U_f[i]‖², k max_j Σ_f ‖V_f[j]‖²).

    V holds the Gram matrix's eigenvectors. A column of U is H v scaled to length 1, and H v is the
    circular correlation of the face with v.
    """
    steps = len(faces)
    rows, columns = np.zeros(steps), np.zeros(window)
    for batch in _face_batches(ranks > 0, steps, window):
        vectors = np.linalg.eigh(gram_matrices(faces[:, batch], window)).eigenvectors[..., ::-1]
        spectra = np.fft.fft(faces.T[batch])
        for index in range(ranks[batch].max()):
            kept = ranks[batch] > index
            right, weights = vectors[kept, :, index], counts[batch][kept]
            left = np.abs(np.fft.ifft(spectra[kept] * np.fft.ifft(right, steps))) ** 2
            rows += (weights / left.sum(axis=1)) @ left
            columns += weights @ np.abs(right) ** 2
    return float(max(steps * rows.max(), window * columns.max()))
