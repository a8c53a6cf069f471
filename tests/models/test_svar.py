import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pymc_svar as ps
from pymc_svar.inputs.design import prepare
from tests.small import correlated, macro, noise, small_svar


def forward(model, seed=0):
    names = [rv.name for rv in model.unobserved_RVs]
    values = pm.draw(model.unobserved_RVs, random_seed=seed, mode="FAST_COMPILE")
    return dict(zip(names, values))


def log_density(model, point):
    """Through `model.logp`, as PyMC's own samplers see it."""
    values = {}
    for rv in model.free_RVs:
        transform = model.rvs_to_transforms[rv]
        values[model.rvs_to_values[rv].name] = (
            np.log(point[rv.name]) if transform else point[rv.name]
        )
    return model.compile_logp(jacobian=False, mode="FAST_COMPILE")(values)


def by_scipy(point, design, mean, scale, A_free, B0_scale, power):
    def ig2(value, scale, degrees):
        return stats.invgamma(degrees / 2, scale=scale / 2).logpdf(value).sum()

    total = 0.0
    for matrix, top in (("A", (4, 10)), ("B0", (10, 10))):
        local, scale_above = point[f"{matrix}_local_scale"], point[f"{matrix}_global_scale"]
        total += ig2(scale_above, *top) + stats.gamma(10, scale=scale_above).logpdf(local).sum()
        total += ig2(point[f"{matrix}_shrinkage"], local, 10)
    A, B0 = point["A"], point["B0"]
    for n, free in enumerate(A_free):
        covariance = point["A_shrinkage"][n] * scale[np.ix_(free, free)]
        total += stats.multivariate_normal(mean[n, free], covariance).logpdf(A[n, free])
        covariance = point["B0_shrinkage"][n] * B0_scale[: n + 1, : n + 1]
        total += stats.multivariate_normal(cov=covariance).logpdf(B0[n, : n + 1])
    total += power * (np.linalg.slogdet(B0)[1] - 0.5 * np.log(point["B0_shrinkage"]).sum())
    errors = design.y - design.X @ A.T
    return total + stats.multivariate_normal(cov=np.linalg.inv(B0.T @ B0)).logpdf(errors).sum()


def test_logp_of_the_default_prior_matches_scipy():
    exogenous = noise(9, 3, seed=1)[["c"]]
    model = small_svar(9, lags=2, exogenous=exogenous, prior={"deterministic_variance": 7})
    design, point = prepare(noise(9, 2), 2, exogenous), forward(model)
    scale, free = np.diag([1, 1, 0.25, 0.25, 7, 7]), np.ones((2, 6), bool)
    expected = by_scipy(point, design, np.zeros((2, 6)), scale, free, np.eye(2), 0)
    assert log_density(model, point) == pytest.approx(expected, rel=1e-10)


def test_logp_with_zeros_and_full_scales_matches_scipy():
    free, mean = np.array([[1, 0, 1], [1, 1, 1]], bool), np.array([[0.3, 0.2, 1], [0, 0.4, -1]])
    prior = {"A_scale": correlated(3), "A_mean": mean, "B0_scale": correlated(2), "B0_degrees": 4.5}
    model = small_svar(A_free=free, prior=prior)
    point = forward(model)
    assert point["A"][0, 1] == point["B0"][0, 1] == 0
    expected = by_scipy(
        point, prepare(noise(7, 2), 1), mean, correlated(3), free, correlated(2), 2.5
    )
    assert log_density(model, point) == pytest.approx(expected, rel=1e-10)


def test_the_gradient_passes_through_the_zeros():
    model = small_svar(A_free=np.array([[1, 0, 1], [1, 1, 1]], bool))
    point, logp = model.initial_point(), model.compile_logp(mode="FAST_COMPILE")
    for name in ("A_entries", "B0_entries"):
        gradient = model.compile_dlogp([model[name]], mode="FAST_COMPILE")(point)
        steps = 1e-6 * np.eye(len(gradient))
        slopes = [
            logp(point | {name: point[name] + h}) - logp(point | {name: point[name] - h})
            for h in steps
        ]
        np.testing.assert_allclose(gradient, np.array(slopes) / 2e-6, rtol=1e-4, atol=1e-5)


