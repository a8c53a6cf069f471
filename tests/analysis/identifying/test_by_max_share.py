import numpy as np
import pytest

import pymc_svar as ps
from tests.small import macro


@pytest.fixture(scope="module")
def idata():
    return ps.sample(ps.bvar(macro(), 2), 200, chains=1, random_seed=0, progressbar=False)


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("zero", [False, True, "tbill_rate"])
@pytest.mark.parametrize("horizons", [12, range(4, 21)])
def test_no_rotation_has_a_larger_share(idata, horizons, zero, cumulative):
    options = {"zero_on_impact": zero, "cumulative": cumulative}
    result = ps.identify_by_max_share(idata, "s", "unemployment", horizons, **options)
    shares = ps.variance_decomposition(result, 20, cumulative=cumulative)
    chosen = np.atleast_1d(horizons)
    found = shares.sel(variable="unemployment", shock="s", horizon=chosen).mean("horizon")[0]

    responses = ps.impulse_responses(idata, 20, cumulative=cumulative)[0]
    directions = np.random.default_rng(0).standard_normal((200, 1000, 3))
    if zero:
        unmoved = "unemployment" if zero is True else zero
        row = responses.sel(variable=unmoved, horizon=0).to_numpy()[:, None]
        directions -= (
            row * (directions * row).sum(2, keepdims=True) / (row**2).sum(2, keepdims=True)
        )
        impact = ps.impulse_responses(result, 0).sel(variable=unmoved, shock="s")
        np.testing.assert_allclose(impact, 0, atol=1e-12)
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    paths = responses.sel(variable="unemployment").to_numpy()
    others = ((directions @ paths) ** 2).cumsum(2) / (paths**2).sum(1, keepdims=True).cumsum(2)
    best = others[:, :, chosen].mean(axis=2).max(axis=1)
    assert (found >= best - 1e-12).all()
    assert (found < best + 0.02).all()


def test_the_shock_raises_its_variable_whatever_the_order_and_units(idata):
    def responses(fit):
        result = ps.identify_by_max_share(fit, "s", "unemployment", 8)
        return ps.impulse_responses(result, 8, shocks="s")

    usual = responses(idata)
    assert (usual.sel(variable="unemployment", horizon=3) > 0).all()
    # Any other rotation of the same draws gives the same shock.
    other = responses(ps.identify_by_max_share(idata, "r", "inflation", 0))
    np.testing.assert_allclose(other, usual, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variable": "gdp"}, "unknown names"),
        ({"horizons": []}, "is empty"),
        ({"horizons": -1}, "horizons"),
        ({"horizons": 0, "zero_on_impact": True}, "explains nothing"),
        ({"shock": 1}, "must be text"),
    ],
)
def test_bad_arguments_are_named(idata, arguments, message):
    given = {"shock": "s", "variable": "inflation", "horizons": 4} | arguments
    with pytest.raises((ValueError, TypeError), match=message):
        ps.identify_by_max_share(idata, **given)


@pytest.mark.parametrize(("horizons", "words"), [([4, 40], "4, 40"), (range(4, 41), "4 to 40")])
def test_the_overview_names_the_horizons_that_were_used(idata, horizons, words):
    result = ps.identify_by_max_share(idata, "s", "unemployment", horizons)
    assert f"horizons {words}" in " ".join(str(ps.overview(result)).split())
