"""Each regime's `A` and recursive `B0`, and what can go wrong with Markov regimes."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from custom_steps.compiling.graphs import Tensor
from custom_steps.var.conjugate.prior import ConjugatePrior
from custom_steps.var.switching.prior import (
    RegimeCoefficients,
    RegimeRoots,
    place_lower,
    regime_covariances,
)
from pymc_svar.inputs.design import Design
from pymc_svar.models.declaring import add_entry_labels
from pymc_svar.models.identification.conjugate import Recursive
from pymc_svar.models.least_squares import starting_coefficients, starting_structure
from pymc_svar.results.convergence.check import Fault
from pymc_svar.results.fit_arrays import MATRICES
from pymc_svar.results.normalising.regime_labels import order_switching_regimes

_APART = 0.6  # between two chains' probabilities of a regime at one date
_FEWEST_DRAWS = 100
_LOG_SCALE = np.array([0.0, 1.5])  # the mean and sd of a regime's, before they are normalised


def declare_multipliers(*, is_estimated: bool) -> Tensor:
    """The roots of the regimes' scales, which average 1.

    Under one scale, the prior of a calm regime would inflate its variances and pin its lags.
    """
    count = len(pm.modelcontext(None).coords["regime"])
    if not is_estimated:
        return pt.constant(np.ones(count))
    scales = pm.LogNormal("raw_regime_scale", *_LOG_SCALE, shape=count, dims="regime")
    return pt.sqrt(pm.Deterministic("regime_scale", scales / scales.mean(), dims="regime"))


def declare_matrices(
    design: Design, prior: ConjugatePrior, multipliers: Tensor
) -> tuple[Tensor, Tensor]:
    """Add `B0` and `A` by regime to the current model. All regimes start at least squares."""
    model, lower = pm.modelcontext(None), np.tri(len(design.variables), dtype=bool)
    count = len(model.coords["regime"])
    A_start = starting_coefficients(design, prior.mean.data, np.ones(prior.mean.data.shape, bool))
    B0_start = np.tile(starting_structure(design, A_start, lower)[lower], (count, 1))
    shift = np.float64(0) if prior.shift is None else prior.shift
    dims = "regime", add_entry_labels("B0", lower, MATRICES["B0"])
    own = shift, multipliers, 1.0 * lower, B0_start
    entries = RegimeRoots("B0_entries", *prior[:4], *own, dims=dims)
    placed = place_lower(entries, pt.constant(np.zeros((count, *lower.shape))))
    B0 = pm.Deterministic("B0", placed, dims=("regime", *MATRICES["B0"]))
    model.add_coord("variable_column", design.variables)
    dims_of_covariance = "regime", "variable", "variable_column"
    pm.Deterministic("covariance", regime_covariances(B0), dims=dims_of_covariance)
    given = *prior[:4], multipliers, B0, np.tile(A_start, (count, 1, 1))
    return RegimeCoefficients("A", *given, dims=("regime", *MATRICES["A"])), B0


class RecursiveInMarkovRegimes(Recursive):
    """A recursive `B0` in regimes whose numbers the likelihood leaves open."""

    kind = "recursive_in_markov_regimes"
    normalises = True
    takes_benchmark = False

    @classmethod
    def normalise(cls, draws: xr.Dataset, constants: xr.Dataset, *, prior: bool) -> xr.Dataset:
        if "regime" not in draws["B0"].dims:  # a result of `ps.at`
            return draws
        return order_switching_regimes(draws, match_draws=not prior)

    @classmethod
    def faults(cls, model: Any, draws: xr.Dataset) -> list[Fault]:
        if draws.sizes["chain"] < 2 or draws.sizes["draw"] < _FEWEST_DRAWS:
            return []
        path = draws["regime_path"].transpose("chain", "draw", "time").to_numpy()
        shares = np.array([(path == m).mean(axis=1) for m in range(draws.sizes["regime"])])
        if not (disputed := int((np.ptp(shares, axis=1) > _APART).any(axis=0).sum())):
            return []
        sizes = ", ".join(f"{dates:.0f}" for dates in shares[-1].sum(axis=1))
        return [
            Fault(
                f"The chains sit in different modes: they disagree on the regime of {disputed} of "
                f"the {path.shape[2]} dates, and put {sizes} dates into the last regime.",
                "Their draws do not weigh these modes rightly. Compare the chains by "
                '`ps.regime_probabilities(idata).mean("draw")`. Use fewer regimes, series or lags, '
                "or let `ps.Threshold` or `ps.KnownBreaks` say what the regimes are.",
                is_apart=True,
            )
        ]
