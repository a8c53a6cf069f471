"""A few lines that say what a fit is and whether to trust it."""

import textwrap
from collections.abc import Iterable

import numpy as np
import xarray as xr

from pymc_svar.analysis.explosive import explosive_flags
from pymc_svar.analysis.holding import at
from pymc_svar.analysis.reporting.regime_lines import regime_lines
from pymc_svar.inputs.dates.periods import format_span, future_index
from pymc_svar.results.calibration import (
    doubt_about,
    doubt_about_independence,
    doubt_about_noise,
    doubt_about_tails,
    doubt_about_trends,
)
from pymc_svar.results.components.coefficient_process import dynamics_in_future
from pymc_svar.results.components.identification import identification_of
from pymc_svar.results.components.process import Future
from pymc_svar.results.convergence.diagnostics import (
    at_some_dates,
    parameter_names,
    worst_diagnostics,
)
from pymc_svar.results.fit import Fit
from pymc_svar.results.fit_data import PANEL
from pymc_svar.results.groups import (
    ENDING,
    ENDINGS,
    EXPLOSIVE_SHARE,
    SAMPLE_DIMS,
    read_group,
    with_sample_dims,
)
from pymc_svar.results.instruments import in_words, strength
from pymc_svar.results.pooled import CHOSEN_UNIT, is_pooled, units_of
from pymc_svar.results.reading import read_fit
from pymc_svar.results.regime_doubts import doubt_about_threshold
from pymc_svar.results.settings import COEFFICIENTS, FLOOR, HELD_AT, ROTATED_BY_DATE, UPDATED
from pymc_svar.results.switches import Switches, is_switching

_ROOT_WORK = 2e9  # draws times the cube of the companion matrix's size: up to about a second
_ESTIMATE_WORK = 1 / 3  # of that, for a share that can only be an estimate
_APART = 2  # times a typical unit's deviations
_FEWEST_ROOTS = 100
_DATES_AHEAD = 8


class Text(str):
    """Text that a notebook or a prompt shows as it would be printed."""

    def __repr__(self) -> str:
        return str(self)


def overview(idata: xr.DataTree, *, group: str = "posterior") -> str:
    """Describe a fit: its sample, lags, identification, draws, explosive share, R-hat and ESS.

    Parameters
    ----------
    idata, group
        As in `impulse_responses`.

    Returns
    -------
    str
        One line for each of these facts. It also says where a default has adapted the prior to the
        model, and gives a caution where bands are likely to be too narrow.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> print(ps.overview(ps.sample(ps.svar(y, lags=2), progressbar=False)))
    Model           svar, 2 lags
    Variables       unemployment, tbill_rate
    Sample          1959Q3 to 2009Q3, 201 observations
    Shocks          unemployment, tbill_rate
    Identification  recursive
    Draws           4 x 1,000 from the posterior
    Explosive       ...% of the draws
    Worst R-hat     1.0... (...)
    Smallest ESS    ... (...)
    Caution         The shocks' sizes vary, ...
    """
    lines = _of_units(idata, group) if is_pooled(idata) else _lines(idata, group)
    return Text("\n".join(f"{label:16}{text}" for label, text in lines.items() if text))


def _lines(idata: xr.DataTree, group: str) -> dict[str, str | None]:
    fit = read_fit(idata, group)
    # Whatever comes from the user's `structure` function can be a constant.
    structure = identification_of(fit.settings).structural_quantities(fit)
    may_rest = [*structure, "B0"] if structure else ["steady_state"]  # numbers can fix it
    may_rest += ["B0"] * (len(fit.variables) == 1)  # a unit diagonal leaves nothing to draw
    checked = at_some_dates(fit.draws)
    worst = worst_diagnostics(checked, parameter_names(checked, fit.settings), may_rest)
    sizes = fit.draws.sizes
    sliced = "" if fit.extent.is_whole else " (sliced or changed since the fit)"
    return {
        "Model": f"{fit.settings['family']}, {fit.lags} lag{'s' * (fit.lags > 1)}",
        "Unit": fit.settings.get(CHOSEN_UNIT),
        "Variables": ", ".join(fit.variables),
        "Panel": _panel(fit),
        "Exogenous": ", ".join(fit.exogenous_variables),
        "Sample": f"{format_span(fit.time, fit.frequency)}, {len(fit.time):,} observations{sliced}",
        "Updated": _updated(fit),
        "Missing": _missing(fit),
        "Floor": _floors(fit),
        "Trends": _trends(fit),
        "Shocks": ", ".join(fit.shocks),
        "Coefficients": "" if is_switching(fit) else ", ".join(fit.settings.get(COEFFICIENTS, [])),
        **regime_lines(fit),
        "Volatility": ", ".join(fit.settings.get("volatility", [])),
        "Held at": fit.settings.get(HELD_AT),
        "Prior": _prior(fit),
        "Identification": fit.settings.get("identification"),
        "Instrument": _instruments(fit) if group == "posterior" else "",
        "Draws": f"{sizes['chain']} x {sizes['draw']:,} from the {group}",
        "Run": _run(fit),
        "Explosive": "" if sliced and fit.is_dated else _explosive(fit),
        "Attempts": _attempts(idata) if group == "posterior" else "",
        "Worst R-hat": f"{worst.rhat:.3f} ({worst.rhat_entry})",
        "Smallest ESS": f"{worst.ess:,.0f} ({worst.ess_entry})",
        "Caution": _caution(fit) if group == "posterior" else "",
    }


