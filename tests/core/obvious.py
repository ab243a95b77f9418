"""The paper's definitions written out the slow, obvious way, to test the fast paths against."""

import numpy as np
import scipy.fft

from tidt_cli.core.complete import fit_transform
from tidt_cli.core.model import Model

TRANSFORMS = ("dft", "dct", "random", "learned")


def hankel(values, window):
    steps = len(values)
    rows = [[values[(i + j) % steps] for j in range(window)] for i in range(steps)]
    return np.array(rows) / np.sqrt(window)


def paper_matrix(name, space, transform):
    """The transform of the flattened spatial axes as one matrix L, and ℓ with LᴴL = ℓI.

    A random or learned matrix has no definition to go by, so it is read from `transform`.
    """
    count = int(np.prod(space))
    basis, axes = np.eye(count).reshape(count, *space), tuple(range(1, len(space) + 1))
    if name == "dft":
        return np.fft.fftn(basis, axes=axes).reshape(count, count).T, count
    if name == "dct":
        return scipy.fft.dctn(basis, axes=axes, norm="ortho").reshape(count, count).T, 1
    return transform.forward(basis).T, 1


def faces(tensor, matrix):
    """rows × columns × space to faces × rows × columns."""
    return np.einsum("fn,ijn->fij", matrix, tensor.reshape(*tensor.shape[:2], -1))


def nuclear_norm(tensor, matrix, scale):
    return sum(np.linalg.norm(face, "nuc") for face in faces(tensor, matrix)) / scale


def shrink(tensor, threshold, matrix):
    u, singular, vh = np.linalg.svd(faces(tensor, matrix), full_matrices=False)
    shrunk = (u * np.maximum(singular - threshold, 0)[:, None]) @ vh
    return np.einsum("nf,fij->ijn", np.linalg.inv(matrix), shrunk).real.reshape(tensor.shape)


def objective(gappy, model: Model):
    """The model's objective for this data, as a function of the estimate."""
    matrix, scale = paper_matrix(model.transform, gappy.shape[1:], fit_transform(gappy, model)[0])

    def value(estimate):
        misfit = (model.lam or 0) / 2 * np.nansum((estimate - gappy) ** 2)
        return nuclear_norm(hankel(estimate, model.window), matrix, scale) + misfit

    return value


def algorithm_1(gappy, window, lam=1e10, first_column=False):
    """The paper's ADMM under the DFT, or the authors' variant of it."""
    matrix, _ = paper_matrix("dft", gappy.shape[1:], None)
    seen, data = ~np.isnan(gappy), np.nan_to_num(gappy)
    x, dual, penalty = data, np.zeros_like(hankel(data, window)), 1e-6
    for _ in range(400):
        z = shrink(hankel(x, window) - dual / penalty, 1 / penalty, matrix)
        pulled = penalty * z + dual
        columns = [np.roll(pulled[:, j], j, 0) for j in range(1 if first_column else window)]
        x = (np.mean(columns, 0) * np.sqrt(window) + lam * data) / (lam * seen + penalty)
        if np.abs(z - hankel(x, window)).max() < 1e-3:
            break
        dual += penalty * (z - hankel(x, window))
        penalty *= 1.1
    return x


def waves(shape, periods=(12,), seed=0):
    """Sinusoids with a random size and phase in each series: every face has rank 2 a period."""
    random = np.random.default_rng(seed)
    time = np.arange(shape[0]).reshape(-1, *[1] * (len(shape) - 1))
    return sum(
        random.uniform(1, 2, shape[1:])
        * np.sin(2 * np.pi * (time / period + random.random(shape[1:])))
        for period in periods
    )


def rough_record(shape, seed=0):
    """A wave, a level and noise, with scattered gaps and one whole missing step."""
    random = np.random.default_rng(seed)
    values = 1 + waves(shape, (5.3,), seed) + 0.3 * random.standard_normal(shape)
    values[1:][random.random(shape)[1:] < 0.3] = np.nan
    values[shape[0] // 2] = np.nan
    return values
