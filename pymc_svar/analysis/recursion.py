"""The VAR recursion, for many draws and several paths at once."""

import numba
import numpy as np

LANES = 64


def propagate(A: np.ndarray, impact: np.ndarray, lags: int, horizon: int) -> np.ndarray:
    """Run the VAR recursion from impulses (draws, variable, impulse), adding a horizon axis."""
    # NumPy asks for huge pages, which makes first touching a large array much cheaper.
    responses = np.empty((*impact.shape, horizon + 1))
    _propagate(A, np.ascontiguousarray(impact), lags, responses)
    return responses


@numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"})
def accumulate(A: np.ndarray, recent: np.ndarray, paths: np.ndarray) -> None:
    """Add the lags' effects to `paths` (draws, time, variable, path), which holds the inputs.

    `recent` (draws, lags, variable, path) holds the values before them, oldest first. It is left
    holding the last ones, so that another call can go on from there.
    """
    draws, periods, size, count = paths.shape
    width, last = recent.shape[1] * size, count - 1
    slopes = np.empty((size, width))
    # Each path lies in one row, so that its lags at any date are one contiguous stretch.
    lines = np.empty((count, width + periods * size))
    for d in range(draws):
        for k in range(width):
            lag, j = divmod(k, size)
            for i in range(size):
                slopes[i, k] = A[d, i, width - (lag + 1) * size + j]
            for s in range(count):
                lines[s, k] = recent[d, lag, j, s]
        for t in range(periods):
            first = np.uintp(t * size)  # unsigned, which spares the checks for negative indices
            for i in range(size):
                # Three paths share each pass over the slopes; the last group repeats its last.
                for a in range(0, count, 3):
                    p, q, r = np.uintp(a), np.uintp(min(a + 1, last)), np.uintp(min(a + 2, last))
                    x, y, z = paths[d, t, i, p], paths[d, t, i, q], paths[d, t, i, r]
                    for k in range(width):
                        x += slopes[i, k] * lines[p, first + np.uintp(k)]
                        y += slopes[i, k] * lines[q, first + np.uintp(k)]
                        z += slopes[i, k] * lines[r, first + np.uintp(k)]
                    now = first + np.uintp(width + i)
                    lines[p, now], lines[q, now], lines[r, now] = x, y, z
                    paths[d, t, i, p], paths[d, t, i, q], paths[d, t, i, r] = x, y, z
        for k in range(width):
            for s in range(count):
                recent[d, k // size, k % size, s] = lines[s, periods * size + k]


@numba.njit(cache=True, nogil=True)
def _propagate(A: np.ndarray, impact: np.ndarray, lags: int, responses: np.ndarray) -> None:
    draws, variables, impulses, steps = responses.shape
    # The matrices are too small to vectorise, so a block of draws forms the innermost axis.
    slopes = np.zeros((variables, lags * variables, LANES))
    path = np.zeros((steps, variables, LANES))
    total = np.zeros(LANES)
    for start in range(0, draws, LANES):
        width = min(LANES, draws - start)
        for d in range(width):
            for i in range(variables):
                for k in range(lags * variables):
                    slopes[i, k, d] = A[start + d, i, k]
        for j in range(impulses):
            for d in range(width):
                for i in range(variables):
                    path[0, i, d] = impact[start + d, i, j]
            for h in range(1, steps):
                for i in range(variables):
                    for lag in range(min(lags, h)):
                        for k in range(variables):
                            column, earlier = np.uintp(lag * variables + k), np.uintp(h - 1 - lag)
                            for d in range(width):
                                total[d] += slopes[i, column, d] * path[earlier, k, d]
                    for d in range(width):
                        path[h, i, d] = total[d]
                        total[d] = 0.0
            for d in range(width):
                for i in range(variables):
                    for h in range(steps):
                        responses[start + d, i, j, h] = path[h, i, d]
