"""Tell what a selection has done to a result, so that no analysis pairs the wrong rows.

Labels show most selections, but not a lost end, nor anything about text labels. So `ps.sample`
records the sizes and a checksum of the data in one attribute. A file without that attribute still
knows the sizes that it was read with.
"""

import json
import re
import zlib
from collections.abc import Hashable
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from pandas.tseries.frequencies import to_offset

from pymc_svar.inputs.dates.frequency import first_gap
from pymc_svar.results.groups import read_group
from pymc_svar.results.own_names import declaring_processes
from pymc_svar.results.settings import recorded_settings

_ATTRIBUTE = "as_fitted"
# What every analysis needs whole. Processes add theirs; a user's other ones are free.
_STRUCTURAL = (
    *("variable", "shock", "regressor", "exogenous_variable", "presample_time", "setting"),
    *("variable_column", "regressor_column", "level", "dummy", "dummy_column", "instrument"),
    *("missing", "slow_cell", "trend_name", "untrended", "drifting", "panel_time"),
)
_PAIRS = {"variable_column": "variable", "regressor_column": "regressor"}
_ADVICE = (
    "Slice a fit only by chain or draw. Analyse the whole fit, and select from the output, as in "
    '`ps.structural_shocks(idata).sel(time=slice("1990", None))`.'
)


def _process_dimensions(idata: xr.DataTree) -> dict[str, str | None]:
    """The dimensions that processes need whole, each with any that it is paired with."""
    processes = declaring_processes(recorded_settings(idata))
    pairs = {dim: other for each in processes for dim, other in each.paired_dimensions.items()}
    return {dim: pairs.get(dim) for process in processes for dim in process.whole_dimensions}


def _recorded_dimensions(idata: xr.DataTree) -> list[str]:
    return ["time", *_STRUCTURAL, *_process_dimensions(idata)]


def record_extent(idata: xr.DataTree) -> None:
    """Note in a fresh result how large it is, and which data it holds."""
    if "constant_data" not in idata.children or "presample" not in idata["constant_data"]:
        return
    if "observed_data" not in idata.children or "y" not in idata["observed_data"]:
        return
    sizes = {dim: size for group in idata.children.values() for dim, size in group.sizes.items()}
    record = {dim: sizes[dim] for dim in _recorded_dimensions(idata) if dim in sizes}
    idata["constant_data"].attrs[_ATTRIBUTE] = json.dumps(record | {"data": _checksum(idata)})


def keep_extent(idata: xr.DataTree) -> None:
    """Before saving a slice of a file that had no record, note what that file held."""
    if _ATTRIBUTE not in idata["constant_data"].attrs:
        groups = [group.to_dataset() for group in idata.children.values()]
        sizes = _sizes_as_read(idata, groups)
        if any(sizes.get(dim, n) != n for group in groups for dim, n in group.sizes.items()):
            idata["constant_data"].attrs[_ATTRIBUTE] = json.dumps(sizes)


def _sizes_as_read(idata: xr.DataTree, groups: list[xr.Dataset]) -> dict[Hashable, int]:
    sizes: dict[Hashable, int] = {}
    for variable in (each for group in groups for each in group.variables.values()):
        shape = variable.encoding.get("original_shape", ())
        # The chunks name the dimensions as they were, before any transposing.
        dims = variable.encoding.get("preferred_chunks") or variable.dims[:1]
        if len(dims) == len(shape):
            sizes.update(zip(dims, map(int, shape)))
    return {dim: sizes[dim] for dim in _recorded_dimensions(idata) if dim in sizes}


def _checksum(idata: xr.DataTree) -> int:
    rows = idata["constant_data"]["presample"], idata["observed_data"]["y"]
    values = np.concatenate([part.variable.transpose(..., "variable").values for part in rows])
    return zlib.crc32(values.astype("<f8").tobytes())


