"""What the parts that run through time share: the dates to come, and the way back from a result.

A result records each process by its class's name and origin, and analyses look the class up here.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pymc_svar.inputs.dates.matching import align
from pymc_svar.inputs.dates.periods import format_date, format_span
from pymc_svar.results.fit import Fit
from pymc_svar.results.own_names import OwnNames
from pymc_svar.results.settings import HELD_AT

ORIGINS = "_origins"  # ends the name of the setting that says where the classes were defined
_PROCESSES: dict[tuple[str, str], dict[str, Any]] = {}  # by setting and name, then by origin


@dataclass(frozen=True, eq=False)
class Future:
    """The dates after an origin, and what the user knows of them."""

    origin: int  # the position in the sample of the last date before them
    time: pd.Index
    frequency: str | None
    supplied: pd.DataFrame | None
    rng: np.random.Generator

    @property
    def horizon(self) -> int:
        """The number of dates."""
        return len(self.time)

    def values(self, name: str) -> np.ndarray:
        """The column `name` of the analysis's `exogenous` argument, at these dates."""
        if self.supplied is None or name not in self.supplied:
            raise ValueError(
                f"The future values of {name!r} are needed. Pass `exogenous=`, a DataFrame with "
                f"that column and the dates {format_span(self.time, self.frequency)}."
            )
        column = align(self.supplied[[name]], self.time, self.frequency, "exogenous")[name]
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        if not np.isfinite(values).all():
            date = format_date(self.time[int(np.isfinite(values).argmin())], self.frequency)
            raise ValueError(f"Column {name!r} of `exogenous` is not a finite number at {date}.")
        return values


class Process(OwnNames):
    """The base of `Volatility` and `CoefficientProcess`, each of which names its own `setting`."""

    setting: ClassVar[str]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _PROCESSES.setdefault((cls.setting, cls.__name__), {})[origin_of(cls)] = cls

    @classmethod
    def continued_data(cls, fit: Fit, future: Future) -> dict[str, np.ndarray]:
        """The values at the new dates of any data that the process has declared by date.

        `ps.update` takes any that this leaves out from the columns of its `exogenous`.
        """
        return {}


def origin_of(process: type[Process]) -> str:
    """Where a class is defined; empty for the library's own, which may move."""
    in_library = process.__module__.startswith("pymc_svar.")
    return "" if in_library else f"{process.__module__}.{process.__qualname__}"


def settings_of(kind: type[Process], declared: Sequence[Process]) -> dict[str, list[str]]:
    """The settings in which a result records its processes of one kind."""
    names = {kind.setting: [type(process).__name__ for process in declared]}
    origins = [origin_of(type(process)) for process in declared]
    return names | ({kind.setting + ORIGINS: origins} if any(origins) else {})


def candidates[P: Process](
    kind: type[P], settings: dict[str, Any]
) -> Iterator[tuple[str, list[type[P]]]]:
    """Each recorded name, with the class of its origin, or else the users' classes of that name.

    No process moves in a result of `ps.at`, so that has none.
    """
    names = [] if HELD_AT in settings else settings.get(kind.setting, [])
    for name, origin in zip(names, settings.get(kind.setting + ORIGINS, [""] * len(names))):
        known = _PROCESSES.get((kind.setting, name), {})
        yield name, [known[origin]] if origin in known else [known[key] for key in known if key]


def named_in[P: Process](kind: type[P], settings: dict[str, Any]) -> list[type[P]]:
    """The processes of one kind that a result's settings name."""
    chosen = []
    for name, found in candidates(kind, settings):
        subject = f"This fit has the {kind.setting.removesuffix('s')} process {name!r}"
        if not found:
            raise ValueError(f"{subject}. Define or import its class.")
        if len(found) > 1:
            raise ValueError(
                f"{subject}, which may be any of {list(map(origin_of, found))}. Import only the "
                "right one."
            )
        chosen += found
    return chosen
