"""Why the forecast has moved from one result to the next."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.forecasting.future import as_future_frame, future_of
from pymc_svar.analysis.forecasting.transmission import Transmission
from pymc_svar.analysis.reporting.before_start import INITIAL, starting_after
from pymc_svar.analysis.selection import select_names
from pymc_svar.inputs.dates.periods import PER_YEAR, calendar_unit, format_date, format_span
from pymc_svar.inputs.numbers import check_count
from pymc_svar.results.components.coefficient_process import check_linear
from pymc_svar.results.components.process import Future
from pymc_svar.results.fit import Fit
from pymc_svar.results.memory import check_memory
from pymc_svar.updating.latent import Latent
from pymc_svar.updating.sources import News, Release, mean_path, releases_in
from pymc_svar.updating.update import updatable_fit
from pymc_svar.updating.vintage import Vintage, dated_constants, restated

_CARRIED_YEARS = 3  # enough for the change in a year's growth rate, from any month of that year
_CARRIED_DATES = 60  # where the dates are no calendar periods
_ROUNDING = 1e-12  # of a series' size: a source that stays below it is left out
_SEED = 0  # for what only a process can draw, so that a revision is repeatable


def forecast_revision(
    idata: xr.DataTree,
    new: xr.DataTree,
    horizon: int,
    *,
    by: str = "release",
    exogenous: Any = None,
    old_exogenous: Any = None,
    quantiles: Sequence[float] | None = None,
) -> xr.DataArray:
    """Split the change in the mean forecast, from one result to a newer one, into its sources.

    A date that has been observed counts as its own forecast, and a missing value is at its mean
    given the data. Besides the releases or the shocks, the sources are any of "revised_data",
    "exogenous", "volatility" and "new_estimates" that move the forecast.

    Parameters
    ----------
    idata : xarray.DataTree
        The earlier result. Of a fit by unit, choose one with `at`. Factors, trends, a floor and a
        threshold on the model's own series are refused.
    new : xarray.DataTree
        The output of `update`, or a new fit of the same series to newer data. The draws of a new
        fit are paired with the earlier ones by position, so only the mean of "new_estimates" is
        meaningful. The same holds where coefficients drift or follow Markov regimes, since an
        update draws their path anew.
    horizon : int
        The number of periods to forecast after the end of `new`.
    by : {"release", "shock"}
        Whether the news is split into the surprise in each new observation, or into the change in
        each expected structural shock.
    exogenous : DataFrame, optional
        The future values of the exogenous variables, as in `forecast(new, ...)`.
    old_exogenous : DataFrame, optional
        The values that the earlier forecast assumed. Any that it lacks count as unchanged.
    quantiles : sequence of float, optional
        As in `impulse_responses`.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, variable, source). The dates begin with the first that some
        series had not yet reached in `idata`, so they include its nowcast. The sum over `source` is
        the revision. `change` and `aggregate` keep the first dates.

    See Also
    --------
    update, revision_table, plot_forecast_revision

    References
    ----------
    Bańbura, M. and Modugno, M. (2014). Maximum likelihood estimation of factor models on datasets
    with arbitrary pattern of missing data. Journal of Applied Econometrics 29(1), 133-160.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y.loc[:"2009Q2"], lags=2), progressbar=False)
    >>> ps.forecast_revision(idata, ps.update(idata, y), 8)["source"].values.tolist()
    ['unemployment, 2009Q3', 'tbill_rate, 2009Q3']
    """
    check_count("horizon", horizon)
    if by not in ("release", "shock"):
        raise ValueError(f'`by` must be "release" or "shock", not {by!r}.')
    fit, latest = (updatable_fit(each, "`ps.forecast_revision`") for each in (idata, new))
    for each in (fit, latest):
        check_linear(each, "a forecast's revision")
        if each.trend_names:
            raise ValueError(
                "News revise the `trends` at all dates, which these sources leave out. Compare the "
                "two results' forecasts with `predictive=False`, and their `ps.trends`."
            )
        if each.floored:
            raise ValueError(
                "Under a floor the mean forecast is not linear in the data, so its revision does "
                "not split into sources. Compare the forecasts of the two results instead."
            )
    step = _Round(fit, latest, future_of(latest, horizon, exogenous, _SEED))
    count = max(len(step.releases), len(fit.shocks)) + 5
    numbers = 4 * fit.count * (len(step.time) - step.top) * len(fit.variables) * count
    what = f"The revision by {len(step.releases):,} releases in {fit.count:,} draws"
    check_memory(what, numbers, "Use fewer draws, or update in smaller steps.")

    news, others, path = step.sources(old_exogenous)
    if by == "release":
        names, effects = [release.label for release in step.releases], news.by_release()
    else:
        taken = [INITIAL, "new_estimates", *others]
        names, effects = [f"{n} shock" if n in taken else n for n in fit.shocks], news.by_shock()
        others, effects = {INITIAL: effects[..., -1]} | others, effects[..., :-1]
    if step.has_new_estimates:
        explained = path + effects.sum(axis=-1) + others.get(INITIAL, 0)
        others["new_estimates"] = step.latest_path() - explained
    least = _ROUNDING * np.abs(fit.mean_path).max(axis=0)
    moving = {name: move for name, move in others.items() if (np.abs(move) > least).any()}
    if not names and not moving:
        moving = {"revised_data": np.zeros(path.shape)}
    values = np.concatenate([effects, *(move[..., None] for move in moving.values())], axis=-1)
    values[fit.masked] = np.nan

    earlier, shown = np.split(values, [step.first - step.top], axis=1)
    coords = {"time": step.time[step.first :], "variable": fit.variables}
    coords["source"] = [*names, *moving]
    result = assemble(fit, "forecast_revision", coords, lambda dates: shown[:, dates], quantiles)
    if quantiles is None:
        coords["time"] = step.time[step.top : step.first]
        result = starting_after(result, fit.label(earlier, list(coords), "past", **coords))
    is_shock = np.arange(values.shape[-1]) < len(names) * (by == "shock")
    result = result.assign_coords(is_shock=("source", is_shock))
    return _with_releases(result, news, fit) if by == "release" else result


def _with_releases(result: xr.DataArray, news: News, fit: Fit) -> xr.DataArray:
    """Attach each release's series, outcome and surprise. Other sources are their own series."""
    others = result["source"].to_numpy().tolist()[len(news.releases) :]
    names = [f"{name} releases" if name in others else name for name in fit.variables]
    series = [names[release.variable] for release in news.releases]
    outcomes = [release.outcome for release in news.releases] + [np.nan] * len(others)
    result = result.assign_coords(series=("source", series + others), outcome=("source", outcomes))
    if "quantile" in result.dims:
        return result
    surprises = np.pad(news.surprises, ((0, 0), (0, len(others))), constant_values=np.nan)
    return result.assign_coords(surprise=fit.label(surprises, ["source"], "surprise").variable)


