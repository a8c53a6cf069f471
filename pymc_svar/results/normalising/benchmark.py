"""A user's own benchmark for `B0`: checking it, and keeping it with the draws."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.inputs.labelled import as_matrix
from pymc_svar.results.components.identification import identification_of
from pymc_svar.results.groups import SAMPLE_DIMS
from pymc_svar.results.zero_patterns import impact_pattern

# Attributes of the draws: the matrix row by row, and what the user added that reads the shocks.
BENCHMARK = "benchmark"
ADDED_ON_SHOCKS = "added_on_shocks"

_DIMS = ("shock", "variable")
_OTHER_SIGN = "For the responses to a shock of the other sign, negate `ps.impulse_responses`."


def refusal(settings: dict[str, Any]) -> ValueError:
    """The error that says why a fit that is not normalised takes no benchmark."""
    identification = identification_of(settings)
    if settings["family"] == "bh_svar":
        cause = "In `bh_svar`, your `structure` gives each shock its sign and place"
    elif not identification.is_sampled:
        cause = "These shocks got their signs and places when they were identified after sampling"
    elif identification.is_restricted:
        cause = "In `bvar`, the restrictions give each shock its sign and place"
    else:
        family = settings["family"]
        cause = f"In a recursive `{family}`, each shock raises its own variable by definition"
    return ValueError(f"{cause}, so a `benchmark` has nothing to choose. {_OTHER_SIGN}")


def read_benchmark(given: Any, constants: xr.Dataset) -> np.ndarray:
    """The user's benchmark as a (shock, variable) matrix. Raise unless it can settle the shocks."""
    shocks, variables = (constants[dim].to_numpy().tolist() for dim in _DIMS)
    # Shocks often bear the variables' names, so only the axes' own names tell rows from columns.
    if isinstance(given, xr.DataArray) and given.ndim == 2:
        given = given.to_pandas()
    if isinstance(given, pd.DataFrame) and (given.columns.name, given.index.name) == _DIMS:
        given = given.T
    matrix = as_matrix(given, shocks, variables, "benchmark")
    if _is_singular(matrix):
        raise ValueError("`benchmark` is singular, so it cannot be a value of B0.")
    if (restricted := restricted_shocks(constants)).all():
        raise ValueError(
            "The restrictions give every shock its sign and place, so a `benchmark` has nothing "
            f"to choose. {_OTHER_SIGN}"
        )
    moves = impact_pattern(constants["B0_free"].transpose(*_DIMS).to_numpy() != 0)
    if (unsigned := ~((matrix != 0) & moves.T).any(axis=1) & ~restricted).any():
        raise ValueError(
            f"`benchmark` gives the shock {shocks[unsigned.argmax()]!r} no sign: its row is zero "
            "for every variable that the shock moves on impact. Give it the zeros of `B0_free`; "
            "only shocks with the same zeros and prior can change places."
        )
    return matrix


def stored_benchmark(draws: xr.Dataset) -> np.ndarray | None:
    """The matrix to which the user has matched these draws, if any."""
    if BENCHMARK not in draws.attrs:
        return None
    return np.reshape(draws.attrs[BENCHMARK], [draws.sizes[dim] for dim in _DIMS])


def check_additions(draws: xr.Dataset) -> None:
    """Refuse to change the shocks under what the user added, which only the model could follow."""
    names = draws.attrs.get(ADDED_ON_SHOCKS, draws.attrs.get("added_terms"))
    if names or draws.attrs.get("left_as_sampled"):
        raise ValueError(
            f"What you added to the model ({names or 'a prior of your own'}) may depend on the "
            f"shocks' signs or order, so a `benchmark` cannot change them. {_OTHER_SIGN}"
        )


def warn_if_against_restrictions(draws: xr.Dataset, constants: xr.Dataset) -> None:
    """Warn if the benchmark asks for the other sign of a shock that must keep its own."""
    if not (restricted := restricted_shocks(constants)).any():
        return
    impact = np.linalg.inv(draws["B0"].transpose(*SAMPLE_DIMS, *_DIMS).to_numpy())
    agrees = (stored_benchmark(draws) * impact.mT).sum(axis=-1) >= 0
    if (opposed := restricted & (agrees.mean(axis=(0, 1)) < 0.5)).any():
        warnings.warn(
            f"`benchmark` has the other sign for {draws['shock'].values[opposed].tolist()}, but "
            "restricted shocks keep their signs and places.",
            stacklevel=4,
        )


def restricted_shocks(constants: xr.Dataset) -> np.ndarray:
    """A flag for each shock whose restrictions give it its sign and place."""
    if "restricted" not in constants:
        return np.zeros(constants.sizes["shock"], bool)
    return constants["restricted"].to_numpy() != 0


def _is_singular(matrix: np.ndarray) -> bool:
    """Whether a matrix is singular, whatever the units of its rows and columns."""
    if not (matrix.any(axis=0).all() and matrix.any(axis=1).all()):
        return True
    scaled = matrix / np.abs(matrix).max(axis=0)
    return np.linalg.matrix_rank(scaled / np.abs(scaled).max(axis=1, keepdims=True)) < len(matrix)
