"""The walk inside the restricted set leaves the joint distribution invariant."""

import numpy as np
import pymc as pm
import pytest

import pymc_svar as ps
from custom_steps import ConjugateStep
from custom_steps.testing import check_step
from tests.small import small_bvar

pytestmark = pytest.mark.filterwarnings(
    "ignore:The restrictions cannot tell", "ignore:Long-run responses"
)
ESTIMATED = {"tightness": pm.Uniform.dist(0.2, 1.5), "sum_of_coefficients": None}
REVERSAL = [ps.Sign("demand", "a", +1), ps.Sign("demand", "a", -1, horizons=1)]
CASES = {
    "impact": {
        "size": 3,
        "restrictions": [
            ps.Bound("demand", "a", 0.1, 1.0),
            ps.Ranking("demand", "a", "b"),
            ps.Ratio("supply", "a", "c", upper=0.5),
            ps.Bound("supply", "b", lower=-0.2),
            ps.StructuralSign("supply", "c", +1),
        ],
    },
    "every horizon, and a date": {
        "size": 3,
        "restrictions": [
            ps.Sign("demand", "a", +1, horizons=[0, 2]),
            ps.Bound("demand", "b", upper=0.2, horizons=1, cumulative=True),
            ps.Sign("supply", "b", -1, horizons="long_run"),
            ps.ShockSign("supply", "2000Q4", +1),
        ],
    },
    # A tight random walk seldom reverses a response, so these signs favour a loose prior.
    "signs that move the tightness": {"rows": 4, "prior": ESTIMATED, "restrictions": REVERSAL},
    "pandemic": {
        "rows": 9,
        "lags": 2,
        "prior": ESTIMATED,
        "volatility": ps.PandemicScaling("2001Q1", scales=pm.Pareto.dist(3, 1)),
        "restrictions": [
            ps.Ratio("demand", "a", "b", -1, 1, horizons=1),
            ps.ShockSign("demand", "2001Q1", -1),
            ps.Sign("supply", "a", +1),
        ],
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_walk_is_exact(case):
    model = small_bvar(sampler="walk", **CASES[case])
    assert abs(check_step(model, ConjugateStep, rounds=3, sweeps=3).worst[1]) < 4.75


@pytest.mark.slow
def test_an_extra_term_is_corrected_for():
    with small_bvar(sampler="walk", restrictions=REVERSAL) as model:
        pm.Normal("survey", model["A"][0, 0] + model["B0"][0, 1], 0.5, observed=np.zeros(1))
    assert abs(check_step(model, ConjugateStep, rounds=3, sweeps=3).worst[1]) < 4.75
