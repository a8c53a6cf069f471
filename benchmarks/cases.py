"""The real-data cases, with their speed targets."""

import argparse
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import pymc_svar as ps

SIX = ["GDPC1", "PCECC96", "GPDIC1", "HOANBS", "GDPCTPI", "FEDFUNDS"]
TEN = [*SIX[:5], "INDPRO", "PAYEMS", "CPIAUCSL", "M2REAL", "FEDFUNDS"]


@dataclass(frozen=True)
class Case:
    """A model, and how it is compared with its peer in R.

    Attributes
    ----------
    build
        Makes the model from the folder that holds ``data/``.
    columns
        The variables over whose entries the smallest ESS is taken.
    peer_draws, peer_burn_in
        The draws to ask of the peer, and the further iterations that its time includes.
    target_speedup, target_ess
        Times faster an iteration, and ESS per 1,000 draws. Their product is what must be met.
        Without an ESS, the target is in ESS per second.
    peer_case
        The case that the peer runs instead, where it cannot finish this one.
    peer_can_try
        Whether the peer can so much as state this one.
    target_in_median
        Times the peer's ESS a second, in the median over the entries.
    least_draws
        Our fewest. The smallest ESS of many slow entries needs a chain as long as the peer's.
    own_baseline
        Another of these cases, which stands in for a peer.
    """

    build: Callable[[Path], pm.Model]
    columns: tuple[str, ...]
    peer_draws: int
    peer_burn_in: int
    target_speedup: float
    target_ess: float | None
    peer_case: str | None = None
    peer_can_try: bool = True
    target_in_median: float | None = None
    least_draws: int = 1000
    own_baseline: str | None = None


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    """The parser of every benchmark, which knows where the papers' data are."""

    def folder(text: str) -> Path:
        if not (Path(text) / "data").is_dir():
            raise argparse.ArgumentTypeError(f"{text} has no data folder")
        return Path(text)

    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--shared", type=folder, default="../shared", help="holds data/ and run_peer.R"
    )
    return parser


def shared_folder(description: str | None) -> Path:
    """The folder that the command line names."""
    return Path(argument_parser(description).parse_args().shared)


def read_quarterly(shared: Path, name: str) -> pd.DataFrame:
    """Read one quarterly data set."""
    data = pd.read_csv(shared / "data" / f"{name}.csv", index_col=0)
    return data.set_axis(pd.PeriodIndex(data.index, freq="Q"))


def fred(shared: Path, columns: list[str], scale: float) -> pd.DataFrame:
    """Read FRED-QD for 1959Q1-2019Q3, in scaled logs except for the interest rate."""
    data = read_quarterly(shared, "fred_qd")[columns].iloc[:243]
    logged = {name: scale * np.log(data[name]) for name in columns if name != "FEDFUNDS"}
    return data.assign(**logged)


def _svar(data: pd.DataFrame, options: dict[str, Any]) -> pm.Model:
    return ps.svar(data, lags=4, prior=ps.Hierarchical(deterministic_variance=1), **options)


def fiscal(peer_draws: int, speedup: float, ess: float, **options: Any) -> Case:
    """Taxes, government spending and output."""

    def build(shared: Path) -> pm.Model:
        return _svar(read_quarterly(shared, "us_fiscal_lsuw"), options)

    return Case(build, ("A", "B0"), peer_draws, 1000, speedup, ess)


def ten(peer_draws: int, speedup: float, ess: float, **options: Any) -> Case:
    """Ten US macroeconomic series."""

    def build(shared: Path) -> pm.Model:
        return _svar(fred(shared, TEN, 100), options)

    return Case(build, ("A", "B0"), peer_draws, 1000, speedup, ess)


def reference(shared: Path, case: str) -> dict[str, Any]:
    """A case's reference posterior, and the settings that go with it."""
    return dict(json.loads((shared / "reference" / f"{case}.json").read_text()))


def glp(shared: Path) -> pm.Model:
    """The hierarchical BVAR of Giannone, Lenza and Primiceri."""
    settings = reference(shared, "glp")
    return ps.bvar(
        fred(shared, SIX, 1), 5, prior=ps.Minnesota(psi=settings["psi"], level=settings["level"])
    )


