import numpy as np
import pytest
import xarray as xr
from statsmodels.tsa.api import VAR

import pymc_svar as ps
from tests.synthetic import drifting_fit, in_other_units, make_fit, masked, random_fit

FIRST_ROW, TOTAL = [0.8876, 0.0729, 0.0035, 0.0361], 0.1259


def test_least_squares_give_the_table_of_diebold_and_yilmaz():
    y = ps.datasets.load("diebold_yilmaz_2012").reset_index(drop=True)
    fit = VAR(y.to_numpy()).fit(4)
    A = np.column_stack([*fit.coefs, fit.intercept])
    result = ps.connectedness(make_fit(A, np.linalg.inv(np.linalg.cholesky(fit.sigma_u)), y, 4), 9)
    table = ps.table(result)
    np.testing.assert_allclose(table.loc["SP500"], [*FIRST_ROW, 1 - FIRST_ROW[0]], atol=5e-5)
    assert table.loc["to others", "from others"] == pytest.approx(TOTAL, abs=5e-5)
    expected = fit.ma_rep(9) @ fit.sigma_u / np.sqrt(np.diag(fit.sigma_u))
    np.testing.assert_allclose(result["response"][0, 0], np.moveaxis(expected, 0, -1), atol=1e-12)


def test_the_flat_priors_bands_hold_those_figures_in_any_units():
    y = ps.datasets.load("diebold_yilmaz_2012")
    usual, other = (
        ps.connectedness(
            ps.sample(ps.bvar(data, 4, prior=ps.Flat()), 500, random_seed=0, progressbar=False), 9
        )
        for data in (y, y * [100, 1e-4, 1, 1] + 50)
    )
    bands = usual.quantile([0.05, 0.95], ["chain", "draw"])
    assert bands["total"][0] < TOTAL < bands["total"][1]
    assert ((bands["share"][0, 0] < FIRST_ROW) & (bands["share"][1, 0] > FIRST_ROW)).all()
    np.testing.assert_allclose(other["share"], usual["share"], atol=1e-6)


def test_neither_the_shocks_nor_the_units_matter():
    idata = random_fit()
    rotated = ps.identify_by_max_share(idata, "s", "y1", 4)
    usual = ps.connectedness(idata, 5).drop_vars("response")
    for other in rotated, in_other_units(idata, np.array([1e-6, 1, 1e5])):
        xr.testing.assert_allclose(ps.connectedness(other, 5).drop_vars("response"), usual)


def test_the_tables_margins_are_its_sums():
    idata = random_fit()
    table = ps.table(ps.connectedness(masked(idata, idata.posterior["draw"] > 3), 5))
    spilled = table.iloc[:3, :3].to_numpy() * (1 - np.eye(3))
    np.testing.assert_allclose(table["from others"], [*spilled.sum(1), spilled.sum() / 3, 0])
    np.testing.assert_allclose(table.loc["to others"][:3], spilled.sum(0))
    np.testing.assert_allclose(table.loc["net"][:3], spilled.sum(0) - spilled.sum(1))


def test_a_table_too_large_for_numbers_gets_a_scale_of_colours():
    cells, _, scale = ps.plot_connectedness(ps.connectedness(random_fit(13, draws=2), 1)).axes
    assert not cells.texts
    assert scale.get_ylabel() == "Without own shares, %"


def test_each_date_is_that_of_at():
    idata = drifting_fit()
    result = ps.connectedness(idata, 4, dates="all")
    held = ps.connectedness(ps.at(idata, date="2005Q1"), 4)
    np.testing.assert_allclose(result["share"].sel(date="2005Q1"), held["share"])
    assert len(ps.plot_connectedness(result).axes) == 4
    assert ps.table(result).shape == (38 * 5, 4)
    assert len(ps.plot_impulse_responses(held["response"]).axes) == 9
