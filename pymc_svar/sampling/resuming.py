"""Keep the chains' state in a result, and continue from it with the same model only."""

from hashlib import sha256
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.traversal import ancestors

from pymc_svar.results.components.volatility import ORIGINS
from pymc_svar.results.groups import EXPLOSIVE_SHARE, SAMPLE_DIMS, read_group
from pymc_svar.results.specification import decode
from pymc_svar.sampling.chains import Position
from pymc_svar.sampling.labelling import as_result

GROUP = "sampler_state"
_PREFIX = "last_"


def _signature(model: pm.Model) -> tuple[str, np.ndarray]:
    """A hash of the model's graph, and two sums for each of its constants.

    The constants are compared to a tolerance, since some come from least squares, whose last
    digits differ between machines.
    """
    words, sums = list(model.named_vars), []
    # A run that found no draw may go on with a higher `max_attempts`.
    budgets = [model["restrictions"].owner.inputs[-1]] if "identified" in model.named_vars else []
    for variable in ancestors([*model.basic_RVs, *model.potentials, *model.deterministics]):
        if variable in budgets:
            continue
        if variable.owner is not None:
            op = variable.owner.op
            words.append(type(getattr(op, "scalar_op", op)).__name__)
        elif isinstance(value := getattr(variable, "data", None), np.ndarray | np.generic):
            flat = np.nan_to_num(np.ravel(value).astype(float), posinf=1e100, neginf=-1e100)
            weights = 1.5 + np.cos(np.arange(flat.size))
            sums += [weights @ np.abs(flat), weights @ flat.clip(0)]
    return sha256(" ".join(words).encode()).hexdigest(), np.array(sums)


def state_group(model: pm.Model, position: Position) -> xr.Dataset:
    """The group from which the chains can go on."""
    graph, constants = _signature(model)
    variables: dict[str, Any] = {"model_constants": ("model_constant", constants)}
    for name in position.states[0] if position.states else ():
        values = np.array([state[name] for state in position.states])
        dims = ["chain", *(f"{_PREFIX}{name}_dim_{axis}" for axis in range(values.ndim - 1))]
        variables[_PREFIX + name] = dims, values
    attrs = {
        "model_graph": graph,
        "sweeps": position.sweeps,
        "tune": position.tune,
        "thin": position.thin,
    }
    chains = {"chain": range(len(position.states))} if position.states else {}
    return xr.Dataset(variables, chains, attrs)


def position_in(model: pm.Model, idata: xr.DataTree) -> Position:
    """Where a result's chains stand. It must come from this very model and data."""
    if not isinstance(idata, xr.DataTree):
        raise TypeError(
            f"`resume` takes a result, such as `ps.load(path)`, not {type(idata).__name__}."
        )
    if "posterior" in idata.children and EXPLOSIVE_SHARE in idata["posterior"].attrs:
        raise ValueError(
            "Cannot resume a result of `ps.stable_draws`: its chains have lost their explosive "
            "draws, and new ones would not. Resume the whole fit, then select its stable draws."
        )
    if GROUP not in idata.children:
        raise ValueError(
            "Only a result of `ps.sample` can be resumed: this one has no chain states."
        )
    stored, current = read_group(idata, GROUP), as_result(model)
    if "specification" in model.named_vars and _settings(idata) != _settings(current):
        raise ValueError(f"Cannot resume: the fit is of a different model, with {decode(idata)}.")
    for group, cause in (("observed_data", "data"), ("constant_data", "data, prior or model")):
        if name := _first_difference(idata, current, group):
            raise ValueError(f"Cannot resume: the fit has different {cause} ({name} differs).")
    graph, constants = _signature(model)
    before = stored["model_constants"].to_numpy()
    if graph != stored.attrs["model_graph"] or not (
        before.shape == constants.shape and np.allclose(before, constants, rtol=1e-5, atol=1e-10)
    ):
        raise ValueError("Cannot resume: the fit is of a different model or prior.")
    arrays = {
        str(name).removeprefix(_PREFIX): values
        for name, values in stored.items()
        if "chain" in values.dims
    }
    states = [
        {name: values.isel(chain=chain).to_numpy() for name, values in arrays.items()}
        for chain in range(stored.sizes.get("chain", 0))
    ]
    return Position(states, *(int(stored.attrs[name]) for name in ("sweeps", "tune", "thin")))


def _settings(idata: xr.DataTree) -> dict[str, Any]:
    """A user's class may have moved to another module since."""
    return {name: value for name, value in decode(idata).items() if name != ORIGINS}


def _first_difference(old: xr.DataTree, new: xr.DataTree, group: str) -> str | None:
    first, second = (
        tree[group].to_dataset() if group in tree.children else xr.Dataset() for tree in (old, new)
    )
    for name in map(str, {**second.variables, **first.variables}):
        if name in ("setting", "specification"):
            continue
        if name not in first.variables or name not in second.variables:
            return name
        a, b = first[name].to_numpy(), second[name].to_numpy()
        same = (
            np.allclose(a, b, rtol=1e-10, atol=0)
            if a.shape == b.shape and a.dtype.kind == "f"
            else np.array_equal(a, b)
        )
        if not same:
            return name
    return None


def joined(earlier: xr.DataTree | None, later: xr.DataTree) -> xr.DataTree:
    """Put the earlier draws in front of the later ones."""
    for group in ("posterior", "sample_stats") if earlier is not None else ():
        assert earlier is not None
        if group in earlier.children and group in later.children:
            old, new = read_group(earlier, group), read_group(later, group)
            if group == "sample_stats":  # today's steps may report more than the earlier ones did
                unknown = (SAMPLE_DIMS, np.full([old.sizes[dim] for dim in SAMPLE_DIMS], np.nan))
                old = old.assign({name: unknown for name in new if name not in old})
            if missing := set(new) - set(old):
                raise ValueError(f"Cannot resume: the fit has lost {sorted(map(str, missing))}.")
            whole = xr.concat([old[list(new)], new], "draw", join="override", combine_attrs="drop")
            whole = whole.assign_coords(draw=np.arange(whole.sizes["draw"])).assign_attrs(new.attrs)
            later[group] = whole
    return later
