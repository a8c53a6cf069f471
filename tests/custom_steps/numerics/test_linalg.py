import numpy as np
import pytest

from custom_steps import Matrix, NumericalError, Vector, kernel
from custom_steps.numerics import linalg


@kernel
def solved(matrix: Matrix, vector: Vector) -> tuple[Vector, Matrix]:
    upper, solution = matrix.copy(), vector.copy()
    linalg.cholesky(upper, len(upper))
    linalg.solve_transposed(upper, solution)
    linalg.solve_upper(upper, solution)
    return solution, linalg.product(linalg.inverse(matrix), matrix)


@kernel
def absorbed(upper: Matrix, rows: Matrix, triangular: int) -> Matrix:
    upper = upper.copy()
    linalg.absorb_rows(upper, rows.copy(), triangular == 1, np.empty(upper.shape[1]))
    return upper


@kernel
def moments(rows: Matrix) -> Matrix:
    gram = np.full((len(rows) + 1, len(rows) + 1), 7.0)
    linalg.set_gram(gram, rows)
    return gram


@pytest.mark.parametrize("count", [1, 2, 3, 4, 14])
def test_the_gram_matrix_matches_numpy_and_stays_in_its_corner(count):
    for length in range(12):
        rows = np.random.default_rng(length).standard_normal((count, length))
        gram = moments.run(rows)
        np.testing.assert_allclose(np.triu(gram[:-1, :-1]), np.triu(rows @ rows.T), atol=1e-13)
        assert {*gram[-1], *gram[:, -1]} == {7}


@pytest.mark.parametrize("size", [1, 3, 30, 70])
def test_solvers_match_numpy(size):
    rng = np.random.default_rng(size)
    root, vector = rng.standard_normal((size + 3, size)), rng.standard_normal(size)
    solution, identity = solved.run(root.T @ root, vector)
    np.testing.assert_allclose(solution, np.linalg.solve(root.T @ root, vector), rtol=1e-9)
    np.testing.assert_allclose(identity, np.eye(size), atol=1e-10)


@pytest.mark.parametrize("triangular", [0, 1])
@pytest.mark.parametrize("count", [2, 9])
def test_absorbed_rows_add_their_squares(triangular, count):
    rng = np.random.default_rng(count)
    upper, rows = np.triu(rng.standard_normal((6, 6))), rng.standard_normal((count, 6))
    rows = np.triu(rows) if triangular else rows
    result = absorbed.run(upper, rows, triangular)
    np.testing.assert_allclose(result.T @ result, upper.T @ upper + rows.T @ rows, atol=1e-12)
    assert (np.diag(result) > 0).all()


@pytest.mark.parametrize("corner", [-1.0, np.nan])
def test_an_indefinite_matrix_is_an_error(corner):
    with pytest.raises(NumericalError, match="positive definite"):
        solved.run(np.diag([1.0, corner]), np.ones(2))
