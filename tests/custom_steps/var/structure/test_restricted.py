"""The steps of `svar` under sign restrictions, against forward sampling."""

import numpy as np
import pymc as pm
import pytest

import pymc_svar as ps
from custom_steps import RestrictedCoefficients, RestrictedStructureStep
from custom_steps.testing import check_step
from tests.small import small_svar

pytestmark = pytest.mark.filterwarnings("ignore:The restrictions cannot tell")

UP = [ps.Sign("s", "a", 1), ps.Sign("s", "b", 1)]
LATER = [ps.Sign("s", "a", 1, (0, 2)), ps.ShockSign("s", "2000Q3", -1)]
# The first two rows are not nested, and each can turn with a mix of the last two.
ZEROS = np.array([[1, 0, 1, 1], [1, 1, 0, 1], [1, 1, 1, 1], [1, 1, 1, 1]], bool)
BREAK = ps.KnownBreaks("2001Q1")

STRUCTURES = {
    "a bound and a free ratio": lambda: small_svar(
        size=3, restrictions=[ps.Bound("s", "a", 0.2, 2), ps.Ratio("s", "b", "c", upper=0.5)]
    ),
    "zeros that are not nested": lambda: small_svar(
        size=4,
        B0_free=ZEROS,
        restrictions=[ps.Sign("a", "a", 1), ps.Ranking("a", "b", "c"), ps.Sign("c", "d", -1)],
    ),
    "every shock restricted": lambda: small_svar(
        restrictions=[*UP, ps.StructuralSign("d", "a", 1)], prior={"B0_degrees": 3}
    ),
    "recursive": lambda: small_svar(B0_free="lower", restrictions=ps.Sign("a", "b", 1)),
}


def is_exact(model, step=None):
    return abs(check_step(model, step).worst[1]) < 4.75


@pytest.mark.slow
@pytest.mark.parametrize("name", STRUCTURES)
def test_the_walk_is_exact(name):
    assert is_exact(STRUCTURES[name](), RestrictedStructureStep)


@pytest.mark.slow
def test_later_horizons_and_a_shock_sign():
    model = small_svar(restrictions=LATER)
    assert is_exact(model, [RestrictedStructureStep, RestrictedCoefficients])


@pytest.mark.slow
def test_centred_coefficients_with_zeros():
    options = {"A_free": np.array([[1, 0, 1], [1, 1, 1]], bool), "prior": {"scaled": True}}
    assert is_exact(small_svar(restrictions=LATER, **options), RestrictedCoefficients)


@pytest.mark.slow
def test_volatility_with_swaps_and_ridge_moves():
    model = small_svar(rows=9, volatility=BREAK, restrictions=[*UP, ps.Sign("s", "a", 1, 1)])
    details = " ".join(ps.explain(model)["details"])
    assert "swaps" in details and "ridge move" in details
    assert is_exact(model)


class WithoutSmallSteps(RestrictedStructureStep):
    """Those of `WaggonerZha` mix so well here that they would hide a fault in the others."""

    @classmethod
    def blocks(cls, graph):
        walk, relabelling, _ = super().blocks(graph)
        return walk, relabelling


@pytest.mark.slow
def test_an_added_term_is_corrected_for():
    with small_svar(restrictions=UP[0]) as model:
        pm.Potential("belief", -0.3 * ((model["B0"][1, 0] - 1) ** 2 + model["B0_shrinkage"][0]))
    assert is_exact(model, WithoutSmallSteps)