def restricted(
    case: str, data: str, lags: int, restrictions: list[Any]
) -> Callable[[Path], pm.Model]:
    """A sign-identified model with fixed hyperparameters."""

    def build(shared: Path) -> pm.Model:
        prior = _fixed_prior(reference(shared, case))
        y = pd.read_csv(shared / "data" / f"{data}.csv", index_col=0)
        return ps.bvar(100 * y, lags, prior=prior, restrictions=restrictions)

    return build


def _fixed_prior(settings: dict[str, Any]) -> ps.Minnesota:
    return ps.Minnesota(
        tightness=0.2,
        psi=settings["psi"],
        sum_of_coefficients=None,
        single_unit_root=None,
        deterministic_variance=100,
    )


def many_shocks(case: str, floor: float) -> Case:
    """Signs and rankings on impact, for several shocks in many FRED-QD series."""

    def build(shared: Path) -> pm.Model:
        settings = reference(shared, case)
        y = read_quarterly(shared, "fred_qd").loc[settings["start"] : settings["end"]]
        y = y[settings["variables"]]
        y = y.assign(**{n: 100 * np.log(y[n]) for n in y if n not in settings["in_levels"]})
        restrictions: list[Any] = []
        for shock, wanted in settings["restrictions"].items():
            restrictions += [ps.Sign(shock, name, +1) for name in wanted["up"]]
            restrictions += [ps.Sign(shock, name, -1) for name in wanted["down"]]
            restrictions += [ps.Ranking(shock, *pair) for pair in wanted["larger_smaller"]]
        return ps.bvar(y, settings["lags"], prior=_fixed_prior(settings), restrictions=restrictions)

    return Case(build, ("impact",), 2000, 0, floor, None, peer_case="uhlig", peer_can_try=False)


def oil(shared: Path) -> pm.Model:
    """The oil market of Kilian and Murphy (2012), with their bounds."""
    signs = {"supply": "--+", "aggregate demand": "+++", "oil demand": "+-+"}
    table = pd.DataFrame({name: list(row) for name, row in signs.items()}, ["dprod", "rea", "rpo"])
    restrictions = [
        table,
        ps.Ratio("aggregate demand", "dprod", "rpo", upper=0.0258),
        ps.Ratio("oil demand", "dprod", "rpo", upper=0.0258),
        ps.Bound("oil demand", "rea", lower=-1.5),
    ]
    y = pd.read_csv(shared / "data" / "kilian_murphy_2012.csv", index_col=0)
    return ps.bvar(y, 24, prior=_fixed_prior(reference(shared, "oil")), restrictions=restrictions)


def horseshoe(shared: Path) -> pm.Model:
    """The ten series in standardised differences, with a horseshoe and stochastic volatility."""
    y = fred(shared, TEN, 100).diff().dropna()
    options = {"prior": ps.Horseshoe(), "volatility": ps.StochasticVolatility()}
    return ps.svar((y - y.mean()) / y.std(), 4, stationary=True, **options)


def surprises(shared: Path) -> pm.Model:
    """A monetary shock, with high-frequency surprises as its instrument."""
    data = pd.read_csv(shared / "data" / "jarocinski_karadi_2020.csv", index_col=0).loc["1988-01":]
    y, prior = data[["gs1", "us_rgdp", "us_gdpdef", "ebpnew"]], reference(shared, "surprises")
    instrument = ps.Instrument("policy", data["ff4_hf"])
    return ps.bvar(y, 3, prior=_fixed_prior(prior), restrictions=[instrument])


def mixed(shared: Path, monthly: list[str], quarterly: list[str], first: int) -> list[pd.DataFrame]:
    """FRED-MD and FRED-QD up to a ragged end in 2019-11, in 100 x logs but for the rates."""
    fast = pd.read_csv(shared / "data" / "fred_md.csv", index_col=0).loc[f"{first}-01" : "2019-11"]
    slow = read_quarterly(shared, "fred_qd").loc[f"{first}Q1" : "2019Q3"]
    rates = ("UNRATE", "FEDFUNDS", "GS10")
    tables = [
        pd.DataFrame({n: table[n] if n in rates else 100 * np.log(table[n]) for n in names})
        for table, names in ((fast, monthly), (slow, quarterly))
    ]
    tables[0].loc["2019-11", "INDPRO"] = np.nan
    return tables


