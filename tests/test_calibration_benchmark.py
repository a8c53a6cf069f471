"""A small version of `python -m benchmarks.calibration`."""

import numpy as np
import pytest

from benchmarks.calibration import factors, real_data, regimes
from benchmarks.calibration.coverage import measure
from benchmarks.calibration.economies import KINDS, simulate
from benchmarks.calibration.models import MODELS
from benchmarks.calibration.tables import by_size, markdown, overall


@pytest.mark.parametrize("kind", KINDS)
def test_an_economy_has_the_impact_and_the_future_that_it_states(kind):
    data, impact, futures, _ = simulate(kind, 3, 20_000, 2, np.random.default_rng(0))
    y = data.to_numpy()
    X = np.c_[y[1:-1], y[:-2], np.ones(len(y) - 2)]
    slopes = np.linalg.lstsq(X, y[2:])[0]
    errors = y[2:] - X @ slopes
    shocks = np.linalg.solve(impact, errors.T)
    products = (shocks[:, None] * shocks).T
    error = products.std(axis=0) / np.sqrt(len(products))
    assert (abs(products.mean(axis=0) - np.eye(3)) < 4.5 * error).all()
    gaps = futures[:, 0] - np.r_[y[-1], y[-2], 1] @ slopes
    error = gaps.std(axis=0) * np.sqrt(1 / len(gaps) + X.shape[1] / len(X))
    assert (abs(gaps.mean(axis=0)) < 4.5 * error).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "series", "dates"),
    [
        ("bvar", 25, 60),
        ("bvar", 12, 100),
        ("bvar, common volatility and t", 20, 100),
        ("svar", 12, 60),
        ("svar, OwnCross", 25, 80),
    ],
)
def test_bands_hold_or_the_user_is_warned(name, series, dates):
    rows = measure(MODELS[name], series, dates, repeats=2).assign(model=name)
    gaussian = rows[~rows["changing"] & (rows["quantity"] == "1 step")]
    assert 0.83 < gaussian[90].mean() < 0.96
    assert not gaussian["warned"].any()
    for quantity, quiet in rows[~(rows["warned"] | rows["cautioned"])].groupby("quantity"):
        assert quiet[90].mean() > 0.75 - 2 * quiet[90].sem(), quantity
    assert f"| {name} | " in markdown("", overall(rows))
    marked = "†" in by_size(rows, "own impact", 90).iloc[0, 0]
    assert marked == rows["warned"].any()


@pytest.mark.slow
def test_the_bands_of_a_short_and_calm_regime_hold():
    held = regimes.measure(regimes.Study("Break", 3, 80, 0.1), repeats=6)
    assert not held.pop("warned").any()
    assert (held.mean() > 0.9 - 3.5 * np.sqrt(0.09 / (3 * len(held)))).all()


@pytest.mark.slow
def test_bvar_holds_many_real_series_in_short_windows():
    found = real_data.one_step_coverage(MODELS["bvar"], real_data.TWENTY_FIVE, "1959Q1", 60, 9)
    assert found[90] >= 0.83


@pytest.mark.slow
def test_the_bands_of_favar_hold_the_true_responses_and_forecasts():
    held = factors.measure(20, 150, repeats=16).xs(90, axis="columns", level=1)
    assert (abs(held.mean() - 0.9) < 3.5 * held.sem()).all()
    assert (held.mean() > 0.75).all()
