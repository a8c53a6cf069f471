"""Gather named restrictions into the kernels' table, and name and order the shocks."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.var.conjugate.accept_reject import arranged
from custom_steps.var.likelihood import regressors
from custom_steps.var.restrictions import margins as codes
from custom_steps.var.restrictions.term import restriction_term
from pymc_svar.inputs.design import Design
from pymc_svar.inputs.labelled import resolve_shock_names
from pymc_svar.models.declaring import Sample, data_of
from pymc_svar.models.identification.checks import check_contradictions, check_zeros, warn_if_alike
from pymc_svar.models.identification.instruments import Instrument, instruments_among
from pymc_svar.models.identification.restrictions import Restriction
from pymc_svar.models.identification.rows import Row, as_table, linear_where_possible, rows_of
from pymc_svar.models.identification.sign_tables import SignArrays, SignTable
from pymc_svar.results.components.identification import Identification
from pymc_svar.results.zero_patterns import impact_pattern


@dataclass(frozen=True, eq=False)
class RestrictionTable:
    """The shocks, and their restrictions in the order that the kernels test them."""

    shocks: tuple[str, ...]
    identified: list[bool]
    is_named: list[bool]
    rows: list[Row]
    table: np.ndarray
    order: np.ndarray
    labels: list[str]
    in_words: str
    instruments: dict[str, np.ndarray]
    loads_on: np.ndarray  # (series, variable), for a panel whose series are restricted

    @property
    def reads_A(self) -> bool:
        """Whether any restriction depends on the coefficients."""
        return any(row.when != 0 or row.kind > codes.STRUCTURAL for row in self.rows)

    @cached_property
    def constant(self) -> Tensor:
        """The table in the model's graph."""
        return pt.constant(self.table)

    def declare(self, sample: Sample, A: Any, B0: Tensor, scales: Any, attempts: int) -> None:
        """Add the restrictions to the current model, as a Potential."""
        design = sample.design
        y, presample, exogenous = sample[1:] if self._reads_missing(design) else data_of(design)
        X = regressors(y, presample, exogenous)
        if len(self.loads_on):
            y = pt.concatenate([y, pm.modelcontext(None)["loadings"][::-1]])
        given = self.constant, self.order, design.lags, X, y
        pm.Potential("restrictions", restriction_term(A, B0, scales, *given, attempts))

    def _reads_missing(self, design: Design) -> bool:
        """Whether a narrative restriction's dates, or their lags, have a latent value."""
        windows = (
            slice(row.when, row.when + design.lags + row.periods)
            for row in self.rows
            if row.kind >= codes.SHOCK_SIGN
        )
        if design.trends is not None:
            return any(windows)
        gaps = design.gaps
        return gaps is not None and any(np.isnan(gaps.fast[window]).any() for window in windows)

    def warn_if_long_run_unstable(self, centre: np.ndarray, lags: int) -> None:
        """Warn of a restriction in the long run where `A` is centred on a unit root."""
        size = len(centre)
        persistence = sum(centre.diagonal(size * lag) for lag in range(lags))
        if any(row.when == codes.LONG_RUN for row in self.rows) and np.max(persistence) >= 1:
            warnings.warn(
                "Long-run responses exist only for a stable VAR, but the model centres on a unit "
                "root, where their sign flips. Use stationary series, with `stationary=True`.",
                stacklevel=3,
            )


class Restricted(Identification):
    """What `svar` and `bvar` share when restrictions identify their shocks."""

    restrictions: RestrictionTable

    may_be_partial = True
    described_terms = ("restrictions",)

    @property
    def in_words(self) -> str:
        return self.restrictions.in_words

    def describe(self) -> dict[str, Any]:
        """The settings, which depend neither on the rows' order nor on the kernels' codes."""
        table = self.restrictions
        rows = sorted(" ".join([codes.KINDS[row.kind], *map(str, row[1:])]) for row in table.rows)
        return super().describe() | {"restrictions": rows, "restrictions_read_A": table.reads_A}


