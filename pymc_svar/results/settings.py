"""A model's settings as coordinate labels, which survive ``pm.sample`` and netCDF."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

import pymc_svar
from pymc_svar.results.migrations import with_components

COEFFICIENTS = "coefficients"  # names the coefficient process, if there is one
DATED_B0 = "dated_B0"  # says whether that process changes `B0`
FLOOR = "floor"  # the lower bounds of some variables, as `Floors`
ROTATED_BY_DATE = "rotated_by_date"  # `B0` holds a rotation for each date, and the volatility
HELD_AT = "held_at"  # the date whose coefficients and volatility `ps.at` has made constant
HELD_REGIME = "held_regime"  # the `Doubts` about the regime that `ps.at` has selected
UPDATED = "updated"  # the sample that the parameters rest on, once `ps.update` has changed the data


def encode(settings: Mapping[str, Any]) -> list[str]:
    """Write each setting as a label ``key=<json>``.

    Examples
    --------
    >>> encode({"family": "svar", "frequency": None})
    ['family="svar"', 'frequency=null']
    """
    for key in settings:
        if "=" in key:
            raise ValueError(f"The name of a setting cannot contain '=': {key!r}.")
    return [f"{key}={json.dumps(value)}" for key, value in settings.items()]


def with_settings(constants: xr.Dataset, settings: Mapping[str, Any]) -> xr.Dataset:
    """The constant_data group with these settings in place of its own."""
    ones = xr.DataArray([1.0] * len(settings), {"setting": encode(settings)})
    return constants.drop_dims("setting").assign(specification=ones)


def decode(idata: xr.DataTree) -> dict[str, Any]:
    """Read the settings of the model that produced a result."""
    if not isinstance(idata, xr.DataTree):
        raise TypeError(
            "Expected the whole result of ps.sample or pm.sample (an xarray.DataTree), "
            f"but got a {type(idata).__name__}."
        )
    if "constant_data" not in idata.children or "specification" not in idata["constant_data"]:
        raise ValueError(
            "This result has no `specification` in its constant_data group. Pass the whole "
            "result of sampling a pymc-svar model, not one of its groups."
        )
    return settings_in(idata["constant_data"].to_dataset())


def recorded_settings(idata: xr.DataTree) -> dict[str, Any]:
    """The settings of a result, or none if its model came from no factory."""
    if "constant_data" not in idata.children or "setting" not in idata["constant_data"].dims:
        return {}
    return settings_in(idata["constant_data"].to_dataset())


def settings_in(constants: xr.Dataset) -> dict[str, Any]:
    """Read the settings from the constant_data group."""
    return with_components(parse(constants["setting"].to_numpy()), constants)


def parse(labels: Iterable[Any]) -> dict[str, Any]:
    """Undo :func:`encode`."""
    pymc_svar._import_library()  # settings name parts, and a part is known only once it is imported
    pairs = (str(label).split("=", 1) for label in labels)
    return {key: json.loads(value) for key, value in pairs}
