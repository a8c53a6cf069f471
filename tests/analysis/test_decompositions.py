import numpy as np
import pytest

import pymc_svar as ps
from pymc_svar.results.components.volatility import Volatility
from pymc_svar.results.settings import encode, parse
from tests.small import noise
from tests.synthetic import make_fit, random_fit

A = np.array([[0.9, 0.2, -0.4, 0.1, 1.0, 0.5, 0.3], [-0.3, 0.5, 0.2, 0.3, -2.0, 0.1, -0.6]])
B0 = np.array([[1.5, 0.4], [-0.8, 0.7]])
Y, EXOGENOUS = noise(14, 2), noise(14, 4, seed=1)[["c", "d"]]


def test_each_source_is_its_inputs_run_through_the_responses():
    idata = make_fit(A, B0, Y, 2, exogenous=EXOGENOUS, shocks=["demand", "supply"])
    result = ps.historical_decomposition(idata)[0, 0]
    responses = ps.impulse_responses(idata, 11)[0, 0].to_numpy()
    multipliers = ps.dynamic_multipliers(idata, 11)[0, 0].to_numpy()
    shocks = ps.structural_shocks(idata)[0, 0].to_numpy()
    for t in range(12):
        expected = (responses[:, :, : t + 1] * shocks[t::-1].T).sum(axis=2)
        np.testing.assert_allclose(result[t].sel(source=["demand", "supply"]), expected, atol=1e-12)
        expected = (multipliers[:, :, : t + 1] * EXOGENOUS[2:].to_numpy()[t::-1].T).sum(axis=2)
        np.testing.assert_allclose(result[t].sel(source=["c", "d"]), expected, atol=1e-12)
    np.testing.assert_allclose(result[0].sel(source="constant"), A[:, 4])
    first = A[:, :4] @ np.r_[Y.iloc[1], Y.iloc[0]]
    np.testing.assert_allclose(result[0].sel(source="initial_conditions"), first)
    np.testing.assert_allclose(result.sum("source"), result["observed"], atol=1e-12)


def test_a_shock_named_like_another_source_stays_apart():
    idata = make_fit(A, B0, Y, 2, exogenous=EXOGENOUS, shocks=["c", "supply"])
    sources = ps.historical_decomposition(idata)["source"].values.tolist()
    assert sources == ["c shock", "supply", "initial_conditions", "constant", "c", "d"]


def test_sources_that_cancel_beyond_precision_warn():
    with pytest.warns(UserWarning, match="explosive"):
        ps.historical_decomposition(make_fit([[2.0, 0.0]], [[1.0]], noise(80, 1), 1))


class Doubling(Volatility):
    """The first shock's variance doubles each period."""

    @classmethod
    def future_sd(cls, fit, future):
        growth = np.sqrt([2.0, 1.0]) ** np.arange(1, future.horizon + 1)[:, None]
        return fit.shock_sd[:, [future.origin]] * growth


def with_process(idata, name):
    labels = encode(parse(idata["constant_data"]["setting"].values) | {"volatility": [name]})
    idata["constant_data"] = idata["constant_data"].to_dataset().assign_coords(setting=labels)
    return idata


@pytest.mark.parametrize(("origin", "position"), [(None, 11), ("2001Q1", 2)])
def test_variance_shares_weigh_each_response_by_its_dates_variance(origin, position):
    sd = np.random.default_rng(0).uniform(0.5, 2, (12, 2))
    idata = with_process(make_fit(A[:, :5], B0, Y, 2, shock_sd=sd), "Doubling")
    responses = ps.impulse_responses(idata, 4, size="unit")[0, 0].to_numpy()
    shares = ps.variance_decomposition(idata, 4, origin=origin)[0, 0]
    for h in range(5):
        parts = sum(
            responses[:, :, i] ** 2 * sd[position] ** 2 * [2 ** (1 + h - i), 1]
            for i in range(h + 1)
        )
        np.testing.assert_allclose(shares.sel(horizon=h), parts / parts.sum(axis=1, keepdims=True))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("piece", [2**23, 1], ids=["whole", "shock by shock"])
