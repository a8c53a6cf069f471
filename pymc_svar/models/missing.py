"""The missing values as variables of a model: which they are, and what the sums leave free."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pymc as pm

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.model_graph import remember_model
from custom_steps.var.missing.completion import Layout, completed, smoothest, split
from custom_steps.var.missing.likelihood import Missing, Observations
from pymc_svar.inputs.dates.periods import format_date
from pymc_svar.inputs.design import Design
from pymc_svar.inputs.gaps import Observed

_TOLERANCE = 1e-9  # of a series' size, within which a slow observation agrees with the others

type Sparse = dict[int, Fraction]


class Unknowns(NamedTuple):
    """The grid and the layout of `custom_steps.var.missing`, and the cells that are missing."""

    grid: np.ndarray
    layout: Layout
    cells: np.ndarray


def unknowns_of(design: Design) -> Unknowns:
    """Lay out the missing values of a design."""
    gaps = design.observations
    grid, size = gaps.fast.copy(), len(design.variables)
    sums: list[tuple[int, int, float]] = []
    vectors: list[dict[int, float]] = []
    for n in range(size):
        missing = np.flatnonzero(np.isnan(gaps.fast[:, n])).tolist()
        slow = gaps.slow.get(n, Observed(np.zeros(0, int), np.zeros(0), np.ones(1)))
        free, independent = _null_space(missing, slow)
        vectors += [{size * row + n: float(x) for row, x in sorted(v.items())} for v in free]
        for number, slot in _slots(missing, slow, independent):
            grid[slot, n], first = slow.values[number], slow.rows[number] + 1 - len(slow.weights)
            cell = size * slot + n
            sums += [(cell, size * (first + k) + n, w) for k, w in enumerate(slow.weights)]
    vectors.sort(key=max)
    basis = [(a, cell, x) for a, vector in enumerate(vectors) for cell, x in vector.items()]
    layout = Layout(presample_moments(design.as_given), *_sparse(sorted(sums)), *_sparse(basis))
    return Unknowns(grid, layout, np.flatnonzero(np.isnan(gaps.fast)))


def presample_moments(design: Design) -> np.ndarray:
    """The prior mean and sd of each series' missing values in the presample, (2, variable)."""
    levels = [design.observations.levels(n).to_numpy() for n in range(len(design.variables))]
    return np.array([(values[0], values.std()) for values in levels]).T


def _sparse(entries: list[tuple[int, int, float]]) -> tuple[np.ndarray, np.ndarray]:
    table = np.array(entries, float).reshape(-1, 3).T
    return np.ascontiguousarray(table[:2], "int64"), table[2].copy()


def _null_space(missing: list[int], slow: Observed) -> tuple[list[Sparse], list[int]]:
    """The shortest changes of the missing rows that keep every sum, and the independent sums.

    It is Gaussian elimination in exact numbers. Of two candidates for a pivot it keeps the one that
    begins later, so each vector reaches back no further than it must.
    """
    weights = [Fraction(weight).limit_denominator(1000) for weight in slow.weights]
    pivots: dict[int, tuple[Sparse, Sparse]] = {}
    free = []
    for row in missing:
        numbers = range(*np.searchsorted(slow.rows, [row, row + len(weights)]))
        change, effect = {row: Fraction(1)}, {k: weights[row - slow.rows[k] - 1] for k in numbers}
        while effect and (key := max(effect)) in pivots:
            if min(change) > min(pivots[key][0]):
                (change, effect), pivots[key] = pivots[key], (change, effect)
            pivot_change, pivot_effect = pivots[key]
            ratio = effect[key] / pivot_effect[key]
            change, effect = _less(change, ratio, pivot_change), _less(effect, ratio, pivot_effect)
        if effect:
            pivots[max(effect)] = change, effect
        else:
            largest = max(change.values(), key=abs)
            free.append({at: x / largest for at, x in change.items()})
    return free, sorted(pivots)


def _less(own: Sparse, ratio: Fraction, other: Sparse) -> Sparse:
    return {k: x for k in own | other if (x := own.get(k, 0) - ratio * other.get(k, 0))}


def _slots(missing: list[int], slow: Observed, numbers: list[int]) -> Iterator[tuple[int, int]]:
    """For each of some sums, the last missing row of its period that no later sum has taken."""
    left = list(missing)
    for number in reversed(numbers):
        while (row := left.pop()) > slow.rows[number]:
            pass
        yield number, row


def interpolated(design: Design) -> Design:
    """The design, filled in to meet every observation. It is complete if nothing is left free."""
    if design.gaps is None:
        return design
    (grid, layout, _), gaps = unknowns_of(design), design.gaps
    path = smoothest(grid, layout.sums, layout.sum_weights) if np.isnan(gaps.fast).any() else grid
    for n, (rows, values, weights) in gaps.slow.items():
        implied = np.convolve(path[:, n], weights[::-1])[rows]
        if (wrong := np.abs(implied - values) > _TOLERANCE * np.abs(path[:, n]).max()).any():
            first, name = wrong.argmax(), design.variables[n]
            raise ValueError(
                f"The slow observation of {name!r} that ends in "
                f"{format_date(design.whole_time[rows[first]], design.frequency)} is "
                f"{values[first]:.12g}, but its other observations imply {implied[first]:.12g} as "
                f"the {gaps.aggregation[name].how}. Check `aggregation`, or make one of them NaN."
            )
    left = gaps if len(layout.basis_weights) else None
    return replace(design, y=path[design.lags :], presample=path[: design.lags], gaps=left)


def another_path(design: Design) -> np.ndarray:
    """A path that meets the observations too, and differs from the interpolated one in all else."""
    layout, path = unknowns_of(design).layout, np.concatenate([design.presample, design.y])
    numbers, cells = layout.basis
    noise = np.random.default_rng(0).uniform(0.01, 0.02, numbers[-1] + 1)[numbers]
    changes = layout.basis_weights * noise * layout.moments[1, cells % path.shape[1]]
    return path + np.bincount(cells, changes, path.size).reshape(path.shape)


def declare_missing(
    design: Design, A: Tensor, B0: Tensor, shock_sd: Tensor | None, exogenous: Tensor
) -> tuple[Tensor, Tensor]:
    """Add the observations and the missing values. Return the complete presample and sample."""
    model, (grid, layout, cells) = pm.modelcontext(None), unknowns_of(design)
    remember_model(model)
    sd = np.ones((1, 1)) if shock_sd is None else shock_sd
    system: list[Any] = [A, B0, sd, model["presample"], exogenous]
    known, dims = 1.0 * ~np.isnan(grid[design.lags :]), ("time", "variable")
    y = Observations("y", *system, known, *layout, observed=model["y_data"], dims=dims)
    if len(layout.sum_weights):
        start = np.zeros(layout.basis[0, -1] + 1)
        model.add_coord("deviation", range(len(start)))
        free = Missing("missing_deviations", y, *system, *layout, start, dims="deviation")
    else:
        start = np.concatenate([design.presample, design.y]).flat[cells]
        free = Missing("missing_values", y, *system, *layout, start, dims="missing")
    path = completed(free, model["presample"], y, layout)
    if len(layout.sum_weights):
        pm.Deterministic("missing_values", path.ravel()[cells], dims="missing")
    return split(path, model["presample"])
