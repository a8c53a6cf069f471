import numpy as np
import pytest
import xarray as xr
from scipy.linalg import null_space

import pymc_svar as ps
from tests.synthetic import in_other_units, make_fit, masked, random_fit
from tests.zoo import zoo_fit

RISE = ps.Sign("s", "y0", 1, range(3))
CASES = {
    "one sign": [ps.Sign("s", "y0", 1)],
    "signs": [RISE, ps.Sign("s", "y1", -1, range(3))],
    "zero": [RISE, ps.Zero("s", "y2", 1), ps.Sign("s", "y1", -1)],
    "ranking": [RISE, ps.Ranking("s", "y2", "y1", [0, 6], cumulative=True)],
    "long run": [RISE, ps.Sign("s", "y1", -1, "long_run")],
    "ratio": [RISE, ps.Ratio("s", "y1", "y0", -0.5, 2)],
    "structural": [RISE, ps.StructuralSign("s", "y1", -1), ps.ShockSign("s", "2005Q1", 1)],
}


def admissible(idata, draw, name, rng):
    """Random mixes of one draw's shocks, judged through the public analyses."""
    paths = ps.impulse_responses(idata, 400)[0, draw].to_numpy()
    basis = null_space(paths[2, :, 1][None]) if name == "zero" else np.eye(3)
    mixes = rng.normal(size=(100_000, basis.shape[1])) @ basis.T
    mixes /= np.linalg.norm(mixes, axis=1, keepdims=True)
    r = (mixes @ paths[..., :7]).swapaxes(0, 1)
    shocks = mixes @ ps.structural_shocks(idata).sel(time="2005-01-01")[0, draw].to_numpy()
    rises = (r[:, 0, :3] > 0).all(axis=1)
    holds = {
        "one sign": r[:, 0, 0] > 0,
        "signs": rises & (r[:, 1, :3] < 0).all(axis=1),
        "zero": rises & (r[:, 1, 0] < 0),
        "ranking": rises & (r[:, 2, 0] > r[:, 1, 0]) & (r[:, 2].sum(1) > r[:, 1].sum(1)),
        "long run": rises & (mixes @ paths[1].sum(axis=1) < 0),
        "ratio": rises & (abs(r[:, 1, 0] / r[:, 0, 0] - 0.75) < 1.25),
        "structural": rises
        & (mixes @ idata.posterior["B0"][0, draw, :, 1].values < 0)
        & (shocks > 0),
    }
    return r[holds[name], :, :5]


@pytest.mark.parametrize("name", CASES)
def test_no_rotation_lies_outside_and_some_come_close(name):
    idata, rng = random_fit(chains=1, draws=2), np.random.default_rng(0)
    bounds = ps.robust_bounds(idata, CASES[name], 4, cumulative="y2")
    scale = np.sqrt((ps.impulse_responses(idata, 4, cumulative="y2") ** 2).sum("shock"))[0].values
    for draw in range(2):
        responses = admissible(idata, draw, name, rng)
        responses[:, 2] = responses[:, 2].cumsum(axis=1)
        lower, upper = (bounds[end][0, draw].to_numpy() for end in ("lower", "upper"))
        gaps = np.array([responses.min(axis=0) - lower, upper - responses.max(axis=0)])
        assert (gaps > -1e-9).all()
        # A corner of 90° and this radius holds 25 of the mixes, on average.
        assert (gaps < 0.065 * scale[draw]).all()


def test_the_bounds_hold_the_rotations_of_identify_by_signs_under_any_volatility():
    sd = np.exp(np.random.default_rng(0).normal(1, 0.3, (2, 50, 38, 3)))
    for idata in (
        random_fit(shock_sd=sd[..., [0, 0, 0]]),
        ps.at(random_fit(shock_sd=sd), date="2005Q1"),
    ):
        bounds = ps.robust_bounds(idata, CASES["signs"], 4)
        result = ps.identify_by_signs(idata, CASES["signs"], random_seed=0)
        responses = ps.impulse_responses(result, 4).sel(shock="s")
        assert ((bounds["lower"] < responses) & (responses < bounds["upper"])).all()


def test_enough_zeros_leave_one_shock():
    idata = random_fit()
    bounds = ps.robust_bounds(idata, [ps.Zero("y2", "y0"), ps.Zero("y2", "y1")], 3)
    for end in "lower", "upper":
        np.testing.assert_allclose(
            bounds[end], ps.impulse_responses(idata, 3)[:, :, :, 2], atol=1e-12
        )
    two = random_fit(2)
    bounds = ps.robust_bounds(two, ps.Zero("y1", "y0"), 3)
    np.testing.assert_allclose(
        bounds["lower"], ps.impulse_responses(two, 3)[:, :, :, 1], atol=1e-12
    )


