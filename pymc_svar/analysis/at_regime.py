"""One regime's coefficients, as an ordinary result."""

from typing import Any

import xarray as xr


def at_regime(idata: xr.DataTree, regime: Any) -> xr.DataTree:
    """Select one regime of a fit whose `A` has that dimension."""
    raise ValueError("The coefficients of this fit do not depend on a regime.")
