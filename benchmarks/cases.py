"""The real-data cases. docs/performance.md describes them, and `run_peer.R` states them in R."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import pymc_svar as ps

SIX = ["GDPC1", "PCECC96", "GPDIC1", "HOANBS", "GDPCTPI", "FEDFUNDS"]
TEN = [*SIX[:5], "INDPRO", "PAYEMS", "CPIAUCSL", "M2REAL", "FEDFUNDS"]
HYPERPARAMETERS = ("tightness", "sum_of_coefficients", "single_unit_root")


@dataclass(frozen=True)
class Case:
    """A model, and how it is compared with its peer in R.

    Attributes
    ----------
    build
        Makes the model.
    columns
        The variables over whose entries the smallest ESS is taken.
    peer_draws, peer_burn_in
        The draws to ask of the peer, and the further iterations that its time includes.
    stand_in
        The case that the peer runs instead, where it cannot state or finish this one.
    least_draws
        Our fewest. The smallest ESS of many slow entries needs a chain as long as the peer's.
    dates
        The dates at which the columns are taken, if they are paths.
    """

    build: Callable[[], pm.Model]
    columns: tuple[str, ...]
    peer_draws: int
    peer_burn_in: int = 1000
    stand_in: str | None = None
    least_draws: int = 1000
    dates: tuple[str, ...] = ()


def reference(case: str) -> dict[str, Any]:
    """A case's reference posterior, and the settings that go with it."""
    return dict(json.loads((Path(__file__).parent / "reference" / f"{case}.json").read_text()))


def _logged(table: pd.DataFrame, rates: list[str], scale: float = 100) -> pd.DataFrame:
    return table.assign(**{n: scale * np.log(table[n]) for n in table if n not in rates})


def fred(columns: list[str], scale: float) -> pd.DataFrame:
    """FRED-QD for 1959Q1-2019Q3, in scaled logs except for the interest rate."""
    return _logged(ps.datasets.load("fred_qd").loc[:"2019Q3", columns], ["FEDFUNDS"], scale)


def _svar(data: pd.DataFrame, options: dict[str, Any]) -> pm.Model:
    return ps.svar(data, lags=4, prior=ps.Hierarchical(deterministic_variance=1), **options)


def fiscal(peer_draws: int, **options: Any) -> Case:
    """Taxes, government spending and output."""
    return Case(lambda: _svar(ps.datasets.load("us_fiscal_lsuw"), options), ("A", "B0"), peer_draws)


def ten(**options: Any) -> Case:
    """Ten US macroeconomic series."""
    return Case(lambda: _svar(fred(TEN, 100), options), ("A", "B0"), 1000)


def glp() -> pm.Model:
    """The hierarchical BVAR of Giannone, Lenza and Primiceri."""
    settings = reference("glp")
    prior = ps.Minnesota(psi=settings["psi"], level=settings["level"])
    return ps.bvar(fred(SIX, 1), 5, prior=prior)


def _fixed_prior(psi: list[float] | None) -> ps.Minnesota:
    return ps.Minnesota(
        tightness=0.2,
        psi=psi,
        sum_of_coefficients=None,
        single_unit_root=None,
        deterministic_variance=100,
        covariance_scale=1,
    )


def signed(build: Callable[[], pm.Model], stand_in: str | None = None) -> Case:
    """A case that is judged by the impact of its named shocks. bsvarSIGNs has no burn-in."""
    return Case(build, ("impact",), 2000, 0, stand_in)


def one_shock(case: str, data: str, lags: int, restrictions: list[Any]) -> pm.Model:
    """A sign-identified model with fixed hyperparameters."""
    y, prior = 100 * ps.datasets.load(data), _fixed_prior(reference(case)["psi"])
    return ps.bvar(y, lags, prior=prior, restrictions=restrictions)


def many_shocks(case: str) -> pm.Model:
    """Signs and rankings on impact, for several shocks in many FRED-QD series."""
    settings = reference(case)
    y = ps.datasets.load("fred_qd").loc[settings["start"] : settings["end"], settings["variables"]]
    restrictions: list[Any] = []
    for shock, wanted in settings["restrictions"].items():
        restrictions += [ps.Sign(shock, name, +1) for name in wanted["up"]]
        restrictions += [ps.Sign(shock, name, -1) for name in wanted["down"]]
        restrictions += [ps.Ranking(shock, *pair) for pair in wanted["larger_smaller"]]
    y, prior = _logged(y, settings["in_levels"]), _fixed_prior(settings["psi"])
    return ps.bvar(y, settings["lags"], prior=prior, restrictions=restrictions)


