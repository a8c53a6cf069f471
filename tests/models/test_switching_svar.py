"""`ps.switching_svar`: its evidence, what it recovers, and what it refuses or warns of."""

from itertools import product

import numpy as np
import pymc as pm
import pytest
from arviz_stats.base import array_stats
from scipy import stats
from scipy.special import expit, logsumexp

import pymc_svar as ps
from benchmarks.calibration.regimes import DELAY, Study, simulate_regimes
from pymc_svar.models.switching.matrices import RecursiveInMarkovRegimes
from tests.small import noise
from tests.zoo import ZOO, zoo_data, zoo_fit

pytestmark = pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")

Y = zoo_data()
SHORT = {"tune": 200, "chains": 2, "random_seed": 0, "progressbar": False}
STATED = {"sum_of_coefficients": 1, "single_unit_root": 1, "psi": [4, 0.5], "level": [7, 6]}
OUTSIDE = ps.datasets.load("us_macro")["unemployment"]


def evidence(model, **at):
    return ps.log_marginal_likelihood(model, at or None)["log_marginal_likelihood"].item()


def test_the_evidence_of_a_break_is_that_of_a_bvar_on_each_side():
    prior = ps.Minnesota(0.3, covariance_scale="estimate", deterministic_variance=50, **STATED)
    model = ps.switching_svar(Y, 2, regimes=ps.KnownBreaks("1984Q1"), prior=prior)
    expected = 0
    for rows, scale in (Y[:"1983Q4"], 1.6), (Y["1983Q3":], 0.4):
        own = dict.fromkeys(["sum_of_coefficients", "single_unit_root"], scale**-0.5)
        own |= {"psi": scale * np.array(STATED["psi"]), "deterministic_variance": 50 / scale}
        expected += evidence(
            ps.bvar(rows, 2, prior=ps.Minnesota(0.3, covariance_scale=3, **STATED | own))
        )
    found = evidence(model, covariance_scale=3, raw_regime_scale=[8, 2])
    assert found == pytest.approx(expected, abs=1e-6)


def test_the_evidence_integrates_over_the_threshold_and_the_tightness():
    def model(tightness=pm.Uniform.dist(0.05, 1.05), **threshold):
        regimes = ps.Threshold("inflation", 1, **threshold)
        return ps.switching_svar(Y, 2, regimes=regimes, prior=ps.Minnesota(tightness, **STATED))

    limits, values = Y["inflation"].quantile([0.48, 0.52]), Y["inflation"]
    edges = np.unique(values.clip(*limits))
    known = [evidence(model(0.3, value=value)) for value in (edges[1:] + edges[:-1]) / 2]
    whole = model(trim=0.48)
    summed = logsumexp(known, b=np.diff(edges) / np.ptp(edges))
    assert evidence(whole, tightness=0.3) == pytest.approx(summed, abs=1e-6)
    grid = [evidence(whole, tightness=each) for each in np.arange(0.075, 1.05, 0.05)]
    found = ps.log_marginal_likelihood(whole)
    assert abs(found["log_marginal_likelihood"] - logsumexp(grid, b=0.05)) < 4.5 * found["mcse"]


def test_units_change_the_evidence_by_their_jacobian_alone():
    at = {"tightness": 0.3, "sum_of_coefficients": 1, "single_unit_root": 2, "covariance_scale": 3}
    at["raw_regime_scale"] = [1, 5]
    plain, other = (evidence(ZOO["switching, threshold"](y), **at) for y in (Y, Y * [1e-3, 1e5]))
    assert plain - other == pytest.approx((len(Y) - 2) * np.log(100), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "winner"), [(None, "one regime"), (2, "two")])
def test_a_comparison_finds_the_number_of_regimes(ratio, winner):
    study, rng = Study("Threshold", 2, 200, ratio), np.random.default_rng(0)
    y = simulate_regimes(study, False, rng).data if ratio else noise(200, 2).add_prefix("y")
    regimes = {"two": ps.Threshold(y.columns[0]), "mean": ps.Threshold(y.columns[0], average=3)}
    prior = ps.Minnesota(covariance_scale=1)
    table = ps.compare_regimes(y, 2, regimes, prior=prior, draws=500)
    assert table["probability"].idxmax() == winner
    assert (table["observations"] == len(y) - 4).all()
    alone = ps.log_marginal_likelihood(ps.bvar(y.iloc[2:], 2, prior=prior), draws=500)
    assert table.loc["one regime", "log_marginal_likelihood"] == alone["log_marginal_likelihood"]


