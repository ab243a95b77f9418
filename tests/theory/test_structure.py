import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tidt_cli.theory.planted import planted_tensor
from tidt_cli.theory.structure import hankel_structure


def obvious_structure(tensor, window):
    """The paper's definitions, on the whole Hankel tensor and all n faces."""
    steps = len(tensor)
    faces = np.fft.fftn(tensor, axes=range(1, tensor.ndim)).reshape(steps, -1).T
    hankel = faces[:, (np.arange(steps)[:, None] + np.arange(window)) % steps] / window**0.5
    left, singular, right = np.linalg.svd(hankel, full_matrices=False)
    kept = singular > 1e-6 * singular.max()
    rows = (np.abs(left) ** 2 * kept[:, None, :]).sum(axis=(0, 2))
    columns = (np.abs(right) ** 2 * kept[:, :, None]).sum(axis=(0, 1))
    rank = kept.sum(axis=1).max()
    return rank, kept.sum(), max(steps * rows.max(), window * columns.max()) / rank, singular


@settings(max_examples=60)
@given(
    steps=st.integers(4, 20),
    space=st.lists(st.integers(1, 4), max_size=3),
    density=st.sampled_from([0.05, 0.2, 1]),
    seed=st.integers(0, 999),
)
def test_it_agrees_with_the_svd_of_the_hankel_tensor(steps, space, density, seed):
    rng = np.random.default_rng(seed)
    shape = (steps, *space)
    spectrum = (rng.random(shape) < density) * np.exp(2j * np.pi * rng.random(shape))
    tensor = np.fft.ifftn(spectrum).real + 0.1
    window = int(rng.integers(1, steps + 1))
    rank, total, incoherence, singular = obvious_structure(tensor, window)

    found = hankel_structure(tensor, window)

    assert (found.rank, found.multi_rank_sum) == (rank, total)
    assert found.incoherence == pytest.approx(incoherence, rel=1e-4)
    close = {"atol": 1e-6 * singular.max()}
    np.testing.assert_allclose(found.singular_values, singular.mean(axis=0), **close)
    errors = [np.linalg.norm(singular[:, r:]) / len(singular) ** 0.5 for r in range(window + 1)]
    np.testing.assert_allclose(found.rank_errors, errors, **close)
    assert found.faces_by_rank.sum() == len(singular)


@pytest.mark.parametrize("rank", range(2, 21, 6))
def test_a_planted_tensor_has_its_rank(rank):
    assert hankel_structure(planted_tensor(21, rank, np.random.default_rng(0)), 21).rank == rank


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_units_do_not_matter(unit):
    found = hankel_structure(unit * np.sin(2 * np.pi * np.arange(48) / 12), 24)
    assert (found.rank, found.incoherence) == (2, 1)
    assert found.singular_values[:2] / unit == pytest.approx([12**0.5] * 2)


def test_zeros_have_no_rank():
    found = hankel_structure(np.zeros((12, 3)), 8)
    assert (found.rank, found.multi_rank_sum, found.horizon_bound) == (0, 0, 2)
