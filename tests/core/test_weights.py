import numpy as np
import pytest
import scipy.fft
import scipy.linalg

from tests.core import obvious
from tidt_cli.core.frequencies import Frequencies, power
from tidt_cli.core.rational import inverse_root
from tidt_cli.core.weights import levinson, norm_weights


@pytest.mark.parametrize("density", [0.4, 0.6, 1.0])
def test_the_fractions_keep_their_accuracy_on_intervals_of_any_width(density):
    low = np.array([5.0, 1e-3, 1.0, 2.0, 1e-8])
    high = low * [1, 16, 1e3, 1e8, 1e14]
    fractions = inverse_root(low, high, density)
    x = np.geomspace(low, high, 400)
    found = fractions.constant + (fractions.residues / (x[:, None] + fractions.shifts)).sum(axis=1)
    assert np.abs(found * np.sqrt(x) - 1).max() < 2 * 4 * np.exp(-(np.pi**2) * density)


def test_levinson_solves_each_toeplitz_system():
    lags = scipy.fft.ifft(np.random.default_rng(0).uniform(0.1, 1, (16, 3)), axis=0)[:6]
    predictor, error = levinson(lags)
    for face in range(3):
        expected = scipy.linalg.solve_toeplitz(lags[:, face], np.eye(6)[0])
        np.testing.assert_allclose(predictor[:, face] / error[face], expected, atol=1e-12)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(("steps", "window"), [(12, 1), (12, 5), (13, 6), (13, 13), (12, 12)])
def test_the_weights_give_the_nuclear_norm_and_its_gradient(steps, window, real):
    parts = np.random.default_rng(1).standard_normal((2, steps, 3)) * [0.1, 1, 30]
    faces = parts[0] if real else parts[0] + 1j * parts[1]
    frequencies = Frequencies(steps, real)
    spectrum = frequencies.forward(faces)
    weights = norm_weights(power(spectrum), frequencies, window, smoothing=1e-4, density=1.5)

    hankel = np.moveaxis(obvious.hankel(faces, window), -1, 0)
    u, singular, vh = np.linalg.svd(hankel, full_matrices=False)
    norms = frequencies.multiplicity @ (weights * power(spectrum))
    np.testing.assert_allclose(norms, singular.sum(axis=1), rtol=1e-4)
    gradient = sum(np.roll((u @ vh)[..., j].T, j, 0) for j in range(window)) / np.sqrt(window)
    np.testing.assert_allclose(frequencies.inverse(weights * spectrum), gradient, atol=3e-4)
