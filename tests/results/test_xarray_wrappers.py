"""Our wrappers make ArviZ and `xr.concat` work, and change nothing else."""

import pickle
import subprocess
import sys
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import pymc_svar as ps
from docs.examples import EXAMPLE
from tests.fresh import modules_after
from tests.synthetic import random_fit

FIT = random_fit(2)
DATA = FIT["observed_data"]["y"]
CONDITIONS = {"y1": [3.0]}
TABLE = xr.Dataset({"a": ("variable", [1, 2]), "b": ("variable", [3, 4])})


def outcome(function, *args, **options):
    try:
        return function(*args, **options).dims
    except ValueError as error:
        return str(error)


@pytest.mark.filterwarnings("ignore:Duplicate dimension", "ignore:.*to_array is deprecated")
def test_an_explicit_name_stands():
    expected = outcome(xr.Dataset.to_dataarray.__wrapped__, TABLE, "variable")
    assert "data_variable" not in expected
    for method in (TABLE.to_dataarray, TABLE.to_array):
        assert outcome(method, dim="variable") == outcome(method, "variable") == expected
        assert method().dims == ("data_variable", "variable")
    options = {"new_dim": "z", "sample_dims": [], "variable_dim": "variable"}
    assert outcome(TABLE.to_stacked_array, **options) == outcome(
        xr.Dataset.to_stacked_array.__wrapped__, TABLE, **options
    )
    assert TABLE.rename(variable="x").to_dataarray().dims == ("variable", "x")


def test_arviz_works_on_a_fit():
    assert len(az.summary(FIT, var_names=["A"])) == 10
    figure = az.plot_rank(FIT, var_names=["A"], coords={"regressor": ["constant"]}).viz["figure"]
    assert len(figure.item().axes) == 2
    plt.close("all")


def test_the_recipe_for_arviz_works_without_our_import(tmp_path):
    root = Path(__file__).parents[2]
    page = (root / "docs" / "sampling.md").read_text(encoding="utf-8")
    recipe = EXAMPLE.search(page, page.index("## ArviZ without"))["code"]
    ps.save(ps.load(root / "tests" / "fixtures" / "format_1_svar.nc"), tmp_path / "fit.nc")
    script = f"{recipe}import sys\nassert 'pymc_svar' not in sys.modules"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert b"r_hat" in done.stdout


@pytest.mark.parametrize(
    "program",
    [
        "import pymc_svar, arviz as az; az.summary(az.from_netcdf('fit.nc'), var_names=['A'])",
        "import arviz as az; fit = az.from_netcdf('fit.nc'); import pymc_svar; az.summary(fit)",
        "import pymc_svar, arviz as az; az.summary(pickle.load(open('fit.pickle', 'rb')))",
        "import pymc_svar; xr.open_datatree('fit.nc').posterior.dataset.to_dataarray()",
        "import pymc_svar; xr.concat(list(map(xr.load_dataarray, ['y.nc', 'ahead.nc'])), 'time')",
    ],
)
def test_our_import_alone_serves_results_that_other_libraries_open(program, tmp_path):
    ps.save(FIT, tmp_path / "fit.nc")
    (tmp_path / "fit.pickle").write_bytes(pickle.dumps(FIT))
    DATA.to_netcdf(tmp_path / "y.nc")
    ps.forecast(FIT, 3, conditions=CONDITIONS).drop_attrs().to_netcdf(tmp_path / "ahead.nc")
    start = "import pickle, warnings, xarray as xr; warnings.filterwarnings('error', 'Duplicate')"
    assert "pymc" not in modules_after(f"{start}\n{program}", tmp_path)


@pytest.mark.parametrize("quantiles", [None, [0.16, 0.84]])
@pytest.mark.parametrize("conditions", [None, CONDITIONS])
@pytest.mark.parametrize("past", ["data", "fitted"])
@pytest.mark.parametrize("where", [{}, {"variable": "y1"}])
def test_the_history_joins_a_forecast(past, conditions, quantiles, where):
    history = (DATA if past == "data" else ps.fitted_values(FIT, quantiles=quantiles)).sel(where)
    forecast = ps.forecast(FIT, 3, conditions=conditions, quantiles=quantiles).sel(where)
    joined = xr.concat([history, forecast], "time")
    assert joined.sizes["time"] == 41
    for part in (history, forecast):
        assert joined.sel(time=part["time"]).variable.broadcast_equals(part.variable)
    if conditions:
        assert joined["condition"].count() == 1
        assert joined["condition"].isel(time=38).max() == 3
    if past == "fitted":
        np.testing.assert_array_equal(joined["observed"].dropna("time"), DATA.sel(where))


def test_other_concatenations_are_left_alone():
    first, second = (ps.forecast(FIT, 2, conditions={"y1": [value]}) for value in (1.0, 2.0))
    scenarios = xr.concat([first, second], "scenario", coords="different", compat="equals")
    assert scenarios["condition"].max(["time", "variable"]).values.tolist() == [1, 2]
    with pytest.raises(ValueError, match="'condition' not present"):
        xr.concat([DATA, first.rename("not ours")], "time")