class Extent:
    """How much of the fitted result is left. Making one refuses what no analysis can use.

    `draws` is the group of `idata` that will be read with the data.
    """

    def __init__(self, idata: xr.DataTree, draws: xr.Dataset, frequency: str | None) -> None:
        self._idata, self._frequency = idata, frequency
        self._constants = read_group(idata, "constant_data")
        self._groups = [draws, self._constants]
        if "observed_data" in idata.children:
            self._groups.append(read_group(idata, "observed_data"))
        self._record = json.loads(self._constants.attrs.get(_ATTRIBUTE, "{}"))
        self._fitted_sizes = self._record or _sizes_as_read(idata, self._groups)
        self._numbered = _process_dimensions(idata)
        for dim in (*_STRUCTURAL, *self._numbered):
            if not self._is_intact(dim):
                raise ValueError(
                    f"The dimension {dim!r} of this fit was subset or reordered. {_ADVICE}"
                )

    @property
    def fitted_dates(self) -> int:
        """The length of the sample that was fitted, as far as the result tells."""
        left = max(group.sizes.get("time", 1) for group in self._groups)
        return int(self._fitted_sizes.get("time", left))

    def _indexes(self, dim: str) -> list[pd.Index]:
        return [group.get_index(dim) for group in self._groups if dim in group.dims]

    def _is_dropped(self, dim: str) -> bool:
        return any(dim in group.coords and dim not in group.dims for group in self._groups)

    def _is_resized(self, dim: str) -> bool:
        sizes = [group.sizes[dim] for group in self._groups if dim in group.dims]
        return any(size == 0 or size != self._fitted_sizes.get(dim, size) for size in sizes)

    def _is_intact(self, dim: str) -> bool:
        if self._is_dropped(dim) or self._is_resized(dim):
            return False
        if not (indexes := self._indexes(dim)):
            return True
        if partner := _PAIRS.get(dim) or self._numbered.get(dim):
            indexes += self._indexes(partner)
        if dim in self._numbered and indexes[0].dtype.kind == "i":
            indexes.append(pd.RangeIndex(len(indexes[0])))
        if dim == "regime" and not self._record:
            paths = [group["regime_path"] for group in self._groups if "regime_path" in group]
            if any(path.size and path.max() >= len(indexes[0]) for path in paths):
                return False
        return all(_agree(indexes[0], other) for other in indexes[1:])

    @cached_property
    def time(self) -> pd.Index:
        """The dates, on which the groups must agree."""
        read_group(self._idata, "observed_data")
        indexes = self._indexes("time")
        if self._is_dropped("time") or not len(indexes[-1]):
            raise ValueError(f"This fit was sliced to one date or none. {_ADVICE}")
        if not all(index.equals(indexes[-1]) for index in indexes):
            raise ValueError(f"The groups of this fit were sliced to different dates. {_ADVICE}")
        return indexes[-1]

    @cached_property
    def _is_changed(self) -> bool:
        """Whether more than the labels shows that the data are not those that were fitted."""
        if self._is_resized("time"):
            return True
        return "data" in self._record and self._record["data"] != _checksum(self._idata)

    @cached_property
    def _follows_presample(self) -> bool:
        """Whether the dates run on from the presample without a gap, wherever they end."""
        time, presample = self.time, self._constants.get_index("presample_time")
        labels = presample.append(time)
        if labels.dtype.kind not in "Miu":
            if self._is_changed:
                return False
            if "data" in self._record:
                return True
            # Reversing keeps the sizes, and leaves a view that runs backwards through memory.
            rows = self._groups[-1]["y"], self._constants["presample"]
            is_reversed = any(min(part.values.strides) < 0 for part in rows)
            return not is_reversed and not _looks_sliced(presample, time)
        if not (labels.is_monotonic_increasing and labels.is_unique):
            return False
        if self._is_changed and self._frequency is not None:
            # A holiday cannot be told from a date that was left out.
            following = pd.DatetimeIndex(labels[:-1]) + to_offset(self._frequency)
            return bool((following == labels[1:]).all())
        if self._is_changed and len(presample) == 1 and labels.dtype.kind != "M":
            # One label does not show the step, so every second row would pass.
            return bool((np.diff(labels) == 1).all())
        return first_gap(labels, self._frequency) is None

    @property
    def is_whole(self) -> bool:
        """Whether the dates are all those that were fitted, as far as the result shows."""
        return self._follows_presample and not self._is_changed

    def check_consecutive(self) -> None:
        """Refuse dates whose lags are not the rows before them."""
        if not self._follows_presample:
            raise ValueError(
                "This fit was sliced in time, or its data were changed: its dates are not known to "
                f"follow its presample one by one, so lags could pair the wrong periods. {_ADVICE} "
                "For a historical decomposition from a later date, pass `start`."
            )

    def check_whole(self, what: str) -> None:
        """Refuse any selection of dates, for `what`, which depends on the whole sample."""
        if not self.is_whole:
            raise ValueError(
                f"This fit was sliced in time, or its data were changed, and {what} needs the "
                f"whole sample that was fitted. {_ADVICE}"
            )


def _agree(first: pd.Index, second: pd.Index) -> bool:
    """Whether two indexes agree. New names are harmless; a name in another place is not."""
    if first.equals(second):
        return True
    return len(first) == len(second) and not (first.isin(second) & (first != second)).any()


def _looks_sliced(presample: pd.Index, time: pd.Index) -> bool:
    """Whether labels such as "week 7" count evenly over the sample, but not from the presample."""
    found = [re.fullmatch(r"(\D*)(\d{1,15})(\D*)", str(label)) for label in (*presample, *time)]
    matches = [match for match in found if match]
    if len(matches) < len(found) or len({match.group(1, 3) for match in matches}) > 1:
        return False
    steps = np.diff([int(match[2]) for match in matches])
    return len(set(steps[len(presample) :])) <= 1 < len(set(steps))
