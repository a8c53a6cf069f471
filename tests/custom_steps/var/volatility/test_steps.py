from itertools import product

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.special import softmax

import pymc_svar as ps
from custom_steps import (
    ModelGraph,
    RegimePathStep,
    RegimeTransitionStep,
    RegimeVarianceStep,
    StochasticVolatilityStep,
    StudentTStep,
)
from custom_steps.engine.step import select_blocks
from custom_steps.numerics.random import new_state
from custom_steps.testing import check_step
from custom_steps.var.volatility.regimes.paths import draw_regime_paths
from custom_steps.var.volatility.regimes.prior import CommonPath
from custom_steps.var.volatility.regimes.transitions import draw_transitions
from custom_steps.var.volatility.regimes.variances import draw_regime_variances
from custom_steps.var.volatility.stochastic import log_square_mixture
from custom_steps.var.volatility.stochastic import path as log_volatility_path
from custom_steps.var.volatility.student_t import draw_student_t
from tests.small import small_svar

# The default hyperprior has no mean, and would overflow the simulated data.
TAME = {"scale": 5, "degrees": 10, "innovation_degrees": 10}
REGIME_STEPS = [RegimeVarianceStep, RegimeTransitionStep, RegimePathStep]
CASES = {
    "sv": (StochasticVolatilityStep, {"volatility": ps.StochasticVolatility(**TAME)}),
    "sv centred": (
        StochasticVolatilityStep,
        {"volatility": ps.StochasticVolatility(True, shape=4, **TAME), "prior": {"B0_degrees": 4}},
    ),
    "t": (StudentTStep, {"shocks": "t", "B0_free": "all", "prior": {"B0_degrees": 3}}),
    "markov": (REGIME_STEPS, {"volatility": ps.MarkovSwitching(2), "rows": 10}),
    "markov per shock": (
        REGIME_STEPS,
        {"volatility": ps.MarkovSwitching(2, per_shock=True), "rows": 12},
    ),
    "markov sparse": (REGIME_STEPS, {"volatility": ps.MarkovSwitching(4, sparse=True)}),
    "markov sparse with many regimes": (
        REGIME_STEPS,
        {"volatility": ps.MarkovSwitching(8, sparse=True), "rows": 12, "prior": {"B0_degrees": 5}},
    ),
    "markov sparse per shock and t": (
        [*REGIME_STEPS, StudentTStep],
        {"volatility": ps.MarkovSwitching(3, sparse=True, per_shock=True), "shocks": "t"},
    ),
    "mixture": (REGIME_STEPS, {"volatility": ps.NormalMixture(2), "rows": 10}),
    "mixture sparse": (REGIME_STEPS, {"volatility": ps.NormalMixture(4, sparse=True)}),
    "breaks": (RegimeVarianceStep, {"volatility": ps.KnownBreaks("2001Q1"), "B0_free": "all"}),
    "sv and t": (
        None,
        {"volatility": ps.StochasticVolatility(**TAME), "shocks": "t", "B0_free": "all"},
    ),
}


QUICK = ("sv", "t")


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[] if case in QUICK else pytest.mark.slow) for case in CASES]
)
def test_step_is_exact(case):
    step, options = CASES[case]
    assert abs(check_step(small_svar(**options), step, rounds=3, sweeps=3).worst[1]) < 4.75


@pytest.mark.slow
@pytest.mark.parametrize(
    ("steps", "options"),
    [
        (
            [RegimeVarianceStep, StudentTStep],
            {"volatility": ps.KnownBreaks("2001Q1"), "shocks": "t"},
        ),
        ([StochasticVolatilityStep], {"volatility": ps.StochasticVolatility(**TAME)}),
    ],
)
def test_the_move_along_the_ridge_stays_exact_under_a_term_on_B0(steps, options):
    with small_svar(**options) as model:
        pm.Normal("survey", model["B0"][0, 0], 0.3, observed=0.0)
    blocks = select_blocks(ModelGraph(model), steps)
    assert sum(model["B0_entries"] in block.also_moves for block in blocks) == len(steps)
    assert abs(check_step(model, steps).worst[1]) < 4.75


