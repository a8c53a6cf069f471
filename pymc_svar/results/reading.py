"""The way in for every analysis: a result, checked and normalised."""

import xarray as xr

from pymc_svar.results.components.coefficient_process import dynamics_in_sample
from pymc_svar.results.components.identification import identification_of
from pymc_svar.results.fit import Fit
from pymc_svar.results.groups import BEFORE_ROTATION, read_group
from pymc_svar.results.normalising.result import normalise_group
from pymc_svar.results.pooled import check_one_unit
from pymc_svar.results.settings import decode

ANALYSED = ("A", "B0")  # every analysis needs their draws


def read_fit(idata: xr.DataTree, group: str = "posterior") -> Fit:
    """Read what ``ps.sample`` or ``pm.sample`` returned, whole or sliced by chain or draw.

    `group` holds the draws: "posterior" or "prior".
    """
    check_one_unit(idata)
    identification, draws = identification_of(decode(idata)), read_group(idata, group)
    if fixed := [name for name in ANALYSED if name in idata["constant_data"] and name not in draws]:
        raise ValueError(
            f"`pm.do` has fixed {fixed[0]}, so this result has no draws of it, which the analyses "
            "need. To impose values, use a tight prior, or `A_free` and `B0_free` for zeros."
        )
    if identification.is_sampled and any(BEFORE_ROTATION in each.attrs for each in draws.values()):
        raise ValueError(
            "These shocks were identified after sampling, but the record of that has been replaced "
            "by the model's own, as `extend_inferencedata=True` and `update` do. Identify them "
            "again from the fit that they came from, and add only the group that you need, as in "
            '`result["posterior_predictive"] = simulated["posterior_predictive"]`.'
        )
    fit = Fit(idata, group, draws, dynamics_in_sample)  # refuses what cannot be normalised
    if identification.normalises and not draws.attrs.get("normalised"):
        return Fit(idata, group, normalise_group(idata, group), dynamics_in_sample)
    return fit
