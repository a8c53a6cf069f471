"""The same parameters, given newer or revised data."""

from typing import Any

import numpy as np
import xarray as xr
from pymc.backends.arviz import find_constants

from pymc_svar.inputs.dates.periods import format_span
from pymc_svar.models.declaring import new_model
from pymc_svar.models.missing import interpolated
from pymc_svar.results.components.coefficient_process import CoefficientProcess
from pymc_svar.results.components.process import Future, named_in
from pymc_svar.results.components.volatility import processes
from pymc_svar.results.fit import Fit
from pymc_svar.results.fit_data import INSTRUMENTS, PANEL
from pymc_svar.results.groups import SAMPLE_DIMS, read_group
from pymc_svar.results.memory import check_memory
from pymc_svar.results.reading import read_fit
from pymc_svar.results.settings import HELD_AT, ROTATED_BY_DATE, UPDATED, with_settings
from pymc_svar.results.slices import record_extent
from pymc_svar.updating.factors import PanelVintage
from pymc_svar.updating.latent import Latent
from pymc_svar.updating.staleness import record_of, warn_if_refit_is_due
from pymc_svar.updating.vintage import Vintage, restated

_KEPT = ("posterior", "observed_data", "constant_data", "sample_stats")  # others rest on old data
_OF_THE_DATA = ("time", "missing", "deviation", "latent_value", "slow_cell", "panel_time")


def update(
    idata: xr.DataTree,
    data: Any,
    *,
    panel: Any = None,
    exogenous: Any = None,
    random_seed: Any = None,
) -> xr.DataTree:
    """Give a fit newer or revised data, and keep each draw's parameters.

    It draws any missing values, shadow values, trends and factors anew given all the data, and the
    volatility, any Markov regimes and any coefficients that drift from 20 dates before the first
    news on. That takes a small part of the time of a refit. It warns when so much has changed that
    a refit is due.

    Parameters
    ----------
    idata : xarray.DataTree
        The result of sampling any model, or of an earlier update. It is left untouched. Of a fit by
        unit, choose one with `at`.
    data : DataFrame, or the output of `mixed_frequency`
        The fit's series, in the same units. They are matched by name and date, and must reach the
        fit's last date or begin right after it. Earlier dates that `data` lacks keep their values,
        and further columns and dates before the fit's first are ignored. NaN is a missing value.
    panel : DataFrame, optional
        The newer panel, which a fit of `favar` requires. `data` then holds the series of `y`, and
        sets the last date. Dates at which the panel has no value at all keep those of the fit.
    exogenous : DataFrame, optional
        The exogenous variables, which are required at the new dates if the model has any. Values at
        earlier dates replace those of the fit.
    random_seed : int or numpy.random.Generator, optional
        The seed of the random numbers, which makes the result repeatable.

    Returns
    -------
    xarray.DataTree
        A result for every analysis and plot. It cannot be resumed, and has no Savage-Dickey ratios,
        marginal likelihood or prior draws. If nothing has changed, it equals `idata`.

    See Also
    --------
    forecast_revision

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y.loc[:"2009Q2"], lags=2), progressbar=False)
    >>> str(ps.forecast(ps.update(idata, y), 4)["time"].values[0])[:7]
    '2009-10'
    """
    fit = _whole_fit(idata, "`ps.update`")
    if bool(fit.factors) != (panel is not None):
        raise ValueError(
            "A fit of `ps.favar` needs its newer panel too: `ps.update(idata, y, panel=panel)`."
            if fit.factors
            else "This model has no factors, so leave out `panel`."
        )
    older = (PanelVintage if fit.factors else Vintage).of(fit)
    newer, future = older.followed_by(data, exogenous, np.random.default_rng(random_seed))
    if isinstance(newer, PanelVintage):
        newer = newer.with_panel(panel)
    continued = _continued_constants(fit, future)
    if older.first_change(newer) == len(newer.time):
        return idata.copy()
    interpolated(newer.design)  # refuses slow observations that contradict the fast ones

    result = idata.copy().drop_nodes([name for name in idata.children if name not in _KEPT])
    observed, constants = _data_groups(newer, read_group(idata, "observed_data"))
    result["posterior"] = _posterior(Latent(older, newer, future), constants)
    settings = fit.settings | {UPDATED: record_of(older, newer)}
    if newer.of_model.is_latent:
        settings.setdefault("aggregation", {})
    result["observed_data"] = observed
    result["constant_data"] = with_settings(constants.assign(continued), settings)
    record_extent(result)
    warn_if_refit_is_due(older, newer, read_fit(result))
    return result


def updatable_fit(idata: xr.DataTree, function: str) -> Fit:
    """Read a result whose data are all in the VAR, and that lacks no part of what was sampled."""
    if (fit := _whole_fit(idata, function)).factors:
        raise ValueError(
            f"{function} has no sources for the news in a panel, which revise the factors at all "
            "dates. Compare the forecasts of the two results instead."
        )
    return fit


