"""Give a saved fit a newer file, and say why its forecast has moved."""

from argparse import Namespace
from functools import partial

import xarray as xr

import pymc_svar as ps
from pymc_svar.analysis.forecasting.switching import is_self_exciting
from pymc_svar.cli import output
from pymc_svar.cli.data import read_data
from pymc_svar.cli.extras import (
    analyses_by_date,
    analyses_of_regimes,
    extra_analyses,
    read_conditions,
    read_floor,
)
from pymc_svar.cli.locking import claimed
from pymc_svar.cli.terminal import printable
from pymc_svar.results.fit_data import INSTRUMENTS
from pymc_svar.results.reading import read_fit
from pymc_svar.results.switches import is_switching
from pymc_svar.updating.vintage import Vintage


def run(options: Namespace) -> None:
    """Update the fit of `--update` with the user's file, and write the results."""
    earlier, data = ps.load(options.update), read_data(options)[0]
    idata = ps.update(earlier, data, random_seed=options.seed)
    vintage = Vintage.of(read_fit(idata))
    conditions = read_conditions(options, vintage.fit.variables)
    floor = read_floor(options, vintage.fit.variables)
    is_refused = vintage.fit.floored or vintage.fit.trend_names or is_self_exciting(vintage.fit)
    revision = None if is_refused else partial(_revision, earlier, options)
    extras = extra_analyses(options, conditions, floor, vintage.data, vintage.of_model, revision)
    if is_switching(vintage.fit):
        extras |= analyses_of_regimes(options)
    elif vintage.fit.is_dated:
        extras |= analyses_by_date(options.horizon)
    files = output.files(extras, instrument=INSTRUMENTS in idata["observed_data"])
    for source in filter(None, (options.file, options.conditions)):
        output.check_folder(options.output, files, options.overwrite, source=source)
    with claimed(options.output):
        words = output.write_results(
            idata, options.horizon, options.output, options.overwrite, extras
        )
    print(printable(words))
    print(printable(f"\nThe fit, tables and figures are in {options.output}"))


def _revision(
    earlier: xr.DataTree, options: Namespace, idata: xr.DataTree, horizon: int
) -> xr.DataArray:
    revision = ps.forecast_revision(earlier, idata, horizon)
    if options.forecast_floor or options.conditions:
        words = "The revision is that of the mean forecast without any floor or conditions."
        revision.attrs["statement"] = words
    return revision