def assert_frequencies(paths, probabilities, everything):
    """`paths` are independent, or the ends of independent chains that began in the target."""
    codes = {path: i for i, path in enumerate(everything)}
    counts = np.bincount([codes[tuple(path)] for path in paths], minlength=len(codes))
    expected = len(paths) * probabilities / probabilities.sum()
    assert not counts[expected == 0].any()
    common = expected > 20
    rest = counts[~common].sum(), expected[~common].sum() + 1e-9
    statistic = ((counts - expected)[common] ** 2 / expected[common]).sum()
    statistic += (rest[0] - rest[1]) ** 2 / rest[1]
    assert statistic - common.sum() < 4.5 * np.sqrt(2 * common.sum())


def likelihoods(squares, shares, everything):
    sd = np.sqrt(shares.shape[1] * shares)[:, np.array(everything)]
    return stats.norm.pdf(np.sqrt(squares)[:, None], scale=sd).prod(axis=(0, 2))


@pytest.mark.parametrize(("regimes", "rows", "minimum"), [(3, 4, 0), (3, 1, 0), (2, 3, 3)])
def test_regime_paths_match_enumeration(regimes, rows, minimum):
    rng = np.random.default_rng(0)
    squares, shares = rng.chisquare(1, (2, 6)), rng.dirichlet(np.full(regimes, 3), 2)
    logits, everything = rng.normal(size=(rows, regimes)), list(product(range(regimes), repeat=6))
    start, *transition = softmax(logits, axis=1)
    transition = np.array(transition or [start] * regimes)
    prior = np.array(
        [
            (start @ transition)[s[0]] * transition[s[:-1], s[1:]].prod()
            for s in np.array(everything)
        ]
    )
    value = CommonPath.dist(logits, np.zeros(6, int)).type()
    density = pm.logp(CommonPath.dist(logits, np.zeros(6, int)), value)
    assert density.eval({value: np.array(everything[37])}, mode="FAST_COMPILE") == pytest.approx(
        np.log(prior[37])
    )

    allowed = [np.bincount(path, minlength=regimes).min() >= minimum for path in everything]
    target = prior * likelihoods(squares, shares, everything) * allowed
    state, starts = new_state(rng), rng.choice(everything, 50_000, p=target / target.sum())
    paths = [
        draw_regime_paths.run(state, s[:, None], squares, shares, logits[None], minimum)[:, 0]
        for s in starts
    ]
    assert (paths != starts).any(axis=1).mean() > 0.3
    assert_frequencies(paths, target, everything)


@pytest.mark.parametrize("mirror", [0, 1])
def test_probabilities_keep_their_dirichlet_conditional(mirror):
    rng, path = np.random.default_rng(0), np.repeat([0, 1, 2], [40, 3, 1])[:, None]
    shapes = 0.2 + np.array([40, 3, 1, 0])
    before = np.log(rng.dirichlet(shapes, 20_000) * rng.gamma(0.8, size=(20_000, 1)) + 1e-300)
    state, prior = new_state(rng), (np.array([0.2]), path, 0.0, 0.0, mirror)
    after = np.array([draw_transitions.run(state, b[None, None], *prior)[0][0, 0] for b in before])
    for shape, drawn in zip(shapes, softmax(after, axis=1).T, strict=True):
        assert stats.kstest(drawn, stats.beta(shape, shapes.sum() - shape).cdf).pvalue > 1e-6
    assert stats.kstest(np.exp(after).sum(axis=1), stats.gamma(0.8).cdf).pvalue > 1e-6
    correlation = np.corrcoef(*(softmax(logits, axis=1)[:, 0] for logits in (before, after)))[0, 1]
    assert correlation < -0.3 if mirror else abs(correlation) < 4.5 / np.sqrt(len(before))


