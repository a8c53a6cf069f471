"""One regime's coefficients, as an ordinary result."""

from typing import Any

import xarray as xr

from pymc_svar.results.reading import read_fit
from pymc_svar.results.regime_doubts import Doubts, doubts_by_regime
from pymc_svar.results.settings import HELD_AT, HELD_REGIME, with_settings
from pymc_svar.results.slices import record_extent
from pymc_svar.results.switches import Switches

DRAWN = ("posterior", "prior")
KEPT = ("observed_data", "constant_data", "sample_stats")  # the others rest on the whole paths
_OF_THE_PATH = ("time", "next_regime", "regime_row", "B0_entry")


def at_regime(idata: xr.DataTree, regime: Any) -> xr.DataTree:
    """Select one regime of a fit whose `A` has that dimension."""
    groups = [group for group in DRAWN if group in idata.children] or DRAWN
    fits = {group: read_fit(idata, group) for group in groups}
    switches = Switches(fit := fits[groups[0]])
    position = switches.position_of(regime)
    fit.extent.check_whole("`ps.at`")
    result = idata.copy().drop_nodes([name for name in idata.children if name not in KEPT])
    for group, own in fits.items():
        draws = own.draws.drop_dims(_OF_THE_PATH, errors="ignore").isel(regime=position, drop=True)
        result[group] = draws.drop_vars("initial_probabilities", errors="ignore")
    label = switches.labels[position]
    doubts = doubts_by_regime(fit)[label] if groups[0] == "posterior" else Doubts()
    settings = fit.settings | {HELD_AT: f"regime {label}", HELD_REGIME: list(doubts)}
    result["constant_data"] = with_settings(fit.constants, settings)
    record_extent(result)
    return result
