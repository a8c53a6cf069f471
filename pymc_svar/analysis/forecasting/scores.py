"""Scores of forecasts whose density is an equal mixture of normals, one for each draw."""

import numpy as np
import xarray as xr
from scipy.special import erf, logsumexp, ndtr

from pymc_svar.analysis.dominance import is_dominated
from pymc_svar.analysis.forecasting.future import future_sd
from pymc_svar.analysis.forecasting.switching import Simulation, is_self_exciting
from pymc_svar.analysis.forecasting.transmission import Transmission
from pymc_svar.results.components.process import Future
from pymc_svar.results.fit import Fit

FORECASTERS = ["model", "random_walk"]
SCORES = ["error", "origin_crps", "origin_log_score", "pit"]
BANDS = [0.68, 0.9]
DOMINATED = ["error_dominated", "crps_dominated", "log_score_dominated"]
_FAR = 10  # predictive standard deviations
_CRPS_CHANGE = 0.1  # relative, from pulling in the far draws
_FEW_DRAWS = 5  # effective ones, behind a log score
_PARTNERS = 32  # the draws that each draw is paired with, for the spread term of the CRPS


def predictive_moments(fit: Fit, future: Future) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd, (draws, horizon, variable), given each draw and its volatility path.

    They leave out any factors, which have no outcomes. Where shocks decide the regimes, each
    value's are given a simulated path up to the step before it.
    """
    if is_self_exciting(fit):
        return Simulation(fit, future).moments()
    transmission = Transmission(fit, future)
    variables = np.arange(fit.factors, len(transmission.readout.variables))
    by_shock = transmission.variances(np.square(future_sd(fit, future)), variables)
    variance = np.concatenate([np.einsum("dhvs->dhv", each) for _, each in by_shock])
    return transmission.paths()[..., fit.factors :], np.sqrt(variance)


def random_walk_moments(train: np.ndarray, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd, (1, horizon, variable), of Gaussian random walks without drift."""
    variance = np.arange(1, horizon + 1)[:, None] * np.square(np.diff(train, axis=0)).mean(axis=0)
    return np.tile(train[-1], (1, horizon, 1)), np.sqrt(variance)[None]


def log_score(mean: np.ndarray, sd: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """The log density at `actual` of the mixture over the first axis. Higher is better."""
    return logsumexp(_log_densities(mean, sd, actual), axis=0) - np.log(len(mean))


def _log_densities(mean: np.ndarray, sd: np.ndarray, actual: np.ndarray) -> np.ndarray:
    return -0.5 * np.square((actual - mean) / sd) - np.log(sd * np.sqrt(2 * np.pi))


def crps(mean: np.ndarray, sd: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """`E|X − actual| − E|X − X′| / 2` for the mixture over the first axis. Lower is better.

    Both terms are in closed form given the draws. All pairs would take quadratic time, so the
    second averages over evenly spaced partners, which are also far apart in a chain.
    """
    shifts = np.unique(len(mean) * np.arange(1, _PARTNERS + 1) // (_PARTNERS + 1))
    if len(mean) > 1:
        shifts = shifts[shifts > 0]
    spread = sum(
        _mean_absolute(mean - np.roll(mean, shift, 0), np.hypot(sd, np.roll(sd, shift, 0)))
        for shift in shifts
    )
    return _mean_absolute(mean - actual, sd) - spread / (2 * len(shifts))


def _mean_absolute(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """`E|X|` for the equal mixture of normals over the first axis."""
    z = mean / (np.sqrt(2) * sd)
    return (mean * erf(z) + sd * np.sqrt(2 / np.pi) * np.exp(-z * z)).mean(axis=0)


def score(mean: np.ndarray, sd: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """The `SCORES` of one forecast, stacked on a new first axis.

    The point forecast is the mean, or the median of the draws' means where a few decide that.
    """
    point = np.where(_has_dominated_mean(mean, sd), np.median(mean, axis=0), mean.mean(axis=0))
    pit = ndtr((actual - mean) / sd).mean(axis=0)
    return np.stack([actual - point, crps(mean, sd, actual), log_score(mean, sd, actual), pit])


def _has_dominated_mean(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return is_dominated(np.sort(np.moveaxis(mean, 0, -1)), least_spread=np.median(sd, axis=0))


def dominated_scores(mean: np.ndarray, sd: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """Mark, for each of `DOMINATED`, where a few draws decide its average."""
    low, centre, high = np.quantile(mean, [0.16, 0.5, 0.84], axis=0)
    reach = _FAR * np.hypot((high - low) / 2, np.median(sd, axis=0))
    tamed = crps(mean.clip(centre - reach, centre + reach), np.minimum(sd, reach), actual)
    densities = _log_densities(mean, sd, actual)
    effective = np.exp(2 * logsumexp(densities, axis=0) - logsumexp(2 * densities, axis=0))
    in_crps = np.abs(crps(mean, sd, actual) - tamed) > _CRPS_CHANGE * tamed
    in_log_score = effective < min(_FEW_DRAWS, len(mean) / 10)
    return np.stack([_has_dominated_mean(mean, sd), in_crps, in_log_score])


def with_averages(scores: xr.Dataset) -> xr.Dataset:
    """Add the averages over origins, and the model's standing against the random walk."""
    count = scores["error"].notnull().all("forecaster").sum("origin")
    divisor = count.where(count > 0)
    rmse = np.sqrt((scores["error"] ** 2).sum("origin") / divisor)
    is_covered = abs(scores["pit"] - 0.5) < xr.DataArray(BANDS, {"band": BANDS}) / 2
    result = scores.assign(
        coverage=is_covered.sum("origin") / divisor,
        rmse=rmse,
        crps=scores["origin_crps"].sum("origin") / divisor,
        log_score=scores["origin_log_score"].sum("origin") / divisor,
        count=count,
    )
    model, walk = (result.sel(forecaster=name, drop=True) for name in FORECASTERS)
    return result.assign(
        rmse_ratio=model["rmse"] / walk["rmse"],
        crps_ratio=model["crps"] / walk["crps"],
        log_score_difference=model["log_score"] - walk["log_score"],
    )
