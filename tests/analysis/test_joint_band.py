import numpy as np
import pytest
import xarray as xr

import pymc_svar as ps
from tests.synthetic import masked, random_fit


def paths(draws, rng):
    """Skewed paths of two variables, whose units are far apart."""
    values = np.exp(0.3 * rng.normal(size=(2, draws // 2, 2, 15)).cumsum(axis=-1)) * [[1e-5], [1e5]]
    return xr.DataArray(values, dims=["chain", "draw", "variable", "horizon"])


def share_inside(values, band):
    inside = (values >= band["lower"]) & (values <= band["upper"])
    return inside.all(band["lower"].dims).mean().item()


@pytest.mark.parametrize("probability", [0.68, 0.9])
def test_it_holds_new_paths_as_often_as_it_says(probability):
    rng, shares = np.random.default_rng(0), []
    for _ in range(10):
        band = ps.joint_band(own := paths(2000, rng), probability)
        assert share_inside(own, band) >= probability
        shares.append(share_inside(paths(4000, rng), band))
    error = np.sqrt(probability * (1 - probability) * (1 / 2000 + 1 / 4000) / 10)
    assert abs(np.mean(shares) - probability) < 4 * error


def test_it_holds_if_the_sampler_repeats_its_draws():
    rng, shares = np.random.default_rng(0), []
    for _ in range(20):
        band = ps.joint_band(paths(500, rng).isel(draw=np.arange(1000) // 4), 0.68)
        shares.append(share_inside(paths(4000, rng), band))
    assert abs(np.mean(shares) - 0.68) < 4 * np.sqrt(0.68 * 0.32 * (1 / 500 + 1 / 4000) / 20)


def test_the_central_draw_is_nearest_to_all_others():
    values = paths(200, np.random.default_rng(0)).assign_coords(chain=[3, 5], draw=range(7, 107))
    flat = values.to_numpy().reshape(200, -1)
    gaps = abs(flat[:, None] - flat).mean(axis=1)
    band = ps.joint_band(values, 0.5)
    np.testing.assert_array_equal(
        band["central"].values.ravel(), flat[(gaps / gaps.mean(0)).sum(1).argmin()]
    )
    np.testing.assert_array_equal(band["central"], values.sel(chain=band.chain, draw=band.draw))


def test_fixed_entries_masked_draws_and_unidentified_shocks_do_not_count():
    idata = ps.identify_by_max_share(random_fit(draws=200), "s", "y0", 8, zero_on_impact=True)
    idata = masked(idata, idata.posterior["draw"] > 9)
    responses = ps.impulse_responses(idata, 2)
    band = ps.joint_band(responses, 0.68)
    assert band["shock"].values.tolist() == ["s"]
    exact = responses.isel(draw=slice(10, None), shock=[0]).where(lambda r: abs(r) > 1e-12, 0)
    xr.testing.assert_allclose(band, ps.joint_band(exact, 0.68))


def test_too_few_draws_get_a_warning_and_bad_input_an_error():
    responses = ps.impulse_responses(random_fit(draws=10), 8)
    with pytest.warns(UserWarning, match="20 draws are too few"):
        band = ps.joint_band(responses)
    assert share_inside(responses, band) == 1
    assert band.probability < 0.5
    assert f"probability of {band.probability:.0%}." in band.statement
    with pytest.raises(ValueError, match="without `quantiles`"):
        ps.joint_band(responses.quantile([0.5], ["chain", "draw"]))
    with pytest.raises(ValueError, match="finite values"):
        ps.joint_band(responses.where(responses["horizon"] < 8, np.inf))
    with pytest.raises(ValueError, match="between 0 and 1"):
        ps.joint_band(responses, 90)
    with pytest.raises(TypeError, match="output of an analysis"):
        ps.joint_band(random_fit())
