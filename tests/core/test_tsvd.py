import numpy as np
import pytest

from tests.core import obvious
from tidt_cli.core.hankel import embed
from tidt_cli.core.transforms import make_transform
from tidt_cli.core.tsvd import nuclear_norm, shrink, tsvd


@pytest.fixture(params=[(), (4,), (3, 5), (2, 3, 2)], ids=str)
def tensor(request):
    return np.random.default_rng(0).standard_normal((6, 4, *request.param))


@pytest.mark.parametrize("name", obvious.TRANSFORMS)
def test_the_tsvd_has_orthonormal_factors_that_rebuild_the_tensor(name, tensor):
    transform = make_transform(name, tensor[:, 0])
    u, singular, vh = tsvd(tensor, transform)
    rebuilt = transform.inverse(np.moveaxis((u * singular[:, None]) @ vh, 0, -1))
    np.testing.assert_allclose(rebuilt, tensor, atol=1e-12)
    assert np.abs(u.conj().mT @ u - np.eye(4)).max() < 1e-12
    assert np.abs(vh @ vh.conj().mT - np.eye(4)).max() < 1e-12


@pytest.mark.parametrize("name", obvious.TRANSFORMS)
def test_norm_and_thresholding_follow_their_definitions(name, tensor):
    transform = make_transform(name, tensor[:, 0])
    matrix, scale = obvious.paper_matrix(name, tensor.shape[2:], transform)
    expected = obvious.nuclear_norm(tensor, matrix, scale)
    assert nuclear_norm(tensor, transform) == pytest.approx(expected)
    for threshold in (0.01, 2.0, 4.0, 9.0, 100.0):  # from nothing cut off to nothing left
        shrunk = obvious.shrink(tensor, threshold, matrix)
        np.testing.assert_allclose(shrink(tensor, threshold, transform), shrunk, atol=1e-10)


def test_norm_by_hand():
    """A unit sine has two singular values of √t / 2. Copies of it leave the DFT's TNN as it is."""
    copies = np.tile(np.sin(2 * np.pi * np.arange(36) / 12)[:, None], 9)
    hankel = embed(copies, 12)
    assert nuclear_norm(hankel, make_transform("dft", copies)) == pytest.approx(6)
    assert nuclear_norm(hankel, make_transform("dct", copies)) == pytest.approx(6 * 3)
