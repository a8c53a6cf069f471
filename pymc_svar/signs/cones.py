"""The largest value of a linear form over the unit vectors q of a cone, `rows @ q >= 0`.

If the form's projection on the cone is not zero, its length is that value. Otherwise no vector of
the cone has a positive value. The largest is then 0 if the cone holds a whole line, and else it is
on an edge, since the form divided by the length of q is quasi-convex where it is negative.
"""

import math
from contextlib import suppress

import numpy as np

from pymc_svar.results.memory import batches

NEGLIGIBLE = 1e-10  # beside vectors of length 1
_THINNEST = 1e-7  # the angle below which rounding cannot tell a cone from an empty one
_ACCURACY = 1e-8


def most_edges(count: int, dimension: int) -> int:
    """How many edges a cone of `count` rows can have, by McMullen's upper bound theorem."""
    if count <= dimension or dimension == 1:
        return dimension
    low, high = (dimension - 1) // 2, dimension // 2
    return math.comb(count - high, low) + math.comb(count - low - 1, high - 1)


def largest_values(rows: np.ndarray, forms: np.ndarray) -> np.ndarray | None:
    """The supremum of each form over the unit vectors with `rows @ q > 0`; None if there are none.

    Each of the `rows` has length 1, and each of the `forms` has length 1 or 0.
    """
    # In these coordinates the rows are as far from parallel as they can be.
    spread, lengths, directions = np.linalg.svd(rows, full_matrices=False)
    rank = int((lengths > NEGLIGIBLE).sum())
    spread = spread[:, :rank] / np.linalg.norm(spread[:, :rank], axis=1, keepdims=True)
    if (centre := _centre(spread)) is None:
        return None
    if rank < rows.shape[1]:
        return _projected_lengths(rows, forms)
    edges = _edges(spread, centre) / lengths @ directions
    edges /= np.linalg.norm(edges, axis=1, keepdims=True)
    parts = batches(len(forms), len(edges))
    largest = np.concatenate([(forms[part] @ edges.T).max(axis=1) for part in parts])
    rising = largest > 0
    largest[rising] = _projected_lengths(rows, forms[rising])
    return largest


def _centre(rows: np.ndarray) -> np.ndarray | None:
    """The unit vector that is farthest inside the cone, if any is inside.

    It points to the shortest vector in the rows' convex hull (Lawson and Hanson 1974, chapter 23).
    """
    lifted = np.column_stack([rows, np.ones(len(rows))])
    nearest = _weights(lifted, np.eye(lifted.shape[1])[-1:])[0] @ rows
    length = np.linalg.norm(nearest)
    return nearest / length if (rows @ nearest).min() > _THINNEST * length else None


def _edges(rows: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """The edges of a cone that holds no line. They are normal to the facets of the rows' cone."""
    from scipy.spatial import ConvexHull, QhullError

    count, dimension = rows.shape
    if dimension == 1:
        return centre[None]
    if count == dimension:
        return np.linalg.inv(rows).T
    plane = np.linalg.qr(centre[:, None], mode="complete")[0][:, 1:]
    points = rows @ plane / (rows @ centre)[:, None]
    if dimension == 2:
        facets = np.array([[1, -points.max()], [-1, points.min()]])
    else:
        try:
            facets = ConvexHull(points).equations
        except QhullError:
            # Some facets all but coincide, and a nudge in the last digits parts them.
            facets = ConvexHull(points, qhull_options="QJ").equations
    return -(facets[:, :-1] @ plane.T + facets[:, -1:] * centre)


def _projected_lengths(rows: np.ndarray, forms: np.ndarray) -> np.ndarray:
    """The length of each form's projection on the cone: what its polar cone leaves of it."""
    return np.linalg.norm(forms + _weights(rows, -forms) @ rows, axis=1)


def _weights(rows: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The weights of at least 0 by which the rows come closest to each target."""
    from scipy.optimize import lsq_linear, nnls

    columns, weights = np.ascontiguousarray(rows.T), np.full((len(targets), len(rows)), np.nan)
    for own, target in zip(weights, targets, strict=True):
        with suppress(RuntimeError):
            own[:] = nnls(columns, target)[0]
    # The fast solver can stop early where rows are nearly parallel, so its answers are checked.
    gaps = weights @ rows - targets
    errors = np.maximum(-(gaps @ columns).min(axis=1), abs(np.vecdot(gaps, gaps + targets)))
    for i in np.flatnonzero(~(errors < _ACCURACY)):
        weights[i] = lsq_linear(columns, targets[i], (0, np.inf), "bvls", tol=1e-14).x
    return weights
