"""Identification in `svar` by signs and instruments, beside any zeros in `B0` and volatility."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.law import Law, start_at
from custom_steps.engine.model_graph import ModelGraph, unwrap
from custom_steps.var.restrictions import margins as codes
from custom_steps.var.restrictions.term import HINTS
from custom_steps.var.row_priors.centring import uncentred
from custom_steps.var.row_priors.normal_rows import NormalRows
from custom_steps.var.structure.walk import RowDensity, walk_into_set
from pymc_svar.models.declaring import Sample, record
from pymc_svar.models.identification.instruments import declare_instruments
from pymc_svar.models.identification.parts import parts_not_crossed
from pymc_svar.models.identification.rank_condition import pinned_rows
from pymc_svar.models.identification.restriction_table import Restricted, RestrictionTable
from pymc_svar.models.identification.starts import Start, Starts
from pymc_svar.models.identification.zeros import Zeros
from pymc_svar.models.least_squares import starting_coefficients, starting_structure
from pymc_svar.models.priors.normal_coefficients import Coefficients
from pymc_svar.models.priors.steady_state import SteadyState
from pymc_svar.results.components.process import origin_of
from pymc_svar.results.components.volatility import Volatility
from pymc_svar.results.convergence.check import ESS_PER_CHAIN, Fault
from pymc_svar.results.convergence.rank_statistics import rank_rhat
from pymc_svar.results.fit import Fit
from pymc_svar.results.normalising.rows import normalise_rows
from pymc_svar.results.zero_patterns import impact_pattern, paired_columns

_SEARCH_SIZE = 1_000_000  # as the default `max_attempts` of `bvar`
_APART = 1.2  # an R-hat that slow mixing within one part seldom reaches
_IMPLAUSIBLE = 30.0  # log likelihood below that of a typical draw, at which a start is refused


class _StructureStarts(Starts):
    """Searches for a start under constant variances and a flat prior, from bootstrapped OLS."""

    move_cost = 10
    advice = "Weaken them, or free more entries of B0."

    def __init__(self, signs: "Signs", layout: Coefficients, beliefs: SteadyState | None) -> None:
        super().__init__(layout.design, signs.restrictions, _SEARCH_SIZE)
        self.coefficients, self.free, self.steady_state = layout, signs.free, beliefs

    def signed_blocks(self) -> list[Any]:
        """The blocks into which zeros split `det B0`, less those with an unrestricted row."""
        columns = paired_columns(self.free)
        reach = impact_pattern(self.free[:, columns])
        restricted = {row.shock for row in self.restrictions.rows}  # others take either sign
        blocks = map(np.flatnonzero, np.unique(reach & reach.T, axis=0))
        return [np.ix_(rows, columns[rows]) for rows in blocks if set(rows) <= restricted]

    def climb(self, generator: np.random.Generator, rng: np.ndarray) -> tuple[Start | None, int]:
        X, y, A, size = self.fixed.X, self.design.y, self.coefficients.start, len(self.free)
        if self.restrictions.reads_A:
            noise = generator.standard_normal((len(y), 1)) * (y - X @ A.T)
            A = starting_coefficients(self.design, A, self.coefficients.free, X @ A.T + noise)
            A = A if self.steady_state is None else self.steady_state.at_start(A)
        errors, best = y - X @ A.T, starting_structure(self.design, A, self.free)
        scatter = errors.T @ errors
        scatter += 1e-3 * np.diag(scatter.diagonal())
        free = self.free.astype(float)
        density = RowDensity(np.array([scatter] * size), 0 * free, free, float(len(y)))
        B0, sweeps = walk_into_set.run(rng, best, density, A, self.fixed)
        fits = [
            len(y) * np.linalg.slogdet(M)[1] - np.trace(M @ scatter @ M.T) / 2 for M in (best, B0)
        ]
        is_plausible = fits[1] > fits[0] - self.free.sum() - _IMPLAUSIBLE
        # The least squares are counted as 20 more sweeps.
        return Start(A, B0) if is_plausible else None, sweeps + 20


@dataclass(frozen=True, eq=False)
class Signs(Restricted, Zeros):
    """Zeros that need not identify the model, and restrictions on some of its shocks."""

    restrictions: RestrictionTable

    kind = "signs"

    def __post_init__(self) -> None:
        moves, restrictions = impact_pattern(self.free), self.restrictions
        moves = np.concatenate([moves, restrictions.loads_on @ moves])
        for row, label in zip(restrictions.rows, restrictions.labels, strict=True):
            if row.kind == codes.ZERO or row.kind >= codes.MOST:
                raise ValueError(
                    f"`svar` does not take {label}. Put zeros in `B0_free`, or use `bvar`, which "
                    "takes zeros on responses and contributions."
                )
            is_zero = row.kind == codes.STRUCTURAL and not self.free[row.shock, row.variable]
            if row.kind == codes.RESPONSE and row.when == 0:
                own, other = moves[[row.variable, row.other], row.shock]
                can_have_sign = other if row.ratio else own or (row.weight and other) or row.limit
                is_zero = not can_have_sign
            if is_zero:
                raise ValueError(
                    f"The zeros of `B0_free` make a value zero whose sign {label} needs. Free more "
                    'entries, as with `B0_free="all"`, or reorder the shocks with `shock_names`.'
                )

    @property
    def in_words(self) -> str:
        zeros = "" if self.free.all() else f", and {(~self.free).sum()} zeros in B0"
        return self.restrictions.in_words + zeros

    def check(self, processes: Sequence[Volatility]) -> None:
        """Accept any zeros, since signs may identify only a set."""

    def restrict(
        self, layout: Coefficients, processes: Sequence[Volatility], beliefs: SteadyState | None
    ) -> None:
        """Prepare the current model, which has all its parameters, for the restrictions."""
        model, restrictions = pm.modelcontext(None), self.restrictions
        bounds = [label for row, label in zip(restrictions.rows, restrictions.labels) if row.limit]
        if bounds and processes:
            raise ValueError(
                f"{bounds[0]} needs a shock of a fixed size, but under changing volatility or t "
                "shocks only its direction is well defined. Use a `Ratio` of two responses."
            )
        restricted = np.isin(range(len(self.free)), [row.shock for row in restrictions.rows])
        restricted |= [name in restrictions.instruments for name in restrictions.shocks]
        by_volatility = np.array(restrictions.is_named) & any(not p.is_common for p in processes)
        identified = restricted | pinned_rows(self.free) | by_volatility
        record("restricted", restricted.astype("int64"), ["shock"])
        record("identified", identified.astype("int64"), ["shock"])

        starts = _StructureStarts(self, layout, beliefs)
        HINTS.put(restrictions.constant, starts)
        starts.are_typical = not processes  # which the searches know nothing of
        # A user's process may treat the shocks differently.
        if not any(origin_of(type(process)) for process in processes):
            dims = model.named_vars_to_dims
            by_shock = (rv for rv in model.free_RVs if "shock" in dims.get(rv.name, ()))
            starts.exchangeable = [rv.name for rv in by_shock]
            starts.symmetric = [*model.named_vars, "y", "restrictions"]
        first_A, first_B0 = starts.expressions()
        start_at(model["B0_entries"], first_B0[self.free.nonzero()])
        if restrictions.reads_A:
            _start_coefficients(model, first_A)

    def observe(self, sample: Sample, A: Tensor, B0: Tensor, shock_sd: Tensor | None) -> None:
        design = sample.design
        # A term that does not read A leaves it its faster steps.
        unread = np.zeros((len(design.variables), len(design.regressors)))
        read = A if self.restrictions.reads_A else unread
        self.restrictions.declare(sample, read, B0, np.ones(len(design.y)), 0)
        declare_instruments(self.restrictions.instruments, sample, A, B0, shock_sd)

    @classmethod
    def normalise(cls, draws: xr.Dataset, constants: xr.Dataset, *, prior: bool) -> xr.Dataset:
        fixed = constants["restricted"].to_numpy() != 0
        return normalise_rows(draws, constants, prior=prior, fixed=fixed)

    @classmethod
    def as_sampled(cls, model: Any, point: list[Any]) -> list[Any]:
        return point  # the restrictions choose among the signs

    @classmethod
    def restricts_coefficients(cls, fit: Fit) -> bool:
        return bool(fit.settings["restrictions_read_A"])

    @classmethod
    def faults(cls, model: Any, draws: xr.Dataset) -> list[Fault]:
        faults = parts_not_crossed(model, draws)
        if "shock_sd" in draws and "B0" in draws:
            faults += _different_labellings(draws["B0"][:, :, model["restricted"].data != 0])
        return faults


def _different_labellings(rows: xr.DataArray) -> list[Fault]:
    """The fault if chains give one name to different shocks, which volatility pins down."""
    if rows.sizes["chain"] < 2 or rows.sizes["draw"] < ESS_PER_CHAIN:
        return []
    for shock in rows["shock"].to_numpy().tolist():
        row = rows.sel(shock=shock).to_numpy()
        entries = np.moveaxis(row / np.linalg.norm(row, axis=-1, keepdims=True), -1, 0)
        if any(np.ptp(entry) > 0 and rank_rhat(entry) > _APART for entry in entries):
            finding = (
                f"The chains disagree on which shock is {shock!r}. The volatility tells the shocks "
                "apart, and the restricted set has separate parts in which different ones meet its "
                "restrictions. The draws do not weigh the parts rightly."
            )
            return [Fault(finding, "Add a restriction that only one of them meets.", is_apart=True)]
    return []


def _start_coefficients(model: pm.Model, start: Tensor) -> None:
    rows = NormalRows.behind_coefficients(ModelGraph(model), unwrap(model["A"]))
    assert rows is not None
    if rows.centres is not None:
        start = uncentred(start, -rows.centres, rows.constant)
    start = rows.from_matrix(start, rows.prior.free)
    if isinstance(rows.variable.owner.op, Law):
        start_at(rows.variable, start)
    else:
        model.set_initval(rows.variable, start)