@pytest.mark.parametrize("mirror", [0, 1])
def test_many_variances_keep_their_conditional(mirror):
    """Variances, data and the scale of `B0` come from the prior, so the update must keep it."""
    rng, count = np.random.default_rng(0), 40_000
    path = np.repeat(np.arange(6), [30, 5, 3, 2, 1, 1])[:, None]
    shares, row_squares = rng.dirichlet(np.ones(8), count), rng.chisquare(3, count)
    squares = 8 * shares[:, path[:, 0]] * rng.chisquare(1, (count, len(path)))
    state = new_state(rng)
    for _ in range(5):
        ridge = np.column_stack([np.full(count, 3.0), row_squares])
        given = np.ascontiguousarray(squares), ridge, path, np.ones((count, 8)), mirror
        before, (shares, row_scales) = shares, draw_regime_variances.run(state, shares, *given)
        squares, row_squares = squares * row_scales[:, None] ** 2, row_squares * row_scales**2
    assert stats.kstest(row_squares, stats.chi2(3).cdf).pvalue > 1e-6
    for m, dates in enumerate(np.bincount(path[:, 0], minlength=8)):
        assert stats.kstest(shares[:, m], stats.beta(1, 7).cdf).pvalue > 1e-6
        fit = squares[:, path[:, 0] == m].sum(axis=1) / (8 * shares[:, m])
        assert not dates or stats.kstest(fit, stats.chi2(dates).cdf).pvalue > 1e-6
    assert (
        abs(np.log(shares[:, 1] / shares[:, 0] * before[:, 0] / before[:, 1])) > 0.1
    ).mean() > 0.5


def test_the_latent_variances_keep_their_conditional_and_oppose_the_old_ones():
    """Everything comes from the prior, so the update must keep it."""
    rng, count = np.random.default_rng(0), 40_000
    tail, row_squares, state = rng.random(count), rng.chisquare(3, count), new_state(rng)
    latent = (1 / tail - 1) / rng.chisquare(1 / tail + 1, (9, count))
    squares = latent * rng.chisquare(1, latent.shape)
    for _ in range(3):
        before = stats.chi2.cdf((1 / tail - 1 + squares) / latent, 1 / tail + 2)
        given = squares.T.copy(), np.column_stack([np.full(count, 3.0), row_squares])
        tail, latent, row_scales = draw_student_t.run(state, tail, latent, *given)
        squares, row_squares = squares * row_scales**2, row_squares * row_scales**2
    after = stats.chi2.cdf((1 / tail - 1 + squares) / latent, 1 / tail + 2)
    prior = stats.chi2.cdf((1 / tail - 1) / latent, 1 / tail + 1)
    shocks, rows = stats.chi2.cdf(squares / latent, 1), stats.chi2.cdf(row_squares, 3)
    for uniform in (tail, rows, after, prior, shocks):
        assert stats.kstest(uniform.ravel(), "uniform").pvalue > 1e-6
    assert np.corrcoef(before.ravel(), after.ravel())[0, 1] < -4.5 / np.sqrt(after.size)


def test_the_mixture_is_close_to_log_chi_square():
    weights, means, variances = (
        getattr(log_square_mixture, n) for n in ("PROBABILITIES", "MEANS", "VARIANCES")
    )
    x = np.linspace(-15, 3, 200)[:, None]
    mixture = stats.norm.pdf(x, means, np.sqrt(variances)) @ weights
    np.testing.assert_allclose(
        mixture, stats.chi2.pdf(np.exp(x[:, 0]), 1) * np.exp(x[:, 0]), atol=5e-4
    )


def test_the_path_is_exact_where_the_mixture_is_far_off():
    """An outlier and a zero, against quadrature. Without the correction the mean is far too low."""
    squares, rho, loading = np.array([[900.0, 0.0]]), 0.6, 0.4
    first, second = np.meshgrid(*[np.linspace(-10, 20, 1200)] * 2, indexing="ij")
    log_density = -0.5 * (first**2 + (second - rho * first) ** 2 + loading * (first + second))
    weights = softmax(log_density - 0.5 * 900 * np.exp(-loading * first))
    rng = np.random.default_rng(0)
    state, cells = new_state(rng), rng.choice(weights.size, 5000, p=weights.ravel())
    paths = np.column_stack([first.ravel()[cells], second.ravel()[cells]])[:, :, None]
    parameters = np.array([[loading], [rho], [1.0]])
    for _ in range(10):
        paths = np.array(
            [
                log_volatility_path.draw_log_volatility.run(state, p, squares, *parameters)
                for p in paths
            ]
        )
    expected = [(weights * first).sum(), (weights * second).sum()]
    assert (
        np.abs(paths.mean(axis=0)[:, 0] - expected) < 4.5 * paths.std(axis=0)[:, 0] / np.sqrt(5000)
    ).all()
