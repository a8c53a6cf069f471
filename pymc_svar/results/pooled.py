"""How a result holds several units: their samples are stacked along one dimension."""

from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.results.settings import decode, recorded_settings

FAMILY = "panel_svar"
ROW = "unit_time"  # the units' dates, one unit after another
CHOSEN_UNIT = "unit"  # the setting that names the unit which `ps.at` has selected
COMMON_B0 = "common_B0"  # that of the typical unit, once the shocks were rotated
ROTATED_BY_UNIT = "rotated_by_unit"  # an attribute of results whose units have random rotations


def is_pooled(idata: Any) -> bool:
    """Whether this is a result that holds several units."""
    return isinstance(idata, xr.DataTree) and holds_units(recorded_settings(idata))


def holds_units(settings: dict[str, Any]) -> bool:
    """Whether these are the settings of such a result."""
    return settings.get("family") == FAMILY and CHOSEN_UNIT not in settings


def units_of(idata: xr.DataTree) -> list[str]:
    """The names of the units. A result from which units or dates were selected is refused."""
    if not holds_units(settings := decode(idata)):
        raise ValueError("This fit has no units, such as countries, to choose from.")
    for group in idata.children.values():
        for dim, labels in {"unit": settings["units"], ROW: np.arange(settings["rows"])}.items():
            if dim in group.coords and not np.array_equal(group[dim], labels):
                raise ValueError(
                    f"The dimension {dim!r} of this fit was subset, reordered or renamed. Select "
                    "one unit with `ps.at(idata, unit=...)`, or several in an analysis's output."
                )
    return list(settings["units"])


def check_one_unit(idata: xr.DataTree) -> None:
    """Refuse a result with several units, for a function that takes one."""
    if is_pooled(idata):
        raise ValueError(
            "This fit has several units, and this function takes one. Choose it first, as in "
            f'`ps.at(idata, unit="{units_of(idata)[0]}")`.'
        )
