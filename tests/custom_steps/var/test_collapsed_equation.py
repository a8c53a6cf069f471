"""The normal equations that the shrinkage moves build from shared moments, against NumPy's."""

import numba
import numpy as np
import pytest

from custom_steps.numerics.random import new_state
from custom_steps.var.coefficients import collapsed_equation as collapsed
from custom_steps.var.coefficients import horseshoe

pytestmark = pytest.mark.slow


@numba.njit
def factor_of_row(rng, n, A, base, B0, shocks, precision, X, by_row):
    equation = collapsed.new_equation(len(A), len(X), X.shape[1])
    count = collapsed.set_up_row(rng, equation, n, A, 0 * A, base, B0, shocks, precision, X, by_row)
    collapsed.factorise(equation, count, n, base, np.ones((len(A), 0)), 1.0, 1.0)
    return equation.order[:count], equation.factor[:count, : count + 1]


@pytest.mark.parametrize("scale", [1, 1e6], ids=["from moments", "from rows"])
def test_the_factor_solves_the_weighted_regression(scale):
    rng = np.random.default_rng(0)
    A, B0, shocks, X = (rng.standard_normal(s) for s in [(3, 5), (3, 3), (3, 40), (5, 40)])
    sd, base = rng.uniform(0.5, 2, (40, 3)), rng.uniform(0.5, 2, (3, 5)) / scale
    A[1, 2] = base[1, 2] = 0
    by_row = collapsed.row_moments.run(collapsed.shock_moments.run(X, sd), B0)
    precision = np.ascontiguousarray(sd.T**-2)
    order, factor = factor_of_row(new_state(rng), 1, A, base, B0, shocks, precision, X, by_row)

    assert sorted(order) == [0, 1, 3, 4]
    moments = (X[order] * (B0[:, 1] ** 2 @ precision)) @ X[order].T
    pull = X[order] @ (B0[:, 1] @ (precision * shocks)) + moments @ A[1, order]
    upper = np.triu(factor[:, :-1])
    np.testing.assert_allclose(upper.T @ upper, moments + np.diag(base[1, order] ** 2))
    np.testing.assert_allclose(upper.T @ factor[:, -1], pull)


@numba.njit
def moments_of_group(state, rows, columns):
    group = collapsed.new_equation(len(state.A), len(rows), state.shocks.shape[1])
    return horseshoe._set_up_group(group, state, rows, columns), group.moments[:-1]


def test_a_group_across_equations_has_the_moments_of_the_stacked_regression():
    """An error of 30% in these moments is too small for `check_step` to see."""
    rng = np.random.default_rng(0)
    A, mean, base = rng.uniform(0.5, 2, (3, 3, 5))
    B0, shocks, X = (rng.standard_normal(s) for s in [(3, 3), (3, 40), (5, 40)])
    sd = rng.uniform(0.5, 2, (3, 40))
    by_shock = collapsed.shock_moments.run(X, sd.T.copy())
    state = horseshoe._Horseshoe(A, base, shocks, sd**-2, X, mean, base, 1.0, 1.0, B0, by_shock)
    rows, columns = np.array([[0, 2, 1, 0, 1], [0, 0, 3, 4, 4]])
    is_safe, moments = moments_of_group(state, rows, columns)

    design = np.einsum("ia,at,it->ita", B0[:, rows], X[columns], 1 / sd).reshape(-1, len(rows))
    target = (shocks / sd).ravel() + design @ (A - mean)[rows, columns]
    assert is_safe
    np.testing.assert_allclose(moments, design.T @ np.column_stack([design, target]))
