"""Rotate the shocks of each unit of a pooled fit, and those of its typical unit."""

import copy
import warnings
from collections.abc import Callable
from typing import Any

import xarray as xr

from pymc_svar.analysis.at_unit import at_unit, common_unit
from pymc_svar.analysis.by_set import unit_streams
from pymc_svar.analysis.identifying.rotating import OUTDATED
from pymc_svar.inputs.pooled import in_turn
from pymc_svar.models.identification.starts import RestrictionError
from pymc_svar.results.groups import BEFORE_ROTATION, read_group, with_sample_dims
from pymc_svar.results.pooled import COMMON_B0, ROTATED_BY_UNIT, units_of
from pymc_svar.results.settings import decode, with_settings

_TYPICAL = "the typical unit"


def rotated_units(
    idata: xr.DataTree, rotate: Callable[..., xr.DataTree], linked: bool, random_seed: Any
) -> xr.DataTree:
    """Apply `rotate(fit, random_seed=...)` to each unit. A draw counts if all have a rotation."""
    units = units_of(idata)
    streams, shared = unit_streams(random_seed, [*units, _TYPICAL]), {}

    def rotated(unit: str) -> xr.DataArray:
        own = common_unit(idata, "posterior") if unit == _TYPICAL else at_unit(idata, unit)
        shared["last"] = result = rotate(
            own, random_seed=copy.deepcopy(streams[_TYPICAL if linked else unit])
        )
        return read_group(result, "posterior")["B0"]

    *own, typical = in_turn([*units, _TYPICAL], "unit", rotated)
    draws = with_sample_dims(read_group(idata, "posterior"))
    B0 = xr.concat(own, draws["unit"]).transpose("chain", "draw", "unit", ...)
    is_met = B0.notnull().all(["unit", "shock", "variable"]) & typical.notnull().all(
        ["shock", "variable"]
    )
    share = 1 - float(is_met.mean())
    if share == 1:
        raise RestrictionError("No draw has a rotation in every unit. Weaken the restrictions.")
    if share:
        warnings.warn(
            f"{share:.1%} of the draws lack a rotation in some unit, and are masked in all units.",
            stacklevel=3,
        )
    draws = draws.drop_dims("shock").assign(A=draws["A"].where(is_met), B0=B0.where(is_met))
    draws[COMMON_B0] = typical.where(is_met)
    draws["B0_entries"] = draws["B0_entries"].assign_attrs({BEFORE_ROTATION: 1})

    settings = decode(shared["last"])
    words = settings["identification"].rpartition("; ")[0] + ", in each unit" + ", linked" * linked
    words += f"; {share:.1%} of the draws have no rotation"
    settings = decode(idata) | {"identified_by": settings["identified_by"], "identification": words}
    constants = with_settings(read_group(idata, "constant_data"), settings)
    constants = constants.drop_dims("shock", errors="ignore").assign_attrs({ROTATED_BY_UNIT: 1})
    result = idata.copy().drop_nodes(OUTDATED, errors="ignore")
    result["posterior"] = draws.assign_attrs(share_without_rotation=share)
    result["constant_data"] = constants.assign(
        identified=read_group(shared["last"], "constant_data")["identified"]
    )
    return result