def test_the_bounds_follow_the_units():
    idata, units = random_fit(draws=10), np.array([1e-6, 1, 1e5])
    restrictions = [*CASES["zero"], ps.Sign("s", "y0", 1, "long_run")]
    usual, other = (
        ps.robust_bounds(f, restrictions, 4) for f in (idata, in_other_units(idata, units))
    )
    for name in "lower", "upper", "region_lower":
        np.testing.assert_allclose(other[name] / units[:, None], usual[name], atol=1e-9)
    xr.testing.assert_equal(other["probability_positive"], usual["probability_positive"])


@pytest.mark.parametrize("probability", [0.5, 0.9, 0.999])
def test_the_region_is_the_shortest_that_holds_enough_whole_sets(probability):
    bounds = ps.robust_bounds(random_fit(draws=20), CASES["signs"], 2, probability=probability)
    for _, cell in bounds.stack(cell=["variable", "horizon"]).groupby("cell"):
        lower, upper = cell["lower"].values.ravel(), cell["upper"].values.ravel()
        held = ((lower >= lower[:, None, None]) & (upper <= upper[:, None])).mean(axis=2)
        left, right = cell["region_lower"].item(), cell["region_upper"].item()
        assert right - left == (upper - lower[:, None])[held >= probability].min()
        assert ((lower >= left) & (upper <= right)).mean() >= probability
    assert (bounds["probability_positive"].sel(variable="y0") == 1).all()
    assert (bounds["probability_negative"].sel(variable="y1") == 1).all()
    assert not bounds["probability_positive"].sel(variable="y2").any()


def test_empty_sets_and_masked_draws_are_left_out():
    A = np.zeros((1, 10, 2, 3)) + 0.5 * np.eye(2, 3)
    A[0, :3, 0, 0] = -0.5  # where a rise cannot last
    idata = make_fit(
        A, np.tile(np.eye(2), (1, 10, 1, 1)), np.random.default_rng(0).random((30, 2)), 1
    )
    idata = masked(idata, idata.posterior["draw"] < 9)
    with pytest.warns(UserWarning, match=r"3 of the 9 draws \(33.3%\)"):
        bounds = ps.robust_bounds(idata, RISE, 1)
    assert bounds["lower"].notnull().all(["variable", "horizon"]).sum() == 6
    table = ps.table(bounds).loc["y0", 1]
    assert table.tolist() == pytest.approx([0, 0.5, 0, 0.5, 1, 0, 1 / 3])
    assert ps.table(bounds, "mean").loc[1, ("upper", "y0")] == 0.5
    with pytest.raises(ps.RestrictionError, match="none of the 3 draws"):
        ps.robust_bounds(idata.isel(draw=slice(3)), RISE, 1)


def test_a_panels_series_can_be_restricted():
    signs = [ps.Sign("s", "real_gdp", -1, 1), ps.Sign("s", "tbill_rate", 1)]
    bounds = ps.robust_bounds(zoo_fit("favar")[1], signs, 1)
    assert (bounds["upper"].sel(variable="real_gdp", horizon=1) == 0).all()
    assert bounds["probability_negative"].sel(variable="real_gdp", horizon=1) == 1


@pytest.mark.filterwarnings("ignore:Nothing fixes|The restrictions cannot tell")
@pytest.mark.parametrize(
    ("restrictions", "message"),
    [
        ([], "is empty"),
        ([RISE, ps.Sign("t", "y1", 1)], "exact only for one"),
        ([ps.Bound("s", "y0", 0.1)], "no limit other than 0"),
        ([ps.Ratio("s", "y0", "y1", 0)], "Sign` on its denominator"),
        ([RISE, ps.Contribution("s", "y0", "2005Q1", "most")], "depends on the other shocks"),
        ([ps.Zero("s", "y0"), ps.Zero("s", "y1"), ps.Ranking("s", "y0", "y1")], "force that"),
        ([ps.Sign("s", "y0", 1, range(200))], "Restrict fewer horizons"),
    ],
)
def test_what_would_not_be_exact_is_refused(restrictions, message):
    with pytest.raises(ValueError, match=message):
        ps.robust_bounds(random_fit(8, draws=2), restrictions, 4)