class _Round:
    """Two results of the same series, and the dates over which their mean paths are compared.

    The paths run over `time` from the row `top` on. Those from the row `first` on are shown.
    """

    def __init__(self, fit: Fit, latest: Fit, ahead: Future) -> None:
        self.fit, self.latest, self.ahead, self.older = fit, latest, ahead, Vintage.of(fit)
        if set(fit.variables) != set(latest.variables):
            raise ValueError(f"`new` has the variables {latest.variables}, not {fit.variables}.")
        known = dated_constants(latest) if dated_constants(fit).size else None
        try:
            with warnings.catch_warnings(action="ignore"):  # they are about the making of `new`
                self.newer, self.added = self.older.followed_by(
                    Vintage.of(latest).data, known, np.random.default_rng(_SEED)
                )
        except ValueError as error:
            ends = [format_date(each.time[-1], each.frequency) for each in (fit, latest)]
            raise ValueError(
                f"The data of `new`, to {ends[1]}, do not continue those of `idata`, to {ends[0]}. "
                f"Pass the earlier result first. As `ps.update` puts it: {error}"
            ) from None
        self.releases = releases_in(self.newer, self.older)
        self.time = self.newer.time.append(ahead.time)
        unit, oldest = calendar_unit(fit.frequency), len(self.newer.time) - len(latest.whole_time)
        first = _first_row(self.older, self.releases)
        carried = _CARRIED_YEARS * PER_YEAR[unit] if unit else _CARRIED_DATES
        self.top = max(0, oldest, first - max(carried, fit.lags))
        if self.top > max(0, first - fit.lags):
            raise ValueError(
                "The sample of `new` must begin before the news, by at least the lags."
            )
        self.first = first
        self.is_update = len(latest.whole_time) == len(self.newer.time) and _same_start(fit, latest)
        self.has_new_estimates = fit.is_dated or not self.is_update

    def sources(self, old_exogenous: Any) -> tuple[News, dict[str, np.ndarray], np.ndarray]:
        """The news, what else moves the mean path, and the path on which the news then arrives."""
        fit, older, newer = self.fit, self.older, self.newer
        assumed, actual = (Transmission(fit, future) for future in self._futures(old_exogenous))
        sd, revised = self._volatility(), older.revised_as(newer)
        known = revised.with_exogenous_of(newer)
        steps = {}
        if older.first_change(revised) < len(older.time):
            steps["revised_data"] = revised, fit.shock_sd, assumed
        if dated_constants(fit).size:
            steps["exogenous"] = known, fit.shock_sd, actual
        if known.design.gaps is not None and sd.shape[1] > 1:
            steps["volatility"] = known, sd, actual
        path, moves = mean_path(older, fit.shock_sd, assumed, self.top), {}
        for name, given in steps.items():
            earlier, path = path, mean_path(*given, self.top)
            moves[name] = path - earlier
        surprises = np.empty((fit.count, len(self.releases)))
        for k, release in enumerate(self.releases):
            surprises[:, k] = release.outcome - release.forecast(path, self.top)
        return News(newer, self.releases, surprises, sd, actual, self.top), moves, path

    def latest_path(self) -> np.ndarray:
        """The mean path of the newer result, with one of its draws for each of the earlier one."""
        fit, latest = self.fit, self.latest
        top = self.top + len(latest.whole_time) - len(self.newer.time)
        path = mean_path(Vintage.of(latest), latest.shock_sd, Transmission(latest, self.ahead), top)
        if not self.is_update:
            own, wanted = np.flatnonzero(~latest.masked), np.cumsum(~fit.masked) - 1
            chosen = own[wanted * len(own) // (wanted[-1] + 1)]
            # Pairing drops or repeats draws, which must not move the mean.
            path = path[chosen] + (path[own].mean(axis=0) - path[chosen[~fit.masked]].mean(axis=0))
        return path[:, :, [latest.variables.index(name) for name in fit.variables]]

    def _volatility(self) -> np.ndarray:
        """The shocks' standard deviations given the newer data, under the earlier parameters."""
        if self.is_update:
            return self.latest.shock_sd
        is_unchanged = self.older.first_change(self.newer) == len(self.newer.time)
        if is_unchanged or self.fit.shock_sd.shape[1] == 1:
            return self.fit.shock_sd
        return Latent(self.older, self.newer, self.added).sd

    def _futures(self, old_exogenous: Any) -> list[Future]:
        """The dates after the earlier sample, with the values that were assumed and that hold."""
        fit, ahead, time = self.fit, self.ahead, self.time[len(self.older.time) :]
        known, actual = dated_constants(self.latest), {}
        for name in dated_constants(fit).columns:
            if name in known and ahead.supplied is not None and name in ahead.supplied:
                added = known[name].to_numpy()[len(known) - self.added.horizon :]
                actual[name] = np.append(added, ahead.values(name))
            elif name in fit.exogenous_variables:
                ahead.values(name)  # says what is needed
        assumed = dict(actual)
        if old_exogenous is not None:
            table = as_future_frame(old_exogenous, time, fit.exogenous_variables, "old_exogenous")
            select_names(table.columns, list(dated_constants(fit).columns), "old_exogenous")
            stated = replace(ahead, supplied=table)
            unknown = np.full(len(time), np.nan)
            if all(np.isnan(restated(stated, name, time, unknown)).all() for name in actual):
                raise ValueError(
                    "`old_exogenous` has no value for the dates after the earlier sample, "
                    f"{format_span(time, fit.frequency)}."
                )
            assumed = {name: restated(stated, name, time, own) for name, own in actual.items()}
        return [
            replace(self.added, time=time, supplied=pd.DataFrame(values, time), rng=rng)
            for values, rng in zip((assumed, actual), map(np.random.default_rng, [_SEED] * 2))
        ]


def _first_row(older: Vintage, releases: list[Release]) -> int:
    """The first row that some series had not reached, or that belongs to a release's period."""
    rows = np.arange(1, len(older.time) + 1)[:, None]
    reached = int((rows * ~np.isnan(older.observed)).max(axis=(0, 1)).min())
    names, rules = older.fit.variables, older.rules
    spans = [rules[names[each.variable]].ratio if each.is_slow else 1 for each in releases]
    return max(0, min([reached, *(int(each.row) + 1 - n for each, n in zip(releases, spans))]))


def _same_start(fit: Fit, other: Fit) -> bool:
    """Whether two results have the same draws of the coefficients, which no update changes."""
    first, second = (each.dynamics(slice(1)) for each in (fit, other))
    pairs = (first.A, second.A), (first.B0, second.B0)
    return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)
