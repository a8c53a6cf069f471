"""One unit of a pooled fit, as an ordinary result."""

from typing import Any

import xarray as xr


def at_unit(idata: xr.DataTree, unit: Any) -> xr.DataTree:
    """Select one unit of a fit whose `A` has that dimension."""
    raise ValueError("This fit has no units, such as countries, to choose from.")
