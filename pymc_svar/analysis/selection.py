"""Choosing variables or shocks by name."""

from collections.abc import Iterable, Sequence

from pymc_svar.inputs.labelled import as_names
from pymc_svar.inputs.warning import warn
from pymc_svar.results.components.identification import identification_of
from pymc_svar.results.fit import Fit
from pymc_svar.results.readout import Readout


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


def select_shocks_together(
    fit: Fit, shocks: str | Iterable[str] | None, *, or_trends: bool = False
) -> list[int]:
    """The positions of shocks that act as a group. Warn if it splits the unidentified ones.

    None chooses all, with the steps of any trends and the noise of each series of any panel.
    """
    if shocks is None:
        return list(range(Readout(fit).shock_count))
    names = fit.shocks_and_trends if or_trends else fit.shocks
    positions = [names.index(name) for name in select_names(shocks, names, "shocks")]
    identified = identification_of(fit.settings).identified(fit)
    own = [position for position in positions if position < len(fit.shocks)]
    if identified is not None and 0 < (~identified[own]).sum() < (~identified).sum():
        warn(
            "Some of these shocks are unidentified, and only all such shocks together mean "
            "anything."
        )
    return positions
