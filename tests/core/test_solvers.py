"""The three solvers against each other, the obvious ADMM, and problems with a known answer."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.core import obvious
from tidt_cli.core.complete import complete
from tidt_cli.core.model import Model

MINIMISERS = ("spectral", "admm")
SHAPES = [(15,), (16,), (13, 3), (12, 4), (11, 3, 3), (12, 2, 4), (9, 2, 3, 2), (10, 3, 1, 3)]


@pytest.mark.parametrize("lam", [None, 2.0], ids=["exact", "noisy"])
@pytest.mark.parametrize("transform", obvious.TRANSFORMS)
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_spectral_and_admm_reach_the_same_objective(shape, transform, lam):
    gappy, model = obvious.rough_record(shape), Model(shape[0] // 2, transform, lam)
    objective = obvious.objective(gappy, model)
    spectral, admm = (complete(gappy, replace(model, solver=name)) for name in MINIMISERS)
    assert spectral.converged
    assert admm.converged
    assert objective(spectral.values) == pytest.approx(objective(admm.values), rel=5e-4)


@pytest.mark.parametrize("lam", [None, 0.3], ids=["exact", "noisy"])
def test_admm_and_published_are_the_papers_loops(lam):
    gappy = 10 * obvious.rough_record((14, 3, 2))
    model = Model(5, lam=lam, solver="admm")
    objective = obvious.objective(gappy, model)
    minimiser = obvious.algorithm_1(gappy, 5, lam or 1e10)
    assert objective(complete(gappy, model).values) == pytest.approx(objective(minimiser), rel=1e-5)

    variant = obvious.algorithm_1(gappy, 5, lam or 1e10, first_column=True)
    published = complete(gappy, replace(model, solver="published")).values
    np.testing.assert_allclose(published, variant, atol=1e-5)
    assert objective(published) > 1.001 * objective(minimiser)


@pytest.mark.parametrize("solver", MINIMISERS)
@pytest.mark.parametrize("transform", obvious.TRANSFORMS)
@pytest.mark.parametrize("missing", [[3, 17, 18, 19, 30, 41], [44, 45, 46, 47]], ids=str)
def test_a_planted_tensor_is_recovered_through_whole_missing_steps(missing, transform, solver):
    truth = 3 + obvious.waves((48, 3, 2), periods=(12, 8))
    gappy = truth.copy()
    gappy[missing] = np.nan
    found = complete(gappy, Model(24, transform, solver=solver))
    assert found.converged
    np.testing.assert_allclose(found.values, truth, atol=2e-4 if solver == "spectral" else 2e-3)


@pytest.mark.parametrize("solver", MINIMISERS)
@pytest.mark.parametrize(("transform", "scale"), [("dft", 1 / 4), ("dct", 1 / 2)])
def test_lam_is_on_the_papers_scale(transform, scale, solver):
    """Four copies of a sine of size a: TNN is 6a under the DFT and 12a under the DCT.

    The data term is λ/2 · 4 · 18 (1 − a)², so the best a is 1 − scale / (3λ).
    """
    sines = np.tile(np.sin(2 * np.pi * np.arange(36) / 12)[:, None], 4)
    found = complete(sines, Model(12, transform, lam=0.5, solver=solver), tolerance=1e-5)
    np.testing.assert_allclose(found.values, (1 - scale / 1.5) * sines, atol=2e-3)


@pytest.mark.parametrize("solver", MINIMISERS)
def test_a_window_of_one_step_fills_a_series_with_zero(solver):
    """The norm is then the series' length as a vector."""
    found = complete(np.array([3.0, np.nan, 4, 5, np.nan]), Model(1, solver=solver))
    np.testing.assert_allclose(found.values, [3, 0, 4, 5, 0], atol=0.01)


@pytest.mark.parametrize("shape", [(11, 3), (12, 2, 2)], ids=str)
def test_a_window_of_every_step_minimises_the_sum_of_the_fourier_magnitudes(shape):
    gappy = obvious.rough_record(shape)
    found = complete(gappy, Model(shape[0])).values
    expected = obvious.algorithm_1(10 * gappy, shape[0]) / 10
    sums = [np.abs(np.fft.fftn(x)).sum() for x in (found, expected)]
    assert sums[0] == pytest.approx(sums[1], rel=5e-4)


@pytest.mark.parametrize("tolerance", [0.05, 1e-3, 1e-5])
def test_the_tolerance_bounds_the_distance_to_the_minimum(tolerance):
    gappy, model = obvious.rough_record((30, 4)), Model(8)
    objective = obvious.objective(gappy, model)
    least = objective(complete(gappy, replace(model, solver="admm")).values)
    assert objective(complete(gappy, model, tolerance=tolerance).values) < least * (1 + tolerance)


@settings(max_examples=25)
@given(
    steps=st.integers(4, 16),
    space=st.lists(st.integers(1, 3), max_size=2),
    transform=st.sampled_from(obvious.TRANSFORMS),
    lam=st.sampled_from([None, 0.1, 10.0]),
    offset=st.sampled_from([0, -4, 300]),
    data=st.data(),
)
def test_spectral_is_never_far_above_admm(steps, space, transform, lam, offset, data):
    gappy = offset + obvious.rough_record((steps, *space), data.draw(st.integers(0, 99)))
    model = Model(data.draw(st.integers(1, steps)), transform, lam)
    objective = obvious.objective(gappy, model)
    admm = complete(gappy, replace(model, solver="admm"))
    assert objective(complete(gappy, model).values) < 1.001 * objective(admm.values)


def test_rounding_errors_do_not_keep_a_tight_solve_going():
    """So small a λ leaves most faces at zero, where the weights are largest."""
    gappy = 10 + obvious.rough_record((20, 6, 6))
    found = complete(gappy, Model(8, lam=0.003), tolerance=1e-7)
    assert found.converged
    assert found.values.mean() > 1
