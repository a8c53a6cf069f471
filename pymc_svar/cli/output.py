"""Write the fit, tables and figures. File names are fixed, so no column name reaches a path."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import pymc_svar as ps

FILES = (
    "fit.nc",
    "parameters.csv",
    *(
        f"{name}.{suffix}"
        for name in (
            "impulse_responses",
            "variance_decomposition",
            "structural_shocks",
            "conditional_sd",
        )
        for suffix in ("csv", "png")
    ),
)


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
    for path in (folder / name for name in names):
        if path.is_dir():
            raise ValueError(f"{path} is a folder. Choose another --output.")
        if source and path.resolve() == source.expanduser().resolve():
            raise ValueError(f"{path} is the data file. Choose another --output.")
        _check_free(path, overwrite)


def write_results(idata: xr.DataTree, horizon: int, folder: Path, overwrite: bool) -> None:
    """Write all of `FILES`."""

    def write(name: str, result: xr.DataArray, plot: Callable[..., Any]) -> None:
        write_table(ps.summary(result), stage / f"{name}.csv")
        write_figure(plot(result), stage / f"{name}.png")

    with staged(folder, overwrite) as stage:
        ps.save(idata, stage / "fit.nc")
        write_table(ps.summary(idata), stage / "parameters.csv")
        write("impulse_responses", ps.impulse_responses(idata, horizon), ps.plot_impulse_responses)
        write(
            "variance_decomposition",
            ps.variance_decomposition(idata, horizon),
            ps.plot_variance_decomposition,
        )
        write("structural_shocks", ps.structural_shocks(idata), ps.plot_structural_shocks)
        write("conditional_sd", ps.conditional_sd(idata), ps.plot_conditional_sd)


@contextlib.contextmanager
def staged(folder: Path, overwrite: bool) -> Iterator[Path]:
    """A scratch folder whose files move to `folder` once all are written, so runs never mix."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".unfinished-") as stage:
        yield Path(stage)
        paths = list(Path(stage).iterdir())
        for path in paths:
            _check_free(folder / path.name, overwrite)
        for path in paths:
            path.replace(folder / path.name)


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a summary with a column for each index level, and no cell that is a formula."""
    flat = table.reset_index().map(_as_text).rename(columns=_as_text)
    # Excel needs the byte-order mark to read UTF-8.
    flat.to_csv(path, index=False, encoding="utf-8-sig")


def write_figure(figure: Any, path: Path) -> None:
    """Save a figure and free its memory."""
    import matplotlib.pyplot as plt

    figure.savefig(path, dpi=min(200, 6000 / max(figure.get_size_inches())))
    plt.close(figure)


def use_files_for_figures() -> None:
    """A command may have no display."""
    import matplotlib

    matplotlib.use("agg")


def printable(text: str) -> str:
    """Replace the control characters that a column name could send to the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else "?" for char in text)


def _check_free(path: Path, overwrite: bool) -> None:
    if not overwrite and os.path.lexists(path):
        raise ValueError(f"{path} exists. Pass --overwrite, or choose another --output.")


def _as_text(cell: Any) -> Any:
    """Put an apostrophe before any formula, also where a spreadsheet may split at a semicolon."""
    if not isinstance(cell, str):
        return cell
    parts = cell.split(";")
    return ";".join(f"'{p}" if p.lstrip(' \t\r\n"').startswith(tuple("=+-@")) else p for p in parts)
