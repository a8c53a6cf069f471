"""Read, cut and transform the user's data as the options say."""

import warnings
from argparse import Namespace
from typing import Any

import pandas as pd

import pymc_svar as ps
from pymc_svar.cli.gaps import with_gaps
from pymc_svar.inputs.dates.frequency import standardise_index
from pymc_svar.inputs.dates.periods import locate, read_label
from pymc_svar.inputs.mixed import MixedFrequency
from pymc_svar.inputs.pooled import in_turn, unit_frames

# In the order of their FRED codes, 1 to 7.
TRANSFORMATIONS = ("none", "diff", "diff2", "log", "log-diff", "log-diff2", "growth-diff")
_SEPARATORS = {"tab": "\t", r"\t": "\t", "space": " "}
_READING = (
    *("date_column", "header", "rows", "sheet", "encoding", "decimal", "dayfirst"),
    *("unit_column", "unit_sheets"),
)


def read_data(options: Namespace) -> tuple[Any, dict[str, str], dict[str, pd.Series]]:
    """The data for the model, the transformation of each column, and each shock's instrument."""
    columns = list(dict.fromkeys(options.instrument.values()))
    if both := [name for name in options.columns or () if name in columns]:
        raise ValueError(f"{both[0]!r} cannot be both one of --columns and an --instrument.")
    table = ps.read_table(
        options.file,
        separator=_SEPARATORS.get(options.separator, options.separator),
        frequency=options.frequency,
        missing=options.missing,
        columns=options.columns and [*options.columns, *columns],
        **{name: getattr(options, name) for name in _READING},
    )
    if unknown := [name for name in columns if name not in table]:
        raise ValueError(f"--instrument names {unknown[0]!r}, but the columns are {list(table)}.")
    instruments = {shock: table[name] for shock, name in options.instrument.items()}
    table = table.drop(columns=columns)
    codes = _codes(options.transform or [], list(table.columns), table.attrs.get("codes"))
    if options.model == "panel":
        data = _of_units(table, codes, options)
    else:
        data = _transformed(_within(table, options), codes, options)
    return data, {name: TRANSFORMATIONS[code - 1] for name, code in codes.items()}, instruments


def _of_units(table: pd.DataFrame, codes: dict[str, int], options: Namespace) -> dict[str, Any]:
    """Each unit's data, cut on the calendar that they share."""
    dates = pd.DataFrame(index=table.index.unique("date").sort_values())
    kept = table[table.index.isin(_within(dates, options).index, level="date")]
    units = unit_frames(kept, with_gaps=options.estimates_missing)
    found = in_turn(units, "unit", lambda unit: _transformed(units[unit], codes, options))
    return dict(zip(units, found, strict=True))


def _within(table: pd.DataFrame, options: Namespace) -> pd.DataFrame:
    first = 0 if options.start is None else _rows(table.index, options.start)[0]
    last = len(table) if options.end is None else _rows(table.index, options.end)[-1]
    if first > last:
        raise ValueError(f"--start {options.start} is after --end {options.end}.")
    return table.iloc[first : last + 1]


def _transformed(table: pd.DataFrame, codes: dict[str, int], options: Namespace) -> Any:
    if options.estimates_missing:
        return with_gaps(table, codes, options.aggregation or [])
    try:
        return ps.fred.transform(table, codes, scale=100)
    except ValueError as error:
        raise ValueError(str(error).replace("`trim=False`", "--missing estimate")) from None


def observed_and_panel(data: Any, observed: list[str]) -> tuple[Any, pd.DataFrame]:
    """The data of `--observed`, and the other columns."""
    fast = data.fast if isinstance(data, MixedFrequency) else data
    if unknown := [name for name in observed if name not in fast]:
        raise ValueError(f"--observed names {unknown[0]!r}, but the columns are {list(fast)}.")
    if not isinstance(data, MixedFrequency):
        return data[observed], data.drop(columns=observed)
    if slower := [name for name in data.aggregation if name not in observed]:
        raise ValueError(f"The panel has one frequency, so add {slower} to --observed.")
    return MixedFrequency(fast[observed], data.slow, data.aggregation), fast.drop(columns=observed)


def _rows(index: pd.Index, label: str) -> list[int]:
    """The positions that a date covers: a year may stand for its quarters."""
    time, frequency = standardise_index(index)
    if isinstance(time, pd.DatetimeIndex):
        period = read_label(label, time, frequency)
        inside = (time >= period.start_time) & (time <= period.end_time)
        if inside.any():
            return inside.nonzero()[0].tolist()
    return [locate(time, frequency, label)]


def _codes(requests: list[str], names: list[str], own: dict[str, int] | None) -> dict[str, int]:
    if own and not requests:
        warnings.warn(
            "The file's transformation codes are not applied. Pass --transform file to apply "
            "them, or --transform none to keep the levels.",
            stacklevel=2,
        )
    chosen: dict[str, str] = {}
    for request in requests:
        name, _, how = request.rpartition("=")
        if name and name not in names:
            raise ValueError(f"--transform names {name!r}, but the columns are {names}.")
        if name in chosen:
            raise ValueError(
                f"--transform has two choices for {name or 'all columns'}; write NAME={how}."
            )
        if how == "file" and own is None:
            raise ValueError("--transform file needs a row of codes, and this file has none.")
        if how not in ("file", *TRANSFORMATIONS, *"1234567"):
            raise ValueError(
                f"--transform takes {', '.join(TRANSFORMATIONS)}, 1 to 7 or file, not {how!r}."
            )
        chosen[name] = how

    def code(name: str) -> int:
        how = chosen.get(name, chosen.get("", "none"))
        if own and how == "file":
            return own[name]
        return int(how) if how.isdigit() else TRANSFORMATIONS.index(how) + 1

    return {name: code(name) for name in names}
