"""What `complete` promises whatever the data: types, padding, threads, limits and errors."""

import numpy as np
import pytest
import scipy.fft

from tests.core.obvious import TRANSFORMS, rough_record, waves
from tidt_cli.core import admm, gap_system, spectral, stopping
from tidt_cli.core.complete import complete
from tidt_cli.core.model import Model
from tidt_cli.core.padding import fast_length, pad
from tidt_cli.errors import DataError, UsageError

SOLVERS = ("spectral", "admm", "published")
GAPPY = rough_record((20, 3, 2))
GAPPY.flags.writeable = False  # no solver may change its input


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("padding", ["none", "symmetric", "free"])
def test_observations_keep_their_bits_and_every_gap_is_filled(padding, kind, solver):
    gappy = GAPPY.astype(kind, copy=False)
    found = complete(gappy, Model(6, pad=padding, solver=solver)).values
    seen = ~np.isnan(gappy)
    assert (found.shape, found.dtype) == (gappy.shape, kind)
    assert found[seen].tobytes() == gappy[seen].tobytes()
    assert np.isfinite(found).all()


def test_a_complete_tensor_needs_no_iteration():
    whole = waves((10, 2))
    found = complete(whole, Model(4))
    assert (found.iterations, found.converged) == (0, True)
    np.testing.assert_array_equal(found.values, whole)


def test_an_infinite_cell_is_a_gap():
    infinite = np.where(np.isnan(GAPPY), [np.inf, -np.inf], GAPPY)
    expected = complete(GAPPY, Model(6)).values
    np.testing.assert_array_equal(complete(infinite, Model(6)).values, expected)


def test_padding_by_hand():
    record = np.array([1.0, np.nan, 3])
    np.testing.assert_array_equal(pad(record, 2, "symmetric"), [1, np.nan, 3, 3, np.nan, 1])
    np.testing.assert_array_equal(pad(record, 2, "free"), [1, np.nan, 3, np.nan, np.nan])


def test_a_fast_length_is_the_next_with_small_factors():
    assert [fast_length(n) for n in (1, 7, 11, 13, 97, 251)] == [1, 7, 12, 14, 98, 252]
    assert all(n <= fast_length(n) <= scipy.fft.next_fast_len(n, real=True) for n in range(1, 999))


@pytest.mark.parametrize("padding", ["symmetric", "free"])
def test_padding_unties_the_end_of_a_record_from_its_start(padding):
    truth = np.cos(np.pi * (np.arange(60) + 0.5) / 12)  # two and a half periods
    gappy = np.where(np.arange(60) < 57, truth, np.nan)
    tied, untied = (complete(gappy, Model(24, pad=name)).values for name in ("none", padding))
    assert np.abs(untied - truth).max() < np.abs(tied - truth).max() / 3


