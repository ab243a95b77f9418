import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.core import obvious
from tidt_cli.core.hankel import adjoint, embed
from tidt_cli.core.toeplitz import gram_matrices


def test_embedding_by_hand():
    found = embed(np.array([1.0, 2, 3, 4]), 3) * np.sqrt(3)
    np.testing.assert_allclose(found, [[1, 2, 3], [2, 3, 4], [3, 4, 1], [4, 1, 2]])


@settings(max_examples=40)
@given(st.integers(1, 9), st.lists(st.integers(1, 3), max_size=3), st.data())
def test_the_embedding_is_an_isometry_and_passes_the_dot_test(steps, space, data):
    window = data.draw(st.integers(1, steps))
    random = np.random.default_rng(steps)
    x, z = random.standard_normal((steps, *space)), random.standard_normal((steps, window, *space))
    hankel = embed(x, window)
    np.testing.assert_allclose(hankel, obvious.hankel(x, window))
    assert np.linalg.norm(hankel) == pytest.approx(np.linalg.norm(x))
    assert np.vdot(hankel, z) == pytest.approx(np.vdot(x, adjoint(z)))
    np.testing.assert_allclose(adjoint(hankel), x)


@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize("window", [1, 4, 7])
def test_gram_matrices_are_those_of_the_hankel_faces(window, imaginary):
    parts = np.random.default_rng(0).standard_normal((2, 7, 3))
    faces = parts[0] + imaginary * parts[1]
    hankel = np.moveaxis(obvious.hankel(faces, window), -1, 0)
    np.testing.assert_allclose(gram_matrices(faces, window), hankel.conj().mT @ hankel, atol=1e-12)
