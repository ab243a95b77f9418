"""NumPy's format."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.formats.builders import LINEAR, folder_listing, holed, ramp


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", ["f2", ">f4", "<f8", "longdouble", "u1", ">i2", "i8", ">u8"])
def test_the_type_and_order_are_kept(tidt, dtype, order):
    truth = ramp(8, 3, 2, dtype=dtype)
    np.save("in.npy", np.array(holed(truth, 3, 0), order=order))
    tidt("impute", "in.npy", "--missing", 0, *LINEAR)
    result = np.load("in.filled.npy")
    assert (result.dtype, result.flags.f_contiguous) == (truth.dtype, order == "F")
    assert np.allclose(result, truth, rtol=1e-6)


def test_integers_that_no_float_holds_keep_their_bits(tidt):
    values = np.array([2**62 + 1, 2**62 + 3, 0, 2**62 + 7])
    np.save("in.npy", values)
    tidt("impute", "in.npy", "--missing", 0, *LINEAR)
    assert_array_equal(holed(np.load("in.filled.npy"), 2, 0), values)


def test_a_forecast_of_a_dead_sensor_has_the_users_marker(tidt):
    np.save("in.npy", np.int16([[5, -1], [5, -1], [5, -1]]))
    tidt("forecast", "in.npy", "--horizon", 1, "--missing", -1, *LINEAR)
    assert np.load("in.forecast.npy").tolist() == [[5, -1]]


def test_flags_and_errors_go_in_side_files(tidt, sample):
    gaps = np.isnan(np.load(sample("sst.npy")))
    tidt("impute", "sst.npy", "--method", "linear", "--flags", "--uncertainty")
    left = np.isnan(np.load("sst.filled.npy"))
    assert_array_equal(np.load("sst.filled.flag.npy"), gaps.astype(int) + left)
    assert_array_equal(np.load("sst.filled.stderr.npy") > 0, gaps & ~left)


class _Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_nothing_is_unpickled(tidt):
    np.save("in.npy", np.array([_Trap(), _Trap()]), allow_pickle=True)
    assert "not real numbers" in tidt("impute", "in.npy", code=1).stderr
    assert folder_listing() == ["in.npy"]