@pytest.mark.parametrize("solver", SOLVERS[:2])
@pytest.mark.parametrize("lam", [None, 1.0])
def test_the_result_does_not_depend_on_jobs(lam, solver, monkeypatch):
    for module in (gap_system, spectral):
        monkeypatch.setattr(module, "BATCH_CELLS", 40)
    monkeypatch.setattr(admm, "_BATCH_ENTRIES", 240)
    one, three = (complete(GAPPY, Model(6, lam=lam, solver=solver), jobs=n) for n in (1, 3))
    np.testing.assert_array_equal(one.values, three.values)
    monkeypatch.undo()
    unbatched = complete(GAPPY, Model(6, lam=lam, solver=solver))
    np.testing.assert_allclose(one.values, unbatched.values, atol=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_solve_that_is_cut_short_says_so(solver, monkeypatch):
    for module in (admm, stopping):
        monkeypatch.setattr(module, "_MOST_ITERATIONS", 2)
    found = complete(GAPPY, Model(6, solver=solver))
    assert (found.iterations, found.converged) == (2, False)
    assert np.isfinite(found.values).all()


@pytest.mark.parametrize("solver", SOLVERS)
def test_progress_rises_to_one(solver):
    fractions = []
    complete(GAPPY, Model(6, solver=solver), progress=fractions.append)
    assert fractions == sorted(fractions)
    assert 0 <= fractions[0] < fractions[-1] == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solver", SOLVERS[:2])
@pytest.mark.parametrize("lam", [None, 1.0])
@pytest.mark.parametrize("unit", [1e-300, 1e-30, 1e30, 1e300])
def test_the_result_does_not_depend_on_the_units(unit, lam, solver):
    expected = complete(GAPPY, Model(6, "learned", lam, solver=solver)).values
    found = complete(GAPPY * unit, Model(6, "learned", lam and lam / unit, solver=solver)).values
    np.testing.assert_allclose(found / unit, expected, atol=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_published_survives_extreme_units(unit):
    found = complete(GAPPY * unit, Model(6, solver="published"))
    assert found.converged
    assert np.abs(found.values / unit).max() < 2 * np.nanmax(GAPPY)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [np.float16, np.float32, np.float64])
def test_an_estimate_beyond_the_range_of_the_type_is_its_largest_number(kind):
    wave = np.sin(2 * np.pi * np.arange(48) / 12)
    gappy = (np.where(abs(wave) > 0.9, np.nan, wave / 0.9) * np.finfo(kind).max).astype(kind)
    assert complete(gappy, Model(24)).values[3] == np.finfo(kind).max


@pytest.mark.parametrize("solver", SOLVERS[:2])
@pytest.mark.parametrize("offset", [300, 1e5, 1e10])
def test_a_wave_is_recovered_beside_a_huge_offset(offset, solver):
    truth = offset + waves((36, 3))
    gappy = truth.copy()
    gappy[10:13] = np.nan
    found = complete(gappy, Model(12, solver=solver)).values
    np.testing.assert_allclose(found, truth, rtol=0, atol=2e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solver", SOLVERS[:2])
@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("levels", [[0.0, 0, 0], [7.1, 7.1, 7.1], [-3.0, 0.1, 1e4]], ids=str)
def test_constant_series_stay_constant(levels, transform, solver):
    gappy = np.tile(levels, (16, 1))
    gappy[5] = gappy[9, 1] = np.nan
    found = complete(gappy, Model(8, transform, solver=solver))
    assert found.converged
    np.testing.assert_allclose(found.values, np.tile(levels, (16, 1)), atol=1e-7)


@pytest.mark.parametrize("lam", [None, 1.0, 100.0])
def test_constant_series_beside_unobserved_ones_converge(lam):
    random = np.random.default_rng(0)
    gappy = np.tile(300 + random.standard_normal((4, 2)), (5, 1, 1))
    gappy[:, 1:3, 0] = gappy[2, 0] = np.nan
    assert complete(gappy, Model(1, lam=lam)).converged


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solver", SOLVERS[:2])
def test_extreme_weights_give_zero_and_the_exact_model(solver):
    exact = complete(GAPPY, Model(6, solver=solver)).values
    for lam, expected in ((1e-300, 0), (1e-4, 0), (1e10, exact), (np.inf, exact)):
        found = complete(GAPPY, Model(6, lam=lam, solver=solver))
        assert found.converged
        np.testing.assert_allclose(found.values, expected, atol=0.02)


@pytest.mark.parametrize("window", [0, 21])
def test_a_window_outside_the_record_is_refused(window):
    with pytest.raises(UsageError, match="from 1 to 20"):
        complete(GAPPY, Model(window))


def test_a_tensor_with_no_observation_is_refused():
    with pytest.raises(DataError, match="Nothing is observed"):
        complete(np.full((5, 2), np.nan), Model(2))


def test_hankel_tensors_beyond_the_memory_are_refused(monkeypatch):
    monkeypatch.setattr(admm, "usable_bytes", lambda: 10_000)
    with pytest.raises(DataError, match="--solver spectral"):
        complete(GAPPY, Model(6, solver="admm"))
    assert complete(GAPPY, Model(6)).converged
