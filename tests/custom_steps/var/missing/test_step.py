"""The block for missing values: against dense conditioning, a Kalman smoother, and `check_step`."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import custom_steps as cs
import pymc_svar as ps
from custom_steps.compiling.interpreter import Interpreted
from custom_steps.engine.block import Chain
from custom_steps.engine.model_graph import ModelGraph
from custom_steps.numerics.linalg import triangle_of
from custom_steps.numerics.random import new_state
from custom_steps.testing import check_step
from custom_steps.var.missing.band import ROW_TWIN, TWIN, repeating
from custom_steps.var.missing.step import Gaps, Parameters, draw_missing
from custom_steps.var.system import System
from tests.small import TAME

WEIGHTS = {"mean": [1 / 3] * 3, "sum": [1] * 3, "last": [1], "growth": np.r_[1, 2, 3, 2, 1] / 3}
LAGS, MONTHS, DRAWS = 2, 27, 4000


def gapped(how, months=MONTHS):
    """Fast series with a late start, a gap and a ragged end; a slow one that lacks a quarter."""
    rng = np.random.default_rng(0)
    index = pd.period_range("2000-01", periods=months, freq="M")
    fast = pd.DataFrame(rng.standard_normal((months, 3)), index, list("abc"))
    fast.iloc[[0, 1, 2, 9], 0] = fast.iloc[-2:, 1] = np.nan
    fast.iloc[np.arange(months) != 14, 2] = np.nan  # one month of the slow series is known too
    quarters = pd.period_range("2000Q1", periods=months // 3, freq="Q")
    slow = pd.Series(rng.standard_normal(len(quarters)), quarters, name="c").drop(
        quarters[4 if how == "last" else 3]
    )
    return ps.mixed_frequency(fast, slow, aggregation=how)


def observations(data):
    """Each observation's last row, variable, weights and value."""
    for n, name in enumerate(data.fast):
        tables = [(data.fast, [1])] + [(data.slow, WEIGHTS[data.aggregation["c"].how])] * (
            name == "c"
        )
        for table, weights in tables:
            for row in np.flatnonzero(table[name].notna()):
                if row >= len(weights) - 1:
                    yield row, n, np.array(weights), table[name].iloc[row]


def presample_moments(data):
    levels = [{} for _ in range(3)]
    for row, n, weights, value in observations(data):
        levels[n].setdefault(row, value / weights.sum())
    return np.array([(own[min(own)], np.var(list(own.values()))) for own in levels]).T


def dense_moments(data, A, B0, sd):
    """Of the whole path, from its joint covariance."""
    first, variance = presample_moments(data)
    mean, root = np.zeros((MONTHS, 3)), np.zeros((MONTHS, 3, MONTHS, 3))
    for t in range(MONTHS):
        root[t, :, t] = np.diag(np.sqrt(variance)) if t < LAGS else np.linalg.inv(B0) * sd[t - LAGS]
        mean[t] = first if t < LAGS else A[:, -1]
        for lag in range(LAGS * (t >= LAGS)):
            mean[t] += A[:, 3 * lag : 3 * lag + 3] @ mean[t - 1 - lag]
            root[t] += np.tensordot(A[:, 3 * lag : 3 * lag + 3], root[t - 1 - lag], 1)
    found = list(observations(data))
    measures = np.zeros((len(found), MONTHS, 3))
    for measure, (row, n, weights, _) in zip(measures, found):
        measure[row + 1 - len(weights) : row + 1, n] = weights
    measures, root = measures.reshape(len(found), -1), root.reshape(mean.size, -1)
    covariance = root @ root.T
    gain = np.linalg.solve(measures @ covariance @ measures.T, measures @ covariance).T
    surprise = np.array([value for *_, value in found]) - measures @ mean.ravel()
    return mean.ravel() + gain @ surprise, covariance - gain @ measures @ covariance


