import numpy as np
import pytest

import pymc_svar as ps
from pymc_svar.analysis import assemble
from tests.small import noise
from tests.synthetic import make_fit

Y = noise(24, 2)
A = np.array([[0.9, 0.2, -0.4, 0.1, 1.0], [-0.3, 0.5, 0.2, 0.3, -2.0]])
B0 = np.array([[1.5, 0.4], [-0.8, 0.7]])
FIT = make_fit(A, B0, Y, 2)


def test_it_is_the_model_run_again_without_those_shocks(monkeypatch):
    shocks, path = ps.structural_shocks(FIT)[0, 0].to_numpy(), Y.to_numpy(copy=True)
    shocks[4:9, 1] = 0
    for t, shock in enumerate(shocks):
        path[t + 2] = A @ np.r_[path[t + 1], path[t], 1] + np.linalg.solve(B0, shock)
    dates = {"start": Y.index[6], "end": Y.index[10]}
    np.testing.assert_allclose(ps.counterfactual(FIT, "b", **dates)[0, 0], path[2:])
    monkeypatch.setattr(assemble, "PIECE_NUMBERS", 6)
    np.testing.assert_allclose(ps.counterfactual(FIT, "b", quantiles=[0.5], **dates)[0], path[2:])


def test_its_change_is_plotted_against_that_of_the_data():
    growth = ps.change(ps.counterfactual(FIT, "b", start="2003Q1"), 4)
    _, data = ps.plot_counterfactual(growth).axes[0].lines
    np.testing.assert_allclose(data.get_ydata(), Y["a"].diff(4)[6:])


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="is after `end`"):
        ps.counterfactual(FIT, "b", start="2003Q1", end="2002Q1")
    with pytest.raises(ValueError, match="unknown names"):
        ps.counterfactual(FIT, "oil")
