"""Each step for `A`, `B0` and their priors alone, and all together, against forward sampling."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest

import pymc_svar as ps
from custom_steps import (
    CoefficientRows,
    JointCoefficients,
    ShrinkageHierarchy,
    WaggonerZha,
    WeightedCoefficients,
)
from custom_steps.testing import check_step
from tests.small import TAME, correlated, noise, small_svar

# Demand and supply, each with a shifter: triangular in no order of its rows and columns.
SIMULTANEOUS = np.array([[1, 0, 0], [0, 1, 1], [1, 1, 1]], bool)
ZEROS = np.array([[1, 0, 1, 1], [0, 1, 1, 0], [1, 1, 1, 1]], bool)


def scaled(prior=None, **options):
    """Series far from zero, and of very different sizes."""
    data = noise(7, 3) * [50, 0.02, 1] + [-300, 1, 5]
    prior = ps.Hierarchical(scaled=True, **TAME | (prior or {}))
    exogenous = 10 * noise(7, 4, seed=1)[["d"]] + 40
    return ps.svar(data, 1, exogenous=exogenous, stationary=True, prior=prior, **options)


def plain():
    return small_svar(exogenous=noise(7, 3, seed=1)[["c"]])


MODELS = {
    "plain": plain,
    "fewer dates than regressors": lambda: small_svar(rows=5, lags=2),
    "restricted": lambda: small_svar(
        size=3, B0_free=SIMULTANEOUS, A_free=ZEROS, prior={"B0_degrees": 5.5}
    ),
    "full scales": lambda: small_svar(
        prior={
            "A_scale": correlated(3),
            "A_mean": [[0.3, -0.2, 1.0], [0.0, 0.4, -1.0]],
            "B0_scale": [correlated(2), correlated(2, -0.7)],
            "B0_degrees": 3,
        }
    ),
    "weighted": lambda: small_svar(
        shocks="t", B0_free="all", prior={"A_scale": correlated(3), "A_mean": np.full((2, 3), 0.3)}
    ),
    "weighted, fewer dates than regressors": lambda: small_svar(rows=5, lags=2, shocks="t"),
    "full scales and zeros": lambda: small_svar(
        size=3, A_free=ZEROS, prior={"A_scale": correlated(4)}
    ),
    "scaled": scaled,
    "scaled and weighted": lambda: scaled({"A_scale": correlated(5)}, shocks="t"),
    "scaled, one equation without a constant": lambda: scaled(A_free=np.c_[ZEROS, [1, 1, 0]]),
    "scaled, with standard deviations of one's own": lambda: scaled({"A_sd": lambda design: 0.4}),
}


QUICK = [
    ("plain", WaggonerZha),
    ("plain", JointCoefficients),
    ("plain", ShrinkageHierarchy),
]
VARIANTS = [
    ("plain", CoefficientRows),
    ("weighted", WeightedCoefficients),
    ("weighted", WaggonerZha),
    ("scaled", None),
    ("fewer dates than regressors", JointCoefficients),
    ("fewer dates than regressors", CoefficientRows),
    ("restricted", WaggonerZha),
    ("restricted", CoefficientRows),
    ("restricted", ShrinkageHierarchy),
    ("weighted", CoefficientRows),
    ("weighted, fewer dates than regressors", WeightedCoefficients),
    ("scaled and weighted", WeightedCoefficients),
    ("scaled, one equation without a constant", CoefficientRows),
    ("scaled, with standard deviations of one's own", CoefficientRows),
    ("full scales", None),
    ("full scales and zeros", None),
]


@pytest.mark.parametrize(
    ("model", "step"), [*QUICK, *(pytest.param(*pair, marks=pytest.mark.slow) for pair in VARIANTS)]
)
def test_step_is_exact(model, step):
    assert abs(check_step(MODELS[model](), step).worst[1]) < 4.75


@pytest.mark.parametrize("step", [WaggonerZha, CoefficientRows])
@pytest.mark.slow
def test_extra_terms_are_corrected_for(step):
    with small_svar() as model:
        pm.Normal("survey", model["A"][0, 0] + model["B0"][1, 0], 0.1, observed=0.0)
        pm.Potential("belief", -((model["A"][1, 1] - 0.2) ** 2) - 0.3 * model["B0"][0, 0] ** 2)
    assert abs(check_step(model, step).worst[1]) < 4.75


class OneDegreeShort(WaggonerZha):
    @classmethod
    def blocks(cls, graph):
        for block in super().blocks(graph):
            errors, shock_sd, degrees, *prior = block.given
            yield replace(block, given=[errors, shock_sd, degrees - 1, *prior])


class BlindToExtraTerms(CoefficientRows):
    @classmethod
    def blocks(cls, graph):
        return (replace(block, covers=graph.terms) for block in super().blocks(graph))


def test_wrong_degrees_of_freedom_are_caught():
    with pytest.raises(AssertionError, match="not exact"):
        check_step(plain(), OneDegreeShort)


def test_an_ignored_term_is_caught():
    with small_svar() as model:
        pm.Normal("survey", model["A"][0, 0], 0.1, observed=0.0)
    with pytest.raises(AssertionError, match="not exact"):
        check_step(model, BlindToExtraTerms, draws=200)
