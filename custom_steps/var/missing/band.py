"""Where the precision of the missing values is not zero, and which of its parts repeat.

`J` is the matrix of `step`. Under constant variances, a quarter's basis vectors move the
shocks just as the last quarter's do. So most columns of `J`, and most rows of `J'J`, have an
earlier *twin*, and need not be computed.
"""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from custom_steps.compiling.graphs import precomputed

# The rows of the table. Column a of `J` is zero outside `FIRST:STOP`, and row a of `J'J` is zero
# from `ROW_STOP` on.
FIRST, STOP, ROW_STOP, TWIN, ROW_TWIN = range(5)


def _first_positions(keys: Iterable[Hashable]) -> Any:
    """For each key, the position at which it first occurs."""
    seen: dict[Hashable, int] = {}
    return np.array([seen.setdefault(key, position) for position, key in enumerate(keys)])


@precomputed(2)
def band_of(basis: Any, weights: Any, shape: Any, lags: Any) -> tuple[Any]:
    """The table, with a column for each basis vector. `shape` is that of the sample."""
    (periods, size), (vectors, cells) = shape, basis
    edges = np.searchsorted(vectors, np.arange(vectors[-1] + 2))
    rows = cells - cells % size
    first, full_stop = rows[edges[:-1]], rows[edges[1:] - 1] + (lags + 1) * size
    stop = np.minimum(full_stop, (lags + periods) * size)
    row_stop = np.searchsorted(np.minimum.accumulate(first[::-1])[::-1], stop)
    is_whole = (first >= lags * size) & (stop == full_stop)
    twins = _first_positions(
        ((cells[own] - first[a]).tobytes(), weights[own].tobytes()) if is_whole[a] else a
        for a, own in enumerate(map(slice, edges[:-1], edges[1:]))
    )
    row_twins = _first_positions(
        (twins[a:end].tobytes(), (first[a:end] - first[a]).tobytes())
        for a, end in enumerate(row_stop)
    )
    return (np.array([first, stop, row_stop, twins, row_twins], dtype=float),)


@precomputed(2)
def repeating(band: Any) -> tuple[Any]:
    """The vectors that have many twins, with a column for each turn of their pattern.

    The table is empty unless it has at least twice as many columns as rows.
    """
    twins = band[TWIN].astype(int)
    counts = np.bincount(twins)
    is_common = 2 * counts > counts.max()
    vectors, size = np.flatnonzero(is_common[twins]), is_common.sum()
    turns = len(vectors) // size
    table = vectors[: turns * size].reshape(turns, size).T.astype(float)
    return (table if turns >= 2 * size else table[:0],)
