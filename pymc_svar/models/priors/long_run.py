"""The prior for the long run (Giannone, Lenza and Primiceri 2019), as dummy observations.

Row i of `H` is a combination of the series. Its dummy has `(H_i level / φ_i)` times column i of
`H⁻¹` as the data and as every lag, and no constant. So it pulls towards zero the effect that this
combination's level has on the changes of all series.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.inputs.labelled import as_matrix
from pymc_svar.models.priors.hyperparameters import check_hyperparameter

_LARGEST_CONDITION = 1e10


def long_run_table(given: Any) -> pd.DataFrame:
    """The argument `long_run`, with a named row for each combination."""
    if isinstance(given, Mapping) and all(isinstance(row, Mapping) for row in given.values()):
        columns = list(dict.fromkeys(name for row in given.values() for name in row))
        rows = [[row.get(name, 0) for name in columns] for row in given.values()]
        given = pd.DataFrame(rows, list(given), columns)
    elif np.ndim(given) != 2:
        raise TypeError(
            "`long_run` must be a square matrix with a row for each combination of the series, or "
            'a dict such as {"trend": {"y": 1, "c": 1}, "ratio": {"c": 1, "y": -1}}.'
        )
    table = pd.DataFrame(given.to_pandas() if isinstance(given, xr.DataArray) else given, copy=True)
    if (table := table.rename(index=str)).index.has_duplicates:
        raise ValueError(f"The rows of `long_run` need different names, not {list(table.index)}.")
    return table


def tightness_by_row(table: pd.DataFrame, given: Any, default: Any) -> dict[str, Any]:
    """The hyperparameter of each combination, or None where its dummy is switched off."""
    names = list(table.index)
    by_name = {str(k): v for k, v in given.items()} if isinstance(given, Mapping) else None
    if unknown := [name for name in by_name or () if name not in names]:
        raise ValueError(f"`long_run_tightness` names {unknown}, but the combinations are {names}.")
    chosen = {name: given if by_name is None else by_name.get(name, default) for name in names}
    for value in chosen.values():
        if value is not None:
            check_hyperparameter("long_run_tightness", value)
    return chosen


def long_run_matrix(table: pd.DataFrame, variables: Sequence[str]) -> np.ndarray:
    """`H` in the order of the variables. Raise unless it can be inverted."""
    if len(table) != len(variables):
        raise ValueError(
            f"`long_run` needs one combination for each of the {len(variables)} variables, and has "
            f"{len(table)}. A series may be a combination by itself."
        )
    values = table.to_numpy() if isinstance(table.columns, pd.RangeIndex) else table
    H = balanced = as_matrix(values, list(table.index), variables, "long_run")
    for axis in 0, 1:  # so that the series' units do not decide
        balanced = balanced / np.abs(balanced).max(axis=axis, keepdims=True).clip(1e-300)
    if np.linalg.cond(balanced) > _LARGEST_CONDITION:
        raise ValueError(
            "The combinations in `long_run` are linearly dependent. Each must add something that "
            "the others cannot give, and together they must use every variable."
        )
    return H
