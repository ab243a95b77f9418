"""The mix of several estimates that has the least squared error."""

import numpy as np


def least_error_weights(products: np.ndarray) -> np.ndarray:
    """Weights w ≥ 0 that sum to one and make wᵀCw small, for a stack of positive definite C.

    Solves without the signs' constraint, drops the most negative weight, and solves again.
    """
    count = products.shape[-1]
    size = np.sqrt(np.einsum("...jj->...j", products))
    correlation = products / size[..., None] / size[..., None, :]
    merit = size.min(-1, keepdims=True) / size
    active = np.ones(size.shape, bool)
    while True:
        system = np.where(active[..., None] & active[..., None, :], correlation, np.eye(count))
        weights = np.linalg.solve(system, (merit * active)[..., None])[..., 0]
        lowest = weights.min(-1, keepdims=True)
        if not (lowest < 0).any():
            weights *= merit
            return weights / weights.sum(-1, keepdims=True)
        active &= ~((lowest < 0) & (weights == lowest))
