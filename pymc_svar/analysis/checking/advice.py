"""What a failed check of the residuals means, and which of the model's own options may help."""

from typing import Any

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
_STOCHASTIC, _COMMON = (
    "`volatility=ps.StochasticVolatility()`",
    "`volatility=ps.CommonVolatility()`",
)
_TAILS = '`shocks="t"`'
_BY_SHOCK = ("svar", "favar", "tvp_svar")  # the families with a process for each shock


def advice_for(settings: dict[str, Any], *, has_zeros: bool) -> dict[str, str]:
    """A remedy for each check. `has_zeros` says whether the fit's `A_free` may exclude lags."""
    family, processes = settings["family"], settings.get("volatility", [])
    has_tails = any(name.endswith("StudentT") for name in processes)
    moving = [name for name in processes if not name.endswith("StudentT")]
    lags = "Raise `lags`" + ", free more of `A_free`" * has_zeros
    lags += ", raise `factors`" * (family == "favar") + ", or loosen the `prior`."
    shorter = "shorten the sample to a calmer period"
    volatility = f"This model has no option for that. Either {shorter}, or try `ps.svar` with "
    tails, volatility = f"{volatility}{_TAILS}.", f"{volatility}{_STOCHASTIC}."
    dependence = f"For shocks whose sizes move together, try `ps.bvar` with {_COMMON} and {_TAILS}."
    outliers = "Look for outliers in `ps.structural_shocks`, and for errors in the data there."
    in_place = f" in place of `{moving[0]}`" if moving else ""

    if "CorrelatedWalks" in settings.get(COEFFICIENTS, []):
        volatility = "Raise `k_W` in `ps.Primiceri`, which lets the volatility move faster."
        tails = f"Try `prior=ps.Drift()` with {_TAILS}."
    elif family in _BY_SHOCK:
        volatility, tails = f"Try {_STOCHASTIC}{in_place}.", f"Try {_TAILS}."
        if "StochasticVolatility" in moving:
            volatility = "Try `volatility=ps.MarkovSwitching(2)`, whose variances can jump."
        if "StochasticVolatility" not in moving:
            dependence = (
                f"Try {_STOCHASTIC}{in_place}, or {_TAILS}." if not has_tails else volatility
            )
    elif family == "bvar":
        volatility, tails = f"Try {_COMMON}{in_place}.", f"Try {_TAILS}."
        dependence = volatility if has_tails else f"Try {_TAILS}, or {_COMMON}{in_place}."
        if "CommonVolatility" in moving:
            volatility = (
                f"One volatility does not suit all shocks. Try `ps.svar` with {_STOCHASTIC}."
            )
            dependence = outliers if has_tails else tails
        outliers = f"One scale does not suit all shocks. Try `ps.svar` with {_TAILS}."

    correlation = "Loosen the `prior`, which holds the errors' covariance away from the data's."
    if family in _BY_SHOCK and "CorrelatedWalks" not in settings.get(COEFFICIENTS, []):
        correlation = "Free more of `B0_free`, or check that the `prior` suits the data's units."
    elif family == "bh_svar":
        correlation = "Free more of `structure`, or widen the priors in it."
    skewness = "No model here has skewed shocks. Take logs of a series that grows in proportion."
    return {
        "autocorrelation": lags,
        "cross_correlation": lags,
        "correlation": correlation,
        "clustering": volatility,
        "kurtosis": outliers if has_tails else tails,
        "skewness": skewness
        + " A few outliers can also cause this; see kurtosis." * (not has_tails),
        "dependence": dependence,
    }
