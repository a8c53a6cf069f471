"""Write the fit, tables, figures and page. No column name reaches a path: file names are fixed."""

import contextlib
import os
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import pymc_svar as ps
from pymc_svar.analysis.dominance import DominatedMeanWarning
from pymc_svar.reports.page import page
from pymc_svar.reports.sections import Section, natural_plot, picture_by_set, picture_of, section_of
from pymc_svar.reports.statistics import has_draws
from pymc_svar.results.fit_data import INSTRUMENTS, PANEL
from pymc_svar.results.pooled import is_pooled
from pymc_svar.results.reading import read_fit
from pymc_svar.results.switches import is_switching


def _tables_and_figures(analyses: Iterable[str]) -> list[str]:
    return [f"{name}.{suffix}" for name in analyses for suffix in ("csv", "png")]


_BY_HORIZON = ("impulse_responses", "variance_decomposition")
_OF_ONE_SET = (*_BY_HORIZON, "joint_band", "connectedness")
_BY_DATE = ("structural_shocks", "conditional_sd")
_PAGE = "report.html"
FILES = ("fit.nc", "parameters.csv", _PAGE, *_tables_and_figures(_BY_HORIZON + _BY_DATE))
_NOTE = "a few draws decide the mean and sd: use the quantiles"
_IN_A_FIGURE = 12  # units, or series of a model with a panel; the tables hold all
_EXTRA_FILES = "extra_files"  # an attribute of the fit


def files(extras: Iterable[str], *, instrument: bool) -> list[str]:
    """The files that a run writes, with a table and a figure for each of the `extras`."""
    return [*FILES, *_tables_and_figures(extras), *["instrument.png"] * instrument]


def _earlier_extras(folder: Path) -> list[str]:
    """The further files of an earlier run. Any others of such names are the user's own."""
    import h5py

    try:
        with h5py.File(folder / "fit.nc") as file:
            names = str(file.attrs.get(_EXTRA_FILES, "")).split()
    except OSError:
        return []
    return [name for name in names if re.fullmatch(r"[a-z_]+\.(csv|png)", name)]


def check_folder(
    folder: Path, names: Sequence[str], overwrite: bool, source: Path | None = None
) -> None:
    """Refuse, before any sampling, a folder in which these files cannot or may not be written."""
    try:
        # The nearest folder that exists, so that a run which fails leaves nothing behind.
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        os.rmdir(tempfile.mkdtemp(dir=existing))
    except OSError as error:
        raise ValueError(f"Cannot write in the folder {folder}: {error.strerror}.") from error
    for path in (folder / name for name in [*names, *_earlier_extras(folder)]):
        if source and path.resolve() == source.expanduser().resolve():
            raise ValueError(f"{path} is the data file. Choose another --output.")
    for path in (folder / name for name in names):
        if path.is_dir():
            raise ValueError(f"{path} is a folder. Choose another --output.")
        _check_free(path, overwrite)


def write_results(
    idata: xr.DataTree,
    horizon: int,
    folder: Path,
    overwrite: bool,
    extras: Mapping[str, Callable],
    remarks: Sequence[str] = (),
) -> str:
    """Write all the `files` that can be made, then raise ValueError if any could not.

    Return the overview, the `remarks` on the model, and what the results say in words.
    """
    names = files(extras, instrument=INSTRUMENTS in idata["observed_data"])
    # The fit is in place before anything else is tried, so even a killed process keeps it.
    with staged(folder, overwrite, replaces=[*names, *_earlier_extras(folder)]) as stage:
        idata.attrs[_EXTRA_FILES] = " ".join(names[len(FILES) :])
        ps.save(idata, stage / "fit.nc")
    failures: dict[str, str] = {}
    statements = list(remarks)
    sections: list[Section] = []

    @contextlib.contextmanager
    def attempt(*names: str) -> Iterator[Path]:
        try:
            with staged(folder, overwrite) as stage:
                yield stage / names[0]
        except Exception as error:  # of any kind: it must not cost the other files
            failures.update(dict.fromkeys(names, _cause(error)))

    def write(name: str, *arguments: Any) -> None:
        table, figure = _tables_and_figures([name])
        sections.append(section := Section(_heading(name)))
        with attempt(table, figure):
            source = _with_one_set(idata) if name in _OF_ONE_SET else idata
            result = (extras.get(name) or getattr(ps, name))(source, *arguments)
            statements.append(result.attrs.get("statement", ""))
            plot = "structural_shocks" if name == "scenario_shocks" else name
            plot = plot.removesuffix("_quarterly").removesuffix("_yearly")
            is_by_unit = natural_plot(result) is ps.plot_by_unit
            plot = "by_unit" if is_by_unit else plot.replace("common_", "impulse_")
            with attempt(table) as path:
                is_array = isinstance(result, xr.DataArray)
                write_table(_noted_summary(result, table) if is_array else ps.table(result), path)
            with attempt(figure) as path:
                is_cut = PANEL in idata["observed_data"] and name != "r_squared"
                rows = slice(_IN_A_FIGURE if is_cut else None)
                shown = result.isel(variable=rows, unit=slice(_IN_A_FIGURE), missing_dims="ignore")
                section.picture = picture_by_set(getattr(ps, f"plot_{plot}"), shown)
                path.write_bytes(section.picture)
            # The summary has already warned of any means that a few draws decide.
            with attempt(f"a table in {_PAGE}"), warnings.catch_warnings():
                warnings.simplefilter("ignore", DominatedMeanWarning)
                if {"date", "unit"}.isdisjoint(result.dims):  # too long for a page
                    section.table = ps.table(result)
        if figure in failures:
            section.text = f"The figure could not be made: {failures[figure]}"

    with attempt("parameters.csv") as path:
        write_table(_noted_summary(idata, path.name), path)
    for name in _BY_HORIZON:
        write(name, horizon)
    for name in (*_BY_DATE, *extras):
        write(name)
    with attempt("the test of drift"), contextlib.suppress(ValueError):  # most fits have none
        statements.append(ps.verify_drift(idata).attrs["statement"])
    if "instrument.png" in names:
        with attempt("instrument.png") as path:
            picture = write_figure(ps.plot_instrument(idata), path)
            sections.append(Section("Instrument", picture=picture))
    with attempt(_PAGE) as path:
        model = section_of("Model", overview := ps.overview(idata))
        model.text = "\n".join(filter(None, remarks))
        path.write_bytes(page("Structural VAR", [model, *sections]))
    if failures:
        causes = "; ".join(dict.fromkeys(failures.values()))
        raise ValueError(
            f"The fit is saved in {folder / 'fit.nc'}, but {', '.join(failures)} could not be "
            f"made: {causes}"
        )
    return "\n".join([overview, "", *filter(None, statements)])


