import warnings

import numpy as np
import pytest
import xarray as xr

import pymc_svar as ps
from tests.small import macro, noise

pytestmark = pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")
PRIOR = ps.Minnesota(tightness=0.3, sum_of_coefficients=None, single_unit_root=None)
PI, U, R = "inflation", "unemployment", "tbill_rate"
EVERYTHING = [
    ps.Sign("policy", R, +1, range(3)),
    ps.StructuralSign("policy", PI, -1),
    ps.ShockSign("policy", "1980Q3", +1, periods=2),
    ps.Contribution("policy", R, "1980Q3", "most", periods=2),
    ps.Contribution("policy", R, "1980Q4", "overwhelming"),
    ps.Contribution("supply", R, "1980Q4", "negligible"),
    ps.Contribution("supply", R, "1980Q3", "least", periods=2),
    ps.Zero("policy", U),
    ps.Sign("supply", PI, -1, [0, "long_run"]),
    ps.Zero("supply", U, 2),
]


def model(restrictions, data=None, **options):
    options = {"prior": PRIOR, "stationary": True} | options
    return ps.bvar(macro() if data is None else data, 2, restrictions=restrictions, **options)


def fit(restrictions, **options):
    return ps.sample(
        model(restrictions, **options), 100, tune=0, chains=2, random_seed=0, progressbar=False
    )


def long_run(idata, group="posterior"):
    A, B0 = (idata[group][name].values for name in ("A", "B0"))
    return np.linalg.inv(B0 @ (np.eye(3) - A[..., :3] - A[..., 3:6]))


@pytest.mark.parametrize("group", ["posterior", "prior"])
def test_every_draw_meets_every_restriction(group):
    prior = ps.Minnesota(tightness=ps.gamma_by_mode(0.3, 0.1), deterministic_variance=1)
    if group == "prior":
        idata = ps.sample_prior(model(EVERYTHING, prior=prior), 60, random_seed=0)
    else:
        idata = fit(EVERYTHING, prior=prior)
        assert idata.sample_stats["attempts"].min() >= 1
        assert 0 < idata.sample_stats["weight_acceptance_rate"].mean() < 1
        assert "met the restrictions" in ps.overview(idata)
    irf, shocks = (
        ps.impulse_responses(idata, 2, group=group),
        ps.structural_shocks(idata, group=group),
    )
    assert len(np.unique(irf.sel(shock="policy", variable=R, horizon=0))) > 20
    assert (irf.sel(shock="policy", variable=R) > 0).all()
    assert (idata[group]["B0"].sel(shock="policy", variable=PI) < 0).all()
    assert abs(irf.sel(shock="policy", variable=U, horizon=0)).max() < 1e-12
    assert abs(irf.sel(shock="supply", variable=U, horizon=2)).max() < 1e-12
    assert (irf.sel(shock="supply", variable=PI, horizon=0) < 0).all()
    assert (long_run(idata, group)[..., 0, 1] < 0).all()
    window = shocks.sel(time=slice("1980-07", "1980-12"))
    assert (window.sel(shock="policy") > 0).all()
    last = irf.sel(variable=R, horizon=0) * window.isel(time=1)
    both = abs(last + irf.sel(variable=R, horizon=1) * window.isel(time=0))
    assert (both.argmax("shock") == 0).all()
    assert (both.argmin("shock") == 1).all()
    assert (abs(last).sel(shock="policy") > abs(last).sum("shock") / 2).all()


def test_the_prior_of_a_rotation_is_uniform_on_its_arc():
    """With uncorrelated errors of equal scale, two signs leave a quarter of the circle."""
    prior = ps.Minnesota(0.3, psi=1.0)
    signs = [ps.Sign("s", "a", 1), ps.Sign("s", "b", 1)]
    idata = ps.sample_prior(model(signs, noise(30, 2), prior=prior), 2000, random_seed=0)
    impact = ps.impulse_responses(idata, 0, group="prior")[0, :, :, 0, 0].values
    angle = np.arctan2(impact[:, 1], impact[:, 0]) / (np.pi / 2)
    assert abs(angle.mean() - 0.5) < 4.5 * np.sqrt(1 / 12 / 2000)
    assert abs(((angle - 0.5) ** 2).mean() - 1 / 12) < 4.5 * np.sqrt(1 / 180 / 2000)
    assert idata.prior_predictive["y"].shape == (1, 2000, 28, 2)


@pytest.mark.parametrize("horizon", [0, "long_run"])
def test_exactly_identifying_zeros_give_the_cholesky_and_blanchard_quah_solutions(horizon):
    zeros = [
        ps.Zero("third", PI, horizon),
        ps.Zero("second", PI, horizon),
        ps.Zero("third", U, horizon),
    ]
    idata = fit(zeros, shock_names=["first", "second", "third"])
    matrix = long_run(idata) if horizon else np.linalg.inv(idata.posterior["B0"].values)
    np.testing.assert_allclose(
        matrix, np.linalg.cholesky(matrix @ matrix.mT), atol=1e-8 * abs(matrix).max()
    )
    # No draw is weighted, so the reduced form is that of the unrestricted model.
    assert (idata.sample_stats["weight_acceptance_rate"] == 1).all()
    assert idata.constant_data["identified"].all()
    ours, free = idata.posterior["covariance"], fit([]).posterior["covariance"]
    error = np.hypot(ours.std(["chain", "draw"]), free.std(["chain", "draw"])) / np.sqrt(200)
    assert (abs((ours - free).mean(["chain", "draw"])) < 4.5 * error).all()


