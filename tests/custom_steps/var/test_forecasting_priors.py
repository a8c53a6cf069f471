"""The steps of `OwnCross`, `Horseshoe` and the steady state, against forward sampling."""

import numpy as np
import pymc as pm
import pytest

import pymc_svar as ps
from custom_steps import TightnessStep
from custom_steps.testing import check_step
from tests.small import TAME, noise

pytestmark = pytest.mark.slow
ZEROS = np.array([[1, 0, 1, 1, 1], [1, 1, 0, 1, 1]], bool)
BELIEFS = {"a": pm.Normal.dist(-290, 40), "b": pm.Normal.dist(1, 0.02)}


def tamed(kind):
    """The prior of B0 that goes with these has tails that overflow in forward sampling."""

    class Tame(kind):
        def parts(self):
            return super().parts()[0], ps.Hierarchical(**TAME).parts()[1]

    scale = pm.HalfCauchy.dist(0.1)
    return Tame(scale, scale, deterministic_variance=1)


def model(prior, **options):
    """Series far from zero and of very different sizes, and so short that none overflows."""
    data = noise(6, 2) * [50, 0.02] + [-300, 1]
    return ps.svar(data, 2, stationary=True, prior=prior, **options)


SIGNS = [ps.Sign("s", "a", 1, range(2)), ps.ShockSign("s", "2001Q1", 1)]
EXOGENOUS = 10 * noise(6, 3, seed=1)[["c"]] + 400
SCALED = ps.Hierarchical(scaled=True, **TAME)
MODELS = {
    "own and cross": lambda: model(tamed(ps.OwnCross)),
    "own and cross, zeros and t": lambda: model(tamed(ps.OwnCross), A_free=ZEROS, shocks="t"),
    "horseshoe": lambda: model(tamed(ps.Horseshoe)),
    "horseshoe, zeros and t": lambda: model(tamed(ps.Horseshoe), A_free=ZEROS, shocks="t"),
    "horseshoe and signs": lambda: model(tamed(ps.Horseshoe), restrictions=SIGNS[0]),
    "steady state": lambda: model(SCALED, steady_state=BELIEFS, exogenous=EXOGENOUS),
    "steady state, horseshoe and t": lambda: model(
        tamed(ps.Horseshoe), steady_state=BELIEFS, shocks="t"
    ),
    "steady state and signs": lambda: model(
        SCALED, steady_state=BELIEFS, exogenous=EXOGENOUS, restrictions=SIGNS
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_sweep_is_exact(name):
    assert abs(check_step(MODELS[name](), draws=1500).worst[1]) < 4.75


@pytest.mark.parametrize("name", ["own and cross", "horseshoe"])
def test_the_scales_alone_are_exact(name):
    assert abs(check_step(MODELS[name](), TightnessStep, draws=3000, sweeps=4).worst[1]) < 4.75
