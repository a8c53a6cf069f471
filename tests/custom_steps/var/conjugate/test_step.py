import numpy as np
import pymc as pm
import pytest

import pymc_svar as ps
from custom_steps import ConjugateStep
from custom_steps.testing import check_step
from tests.small import noise, small_bvar

ESTIMATED = {"tightness": ps.gamma_by_mode(0.5, 0.3), "single_unit_root": pm.LogNormal.dist(0, 0.5)}
SIGNS = [
    ps.Sign("demand", "a", +1),
    ps.Sign("demand", "b", +1, horizons=[0, 1]),
    ps.StructuralSign("supply", "a", +1),
    ps.Sign("supply", "b", -1, horizons="long_run"),
]
CASES = {
    "fixed": lambda: small_bvar(lags=2, rows=8, exogenous=noise(8, 3, seed=1)[["c"]]),
    "all estimated, pandemic": lambda: small_bvar(
        lags=2,
        rows=9,
        prior=ESTIMATED
        | {
            "decay": pm.Uniform.dist(0, 3),
            "psi": pm.InverseGamma.dist(4, 3),
            "sum_of_coefficients": ps.gamma_by_mode(1, 0.5),
            "dummies": [
                ps.DummyObservations("own", [[0.5, 0]], [[1, 0, 1, 0, 0]], pm.HalfNormal.dist())
            ],
        },
        volatility=ps.PandemicScaling("2001Q1", scales=pm.Pareto.dist(3, 1)),
    ),
    "signs, estimated": lambda: small_bvar(size=3, prior=ESTIMATED, restrictions=SIGNS),
    # A tight random walk seldom reverses a response, so these signs favour a loose prior.
    "signs that move the tightness": lambda: small_bvar(
        rows=4,
        prior={"tightness": pm.Uniform.dist(0.2, 1.5), "sum_of_coefficients": None},
        restrictions=[SIGNS[0], ps.Sign("demand", "a", -1, horizons=1)],
    ),
    "shock signs": lambda: small_bvar(
        restrictions=[ps.ShockSign("demand", "2000Q3", -1), SIGNS[0]]
    ),
}
QUICK = ("fixed",)  # each other compiles anew


@pytest.mark.filterwarnings("ignore:The restrictions cannot tell", "ignore:Long-run responses")
@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[] if c in QUICK else pytest.mark.slow) for c in CASES]
)
def test_step_is_exact(case):
    assert abs(check_step(CASES[case](), ConjugateStep, rounds=3, sweeps=3).worst[1]) < 4.75


@pytest.mark.slow
def test_an_extra_term_is_corrected_for():
    with small_bvar(prior=ESTIMATED) as model:
        pm.Normal("survey", model["A"][0, 0] * model["tightness"], 0.1, observed=np.zeros(1))
    assert abs(check_step(model, ConjugateStep, rounds=2, sweeps=2).worst[1]) < 4.75
