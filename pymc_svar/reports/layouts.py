"""The tables of results that hold several arrays, and have a usual layout of their own."""

import xarray as xr

from pymc_svar.analysis.reporting.revision_table import sum_name
from pymc_svar.analysis.reporting.summary import draw_quantiles


def with_margins(result: xr.Dataset) -> xr.DataArray:
    """The shares of `connectedness` in each draw, with the sums in a last column and two rows."""
    share = result["share"].reset_coords(drop=True)
    if not {"variable", "shock"} <= set(share.dims):
        return share
    names = share.get_index("variable").union(share.get_index("shock"))

    def named(values: xr.DataArray, dim: str, name: str) -> xr.DataArray:
        return values.reset_coords(drop=True).expand_dims({dim: [sum_name(name, names)]})

    def row(name: str, corner: xr.DataArray) -> xr.DataArray:
        cells = result[name].reset_coords(drop=True).rename(variable="shock")
        cells = cells.reindex(shock=share["shock"])
        cells = xr.concat([cells, named(corner, "shock", "from others")], "shock")
        return named(cells, "variable", name.replace("_", " "))

    top = xr.concat([share, named(result["from_others"], "shock", "from others")], "shock")
    rows = [top, row("to_others", result["total"]), row("net", 0 * result["total"])]
    statement = (
        "Each row divides a variable's forecast errors among the surprises in the columns. Total "
        'connectedness stands where "to others" meets "from others".'
    )
    # As shares, they are summarised by their means, which add up.
    return xr.concat(rows, "variable").rename("variance_share").assign_attrs(statement=statement)


def at_median_bounds(result: xr.Dataset) -> xr.Dataset:
    """The output of `robust_bounds`, with the medians of the bounds in place of their draws."""
    medians = {
        f"median_{end}": draw_quantiles(result[end], [0.5]).isel(quantile=0, drop=True)
        for end in ("lower", "upper")
    }
    summaries = result.drop_dims(["chain", "draw"], errors="ignore")
    return xr.Dataset(medians | dict(summaries.data_vars), attrs=result.attrs)