def test_variances_out_of_range_give_no_shares_and_a_warning(piece, monkeypatch):
    monkeypatch.setattr("pymc_svar.analysis.assemble.PIECE_NUMBERS", piece)
    sd = np.ones((1, 3, 12, 2))
    sd[0, 1, :, 0], sd[0, 2] = 1e200, 1e-200
    idata = make_fit(np.tile(A[:, :5], (1, 3, 1, 1)), np.tile(B0, (1, 3, 1, 1)), Y, 2, shock_sd=sd)
    idata = with_process(idata, "Doubling")
    with pytest.warns(UserWarning, match="In 2 of 3 draws"):
        shares = ps.variance_decomposition(idata, 3)[0]
    np.testing.assert_allclose(shares[0].sum("shock"), 1)
    assert shares[1:].isnull().all()
    with pytest.warns(UserWarning, match="In 1 of 2 draws"):
        assert ps.variance_decomposition(idata.isel(draw=[0, 1]), 3, quantiles=[0.5]).isnull().all()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_prior_shares_under_centred_volatility_are_whole_or_reported():
    model = ps.svar(Y, 1, volatility=ps.StochasticVolatility(centred=True))
    prior = ps.sample_prior(model, 500, random_seed=0)
    with pytest.warns(UserWarning, match="floating point") as caught:
        shares = ps.variance_decomposition(prior, 8, group="prior")
    lost = shares.isnull().all("shock")
    np.testing.assert_allclose(shares.sum("shock").where(~lost, 1), 1)
    count = lost.any(["variable", "horizon"]).sum().item()
    assert any(f"In {count} of 500 draws" in str(warning.message) for warning in caught)


def test_volatility_that_cannot_be_continued_is_an_error():
    idata = make_fit(A[:, :5], B0, Y, 2, shock_sd=np.ones((12, 2)))
    with pytest.raises(ValueError, match="names no process"):
        ps.forecast(idata, 2)
    with pytest.raises(ValueError, match=r"'Garch'\. Define or import"):
        ps.variance_decomposition(with_process(idata, "Garch"), 2)


def test_standardised_shocks_and_their_scales():
    sd = np.random.default_rng(0).uniform(0.5, 2, (12, 2))
    idata = make_fit(A[:, :5], B0, Y, 2, shock_sd=sd)
    np.testing.assert_array_equal(ps.conditional_sd(idata)[0, 0], sd)
    standardised = ps.structural_shocks(idata, standardised=True)
    np.testing.assert_allclose(standardised * sd, ps.structural_shocks(idata))


def test_responses_scaled_by_a_variable():
    idata = random_fit()
    unit = ps.impulse_responses(idata, 6, size="unit")
    own = ps.impulse_responses(idata, 6, size="own")
    scaled = ps.impulse_responses(idata, 6, shocks="y1", size={"y1": 0.25})
    expected = (unit.sel(shock="y1") / unit.sel(shock="y1", variable="y1", horizon=0)).to_numpy()
    np.testing.assert_allclose(own.sel(shock="y1"), expected)
    np.testing.assert_allclose(scaled.sel(shock="y1"), 0.25 * expected)
    with pytest.raises(ValueError, match="'y2' does not move 'y1' on impact"):
        ps.impulse_responses(idata, 6, shocks="y2", size={"y1": 0.25})
    idata.posterior["B0"][:, ::2, 1, 0] *= -1
    with pytest.warns(UserWarning, match="no clear sign"):
        ps.impulse_responses(idata, 6, shocks="y0", size={"y1": 1})


@pytest.mark.parametrize("piece", [2**23, 1], ids=["whole", "date by date"])
def test_a_later_start_is_the_decomposition_of_the_later_data(piece, monkeypatch):
    monkeypatch.setattr("pymc_svar.analysis.assemble.PIECE_NUMBERS", piece)
    rng = np.random.default_rng(0)
    y, x = rng.normal(size=(14, 2)), rng.normal(size=(14, 1))
    slopes = rng.normal(0, 0.3, (2, 6))
    idata = make_fit(slopes, B0, y, 2, exogenous=x)
    for start in (2, 3, 7, 13):
        later = make_fit(slopes, B0, y[start - 2 :], 2, exogenous=x[start - 2 :])
        result = ps.historical_decomposition(idata, start=start, quantiles=[0.5])
        np.testing.assert_allclose(result[0], ps.historical_decomposition(later)[0, 0])
        np.testing.assert_array_equal(result["observed"], y[start:])
        assert result["time"].values.tolist() == list(range(start, 14))


def test_a_start_is_one_date_of_the_sample():
    result = ps.historical_decomposition(random_fit(), start="2005Q2")
    assert str(result["time"].values[0]).startswith("2005-04-01")
    for start in ("2000Q1", "2030Q1", "2005", "soon"):
        with pytest.raises(ValueError, match="`start` must name the first date"):
            ps.historical_decomposition(random_fit(), start=start)