def nowcast(shared: Path) -> pm.Model:
    """Quarterly GDP with two monthly series, of which one has a gap."""
    fast, slow = mixed(shared, ["INDPRO", "UNRATE"], ["GDPC1"], 2005)
    fast.loc["2013-10", "UNRATE"] = np.nan
    data = ps.mixed_frequency(fast, slow - 100 * np.log(10_000))
    return ps.bvar(data, 3, prior=_fixed_prior(reference(shared, "nowcast")))


def eleven(shared: Path) -> pm.Model:
    """Eight monthly and three quarterly series."""
    monthly = ["INDPRO", "UNRATE", "PAYEMS", "CPIAUCSL", "DPCERA3M086SBEA", "FEDFUNDS", "GS10"]
    tables = mixed(shared, [*monthly, "HOUST"], ["GDPC1", "FPIx", "GCEC1"], 1980)
    return ps.bvar(ps.mixed_frequency(*tables), 6, prior=_fixed_prior({"psi": None}))


def labour(shared: Path) -> pm.Model:
    """Labour demand and supply, as in Baumeister and Hamilton (2015)."""

    def structure() -> Any:
        demand = ps.TruncatedT("demand_elasticity", nu=3, mu=-0.6, sigma=0.6, sign=-1)
        supply = ps.TruncatedT("supply_elasticity", nu=3, mu=0.6, sigma=0.6, sign=+1)
        return [[-demand, 1], [-supply, 1]]

    y, belief = read_quarterly(shared, "us_labour"), ps.LongRunBelief("supply", "Wage", 0.1)
    return ps.bh_svar(
        y - y.mean(), 8, structure=structure, long_run=[belief], shock_names=["demand", "supply"]
    )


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
HYPERPARAMETERS = ("tightness", "sum_of_coefficients", "single_unit_root")

CASES = {
    "fiscal": fiscal(5000, 15, 400),
    "ten": ten(1000, 40, 60),
    "fiscal_sv": fiscal(1000, 25, 40, volatility=ps.StochasticVolatility()),
    "ten_sv": ten(1000, 15, 10, volatility=ps.StochasticVolatility()),
    "fiscal_msh": fiscal(5000, 10, 100, volatility=ps.MarkovSwitching(2)),
    "fiscal_sparse": fiscal(2000, 10, 20, volatility=ps.MarkovSwitching(20, sparse=True)),
    "fiscal_mix": fiscal(5000, 8, 50, volatility=ps.NormalMixture(2)),
    "fiscal_t": fiscal(5000, 4, 50, shocks="t"),
    "glp": Case(glp, (*HYPERPARAMETERS, "A", "covariance"), 5000, 1000, 15, 70),
    "optimism": Case(
        restricted("optimism", "optimism", 4, OPTIMISM), ("impact",), 2000, 0, 100, 500
    ),
    "uhlig": Case(restricted("uhlig", "monetary", 12, UHLIG), ("impact",), 2000, 0, 15, 900),
    "volcker": Case(
        restricted("volcker", "monetary", 12, VOLCKER),
        ("impact",),
        2000,
        0,
        2,
        600,
        peer_case="uhlig",
    ),
    "five_shocks": many_shocks("five_shocks", 12),
    "eight_shocks": many_shocks("eight_shocks", 4),
    "oil": Case(oil, ("impact",), 2000, 0, 20, None, peer_case="uhlig", peer_can_try=False),
    "horseshoe": Case(
        horseshoe, ("A",), 5000, 1000, 20, None, target_in_median=2, least_draws=5000
    ),
    "surprises": Case(surprises, ("impact", "reliability"), 0, 0, 0.2, None, own_baseline="glp"),
    "nowcast": Case(nowcast, ("A", "covariance"), 10_000, 1000, 10, None),
    "eleven": Case(eleven, ("A", "covariance"), 2000, 1000, 15, None, least_draws=2000),
    "labour": Case(labour, ("demand_elasticity", "supply_elasticity"), 100_000, 1000, 20, None),
}
