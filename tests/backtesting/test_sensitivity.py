"""A result under several priors, by refits."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import pymc_svar as ps
from tests.cluster import dask_executor
from tests.zoo import FIXED, zoo_data

pytestmark = pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")
Y = zoo_data()
SETTINGS = {"draws": 500, "tune": 0, "chains": 2, "random_seed": 1, "progressbar": False}
PRIORS = {"usual": 0.2, "again": 0.2, "tight": 0.01}


def run(priors=PRIORS, analysis=lambda idata: ps.impulse_responses(idata, 2), **options):
    def factory(tightness):
        return ps.bvar(Y, 2, prior=replace(FIXED, tightness=tightness))

    return ps.prior_sensitivity(factory, priors, analysis, **SETTINGS | options)


@pytest.fixture(scope="module")
def serial():
    return run()


def test_shifts_are_in_the_spread_of_the_baseline(serial):
    assert serial.dims == ("chain", "draw", "prior", "variable", "shock", "horizon")
    entry = serial.sel(variable="inflation", shock="inflation", horizon=1)
    low, median, high = np.quantile(entry, [0.16, 0.5, 0.84], axis=(0, 1))
    np.testing.assert_allclose(entry["shift"], (median - median[0]) / (high - low)[0] * 2)
    np.testing.assert_allclose(entry["width"], (high - low) / (high - low)[0])
    assert entry["shift"].sel(prior="tight") > 3  # towards a random walk
    assert abs(serial["shift"].sel(prior="again")).max() < 4.5 * np.sqrt(np.pi / 1000)
    assert serial["shift"].sel(variable="inflation", shock="tbill_rate", horizon=0).isnull().all()
    assert "at variable inflation, shock inflation" in serial.statement.splitlines()[2]


def test_threads_and_other_priors_change_nothing(serial):
    with ThreadPoolExecutor(2) as pool:
        fewer = run({"usual": 0.2, "tight": 0.01}, executor=pool)
    xr.testing.assert_equal(fewer, serial.drop_sel(prior="again"))


@pytest.mark.slow
def test_dask_changes_nothing(serial):
    with dask_executor() as executor:
        xr.testing.assert_identical(run(executor=executor), serial)


def test_a_failed_prior_is_reported_and_the_others_kept():
    with pytest.warns(UserWarning, match="1 of 3 priors failed"):
        result = run([0.2, -1, 0.1], ps.largest_root)
    assert result.isnull().all(["chain", "draw"]).values.tolist() == [False, True, False]
    assert "must be positive" in result["failure"].sel(prior=-1).item()
    (panel,) = ps.plot_prior_sensitivity(result).axes
    assert [label.get_text() for label in panel.get_xticklabels()] == ["0.2", "0.1"]
    plt.close("all")


def test_a_report_has_its_figure_and_its_statement(serial, tmp_path):
    ps.report({"Priors": serial}, tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "<img" in page
    assert "Under tight the largest is" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"priors": [0.2]}, "at least two"),
        ({"priors": [0.2, 0.2]}, "different names"),
        ({"priors": 0.2}, "a list or a dict"),
        ({"analysis": "responses"}, "`analysis` must be a function"),
        ({"executor": 2}, "Executor"),
        ({"priors": [-1, 0.2]}, "The baseline, -1, failed"),
        ({"priors": [1, 2], "analysis": lambda i: i.posterior["A"].mean()}, "chains and draws"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises((TypeError, ValueError, RuntimeError), match=message):
        run(**arguments)