def _whole_fit(idata: xr.DataTree, function: str) -> Fit:
    """Read a result, unless it lacks a part of what was sampled."""
    fit = read_fit(idata)
    if HELD_AT in fit.settings:
        raise ValueError(f"{function} needs the draws as they were sampled. Leave out `ps.at`.")
    if ROTATED_BY_DATE in fit.settings:
        raise ValueError(
            f"{function} needs the model's own paths, which a rotation for each date has replaced. "
            "Pass the fit that this result came from, and call `ps.identify_by_signs` afterwards."
        )
    fit.extent.check_whole(function)
    if fit.masked.all():
        raise ValueError("Every draw of this fit is masked.")
    return fit


def _continued_constants(fit: Fit, future: Future) -> dict[str, xr.Variable]:
    """The data that the processes have declared by date, over the longer sample."""
    later: dict[str, np.ndarray] = {}
    for process in [*processes(fit.settings), *named_in(CoefficientProcess, fit.settings)]:
        later |= process.continued_data(fit, future)
    continued = {}
    for name, stored in fit.constants.data_vars.items():
        if "time" not in stored.dims or name == "exogenous":
            continue
        name, stored = str(name), stored.transpose("time", ...)
        if name not in later and stored.ndim == 1:
            if (restated(future, name, fit.time, stored.to_numpy()) != stored).any():
                raise ValueError(
                    f"Column {name!r} of `exogenous` differs from the fit's over its sample. A "
                    "process of the model depends on it, so a revision of it needs a refit."
                )
            if future.supplied is not None and name in future.supplied and future.horizon:
                later[name] = future.values(name)
        if name not in later and future.horizon:
            span = format_span(future.time, fit.frequency)
            raise ValueError(
                f"The model's data {name!r} are needed for {span}. Pass them as a column of "
                "`exogenous`, or give the process that declares them the class method "
                "`continued_data`."
            )
        values = np.concatenate([stored, later.get(name, stored[:0])])
        continued[name] = xr.Variable(stored.dims, values)
    return continued


def _data_groups(newer: Vintage, observed: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """The groups `observed_data` and `constant_data`, as a model of the newer data records them."""
    fit, design = newer.fit, newer.of_model
    _check_none_left(observed, {"y", INSTRUMENTS, PANEL}, "observed_data")
    model = new_model(design, fit.shocks)
    own = {n: (model.named_vars_to_dims[n], v) for n, v in find_constants(model).items()}
    labels = {
        dim: list(model.coords[dim]) for dim in ("missing", "slow_cell") if dim in model.coords
    }
    observed = observed.reindex(time=design.time).assign(y=own.pop("y_data"))
    if isinstance(newer, PanelVintage):
        observed = observed.drop_dims("panel_time").assign({PANEL: newer.labelled_panel})
    constants = fit.constants.drop_dims(_OF_THE_DATA, errors="ignore").assign(own)
    if "time" in fit.constants.dims:
        constants = constants.assign_coords(time=design.time)
    return observed, constants.assign_coords(labels)


def _posterior(latent: Latent, constants: xr.Dataset) -> xr.Dataset:
    """The fit's draws, with the latent values in the place of its own."""
    fit, time, variables = latent.fit, latent.newer.design.time, dict(latent.variables)
    if latent.sd.shape[1] > 1:
        variables["shock_sd"] = ("time", "shock"), latent.sd[:, latent.first :]
    whole = latent.completion.paths()
    redrawn = {*variables, *whole, "missing_values", "missing_deviations", "latent_values"}
    _check_none_left(fit.draws, redrawn, "posterior")
    numbers = sum(values.size for _, values in variables.values()) * len(time)
    check_memory("The updated paths", numbers // (len(time) - latent.first), "Use fewer draws.")
    draws = fit.draws.drop_dims(_OF_THE_DATA, errors="ignore")
    if "time" in fit.draws.dims:
        draws = draws.assign_coords(time=time)
    if "missing" in constants.dims:
        variables["missing_values"] = ("missing",), latent.missing[:, 0]
        draws = draws.assign_coords(missing=constants["missing"])
    for name, (dims, values) in (variables | whole).items():
        values = values.reshape(fit.draws.sizes["chain"], -1, *values.shape[1:])
        variable = xr.Variable((*SAMPLE_DIMS, *dims), values)
        if "time" in dims and name not in whole:
            earlier = (
                fit.draws[name].variable.transpose(*variable.dims).isel(time=slice(latent.first))
            )
            variable = xr.Variable.concat([earlier, variable], "time")
        if fit.masked.any():
            variable = variable.where(
                xr.Variable(SAMPLE_DIMS, ~fit.masked.reshape(values.shape[:2]))
            )
        draws[name] = variable
    return draws


def _check_none_left(group: xr.Dataset, continued: set[str], name: str) -> None:
    """Refuse variables that have a value for each date or missing value, and would go stale."""
    dated = [
        str(n) for n, values in group.data_vars.items() if set(_OF_THE_DATA) & set(values.dims)
    ]
    if left := [n for n in dated if n not in continued]:
        raise ValueError(
            f"Nothing continues {left}, which the group {name!r} holds by date. A process of your "
            "own must return them from its class method `redraw`. If no analysis needs them, "
            f'remove them with `del idata["{name}"]["{left[0]}"]`.'
        )
