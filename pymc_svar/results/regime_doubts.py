"""Where the regimes of a switching model hold too little data for its bands."""

from typing import Any

import numpy as np

from pymc_svar.results.fit import Fit
from pymc_svar.results.settings import HELD_REGIME
from pymc_svar.results.switches import Switches, is_switching

_EDGE, _AT_EDGE = 0.02, 0.5  # a share of the dates next to a limit, and of the draws in there


def fewest_dates(series: int) -> int:
    """The dates that a regime needs, by `python -m benchmarks.calibration --switching`."""
    return max(12, 3 * series)


def doubts_by_regime(fit: Fit) -> dict[Any, str]:
    """In words, what is wrong with each regime that rests on its prior."""
    if not fit.extent.is_whole or fit.masked.all():
        return {}
    switches, doubts, series = Switches(fit), {}, len(fit.variables)
    path = switches.path[~fit.masked, :, 0]
    for m, (label, dates) in enumerate(switches.typical_dates().items()):
        inside = fit.exogenous[(path == m).mean(axis=0) > 0.25]
        if dates < fewest_dates(series):
            doubts[label] = (
                f"The regime {label!r} has only about {dates} dates, and {series} series need "
                f"{fewest_dates(series)}. So its coefficients and covariance are mostly the "
                "prior's. Use fewer regimes or series, or raise a threshold's `trim`."
            )
        elif len(inside) and (is_flat := np.ptp(inside, axis=0) == 0).any():
            doubts[label] = (
                f"{fit.exogenous_variables[is_flat.argmax()]!r} does not vary in the regime "
                f"{label!r}, so its coefficients there are the prior's, and any path on which it "
                "varies in that regime can be absurd. Drop it, or lower `deterministic_variance`."
            )
    return doubts


def doubt_about_regimes(fit: Fit) -> str:
    """Those of all regimes, or of the one that `ps.at` has selected."""
    if is_switching(fit):
        return " ".join(doubts_by_regime(fit).values())
    return str(fit.settings.get(HELD_REGIME, {}).get("doubt", ""))


def doubt_about_threshold(fit: Fit) -> str:
    """In words, the doubt about a threshold that the limit of its prior has decided."""
    if not (is_switching(fit) and "threshold" in fit.draws and fit.extent.is_whole):
        return ""
    switches = Switches(fit)
    assert switches.variable is not None
    values = np.sort(switches.variable.of(switches.series))
    ranks = np.searchsorted(values, fit.array("threshold")[~fit.masked]) / len(values)
    for end, limit in ("lower", switches.variable.lower), ("upper", switches.variable.upper):
        is_near = np.abs(ranks - np.searchsorted(values, limit) / len(values)) < _EDGE
        if is_near.sum() > _AT_EDGE * len(ranks):
            return (
                f"The threshold lies at the {end} limit of its prior, {limit:.3g}, so `trim` has "
                "decided it. Try a smaller `trim`, and see `ps.compare_regimes`."
            )
    return ""
