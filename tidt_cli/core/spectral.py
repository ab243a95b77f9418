"""The model's minimiser by reweighted least squares, with no Hankel tensor."""

import numpy as np

from tidt_cli.core.model import Model, Progress, Solution
from tidt_cli.core.threads import batches
from tidt_cli.core.toeplitz import gram_matrices
from tidt_cli.core.transforms import Transform


def _weights(faces: np.ndarray, window: int, smoothing: float) -> tuple[np.ndarray, float]:
    weights, norm = np.empty(faces.shape), 0.0
    for batch in batches(faces.shape[1], 2**18 // window**2):
        squares, vectors = np.linalg.eigh(gram_matrices(faces[:, batch], window))
        roots = np.sqrt(np.maximum(squares, 0) + smoothing**2)
        inverse = (vectors / roots[:, None]) @ vectors.conj().mT
        sums = np.array([np.trace(inverse, lag, 1, 2) for lag in range(window)])
        sums[0] /= 2
        weights[:, batch] = 2 * np.fft.fft(sums, len(faces), axis=0).real / window
        norm += roots.sum()
    return weights, norm


def solve_spectral(
    values: np.ndarray, model: Model, transform: Transform, tolerance: float, progress: Progress
) -> Solution:
    """Alternate between the weights and a few steps of conjugate gradients over the gaps."""
    gaps = np.isnan(values)
    unit = float(np.nanmax(np.abs(values))) or 1.0
    z = np.where(gaps, 0, values.astype(float) / unit)
    z += gaps * (z.sum(axis=0) / np.maximum((~gaps).sum(axis=0), 1))
    slack = 0.0 if model.lam is None else transform.norm_scale / (model.lam * unit)

    def filtered(tensor: np.ndarray, gain: np.ndarray) -> np.ndarray:
        faces = transform.forward(tensor)
        result = np.fft.ifft(gain * np.fft.fft(faces, axis=0), axis=0)
        return transform.inverse(result if np.iscomplexobj(faces) else result.real)

    x, smoothing, last = z, float(z.std()) + 1e-6, np.inf
    for iteration in range(1, 61):
        weights, norm = _weights(transform.forward(x), model.window, smoothing)
        gain = 1 / (1 / weights + slack)
        residual, direction, before = -filtered(z, gain) * gaps, 0 * z, 1.0
        for _ in range(6):
            step = filtered(residual, 1 / gain) * gaps
            now = np.vdot(residual, step)
            if now <= 1e-30:
                break
            direction, before = step + now / before * direction, now
            image = filtered(direction, gain) * gaps
            length = now / np.vdot(direction, image)
            z, residual = z + length * direction, residual - length * image
        x = filtered(z, gain / weights) if slack else z
        if abs(last - norm) < tolerance * norm:
            return Solution(x * unit, iteration, True)
        last, smoothing = norm, max(0.3 * smoothing, 1e-6)
        progress(iteration / 60)
    return Solution(x * unit, 60, False)