def tabulate(
    design: Design,
    restrictions: Any,
    shock_names: Any,
    usual_names: Sequence[str] | None = None,
    free_of: Callable[[Sequence[str]], np.ndarray] | None = None,
) -> RestrictionTable | None:
    """Check and arrange the restrictions; None if there are none.

    A shock with one of the `usual_names` takes that name's place, and those are all the shocks'
    names if the restrictions use no others. `free_of(shocks)` marks the free entries of `B0`.
    """
    size = len(design.variables)
    is_list = np.iterable(shock_names) and not isinstance(shock_names, str | set | frozenset)
    if not (is_list or shock_names is None):
        raise TypeError(f"`shock_names` must be a list of names, not {shock_names!r}.")
    given = [] if shock_names is None else [str(name) for name in shock_names]
    items, positional = _expanded(restrictions, design, given)
    if not items:
        return None
    if size == 1:
        raise ValueError("One variable has one shock, which needs no restrictions.")
    named = list(dict.fromkeys(item.shock for item in items))
    if not given and usual_names is not None and set(named) <= set(usual_names):
        given = list(usual_names)
    elif not (given or positional) and usual_names is not None and len(named) <= size:
        others = (name for name in named if name not in usual_names)
        positional = [name if name in named else next(others, "") for name in usual_names]
    shocks = _ordered_shocks(given, positional, named, size)
    instruments = instruments_among(items, design)
    items = [item for item in items if not isinstance(item, Instrument)]
    rows = {row: label for item in items for row, label in rows_of(item, design, shocks)}
    check_contradictions(rows)
    exact = check_zeros(rows, shocks)
    moves = np.ones((size, size), bool) if free_of is None else impact_pattern(free_of(shocks))
    warn_if_alike(rows, shocks, [name for name in named if name not in instruments], moves)

    kinds = np.digitize([row.kind for row in rows], [1, codes.SHOCK_SIGN])
    counts = zip(np.bincount(kinds, minlength=3), ("zero", "sign", "narrative"), strict=True)
    parts = [f"{count} {name}" for count, name in counts if count]
    restricted = ", ".join(dict.fromkeys(item.shock for item in items))
    words = [f"{', '.join(parts)} restrictions on {restricted}"] * bool(items)
    words += [f"an instrument for {name}" for name in instruments]
    for j, name in enumerate(shocks):
        if not (exact or name in named) or name in instruments:
            continue
        signed = [row for row in rows if row.shock == j and row.sign and not row.ratio]
        if all(row._replace(sign=-row.sign) in rows for row in signed):  # its negative fits too
            row = _normalisation(j, name, design, rows, moves[:, j])
            rows[row] = f"the normalisation of {name!r}"
        elif all(row.limit < 0 for row in signed):
            warnings.warn(
                f"Nothing fixes the sign of the shock {name!r}: its bounds all include zero, so "
                "the draws can mix the shock with its negative, and its median responses then mean "
                "nothing. Add a `Sign`.",
                stacklevel=3,
            )
    rows = linear_where_possible(rows)
    listed, labels = list(rows), list(rows.values())
    table = as_table(listed)
    positions, order = arranged(table, size)
    loads_on = np.zeros((0, size), bool)
    if design.panel is not None and (table[:, [codes.VARIABLE, codes.OTHER]] >= size).any():
        loads_on = design.panel.loads_on
    return RestrictionTable(
        shocks,
        identified=[name in named or (exact and name in given) for name in shocks],
        is_named=[name in named or name in given for name in shocks],
        rows=[listed[i] for i in positions],
        table=table[positions],
        order=order,
        labels=[labels[i] for i in positions],
        in_words="; ".join(words),
        instruments=instruments,
        loads_on=loads_on,
    )


def _expanded(
    restrictions: Any, design: Design, given: list[str]
) -> tuple[list[Restriction], list[str]]:
    """The restrictions by name; with arrays among them, also the shocks' names by position."""
    if restrictions is None:
        return [], []
    single = Restriction | SignArrays | SignTable | np.ndarray | pd.DataFrame | str
    is_list = np.iterable(restrictions) and not isinstance(restrictions, single)
    items = list(restrictions) if is_list else [restrictions]
    if items and all(isinstance(item, list) for item in items):  # an array as nested lists
        items = [SignArrays(items)]
    found, positional = [], []
    for item in items:
        item = SignArrays(item) if isinstance(item, np.ndarray) else item
        item = SignTable(item) if isinstance(item, pd.DataFrame) else item
        if isinstance(item, SignTable):
            found += item.restrictions(design.reported)
        elif isinstance(item, SignArrays):
            unnamed = range(len(given), len(design.variables))
            positional = given + [f"shock_{j + 1}" for j in unnamed]
            found += item.restrictions(design.variables, positional)
        elif isinstance(item, Restriction):
            found.append(item)
        else:
            raise TypeError(
                "A restriction is a Sign, Bound, Ratio, Ranking, Zero, StructuralSign, ShockSign, "
                f"Contribution, Instrument, DataFrame or NumPy array, not a {type(item).__name__}."
            )
    return found, positional


def _ordered_shocks(
    given: list[str], positional: list[str], named: list[str], size: int
) -> tuple[str, ...]:
    known = positional or given or named
    if unknown := [name for name in named if name not in known]:
        raise ValueError(
            f"The restrictions name the shocks {unknown}, but `shock_names` is {known}."
        )
    if len(known) > size:
        raise ValueError(
            f"{size} variables have {size} shocks, but {len(known)} are named: {known}."
        )
    spare = (f"unidentified_{number + 1}" for number in range(size))
    padded = [*known, *[""] * (size - len(known))]
    names = [name if name in given or name in named else next(spare) for name in padded]
    return resolve_shock_names(names, names)


def _normalisation(
    j: int, name: str, design: Design, rows: dict[Row, str], moves: np.ndarray
) -> Row:
    """The row by which an unsigned shock raises its own variable, or the next that it may move.

    That is on impact, unless all the model's zeros are in the long run.
    """
    size, zeros = len(design.variables), {row for row in rows if row.kind == codes.ZERO}
    when = codes.LONG_RUN if {row.when for row in zeros} == {codes.LONG_RUN} else 0
    own = design.variables.index(name) if name in design.variables else j
    variables = (i % size for i in range(own, own + size))
    variable = next(i for i in variables if moves[i] and Row(codes.ZERO, j, i, when) not in zeros)
    return Row(codes.RESPONSE, j, variable, when, sign=1)
