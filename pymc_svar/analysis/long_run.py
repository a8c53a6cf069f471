"""Where the VAR would settle under each date's coefficients, and how slowly."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from numbers import Real

import numpy as np
import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.by_date import dynamics_at, shock_sd_at, stacked_by_date
from pymc_svar.analysis.by_set import by_set
from pymc_svar.analysis.explosive import explosive_flags
from pymc_svar.analysis.in_sample import with_data
from pymc_svar.analysis.selection import select_names
from pymc_svar.analysis.stability import companions_of
from pymc_svar.inputs.dates.periods import format_date
from pymc_svar.inputs.numbers import check_count
from pymc_svar.results.dynamics import Dynamics
from pymc_svar.results.fit import Fit
from pymc_svar.results.memory import batches
from pymc_svar.results.reading import read_fit
from pymc_svar.results.readout import Readout

_NOTABLE_SHARE = 0.05  # of explosive draws: one whole tail of a 90% band
_DOUBLINGS = 64  # enough for any root that floating point tells from 1


@by_set("unit", "regime")
def local_mean(
    idata: xr.DataTree,
    *,
    exogenous: Mapping[str, float] | None = None,
    quantiles: Sequence[float] | None = None,
    group: str = "posterior",
) -> xr.DataArray:
    """Compute the mean to which the VAR would settle if each date's coefficients lasted for ever.

    That is `(I − Σ A_l)⁻¹ (c + C x)`, with the constants c and the exogenous variables x. Each
    date's trends are added to it. Under a floor it is the mean of the shadow values.

    Parameters
    ----------
    idata, quantiles, group
        As in `impulse_responses`. The coefficients may change or be constant.
    exogenous : mapping, optional
        A value at which to hold any exogenous variable, such as 0 for a dummy. By default each
        stays for ever at its value of that date.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, variable), with the data as the coordinate `observed`. A draw
        that is explosive at a date has no mean there, and is NaN. Quantiles, `summary` and the plot
        then describe the other draws. The coordinate `explosive_share` holds each date's share of
        such draws, and a warning says if it exceeds 5%.

    References
    ----------
    Cogley, T. and Sargent, T. J. (2005). Drifts and volatilities: monetary policies and outcomes in
    the post WWII US. Review of Economic Dynamics 8(2), 262-302.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["inflation", "unemployment"]]
    >>> ps.local_mean(ps.sample(ps.svar(y, lags=2), progressbar=False)).shape
    (4, 1000, 201, 2)
    """
    fit = read_fit(idata, group)
    readout = Readout(fit)
    known = np.column_stack([np.ones(len(fit.time)), fit.exogenous])
    if not isinstance(exogenous, Mapping | None):
        raise TypeError('`exogenous` gives one number for each name, as in {"dummy": 0}.')
    for name, value in (exogenous or {}).items():
        select_names([name], fit.exogenous_variables, "exogenous")
        if not isinstance(value, Real) or not np.isfinite(value):
            raise ValueError(f"`exogenous` must hold {name!r} at one number, not {value!r}.")
        known[:, 1 + fit.exogenous_variables.index(name)] = value

    def means(dynamics: Dynamics, stable: np.ndarray, position: int) -> np.ndarray:
        gap = np.eye(len(fit.variables)) - dynamics.slopes[stable, 0].sum(axis=2)
        inputs = dynamics.deterministic[stable, 0] @ known[position]
        found = np.linalg.solve(gap, inputs[..., None]).mT
        if fit.trends is not None:
            found += fit.trends.offsets(fit.rows_of(slice(position, position + 1)), stable)
        return readout.levels(found, stable)[:, 0]

    is_steady = bool((known == known[0]).all()) and fit.trends is None
    result = _of_stable_draws(fit, "local_mean", means, is_steady, quantiles)
    return with_data(result, readout.as_given[fit.lags :])


@by_set("unit", "regime")
def persistence(
    idata: xr.DataTree,
    periods: int = 1,
    *,
    quantiles: Sequence[float] | None = None,
    group: str = "posterior",
) -> xr.DataArray:
    """Compute the share of each series' variance that can be predicted some periods ahead.

    This R² is 1 less the variance of the forecast's error over that of the series, if the
    coefficients and the volatility of a date lasted for ever. It is 0 for white noise, tends to 1
    near a unit root, and is `ρ^(2 periods)` for an AR(1). Exogenous variables count as fixed,
    and so do trends: it is then the persistence of the cycle. Under a floor it is that of the
    shadow values.

    Parameters
    ----------
    idata, quantiles, group
        As in `local_mean`.
    periods : int
        How many periods ahead the forecast looks.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, variable). Explosive draws are treated as in `local_mean`.

    See Also
    --------
    largest_root : The persistence of the whole system, which explosive draws have too.

    References
    ----------
    Cogley, T., Primiceri, G. E. and Sargent, T. J. (2010). Inflation-gap persistence in the US.
    American Economic Journal: Macroeconomics 2(1), 43-69.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["inflation", "unemployment"]]
    >>> ps.persistence(ps.sample(ps.svar(y, lags=2), progressbar=False), 4).shape
    (4, 1000, 201, 2)
    """
    check_count("periods", periods)
    fit = read_fit(idata, group)
    readout, size = Readout(fit), len(fit.variables)
    each = np.arange(len(readout.variables))

    def shares(dynamics: Dynamics, stable: np.ndarray, position: int) -> np.ndarray:
        impact = dynamics.impact[stable, 0] * shock_sd_at(fit, position)[stable, None]
        A, found = dynamics.A[stable, 0], np.empty((len(stable), len(each)))
        for part in batches(len(stable), (size * fit.lags) ** 2):
            companion = companions_of(A[part], fit.lags)
            covariance = _state_covariance(companion, impact[part])
            weights = readout.weights(each, stable[part])
            ahead = weights @ np.linalg.matrix_power(companion, periods)[:, :size]
            total = np.vecdot(weights @ covariance[:, :size, :size], weights)
            total += readout.noise_in_errors(each, False, 1, stable[part])[:, 0]
            found[part] = np.vecdot(ahead @ covariance, ahead) / total
        return found

    result = _of_stable_draws(fit, "persistence", shares, fit.shock_sd.shape[1] == 1, quantiles)
    return result.assign_coords(periods=periods)


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.diagonal(matrices, axis1=1, axis2=2)


def _state_covariance(companion: np.ndarray, impact: np.ndarray) -> np.ndarray:
    """The sum of `C^i Σ C^i'` over all i, by doubling the number of its terms."""
    size, covariance = impact.shape[1], np.zeros(companion.shape)
    covariance[:, :size, :size] = impact @ impact.mT
    rest, total, power = np.arange(len(companion)), covariance.copy(), companion
    for _ in range(_DOUBLINGS):
        added = power @ total @ power.mT
        total += added
        if not (going := (_diagonal(added) > 1e-12 * _diagonal(total)).any(axis=1)).all():
            covariance[rest] = total
            rest, total, power = rest[going], total[going], power[going]
        if not rest.size:
            break
        power = power @ power
    covariance[rest] = total
    return covariance


def _of_stable_draws(
    fit: Fit,
    name: str,
    measure: Callable[[Dynamics, np.ndarray, int], np.ndarray],
    is_steady: bool,
    quantiles: Sequence[float] | None,
) -> xr.DataArray:
    """Apply `measure` to each date's stable draws. `is_steady`: only coefficients could move it."""
    share, names = np.zeros(len(fit.time)), Readout(fit).variables
    constant_flags = None if fit.is_dated else explosive_flags(fit.A, fit.lags)

    def compute(position: int) -> np.ndarray:
        dynamics, flags = dynamics_at(fit, position), constant_flags
        if flags is None:
            flags = explosive_flags(dynamics.A[:, 0], fit.lags)
        share[position] = (flags == 1).sum() / max(1, np.isfinite(flags).sum())
        values, stable = (
            np.full((fit.count, len(names)), np.nan),
            np.flatnonzero(flags == 0),
        )
        values[stable] = measure(dynamics, stable, position)
        return values

    coords = {"time": fit.time, "variable": names}
    if is_steady and not fit.is_dated:
        values = compute(0)
        share[:], pieces = share[0], stacked_by_date(lambda _: values, range(len(share)))
    else:
        pieces = stacked_by_date(compute, range(len(share)))
    result = assemble(fit, name, coords, pieces, quantiles)
    if share.max() > _NOTABLE_SHARE:
        worst = format_date(fit.time[int(share.argmax())], fit.frequency)
        count = f"{share.max():.0%} of the draws are explosive"
        warnings.warn(
            f"{f'In {worst}, the worst date, {count}' if fit.is_dated else count}, and so have no "
            f"{name.replace('_', ' ')}. They are NaN, and summaries and plots describe the stable "
            "draws alone. The coordinate `explosive_share` has the share at each date.",
            stacklevel=3,
        )
    return result.assign_coords(explosive_share=("time", share))
