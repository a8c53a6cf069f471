"""Where the regimes of a switching model hold too little data for its bands."""

from typing import Any, NamedTuple

import numpy as np

from pymc_svar.results.fit import Fit
from pymc_svar.results.settings import HELD_REGIME
from pymc_svar.results.switches import Switches, is_switching

_EDGE, _AT_EDGE = 0.02, 0.5  # a share of the dates next to a limit, and of the draws in there
_JUDGED_DRAWS = 200
_OFTEN = 0.25  # the probability from which a date counts as one of a regime's
_FEWEST_DATES, _DATES_PER_SERIES = 12, 3
_BIAS = 1.0  # posterior standard deviations, at which a 90% band holds 74%
_ESTIMATE = 'Pass `prior=ps.Minnesota(covariance_scale="estimate")`'


class Doubts(NamedTuple):
    """In words, why none of a regime's bands may hold, and why those of its shocks' sizes."""

    of_data: str = ""
    of_sizes: str = ""


def doubts_by_regime(fit: Fit) -> dict[Any, Doubts]:
    """What is wrong with each regime that rests on its prior."""
    switches = Switches(fit)
    if not fit.extent.is_whole or fit.masked.all():
        return dict.fromkeys(switches.labels, Doubts())
    kept = np.flatnonzero(~fit.masked)
    kept = kept[:: max(1, len(kept) // _JUDGED_DRAWS)]
    path, doubts = switches.regimes_at(draws=kept), {}
    for m, label in enumerate(switches.labels):
        is_own, errors = path == m, fit.y.T - switches.dynamics.A[kept, m] @ fit.X.T
        squares = np.square(switches.dynamics.B0[kept, m] @ errors)
        doubts[label] = Doubts(_of_data(fit, label, is_own), _of_sizes(fit, label, is_own, squares))
    return doubts


def _of_data(fit: Fit, label: Any, is_own: np.ndarray) -> str:
    dates, series = int(np.median(is_own.sum(axis=1))), len(fit.variables)
    if dates < (needed := max(_FEWEST_DATES, _DATES_PER_SERIES * series)):
        return (
            f"The regime {label!r} has only about {dates} dates, and {series} series need "
            f"{needed}. So its coefficients and covariance are mostly the prior's. Use fewer "
            "regimes or series, or raise a threshold's `trim`."
        )
    inside = fit.exogenous[is_own.mean(axis=0) > _OFTEN]
    if len(inside) and (is_flat := np.ptp(inside, axis=0) == 0).any():
        return (
            f"{fit.exogenous_variables[is_flat.argmax()]!r} does not vary in the regime "
            f"{label!r}, so its coefficients there are the prior's, and any path on which it "
            "varies in that regime can be absurd. Drop it, or lower `deterministic_variance`."
        )
    return ""


def _of_sizes(fit: Fit, label: Any, is_own: np.ndarray, squares: np.ndarray) -> str:
    """Where the data decide a shock's size, its squares average 1 over the regime's dates."""
    dates = is_own.sum(axis=1).mean()
    means = (squares * is_own[:, None]).sum(axis=2).mean(axis=0) / dates
    worst = np.abs(means - 1).argmax()
    if abs(means[worst] - 1) < _BIAS * np.sqrt(2 / dates):
        return ""
    remedy = "Use fewer series" if "regime_scale" in fit.draws else _ESTIMATE
    return (
        f"In the regime {label!r}, the prior makes the shock {fit.shocks[worst]!r} about "
        f"{means[worst] ** -0.5:.2f} times as large as the data do, so the bands for its size may "
        f'not hold. {remedy}, or scale the responses by their impact with `size="own"`.'
    )


def doubt_about_regimes(fit: Fit, *, of_shocks: bool) -> str:
    """Those of all regimes, or of the one that `ps.at` has selected."""
    if is_switching(fit):
        doubts = list(doubts_by_regime(fit).values())
    elif HELD_REGIME in fit.settings:
        doubts = [Doubts(*fit.settings[HELD_REGIME])]
    else:
        return ""
    return " ".join(filter(None, (each.of_data or each.of_sizes * of_shocks for each in doubts)))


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
