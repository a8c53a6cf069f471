"""Where a fit's bands are too narrow, by the measurements of `python -m benchmarks.calibration`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pymc_svar.inputs.warning import warn
from pymc_svar.results.components.coefficient_prior import coefficient_prior_of
from pymc_svar.results.fit import Fit
from pymc_svar.results.readout import Readout
from pymc_svar.results.regime_doubts import doubt_about_regimes
from pymc_svar.results.settings import COEFFICIENTS

_LEAST_EXCESS = 0.3  # of the shocks' kurtosis over a normal's, however long the sample
_STANDARD_ERRORS = 2.5
_SHADOW_DRAWS = 50
_TOGETHER = 0.2  # the mean correlation between two units' errors in one series
_PERSISTENT = 0.5  # an autocorrelation, at which the last noise explains a quarter of the next


class CalibrationWarning(UserWarning):
    """A warning that this model's bands hold the truth far less often than they say.

    It concerns many series for the dates, rare regimes and short pooled samples, and says what
    does better.
    """


def warn_if_too_narrow(fit: Fit, group: str, *, of_shocks: bool) -> None:
    """Warn an analysis's caller of narrow bands. `of_shocks`: they rest on each shock's size."""
    if group == "posterior" and (doubt := doubt_about(fit, of_shocks=of_shocks)):
        warn(doubt, CalibrationWarning)


def doubt_about(fit: Fit, *, of_shocks: bool) -> str:
    """In words, why the fit's bands are too narrow and what helps; empty if they should hold."""
    if fit.settings["family"] == "switching_svar":
        return doubt_about_regimes(fit, of_shocks=of_shocks)
    prior = coefficient_prior_of(fit.settings)
    dates, series = fit.extent.fitted_dates, len(fit.variables)
    sizes = f"With {series} series and {dates} dates"
    if remedy := prior.remedy_for_variances(fit, dates):
        return (
            f"{sizes}, this prior makes the errors' variances too small, so that all bands are too "
            f"narrow. {remedy}"
        )
    # A rotation mixes the shocks that come out too large with those that come out too small.
    is_ordered = fit.settings["identified_by"] in ("recursive", "zeros", "zeros_with_drift")
    if of_shocks and is_ordered and (remedy := prior.remedy_for_impacts(fit, dates)):
        return (
            f"{sizes}, this prior misjudges the shocks' sizes: a 90% band for a shock's impact on "
            f"its own series may hold the truth less than 75% of the time. {remedy}"
        )
    return prior.doubt_about_dynamics(fit, dates, of_shocks=of_shocks)


def doubt_about_tails(fit: Fit) -> str:
    """In words, the doubt about constant variances where the shocks' sizes plainly vary.

    That holds for most long macroeconomic samples. So the overview says it, and analyses do not.
    """
    changes = fit.settings.get("volatility") or COEFFICIENTS in fit.settings or fit.is_dated
    is_judged = not fit.is_incomplete or (fit.floored and "missing_values" in fit.draws)
    if changes or not fit.extent.is_whole or not is_judged or fit.masked.all():
        return ""
    shocks = _typical_shocks(fit)
    kurtosis = (shocks**4).mean(axis=1) / (shocks**2).mean(axis=1) ** 2
    error = np.sqrt(24 / shocks[0].size)
    if not kurtosis.mean() - 3 > max(_LEAST_EXCESS, _STANDARD_ERRORS * error):
        return ""
    return (
        "The shocks' sizes vary, so the bands for their impact on their own series may be too "
        'narrow. Let the volatility change, or scale responses with `size="own"`.'
    )


def _typical_shocks(fit: Fit) -> np.ndarray:
    """The shocks at the mean coefficients, or those of a few draws, (1 or draws, time, shock)."""
    kept = np.flatnonzero(~fit.masked)
    if not fit.is_incomplete:
        return (fit.errors_of_mean() @ fit.B0[kept[0]].T)[None]
    # The mean of the shadow values is smooth, and its small shocks would look like a calm spell.
    return fit.shocks_at(draws=kept[:: max(1, len(kept) // _SHADOW_DRAWS)])


def doubt_about_trends(fit: Fit) -> str:
    """In words, the doubt about the shocks' sizes where the trends' steps are estimated too."""
    if "trend_sd" not in fit.draws:
        return ""
    return (
        "The trends' steps take a part of each surprise from the shocks, so the bands for a "
        'shock\'s impact on its own series may not hold. Scale responses with `size="own"`.'
    )


def doubt_about_noise(fit: Fit) -> str:
    """In words, the doubt about a panel's independent noise where that is plainly persistent.

    Most real panels have such series. So the overview says it, and analyses do not.
    """
    if not fit.factors or not fit.extent.is_whole or fit.masked.all():
        return ""
    readout = Readout(fit)
    noise = readout.observed[:, readout.size :] - np.nanmean(readout.constant, axis=0)
    noise = np.nan_to_num(noise - fit.mean_path @ np.nanmean(readout.loadings, axis=0).T)
    correlation = (noise[1:] * noise[:-1]).sum(axis=0) / np.square(noise).sum(axis=0)
    if not (count := int((correlation > _PERSISTENT).sum())):
        return ""
    return (
        f"The noise of {count} of the panel's series is persistent, most of all that of "
        f"{readout.series[correlation.argmax()]}. Their forecasts ignore that, and the bands for "
        "their responses may be too narrow. Difference such a series, or move it to `y`."
    )


def doubt_about_independence(units: Sequence[Fit]) -> str:
    """In words, the doubt about pooled units whose errors plainly move together.

    Most countries' do. So the overview says it, and analyses do not.
    """
    if units[0].masked.all():
        return ""
    errors = [pd.DataFrame(fit.errors_of_mean(), fit.time, fit.variables) for fit in units]
    means = {}
    for name in units[0].variables:
        pairs = pd.concat([each[name] for each in errors], axis=1, sort=False).corr(min_periods=20)
        means[name] = pd.Series(pairs.to_numpy()[np.triu_indices(len(units), 1)]).mean()
    if not (found := {name: mean for name, mean in means.items() if mean > _TOGETHER}):
        return ""
    name = max(found, key=found.__getitem__)
    return (
        f"The units' errors are correlated, by {found[name]:.2f} on average in {name}. The model "
        "takes them as independent, so the bands of what the units share are too narrow. Add what "
        "moves them all as an exogenous variable."
    )
