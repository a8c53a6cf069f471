"""How many series each prior can bear for its dates, and what to do beyond that.

Each line lies where 90% bands hold about 75% of the time in `python -m benchmarks.calibration`. A
bias in the shocks' sizes grows as N/T and a band's width as 1/√T, so most lines are in N²/T.
"""

from pymc_svar.results.fit import Fit

_FEWEST_SERIES = 4  # with fewer, the defaults stay the papers' however short the sample
_ESTIMATE = 'Pass `prior=ps.Minnesota(covariance_scale="estimate")`.'
_SHRINK = (
    "Use `ps.svar` with `prior=ps.OwnCross()` and a recursive order, or scale the responses by "
    'their impact with `size="own"`.'
)
_POOL = "Use the default `ps.Pooling()`, which estimates `covariance_scale`."
_FEWER = 'Use fewer series, or scale the responses by their impact with `size="own"`.'


def needs_covariance_scale(dates: int, series: int) -> bool:
    """Whether `Minnesota` estimates `covariance_scale` by default, even at constant variances."""
    return series >= _FEWEST_SERIES and dates < 2 * series**2


def needs_shrunk_structure(dates: int, series: int) -> bool:
    """Whether `OwnCross` and `Horseshoe` shrink a recursive `B0` by default."""
    return series >= _FEWEST_SERIES and dates < max(10 * series, 0.4 * series**2)


def _has_papers_scale(fit: Fit) -> bool:
    stated = {"covariance_scale", "degrees_of_freedom", "scale_matrix"}
    return stated.isdisjoint({*fit.settings, *fit.constants.variables})


def _is_beyond_one_scale(dates: int, series: int) -> bool:
    return dates < 1.5 * max(series - 4, 0) ** 2


def _is_beyond_papers_scale(dates: int, series: int) -> bool:
    return dates < 2.2 * (series + 4) ** 2


def conjugate_variance_remedy(fit: Fit, dates: int) -> str:
    """The remedy if `Minnesota` shrinks the variances, as it does sooner with latent scales."""
    series = len(fit.variables)
    processes = set(fit.settings.get("volatility", ()))
    is_latent = bool(processes & {"CommonVolatility", "CommonStudentT"})
    is_crowded = needs_covariance_scale(dates, series) if is_latent else dates < 6 * series
    return _ESTIMATE if is_crowded and series >= _FEWEST_SERIES and _has_papers_scale(fit) else ""


def conjugate_impact_remedy(fit: Fit, dates: int) -> str:
    """The remedy if `Minnesota`'s one scale suits the average shock, but not the first or last."""
    series = len(fit.variables)
    if _is_beyond_one_scale(dates, series):
        return _SHRINK
    return _ESTIMATE if _is_beyond_papers_scale(dates, series) and _has_papers_scale(fit) else ""


def pooled_impact_remedy(fit: Fit, dates: int) -> str:
    """The remedy under `Pooling`, whose prior of each unit's covariance is `Minnesota`'s."""
    series = len(fit.variables)
    if _is_beyond_one_scale(dates, series):
        return _FEWER
    is_fixed = "covariance_scale" in fit.constants and series >= _FEWEST_SERIES
    return _POOL if is_fixed and _is_beyond_papers_scale(dates, series) else ""


def unshrunk_impact_remedy(fit: Fit, dates: int) -> str:
    """The remedy for the impacts under a loose prior, where each coefficient takes up a date."""
    series = len(fit.variables)
    return _SHRINK if dates - len(fit.regressors) < series * (series + 1) else ""


def tightened_impact_remedy(fit: Fit, dates: int) -> str:
    """The remedy for the impacts under `OwnCross` and `Horseshoe`."""
    series = len(fit.variables)
    if "shrink_structure" not in fit.constants and needs_shrunk_structure(dates, series):
        return "Use a recursive order, and pass `shrink_structure=True` to the prior."
    return _FEWER if dates < 3 * series else ""
