"""The companion form, and its largest root."""

from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.analysis.by_date import assemble_by_date, dynamics_at
from pymc_svar.analysis.by_set import by_set
from pymc_svar.results.memory import PIECE_NUMBERS, batches, check_memory
from pymc_svar.results.reading import read_fit


def companions_of(A: np.ndarray, lags: int) -> np.ndarray:
    """Each draw's companion matrix."""
    draws, size, _ = A.shape
    matrices = np.tile(np.eye(size * lags, k=-size), (draws, 1, 1))
    matrices[:, :size] = A[:, :, : size * lags]
    return matrices


@by_set("unit", "regime")
def companion_matrix(idata: xr.DataTree, *, group: str = "posterior") -> xr.DataArray:
    """Write each draw's lag coefficients as the matrix of a VAR(1) in `(y_t, ..., y_{t-p+1})`.

    Parameters
    ----------
    idata, group
        As in `impulse_responses`.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, state, lagged_state).

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> ps.companion_matrix(ps.sample(ps.svar(y, lags=2), progressbar=False)).shape
    (4, 1000, 4, 4)
    """
    fit = read_fit(idata, group)
    lagged = fit.regressors[: len(fit.variables) * fit.lags]
    what = f"{fit.count:,} companion matrices of size {len(lagged)}"
    advice = "Use fewer draws, or `ps.largest_root`, which does not keep them."
    check_memory(what, fit.count * len(lagged) ** 2, advice)
    state = (fit.variables + lagged)[: len(lagged)]
    values, dims = companions_of(fit.A, fit.lags), ("state", "lagged_state")
    return fit.label(values, dims, "companion_matrix", state=state, lagged_state=lagged)


@by_set("unit", "regime")
def largest_root(
    idata: xr.DataTree, *, dates: Any = None, group: str = "posterior"
) -> xr.DataArray:
    """Compute the largest modulus among the eigenvalues of each draw's companion matrix.

    A draw is stable if this is below 1, and explosive otherwise. Each regime of `switching_svar`
    has a root of its own. The whole model can be stable although a short-lived regime is explosive.

    Parameters
    ----------
    idata, dates, group
        As in `impulse_responses`.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw), and with `dates` a last one, `date`.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> ps.largest_root(ps.sample(ps.svar(y, lags=2), progressbar=False)).dims
    ('chain', 'draw')
    """
    fit = read_fit(idata, group)
    constant = roots_of(fit.A, fit.lags) if dates is None or not fit.is_dated else None
    if dates is None and constant is not None:
        return fit.label(constant, (), "largest_root")

    def at_date(position: int) -> np.ndarray:
        if constant is not None:
            return constant
        return roots_of(dynamics_at(fit, position).A[:, 0], fit.lags)

    return assemble_by_date(fit, "largest_root", {}, at_date, dates, None)


def roots_of(A: np.ndarray, lags: int) -> np.ndarray:
    """Each draw's largest root; NaN for a draw that is masked or not finite."""
    roots, finite = np.full(len(A), np.nan), np.flatnonzero(np.isfinite(A).all(axis=(1, 2)))
    for batch in batches(len(finite), (A.shape[1] * lags) ** 2, PIECE_NUMBERS):
        part = finite[batch]
        roots[part] = np.abs(np.linalg.eigvals(companions_of(A[part], lags))).max(axis=1)
    return roots
