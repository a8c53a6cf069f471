"""The groups of a result as plain Datasets."""

import xarray as xr

SAMPLE_DIMS = ("chain", "draw")


def read_group(idata: xr.DataTree, group: str) -> xr.Dataset:
    """Return one group, or say which groups there are."""
    if group not in idata.children:
        advice = ' Pass group="prior" to use its prior draws.'
        raise ValueError(
            f"This result has no {group!r} group; it has {', '.join(idata.children)}."
            + (advice if group == "posterior" and "prior" in idata.children else "")
        )
    return idata.children[group].to_dataset()


def with_sample_dims[Draws: (xr.Dataset, xr.DataArray)](draws: Draws) -> Draws:
    """Restore a chain or draw dimension that selecting a single one has dropped."""
    for dim in reversed(SAMPLE_DIMS):
        if dim not in draws.dims:
            if dim not in draws.coords or draws[dim].ndim:
                raise ValueError(
                    f"Expected draws with chain and draw dimensions, but {dim!r} is not among "
                    f"{tuple(draws.dims)}. Select draws with .sel or .isel; do not stack or "
                    "average them."
                )
            draws = draws.expand_dims(dim)
        if draws.sizes[dim] == 0:
            raise ValueError(f"There are no draws: the {dim!r} dimension is empty.")
    return draws