@pytest.mark.parametrize(
    ("regimes", "words"),
    [(ps.Threshold("inflation", change=4), "first 4 rows"), (ps.KnownBreaks("1984Q1"), "diffuse")],
)
def test_evidence_that_would_mislead_comes_with_a_warning(regimes, words):
    prior = ps.Minnesota(0.2, psi=1, sum_of_coefficients=None, single_unit_root=None)
    with pytest.warns(UserWarning) as caught:
        evidence(ps.switching_svar(Y, 2, regimes=regimes, prior=prior))
    assert any(words in str(each.message) for each in caught)


@pytest.mark.parametrize("kind", ["Threshold", pytest.param("Markov", marks=pytest.mark.slow)])
def test_it_recovers_the_regimes(kind):
    economy = simulate_regimes(Study(kind, 2, 400, 3), False, np.random.default_rng(0))
    idata = ps.sample(ps.switching_svar(economy.data, 2, regimes=economy.regimes), 400, **SHORT)
    chances = ps.regime_probabilities(idata).mean(["chain", "draw"])
    assert np.mean(chances.argmax("regime").to_numpy() == economy.path) > 0.9
    found = ps.impulse_responses(idata, 2)
    errors = (found.mean(["chain", "draw"]) - economy.responses(2)) / found.std(["chain", "draw"])
    assert abs(errors).max() < 4.5
    if kind == "Threshold":
        draws = idata.posterior["threshold"]
        assert draws.min() < economy.threshold < draws.max()
        assert draws.std() < 0.1 * economy.data["y0"].std()
        assert (idata.posterior["delay"] == DELAY).mean() > 0.99


