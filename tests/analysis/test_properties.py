import numpy as np
import pandas as pd
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import pymc_svar as ps
from tests.small import noise
from tests.synthetic import make_fit

quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)


@st.composite
def systems(draw):
    """Arguments of `make_fit`, for a full B0."""
    size, lags, extra = draw(st.integers(1, 5)), draw(st.integers(1, 4)), draw(st.integers(0, 2))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    y = noise(20, size, rng)
    return {
        "A": rng.normal(0, 0.6 / (size * lags), (2, 3, size, size * lags + 1 + extra)),
        "B0": 2 * np.eye(size) + rng.uniform(-0.4, 0.4, (2, 3, size, size)),
        "y": y,
        "lags": lags,
        "exogenous": noise(20, extra, rng).add_prefix("x_") if extra else None,
        "shock_sd": rng.uniform(0.2, 3, (2, 3, size)),
        "shocks": [f"shock {i}" for i in range(size)],
    }


def future(system, horizon):
    return None if system["exogenous"] is None else system["exogenous"][:horizon].to_numpy()


@quick
@given(systems(), st.integers(0, 12), st.booleans())
def test_shares_sum_to_one(system, horizon, cumulative):
    shares = ps.variance_decomposition(make_fit(**system), horizon, cumulative=cumulative)
    assert (shares >= 0).all()
    np.testing.assert_allclose(shares.sum("shock"), 1, atol=1e-12)


@quick
@given(systems())
def test_sources_sum_to_the_data(system):
    total = ps.historical_decomposition(make_fit(**system)).sum("source")
    assert np.abs(total.to_numpy() - system["y"][system["lags"] :].to_numpy()).max() < 1e-10


@quick
@given(systems(), st.integers(1, 6), st.integers(0, 2**32))
def test_conditions_are_met(system, horizon, seed):
    rng, size = np.random.default_rng(seed), system["y"].shape[1]
    bound = rng.random((horizon, size)) < 0.5
    conditions = pd.DataFrame(rng.normal(size=bound.shape), columns=system["y"].columns).where(
        bound
    )
    result = ps.forecast(
        make_fit(**system),
        horizon,
        exogenous=future(system, horizon),
        conditions=conditions,
        random_seed=0,
    )
    assert np.isfinite(result).all()
    assert np.allclose(result.to_numpy()[..., bound], conditions.to_numpy()[bound], atol=1e-10)


@quick
@given(systems(), st.randoms())
def test_reordering_the_variables_reorders_the_results(system, random):
    size, lags = system["y"].shape[1], system["lags"]
    order = np.array(random.sample(range(size), size))
    columns = np.arange(system["A"].shape[-1])
    columns[: size * lags] = (size * np.arange(lags)[:, None] + order).ravel()
    reordered = system | {
        "A": system["A"][:, :, order][..., columns],
        "B0": system["B0"][..., order],
        "y": system["y"].iloc[:, order],
    }
    options = {"exogenous": future(system, 3), "conditions": {"a": [np.nan, 1.0]}, "random_seed": 0}
    for analysis in (
        lambda idata: ps.impulse_responses(idata, 5, cumulative="a"),
        lambda idata: ps.variance_decomposition(idata, 5),
        lambda idata: ps.forecast(idata, 3, **options),
        ps.historical_decomposition,
        ps.residuals,
    ):
        expected = analysis(make_fit(**system)).isel(variable=order)
        xr.testing.assert_allclose(analysis(make_fit(**reordered)), expected, atol=1e-9)
