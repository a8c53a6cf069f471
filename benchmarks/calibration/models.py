"""The models whose bands are measured, each on its defaults. Every new model joins them."""

from functools import partial
from typing import Any

import pandas as pd
import pymc as pm

import pymc_svar as ps
from benchmarks.calibration.coverage import LAGS, Factory

_DRIFTING = ps.StochasticVolatility()


def _recursive_bh_svar(data: pd.DataFrame, lags: int) -> pm.Model:
    size = data.shape[1]

    def structure() -> Any:
        return [
            [pm.Normal(f"b{i}{j}", 0, 2) if j < i else float(i == j) for j in range(size)]
            for i in range(size)
        ]

    return ps.bh_svar(data, lags, structure=structure)


def _censored_bvar(data: pd.DataFrame, lags: int) -> pm.Model:
    """The first series is seen only above its lowest fifth."""
    floor = data["y0"].quantile(0.2)
    return ps.bvar(data.assign(y0=data["y0"].clip(floor)), lags, floor={"y0": floor})


MODELS: dict[str, Factory] = {
    "bvar": ps.bvar,
    "bvar, covariance_scale=1": partial(ps.bvar, prior=ps.Minnesota(covariance_scale=1)),
    "bvar, t": partial(ps.bvar, shocks="t"),
    "bvar, common volatility and t": partial(ps.bvar, volatility=ps.CommonVolatility(), shocks="t"),
    "bvar, Flat": partial(ps.bvar, prior=ps.Flat()),
    "bvar, floor": _censored_bvar,
    "bvar, trends": lambda data, lags: ps.bvar(data, lags, trends=list(data)[:3]),
    "svar": ps.svar,
    "svar, t": partial(ps.svar, shocks="t"),
    "svar, volatility": partial(ps.svar, volatility=_DRIFTING),
    "svar, regimes": partial(ps.svar, volatility=ps.MarkovSwitching(2)),
    "svar, OwnCross": partial(ps.svar, prior=ps.OwnCross()),
    "svar, OwnCross and volatility": partial(ps.svar, prior=ps.OwnCross(), volatility=_DRIFTING),
    "svar, Horseshoe": partial(ps.svar, prior=ps.Horseshoe()),
    "switching_svar": partial(ps.switching_svar, regimes=ps.Threshold("y0")),
    "bh_svar": _recursive_bh_svar,
    "tvp_svar": ps.tvp_svar,
}


def takes(name: str, series: int, dates: int) -> bool:
    """`Flat` refuses short samples, and `bh_svar` and `tvp_svar` are meant for small models."""
    if name == "tvp_svar":
        return series * dates <= 750
    if name == "switching_svar":  # whose threshold these economies lack
        return (series, dates) == (3, 250)
    if name == "bvar, Flat":
        return dates >= series * (LAGS + 1) + 3
    return name != "bh_svar" or series == 3
