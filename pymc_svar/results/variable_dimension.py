"""Let ArviZ work on results that have a dimension named `variable`.

Two xarray methods stack a Dataset along a new dimension of that very name by default, and
`az.summary` and `az.plot_rank` call them without a way to choose another. The wrappers act only
when the name is taken, where the call would fail or return duplicate dimensions.
"""

import inspect
from functools import wraps
from typing import Any

import xarray as xr

_ARGUMENTS = {"to_stacked_array": "variable_dim", "to_dataarray": "dim"}


def _avoiding_clash(method: Any, argument: str) -> Any:
    signature = inspect.signature(method)

    @wraps(method)
    def wrapper(self: xr.Dataset, *args: Any, **kwargs: Any) -> Any:
        if "variable" not in self.dims:
            return method(self, *args, **kwargs)
        call = signature.bind(self, *args, **kwargs)
        if call.arguments.get(argument, "variable") == "variable":
            call.arguments[argument] = "data_variable"
        return method(*call.args, **call.kwargs)

    return wrapper


def avoid_clash() -> None:
    """Wrap the two methods."""
    for name, argument in _ARGUMENTS.items():
        setattr(xr.Dataset, name, _avoiding_clash(getattr(xr.Dataset, name), argument))