def smoothed_moments(data, A, B0, sd):
    """Of the last five months at each date, which make up the state."""
    first, variance = presample_moments(data)
    values, design = np.full((MONTHS, 4), np.nan), np.eye(4, 15)
    weights = WEIGHTS[data.aggregation["c"].how]
    design[3] = 0
    design[3, 2 : 3 * len(weights) : 3] = weights[::-1]
    values[:, :3], values[len(weights) - 1 :, 3] = (
        data.fast,
        data.slow["c"].iloc[len(weights) - 1 :],
    )
    transition, drift = np.repeat(np.eye(15, k=-3)[..., None], MONTHS, 2), np.zeros((15, MONTHS))
    noise = np.zeros((3, 3, MONTHS))
    for t in range(1, MONTHS):
        impact = np.diag(np.sqrt(variance)) if t < LAGS else np.linalg.inv(B0) * sd[t - LAGS]
        noise[..., t - 1], drift[:3, t - 1] = impact @ impact.T, first if t < LAGS else A[:, -1]
        transition[:3, :6, t - 1] = A[:, :6] * (t >= LAGS)
    smoother = KalmanSmoother(4, 15, 3)
    smoother.bind(values)
    parts = {"design": design, "transition": transition, "state_intercept": drift}
    for name, value in (parts | {"state_cov": noise, "selection": np.eye(15, 3)}).items():
        smoother[name] = value
    smoother.initialize_known(np.pad(first, (0, 12)), np.diag(np.pad(variance, (0, 12))))
    result = smoother.smooth()
    return result.smoothed_state, result.smoothed_state_cov


@pytest.mark.parametrize("how", WEIGHTS)
def test_copying_the_twins_changes_no_draw(how):
    graph, rng = ModelGraph(ps.bvar(gapped(how, 90), LAGS)), np.random.default_rng(1)
    (block,), point = cs.MissingDataStep.blocks(graph), graph.starting_values(graph.free)
    *given, band = graph.evaluate_at(block.given[2:], point)
    given, band, count = [x.copy() for x in given], band.astype(np.int64), band.shape[1]
    assert len(set(band[ROW_TWIN])) < count / 2
    plain = band.copy()
    plain[[TWIN, ROW_TWIN]] = np.arange(count)
    now = np.zeros(count), rng.standard_normal((LAGS, 3)), rng.standard_normal((3, 90 - LAGS))
    A, B0, state = rng.standard_normal((3, 7)), rng.standard_normal((3, 3)), new_state(rng)
    parameters = Parameters(A, B0, *given[:2])
    copied, computed = (
        draw_missing.run(state.copy(), *now, 0.0, parameters, Gaps(*given[2:], table), band[:0])
        for table in (band, plain)
    )
    np.testing.assert_allclose(copied, computed, rtol=1e-9)


@pytest.mark.parametrize("volatility", [None, ps.KnownBreaks("2001-02")], ids=["steady", "break"])
@pytest.mark.parametrize("how", WEIGHTS)
@pytest.mark.slow
def test_the_block_draws_the_conditional_distribution(how, volatility):
    data, rng = gapped(how), np.random.default_rng(1)
    free = np.ones((3, 3), bool) if volatility else np.tri(3, dtype=bool)
    model = ps.svar(data, LAGS, B0_free=free, volatility=volatility, prior=ps.OwnCross())
    graph = ModelGraph(model)
    point = graph.starting_values(graph.free)
    point[model["A_centred"]] = 0.25 * rng.standard_normal((3, 7))
    point[model["B0_entries"]] = (np.eye(3) + 0.4 * rng.standard_normal((3, 3)))[free]
    sd = pt.ones((MONTHS, 3))
    if volatility:
        point[model["regime_shares"]] = np.array([[0.1, 0.9], [0.5, 0.5], [0.8, 0.2]])
        sd = model["shock_sd"]
    parameters = graph.evaluate_at([model["A"], model["B0"], sd], point)
    mean, covariance = dense_moments(data, *parameters)
    states, covariances = smoothed_moments(data, *parameters)
    for t in range(4, MONTHS):
        cells = (3 * np.arange(t, t - 5, -1)[:, None] + np.arange(3)).ravel()
        np.testing.assert_allclose(states[:, t], mean[cells], atol=1e-8)
        np.testing.assert_allclose(covariances[..., t], covariance[np.ix_(cells, cells)], atol=1e-8)

    (system,), (block,) = System.all_in(graph), cs.MissingDataStep.blocks(graph)
    unknown, now = system.unknown, system.unknown.type()
    chain = Chain(graph, graph.known(point) | {unknown: now})
    chain.advance(block)
    outputs = [chain.rng, chain.values[unknown], chain.read(system.presample), chain.read(system.y)]
    update, state, value = (
        Interpreted([chain.first_rng, now], outputs),
        new_state(rng),
        point[unknown],
    )
    paths = []
    for _ in range(20 + 4 * DRAWS):
        state, value, *path = update(state, value)
        paths.append(np.concatenate(path).ravel())
    # The correlation of draws four apart is 1/16, which widens the errors by 7%.
    paths, sd = np.array(paths[20::4]), np.sqrt(covariance.diagonal().clip(0))
    assert (np.abs(paths.mean(axis=0) - mean) <= 4.5 * 1.07 * sd / np.sqrt(DRAWS) + 1e-8).all()
    error = np.sqrt((np.outer(sd, sd) ** 2 + covariance**2) / DRAWS)
    assert (np.abs(np.cov(paths.T) - covariance) <= 5 * error + 1e-8).all()
    for row, n, weights, value in observations(data):
        window = paths.reshape(DRAWS, -1, 3)[:, row + 1 - len(weights) : row + 1, n]
        np.testing.assert_allclose(window @ weights, value, rtol=0, atol=1e-8)


