"""A few lines that say what a fit is and whether to trust it."""

import xarray as xr

from pymc_svar.inputs.dates import format_date
from pymc_svar.results.diagnostics import parameter_names, worst_diagnostics
from pymc_svar.results.fit import Fit


class Text(str):
    """Text that a notebook or a prompt shows as it would be printed."""

    def __repr__(self) -> str:
        return str(self)


def overview(idata: xr.DataTree, *, group: str = "posterior") -> str:
    """Describe a fit: its sample, lags, identification, draws, and worst R-hat and ESS.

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
    Worst R-hat     1.0... (...)
    Smallest ESS    ... (...)
    """
    fit = Fit(idata, group)
    first, last = (format_date(fit.time[end], fit.frequency) for end in (0, -1))
    # Whatever comes from the user's `structure` function can be a constant.
    structure = fit.settings.get("structure")
    may_rest = [] if structure is None else [*structure, "B0", "determinant", "impact"]
    worst = worst_diagnostics(fit.draws, parameter_names(fit.draws), may_rest)
    sizes = fit.draws.sizes
    lines = {
        "Model": f"{fit.settings['family']}, {fit.lags} lag{'s' * (fit.lags > 1)}",
        "Variables": ", ".join(fit.variables),
        "Exogenous": ", ".join(fit.exogenous_variables),
        "Sample": f"{first} to {last}, {len(fit.time):,} observations",
        "Shocks": ", ".join(fit.shocks),
        "Volatility": ", ".join(fit.settings.get("volatility", [])),
        "Identification": fit.settings.get("identification"),
        "Draws": f"{sizes['chain']} x {sizes['draw']:,} from the {group}",
        "Attempts": _attempts(idata) if group == "posterior" else "",
        "Worst R-hat": f"{worst.rhat:.3f} ({worst.rhat_entry})",
        "Smallest ESS": f"{worst.ess:,.0f} ({worst.ess_entry})",
    }
    return Text("\n".join(f"{label:16}{text}" for label, text in lines.items() if text))


def _attempts(idata: xr.DataTree) -> str:
    if "sample_stats" not in idata.children or "attempts" not in idata["sample_stats"]:
        return ""
    mean = float(idata["sample_stats"]["attempts"].mean())
    return f"{mean:,.1f} a draw: {100 / mean:.3g}% met the restrictions"
