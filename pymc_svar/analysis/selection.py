"""Choosing variables or shocks by name."""

from collections.abc import Iterable, Sequence

from pymc_svar.inputs.labelled import as_names


def select_names(
    chosen: str | Iterable[str] | None, available: Sequence[str], argument: str
) -> list[str]:
    """Return the chosen names as a list, all of them for None, or say which are unknown."""
    if chosen is None:
        return list(available)
    names = as_names(chosen, available)
    unknown = [name for name in names if name not in available]
    if unknown:
        raise ValueError(f"`{argument}` has unknown names {unknown}; choose from {[*available]}.")
    return list(dict.fromkeys(names))