def _of_units(idata: xr.DataTree, group: str) -> dict[str, str | None]:
    """The first unit's lines, with all the units' facts in place of its own."""
    units, draws = units_of(idata), with_sample_dims(read_group(idata, group))
    fits = {unit: read_fit(at(idata, unit=unit), group) for unit in units}
    worst = worst_diagnostics(draws, parameter_names(draws, fits[units[0]].settings))
    counts = sorted({len(fit.time) for fit in fits.values()})
    sizes = f"{counts[0]:,}" + f" to {counts[-1]:,}" * (len(counts) > 1)
    spans = {format_span(fit.time, fit.frequency) for fit in fits.values()}
    gaps = read_group(idata, "constant_data").sizes.get("missing", 0)
    shares = {unit: _explosive_share(fit.A, fit.lags, _FEWEST_ROOTS) for unit, fit in fits.items()}
    most = max(shares, key=shares.__getitem__)
    doubts = [doubt_about(min(fits.values(), key=lambda fit: len(fit.time)), of_shocks=True)]
    if group == "posterior":
        doubts += [
            *map(doubt_about_tails, fits.values()),
            doubt_about_independence([*fits.values()]),
        ]
    listed = _wrapped([f"{len(units)}: {', '.join(units)}"])
    lines = _lines(at(idata, unit=units[0]), group)
    return {"Units" if label == "Unit" else label: text for label, text in lines.items()} | {
        "Units": listed,
        "Sample": f"{spans.pop() if len(spans) == 1 else 'own dates'}, {sizes} observations a unit",
        "Missing": f"{gaps:,} values" * bool(gaps),
        "Prior": _wrapped([_dispersions(draws), _units_apart(draws)]),
        "Explosive": f"about {np.mean([*shares.values()]):.0%} of a unit's draws"
        + f"; {shares[most]:.0%} in {most}" * (shares[most] > 0),
        "Worst R-hat": f"{worst.rhat:.3f} ({worst.rhat_entry})",
        "Smallest ESS": f"{worst.ess:,.0f} ({worst.ess_entry})",
        "Caution": _wrapped(dict.fromkeys(doubts)) * (group == "posterior"),
    }


def _dispersions(draws: xr.Dataset) -> str:
    if "dispersion" not in draws:
        return "the dispersion is fixed"
    medians = draws["dispersion"].median(SAMPLE_DIMS)
    if not medians.ndim:
        return f"the dispersion is {float(medians):.2g}"
    return "dispersions: " + ", ".join(f"{k} {v:.2g}" for k, v in medians.to_series().items())


def _units_apart(draws: xr.Dataset) -> str:
    if "multiplier" not in draws:
        return ""
    medians = draws["multiplier"].median(SAMPLE_DIMS).to_series().sort_values(ascending=False)
    named = ", ".join(f"{unit} {v:.1f}" for unit, v in medians[medians > _APART].items())
    return f"standing apart, by their multipliers: {named}" * bool(named)


def _updated(fit: Fit) -> str:
    if (record := fit.settings.get(UPDATED)) is None:
        return ""
    added = fit.extent.fitted_dates - record["dates"]
    news = f"; {added:,} date{'s' * (added > 1)} added" * (added > 0)
    news += "; data revised" * (record["revised"] > 0)
    return f"parameters of the fit to {record['fitted_to']}{news}"


def _prior(fit: Fit) -> str:
    """Describe what a default may have chosen for the prior, from the sizes or other options."""
    if training := fit.settings.get("training"):
        return f"Primiceri's, from a training sample of the {training} dates before"
    if "covariance_scale" in fit.draws:
        median = float(fit.draws["covariance_scale"].median())
        return f"covariance_scale is estimated, at {median:.3g}"
    return "B0 is shrunk off its diagonal" if "shrink_structure" in fit.constants else ""


def _run(fit: Fit) -> str:
    """Describe a run that chose its own length and did not pass its first check."""
    attrs = fit.draws.attrs
    if (ending := attrs.get(ENDING)) is None or (ending == "converged" and attrs["thin"] == 1):
        return ""
    return f"kept 1 sweep in {attrs['thin']} after {attrs['tuning_steps']:,}; {ENDINGS[ending]}"


def _caution(fit: Fit) -> str:
    doubts = [doubt_about(fit, of_shocks=True), doubt_about_tails(fit)]
    doubts += [doubt_about_trends(fit), doubt_about_noise(fit), doubt_about_threshold(fit)]
    return _wrapped(doubts)


