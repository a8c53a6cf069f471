"""The scaled prior gives one answer in any units, and the unscaled one warns where it does not."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from arviz_stats.base import array_stats
from scipy import stats

import pymc_svar as ps
from benchmarks.cases import CASES
from custom_steps import ModelGraph
from pymc_svar.inputs.design import prepare
from pymc_svar.models.least_squares import autoregression_covariance
from tests.small import macro, noise
from tests.zoo import VOLATILITIES, zoo_data, zoo_exogenous

SCALED = ps.Hierarchical(scaled=True)
OPTIONS = {"tune": 500, "chains": 2, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")


def assert_same_mean(first, second):
    """Of (chain, draw, ...) arrays, within 4.5 combined Monte Carlo errors."""
    pair = [np.moveaxis(np.asarray(x), (0, 1), (-2, -1)) for x in (first, second)]
    pair = [values[np.ptp(pair[0], axis=(-2, -1)) > 0] for values in pair]
    error = np.hypot(*(array_stats.mcse(values, method="mean") for values in pair))
    assert (error < 0.25 * pair[0].std(axis=(-2, -1))).all(), "runs too short"
    assert (abs(np.subtract(*(values.mean(axis=(-2, -1)) for values in pair))) < 4.5 * error).all()


@pytest.mark.parametrize(
    "name",
    ["constant", "sv", *(pytest.param(n, marks=pytest.mark.slow) for n in list(VOLATILITIES)[1:])],
)
def test_units_change_only_the_units_of_responses(name):
    def responses(factors, shifts, seed):
        data = zoo_data() * factors + shifts
        model = ps.svar(data, 2, prior=SCALED, **VOLATILITIES.get(name, {}))
        idata = ps.sample(model, 1000, thin=5, random_seed=seed, **OPTIONS)
        return ps.impulse_responses(idata, 6) / np.array(factors)[:, None, None]

    original = responses([1, 1], 0, 0)
    assert_same_mean(original, responses([1e-4, 1e6], 0, 1))
    assert_same_mean(original, responses([1e6, 1e-4], [0, 1000], 2))


def test_it_is_the_papers_prior_on_standardised_data():
    data, exogenous = zoo_data() * [100, 0.01] + [900, 0], 50 * zoo_exogenous() + 7
    free = np.arange(12).reshape(2, 6) != 1
    design = prepare(data, 2, exogenous)
    scales = np.sqrt(autoregression_covariance(design).diagonal())
    standard = ps.svar(
        (data - design.y.mean(axis=0)) / scales,
        2,
        exogenous=(exogenous - design.exogenous.mean()) / design.exogenous.std(),
        A_free=free,
    )
    scaled = ps.svar(data, 2, exogenous=exogenous, A_free=free, prior=SCALED)
    fits = [ps.sample(m, 2000, random_seed=i, **OPTIONS) for i, m in enumerate((standard, scaled))]
    assert_same_mean(*(fit.posterior["A_shrinkage"] for fit in fits))
    assert_same_mean(fits[0].posterior["B0"] / scales, fits[1].posterior["B0"])
    assert_same_mean(*(ps.structural_shocks(fit).isel(time=[0, 50, -1]) for fit in fits))
    first, second = (ps.verify_granger_noncausality(f, "inflation", "tbill_rate") for f in fits)
    assert abs(first["log_sddr"] - second["log_sddr"]) < 4.5 * np.hypot(first.mcse, second.mcse)


def test_a_savage_dickey_ratio_of_a_constant_is_the_ratio_of_the_draws_densities():
    """The constant's prior is the one that the means of the series enter."""
    prior = ps.Hierarchical(1, scaled=True)
    model = ps.svar(noise(12, 2) * [3, 0.1] + [6, 0.1], 1, stationary=True, prior=prior)
    idata = ps.sample(model, 20_000, random_seed=0, **OPTIONS)
    before = ps.sample_prior(model, 4000, random_seed=0).prior["A"].values[0, :, 0, 2]
    after = idata.posterior["A"].values[:, ::4, 0, 2].ravel()
    value, width = np.median(after), 0.3 * after.std()
    near = np.array([(abs(draws - value) < width).sum() for draws in (after, before)])
    counted = np.log(near[0] / len(after) * len(before) / near[1])
    result = ps.verify_autoregression(idata, {("a", "constant"): value})
    assert abs(result["log_sddr"] - counted) < 4.5 * np.hypot(result.mcse, (1 / near).sum() ** 0.5)


