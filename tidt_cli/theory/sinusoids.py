"""Whether data is of low Hankel rank exactly, and not merely within a tolerance.

A face's circular Hankel matrix is F_t diag(x̂) F_kᵀ, a product of Vandermonde matrices, so its rank
is the number of non-zero Fourier coefficients of the face, up to k. The paper's conditions can
therefore hold only for a sum of a few sinusoids with whole cycles in the record.
"""

import numpy as np

SETTLED = 1e-10  # of the largest value: `exact_completion` comes no closer

_MISFIT = 1e-5  # of a series' range: more than that is noise, not the rounding of a file
_MOST_PER_FACE = 128  # a higher rank is guaranteed only with a window above 33,000 steps
_MOST_ROUNDS = 200
_JOIN = 0.6  # a frequency joins the fit with this share of the residual's strongest


def exact_completion(values: np.ndarray) -> np.ndarray | None:
    """`values` with the gaps filled by a few sinusoids that match every observation, or None.

    A solver's estimate is near the truth at best, and its error counts as rank. This greedy
    pursuit converges to rounding error where such sinusoids exist, and soon gives up elsewhere.
    """
    seen = ~np.isnan(values)
    most = min(seen.sum(axis=0).min() // 2, _MOST_PER_FACE)
    allowed = _rounding(values)
    settled = SETTLED * np.nanmax(np.abs(values))
    fit, chosen = np.zeros(values.shape), np.zeros(values.shape, bool)
    for _ in range(_MOST_ROUNDS):
        residual = np.where(seen, values - fit, 0)
        spectrum = np.fft.fftn(residual)
        matched = (np.abs(residual) <= allowed).all()
        if not matched:
            strength = np.abs(spectrum)
            chosen |= strength >= _JOIN * strength.max()
            if chosen.sum(axis=0).max() > most:
                break
        step = np.fft.ifftn(spectrum * chosen).real
        fit += step
        if matched and np.abs(step).max() <= settled:
            return np.where(seen, values, fit)
    return None


def is_exact(values: np.ndarray, tensor: np.ndarray, multi_rank_sum: int) -> bool:
    """Whether that many Fourier coefficients of `tensor` give every observation in `values`.

    The rank's tolerance is relative to the largest singular value, so it can hide noise beside a
    large offset, or a whole series beside larger ones. Here each series has its own scale.
    """
    spectrum = np.fft.fftn(tensor.astype(float))
    weakest = np.argsort(np.abs(spectrum), axis=None)[: spectrum.size - multi_rank_sum]
    spectrum.flat[weakest] = 0
    return not (np.abs(values - np.fft.ifftn(spectrum).real) > _rounding(values)).any()


def _rounding(values: np.ndarray) -> np.ndarray:
    """Per series, the misfit that the file's digits and our own arithmetic could explain."""
    low, high = np.nanmin(values, axis=0).astype(float), np.nanmax(values, axis=0).astype(float)
    size = np.maximum(high, -low)
    return _MISFIT * (high - low) + 2 * np.finfo(values.dtype).eps * size + 1e-13 * size.max()
