"""Every bound that the paper prints, on planted problems and against the solver."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tidt_cli.core.complete import complete
from tidt_cli.core.model import Model
from tidt_cli.theory import bounds
from tidt_cli.theory.structure import hankel_structure

seeded = settings(max_examples=60)


def waves(rng, shape, count):
    """A constant and travelling waves with whole cycles: each adds 2 to the multi-rank sum."""
    grid = np.meshgrid(*(np.arange(size) / size for size in shape), indexing="ij")
    tensor = np.full(shape, float(rng.integers(2)))
    for _ in range(count):
        cycles = [rng.integers(1, shape[0] // 2), *map(rng.integers, shape[1:])]
        turns = sum(cycle * axis for cycle, axis in zip(cycles, grid, strict=True))
        tensor += rng.uniform(0.5, 1) * np.sin(2 * np.pi * (turns + rng.random()))
    return tensor


def problem(seed):
    """A planted tensor, its structure, and the most steps that the theorem lets a series miss."""
    rng = np.random.default_rng(seed)
    truth = waves(rng, (96, *[(), (3,), (2, 3)][seed % 3]), 1 + seed % 2)
    structure = hankel_structure(truth, (80, 96)[seed % 2])
    most = math.ceil(structure.horizon_bound - 1e-6) - 1
    assert most >= 1
    return rng, truth, structure, most


def hide(truth, most, placement, rng):
    steps = len(truth)
    index = np.arange(steps).reshape(-1, *[1] * (truth.ndim - 1))
    gaps = {
        "shared": (index - rng.integers(steps)) % steps < most,
        "own": (index - rng.integers(steps, size=truth.shape[1:])) % steps < most,
        "peaks": np.abs(truth).argsort(axis=0).argsort(axis=0) >= steps - most,
        "forecast": index >= steps - most,
    }[placement]
    return np.where(gaps, np.nan, truth)


@pytest.mark.parametrize("placement", ["shared", "own", "peaks", "forecast"])
@pytest.mark.parametrize("seed", range(6))
def test_recovery_and_forecast_are_exact_up_to_the_bound(seed, placement):
    rng, truth, structure, most = problem(seed)
    solution = complete(hide(truth, most, placement, rng), Model(structure.window))
    np.testing.assert_allclose(solution.values, truth, atol=2e-3)


def test_the_condition_as_restated_below_the_theorem_is_false():
    """The text drops the "1 −" of ρ > 1 − k / (2 μ r (r_s + 1) t)."""
    truth = np.sin(2 * np.pi * np.arange(48) / 12)
    values = np.where(np.arange(48) % 6 == 0, truth, np.nan)  # the zeros of the sine alone
    assert np.mean(~np.isnan(values)) > hankel_structure(truth, 24).horizon_bound / 48
    assert np.abs(complete(values.round(9), Model(24)).values - truth).max() > 0.99


@pytest.mark.parametrize("sigma", [1e-3, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_the_error_under_noise_is_within_its_bound(seed, sigma):
    """The solution for λ solves the constrained model for δ = its own misfit."""
    rng, truth, structure, most = problem(seed)
    values = hide(truth, most, "own", rng) + sigma * rng.standard_normal(truth.shape)
    seen = ~np.isnan(values)
    noise = np.linalg.norm((truth - values)[seen])
    lam = 0.7 * (structure.multi_rank_sum / truth[0].size) ** 0.5 / noise
    estimate = complete(values, Model(structure.window, lam=lam)).values
    delta = np.linalg.norm((estimate - values)[seen])
    assert noise <= delta < 2 * noise

    factor = bounds.noise_factor(
        most / structure.horizon_bound, structure.multi_rank_sum, truth.size
    )
    assert np.linalg.norm(estimate - truth) <= factor * delta


def test_the_noise_factor_by_hand():
    """α = 1/2, r_s = 2, n t = 48."""
    expected = 2 * (2.5**0.5 + 3**0.5) / (2.5**0.5 - 1) * 48**0.5 + 2
    assert bounds.noise_factor(0.5, 2, 48) == pytest.approx(expected)


def test_the_printed_probability_is_false():
    """Recovery of a constant fails if nothing is drawn, which is likelier than the paper allows."""
    required = hankel_structure(np.ones(100), 100).required_sampling_rate
    assert required == 0.75
    printed_failure = math.exp(-2 * (0.9 - required) ** 2 * 100 * 100)
    assert printed_failure < (1 - 0.9) ** 100


@pytest.mark.parametrize(("steps", "series"), [(100, 1), (100, 20), (400, 1000)])
@pytest.mark.parametrize("rate", [0.8, 0.85, 0.9, 0.95])
def test_the_corrected_probability_is_below_the_exact_one(rate, steps, series):
    """That of meeting the theorem's condition, from the binomial distribution."""
    one = sum(
        math.comb(steps, seen) * rate**seen * (1 - rate) ** (steps - seen)
        for seen in range(steps * 3 // 4 + 1, steps + 1)
    )
    assert bounds.success_probability(rate, 0.75, steps, series) <= one**series + 1e-9


def test_random_sampling_succeeds_as_often_as_the_corrected_bound_says():
    rng = np.random.default_rng(0)
    truth = np.ones((40, 2))
    promised = bounds.success_probability(0.93, 0.75, *truth.shape)
    assert promised == pytest.approx(1 - 2 * math.exp(-2 * 0.18**2 * 40))
    samples = (np.where(rng.random(truth.shape) < 0.93, truth, np.nan) for _ in range(20))
    errors = [np.abs(complete(values, Model(40)).values - truth).max() for values in samples]
    assert np.mean(np.less(errors, 2e-3)) >= promised
    assert bounds.success_probability(0.7, 0.75, *truth.shape) == 0


@st.composite
def smooth_tensors(draw):
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    steps = draw(st.integers(4, 60))
    shape = (steps, *draw(st.lists(st.integers(1, 3), max_size=2)))
    decay = np.arange(1.0, steps + 1) ** -draw(st.sampled_from([0, 1, 3]))
    tensor = np.fft.ifft(rng.standard_normal(shape).T * decay).T.real
    window = draw(st.integers(1, steps))
    return tensor, window, draw(st.integers(1, window))


def change(tensor, lag):
    return np.linalg.norm(tensor - np.roll(tensor, -lag, axis=0))


@seeded
@given(smooth_tensors())
def test_smoothness_bounds_the_rank_error(case):
    tensor, window, rank = case
    error = hankel_structure(tensor, window).rank_errors[rank]
    assert error <= bounds.smoothness_bound(window, rank, change(tensor, 1)) + 1e-6


@seeded
@given(smooth_tensors())
def test_periodicity_bounds_the_rank_error_in_the_corrected_form(case):
    tensor, window, period = case
    error = hankel_structure(tensor, window).rank_errors[period]
    assert error <= bounds.periodicity_bound(window, period, change(tensor, period)) + 1e-6


def test_the_printed_periodicity_bound_is_false():
    """1 + sin(2πi/400) with k = 400 has the singular values 20, 10 and 10."""
    series = 1 + np.sin(2 * np.pi * np.arange(400) / 400)
    error, beta = hankel_structure(series, 400).rank_errors[2], change(series, 2)
    printed = 2 / 400**0.5 * (math.ceil(400 / 2) - 1) * beta
    assert error == pytest.approx(10)
    assert printed == pytest.approx(8.84, abs=0.01)
    assert bounds.periodicity_bound(400, 2, beta) == pytest.approx(51.1, abs=0.05)


def test_the_rank_bounds_by_hand():
    assert bounds.smoothness_bound(24, 12, 1) == pytest.approx(2 / 6**0.5)
    assert bounds.periodicity_bound(7, 3, 1) == pytest.approx(((0 + 3 * 1 + 4) / 7) ** 0.5)
