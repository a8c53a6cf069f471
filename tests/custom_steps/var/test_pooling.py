"""The steps of pooled VARs leave the joint distribution invariant."""

import numpy as np
import pymc as pm
import pytest

import pymc_svar as ps
from custom_steps.testing import check_step
from tests.small import noise

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Some series have surprises")]

# The default hyperpriors have tails in which simulated data overflow.
TAME = {
    "dispersion": pm.Gamma.dist(4, 20),
    "tightness": pm.Gamma.dist(4, 20),
    "covariance_scale": pm.Gamma.dist(8, 8),
}


def units(dates=(9, 11, 10)):
    return {f"u{n}": (1 + n) * noise(count, 2, seed=n) + n for n, count in enumerate(dates)}


def with_gaps():
    data = units((10, 11, 10))
    data["u0"].iloc[[0, 5], 0] = data["u2"].iloc[-1, 1] = np.nan
    return data


def with_added_term():
    prior = ps.Pooling(single_dispersion=True, **TAME)
    with ps.panel_svar(units(), 1, stationary=True, prior=prior) as model:
        pm.Potential("belief", -2 * (model["A"][0, 0, 0] - 0.3) ** 2)
    return model


MODELS = {
    "default and exogenous": lambda: ps.panel_svar(
        units(), 2, exogenous=noise(11, 3, seed=9)["c"], stationary=True, prior=ps.Pooling(**TAME)
    ),
    "gaps, volatility and t": lambda: ps.panel_svar(
        with_gaps(),
        1,
        stationary=True,
        prior=ps.Pooling(**TAME),
        missing="estimate",
        volatility=ps.CommonVolatility(0.15),  # as `rho` nears ±1, wider paths span e^40
        shocks="t",
    ),
    "single dispersion and an added term": with_added_term,
}


@pytest.mark.parametrize("name", MODELS)
def test_the_steps_are_exact(name):
    check_step(MODELS[name]())