def _wrapped(paragraphs: Iterable[str]) -> str:
    return f"\n{'':16}".join(line for words in paragraphs for line in textwrap.wrap(words, 72))


def _panel(fit: Fit) -> str:
    if not fit.factors:
        return ""
    count, slow = fit.constants["series"].size, int(fit.constants["is_slow"].sum())
    gaps, selected = int(fit.observed_data[PANEL].isnull().sum()), count != fit.panel_size
    words = f"{count}{f' of {fit.panel_size}' * selected} series, of which {slow} are slow"
    return words + f"; {gaps:,} values are missing" * bool(gaps)


def _missing(fit: Fit) -> str:
    if not fit.is_incomplete:
        return ""
    cells = fit.constants["missing_cell"].to_numpy()
    if fit.floored and fit.extent.is_whole:
        cells = np.setdiff1d(cells, np.flatnonzero(fit.censored))
    columns = cells % len(fit.variables)
    rules, parts = fit.settings["aggregation"], []
    for n, count in zip(
        *np.unique(columns[columns >= fit.factors], return_counts=True), strict=True
    ):
        rule = rules.get(name := fit.variables[n])
        observed = " (observed as the {} of {})".format(*rule) if rule else ""
        parts.append(f"{count:,} of {name}{observed}")
    return ", ".join(parts)


def _floors(fit: Fit) -> str:
    parts = []
    for name, changes in fit.settings.get(FLOOR, {}).items():
        level = f"at {changes[0][1]:g}" if len(changes) == 1 else "by date"
        parts.append(f"{name} {level}")
        if fit.extent.is_whole:
            parts[-1] += f", binding on {fit.censored[:, fit.variables.index(name)].sum():,} dates"
    return "; ".join(parts)


def _trends(fit: Fit) -> str:
    if not fit.trend_names or "trend_sd" not in {*fit.draws, *fit.constants}:
        return ", ".join(fit.trend_names)
    steps = zip(fit.trend_names, np.nanmedian(fit.parameter("trend_sd"), axis=0), strict=True)
    return ", ".join(f"{name} (steps of {sd:.2g})" for name, sd in steps)


def _instruments(fit: Fit) -> str:
    if fit.instruments.empty or not fit.extent.is_whole:
        return ""
    result = strength(fit)
    rows = {name: result.sel(instrument=name) for name in fit.instruments}
    lines = [f"{name}: {in_words(row)}{'; weak' * bool(row['weak'])}" for name, row in rows.items()]
    lines += [f"together: Cragg-Donald F {result['joint_F']:.1f}"] if "joint_F" in result else []
    return f"\n{'':16}".join(lines)


def _explosive(fit: Fit) -> str:
    if (share := fit.draws.attrs.get(EXPLOSIVE_SHARE)) is not None:
        return f"0% of the draws; ps.stable_draws left out the {_percent(share)} that were"
    count = int(_ROOT_WORK / (len(fit.variables) * fit.lags) ** 3)
    if count < fit.count:
        count = max(_FEWEST_ROOTS, int(_ESTIMATE_WORK * count))
    judged = "the draws" if count >= fit.count else f"{count:,} evenly spaced draws"

    def share_of(A: np.ndarray) -> str:
        return _percent(_explosive_share(A, fit.lags, count))

    if not fit.is_dated:
        return f"{share_of(fit.A)} of {judged}"
    if is_switching(fit):
        switches = Switches(fit)
        pairs = zip(switches.labels, switches.dynamics.A.swapaxes(0, 1), strict=True)
        return f"of {judged}, " + ", ".join(f"{share_of(A)} in regime {name}" for name, A in pairs)
    words = f"{share_of(fit.dynamics(slice(-1, None)).A[:, 0])} of {judged}, at the last date"
    # A user's process may need future data, and rotations by date have no future.
    if fit.settings["family"] == "tvp_svar" and ROTATED_BY_DATE not in fit.settings:
        time = future_index(fit.time, fit.frequency, _DATES_AHEAD)
        future = Future(len(fit.time) - 1, time, fit.frequency, None, np.random.default_rng(0))
        ahead = dynamics_in_future(fit, future)
        words += f"; {share_of(ahead.A[:, -1])} in forecasts, {_DATES_AHEAD} dates on"
    return words


def _explosive_share(A: np.ndarray, lags: int, count: int) -> float:
    """Among up to `count` evenly spaced draws."""
    chosen = np.linspace(0, len(A) - 1, min(count, len(A))).round().astype(int)
    flags = explosive_flags(A, lags, chosen)
    return float(np.nansum(flags) / max(1, np.isfinite(flags).sum()))


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share < 0.001 or share > 0.999 else f"{share:.1%}"


def _attempts(idata: xr.DataTree) -> str:
    if "sample_stats" not in idata.children or "attempts" not in idata["sample_stats"]:
        return ""
    if "walk" in idata["sample_stats"]:
        return "none: the chains walk inside the restricted set"
    mean = float(idata["sample_stats"]["attempts"].mean())
    return f"{mean:,.1f} a draw: {100 / mean:.3g}% met the restrictions"
