"""Files that hold several units, such as countries: in a column of names, or a sheet for each."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from pymc_svar.files.decoding import warn
from pymc_svar.files.layout import Table
from pymc_svar.inputs.names import listed


def with_units(table: Table, dates: pd.Index | None, column: str) -> tuple[pd.MultiIndex, int]:
    """Each row's unit and date, and the position of the units' column."""
    if table.names.count(column) != 1:
        raise ValueError(f"`unit_column` is {column!r}, but the columns are {listed(table.names)}.")
    if dates is None:
        raise ValueError("A file with units needs a column of dates. Name it as `date_column`.")
    position = table.names.index(column)
    names, lines = pd.Series(table.cells[position]), table.lines[position]
    if (is_empty := (names == "").to_numpy()).any():
        # Merged cells and pandas name a unit in its first row alone, and its dates then run on.
        steps = np.sign(np.diff(dates.factorize(sort=True)[0], prepend=0))
        is_astray = is_empty & (steps != (np.sign(steps[is_empty].sum()) or 1))
        is_astray[0] = is_empty[0]
        if is_astray.any() or names[~is_empty].duplicated().any():
            line = lines[(is_astray if is_astray.any() else is_empty).argmax()]
            raise ValueError(f"Line {line} names no unit in the column {column!r}.")
        names = names.mask(is_empty).ffill()
    spellings = names.drop_duplicates()
    plain = spellings.str.casefold().str.replace(r"\W", "", regex=True)
    if len(alike := spellings[plain.duplicated(keep=False)]):
        warn(f"The units {listed([*alike])} were read as different ones. Check their spelling.")
    elif len(alone := names.drop_duplicates(keep=False)) and dates.nunique() > 2:
        warn(
            f"Only line {lines[alone.index[0]]} has the unit {alone.iloc[0]!r}. Check its spelling."
        )
    return pd.MultiIndex.from_arrays([names, dates], names=["unit", "date"]), position


def by_unit(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows with the units in the file's order, and each unit's oldest first."""
    units, dates = (frame.index.get_level_values(level) for level in (0, 1))
    order = np.lexsort([dates.factorize(sort=True)[0], units.factorize()[0]])
    return frame.iloc[order].rename_axis(["unit", "date"])


def from_sheets(titles: Sequence[str], read: Callable[[str], pd.DataFrame]) -> pd.DataFrame:
    """The sheets' tables, each under its title as a unit. They must agree in series and dates."""
    frames = {}
    for title in titles:
        try:
            frames[title] = read(title)
        except ValueError as error:
            raise ValueError(f"In the sheet {title!r}: {error}") from None
    first, model = next(iter(frames.items()))
    for title, frame in frames.items():
        if set(frame) != set(model):
            raise ValueError(
                f"The sheet {first!r} has the series {listed([*model])}, and {title!r} has "
                f"{listed([*frame])}. Name the shared ones in `columns`, or choose `unit_sheets`."
            )
        if frame.index.dtype != model.index.dtype:
            raise ValueError(
                f"The sheets {first!r} and {title!r} have dates of different kinds or frequencies: "
                f"{model.index[0]} and {frame.index[0]}."
            )
    return pd.concat(frames, names=["unit", "date"])
