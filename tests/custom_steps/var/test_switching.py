"""The steps of `switching_svar` are exact."""

import pymc as pm
import pytest

import pymc_svar as ps
from custom_steps.testing import check_step
from tests.small import noise

PRIOR = ps.Minnesota(
    pm.Gamma.dist(8, 24),
    psi=1.0,
    sum_of_coefficients=2.0,
    single_unit_root=None,
    deterministic_variance=1.0,
    covariance_scale=pm.LogNormal.dist(0.5, 0.3),
)
REGIMES = {"threshold": ps.Threshold("b", trim=0.35), "markov": ps.MarkovSwitching(2)}


@pytest.mark.slow
@pytest.mark.parametrize("name", REGIMES)
def test_the_sweep_is_exact(name):
    model = ps.switching_svar(noise(13, 2), 2, regimes=REGIMES[name], prior=PRIOR)
    check_step(model, draws=500, rounds=3)
