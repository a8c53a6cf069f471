import numpy as np
import pytest
import xarray as xr

from tests.reference import assert_agrees

REFERENCE = {"mean": [1.0, 0.0], "sd": [2.0, 0.0], "mcse": [0.01, 0.0]}


def draws(mean=1.0, sd=2.0, zero=0.0, count=2000):
    values = np.random.default_rng(0).normal([mean, zero], [sd, 0], (2, count, 2))
    return xr.DataArray(values, dims=("chain", "draw", "entry"), name="x")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"mean": 1.3}, "errors from"),
        ({"sd": 2.6}, "over 20%"),
        ({"zero": 1e-6}, "not fixed"),
        ({"count": 50}, "too short"),
    ],
)
def test_each_kind_of_disagreement_is_caught(fault, message):
    assert_agrees(draws(), REFERENCE)
    with pytest.raises(AssertionError, match=message):
        assert_agrees(draws(**fault), REFERENCE)
