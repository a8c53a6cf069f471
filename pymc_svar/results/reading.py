"""The way in for every analysis: a result, checked and normalised."""

import xarray as xr

from pymc_svar.results.components.identification import identification_of
from pymc_svar.results.fit import Fit
from pymc_svar.results.groups import read_group
from pymc_svar.results.normalising.result import normalise_group
from pymc_svar.results.settings import decode


def read_fit(idata: xr.DataTree, group: str = "posterior") -> Fit:
    """Read what ``ps.sample`` or ``pm.sample`` returned, whole or sliced by chain or draw.

    `group` holds the draws: "posterior" or "prior".
    """
    identification, draws = identification_of(decode(idata)), read_group(idata, group)
    fit = Fit(idata, group, draws)  # refuses what cannot be normalised
    if identification.normalises and not draws.attrs.get("normalised"):
        return Fit(idata, group, normalise_group(idata, group))
    return fit
