"""One table of every kind of model, which drives the tests that all of them must pass."""

import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_svar as ps
from pymc_svar.results.settings import HELD_AT, decode
from tests.interpreting import sweeps_interpreted

VOLATILITIES = {
    "sv": {"volatility": ps.StochasticVolatility()},
    "sv centred": {"volatility": ps.StochasticVolatility(centred=True)},
    "markov": {"volatility": ps.MarkovSwitching(2)},
    "markov per shock": {"volatility": ps.MarkovSwitching(2, per_shock=True)},
    "markov sparse": {"volatility": ps.MarkovSwitching(5, sparse=True)},
    "mixture": {"volatility": ps.NormalMixture(2)},
    "mixture sparse": {"volatility": ps.NormalMixture(5, sparse=True)},
    "breaks": {"volatility": ps.KnownBreaks(["1979Q4", "1984Q1"])},
    "t": {"shocks": "t"},
    "sv and t": {"volatility": ps.StochasticVolatility(), "shocks": "t"},
}


def market():
    demand = ps.TruncatedT("demand_slope", nu=3, mu=-0.6, sigma=0.6, sign=-1)
    supply = ps.TruncatedT("supply_slope", nu=3, mu=0.6, sigma=0.6, sign=+1)
    return [[-demand, 1], [-supply, 1]]


def shared_scale(design):
    return pm.math.switch(design.lag_of_regressor > 0, pm.HalfNormal("lag_sd", 0.5), 10)


def _svar(**options):
    return lambda y: ps.svar(y, 2, **options)


def _bvar(**options):
    return lambda y: ps.bvar(y, 2, **options)


def _switching(regimes):
    return lambda y: ps.switching_svar(y, 2, regimes=regimes)


SIGNS = [ps.Sign("policy", "tbill_rate", 1, range(2)), ps.Sign("policy", "inflation", -1)]
BOUNDS = [*SIGNS, ps.Ratio("policy", "inflation", "tbill_rate", lower=-2)]
SLOW_MOVING = ["inflation", "real_gdp", "unemployment"]
FIXED = ps.Minnesota(0.2, sum_of_coefficients=1, single_unit_root=1)
MATRICES = ps.Minnesota(
    sum_of_coefficients=None,
    single_unit_root=None,
    degrees_of_freedom=6.5,
    scale_matrix=[[8, 1], [1, 2]],
    coefficient_covariance=0.1 * np.eye(5) + 0.01,
)
FISHER = {"nominal": {"inflation": 1, "tbill_rate": 1}, "real": {"tbill_rate": 1, "inflation": -1}}
FLOOR = {"tbill_rate": 1.2}
TRENDS = [
    ps.Trend("inflation", ["inflation", "tbill_rate"]),
    ps.Trend("real_rate", "tbill_rate", sd=0.05),
]
# Each builds a model of `zoo_data()`.
ZOO = {
    "svar": lambda y: ps.svar(
        y,
        2,
        exogenous=zoo_exogenous(),
        A_free=np.arange(12).reshape(2, 6) != 1,
        shock_names=["first", "policy"],
    ),
    **{name: _svar(**options) for name, options in VOLATILITIES.items()},
    "t without zeros": _svar(shocks="t", B0_free="all"),
    "scaled": _svar(prior=ps.Hierarchical(scaled=True)),
    "own prior": _svar(prior=ps.Hierarchical(A_sd=shared_scale)),
    "own and cross": _svar(prior=ps.OwnCross()),
    "shrunk structure": _svar(prior=ps.OwnCross(shrink_structure=True)),
    "horseshoe": _svar(prior=ps.Horseshoe()),
    "steady state": _svar(stationary=True, steady_state={"inflation": pm.Normal.dist(2, 0.25)}),
    "signs and t": _svar(restrictions=BOUNDS, shocks="t"),
    "bvar": _bvar(),
    "bvar scale": _bvar(prior=ps.Minnesota(covariance_scale="estimate")),
    "bvar matrices": _bvar(prior=MATRICES),
    "bvar pandemic": _bvar(prior=FIXED, volatility=ps.PandemicScaling("2008Q4")),
    "bvar large": lambda y: ps.bvar(ps.datasets.load("us_macro").loc["1965Q3":, y.columns], 40),
    "bvar long run": _bvar(prior=ps.Minnesota(long_run=FISHER)),
    "bvar flat": _bvar(prior=ps.Flat()),
    "bvar common": _bvar(prior=FIXED, volatility=ps.CommonVolatility(), shocks="t"),
    "bvar signs": _bvar(restrictions=SIGNS),
    "bvar zero and narrative": _bvar(
        prior=FIXED,
        restrictions=[
            ps.Sign("policy", "tbill_rate", 1),
            ps.Zero("policy", "inflation", 1),
            ps.Contribution("policy", "tbill_rate", "1980Q4", "most"),
        ],
    ),
    "bvar walk": _bvar(restrictions=BOUNDS, sampler="walk"),
    "bvar instrument": lambda y: ps.bvar(y, 2, restrictions=[zoo_instrument()]),
    "instrument, signs and sv": lambda y: ps.svar(
        y, 2, restrictions=[zoo_instrument(), SIGNS[0]], volatility=ps.StochasticVolatility()
    ),
    "bvar mixed": lambda y: ps.bvar(zoo_mixed(y), 2),
    "missing and markov": lambda y: ps.svar(
        zoo_gaps(y), 2, missing="estimate", volatility=ps.MarkovSwitching(2)
    ),
    "bvar floor": _bvar(floor=FLOOR),
    "bvar trends": _bvar(trends=TRENDS),
    "trend, floor, missing and sv": lambda y: ps.svar(
        zoo_gaps(y), 2, missing="estimate", floor=FLOOR, trends=["inflation"], **VOLATILITIES["sv"]
    ),
    "drift": lambda y: ps.tvp_svar(y, 2),
    "drift, instrument and t": lambda y: ps.tvp_svar(
        y,
        2,
        drifting=["constant", "lags"],
        restrictions=[zoo_instrument(), ps.Ratio("policy", "inflation", "tbill_rate", lower=-2)],
        volatility=None,
        shocks="t",
    ),
    "drift, primiceri": lambda y: ps.tvp_svar(
        ps.datasets.load("us_macro").loc["1965Q1":, y.columns], 2, prior=ps.Primiceri()
    ),
    "switching, threshold": _switching(ps.Threshold("inflation")),
    "switching, markov": _switching(ps.MarkovSwitching(2)),
    "switching, breaks": _switching(ps.KnownBreaks(["1984Q1", "1998Q1"])),
    "favar": lambda y: ps.favar(y["tbill_rate"], zoo_panel(y), 2, factors=1, slow=SLOW_MOVING),
    "favar, floor": lambda y: ps.favar(
        y["tbill_rate"], zoo_panel(y), 2, factors=1, slow=SLOW_MOVING, floor=FLOOR
    ),
    "favar, signs and sv": lambda y: ps.favar(
        y["tbill_rate"],
        zoo_panel(y),
        2,
        factors=1,
        slow=SLOW_MOVING,
        restrictions=SIGNS,
        volatility=ps.StochasticVolatility(),
    ),
    "bh_svar": lambda y: ps.bh_svar(
        y, 2, structure=market, long_run=[ps.LongRunBelief("inflation", "tbill_rate", 1)]
    ),
}
# Each builds a model of `zoo_units()`. Every analysis takes one unit of their fits.
POOLED = {
    "pooled": lambda units: ps.panel_svar(units, 2),
    "pooled, single dispersion and exogenous": lambda units: ps.panel_svar(
        units, 2, exogenous=zoo_exogenous(), prior=ps.Pooling(single_dispersion=True)
    ),
    "pooled, missing, volatility and t": lambda units: ps.panel_svar(
        units | {"US": zoo_gaps(units["US"])},
        2,
        missing="estimate",
        volatility=ps.CommonVolatility(),
        shocks="t",
    ),
}
# These compile for too long to be in the fast suite, or differ from another only in constants.
_SLOW = (
    "instrument|mixed|missing|matrices|shrunk|large|sparse|per shock|centred|own prior|primiceri"
    "|favar,|long run|switching, (markov|breaks)|single dispersion"
)


