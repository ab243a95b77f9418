import numpy as np
import pytest
import scipy.fft

from tests.core.obvious import TRANSFORMS
from tidt_cli.core.transforms import make_transform

# The long axes take the FFT in place of a dense matrix, and blocks in place of one matrix.
SPACES = [(), (1,), (4,), (5,), (3, 4), (4, 1), (2, 3, 5), (257, 2), (2, 258), (515,)]


def noise(space, seed=0):
    return np.random.default_rng(seed).standard_normal((3, *space))


@pytest.mark.parametrize("space", SPACES, ids=str)
@pytest.mark.parametrize("name", TRANSFORMS)
def test_a_transform_is_unitary_and_keeps_its_precision(name, space):
    x, y = noise(space), noise(space, 1)
    transform = make_transform(name, x)
    faces = transform.forward(x)
    product = np.vdot(faces * transform.multiplicity, transform.forward(y)).real
    assert product == pytest.approx(np.vdot(x, y))
    np.testing.assert_allclose(transform.inverse(faces), x, atol=1e-10)
    assert np.isrealobj(faces) == transform.real

    single = transform.inverse(transform.forward(x.astype(np.float32)))
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, x, atol=1e-4)


@pytest.mark.parametrize("space", SPACES[1:], ids=str)
@pytest.mark.parametrize(("name", "library"), [("dft", scipy.fft.rfftn), ("dct", scipy.fft.dctn)])
def test_dft_and_dct_are_scipys(name, library, space):
    x = noise(space)
    expected = library(x, axes=range(1, x.ndim), norm="ortho").reshape(3, -1)
    np.testing.assert_allclose(make_transform(name, x).forward(x), expected, atol=1e-10)


def test_the_random_transform_depends_on_the_seed_alone():
    x = noise((4, 3))
    first = make_transform("random", x, seed=1).forward(x)
    np.testing.assert_array_equal(make_transform("random", 2 + x, seed=1).forward(x), first)
    assert not np.allclose(make_transform("random", x, seed=2).forward(x), first)


def test_the_learned_transform_gathers_one_pattern_in_the_first_face():
    x = np.einsum("t,a,b->tab", np.arange(1.0, 6), [1, -2, 3], [2, 0, 1, 5])
    faces = make_transform("learned", x).forward(x)
    assert np.linalg.norm(faces[:, 0]) == pytest.approx(np.linalg.norm(x))
