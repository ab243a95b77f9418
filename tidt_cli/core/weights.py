"""The weights w with ‖H_k(x)‖_* = Σ_ω w(ω) |x̂(ω)|², in O(k²) a face.

The norm is tr G^½ = tr(G^−½ G), so w(ω) = vᴴ G^−½ v / k with v_j = exp(iωj). Written as a few
fractions, G^−½ is a sum of inverses of Toeplitz matrices G + sI, and vᴴ (G + sI)⁻¹ v follows from
one Levinson recursion. No k × k matrix is formed.
"""

import math

import numpy as np

from tidt_cli.core.frequencies import Frequencies
from tidt_cli.core.padding import fast_length
from tidt_cli.core.rational import inverse_root

# In double precision, Levinson's recursion is safe up to this condition number.
_WORST_CONDITION = 1e14


def norm_weights(
    power: np.ndarray, frequencies: Frequencies, window: int, smoothing: float, density: float
) -> np.ndarray:
    """w for each face (column) of `power` = |x̂|².

    A singular value below `smoothing` is weighted as if it were about that size. `density` sets
    the accuracy of the fractions; see `inverse_root`.
    """
    root = math.sqrt(frequencies.steps)
    lags = frequencies.inverse(power.astype(np.float64))[:window] * (root / window)
    trace = window * lags[0].real
    low = np.maximum(smoothing**2, trace / _WORST_CONDITION)
    fractions = inverse_root(low, trace, density)

    terms, faces = np.nonzero(fractions.residues)
    shifted = lags.take(faces, axis=1)
    shifted[0] += fractions.shifts[terms, faces]
    grid = Frequencies(fast_length(2 * window - 1), frequencies.real)
    forms = inverse_forms(shifted, grid) * (fractions.residues[terms, faces] / window)
    total = np.zeros((len(forms), power.shape[1]))
    for term in range(len(fractions.residues)):
        start, stop = np.searchsorted(terms, (term, term + 1))
        total[:, faces[start:stop]] += forms[:, start:stop]

    # The total is a trigonometric polynomial of degree k − 1: move it to the record's frequencies.
    coefficients = grid.inverse(total)[:window] * (2 * root / math.sqrt(grid.steps))
    coefficients[0] /= 2
    return np.maximum(frequencies.forward(coefficients).real, 0) + fractions.constant


def inverse_forms(lags: np.ndarray, grid: Frequencies) -> np.ndarray:
    """vᴴ T⁻¹ v at the frequencies of `grid`, for each Toeplitz T with a first column in `lags`.

    By the Christoffel–Darboux formula it is Re(conj(A) B) / E, where a and E are Levinson's,
    A = Σ_j a_j exp(−iωj) and B = Σ_j (k − 2j) a_j exp(−iωj).
    """
    predictor, error = levinson(lags)
    ramp = len(lags) - 2.0 * np.arange(len(lags))[:, None]
    plain, ramped = grid.forward(predictor), grid.forward(ramp * predictor)
    ramped *= np.conjugate(plain, out=plain)
    return ramped.real * (grid.steps / error)


def levinson(lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """a and E with T a = (E, 0, …, 0) and a[0] = 1, for all the columns of `lags` at once.

    SciPy's `solve_toeplitz` takes one matrix at a time, and there are thousands.
    """
    predictor, scratch = np.zeros_like(lags), np.empty_like(lags)
    predictor[0] = 1
    error = lags[0].real.copy()
    for order in range(1, len(lags)):
        work = scratch[:order]
        excess = np.multiply(predictor[:order], lags[order:0:-1], out=work).sum(axis=0)
        reflection = excess * (1 / error)
        np.conjugate(predictor[order - 1 :: -1], out=work)
        predictor[1 : order + 1] -= np.multiply(work, reflection, out=work)
        error -= (reflection * excess.conj()).real
    return predictor, error
