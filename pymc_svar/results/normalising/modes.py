"""Notice a posterior of B0 that still has several modes after normalisation."""

import warnings

import numpy as np
import xarray as xr

from pymc_svar.results.convergence.diagnostics import ConvergenceWarning
from pymc_svar.results.normalising.benchmark import BENCHMARK, restricted_shocks
from pymc_svar.results.zero_patterns import is_triangular

_DRAWS = 4000
_BINS = 14


def warn_of_modes(draws: xr.Dataset, constants: xr.Dataset) -> None:
    """Warn of several modes in the normalised draws of B0, in a model that can have them."""
    if "B0_free" not in constants:  # a recursive `B0` whose regimes were numbered
        return
    free = constants["B0_free"].transpose("shock", "variable").to_numpy() != 0
    own_benchmark = BENCHMARK in draws.attrs
    # Where signs identify only a set, its edges would pass for modes.
    if (own_benchmark or not is_triangular(free)) and not restricted_shocks(constants).any():
        warn_if_multimodal(draws["B0"], own_benchmark=own_benchmark)


def warn_if_multimodal(B0: xr.DataArray, *, own_benchmark: bool = False) -> None:
    """Warn if an entry's histogram has a valley of under a third of the peaks on both sides."""
    values = B0.transpose("chain", "draw", "shock", "variable").to_numpy()
    values = values.reshape(-1, *values.shape[2:])[:: max(1, values[..., 0, 0].size // _DRAWS)]
    or_else = " Or your `benchmark` may be too far from the draws." * own_benchmark
    for n, j in np.argwhere(np.ptp(values, axis=0) > 0):
        entry = values[:, n, j]
        counts = np.histogram(entry, _BINS, tuple(np.quantile(entry, [0.005, 0.995])))[0]
        peaks = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
        # A bump in a tail, from one excursion of a chain, is no mode.
        if ((3 * counts < peaks) & (peaks > max(0.04 * len(entry), 30))).any():
            warnings.warn(
                f"After normalisation, B0[{B0['shock'].values[n]}, {B0['variable'].values[j]}] "
                "is still multimodal, so means and bands mix different structural models. The "
                "shocks may be weakly identified: see `ps.verify_identification`, look at the "
                f"draws of B0, or add zero restrictions.{or_else}",
                ConvergenceWarning,
                stacklevel=5,
            )
            return
