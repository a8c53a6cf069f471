"""Choosing the order and signs of the rows of B0, on plain arrays.

A choice is a pair ``(order, signs)``, each (draws, shock): row n of the new matrix is row
``order[n]`` of the old one times ``signs[n]``. `groups` lists the sets of rows that may swap.
"""

import numpy as np
import scipy

type Choice = tuple[np.ndarray, np.ndarray]

SUBSAMPLE = 256
MAX_ROUNDS = 25


def rearrange(B0: np.ndarray, order: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Apply a choice to a stack of matrices."""
    rows = B0[np.arange(len(B0))[:, None], order]
    rows *= signs[:, :, None]
    rows += 0.0  # turns -0.0 into 0.0
    return rows


def match(alignment: np.ndarray, groups: list[np.ndarray]) -> Choice:
    """Make the diagonal of each matrix positive and its product largest, by moving columns.

    With ``alignment = benchmark @ inv(B0)`` the signs are those of Waggoner and Zha's (2003)
    likelihood-preserving normalisation. The product makes the order free of the rows' scales.
    """
    count, size, _ = alignment.shape
    order = np.tile(np.arange(size), (count, 1))
    for group in groups:
        block = np.abs(alignment[:, group[:, None], group])
        best = block.argmax(axis=2)
        # Where each row's largest entry has a column to itself, nothing can do better.
        clashes = np.flatnonzero((np.sort(best, axis=1) != np.arange(len(group))).any(axis=1))
        costs = -np.log(np.maximum(block[clashes], np.finfo(float).tiny))
        for draw, cost in zip(clashes, costs, strict=True):
            best[draw] = _assign(cost)
        order[:, group] = group[best]
    matched = np.take_along_axis(alignment, order[:, :, None], axis=2)[:, :, 0]
    return order, np.where(matched < 0, -1.0, 1.0)


def find_benchmark(B0: np.ndarray, groups: list[np.ndarray], anchors: np.ndarray) -> np.ndarray:
    """Find a central matrix in which shock n raises variable ``anchors[n]`` on impact.

    The result does not depend on how the rows of the draws are signed or ordered.
    """
    chosen = np.linspace(0, len(B0) - 1, min(len(B0), SUBSAMPLE)).astype(int)
    sample = _canonical(B0[chosen], groups)
    impact = np.linalg.inv(sample)
    benchmark = sample[len(sample) // 2]
    for _ in range(MAX_ROUNDS):
        previous = benchmark
        benchmark = rearrange(sample, *match(previous @ impact, groups)).mean(axis=0)
        if np.array_equal(benchmark, previous):
            break
    own_impact = np.linalg.inv(benchmark)[anchors]
    return rearrange(benchmark[None], *match(own_impact[None], groups))[0]


def own_variables(free: np.ndarray) -> np.ndarray:
    """Return the variable that each shock is to raise on impact.

    That is variable n for shock n. Where the zeros of B0 rule that impact out, it is the variable
    left to the shock when shocks are paired with variables they move, own ones first.
    """
    moves = impact_pattern(free).T
    return np.where(moves.diagonal(), np.arange(len(free)), paired_columns(moves))


def paired_columns(pattern: np.ndarray) -> np.ndarray:
    """A different marked column for each row, as many as possible on the diagonal."""
    if pattern.diagonal().all():  # the usual case, which is spared importing the solver
        return np.arange(len(pattern))
    return _assign(np.where(pattern, 1.0 - np.eye(len(pattern)), np.inf))


def impact_pattern(free: np.ndarray) -> np.ndarray:
    """Mark the entries of the inverse of B0, (variable, shock), that its zeros leave non-zero."""
    columns = paired_columns(free)
    # With no zero on the diagonal, the inverse's pattern is the graph's transitive closure.
    reach = free[:, columns]
    for _ in range(len(free).bit_length()):
        reach = reach @ reach
    return reach[np.argsort(columns)]


def _canonical(B0: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """Forget the given signs and order: make each row's largest entry positive, and sort by it."""
    largest = np.take_along_axis(B0, np.abs(B0).argmax(axis=2)[:, :, None], axis=2)
    signed = B0 * np.sign(largest) + 0.0
    for group in groups:
        rows = signed[:, group]
        order = np.lexsort((*np.moveaxis(rows, 2, 0), np.abs(largest[:, group, 0])))
        signed[:, group] = np.take_along_axis(rows, order[:, :, None], axis=1)
    return signed


def _assign(cost: np.ndarray) -> np.ndarray:
    return scipy.optimize.linear_sum_assignment(cost)[1]
