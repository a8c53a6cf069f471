"""The pooled model: its data, its limits, and what PyMC and a saved file make of it."""

import re

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr

import pymc_svar as ps
from benchmarks.calibration import pooling
from tests.reference import assert_agrees, assert_same_posterior
from tests.zoo import POOLED, as_cases, zoo_exogenous, zoo_fit, zoo_units

pytestmark = pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")


def fitted(data, draws=1500, thin=1, **options):
    model = ps.panel_svar(data, 2, **options)
    return ps.sample(model, draws, tune=500, thin=thin, chains=2, random_seed=0, progressbar=False)


def test_every_form_of_the_data_gives_one_model():
    units = zoo_units()
    long, expected = pd.concat(units), ps.panel_svar(units, 2)
    padded = long.unstack(0).stack(future_stack=True).swaplevel().loc[list(units)]
    turned = {unit: frame[::-1] for unit, frame in units.items()}
    turned["late"] = turned["late"].iloc[:, ::-1]
    for data in long, long.swaplevel(), padded, turned:
        model = ps.panel_svar(data, 2)
        assert model.coords["unit"] == ("early", "US", "late")
        for name in ("y_data", "presamples", "date_of_row"):
            np.testing.assert_array_equal(model[name].data, expected[name].data)


def test_exogenous_variables_are_common_or_each_units_own():
    units, common = zoo_units(), zoo_exogenous()
    own = {unit: (number + 1) * common for number, unit in enumerate(units)}
    shared = ps.panel_svar(units, 2, exogenous=common)
    for given in own, pd.concat(own):
        values = ps.panel_svar(units, 2, exogenous=given)["exogenous"].data
        scale = shared["unit_of_row"].data[:, None] + 1
        np.testing.assert_allclose(values, scale * shared["exogenous"].data)


def test_a_row_that_a_unit_lacks_is_a_gap():
    units = zoo_units()
    units["US"] = units["US"].drop(pd.Period("1985Q1"))
    model = ps.panel_svar(units, 2, missing="estimate")
    assert model.coords["missing"] == ("US, inflation, 1985Q1", "US, tbill_rate, 1985Q1")
    with pytest.raises(ValueError, match=r"(?s)1985Q.*the unit 'US'"):
        ps.panel_svar(units, 2)


def monthly(y):
    return y.set_axis(pd.period_range("1975-01", periods=len(y), freq="M"))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda y: y.rename(columns={"inflation": "cpi"}), {}, "same series.*late has .'cpi'"),
        (monthly, {}, "early has the frequency Q.*late has the frequency M"),
        (lambda y: monthly(y).to_timestamp(), {"missing": "estimate"}, "one kind and frequency"),
        (lambda y: y.assign(inflation=np.nan), {}, "late has no values of .'inflation'"),
        (lambda y: y[:3], {}, "(?s)too few.*the unit 'late'"),
        (lambda y: y, {"exogenous": {"US": zoo_exogenous()}}, "none for 'early'"),
        (lambda y: y, {"prior": ps.Minnesota()}, "`Minnesota` is for `bvar`"),
        (lambda y: y, {"volatility": ps.StochasticVolatility()}, "CommonVolatility"),
    ],
)
def test_units_that_do_not_go_together_are_refused(change, options, message):
    units = zoo_units()
    with pytest.raises((ValueError, TypeError), match=message):
        ps.panel_svar(units | {"late": change(units["late"])}, 2, **options)


def test_one_table_or_one_unit_is_refused():
    y = zoo_units()["US"]
    with pytest.raises(TypeError, match="a table for each unit"):
        ps.panel_svar(y, 2)
    with pytest.raises(ValueError, match="at least two units"):
        ps.panel_svar({"US": y}, 2)


def test_a_series_in_other_units_of_measurement_is_warned_of():
    units = zoo_units()
    with pytest.warns(UserWarning, match=r": 'tbill_rate' in late \(0\.01\d* times\)\. "):
        ps.panel_svar(units | {"late": units["late"] / [1, 100]}, 2)


@pytest.mark.slow
def test_the_extremes_of_the_dispersion_are_separate_and_pooled_fits():
    def extreme(data, dispersion):
        prior = ps.Pooling(dispersion, 1e3, single_dispersion=True, covariance_scale=1e-8)
        return fitted(data, prior=prior, exogenous=zoo_exogenous()).posterior["A"][..., :4]

    def least_squares(frames):
        """With a constant and a trend for each unit: the slopes, and their standard errors."""
        parts = []
        for y in frames:
            both = pd.concat([y, y.shift(1), y.shift(2)], axis=1).to_numpy()[2:]
            terms = np.vander(np.arange(len(both)), 2)
            parts.append(both - terms @ np.linalg.lstsq(terms, both)[0])
        y, X = np.split(np.concatenate(parts), [2], axis=1)
        slopes, squares = np.linalg.lstsq(X, y)[:2]
        sd = np.sqrt(np.outer(squares / len(y), np.linalg.inv(X.T @ X).diagonal()))
        return {"mean": slopes.T, "sd": sd, "mcse": 0 * sd}

    units = zoo_units()
    separate = extreme(units, 1e3)
    for unit, y in units.items():
        assert_agrees(separate.sel(unit=unit), least_squares([y]))
    # Units with one covariance, so that no weights are needed.
    alike = {"a": units["US"], "b": units["US"] + 3, "c": -units["US"]}
    pooled = extreme(alike, 1e-7)
    assert_agrees(pooled.sel(unit="b"), least_squares(alike.values()))
    assert extreme(units, 1e-7).std("unit").max() < 1e-5


