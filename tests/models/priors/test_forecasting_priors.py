"""`OwnCross`, `Horseshoe` and `steady_state`, as a forecaster would use them."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from pymc.model.fgraph import clone_model

import pymc_svar as ps
from custom_steps.engine.model_graph import parameters
from custom_steps.var.row_priors.prior import RowPrior
from pymc_svar.models.priors.normal_coefficients import NormalCoefficients
from tests.reference import assert_same_posterior
from tests.small import macro
from tests.zoo import SIGNS, zoo_data, zoo_exogenous, zoo_fit

pytestmark = pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")
OPTIONS = {"chains": 2, "random_seed": 0, "progressbar": False}


def target(factor=1.0, shift=0.0):
    belief = pm.Normal.dist(2 * factor + shift, 0.25 * factor)
    return {"stationary": True, "steady_state": {"inflation": belief}}


KINDS = {
    "own and cross": lambda *_: {"prior": ps.OwnCross()},
    "horseshoe": lambda *_: {"prior": ps.Horseshoe()},
    "steady state": target,
}


@pytest.mark.parametrize("kind", KINDS)
def test_units_change_only_the_units(kind):
    def results(factors, shifts, seed):
        model = ps.svar(zoo_data() * factors + shifts, 2, **KINDS[kind](factors[0], shifts[0]))
        idata = ps.sample(model, 4000, **OPTIONS | {"random_seed": seed})
        responses = ps.impulse_responses(idata, 4) / np.array(factors)[:, None, None]
        paths = (ps.forecast(idata, 4, predictive=False) - shifts) / np.array(factors)
        return xr.DataTree.from_dict({"posterior": xr.Dataset({"r": responses, "f": paths})})

    assert_same_posterior(results([1, 1], [0, 0], 0), results([1e6, 1e-4], [1e8, 5], 1), "rf")


def non_centred(model):
    """NUTS alone is biased in the funnel of the centred form."""
    with clone_model(model) as other:
        prior = RowPrior(*parameters(other["A_centred"]))
        noise = pm.Normal("standardised", dims=("variable", "regressor"))
    return pm.do(other, {"A_centred": prior.mean + noise / prior.root[:, :, 0]})


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_it_agrees_with_nuts(kind):
    y = zoo_data().diff().iloc[-40:] + 2
    model = ps.svar(y, 1, **KINDS[kind]() | {"stationary": True})
    ours = ps.sample(model, 20_000, **OPTIONS)
    with model if kind == "steady state" else non_centred(model):
        # With longer steps, NUTS sticks in the horseshoe's tails on some processors.
        draws, target = (2000, 0.995) if kind == "horseshoe" else (1200, 0.95)
        draws *= 3 if kind == "steady state" else 1  # its tails are heavy
        options = {"chains": 2, "cores": 1, "random_seed": 0, "quiet": True}
        nuts = pm.sample(draws, tune=draws // 2, step=pm.NUTS(target_accept=target), **options)
    own = ["steady_state"] if kind == "steady state" else ["own_tightness", "cross_tightness"]
    for fit in (ours, nuts):
        for name in own[: 2 * (len(own) > 1)]:
            fit.posterior[name] = np.log(fit.posterior[name])
    assert_same_posterior(ours, nuts, ["A", "B0", *own])


def test_a_prior_of_ones_own_takes_restrictions_that_read_it():
    class Ridge(NormalCoefficients):
        kind = "ridge"

        def declare_rows(self, name, coefficients):
            return pm.Normal(name, 0, 1, dims=("variable", "regressor"))

    model = ps.svar(zoo_data(), 1, prior=Ridge(), restrictions=SIGNS)
    assert np.isfinite(model.initial_point()["A_centred"]).all()


def test_the_prior_of_own_and_cross_is_as_stated():
    y = macro() * [1, 100, 0.01]
    model = ps.svar(y, 2, prior=ps.OwnCross(0.3, 0.05, deterministic_variance=4))
    sd = 1 / RowPrior(*parameters(model["A_centred"])).root.eval()[:, :, 0]
    scale = model["variable_scale"].data
    standard = sd * np.r_[scale, scale, 1] / scale[:, None]
    first = np.where(np.eye(3), 0.3, 0.05)
    np.testing.assert_allclose(standard, np.c_[first, first / 2, [2, 2, 2]])


def test_the_horseshoe_finds_a_sparse_truth_better_than_the_default():
    rng, size = np.random.default_rng(0), 8
    truth = np.zeros((size, 3 * size + 1))
    truth[range(size), range(size)] = 0.5
    truth[range(size), rng.permutation(size) + size] = rng.choice([-0.35, 0.35], size)
    y = rng.standard_normal((153, size))
    for t in range(3, len(y)):
        y[t] += truth[:, :-1] @ y[t - 3 : t][::-1].ravel()
    errors = []
    for prior in (ps.Horseshoe(), ps.Hierarchical(scaled=True)):
        A = ps.sample(ps.svar(y, 3, stationary=True, prior=prior), 500, **OPTIONS).posterior["A"]
        errors.append(np.mean((A.mean(["chain", "draw"]) - truth)[:, :-1] ** 2))
    assert errors[0] < errors[1] / 2


def test_long_forecasts_tend_to_the_steady_state_which_follows_the_belief():
    stable = ps.stable_draws(zoo_fit("steady state")[1])
    steady, root = stable.posterior["steady_state"], ps.largest_root(stable)
    distant = ps.forecast(stable, 900, predictive=False).isel(time=-1)
    assert abs(distant - steady).where(root < 0.98).max() < 1e-5
    assert (
        abs(steady.sel(variable="inflation").mean() - 2) < 0.5 < zoo_data()["inflation"].mean() - 3
    )
    assert len(ps.plot_steady_state(stable).axes) == 2
    with pytest.raises(ValueError, match="without `steady_state`"):
        ps.verify_granger_noncausality(zoo_fit("steady state")[1], "inflation", "tbill_rate")
    with pytest.raises(ValueError, match="has no steady state"):
        ps.plot_steady_state(zoo_fit("horseshoe")[1])


def test_the_level_of_an_exogenous_variable_changes_nothing():
    def results(shift, seed):
        model = ps.svar(zoo_data(), 2, exogenous=np.sin(20 * zoo_exogenous()) + shift, **target())
        idata = ps.sample(model, 3000, **OPTIONS | {"random_seed": seed})
        idata.posterior["effect"] = idata.posterior["A"].isel(regressor=-1, drop=True)
        return idata

    shifted = results(100, 1)
    assert_same_posterior(results(0, 0), shifted, ["effect", "steady_state"])
    stable = ps.stable_draws(shifted.isel(draw=slice(50), missing_dims="ignore"))
    ahead = np.full(900, shifted.constant_data["steady_exogenous"].item())
    distant = ps.forecast(stable, 900, exogenous=ahead, predictive=False).isel(time=-1)
    gaps = abs(distant - stable.posterior["steady_state"])
    assert gaps.where(ps.largest_root(stable) < 0.98).max() < 1e-5


def test_a_dummy_needs_its_long_run_value():
    crisis, beliefs = 1.0 * (zoo_exogenous() > 0.8), target()["steady_state"]
    options = {"stationary": True, "exogenous": crisis}
    with pytest.warns(UserWarning, match="add 'trend': 0 to `steady_state`"):
        ps.svar(zoo_data(), 1, steady_state=beliefs, **options)
    model = ps.svar(zoo_data(), 1, steady_state=beliefs | {"trend": 0}, **options)
    assert model["steady_exogenous"].data.tolist() == [0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:NUTS had")
def test_other_beliefs_go_to_nuts_and_a_number_fixes_one():
    def fit(belief):
        beliefs = {"inflation": 2.0, "tbill_rate": belief}
        options = {"stationary": True, "exogenous": zoo_exogenous(), "steady_state": beliefs}
        return ps.sample(ps.svar(zoo_data(), 2, **options), 4000, **OPTIONS)

    cut, whole = fit(pm.TruncatedNormal.dist(4, 1, lower=4)), fit(pm.Normal.dist(4, 1))
    assert (cut.posterior["steady_state"][..., 0] == 2).all()
    assert "inf" not in ps.overview(cut).split("Worst R-hat")[1].split()
    ours, other = (each.posterior["steady_state"].values[..., 1] for each in (cut, whole))
    expected, kept = other[other > 4].mean(), other > 4
    error = np.hypot(
        array_stats.mcse(ours), array_stats.mcse(kept * (other - expected)) / kept.mean()
    )
    assert ours.min() > 4 and abs(ours.mean() - expected) < 4.5 * error


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"steady_state": {"inflaton": 2}}, "'inflaton', which is not among"),
        ({"steady_state": [2, 3]}, "maps variables' names"),
        ({"steady_state": {"inflation": (2, 0.25)}}, r"pm.Normal.dist\(2, 0.25\)"),
        ({"steady_state": {"inflation": np.nan}}, "finite number"),
        ({"steady_state": {"inflation": pm.Normal.dist(2, -1)}}, "positive standard"),
        ({"steady_state": {"inflation": pm.Poisson.dist(2)}}, "continuous"),
        ({"steady_state": pd.Series({"inflation": 2}), "A_free": np.eye(2, 3) > 0}, "constants"),
        ({"steady_state": {"inflation": pm.Laplace.dist(pm.Normal.dist(2), 1)}}, "numbers as its"),
        ({"steady_state": {"inflation": pm.Censored.dist(pm.Normal.dist(2), 0, 4)}}, "point mass"),
        ({"prior": ps.Flat()}, "`Flat` is for `bvar`"),
        ({"volatility": ps.CommonVolatility()}, "is for `bvar`"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        ps.svar(zoo_data(), 1, stationary=True, **options)


def test_doubtful_beliefs_are_pointed_out():
    with pytest.warns(UserWarning, match=r"\['inflation', 'tbill_rate'\] on a random walk"):
        ps.svar(zoo_data(), 1, steady_state={"inflation": 2})
    with pytest.warns(UserWarning, match="in the units of the data"):
        ps.svar(zoo_data() / 100, 1, **target())
    with pytest.raises(ValueError, match="no Savage-Dickey"):
        ps.verify_granger_noncausality(zoo_fit("horseshoe")[1], "inflation", "tbill_rate")
    with pytest.raises(ValueError, match="cross"):
        ps.OwnCross(cross=0)
    with pytest.raises(TypeError, match="numbers as its parameters"):
        ps.OwnCross(cross=pm.HalfNormal.dist(pm.HalfNormal.dist()))
    ps.OwnCross(cross=pm.Truncated.dist(pm.Laplace.dist(0, 1), lower=0))
