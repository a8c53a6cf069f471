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
    units = [*units_of(idata), _TYPICAL]
    streams = unit_streams(random_seed, units)

    def rotated(unit: str) -> xr.DataTree:
        own = common_unit(idata, "posterior") if unit == _TYPICAL else at_unit(idata, unit)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* got no rotation")  # `_report` sums these up
            return rotate(own, random_seed=copy.deepcopy(streams[_TYPICAL if linked else unit]))

    results = in_turn(units, "unit", rotated)
    found = [read_group(each, "posterior")["B0"] for each in results]
    B0 = xr.concat(found, xr.DataArray(units, dims="unit", name="unit"))
    B0 = B0.transpose("chain", "draw", "unit", ...)
    lacks = B0.isnull().any(["shock", "variable"])
    share, is_met = _report(lacks), ~lacks.any("unit")

    draws = with_sample_dims(read_group(idata, "posterior")).drop_dims("shock")
    draws["A"], draws["B0"] = draws["A"].where(is_met), B0.drop_sel(unit=_TYPICAL).where(is_met)
    draws[COMMON_B0] = B0.sel(unit=_TYPICAL, drop=True).where(is_met)
    draws["B0_entries"] = draws["B0_entries"].assign_attrs({BEFORE_ROTATION: 1})

    own = decode(results[0])
    words = own["identification"].rpartition("; ")[0] + ", in each unit" + ", linked" * linked
    words += f"; {share:.1%} of the draws have no rotation"
    settings = decode(idata) | {"identified_by": own["identified_by"], "identification": words}
    constants = with_settings(read_group(idata, "constant_data"), settings)
    constants = constants.drop_dims("shock", errors="ignore").assign_attrs({ROTATED_BY_UNIT: 1})
    constants["identified"] = read_group(results[0], "constant_data")["identified"]
    result = idata.copy().drop_nodes(OUTDATED, errors="ignore")
    result["posterior"] = draws.assign_attrs(share_without_rotation=share)
    result["constant_data"] = constants
    return result


def _report(lacks: xr.DataArray) -> float:
    """The share of the draws in which some unit has no rotation. Warn of any, and raise if all."""
    share, by_unit = float(lacks.any("unit").mean()), lacks.mean(["chain", "draw"]).to_series()
    worst = ", ".join(f"{own:.1%} in {unit}" for unit, own in by_unit.nlargest(3).items() if own)
    advice = "Weaken the restrictions, or raise `max_attempts`."
    if share == 1:
        raise RestrictionError(f"No draw has a rotation in every unit; {worst} lack one. {advice}")
    if share:
        warnings.warn(
            f"{share:.1%} of the draws have no rotation in some unit, such as {worst}. They are "
            f"masked in all units, so results describe the others. {advice}",
            stacklevel=4,
        )
    return share
