"""The exact model for k = t, solved for a batch of small cubes at once.

With k = t each face of the Hankel tensor is anti-circulant, and its singular values are the
magnitudes of its Fourier coefficients. The nuclear norm is then the ℓ1 norm of the cube's full DFT,
and ADMM is soft thresholding between two transforms.
"""

import numpy as np

from tidt_cli.core.frequencies import half_multiplicity

# For values of order one. A larger threshold is slower to finish an exact recovery, and a smaller
# one creeps along the flat valleys of a failed one. So it starts high, and falls.
_THRESHOLD, _FIRST_BOOST, _DECAY = 1.0, 3.0, 0.9
_FACE_THRESHOLD = 0.3  # of the root mean square of a face's observations
_RELAXATION = 1.7
_TOLERANCE = 1e-3  # on the size of a step, as a root mean square per gap
_MOST_ITERATIONS = 1000
_CHECK_EVERY = 5


class CubeFourier:
    """The unitary DFT of a batch of real cubes, as three real matrix products.

    On axes this short, that is several times faster than an FFT. Each product leaves its real and
    imaginary parts next to the axis that comes after it, so nothing is ever transposed. Of two
    conjugate frequencies along time, one is kept.
    """

    def __init__(self, size: int) -> None:
        dft = np.fft.fft(np.eye(size), norm="ortho")
        from_real = np.stack([dft.real, dft.imag], axis=1)
        from_imaginary = np.stack([-dft.imag, dft.real], axis=1)
        time = from_real[: size // 2 + 1].reshape(-1, size)
        space = np.concatenate([from_real, from_imaginary], axis=2).reshape(2 * size, -1)
        twice = half_multiplicity(size).repeat(2)
        self._size = size
        self._time, self._time_back, self._space, self._space_back = (
            np.ascontiguousarray(matrix, np.float32)
            for matrix in (time, time.T * twice, space, space.T)
        )

    def forward(self, cubes: np.ndarray) -> np.ndarray:
        """batch × t × t × t to the complex batch × coefficients."""
        size = self._size
        parts = self._time @ cubes.reshape(-1, size, size**2)
        parts = self._space @ parts.reshape(-1, 2 * size, size)
        parts = parts.reshape(-1, 2 * size) @ self._space_back
        return parts.reshape(len(cubes), -1).view(np.complex64)

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        """The inverse of `forward`."""
        size = self._size
        parts = coefficients.view(np.float32).reshape(-1, 2 * size) @ self._space
        parts = self._space_back @ parts.reshape(-1, 2 * size, size)
        parts = self._time_back @ parts.reshape(len(coefficients), -1, size**2)
        return parts.reshape(-1, size, size, size)


class TimeFourier:
    """The unitary DFT along time of batch × t × faces."""

    def __init__(self, size: int) -> None:
        self._dft = np.fft.fft(np.eye(size), norm="ortho").astype(np.complex64)
        self._back = self._dft.conj()

    def forward(self, faces: np.ndarray) -> np.ndarray:
        return self._dft @ faces

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        return self._back @ coefficients


def complete_cubes(cubes: np.ndarray, rigour: float = 1) -> np.ndarray:
    """Fill the NaN cells of batch × t × t × t. No cube's result depends on the others.

    A `rigour` above 1 divides the tolerance.
    """
    gaps = np.isnan(cubes)
    filled = np.where(gaps, 0, cubes).astype(np.float32)
    shared = (gaps == gaps[:, :, :1, :1]).all(axis=(1, 2, 3))
    for chosen, solve in ((shared, _solve_faces), (~shared, _solve_whole)):
        if chosen.any():
            filled[chosen] = solve(filled[chosen], gaps[chosen], _TOLERANCE / rigour)
    return np.where(gaps, filled, cubes)


def _solve_whole(known: np.ndarray, gaps: np.ndarray, tolerance: float) -> np.ndarray:
    thresholds = np.full((len(known), 1), _THRESHOLD, np.float32)
    return _minimise(known, gaps, thresholds, CubeFourier(known.shape[1]), tolerance)


def _solve_faces(known: np.ndarray, gaps: np.ndarray, tolerance: float) -> np.ndarray:
    """Where all series share their gaps, each face is a problem of its own, with its own scale."""
    count, size = known.shape[:2]
    faces = np.fft.rfft2(known, norm="ortho").reshape(count, size, -1)
    gaps = np.broadcast_to(gaps[:, :, :1, 0], faces.shape)
    squares = (np.abs(faces) ** 2).sum(axis=1, keepdims=True)
    scale = np.sqrt(squares / np.maximum((~gaps).sum(axis=1, keepdims=True, dtype=np.float32), 1))
    faces = _minimise(faces, gaps, _FACE_THRESHOLD * scale + 1e-6, TimeFourier(size), tolerance)
    return np.fft.irfft2(faces.reshape(count, size, size, -1), (size, size), norm="ortho")


def _minimise(
    known: np.ndarray,
    gaps: np.ndarray,
    thresholds: np.ndarray,
    fourier: CubeFourier | TimeFourier,
    tolerance: float,
) -> np.ndarray:
    """ADMM in its Douglas–Rachford form. Only the gaps of the result have a meaning.

    The state holds the estimate at the gaps, and at the observed cells their value plus the
    multiplier, which is in units of the threshold. Each problem stops by itself, on the size of
    its steps alone, and then leaves the batch.
    """
    small = tolerance**2 * np.maximum(gaps.reshape(len(gaps), -1).sum(axis=1), 1)
    sign = np.where(gaps, 1, -1).astype(known.dtype)
    active, state, final = np.arange(len(known)), known.copy(), np.empty_like(known)
    boost, twice_known = _FIRST_BOOST, 2 * known
    for _ in range(_MOST_ITERATIONS // _CHECK_EVERY):
        for _ in range(_CHECK_EVERY):
            step = _reflect(state * sign + twice_known, boost * thresholds, fourier)
            step -= state
            step *= _RELAXATION / 2
            state += step
        final[active] = state
        step = step.reshape(len(step), -1)
        moving = np.vecdot(step, step).real > small[active]
        if not moving.any():
            break
        if not moving.all():
            active, state, thresholds = active[moving], state[moving], thresholds[moving]
            sign, twice_known = sign[moving], twice_known[moving]
        if boost > 1:
            fall = max(_DECAY, 1 / boost)
            boost = max(boost * _DECAY, 1)
            state -= (1 - fall) / 2 * (state - state * sign - twice_known)
    return final


def _reflect(
    point: np.ndarray, thresholds: np.ndarray, fourier: CubeFourier | TimeFourier
) -> np.ndarray:
    """Twice the soft threshold of `point`'s coefficients, less `point`."""
    coefficients = fourier.forward(point)
    gain = np.abs(coefficients)
    np.maximum(gain, thresholds, out=gain)
    np.divide(-2 * thresholds, gain, out=gain)
    gain += 1
    coefficients *= gain
    return fourier.inverse(coefficients)
