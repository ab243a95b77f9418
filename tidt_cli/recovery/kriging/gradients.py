"""Preconditioned conjugate gradients on tables."""

from collections.abc import Callable

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]


def conjugate_gradients(
    apply: Operator,
    precondition: Operator,
    residual: np.ndarray,
    iterations: int,
    separate: bool,
    tolerance: float = 1e-3,
) -> np.ndarray:
    """Solve `apply(x) = residual` from zero. With `separate`, each column is its own system."""

    def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.einsum("ts,ts->s", a, b) if separate else np.vdot(a, b)

    def ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.where(b > 1e-30, a, 0) / np.maximum(b, 1e-30)

    solution = np.zeros_like(residual)
    direction = precondition(residual)
    size = first = dot(residual, direction)
    for remaining in range(iterations - 1, -1, -1):
        image = apply(direction)
        step = ratio(size, dot(direction, image))
        solution += step * direction
        if not remaining:
            break
        image *= step
        residual -= image
        preconditioned = precondition(residual)
        size, before = dot(residual, preconditioned), size
        if np.mean(ratio(size, first)) < tolerance**2:
            break
        direction *= ratio(size, before)
        direction += preconditioned
    return solution