def as_cases(names):
    """As a test's parameters, with the slow ones marked."""
    return [pytest.param(n, marks=[pytest.mark.slow] * bool(re.search(_SLOW, n))) for n in names]


ZOO_CASES = as_cases(ZOO)


def zoo_data():
    return ps.datasets.load("us_macro").loc["1975Q1":, ["inflation", "tbill_rate"]]


def zoo_units():
    """Three units on other dates, of which the second is `zoo_data()`."""
    y = zoo_data()
    noise = np.random.default_rng(0).normal(0, 0.5, (2, *y.shape))
    return {
        "early": (y[::-1].set_axis(y.index) + noise[0])[:60],
        "US": y,
        "late": (y + noise[1])[20:],
    }


def zoo_gaps(y):
    """A late start, a gap and a ragged end."""
    y = y.copy()
    y.iloc[:3, 0] = y.iloc[40, :] = y.iloc[-1, 1] = np.nan
    return y


def zoo_panel(y):
    """Inflation and four changes, with a late start, a gap and a ragged end."""
    us = ps.datasets.load("us_macro")
    panel = 100 * np.log(us[["real_gdp", "real_investment", "m1"]]).diff()
    panel = panel.assign(unemployment=us["unemployment"].diff(), inflation=y["inflation"])
    panel = panel.loc[y.index]
    panel.iloc[:9, 1] = panel.iloc[40, :2] = panel.iloc[-1, 0] = np.nan
    return panel


def zoo_mixed(y):
    """Inflation is known only as a yearly mean."""
    return ps.mixed_frequency(y["tbill_rate"], y["inflation"][:"2008Q4"].resample("Y").mean())


