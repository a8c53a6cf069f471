"""The data of several units, such as countries: split, checked, and compared with each other."""

import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymc_svar.inputs.dates.spellings import is_date
from pymc_svar.inputs.design import Design, prepare
from pymc_svar.inputs.frames import as_frame, as_pandas
from pymc_svar.inputs.mixed import MixedFrequency
from pymc_svar.inputs.names import duplicates

_UNLIKE = 8  # times the other units' typical surprise, beyond which a series looks rescaled
_NAMES_OF_DATES = ("date", "time", "period", "time_period", "year", "quarter", "month", "t")


def in_turn[R](labels: Iterable[Any], kind: str, compute: Callable[[Any], R]) -> list[R]:
    """What `compute` gives for each label. An error names its label, and a warning comes once."""
    results: list[R] = []
    raised: dict[tuple[str, type[Warning]], dict[Hashable, None]] = {}
    for label in labels:
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                results.append(compute(label))
            except Exception as error:
                error.add_note(f"This concerns the {kind} {label!r}.")
                raise
        for each in caught:
            raised.setdefault((str(each.message), each.category), {})[label] = None
    for (message, category), concerned in raised.items():
        where = "" if len(concerned) == len(results) else f"In {', '.join(map(str, concerned))}: "
        warnings.warn(where + message, category, stacklevel=4)
    return results


def has_units(data: Any) -> bool:
    """Whether `data` is a mapping of tables, or a table that is indexed by unit and date."""
    if isinstance(data, Mapping):
        return bool(data) and all(np.ndim(each) == 2 or _is_pandas(each) for each in data.values())
    return _is_pandas(data) and data.index.nlevels == 2


def _is_pandas(data: Any) -> bool:
    return isinstance(data, pd.DataFrame | pd.Series)


def _signs_of_dates(level: pd.Index) -> tuple[bool, bool]:
    """Whether a level of an index holds dates, and whether it is named so. Numbers may be codes."""
    is_dated = isinstance(level, pd.PeriodIndex | pd.DatetimeIndex) or all(
        not str(label).isdigit() and is_date(str(label)) for label in level
    )
    return is_dated, str(level.name).lower() in _NAMES_OF_DATES


def has_dated_units(data: Any) -> bool:
    """Whether a table has units beside a level of dates, unlike one by year and quarter."""
    return has_units(data) and any(_signs_of_dates(level)[0] for level in data.index.levels)


def split_units(data: Any, name: str) -> dict[str, Any]:
    """Each unit's table, by the unit's name as text."""
    if isinstance(data, Mapping):
        pairs = list(data.items())
    elif has_units(data):
        first, second = map(_signs_of_dates, data.index.levels)
        level = int(first > second)
        if data.index.get_level_values(level).hasnans:
            raise ValueError(f"Some rows of `{name}` name no unit.")
        groups = data.groupby(level=level, sort=False, observed=True)
        pairs = [(unit, rows.droplevel(level)) for unit, rows in groups]
    else:
        raise TypeError(
            f'`{name}` must hold a table for each unit, as in {{"DE": y1, "FR": y2}}, or be one '
            'table that is indexed by unit and date, as from `.set_index(["country", "date"])`.'
        )
    if repeated := duplicates([str(unit) for unit, _ in pairs]):
        raise ValueError(f"`{name}` has several units that are named {repeated[0]!r}.")
    return {str(unit): table for unit, table in pairs}


def own_part(given: Any, unit: str, name: str) -> Any:
    """A unit's own table, or else `given` itself, which all units share."""
    if not (isinstance(given, Mapping) or has_units(given)):
        return given
    if unit not in (tables := split_units(given, name)):
        raise ValueError(f"`{name}` has a table for {list(tables)}, but none for {unit!r}.")
    return tables[unit]


