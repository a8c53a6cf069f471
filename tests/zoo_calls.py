"""How to call each public function on a fit of the zoo."""

import inspect
from functools import cache, partial

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

import pymc_svar as ps
from tests.zoo import (
    SIGNS,
    SLOW_MOVING,
    one_set,
    zoo_data,
    zoo_fit,
    zoo_instrument,
    zoo_model,
    zoo_news,
    zoo_panel,
    zoo_units,
)

FUNCTIONS = [name for name in ps.__all__ if inspect.isfunction(getattr(ps, name))]
# These take neither a model, nor its fit, nor a result of one.
WITHOUT_A_MODEL = {
    *("bvar", "svar", "bh_svar", "favar", "tvp_svar", "switching_svar", "panel_svar"),
    *("read_table", "mixed_frequency", "vintages", "block_exogeneity", "gamma_by_mode"),
    *("compare_lags", "compare_regimes"),
}
BRIEFLY = {"draws": 10, "tune": 10, "chains": 1, "random_seed": 0, "progressbar": False}
SEED = {"random_seed": 0}


class Case:
    """A model of the zoo. `case[name]` is what that function gives for it."""

    def __init__(self, name, folder, **chosen):
        self.name, self.folder = name, folder
        self.model, self.whole = zoo_fit(name)
        self.fit = (ps.at(self.whole, **chosen) if chosen else self.whole).isel(draw=slice(20))
        self.shock = self.fit.posterior["shock"].item(0)
        self.held = one_set(self.fit) if name.startswith("drift") else self.fit
        self._result = cache(self._call)

    def __getitem__(self, function):
        return self._result(function)

    def _call(self, function):
        if function in OTHERWISE:
            return OTHERWISE[function](self)
        if source := source_of(function):
            first = self[source]
        elif _first_parameter(function) == "model":
            first = self.model
        else:
            first = self.held if function in OF_ONE_SET else self.fit
        return getattr(ps, function)(first, **ARGUMENTS.get(function, {}))


def _first_parameter(function):
    return next(iter(inspect.signature(getattr(ps, function)).parameters))


def source_of(function):
    """The call whose result this function takes, if any."""
    takes_result = function.startswith("plot_") and _first_parameter(function) == "result"
    return SOURCES.get(function, function.removeprefix("plot_") if takes_result else None)


# A fit whose coefficients drift is held at one date for these.
OF_ONE_SET = {
    *("impulse_responses", "variance_decomposition", "companion_matrix", "largest_root"),
    *("connectedness", "robust_bounds", "identify_by_max_share", "stable_draws"),
    *("dynamic_multipliers", "plot_coefficients"),
}
# The function whose result each takes. By default `plot_x` takes that of `x`.
SOURCES = {
    **dict.fromkeys(["aggregate", "change", "event_probability", "tilt"], "forecast"),
    **dict.fromkeys(["joint_band", "mean_over_units", "plot_by_unit"], "impulse_responses"),
    **dict.fromkeys(["plot_responses_by_date", "plot_response_difference"], "responses_by_date"),
    "plot_variance_by_date": "shares_by_date",
    "unit_difference": "impulse_responses",
    "revision_table": "forecast_revision",
    "plot_predictive": "sample_prior",
    "plot_calibration": "backtest",
    "summary": "impulse_responses",
}
DATES = {"dates": ["1981Q3", "1985Q1"]}
ARGUMENTS = {
    "variance_decomposition": {"horizon": 2},
    "connectedness": {"horizon": 2},
    "dynamic_multipliers": {"horizon": 2},
    "common_responses": {"horizon": 2},
    "impulse_responses": {"horizon": 1},
    "joint_band": {"probability": 0.1},
    "simulated_responses": {"horizon": 2, "paths": 10} | SEED,
    "forecast": {"horizon": 5} | SEED,
    "scenario_effect": {"horizon": 2, "changes": {"tbill_rate": [1]}},
    "scenario_shocks": {"horizon": 2, "conditions": {"tbill_rate": [2]}} | SEED,
    "aggregate": {"frequency": "Y"},
    "event_probability": {"variable": "inflation", "above": 2},
    "unit_difference": {"first": "US", "second": "late"},
    "revision_table": {"variable": "inflation", "date": "2010Q1"},
    "at": {"date": "1981Q3"},
    "robust_bounds": {"restrictions": SIGNS, "horizon": 2},
    "identify_by_signs": {"restrictions": SIGNS} | SEED,
    "identify_by_instrument": {"instruments": {"policy": zoo_instrument().series}} | SEED,
    "identify_by_max_share": {"shock": "s", "variable": "inflation", "periods": (6, 32)},
    "sample_prior": {"draws": 10} | SEED,
    "log_marginal_likelihood": {"draws": 100},
}