def zoo_news(name):
    """The data of the next round: a revised value, a new quarter and a ragged edge."""
    y = zoo_data().reindex(pd.period_range("1975Q1", "2010Q1", freq="Q"))
    y.iloc[-2:] = [[2.0, 0.2], [np.nan, 0.4]]
    y.loc["2009Q2", "tbill_rate"] += 0.1
    if name == "bvar mixed":
        return ps.mixed_frequency(y["tbill_rate"], y["inflation"][:"2009Q4"].resample("Y").mean())
    if "missing" in name:
        y.iloc[:-3] = zoo_gaps(y).iloc[:-3]
    return y


def zoo_instrument():
    """The change in the rate, with noise, a late start and a gap."""
    change = zoo_data()["tbill_rate"].diff()
    series = change + 0.5 * np.random.default_rng(0).standard_normal(len(change))
    return ps.Instrument("policy", series.loc["1976Q3":].drop(pd.Period("1990Q1")))


def zoo_exogenous():
    """It reaches into the future."""
    dates = pd.period_range("1975Q1", "2012Q4", freq="Q")
    return pd.DataFrame({"trend": np.linspace(-1, 1, len(dates))}, dates)


def zoo_model(name, data=None):
    """A new model, by default of the zoo's own data."""
    build, own = (POOLED[name], zoo_units) if name in POOLED else (ZOO[name], zoo_data)
    return build(own() if data is None else data)


@cache
def zoo_fit(name):
    """A model and a short fit by its compiled loop. Tests share them, and must not change them."""
    model = zoo_model(name)
    with warnings.catch_warnings(), sweeps_interpreted(False):
        warnings.simplefilter("ignore", ps.ConvergenceWarning)
        return model, ps.sample(
            model, 50, tune=100, chains=2, thin=3, random_seed=0, progressbar=False
        )


def one_set(idata):
    """The fit, at one date if its coefficients change."""
    drawn = [group["A"] for group in idata.children.values() if "A" in group]
    is_dated = any({"time", "regime"} & set(A.dims) for A in drawn)
    return ps.at(idata, date="1981Q3") if is_dated else idata


_OF_ONE_SET = ("impulse_responses", "variance_decomposition", "companion_matrix", "largest_root")


def every_analysis(idata, group="posterior"):
    """Each result, by the name of its function."""
    exogenous = zoo_exogenous() if "exogenous" in idata.constant_data else None
    arguments = {
        "impulse_responses": {"horizon": 1},
        "variance_decomposition": {"horizon": 4},
        "historical_decomposition": {},
        "structural_shocks": {},
        "conditional_sd": {},
        "fitted_values": {"predictive": True, "random_seed": 0},
        "residuals": {},
        "completed_data": {},
        "counterfactual": {"shocks": idata[group]["shock"].item(0), "start": "1985Q1"},
        "companion_matrix": {},
        "largest_root": {},
        "forecast": {
            "horizon": 3,
            "exogenous": exogenous,
            "conditions": None if "delay" in idata[group] else {"inflation": [2.0]},
            "random_seed": 0,
        },
    }
    if exogenous is not None:
        arguments["dynamic_multipliers"] = {"horizon": 4}
    if "loadings" in idata[group] and group == "posterior":
        arguments["r_squared"] = {}
    if "trend" in idata[group]:
        arguments |= {"trends": {}, "cycles": {}}
    if "regime" in idata[group].dims:
        arguments["regime_probabilities"] = {}
    if "regime" in idata[group]["A"].dims:
        arguments["simulated_responses"] = {"horizon": 2, "random_seed": 0}
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", ".*explosive|A few draws dominate|These trends were drawn|.*path of regimes"
        )
        held = one_set(idata)
        results = {
            name: getattr(ps, name)(held if name in _OF_ONE_SET else idata, group=group, **kwargs)
            for name, kwargs in arguments.items()
        }
        results["historical_decomposition from 1985"] = ps.historical_decomposition(
            idata, start="1985Q1", group=group
        )
        if (results["largest_root"] < 1).any():
            stable = ps.stable_draws(held, group=group)
            results["largest_root of stable_draws"] = ps.largest_root(stable, group=group)
        if group == "posterior":
            if "reliability" in idata.posterior:
                results["instrument_strength"] = ps.instrument_strength(idata)["robust_F"]
            if {"missing_values", "trend"} & set(idata.posterior) or HELD_AT in decode(idata):
                return results
            results["log_likelihood"] = ps.log_likelihood(idata).log_likelihood["y"]
            if held is not idata:
                if "lags_drift" in idata.posterior and "reliability" not in idata.posterior:
                    results["verify_drift"] = ps.verify_drift(idata)
                return results
            if (
                "B0_shrinkage" in idata.posterior
                and "reliability" not in idata.posterior
                and "shock_sd" in idata.posterior
                and "omega_squared" not in idata.posterior
            ):
                results["verify_identification"] = ps.verify_identification(idata)
            untestable = {"determinant", "lag_sd", "own_tightness", "steady_state"}
            is_flat = 'coefficient_prior="flat"' in idata.constant_data["setting"]
            has_ordinates = not (is_flat or untestable & set(idata.posterior))
            if has_ordinates and "identified" not in idata.constant_data:
                results["verify_granger"] = ps.verify_granger_noncausality(
                    idata, "inflation", "tbill_rate"
                )
    return results
