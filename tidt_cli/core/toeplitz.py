"""The Gram matrices of the faces of a Hankel tensor, found without building it.

For a face x, G = HᴴH is Hermitian Toeplitz: G[i, j] = c[j − i] / k, where
c[m] = Σ_i conj(x[i]) x[(i + m) mod t] is the circular autocovariance.
"""

import numpy as np


def autocovariances(faces: np.ndarray, window: int) -> np.ndarray:
    """c[0], …, c[k − 1] of every column of `faces` (t × faces), as k × faces."""
    lags = np.fft.ifft(np.abs(np.fft.fft(faces, axis=0)) ** 2, axis=0)[:window]
    return lags if np.iscomplexobj(faces) else lags.real


def gram_matrices(faces: np.ndarray, window: int) -> np.ndarray:
    """G of every column of `faces` (t × faces), as faces × k × k."""
    lags = autocovariances(faces, window).T / window
    both_ways = np.concatenate([lags[:, :0:-1].conj(), lags], axis=1)
    index = np.arange(window)
    return both_ways[:, window - 1 + index - index[:, None]]
