"""Turn named restrictions into the kernels' table, and find what is wrong with them beforehand."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from custom_steps.var.conjugate.accept_reject import arranged
from custom_steps.var.restrictions import margins as codes
from pymc_svar.inputs.dates.periods import format_date, locate
from pymc_svar.inputs.design import Design
from pymc_svar.inputs.labelled import resolve_shock_names
from pymc_svar.models.identification.restrictions import (
    CONTRIBUTIONS,
    Contribution,
    Restriction,
    ShockSign,
    Sign,
    SignArrays,
    StructuralSign,
    Zero,
)

_LARGE, _SMALL = {codes.MOST, codes.OVERWHELMING}, {codes.LEAST, codes.NEGLIGIBLE}


class Row(NamedTuple):
    """A row of the table."""

    kind: int
    shock: int
    variable: int = 0
    when: int = 0
    periods: int = 1
    sign: int = 0


@dataclass(frozen=True, eq=False)
class RestrictionTable:
    """The shocks, and their restrictions in the order that the kernels test them."""

    shocks: tuple[str, ...]
    identified: list[bool]
    table: np.ndarray
    order: np.ndarray
    labels: list[str]
    in_words: str

    @property
    def has_long_run(self) -> bool:
        """Whether any restriction is on a long-run response."""
        return bool((self.table[:, codes.WHEN] == codes.LONG_RUN).any())

    @property
    def described(self) -> list[str]:
        """The rows, in a form that depends neither on their order nor on the kernels' codes."""
        rows = [Row(*row) for row in self.table.tolist()]
        return sorted(" ".join([codes.KINDS[row.kind], *map(str, row[1:])]) for row in rows)


def tabulate(design: Design, restrictions: Any, shock_names: Any) -> RestrictionTable | None:
    """Check and arrange the restrictions; None if there are none."""
    size = len(design.variables)
    if isinstance(shock_names, str):
        raise TypeError(f"`shock_names` must be a list of names, not {shock_names!r}.")
    given = [] if shock_names is None else [str(name) for name in shock_names]
    items, positional = _expanded(restrictions, design, given)
    if not items:
        return None
    if size == 1:
        raise ValueError("One variable has one shock, which needs no restrictions.")
    named = list(dict.fromkeys(item.shock for item in items))
    shocks = _ordered_shocks(given, positional, named, size)
    rows = {row: label for item in items for row, label in _rows(item, design, shocks)}
    _check_contradictions(rows)
    exact = _check_zeros(rows, shocks)
    _warn_if_alike(rows, shocks, named)

    identified = [name in named or (exact and name in given) for name in shocks]
    counts = np.bincount(
        np.digitize([row.kind for row in rows], [1, codes.SHOCK_SIGN]), minlength=3
    )
    parts = [
        f"{count} {name}" for count, name in zip(counts, ("zero", "sign", "narrative")) if count
    ]
    for j, name in enumerate(shocks):
        if (exact or name in named) and not any(row.shock == j and row.sign for row in rows):
            rows[_normalisation(j, name, design, rows)] = f"the normalisation of {name!r}"
    table = np.array(list(rows), dtype="int64")
    positions, order = arranged(table, size)
    labels = [list(rows.values())[i] for i in positions]
    description = f"{', '.join(parts)} restrictions on {', '.join(named)}"
    return RestrictionTable(shocks, identified, table[positions], order, labels, description)


