"""The t-SVD of a tensor of shape rows × columns × n1 × … × np, its nuclear norm and its prox."""

import numpy as np

from tidt_cli.core.threads import batches, map_threads
from tidt_cli.core.transforms import Transform

_BATCH_ENTRIES = 2**17


def to_faces(tensor: np.ndarray, transform: Transform) -> np.ndarray:
    """The matrices of `tensor` in the transformed domain, as faces × rows × columns."""
    return np.moveaxis(transform.forward(tensor), -1, 0)


def from_faces(faces: np.ndarray, transform: Transform) -> np.ndarray:
    """The inverse of `to_faces`."""
    return transform.inverse(np.moveaxis(faces, 0, -1))


def tsvd(tensor: np.ndarray, transform: Transform) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The skinny t-SVD, face by face: U, the singular values and Vᴴ, each with faces first."""
    return np.linalg.svd(to_faces(tensor, transform), full_matrices=False)


def nuclear_norm(tensor: np.ndarray, transform: Transform) -> float:
    """The paper's TNN: (1/ℓ) Σ_f ‖face f‖_*, with ℓ = n for its DFT and 1 otherwise."""
    _, singular, _ = tsvd(tensor, transform)
    return transform.norm_scale * float(transform.multiplicity @ singular.sum(axis=1))


def shrink(tensor: np.ndarray, threshold: float, transform: Transform, jobs: int = 1) -> np.ndarray:
    """The t-SVT: the Z that minimises threshold · TNN(Z) + ½ ‖Z − tensor‖²."""
    faces = to_faces(tensor, transform)

    def shrink_batch(batch: slice) -> None:
        faces[batch] = shrink_matrices(faces[batch], threshold * transform.norm_scale)

    map_threads(shrink_batch, batches(len(faces), _BATCH_ENTRIES // faces[0].size), jobs)
    return from_faces(faces, transform)


def shrink_matrices(matrices: np.ndarray, threshold: float) -> np.ndarray:
    """Lower the singular values of a stack of tall matrices by `threshold`, down to zero.

    With AᴴA = V Σ² Vᴴ the result is A V (1 − threshold / Σ)₊ Vᴴ, which needs no SVD. A matrix
    whose Frobenius norm is below the threshold needs no decomposition at all.
    """
    matrices = np.ascontiguousarray(matrices)
    grams = matrices.conj().mT @ matrices
    alive = np.trace(grams, axis1=1, axis2=2).real > threshold**2
    squares, vectors = np.linalg.eigh(grams[alive])
    kept = 1 - threshold / np.sqrt(np.maximum(squares, threshold**2))
    filters = np.zeros_like(grams)
    filters[alive] = (vectors * kept[:, None, :]) @ vectors.conj().mT
    return matrices @ filters