def test_an_equation_without_a_constant_has_none_in_the_users_units():
    free = np.array([[1, 1, 0], [1, 1, 1]], bool)
    model = ps.svar(zoo_data(), 1, A_free=free, prior=SCALED)
    A = ps.sample(model, 500, random_seed=0, **OPTIONS).posterior["A"].values
    assert (A[..., 0, 2] == 0).all()
    design = prepare(zoo_data(), 1)
    fitted = np.linalg.lstsq(design.X[:, :2], design.y[:, 0])[0]
    assert (abs(A[..., 0, :2].mean(axis=(0, 1)) - fitted) < A[..., 0, :2].std(axis=(0, 1))).all()


def test_nuts_gets_the_gradient_of_the_constants():
    model = ps.svar(noise(7, 2) + 3, 1, prior=SCALED)
    graph, centred = ModelGraph(model), model["A_centred"]
    total = (model["A"] * np.arange(6).reshape(2, 3)).sum()
    at, step = np.ones((2, 3)), stats.norm.rvs(size=(2, 3), random_state=0)
    (gradient,) = graph.evaluate_at([pm.pytensorf.gradient(total, [centred])], {centred: at})
    ends = [graph.evaluate_at([total], {centred: x})[0] for x in (at, at + step)]
    assert gradient @ step.ravel() == pytest.approx(ends[1] - ends[0])


def test_other_data_are_refused_since_the_prior_follows_from_them():
    model = ps.svar(macro(), 1, prior=SCALED)
    pm.set_data({"y_data": 10 * macro()[1:].to_numpy()}, model)
    with pytest.raises(ValueError, match="y_data was changed"):
        ps.sample(model)


def output():
    return ps.datasets.load("us_macro")[["real_gdp", "unemployment", "tbill_rate"]]


def around_900(periods):
    values = np.random.default_rng(0).standard_normal(periods)
    for t in range(1, periods):
        values[t] += 0.5 * values[t - 1]
    return pd.DataFrame({"level": 900 + values})


@pytest.mark.parametrize(
    ("build", "column"),
    [
        (lambda: ps.svar(output(), 2), "real_gdp"),
        (lambda: ps.svar(output() * [1000, 1, 1], 2), "real_gdp"),
        (lambda: ps.svar(macro() * [1, 1, 0.01], 4), "tbill_rate"),
        (lambda: ps.svar(macro() * [1, 1, 100], 4, shocks="t"), "tbill_rate"),
        (lambda: ps.svar(macro() * [0.01, 1, 1], 4, A_free=np.tri(3, 13, 11)), "inflation"),
        (lambda: ps.svar(macro().add([0, 1000, 0]), 4), "unemployment"),
        (lambda: ps.svar(macro().iloc[:, 1:], 2, exogenous=macro().iloc[:, 0] / 1e5), "inflation"),
        (lambda: ps.svar(around_900(200), 1), "level"),
        (lambda: ps.svar(around_900(2000), 1, stationary=True), "level"),
    ],
)
def test_units_that_would_decide_the_result_are_named(build, column):
    with pytest.warns(ps.UnitsWarning, match=f"'{column}'.*scaled=True") as caught:
        build()
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    "build",
    [
        lambda: ps.svar(macro(), 4),
        lambda: ps.svar(macro(), 8, stationary=True),
        lambda: ps.svar(macro() / 100, 4),
        lambda: ps.svar(macro().iloc[:40], 4),
        lambda: ps.svar(noise(4, 2), 2),
        lambda: ps.svar(output(), 2, prior=SCALED),
        lambda: ps.svar(output(), 2, prior=ps.Hierarchical(A_scale=np.full(7, 1e6))),
    ],
)
def test_comparable_scales_and_chosen_ones_get_no_warning(build):
    with warnings.catch_warnings(record=True, action="always") as caught:
        build()
    assert not caught


def test_the_fiscal_cases_get_no_warning():
    with warnings.catch_warnings(record=True, action="always") as caught:
        for name in (name for name in CASES if name.startswith("fiscal")):
            CASES[name].build()
    assert not caught


@pytest.mark.parametrize("per_billion", [1e-3, 1, 1e3])
def test_output_responds_as_least_squares_says_in_any_units(per_billion):
    model = ps.svar(output() * [per_billion, 1, 1], 2, prior=SCALED)
    responses = ps.impulse_responses(ps.sample(model, random_seed=0, **OPTIONS), 8) / per_billion
    low, high = responses.isel(variable=0, shock=2, horizon=8).quantile([0.16, 0.84])
    assert low < -19.6 < high < -5
