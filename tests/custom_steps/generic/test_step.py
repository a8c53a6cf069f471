"""The generic step against Geweke's test, PyMC's NUTS and posteriors that are known."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from arviz_stats.base import array_stats
from scipy import stats

import custom_steps as cs
import pymc_svar as ps
from custom_steps.testing import check_step
from tests.reference import assert_same_posterior
from tests.small import noise, small_svar

pytestmark = pytest.mark.slow
OPTIONS = {"chains": 2, "random_seed": 0, "progressbar": False}


@cs.kernel
def opaque(values: cs.Vector) -> cs.Vector:
    """An Op without a gradient."""
    return values.copy()


def assert_mean(values, expected):
    values = np.asarray(values, float)
    error = array_stats.mcse(values)
    assert abs(values.mean() - expected) < 4.5 * error < 0.2 * values.std()


def assert_quantiles(draws, law):
    for share in (0.05, 0.5, 0.95):
        assert_mean(draws < law.ppf(share), share)


def everything(centred=True):
    """A VAR whose prior is a funnel, another funnel, bounds, a simplex and further observations."""

    def spread(design):
        return pm.LogNormal("spread", -1, 0.5)

    with small_svar(12, prior={"A_sd": spread}) as model:
        sd = pm.HalfNormal("sd", 1)
        effects = (
            pm.Normal("effects", 0, sd, shape=3)
            if centred
            else pm.Deterministic("effects", sd * pm.Normal("standardised", shape=3))
        )
        ceiling = pm.Uniform("ceiling", 1, 2)
        bounded = pm.Uniform("bounded", 0, ceiling)
        shares = pm.Dirichlet("shares", np.array([1.0, 2.0, 3.0]))
        mean = effects + shares + bounded * model["A"][0, 0]
        pm.Normal("survey", mean, 0.5, observed=[0.3, -0.5, 1.5])
    return model


@pytest.mark.parametrize("step", [None, cs.GenericStep], ids=["beside the others", "alone"])
def test_it_is_exact(step):
    if step is None:
        model = everything()
    else:
        with pm.Model() as model:
            sd, shares = pm.HalfNormal("sd"), pm.Dirichlet("shares", np.ones(3))
            effects = pm.Normal("effects", pm.Beta("centre", 2, 3), sd, shape=3)
            pm.Normal("y", effects + shares, 0.5, observed=np.zeros(3))
    assert abs(check_step(model, step, draws=2000).worst[1]) < 4.75


@pytest.mark.filterwarnings("ignore:NUTS had")
def test_it_agrees_with_the_nuts_of_pymc():
    ours = ps.sample(everything(), 10_000, **OPTIONS)
    with everything(centred=False):
        step = pm.NUTS(target_accept=0.95)
        nuts = pm.sample(1500, tune=700, chains=2, cores=1, step=step, random_seed=0, quiet=True)
    names = ["A", "spread", "sd", "effects", "ceiling", "bounded", "shares"]
    assert_same_posterior(ours, nuts, names)


def test_it_reaches_the_neck_of_a_deep_funnel_and_reports_its_divergences():
    with pm.Model() as model:
        pm.Normal("x", 0, pm.math.exp(pm.Normal("v", 0, 3) / 2), shape=9)
    with pytest.warns(UserWarning, match=r"NUTS had \d+ divergences in 8000 draws"):
        idata = ps.sample(model, 4000, target_accept=0.6, **OPTIONS)
    assert_quantiles(idata.posterior["v"], stats.norm(0, 3))
    assert idata.sample_stats["diverging"].dtype == bool
    with pytest.warns(UserWarning, match="divergences"):
        careful = ps.sample(model, 4000, target_accept=0.8, **OPTIONS)
    assert careful.sample_stats["step_size"].max() < idata.sample_stats["step_size"].min()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("through", [lambda x: x, opaque], ids=["NUTS", "slices"])
def test_it_finds_any_units(through):
    scales, likeness = np.array([1e-6, 1.0, 1e6]), 0.3
    with pm.Model() as model:
        x = pm.Flat("x", shape=3)
        z = through(x) / scales - 20
        pm.Potential("density", -((z**2).sum() + likeness * z.sum() ** 2) / 2)
    draws = ps.sample(model, 4000, **OPTIONS).posterior["x"].values / scales - 20
    for i in range(3):
        assert_quantiles(draws[..., i], stats.norm(0, np.sqrt(1 - likeness / (1 + 3 * likeness))))


def test_slices_take_only_what_has_no_gradient_and_are_exact():
    with pm.Model() as model:
        x, sd = pm.Normal("x", shape=2), pm.HalfNormal("sd")
        pm.Normal("y", opaque(x).sum(), sd, observed=np.zeros(2))
    table = ps.explain(model).set_index("variables")["details"]
    assert table["x"].startswith("Slice sampling") and table["sd"].startswith("NUTS")
    assert abs(check_step(model, draws=2000).worst[1]) < 4.75


@pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning", "ignore:NUTS had")
def test_a_variable_that_rounds_onto_its_bound_goes_on():
    with pm.Model() as model:
        pm.Beta("p", 0.05, 0.05)
    draws = ps.sample(model, 20_000, **OPTIONS).posterior["p"]
    assert (draws == 1).any()
    assert_mean(draws > 0.5, 0.5)
    assert_mean(draws < 1e-10, stats.beta(0.05, 0.05).cdf(1e-10))


@pytest.mark.filterwarnings("ignore:Data in")
def test_the_missing_part_of_an_observation_is_drawn_given_the_rest():
    with pm.Model() as model:
        pm.MvNormal("y", np.zeros(2), cov=[[1, 0.8], [0.8, 1]], observed=np.array([2, np.nan]))
    draws = ps.sample(model, 4000, **OPTIONS).posterior["y_unobserved"][..., 0]
    assert_quantiles(draws, stats.norm(1.6, 0.6))


def test_a_density_with_a_scan():
    shocks = noise(30, 1)["a"].to_numpy()
    with pm.Model() as model:
        root = pm.Uniform("root", -1, 1)
        path = pytensor.scan(
            lambda shock, last, root: root * last + shock,
            pt.as_tensor(shocks),
            pt.zeros(()),
            root,
            return_updates=False,
        )
        pm.Normal("y", path[-1], 1, observed=1.0)
    assert "one compiled loop." in ps.explain(model).attrs["route"].partition("far slower")[0]
    grid = np.linspace(-1, 1, 20_001)
    weights = stats.norm.pdf(np.polyval(shocks, grid) - 1)
    assert_mean(ps.sample(model, 4000, **OPTIONS).posterior["root"], grid @ weights / weights.sum())


def test_pm_sample_takes_it_as_a_step():
    with pm.Model():
        x = pm.Gamma("x", 3, 2)
        idata = pm.sample(
            3000, chains=2, cores=1, step=cs.GenericStep([x]), random_seed=0, quiet=True
        )
    assert_quantiles(idata.posterior["x"], stats.gamma(3, scale=0.5))


@pytest.mark.filterwarnings("ignore:NUTS had")
def test_a_division_by_zero_is_only_a_point_without_density():
    with pm.Model() as model:
        x = pm.Normal("x")
        pm.Potential("wall", -1 / pm.math.switch(x > 1, 0 * x, 1 + 0 * x))
    assert_quantiles(ps.sample(model, 6000, **OPTIONS).posterior["x"], stats.truncnorm(-np.inf, 1))