def _with_one_set(idata: xr.DataTree) -> xr.DataTree:
    """The fit, at its last date if its coefficients drift."""
    if is_pooled(idata):
        return idata
    fit = read_fit(idata)
    return ps.at(idata, date=fit.time[-1]) if fit.is_dated and not is_switching(fit) else idata


def _heading(name: str) -> str:
    words = re.sub("_(quarterly|yearly)$", r", \1", name).replace("_sd", " standard deviations")
    return words.replace("_", " ").capitalize()


def _noted_summary(result: xr.DataArray | xr.DataTree, name: str) -> pd.DataFrame:
    """A result's summary, with a note on the means that a few draws decide."""
    if isinstance(result, xr.DataArray) and not has_draws(result):
        return result.to_dataframe()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DominatedMeanWarning)
        table = ps.summary(result)
    for warning in (each.message for each in caught):
        if isinstance(warning, DominatedMeanWarning):
            table["note"] = [_NOTE if row else "" for row in warning.rows]
            warning = UserWarning(
                f"In {name}, a few extreme draws decide the mean and sd in {warning.rows.sum():,} "
                "rows, which the column `note` marks. Report the median there."
            )
        warnings.warn(warning, stacklevel=2)
    return table


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return f"out of memory. {error}".strip()
    return f"{type(error).__name__}: {error}"


@contextlib.contextmanager
def staged(folder: Path, overwrite: bool, replaces: Sequence[str] = ()) -> Iterator[Path]:
    """A scratch folder whose files move to `folder` once they are whole.

    An earlier run's files that `replaces` names are removed just before, so runs never mix.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".unfinished-") as stage:
        try:
            yield Path(stage)
        except OSError as error:
            if error.filename and Path(error.filename).parent.name == Path(stage).name:
                error.filename = str(folder / Path(error.filename).name)  # the name the user knows
            raise
        names = {path.name for path in Path(stage).iterdir()}
        for name in sorted(names.union(replaces)):
            _check_free(folder / name, overwrite)
        for name in set(replaces) - names:
            (folder / name).unlink(missing_ok=True)
        for name in names:
            Path(stage, name).replace(folder / name)


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a summary with a column for each index level, and no cell that is a formula."""
    flat = table.reset_index().map(_as_text).rename(columns=_as_text)
    # Excel needs the byte-order mark to read UTF-8.
    flat.to_csv(path, index=False, encoding="utf-8-sig")


def write_figure(figure: Any, path: Path) -> bytes:
    """Save a figure, free its memory, and return the file's content."""
    import matplotlib.pyplot as plt

    try:
        path.write_bytes(picture := picture_of(figure))
        return picture
    finally:
        plt.close(figure)


def use_files_for_figures() -> None:
    """Make Matplotlib draw only to files, since a command may have no display."""
    import matplotlib

    matplotlib.use("agg")


def _check_free(path: Path, overwrite: bool) -> None:
    if not overwrite and os.path.lexists(path):
        raise ValueError(f"{path} exists. Pass --overwrite, or choose another --output.")


def _as_text(cell: Any) -> Any:
    """Put an apostrophe before any formula, also where a spreadsheet may split at a semicolon."""
    if not isinstance(cell, str):
        return cell
    parts = cell.split(";")
    return ";".join(f"'{p}" if p.lstrip(' \t\r\n"').startswith(tuple("=+-@")) else p for p in parts)
