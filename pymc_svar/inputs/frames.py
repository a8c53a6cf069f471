"""Turn polars frames and Arrow tables into pandas frames, without importing either library."""

from typing import Any

import pandas as pd

from pymc_svar.inputs.dates.columns import DateColumn, date_candidates, restates
from pymc_svar.inputs.dates.sequences import DateError, as_index, read_periods

_DATED = ("date", "datetime", "datetime64", "period")


def as_pandas(table: Any, name: str) -> Any:
    """A polars or Arrow table as a pandas frame, indexed by its column of dates if it has one.

    Anything else is returned as it is. `name` is the argument's name, for errors.
    """
    libraries = {kind.__module__.partition(".")[0] for kind in type(table).__mro__}
    if "polars" in libraries:
        if hasattr(table, "collect"):
            table = table.collect()
        if not hasattr(table, "get_columns"):
            return _from_polars(table).rename(table.name or None)
        frame = pd.DataFrame({column.name: _from_polars(column) for column in table.get_columns()})
    elif "pyarrow" in libraries and hasattr(table, "column_names"):
        frame = table.to_pandas()
    else:
        return table
    # An Arrow table that was made from a pandas frame brings its index along.
    return _dated(frame, name) if frame.index.dtype.kind in "iu" and len(frame) else frame


def _from_polars(column: Any) -> pd.Series:
    # Its own to_pandas needs pyarrow.
    return pd.Series(column.to_numpy() if column.dtype.is_numeric() else column.to_list())


def _dated(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    names = [str(column) for column in frame.columns]
    columns = [frame.iloc[:, position] for position in range(len(names))]
    cells = [["" if pd.isna(value) else str(value) for value in column] for column in columns]
    typed = [i for i, column in enumerate(columns) if pd.api.types.infer_dtype(column) in _DATED]
    found = [DateColumn((i,), cells[i]) for i in typed] or date_candidates(names, cells)
    if not found:
        return frame
    dates = max(found, key=lambda each: len(set(each.labels)))
    first = dates.positions[0]
    if "" in dates.labels:
        row = dates.labels.index("")
        raise ValueError(f"Column {names[first]!r} of `{name}` has a missing date in row {row}.")
    if all(label.isdigit() and int(label) < 1000 for label in dates.labels):
        return frame.set_index(frame.columns[first])
    try:
        periods = read_periods(dates.labels)
        calendar = as_index(periods)
    except DateError as error:
        raise ValueError(
            f"Column {names[first]!r} of `{name}` looks like dates, but "
            f"{dates.labels[error.row]!r} {error}. Convert the column to a type for dates."
        ) from None
    again = [
        position
        for position, column in enumerate(columns)
        if not pd.api.types.is_numeric_dtype(column)
        and restates(names[position], cells[position], calendar)
    ]
    kept = [i for i in range(len(names)) if i not in (*dates.positions, *again)]
    if rivals := [names[each.positions[0]] for each in found if each.positions[0] in kept]:
        raise ValueError(
            f"`{name}` has columns of dates that disagree: {[names[first], *rivals]}. Keep one."
        )
    # The same index as a pandas frame with these dates would have.
    if typed:
        index = pd.Index(columns[first].tolist())
    elif len(dates.positions) == 1 and not pd.api.types.is_numeric_dtype(columns[first]):
        index = pd.Index(dates.labels)
    else:
        index = calendar if periods[0].freqstr != "M" or len(periods) > 3 else pd.Index(periods)
    return frame.iloc[:, kept].set_axis(index)
