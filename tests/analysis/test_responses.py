import numpy as np
import pytest
from statsmodels.tsa.vector_ar.var_model import ma_rep

from pymc_svar.analysis.responses import impulse_responses
from tests.synthetic import make_fit, random_fit


@pytest.mark.parametrize(("size", "lags", "horizon"), [(3, 4, 12), (1, 1, 3), (4, 3, 0), (2, 5, 2)])
def test_responses_match_statsmodels(size, lags, horizon):
    idata = random_fit(size, lags, draws=35)
    irf = impulse_responses(idata, horizon)
    assert irf.dims == ("chain", "draw", "variable", "shock", "horizon")
    A, B0 = idata.posterior["A"].to_numpy(), idata.posterior["B0"].to_numpy()
    for draw in np.ndindex(2, 35):
        slopes = np.stack(np.split(A[draw][:, :-1], lags, axis=1))
        expected = ma_rep(slopes, horizon) @ np.linalg.inv(B0[draw])
        np.testing.assert_allclose(irf.to_numpy()[draw], np.moveaxis(expected, 0, -1), atol=1e-10)


@pytest.mark.parametrize("shock_sd", [[5, 2], [[1, 2], [7, 2]]])
def test_a_shock_of_one_sd_is_its_root_mean_variance(shock_sd):
    idata = make_fit(np.eye(2, 3), [[2, 0], [-1, 1]], np.zeros((3, 2)), 1, shock_sd=shock_sd)
    unit = impulse_responses(idata, 1, size="unit")[0, 0, :, :, 1]
    np.testing.assert_allclose(unit, [[0.5, 0], [0.5, 1]])
    np.testing.assert_allclose(impulse_responses(idata, 1)[0, 0, :, :, 1], [[2.5, 0], [2.5, 2]])


def test_recursive_zeros_on_impact_are_exact():
    B0 = np.tril(np.random.default_rng(0).normal(size=(1, 50, 4, 4)))
    irf = impulse_responses(make_fit(np.zeros((1, 50, 4, 5)), B0, np.zeros((3, 4)), 1), 0)
    assert not np.triu(irf.sel(horizon=0), 1).any()


def test_cumulative_sums_only_the_named_variables():
    idata = random_fit(group="prior")
    plain, some, every = (
        impulse_responses(idata, 6, cumulative=choice, group="prior").to_numpy()
        for choice in (False, "y1", True)
    )
    np.testing.assert_allclose(every, plain.cumsum(axis=-1))
    np.testing.assert_array_equal(some[:, :, 1], every[:, :, 1])
    np.testing.assert_array_equal(some[:, :, [0, 2]], plain[:, :, [0, 2]])


@pytest.mark.parametrize(
    "bad", [{"horizon": -1}, {"horizon": 2.5}, {"size": "big"}, {"cumulative": ["gdp"]}]
)
def test_bad_arguments_are_named(bad):
    with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
        impulse_responses(random_fit(), **{"horizon": 4} | bad)
