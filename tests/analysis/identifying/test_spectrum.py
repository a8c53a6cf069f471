import numpy as np
import pytest
from scipy.integrate import quad_vec
from statsmodels.tsa.api import VAR

import pymc_svar as ps
from tests.synthetic import in_other_units, make_fit, random_fit
from tests.zoo import zoo_fit

SHARE, IMPACTS = 0.62, {"unemployment": 0.198, "output": -0.484, "investment": -1.60}


def shares(result, variable, periods, cumulative=False, peak=None):
    """The first draw's matrix of shares by SciPy's quadrature, in its own shocks."""
    companion = ps.companion_matrix(result)[0, 0].to_numpy()
    impact = ps.impulse_responses(result, 0)[0, 0, ..., 0].to_numpy()
    impact = np.pad(impact, ((0, len(companion) - len(impact)), (0, 0)))

    def spectrum(frequency):
        z = np.exp(-1j * frequency)
        row = np.linalg.solve(np.eye(len(companion)) - companion * z, impact)[variable]
        return np.outer(row.conj(), row).real / abs(1 - z) ** (2 * cumulative)

    whole = quad_vec(spectrum, *2 * np.pi / np.array(periods[::-1]), points=peak)[0]
    return whole / whole.trace()


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("zero", [False, True])
@pytest.mark.parametrize("periods", [(6, 32), (2, 10_000)])
def test_no_shock_has_a_larger_share(periods, zero, cumulative):
    options = {"periods": periods, "zero_on_impact": zero, "cumulative": cumulative}
    result = ps.identify_by_max_share(random_fit(draws=2), "s", "y1", **options)
    found = shares(result, 1, periods, cumulative)
    row = ps.impulse_responses(result, 0)[0, 0, 1, :, 0].to_numpy() * zero
    keeping = np.eye(3) - np.outer(row, row) / (row @ row or 1)
    best = np.linalg.eigvalsh(keeping @ found @ keeping)[-1]
    assert [found[0, 0], result.posterior["band_share"][0, 0]] == pytest.approx(
        [best] * 2, abs=1e-6
    )


@pytest.mark.parametrize("root", [0.99, 0.99999, 1.0001])
def test_a_narrow_peak_is_not_missed(root):
    """The second variable has a cycle of 15 periods, and gives the first half of its variance."""
    frequency = 2 * np.pi / 15
    A = np.array(
        [
            [0, abs(1 - root) ** 0.5 / 2, 0, 0, 0],
            [0, 2 * root * np.cos(frequency), 0, -(root**2), 0],
        ]
    )
    idata = make_fit(A, np.eye(2), np.random.default_rng(0).random((30, 2)), 2)
    result = ps.identify_by_max_share(idata, "s", "y0", periods=(6, 32))
    expected = np.linalg.eigvalsh(shares(idata, 0, (6, 32), peak=[frequency]))[-1]
    assert 0.5 < expected < 0.9
    assert result.posterior["band_share"].item() == pytest.approx(expected, abs=1e-6)


def test_the_shock_does_not_depend_on_units_and_its_share_goes_with_it():
    idata, units = random_fit(), np.array([1e-6, 1, 1e5])
    usual, other = (
        ps.identify_by_max_share(fit, "s", "y0", periods=(6, 32))
        for fit in (idata, in_other_units(idata, units))
    )
    first, second = (ps.impulse_responses(fit, 4, shocks="s") for fit in (usual, other))
    np.testing.assert_allclose(second / units[:, None, None], first, atol=1e-9)
    assert (first[:, :, 0, 0, 0] > 0).all()
    assert "cycles of 6 to 32 periods" in ps.overview(usual)
    assert "band_share" not in ps.identify_by_max_share(usual, "t", "y1", 4).posterior


def test_a_panels_noise_has_its_share():
    idata = zoo_fit("favar")[1]
    result = ps.identify_by_max_share(idata, "s", "real_gdp", periods=(2, 10_000))
    is_brief = ps.largest_root(idata) < 0.97
    # All cycles together make up the variance of a distant forecast's error.
    expected = ps.variance_decomposition(result, 400).sel(variable="real_gdp", shock="s")[..., -1]
    assert is_brief.any()
    assert abs(result.posterior["band_share"] - expected).where(is_brief).max() < 0.01


def test_the_main_business_cycle_shock_of_angeletos_collard_and_dellas():
    y = ps.datasets.load("angeletos_2020")
    fit = VAR(y.to_numpy()).fit(2)
    B0 = np.linalg.inv(np.linalg.cholesky(fit.sigma_u_mle))

    def figures(idata, unit=1):
        result = ps.identify_by_max_share(idata, "s", "unemployment", periods=(6, 32))
        impact = ps.impulse_responses(result, 0).sel(shock="s", horizon=0, variable=list(IMPACTS))
        return np.column_stack([result.posterior["band_share"][0], impact[0] / unit])

    def sampled(data):
        model = ps.bvar(data, 2, prior=ps.Flat())
        return ps.sample(model, 1000, chains=1, random_seed=0, progressbar=False)

    published = np.array([SHARE, *IMPACTS.values()])
    least_squares = figures(make_fit(np.column_stack([*fit.coefs, fit.intercept]), B0, y, 2))
    # These are from a sum over 27,000 frequencies. One over 140 gives −1.602 for investment.
    np.testing.assert_allclose(least_squares[0], [0.6217, 0.1982, -0.4837, -1.5948], atol=1e-4)
    low, high = np.quantile(usual := figures(sampled(y)), [0.05, 0.95], axis=0)
    assert ((low < published) & (published < high)).all()
    rescaled = (y / 100).assign(output=y["output"] * 1e-4 + 5, unemployment=y["unemployment"] * 100)
    np.testing.assert_allclose(figures(sampled(rescaled), [100, 1e-4, 0.01]), usual, atol=1e-4)


@pytest.mark.parametrize("periods", [6, (32, 6), (1, 8), (6, np.inf), (6, 8, 32), "68"])
def test_a_bad_band_is_refused(periods):
    with pytest.raises(ValueError, match="length of the shortest cycle"):
        ps.identify_by_max_share(random_fit(), "s", "y0", periods=periods)


@pytest.mark.parametrize("given", [{}, {"horizons": 4, "periods": (6, 32)}])
def test_it_takes_horizons_or_periods(given):
    with pytest.raises(ValueError, match="either `horizons`"):
        ps.identify_by_max_share(random_fit(), "s", "y0", **given)