def small(how):
    """Two series, with as few dates as the checks of the data allow."""
    data = gapped(how, 24)
    return ps.mixed_frequency(
        data.fast[["a"]], data.slow["c"].dropna().asfreq("Q"), aggregation=how
    )


def signed(data):
    instrument = ps.Instrument("s", data.fast["a"].shift().iloc[8:])
    return [instrument, ps.ShockSign("r", "2000-11", 1)]


CONJUGATE = {"psi": 1.0, "deterministic_variance": 1.0, "covariance_scale": 1}
TIGHT = ps.Hierarchical(**TAME | {"A_global_scale": 0.5})
MODELS = {
    "bvar, with a hyperprior and a common volatility": lambda: ps.bvar(
        small("growth"),
        1,
        stationary=True,
        prior=ps.Minnesota(pm.Gamma.dist(4, 16), **CONJUGATE),
        volatility=ps.CommonVolatility(0.1),  # the default gives variances 1e20 times apart
    ),
    "svar, with t shocks, an instrument and a shock's sign": lambda: ps.svar(
        data := small("mean"),
        1,
        stationary=True,
        prior=TIGHT,
        shocks="t",
        restrictions=signed(data),
    ),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", MODELS)
def test_the_sweep_is_exact(name):
    check_step(MODELS[name](), rounds=2, sweeps=4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_sweep_is_exact_where_it_overrelaxes_the_quarters_products():
    values, months = np.random.default_rng(0).standard_normal(24), gapped("mean").fast.index[:18]
    slow = pd.Series(values[18:], months[::3].asfreq("Q"), name="c")
    data = ps.mixed_frequency(pd.DataFrame({"a": values[:18]}, months), slow)
    prior = ps.Minnesota(0.3, sum_of_coefficients=None, single_unit_root=None, **CONJUGATE)
    graph = ModelGraph(model := ps.bvar(data, 1, stationary=True, prior=prior))
    (block,), point = cs.MissingDataStep.blocks(graph), graph.starting_values(graph.free)
    assert graph.evaluate_at([repeating(block.given[-1])], point)[0].shape == (1, 10)
    check_step(model, rounds=2, sweeps=4)


@cs.kernel
def triangle(columns: cs.Matrix) -> cs.Matrix:
    return triangle_of(columns.copy())


@pytest.mark.parametrize("noise", [1.0, 1e-3, 1e-7])
@pytest.mark.parametrize("rows", [4, 200])
def test_the_loop_decomposes_nearly_collinear_levels_as_lapack_does(noise, rows):
    rng = np.random.default_rng(0)
    walk = 1e4 + rng.standard_normal(rows).cumsum()
    columns = np.array([np.ones(rows), *(walk + noise * rng.standard_normal((5, rows)))])
    expected = np.abs(np.linalg.qr(columns.T, mode="r").diagonal())
    found = triangle.run(columns)
    np.testing.assert_allclose(found.diagonal()[: len(expected)], expected, rtol=1e-3)
    np.testing.assert_allclose(found.T @ found, columns @ columns.T, rtol=1e-12)