def _expanded(
    restrictions: Any, design: Design, given: list[str]
) -> tuple[list[Restriction], list[str]]:
    """The restrictions by name; with arrays among them, also the shocks' names by position."""
    if restrictions is None:
        return [], []
    single = isinstance(restrictions, Restriction | SignArrays | np.ndarray | pd.DataFrame | str)
    items = [restrictions] if single or not np.iterable(restrictions) else list(restrictions)
    if items and all(isinstance(item, list) for item in items):  # an array as nested lists
        items = [SignArrays(items)]
    found, positional = [], []
    for item in items:
        item = SignArrays(item) if isinstance(item, np.ndarray) else item
        if isinstance(item, SignArrays):
            positional = given + [
                f"shock_{j + 1}" for j in range(len(given), len(design.variables))
            ]
            found += item.restrictions(design.variables, positional)
        elif isinstance(item, Restriction):
            found.append(item)
        else:
            raise TypeError(
                "A restriction is a Sign, Zero, StructuralSign, ShockSign, Contribution or NumPy "
                f"array, not a {type(item).__name__}."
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


def _rows(item: Any, design: Design, shocks: Sequence[str]) -> Iterator[tuple[Row, str]]:
    shock, variable = shocks.index(item.shock), 0
    if not isinstance(item, ShockSign):
        if item.variable not in design.variables:
            raise ValueError(
                f"{item} names an unknown variable; choose from {list(design.variables)}."
            )
        variable = design.variables.index(item.variable)
    if isinstance(item, Sign):
        for horizon in item.each_horizon:
            row = Row(codes.RESPONSE, shock, variable, _when(horizon), sign=int(item.sign))
            yield row, repr(replace(item, horizons=horizon))
    elif isinstance(item, Zero):
        yield Row(codes.ZERO, shock, variable, _when(item.horizon)), repr(item)
    elif isinstance(item, StructuralSign):
        yield Row(codes.STRUCTURAL, shock, variable, sign=int(item.sign)), repr(item)
    else:
        start = locate(design.time, design.frequency, item.start)
        if start + item.periods > len(design.time):
            last = format_date(design.time[-1], design.frequency)
            raise ValueError(f"{item} reaches beyond the sample, which ends in {last}.")
        if isinstance(item, Contribution):
            kind = codes.MOST + CONTRIBUTIONS.index(item.kind)
            yield Row(kind, shock, variable, start, item.periods), repr(item)
        else:
            for date in range(start, start + item.periods):
                label = replace(
                    item, start=format_date(design.time[date], design.frequency), periods=1
                )
                yield Row(codes.SHOCK_SIGN, shock, when=date, sign=int(item.sign)), repr(label)


def _when(horizon: Any) -> int:
    return codes.LONG_RUN if horizon == "long_run" else int(horizon)


def _check_contradictions(rows: dict[Row, str]) -> None:
    by_place: dict[tuple[int, ...], list[Row]] = {}
    for row in rows:
        family = min(max(row.kind, codes.RESPONSE), codes.MOST)
        by_place.setdefault((family, row.variable, row.when, row.periods), []).append(row)
    for first, second in (pair for group in by_place.values() for pair in combinations(group, 2)):
        kinds = {first.kind, second.kind}
        if first.kind < codes.MOST:
            clash = first.shock == second.shock
        elif first.shock == second.shock:
            clash = bool(kinds & _LARGE and kinds & _SMALL) and kinds != {
                codes.MOST,
                codes.NEGLIGIBLE,
            }
        else:
            clash = kinds <= _LARGE or kinds == {codes.LEAST}
        if clash:
            raise ValueError(f"{rows[first]} contradicts {rows[second]}.")


def _check_zeros(rows: dict[Row, str], shocks: Sequence[str]) -> bool:
    """Raise if there are too many zeros, and return whether they identify the model exactly."""
    size = len(shocks)
    counts = np.bincount([row.shock for row in rows if row.kind == codes.ZERO], minlength=size)
    for position, j in enumerate(np.argsort(-counts, kind="stable").tolist()):
        if counts[j] > size - 1 - position:
            raise ValueError(
                f"Too many zeros: the shock {shocks[j]!r} has {counts[j]}, and room for "
                f"{size - 1 - position}. With {size} variables one shock can have {size - 1}, the "
                "next one fewer, and so on."
            )
    return bool(2 * counts.sum() == size * (size - 1))


def _warn_if_alike(rows: dict[Row, str], shocks: Sequence[str], named: Sequence[str]) -> None:
    """Two shocks are alike if one column, or its negative, can meet the restrictions of both."""
    pairs = []
    for i, j in combinations(map(shocks.index, named), 2):
        first, second = ({row._replace(shock=0) for row in rows if row.shock == k} for k in (i, j))
        opposite = {row._replace(sign=-row.sign) for row in second if row.sign}
        mixed_signs = any(row.sign for row in first & second) and first & opposite
        other_zeros = any(row.kind == codes.ZERO for row in first ^ second)
        singled_out = any(row.kind in _LARGE or row.kind == codes.LEAST for row in first | second)
        if not (mixed_signs or other_zeros or singled_out):
            pairs.append(f"{shocks[i]!r} and {shocks[j]!r}")
    if pairs:
        others = f" (nor {'; '.join(pairs[1:])})" if len(pairs) > 1 else ""
        warnings.warn(
            f"The restrictions cannot tell the shocks {pairs[0]} apart{others}: one shock, or its "
            "negative, can meet both sets. Give them one sign in common and one opposite sign, or "
            "different zeros.",
            stacklevel=4,
        )


def _normalisation(j: int, name: str, design: Design, rows: dict[Row, str]) -> Row:
    """A shock without a sign raises its own variable, or else the next one that it may move.

    That is on impact, unless all the model's zeros are in the long run.
    """
    size, zeros = len(design.variables), {row for row in rows if row.kind == codes.ZERO}
    when = codes.LONG_RUN if {row.when for row in zeros} == {codes.LONG_RUN} else 0
    own = design.variables.index(name) if name in design.variables else j
    variables = (i % size for i in range(own, own + size))
    variable = next(i for i in variables if Row(codes.ZERO, j, i, when) not in zeros)
    return Row(codes.RESPONSE, j, variable, when, sign=1)
