"""Choosing variables or shocks by name."""

from collections.abc import Iterable, Sequence


def select_names(
    chosen: str | Iterable[str] | None, available: Sequence[str], argument: str
) -> list[str]:
    """Return the chosen names as a list, all of them for None, or say which are unknown."""
    if chosen is None:
        return list(available)
    names = [chosen] if isinstance(chosen, str) or not isinstance(chosen, Iterable) else [*chosen]
    unknown = [name for name in names if name not in available]
    if unknown:
        raise ValueError(f"`{argument}` has unknown names {unknown}; choose from {[*available]}.")
    return list(dict.fromkeys(names))
