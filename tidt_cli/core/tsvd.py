"""The t-SVD of a tensor of shape rows × columns × n1 × … × np, its nuclear norm and its prox."""

import numpy as np

from tidt_cli.core.transforms import Transform


def tsvd(tensor: np.ndarray, transform: Transform) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The skinny t-SVD, face by face: U, the singular values and Vᴴ, each with faces first."""
    return np.linalg.svd(_faces(tensor, transform), full_matrices=False)


def nuclear_norm(tensor: np.ndarray, transform: Transform) -> float:
    """The paper's TNN: (1/ℓ) Σ_f ‖face f‖_*, with ℓ = n for its DFT and 1 otherwise."""
    _, singular, _ = tsvd(tensor, transform)
    return transform.norm_scale * float(transform.multiplicity @ singular.sum(axis=1))


def shrink(tensor: np.ndarray, threshold: float, transform: Transform) -> np.ndarray:
    """The t-SVT: the Z that minimises threshold · TNN(Z) + ½ ‖Z − tensor‖²."""
    faces = shrink_matrices(_faces(tensor, transform), threshold * transform.norm_scale)
    return transform.inverse(np.moveaxis(faces, 0, -1))


def shrink_matrices(matrices: np.ndarray, threshold: float) -> np.ndarray:
    """Lower the singular values of a stack of matrices by `threshold`, down to zero.

    With AᴴA = V Σ² Vᴴ the result is A V (1 − threshold / Σ)₊ Vᴴ, which needs no SVD. Where the
    Frobenius norm of AᴴA shows that nothing is left, it needs no decomposition at all.
    """
    grams = matrices.conj().mT @ matrices
    entries = grams.reshape(len(grams), -1)
    alive = np.sqrt(np.vecdot(entries, entries).real) > threshold**2
    if not alive.any():
        return np.zeros_like(matrices)
    squares, vectors = np.linalg.eigh(grams[alive])
    kept = 1 - threshold / np.sqrt(np.maximum(squares, threshold**2))
    filters = np.zeros_like(grams)
    filters[alive] = (vectors * kept[:, None, :]) @ vectors.conj().mT
    return matrices @ filters


def _faces(tensor: np.ndarray, transform: Transform) -> np.ndarray:
    return np.moveaxis(transform.forward(tensor), -1, 0)
