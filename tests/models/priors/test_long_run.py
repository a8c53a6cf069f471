"""The prior for the long run."""

import numpy as np
import pandas as pd
import pytest

import pymc_svar as ps
from tests.small import macro

Y = macro()
H = np.array([[1.0, 0, 1], [0, 1, 0], [-2, 0, 1]])
NAMED = {
    "nominal": {"tbill_rate": 1, "inflation": 1},
    "slack": {"unemployment": 1},
    "real": {"tbill_rate": 1, "inflation": -2},
}


def evidence(y=Y, stationary=False, **prior):
    prior = ps.Minnesota(**{"tightness": 0.3, "single_unit_root": None} | prior)
    model = ps.bvar(y, 2, prior=prior, stationary=stationary)
    return ps.log_marginal_likelihood(model)["log_marginal_likelihood"].item()


def hyperparameters(stationary=False, **prior):
    model = ps.bvar(Y, 2, prior=ps.Minnesota(**prior), stationary=stationary)
    return [rv.name for rv in model.free_RVs][1:-2]


def test_the_identity_gives_the_sum_of_coefficients():
    ours = evidence(long_run=np.eye(3), long_run_tightness=0.7)
    assert ours == pytest.approx(evidence(sum_of_coefficients=0.7), abs=1e-8)


def test_it_is_the_sum_of_coefficients_of_the_combinations():
    """With the rest of the prior carried over to them."""
    covariance = np.diag([0.1, 0.2, 0.3, 0.02, 0.03, 0.04, 100])
    inverse = np.eye(7)
    inverse[:6, :6] = np.kron(np.eye(2), np.linalg.inv(H))
    shared = {"tightness": ps.Minnesota.tightness}
    ours = evidence(
        long_run=NAMED,
        long_run_tightness=0.5,
        scale_matrix=np.eye(3),
        coefficient_covariance=covariance,
        **shared,
    )
    combined = evidence(
        pd.DataFrame(Y.to_numpy() @ H.T, Y.index, list(NAMED)),
        sum_of_coefficients=0.5,
        scale_matrix=H @ H.T,
        coefficient_covariance=inverse.T @ covariance @ inverse,
        **shared,
    )
    assert ours == pytest.approx(combined + (len(Y) - 2) * np.log(np.linalg.det(H)), abs=1e-7)


def test_neither_units_nor_the_form_of_the_matrix_matter():
    units = np.array([1e6, 1, 1e-3])
    ours = evidence(Y * units, long_run=H / units * [[5], [1], [-2]], long_run_tightness=0.5)
    table = pd.DataFrame(H, columns=Y.columns).iloc[::-1, ::-1]
    plain = evidence(long_run=table, long_run_tightness=0.5)
    assert ours == pytest.approx(plain - (len(Y) - 2) * np.log(units).sum(), abs=1e-6)


def test_each_combination_has_a_hyperparameter():
    names = ["single_unit_root", "long_run_nominal", "long_run_slack", "long_run_real"]
    assert hyperparameters(long_run=NAMED) == names
    assert hyperparameters(["unemployment"], long_run=NAMED) == [*names[:2], names[3]]
    chosen = {"real": None, "slack": 2.0}
    assert hyperparameters(long_run=NAMED, long_run_tightness=chosen) == names[:2]


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"long_run": H[:2]}, "one combination for each of the 3"),
        ({"long_run": H[[0, 1, 0]]}, "linearly dependent"),
        ({"long_run": H * [1, 0, 1]}, "linearly dependent"),
        ({"long_run": H * np.nan}, "is nan"),
        ({"long_run": [1, 2, 3]}, "square matrix"),
        ({"long_run": NAMED | {"slack": {"output": 1}}}, "output"),
        ({"long_run": NAMED, "long_run_tightness": {"other": 1}}, "combinations are"),
        ({"long_run": NAMED, "long_run_tightness": -1}, "must be positive"),
        ({"long_run_tightness": 1}, "needs the combinations"),
        ({"long_run": H, "stationary": True}, "all are stationary"),
    ],
)
def test_refusals(prior, message):
    with pytest.raises((TypeError, ValueError), match=message):
        hyperparameters(**prior)