def test_arrays_mean_the_same_as_names():
    array, structural = np.full((3, 3, 2), np.nan), np.full((3, 3), np.nan)
    array[2, 1], array[1, 1, 0], structural[1, 0] = 1, 0, -1
    by_array = fit([array, ps.SignArrays(structural=structural)])
    assert by_array.posterior["shock"].values.tolist() == [
        "unidentified_1",
        "shock_2",
        "unidentified_2",
    ]
    named = [ps.Sign("s", R, 1, [0, 1]), ps.Zero("s", U), ps.StructuralSign("s", PI, -1)]
    by_name = fit(named, shock_names=["other", "s"])
    np.testing.assert_array_equal(by_array.posterior["B0"], by_name.posterior["B0"])
    xr.testing.assert_equal(
        fit(array[:, :, 0]).posterior["B0"], fit(array[:, :, :1]).posterior["B0"]
    )


def test_a_partly_identified_decomposition_with_two_exogenous_columns():
    exogenous = noise(202, 2).set_axis(macro().index)
    idata = fit([ps.Sign("policy", R, 1), ps.Sign("policy", PI, -1)], exogenous=exogenous)
    parts, irf = ps.historical_decomposition(idata), ps.impulse_responses(idata, 0)
    assert abs(parts.sum("source") - idata.observed_data["y"]).max() < 1e-8
    first = irf.sel(shock="policy", horizon=0) * ps.structural_shocks(idata).sel(
        shock="policy"
    ).isel(time=0)
    np.testing.assert_allclose(parts.sel(source="policy").isel(time=0), first)
    assert irf["identified"].values.tolist() == [True, False, False]
    assert len(ps.plot_impulse_responses(irf).axes) == 3


def test_a_hopeless_search_is_bounded_and_names_the_culprit():
    hopeless = [ps.Sign("s", R, 1), ps.Sign("s", U, 1, [0, 1, 3]), ps.Sign("s", U, -1, 2)]
    with pytest.raises(
        ps.RestrictionError,
        match=r"(?s)0 of 5,000 draws.*'unemployment', sign=-1, horizons=2\) failed",
    ):
        fit([*hopeless, ps.Sign("s", U, -1, 4)], max_attempts=5000, sampler="accept-reject")


@pytest.mark.parametrize(
    ("first", "second", "alike"),
    [
        ((1, 1), (1, 1), True),
        ((1, 1), (-1, -1), True),
        ((1, 1), (1, -1), False),
        ((1, 0), (1, 1), False),
    ],
)
def test_shocks_that_cannot_be_told_apart(first, second, alike):
    array = np.full((3, 3), np.nan)
    array[:2, :2] = np.c_[first, second]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model(array)
    assert any("cannot tell the shocks" in str(warning.message) for warning in caught) == alike


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: [ps.Sign("s", R, 1, range(3)), ps.Sign("s", R, -1, 2)], "horizons=2.*contradicts"),
        (lambda: [ps.Sign("s", R, 1), ps.Zero("s", R)], "contradicts"),
        (
            lambda: [ps.ShockSign("s", "1980Q1", 1, 2), ps.ShockSign("s", "1980Q2", -1)],
            "1980Q2.*contradicts",
        ),
        (lambda: [ps.Contribution(s, R, "1980Q1", "most") for s in "st"], "contradicts"),
        (
            lambda: [ps.Contribution("s", R, "1980Q1", kind) for kind in ("most", "least")],
            "contradicts",
        ),
        (lambda: [ps.Zero("s", name) for name in (PI, U, R)], "Too many zeros"),
        (lambda: [ps.Zero(s, PI) for s in "stu"], "Too many zeros"),
        (lambda: [ps.ShockSign("s", "2020Q1", 1)], "2020Q1"),
        (lambda: [ps.ShockSign("s", "1959Q3", 1)], "1959Q3"),
        (lambda: [ps.ShockSign("s", "2009Q3", 1, periods=2)], "beyond the sample"),
        (lambda: [ps.Sign("s", "gdp", 1)], "unknown variable"),
        (lambda: [ps.Sign(s, R, 1) for s in "stuv"], "4 are named"),
        (lambda: [ps.Sign("s", R, 0)], r"\+1 or -1"),
        (lambda: [ps.Sign("s", R, 1, -1)], "horizon"),
        (lambda: [ps.Contribution("s", R, "1980Q1", "large")], "kind"),
        (lambda: np.full((2, 2), 1.0), "shape"),
        (lambda: np.full((3, 3), 2.0), "NaN"),
        (lambda: ["positive"], "A restriction is"),
    ],
)
def test_bad_restrictions_are_refused_before_sampling(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        model(build())


def test_a_sign_on_what_the_zeros_imply_to_be_zero_is_an_error():
    zeros = [ps.Zero("c", PI), ps.Zero("c", U), ps.Zero("b", PI)]
    with pytest.raises(ps.RestrictionError, match=r"StructuralSign.*no sign"):
        fit([*zeros, ps.StructuralSign("b", R, 1)])


def test_ten_pairs_of_alike_shocks_get_one_warning():
    signs = [ps.Sign(f"s{j}", "a", +1) for j in range(5)]
    with pytest.warns(UserWarning, match="cannot tell") as caught:
        ps.bvar(noise(40, 5), 1, restrictions=signs)
    (warning,) = caught
    assert str(warning.message).count(" and 's") == 10


def test_bounds_that_leave_a_shock_without_a_sign_get_a_warning():
    loose = [ps.Zero("s", PI), ps.Bound("s", U, upper=5)]
    with pytest.warns(UserWarning, match="Nothing fixes the sign of the shock 's'"):
        ps.bvar(macro(), 1, prior=PRIOR, restrictions=loose)
    with warnings.catch_warnings(action="error", category=UserWarning):
        ps.bvar(macro(), 1, prior=PRIOR, restrictions=[*loose, ps.Sign("s", R, +1)])