def unit_frames(data: Any, *, with_gaps: bool) -> dict[str, pd.DataFrame]:
    """Each unit's series in one order, from its first observation to its last.

    `with_gaps` adds an empty row for each date within that span that only other units have.
    """
    tables = split_units(data, "data")
    if len(tables) < 2:
        raise ValueError(
            f"`data` needs at least two units, not {list(tables)}. For one, use `bvar`."
        )
    if any(isinstance(table, MixedFrequency) for table in tables.values()):
        raise ValueError("Pooled units take no mixed frequencies. Fit each unit with `bvar`.")

    def framed(unit: str) -> pd.DataFrame:
        frame = as_frame(as_pandas(tables[unit], "data"), "data", prefix="y")
        is_known = frame.notna().any(axis=1)
        return frame[(is_known.cummax() & is_known[::-1].cummax()[::-1]).to_numpy()]

    frames = dict(zip(tables, in_turn(tables, "unit", framed), strict=True))
    first, columns = next(iter(frames)), list(next(iter(frames.values())))
    for unit, frame in frames.items():
        if set(frame) != set(columns):
            raise ValueError(
                f"All units need the same series, but {first} has {columns} and {unit} has "
                f"{list(frame)}. Keep those that all of them have."
            )
        if empty := [name for name in frame if frame[name].isna().all()]:
            raise ValueError(
                f"{unit} has no values of {empty}. Leave out that unit, or the series."
            )
    frames = {unit: frame[columns] for unit, frame in frames.items()}
    return _on_one_calendar(frames) if with_gaps else frames


def _on_one_calendar(frames: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    first, *others = (frame.index for frame in frames.values())
    if first.inferred_type == "string" or any(each.dtype != first.dtype for each in others):
        return frames
    dates, filled = first.append(others).unique().sort_values(), {}
    for unit, frame in frames.items():
        span = dates[(dates >= frame.index.min()) & (dates <= frame.index.max())]
        # A unit that lacks most dates has another frequency, and must be refused for that.
        has_gaps = len(span) / 2 < len(frame) < len(span) and frame.index.is_unique
        filled[unit] = frame.reindex(span) if has_gaps else frame
    return filled


def prepare_units(data: Any, lags: int, exogenous: Any, missing: str | None) -> dict[str, Design]:
    """`prepare` for each unit. They must agree in their series and their frequency."""
    frames = unit_frames(data, with_gaps=missing is not None)
    names: list[str] = []

    def prepared(unit: str) -> Design:
        own = own_part(exogenous, unit, "exogenous")
        if isinstance(own, pd.DataFrame) and set(own) == set(names):
            own = own[names]
        design = prepare(frames[unit], lags, own, missing)
        names[:] = design.exogenous_names
        return design

    designs = dict(zip(frames, in_turn(frames, "unit", prepared), strict=True))
    first, model = next(iter(designs.items()))
    for unit, design in designs.items():
        check_same_calendar((first, model), (unit, design))
        if design.exogenous_names != model.exogenous_names:
            raise ValueError(
                f"All units need the same exogenous variables, but {first} has "
                f"{list(model.exogenous_names)} and {unit} has {list(design.exogenous_names)}."
            )
    return designs


def check_same_calendar(*pair: tuple[str, Design]) -> None:
    """Raise unless two units have the same kind of dates."""
    kinds = [f"the frequency {d.frequency}" if d.frequency else "no dates" for _, d in pair]
    if kinds[0] != kinds[1] or len({design.time.dtype.kind for _, design in pair}) > 1:
        raise ValueError(
            f"All units need dates of one kind and frequency, but {pair[0][0]} has {kinds[0]} and "
            f"{pair[1][0]} has {kinds[1]}. Aggregate them to one frequency."
        )


def unlike_series(scales: pd.DataFrame) -> list[str]:
    """In words, the series whose surprises, (unit, variable), are far from the other units'."""
    found = []
    for unit, own in scales.iterrows():
        for name, ratio in (own / np.median(scales.drop(index=unit), axis=0)).items():
            if not 1 / _UNLIKE < ratio < _UNLIKE:
                found.append(f"{name!r} in {unit} ({ratio:.2g} times)")
    return found