def test_simulation_is_recursive_from_the_presample():
    data, exogenous = noise(14, 2), noise(14, 3, seed=1)[["c"]]
    A = np.array([[0.9, 0.2, -0.4, 0.1, 1.0, 0.5], [-0.3, 0.5, 0.2, 0.0, -2.0, 0.7]])
    model = ps.svar(data, 2, exogenous=exogenous)
    fixed = pm.do(model, {"A": A, "B0_entries": np.array([1e9, 0.0, 1e9])})
    path = list(data.to_numpy()[:2])
    for t in range(2, 14):
        path.append(A @ np.r_[path[-1], path[-2], 1, exogenous.iloc[t]])
    np.testing.assert_allclose(pm.draw(fixed["y"], mode="FAST_COMPILE"), path[2:], atol=1e-6)


@pytest.mark.slow
def test_pymc_simulates_the_prior_with_labels():
    with small_svar(shock_names=["demand", "supply"]):
        idata = pm.sample_prior_predictive(20, random_seed=0)
    assert idata.prior_predictive["y"].dims == ("chain", "draw", "time", "variable")
    assert idata.prior["shock"].values.tolist() == ["demand", "supply"]
    assert len(np.unique(idata.prior["B0"].sel(shock="demand", variable="a"))) == 20


@pytest.mark.parametrize(
    ("stationary", "own_lag"),
    [(False, [1, 1, 1]), (True, [0, 0, 0]), (["unemployment"], [1, 0, 1])],
)
def test_stationary_sets_the_prior_mean(stationary, own_lag):
    model = ps.svar(
        macro(), 2, stationary=stationary, prior=ps.Hierarchical(A_scale=np.full(7, 1e-20))
    )
    np.testing.assert_allclose(forward(model)["A"], np.eye(3, 7) * np.c_[own_lag], atol=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"B0_free": "all"}, "not identif"),
        ({"B0_free": np.array([[1, 0, 0], [1, 0, 0], [1, 1, 1]], bool)}, "singular"),
        ({"A_free": np.zeros((3, 4), bool)}, "nothing to estimate"),
        ({"A_free": np.ones((3, 3), bool)}, "A_free"),
        ({"prior": ps.Hierarchical(B0_degrees=2)}, "at least the 3 variables"),
        ({"prior": ps.Hierarchical(A_scale=-np.eye(4))}, "A_scale` must be positive definite"),
        ({"prior": ps.Hierarchical(A_scale=np.tri(4))}, "A_scale` must be symmetric"),
        ({"prior": ps.Hierarchical(B0_scale=[1, 2])}, "B0_scale` has 2 entries"),
        ({"prior": ps.Hierarchical(A_mean=pd.DataFrame({"gdp": [1.0]}))}, "A_mean"),
        ({"prior": "minnesota"}, "Hierarchical"),
    ],
)
def test_a_bad_specification_is_refused_before_sampling(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ps.svar(macro(), 1, **options)


@pytest.mark.parametrize("value", [0, -1, np.nan, "1", True])
def test_the_prior_validates_itself(value):
    with pytest.raises((ValueError, TypeError), match="A_local_shape"):
        ps.Hierarchical(A_local_shape=value)


def test_one_scale_for_all_shocks_identifies_none():
    pandemic = {"volatility": ps.PandemicScaling("2008Q4")}
    with pytest.warns(UserWarning, match="cannot tell them apart"):
        ps.svar(macro(), 1, B0_free="all", **pandemic)
    signs = [ps.Sign("policy", "tbill_rate", 1)]
    model = ps.svar(macro(), 1, restrictions=signs, shock_names=["policy", "other"], **pandemic)
    assert model["identified"].data.tolist() == [1, 0, 0]