def _update(case):
    y = zoo_news(case.name).iloc[:-1]
    more = {"panel": zoo_panel(zoo_data())} if "favar" in case.name else {}
    return ps.update(case.fit, y[["tbill_rate"]] if more else y, **more, **SEED)


def _hypothesis(case):
    hypothesis = np.full(case.fit.posterior["A"].shape[-2:], np.nan)
    hypothesis[0, 1] = 0
    return ps.verify_autoregression(case.fit, hypothesis)


def _tilted(case):
    mean = case["forecast"].sel(variable="inflation", time="2009-10-01").mean()
    return ps.tilt(case["forecast"], ps.Condition("inflation", "2009Q4", float(mean) + 0.01))


def _saved(case):
    ps.save(case.whole, path := case.folder / "fit.nc")
    return path


def _resumed(case):
    longer = ps.sample(case.model, 2, resume=case["load"], progressbar=False)
    xr.testing.assert_allclose(longer.posterior["A"][:, :-2], case.whole.posterior["A"])
    return longer


def _with_a_term(case):
    """PyMC's own sampler, on the model with one more belief."""
    with zoo_model(case.name) as model, pytensor.config.change_flags(mode="FAST_COMPILE"):
        pm.Potential("belief", -(model["A"].flatten()[0] ** 2))
        return ps.normalise(pm.sample(5, tune=5, chains=1, quiet=True, **SEED))


def _factor_model(data):
    return ps.favar(data[["tbill_rate"]], data.iloc[:, 1:], 2, factors=1, slow=SLOW_MOVING)


def _backtest(case):
    factory, data = partial(zoo_model, case.name), zoo_data()
    if case.name == "pooled":
        data = {unit: y for unit, y in zoo_units().items() if unit != "early"}
    elif case.name == "favar":
        factory, data = _factor_model, data[["tbill_rate"]].join(zoo_panel(data))
    return ps.backtest(factory, data, 1, start="2009Q2", **BRIEFLY)


def _sensitivity(case):
    return ps.prior_sensitivity(
        lambda prior: case.model,
        {"one": None, "other": None},
        lambda fit: ps.impulse_responses(one_set(fit) if "drift" in case.name else fit, 1).isel(
            variable=[-1], shock=[-1]
        ),
        **BRIEFLY,
    )


OTHERWISE = {
    "responses_by_date": lambda case: ps.impulse_responses(case.fit, 1, **DATES),
    "shares_by_date": lambda case: ps.variance_decomposition(case.fit, 1, **DATES),
    "compare_backtests": lambda case: ps.compare_backtests(case["backtest"], case["backtest"]),
    "counterfactual": lambda case: ps.counterfactual(case.fit, case.shock, start="1985Q1"),
    "local_projections": lambda case: ps.local_projections(case.fit, case.shock, 2),
    "forecast_revision": lambda case: ps.forecast_revision(case.fit, case["update"], 2),
    "log_prior": lambda case: ps.log_prior(case.fit, case.model),
    "plot_prior_posterior": lambda case: ps.plot_prior_posterior(case.fit, case["sample_prior"]),
    "table": lambda case: ps.table(case.fit),
    "report": lambda case: ps.report({"Fit": case.fit}, case.folder / "fit.html"),
    "tilt": _tilted,
    "verify_granger_noncausality": lambda case: ps.verify_granger_noncausality(
        case.fit, *case.model.coords["variable"]
    ),
    "verify_autoregression": _hypothesis,
    "update": _update,
    "save": _saved,
    "load": lambda case: ps.load(case["save"]),
    "sample": _resumed,
    "normalise": _with_a_term,
    "backtest": _backtest,
    "prior_sensitivity": _sensitivity,
}