def oil_market(y: pd.DataFrame, psi: list[float] | None = None) -> pm.Model:
    """The signs and bounds of Kilian and Murphy (2012)."""
    signs = {"supply": "--+", "aggregate demand": "+++", "oil demand": "+-+"}
    restrictions = [
        pd.DataFrame({name: list(row) for name, row in signs.items()}, ["dprod", "rea", "rpo"]),
        ps.Ratio("aggregate demand", "dprod", "rpo", upper=0.0258),
        ps.Ratio("oil demand", "dprod", "rpo", upper=0.0258),
        ps.Bound("oil demand", "rea", lower=-1.5),
    ]
    return ps.bvar(y, 24, prior=_fixed_prior(psi), restrictions=restrictions)


def oil() -> pm.Model:
    """On the data of Kilian (2009), since the later paper's cannot be downloaded."""
    y = ps.datasets.load("kilian_2009")
    return oil_market(y.assign(dprod=y["dprod"] / 12))  # the bounds are for monthly growth


def instrumented(y: pd.DataFrame, series: pd.Series, psi: list[float] | None = None) -> pm.Model:
    """A monetary shock, with high-frequency surprises as its instrument."""
    return ps.bvar(y, 3, prior=_fixed_prior(psi), restrictions=[ps.Instrument("policy", series)])


def surprises() -> pm.Model:
    """On the data of Gertler and Karadi (2015), which can be downloaded."""
    data = ps.datasets.load("gertler_karadi_2015").loc["1988-01":]
    return instrumented(data.drop(columns="ff4_tc"), data["ff4_tc"])


def horseshoe() -> pm.Model:
    """The ten series in standardised differences, with a horseshoe and stochastic volatility."""
    y = fred(TEN, 100).diff().dropna()
    options = {"prior": ps.Horseshoe(), "volatility": ps.StochasticVolatility()}
    return ps.svar((y - y.mean()) / y.std(), 4, stationary=True, **options)


def _mixed(monthly: list[str], quarterly: list[str], first: int) -> list[pd.DataFrame]:
    """FRED-MD and FRED-QD up to a ragged end in 2019-11, in 100 x logs but for the rates."""
    fast = ps.datasets.load("fred_md").loc[f"{first}-01" : "2019-11", monthly]
    slow = ps.datasets.load("fred_qd").loc[f"{first}Q1" : "2019Q3", quarterly]
    fast.loc["2019-11", "INDPRO"] = np.nan
    return [_logged(table, ["UNRATE", "FEDFUNDS", "GS10"]) for table in (fast, slow)]


def nowcast() -> pm.Model:
    """Quarterly GDP with two monthly series, of which one has a gap."""
    fast, slow = _mixed(["INDPRO", "UNRATE"], ["GDPC1"], 2005)
    fast.loc["2013-10", "UNRATE"] = np.nan
    data = ps.mixed_frequency(fast, slow - 100 * np.log(10_000))
    return ps.bvar(data, 3, prior=_fixed_prior(reference("nowcast")["psi"]))


def eleven() -> pm.Model:
    """Eight monthly and three quarterly series."""
    monthly = ["INDPRO", "UNRATE", "PAYEMS", "CPIAUCSL", "DPCERA3M086SBEA", "FEDFUNDS", "GS10"]
    tables = _mixed([*monthly, "HOUST"], ["GDPC1", "FPIx", "GCEC1"], 1980)
    return ps.bvar(ps.mixed_frequency(*tables), 6, prior=_fixed_prior(None))


def shadow() -> pm.Model:
    """Prices, unemployment and two interest rates, with 28 quarters at the lower bound."""
    rates = ["UNRATE", "GS5", "FEDFUNDS"]
    y = _logged(ps.datasets.load("fred_qd").loc["1985Q1":"2019Q4", ["PCECTPI", *rates]], rates)
    return ps.bvar(y, 2, prior=_fixed_prior(reference("shadow")["psi"]), floor={"FEDFUNDS": 0.25})


def rstar() -> pm.Model:
    """Inflation and two interest rates, around trends of inflation, the real rate and a premium."""
    data = ps.datasets.load("fred_qd")
    y = data[["TB3MS", "GS10"]].copy()
    y.insert(0, "inflation", 400 * np.log(data["PCECTPI"]).diff())
    priors = {"inflation": (2, 2, 0.1), "real_rate": (0.5, 1, 0.05), "premium": (1, 1, 0.05)}
    trends = [
        ps.Trend(name, list(y)[first:], sd=pm.HalfNormal.dist(scale), start=(mean, sd))
        for first, (name, (mean, sd, scale)) in enumerate(priors.items())
    ]
    prior = _fixed_prior(reference("rstar")["psi"])
    return ps.bvar(y.loc["1960Q1":"2019Q4"], 2, stationary=True, prior=prior, trends=trends)


def stress_data() -> pd.DataFrame:
    """Output, prices, the funds rate and the Baa spread."""
    rates = ["FEDFUNDS", "BAA10YM"]
    data = ps.datasets.load("fred_qd").loc["1973Q1":"2019Q4", ["GDPC1", "PCECTPI", *rates]]
    return _logged(data, rates)


