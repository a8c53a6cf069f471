"""What a failed check of the residuals means, and which of the model's own options may help."""

from typing import Any, NamedTuple

from pymc_svar.results.settings import COEFFICIENTS

FINDINGS = {
    "autocorrelation": "The shock's own past predicts it",
    "cross_correlation": "The other shocks' past predicts it",
    "correlation": "It is correlated with other shocks of the same date",
    "clustering": "Its volatility changes over time",
    "kurtosis": "Its tails are too fat",
    "skewness": "It is skewed",
    "dependence": "It is large when other shocks are",
}
_STOCHASTIC = "`volatility=ps.StochasticVolatility()`"
_COMMON = "`volatility=ps.CommonVolatility()`"
_TAILS = '`shocks="t"`'
_TOGETHER = f"For sizes that move together, try `ps.bvar` with {_COMMON} and {_TAILS}."
_OUTLIERS = "Look for outliers in `ps.structural_shocks`, and for errors in the data there."
_SKEWNESS = (
    "A few outliers can cause that. Otherwise transform the series, as by taking logs, since no "
    "model here has skewed shocks."
)


class _Remedies(NamedTuple):
    """The advice that depends on the family, by check."""

    clustering: str
    kurtosis: str
    dependence: str
    correlation: str = "Loosen the `prior`, which holds the errors' covariance from the data's."


def advice_for(settings: dict[str, Any], *, has_zeros: bool) -> dict[str, str]:
    """A remedy for each check. `has_zeros` says whether the fit's `A_free` excludes any lags."""
    family, processes = settings["family"], settings.get("volatility", [])
    has_tails = any(name.endswith("StudentT") for name in processes)
    moving = next((name for name in processes if not name.endswith("StudentT")), None)
    if "CorrelatedWalks" in settings.get(COEFFICIENTS, []):
        faster = "Raise `k_W` in `ps.Primiceri`, which lets the volatility move faster."
        remedies = _Remedies(faster, f"Try `prior=ps.Drift()` with {_TAILS}.", _TOGETHER)
    elif family in ("svar", "favar", "tvp_svar"):
        remedies = _by_shock(moving, has_tails=has_tails)
    elif family in ("bvar", "panel_svar"):
        remedies = _common(moving, has_tails=has_tails)
    elif family == "switching_svar":
        within = "Within a regime the shocks are normal. Try more regimes or others, or `ps.svar`"
        remedies = _Remedies(f"{within} with {_STOCHASTIC}.", f"{within} with {_TAILS}.", _TOGETHER)
    else:
        instead = "This model has no option for that. Use a calmer sample, or try `ps.svar` with"
        remedies = _Remedies(f"{instead} {_STOCHASTIC}.", f"{instead} {_TAILS}.", _TOGETHER)
    if family == "panel_svar":
        alone = (each.replace("`ps.svar` with", "that unit in `ps.svar` with") for each in remedies)
        remedies = _Remedies(*alone)
    if family == "bh_svar":
        remedies = remedies._replace(correlation="Free more of `structure`, or widen its priors.")
    lags = "Raise `lags`" + ", free more of `A_free`" * (has_zeros and family in ("svar", "favar"))
    lags += ", raise `factors`" * (family == "favar") + ", or loosen the `prior`."
    shared = {"autocorrelation": lags, "cross_correlation": lags, "skewness": _SKEWNESS}
    return shared | remedies._asdict()


def _try(option: str, replaced: str | None) -> str:
    return f"Try {option}{f' in place of {replaced}' if replaced else ''}."


def _by_shock(moving: str | None, *, has_tails: bool) -> _Remedies:
    """For a family in which each shock has a volatility and tails of its own."""
    volatility = dependence = _try(_STOCHASTIC, moving)
    if moving == "StochasticVolatility":
        volatility, dependence = _try("`volatility=ps.MarkovSwitching(2)`", moving), _TOGETHER
    correlation = "Free more of `B0_free`, or check that the `prior` suits the data's units."
    tails = _OUTLIERS if has_tails else _try(_TAILS, None)
    return _Remedies(volatility, tails, dependence, correlation)


def _common(moving: str | None, *, has_tails: bool) -> _Remedies:
    """For a family in which one scale moves all shocks."""
    unsuited = "One scale does not suit all the shocks. Try `ps.svar` with"
    tails = f"{unsuited} {_TAILS}." if has_tails else _try(_TAILS, None)
    if moving == "CommonVolatility":
        return _Remedies(f"{unsuited} {_STOCHASTIC}.", tails, _OUTLIERS if has_tails else tails)
    volatility = _try(_COMMON, moving)
    return _Remedies(
        volatility, tails, volatility if has_tails else f"{volatility[:-1]}, or {_TAILS}."
    )
