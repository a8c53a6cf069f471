"""The likelihood of incomplete data, as two variables: the observations, then what they leave free.

Each simulates from its true distribution, so prior and posterior predictive draws are right. The
density of the observations alone would need a filter. So the second variable carries the joint
density, which is that of the complete path, and the first adds nothing. PyMC's functions that
take the one for the likelihood and the other for a prior would be wrong, and are refused.
"""

import warnings
from typing import Any

import numpy as np
import pytensor.tensor as pt
import scipy

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.law import Law, LawDistribution
from custom_steps.engine.pymc_calls import densities_to_follow, is_splitting_density
from custom_steps.var.likelihood import AutoregressionLaw, LatentLaw
from custom_steps.var.missing.completion import Layout, base_path, completed, split, sum_matrix

LAYOUT = "(a,n),(a,q),(q),(a,e),(e)"
_OF_THE_DATA = {"y", "missing_values", "missing_deviations", "latent_values"}
_NO_SPLIT = (
    "With missing values, a floor, trends or factors, the model has only the joint density of the "
    "data and the latent values. So PyMC cannot separate its likelihood from its prior, as "
    "`pm.compute_log_likelihood`, `compute_log_prior` and `pm.sample_smc` must. Sample with "
    "`ps.sample`, and compare such models with `ps.backtest`."
)


def check_not_split() -> None:
    if is_splitting_density():
        raise ValueError(_NO_SPLIT)


def check_no_split_is_planned() -> None:
    """Raise if `pm.sample` is to compute a part of the density at its end, and so lose the run."""
    for wanted in densities_to_follow():
        if wanted is True or _OF_THE_DATA.intersection(wanted):
            raise ValueError(_NO_SPLIT)


class ObservationsLaw(Law):
    name = "observations"
    signature = f"(n,k),(n,n),(s,m),(p,n),(t,d),(t,n),{LAYOUT}->(t,n)"
    _print_name = ("Observations", "\\operatorname{Observations}")

    @staticmethod
    def simulate(rng: Any, A: Any, B0: Any, shock_sd: Any, presample: Any, *rest: Any) -> Any:
        exogenous, known, *parts = rest
        layout = Layout(*parts)
        slots, matrix = sum_matrix(layout.sums, layout.sum_weights, presample.size + known.size)
        first = simulated_presample(rng, presample, layout.moments, slots, matrix)
        path = AutoregressionLaw.simulate(rng, A, B0, shock_sd, first, exogenous)
        grid = np.concatenate([first, path])
        with np.errstate(over="ignore", invalid="ignore"):  # prior draws can be explosive
            grid.flat[slots] = matrix @ grid.ravel()
        return np.where(known, grid[len(presample) :], np.nan)

    @staticmethod
    def density(y: Tensor, *parameters: Tensor) -> Tensor:
        check_not_split()
        return pt.constant(np.float64(0))

    @staticmethod
    def start(*parameters: Tensor) -> Tensor:
        return pt.zeros_like(parameters[5])


def simulated_presample(rng: Any, presample: Any, moments: Any, slots: Any, matrix: Any) -> Any:
    """Independent normals, given the sums that lie wholly in the presample."""
    values, own = presample.flatten(), slots[slots < presample.size]
    observed, values[own] = values[own], np.nan
    mean, sd = np.tile(moments, len(presample))
    unknown = np.isnan(values)
    values[unknown] = rng.normal(mean, sd)[unknown]
    rows = matrix[: len(own)].toarray()
    inside = ~rows[:, presample.size :].any(axis=1)
    rows = rows[inside, : presample.size]
    change = np.linalg.lstsq(rows * sd * unknown, observed[inside] - rows @ values)[0]
    return (values + sd * unknown * change).reshape(presample.shape)


class Observations(LawDistribution):
    """`Observations(name, A, B0, shock_sd, presample, exogenous, known, *layout)`.

    It is the sample's part of the grid of `completion`. `known` is 1 where that is not NaN.
    """

    rv_op = ObservationsLaw()


def shock_map(
    A: Any, B0: Any, shock_sd: Any, exogenous: Any, moments: Any, grid: Any
) -> tuple[Any, Any, Any]:
    """The sparse matrix from a flat path to its presample and shocks, and their means and sds."""
    (mean, sd), sparse, shape = moments, scipy.sparse, (len(exogenous), len(A))
    size, lags = len(A), len(grid) - len(exogenous)
    slopes = A[:, : lags * size].reshape(size, lags, size)[:, ::-1].reshape(size, -1)
    # Each date's shocks from its window of the path, and the presample as it is.
    window, dates = B0 @ np.hstack([-slopes, np.eye(size)]), size * np.arange(shape[0])
    rows, columns = (dates[:, None] + index.ravel() for index in np.indices(window.shape))
    entries = np.tile(window.ravel(), shape[0]), (rows.ravel(), columns.ravel())
    shocks = sparse.vstack(
        [
            sparse.eye_array(lags * size, grid.size),
            sparse.csr_array(entries, (shape[0] * size, grid.size)),
        ]
    )
    drift = (A[:, lags * size] + exogenous @ A[:, lags * size + 1 :].T) @ B0.T
    centre = np.concatenate([np.tile(mean, lags), drift.ravel()])
    scale = np.concatenate([np.tile(sd, lags), np.broadcast_to(shock_sd, shape).ravel()])
    return shocks, centre, scale


class MissingLaw(LatentLaw):
    name = "missing"
    signature = f"(t,n),(n,k),(n,n),(s,m),(p,n),(t,d),{LAYOUT},(c)->(c)"
    _print_name = ("Missing", "\\operatorname{Missing}")

    @staticmethod
    def simulate(
        rng: Any, y: Any, A: Any, B0: Any, shock_sd: Any, presample: Any, *rest: Any
    ) -> Any:
        """Draw the coordinates by least squares on the standardised shocks, perturbed by noise."""
        exogenous, *parts, start = rest
        layout, sparse = Layout(*parts), scipy.sparse
        grid = np.concatenate([presample, y])
        base = base_path(grid, layout.sums, layout.sum_weights)
        shocks, centre, scale = shock_map(A, B0, shock_sd, exogenous, layout.moments, grid)
        basis = sparse.csr_array(
            (layout.basis_weights, layout.basis[::-1]), (grid.size, len(start))
        )
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            effects = sparse.diags_array(1 / scale) @ shocks @ basis
            target = rng.standard_normal(grid.size) - (shocks @ base.ravel() - centre) / scale
            return sparse.linalg.spsolve((effects.T @ effects).tocsc(), effects.T @ target).ravel()

    @staticmethod
    def complete(value: Tensor, *parameters: Tensor) -> tuple[Tensor, Tensor]:
        y, _, _, _, presample, _, *parts, _ = parameters
        return split(completed(value, presample, y, Layout(*parts)), presample)

    @staticmethod
    def density(coordinates: Tensor, y: Tensor, *parameters: Tensor) -> Tensor:
        """The complete path's log density, less a constant from the basis and known presample."""
        check_not_split()
        A, B0, shock_sd, _, exogenous, moments, *_ = parameters
        first, sample = MissingLaw.complete(coordinates, y, *parameters)
        prior = -0.5 * (((first - moments[0]) / moments[1]) ** 2).sum()
        return prior + AutoregressionLaw.density(sample, A, B0, shock_sd, first, exogenous).sum()

    @staticmethod
    def start(*parameters: Tensor) -> Tensor:
        *_, start = parameters
        return start


class Missing(LawDistribution):
    """`Missing(name, y, A, B0, shock_sd, presample, exogenous, *layout, start)`: a vector."""

    rv_op = MissingLaw()
