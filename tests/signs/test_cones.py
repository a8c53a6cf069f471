from itertools import combinations

import numpy as np
import pytest
import scipy.optimize
from scipy.linalg import null_space

from pymc_svar.signs.cones import largest_values, most_edges


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def by_faces(rows, form):
    """Try the best vector, and the worst, on the span of every face."""
    best = -np.inf
    for count in range(rows.shape[1]):
        for active in combinations(rows, count):
            basis = null_space(np.array(active)) if active else np.eye(len(form))
            along = basis @ basis.T @ form
            along = unit(along) if np.linalg.norm(along) > 1e-12 else basis[:, 0]
            best = max([best, *(form @ q for q in (along, -along) if (rows @ q).min() > -1e-11)])
    return best


def cone(kind, dimension, rng):
    rows = rng.normal(size=(dimension + 3, dimension))
    rows[:, 0] = abs(rows[:, 0])
    if kind == "narrow":
        rows[:, 0] *= 1e-3
    if kind == "nearly parallel":
        rows[:, 1:] *= 1e-5
    if kind == "with a line":
        rows[:, max(1, dimension - 1) :] = 0
    if kind == "repeated":
        rows[-2:] = rows[0], rows[1] + rows[2] * (dimension > 1)
    rows = rows[: {"simple": dimension, "half-space": 1}.get(kind)]
    return unit(rows) @ np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]


KINDS = ["usual", "narrow", "nearly parallel", "with a line", "repeated", "simple", "half-space"]


@pytest.mark.parametrize("dimension", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", KINDS)
def test_the_values_are_the_best_of_all_faces(kind, dimension):
    rng = np.random.default_rng(0)
    for _ in range(3):
        rows = cone(kind, dimension, rng)
        # The last ones have a projection of zero.
        forms = unit(np.vstack([rng.normal(size=(3, dimension)), -rows[0], -rows.sum(axis=0)]))
        expected = [by_faces(rows, form) for form in forms]
        np.testing.assert_allclose(largest_values(rows, forms), expected, atol=1e-8)


@pytest.mark.parametrize(
    "rows",
    [
        [[1], [-1]],
        [[1, 0], [0, 1], [-1, -1]],
        [[1, 0, 0], [-1, 0, 0], [0, 1, 0]],
        [[1, 0, 0], [0, 1, 0], [-1, -1, 0], [0, 0, 1]],
    ],
)
def test_a_cone_with_nothing_strictly_inside_is_empty(rows):
    rows = unit(np.array(rows, float))
    assert largest_values(rows, np.eye(rows.shape[1])) is None


@pytest.mark.parametrize("answer", [np.zeros, np.ones])
def test_a_wrong_answer_of_the_fast_solver_is_replaced(monkeypatch, answer):
    rng = np.random.default_rng(0)
    rows, forms = cone("usual", 4, rng), unit(rng.normal(size=(20, 4)))
    expected = largest_values(rows, forms)
    monkeypatch.setattr(scipy.optimize, "nnls", lambda matrix, _: (answer(matrix.shape[1]), 0))
    np.testing.assert_allclose(largest_values(rows, forms), expected, atol=1e-10)


def test_the_most_edges_are_those_of_known_polytopes():
    assert [most_edges(9, dimension) for dimension in (1, 2, 3, 4, 5)] == [1, 2, 9, 14, 27]