@pytest.mark.slow
def test_neither_the_order_of_the_units_nor_the_units_of_measurement_matter():
    units, scale = zoo_units(), np.array([1e4, 1e-3])
    first = fitted(units, 4000, thin=5)
    second = fitted({unit: (y + 50) * scale for unit, y in reversed(units.items())}, 4000, thin=5)
    second = second.posterior.to_dataset().sel(unit=list(units))
    second["common_A"] = second["common_A"] * np.outer(1 / scale, np.tile(scale, 2))
    second["B0"] = second["B0"] * scale
    second["own"], first["posterior"]["own"] = (
        each["A"].isel(variable=0, regressor=0) for each in (second, first.posterior)
    )
    names = ["common_A", "B0", "own", "tightness", "covariance_scale", "multiplier"]
    assert_same_posterior(first, xr.DataTree.from_dict({"posterior": second}), names)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "likeness"), [("stationary", "unlike"), ("levels", "alike")])
def test_the_bands_of_units_that_differ_hold(kind, likeness):
    held = pooling.measure(ps.Pooling(), kind, likeness, (3, 40), 4)
    errors = np.sqrt(0.9 * 0.1 / (len(held) * pooling.UNITS))  # with each unit as one trial
    assert (abs(held.mean() - 0.9) < 3 * errors).all()


@pytest.mark.slow
def test_the_overview_names_a_unit_that_stands_apart():
    noise = np.random.default_rng(0).standard_normal((8, 80, 2))
    data = {f"u{n}": pd.DataFrame(own, columns=["a", "b"]) for n, own in enumerate(noise)}
    data["u3"] = 10 * data["u3"].ewm(alpha=0.1).mean()
    overview = str(ps.overview(fitted(data, 200, stationary=True)))
    assert re.search(r"standing apart, by their multipliers: u3 [\d.]+\n", overview)


@pytest.mark.slow
def test_bands_that_do_not_hold_are_warned_of():
    with pytest.warns(ps.CalibrationWarning, match="^In early.*: With fewer than 120 dates"):
        ps.impulse_responses(zoo_fit("pooled")[1], 2)
    with pytest.warns(ps.CalibrationWarning, match="a single dispersion"):
        ps.impulse_responses(zoo_fit("pooled, single dispersion and exogenous")[1], 2, size="own")


@pytest.mark.parametrize("name", as_cases(POOLED))
def test_a_saved_fit_resumes_exactly(name, tmp_path):
    model, idata = zoo_fit(name)
    ps.save(idata, tmp_path / "fit.nc")
    loaded = ps.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(*(ps.residuals(fit) for fit in (idata, loaded)))
    resumed = ps.sample(model, 10, resume=loaded, progressbar=False)
    whole = ps.sample(model, 60, tune=100, chains=2, thin=3, random_seed=0, progressbar=False)
    xr.testing.assert_equal(resumed["posterior"], whole["posterior"])
    with pytest.raises(ValueError, match="resum"):
        ps.sample(model, 10, resume=ps.at(idata, unit="US"), progressbar=False)


def test_new_data_are_refused():
    model = zoo_fit("pooled")[0]
    with pytest.raises(ValueError, match="y was changed"):
        ps.sample(pm.observe(model, {"y": model["y_data"].data + 1}), progressbar=False)


@pytest.mark.slow
@pytest.mark.interpreted
@pytest.mark.parametrize("name", POOLED)
def test_pymc_samples_simulates_and_scores_it(name):
    model = POOLED[name](zoo_units())
    with model, pytensor.config.change_flags(mode="FAST_COMPILE"):
        idata = pm.sample(20, tune=40, chains=1, random_seed=0, quiet=True)
        pm.sample_posterior_predictive(idata, extend_inferencedata=True, progressbar=False)
        one = ps.at(idata, unit="US")
        # PyMC itself stops at exogenous variables of another length.
        with pytest.raises((ValueError, TypeError), match=r"only one of the model's units|shape"):
            pm.sample_posterior_predictive(one, progressbar=False)
        if "missing" not in name:
            by_pymc = ps.at(pm.compute_log_likelihood(idata, progressbar=False), unit="US")
            ours = ps.log_likelihood(one)
            xr.testing.assert_allclose(by_pymc["log_likelihood"]["y"], ours["log_likelihood"]["y"])
    assert "tree_depth" not in idata.get("sample_stats", {})
    assert len(ps.plot_predictive(one, group="posterior").axes) == 2


@pytest.mark.slow
@pytest.mark.interpreted
def test_any_hyperprior_and_an_added_term_are_honoured():
    prior = ps.Pooling(pm.Uniform.dist(0.3, 0.31), pm.Weibull.dist(2, 0.3))
    with ps.panel_svar(zoo_units(), 1, prior=prior) as model:
        pm.Potential("belief", -0.5 * ((model["common_A"][0, 1] - 0.4) / 0.02) ** 2)
    draws = ps.sample(model, 50, tune=150, chains=1, random_seed=0, progressbar=False).posterior
    assert 0.3 < draws["dispersion"].min() < draws["dispersion"].max() < 0.31
    assert abs(draws["common_A"][..., 0, 1].mean() - 0.4) < 4.5 * 0.02