def stress() -> pm.Model:
    """Two regimes, which a threshold on the spread decides."""
    regimes, prior = ps.Threshold("BAA10YM", delay=[1, 2]), _fixed_prior(reference("stress")["psi"])
    return ps.switching_svar(stress_data(), 2, regimes=regimes, prior=prior)


def labour() -> pm.Model:
    """Labour demand and supply, as in Baumeister and Hamilton (2015)."""

    def structure() -> Any:
        demand = ps.TruncatedT("demand_elasticity", nu=3, mu=-0.6, sigma=0.6, sign=-1)
        supply = ps.TruncatedT("supply_elasticity", nu=3, mu=0.6, sigma=0.6, sign=+1)
        return [[-demand, 1], [-supply, 1]]

    y, belief = ps.datasets.load("us_labour"), ps.LongRunBelief("supply", "Wage", 0.1)
    return ps.bh_svar(
        y - y.mean(), 8, structure=structure, long_run=[belief], shock_names=["demand", "supply"]
    )


def countries_data() -> pd.DataFrame:
    """Output, inflation, the short rate and the real exchange rate of ten countries."""
    units = ["AU", "CA", "CH", "DE", "FR", "GB", "JP", "NO", "NZ", "SE"]
    y = ps.datasets.load("gvar").loc[units, ["y", "Dp", "r", "ep"]] * [100, 400, 400, 100]
    return y[y.index.get_level_values(1) >= "1985Q1"]


def countries(prior: ps.Pooling = ps.Pooling(single_dispersion=True)) -> pm.Model:
    """Ten countries under the prior of Jarociński (2010)."""
    return ps.panel_svar(countries_data(), 4, stationary=["Dp"], prior=prior)


def primiceri() -> pm.Model:
    """The coefficients and volatilities that drift in Primiceri (2005)."""
    return ps.tvp_svar(ps.datasets.load("primiceri_2005"), 2, prior=ps.Primiceri())


OPTIMISM = [ps.Zero("optimism", "productivity"), ps.Sign("optimism", "stock_prices", +1)]
UHLIG = [
    ps.Sign("monetary", variable, sign, range(6))
    for variable, sign in {"gdpdef": -1, "cprindex": -1, "bognonbr": -1, "fedfunds": +1}.items()
]
VOLCKER = [
    *UHLIG,
    ps.ShockSign("monetary", "1979-10", +1),
    ps.Contribution("monetary", "fedfunds", "1979-10", "overwhelming"),
]

CASES = {
    "fiscal": fiscal(5000),
    "fiscal_sv": fiscal(1000, volatility=ps.StochasticVolatility()),
    "fiscal_msh": fiscal(5000, volatility=ps.MarkovSwitching(2)),
    "fiscal_sparse": fiscal(2000, volatility=ps.MarkovSwitching(20, sparse=True)),
    "fiscal_mix": fiscal(5000, volatility=ps.NormalMixture(2)),
    "fiscal_t": fiscal(5000, shocks="t"),
    "ten": ten(),
    "ten_sv": ten(volatility=ps.StochasticVolatility()),
    "glp": Case(glp, (*HYPERPARAMETERS, "A", "covariance"), 5000),
    "optimism": signed(partial(one_shock, "optimism", "optimism", 4, OPTIMISM)),
    "uhlig": signed(partial(one_shock, "uhlig", "monetary", 12, UHLIG)),
    "labour": Case(labour, ("demand_elasticity", "supply_elasticity"), 100_000),
    "horseshoe": Case(horseshoe, ("A",), 5000, least_draws=5000),
    "nowcast": Case(nowcast, ("A", "covariance"), 10_000),
    "eleven": Case(eleven, ("A", "covariance"), 2000, least_draws=2000),
    "shadow": Case(shadow, ("A", "covariance", "missing_values"), 5000, stand_in="glp"),
    "rstar": Case(rstar, ("A", "covariance", "trend_sd", "trend"), 5000, stand_in="glp"),
    "stress": Case(stress, ("A", "covariance", "threshold", "delay"), 5000, stand_in="glp"),
    "primiceri": Case(primiceri, ("A", "shock_sd"), 5000, dates=("1975Q1", "1981Q3", "1996Q1")),
    "countries": Case(countries, ("dispersion", "common_A", "A"), 5000, stand_in="glp"),
    "volcker": signed(partial(one_shock, "volcker", "monetary", 12, VOLCKER), "uhlig"),
    "five_shocks": signed(partial(many_shocks, "five_shocks"), "uhlig"),
    "eight_shocks": signed(partial(many_shocks, "eight_shocks"), "uhlig"),
    "oil": signed(oil, "uhlig"),
    "surprises": Case(surprises, ("impact", "reliability"), 2000, 0, stand_in="uhlig"),
}