def test_the_markov_filter_matches_a_sum_over_all_paths():
    y, prior = noise(8, 2), ps.Minnesota(0.3, psi=9, deterministic_variance=0.1)
    model = ps.switching_svar(y, 1, regimes=ps.MarkovSwitching(2), stationary=True, prior=prior)
    idata = ps.normalise(ps.sample_prior(model, 3, random_seed=0))
    draw, X = idata.prior.isel(chain=0, draw=1), np.c_[y[:-1], np.ones(7)]
    pairs = zip(draw["A"].values, draw["covariance"].values, strict=True)
    densities = np.array([stats.multivariate_normal(cov=S).pdf(y[1:] - X @ A.T) for A, S in pairs])
    transition = draw["transition_probabilities"].to_numpy()
    first = draw["initial_probabilities"].to_numpy() @ transition
    paths = np.array(list(product(range(2), repeat=7)))
    chances = first[paths[:, 0]] * transition[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    seen = densities[paths, range(7)].cumprod(axis=1)
    for kind, weights in {"filtered": seen, "smoothed": seen[:, -1:]}.items():
        weights = chances[:, None] * weights
        expected = (weights * paths).sum(axis=0) / weights.sum(axis=0)
        found = ps.regime_probabilities(idata, kind=kind, group="prior")[0, 1].sel(regime=1)
        np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("is_own", [True, False])
def test_a_mean_of_changes_decides_as_pandas_computes_it(is_own):
    series = Y["tbill_rate"] if is_own else OUTSIDE
    regimes = ps.Threshold(series.name if is_own else series, average=3, change=2)
    model = ps.switching_svar(Y, 2, regimes=regimes, prior=ps.Minnesota(0.2, **STATED))
    idata = ps.sample_prior(model, 6, random_seed=0)
    found = ps.regime_probabilities(idata, group="prior").sel(regime="high")[0]
    variable = series[Y.index].diff(2).rolling(3).mean()
    for draw, own in enumerate(found):
        delay, threshold = (idata.prior[name][0, draw].item() for name in ("delay", "threshold"))
        np.testing.assert_array_equal(own, (variable.shift(delay) > threshold)[6:])


@pytest.mark.slow
def test_chains_in_different_modes_are_named():
    model, idata = zoo_fit("switching, markov")
    draws = idata.posterior.to_dataset().isel(draw=np.arange(100) % 50)
    path = draws["regime_path"].to_numpy()
    path[1] = path[0]
    assert not RecursiveInMarkovRegimes.faults(model, draws)
    path[0, :, 40:60], path[1, :, 40:60] = 0, 1
    (fault,) = RecursiveInMarkovRegimes.faults(model, draws)
    assert "different modes: they disagree on the regime of 20 of" in repr(fault)


def test_a_regime_with_few_dates_is_warned_of():
    idata = ps.sample(ZOO["switching, threshold"](Y[:"1980Q4"]), 50, **SHORT)
    with pytest.warns(ps.CalibrationWarning, match=r"regime '\w+' has only about \d+ dates"):
        ps.forecast(idata, 2)
    assert "has only about" in ps.overview(idata)


@pytest.mark.slow
def test_a_shock_whose_size_the_prior_decides_is_warned_of():
    study = Study("Break", 3, 240, 0.1, last=True)
    economy = simulate_regimes(study, False, np.random.default_rng(0))
    idata = ps.sample(ps.switching_svar(economy.data, 2, regimes=economy.regimes), 100, **SHORT)
    with pytest.warns(ps.CalibrationWarning, match="regime 1, the prior makes the shock 'y2'"):
        ps.impulse_responses(ps.at(idata, regime=1), 0)
    assert "Caution" not in ps.overview(ps.at(idata, regime=0))


@pytest.mark.slow
@pytest.mark.interpreted
def test_an_added_term_shapes_the_posterior_and_has_no_evidence():
    def build():
        prior = ps.Minnesota(0.2, **STATED)
        return ps.switching_svar(Y, 2, regimes=ps.Threshold("inflation"), prior=prior)

    plain = ps.sample(build(), 600, **SHORT).posterior["threshold"]
    with build() as model:
        pm.Potential("belief", 1.0 * (model["threshold"] > float(plain.median())))
    is_above = 1.0 * (ps.sample(model, 600, **SHORT).posterior["threshold"] > plain.median())
    error = np.hypot(array_stats.mcse(is_above.to_numpy(), method="mean"), 0.5 / plain.size**0.5)
    assert abs(is_above.mean() - expit(1)) < 4.5 * error < 0.2
    with pytest.raises(ValueError, match="changed has no closed-form"):
        evidence(model)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: {"regimes": ps.Threshold("output")}, "the model's series are"),
        (lambda: {"regimes": ps.Threshold("inflation", 3)}, "at most the lag order"),
        (lambda: {"regimes": ps.Threshold("inflation", trim=0.5)}, "between 0 and 0.5"),
        (lambda: {"regimes": ps.Threshold("inflation", trim=0.005)}, "Raise `trim`"),
        (lambda: {"regimes": ps.Threshold("inflation", value=99)}, "high regime with 0"),
        (lambda: {"regimes": ps.Threshold(Y["inflation"])}, "Pass its name"),
        (lambda: {"regimes": ps.Threshold(OUTSIDE.rename("A"))}, "cannot be called"),
        (lambda: {"regimes": ps.Threshold(OUTSIDE["1980":])}, "1975"),
        (lambda: {"regimes": ps.Threshold(0 * OUTSIDE)}, "no threshold to estimate"),
        (lambda: {"regimes": ps.KnownBreaks("2009Q2")}, "has 2 observations"),
        (lambda: {"regimes": ps.MarkovSwitching(5, sparse=True)}, "fixed number of regimes"),
        (lambda: {"regimes": 2}, "must be `Threshold"),
        (lambda: {"prior": ps.Flat()}, "proper conjugate prior"),
        (lambda: {"restrictions": []}, "identify_by_signs"),
        (lambda: {"data": Y.mask(Y > 14)}, "needs complete data"),
    ],
)
def test_refusals_name_the_cause(build, words):
    with pytest.raises((ValueError, TypeError), match=words):
        ps.switching_svar(**{"data": Y, "lags": 2, "regimes": ps.MarkovSwitching()} | build())


def test_markov_regimes_have_no_evidence():
    with pytest.raises(ValueError, match="too many paths"):
        evidence(ZOO["switching, markov"](Y))
