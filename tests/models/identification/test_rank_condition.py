import itertools
import warnings

import numpy as np
import pytest

from pymc_svar.models.identification.rank_condition import check_identified, structural_mask

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def pattern(text):
    return np.array([[mark == "x" for mark in row] for row in text.split()])


def verdict(free):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            check_identified(free)
        except ValueError as error:
            return "local" if "globally" in str(error) else "none"
    return "local" if caught else "global"


@pytest.mark.parametrize("size", [1, 2, 3, 40])
def test_recursive_patterns_pass_in_any_order(size):
    rng = np.random.default_rng(0)
    free = np.tri(size, dtype=bool)[rng.permutation(size)][:, rng.permutation(size)]
    assert verdict(free) == "global"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x.. .x. ..x", "global"),
        (".x xx", "global"),
        ("x.. .xx .xx", "none"),  # enough zeros, but the last two rows can still rotate
        ("xx. xxx .x.", "global"),
        ("x.... xx... ..xx. xxxx. xxxxx", "global"),  # policy, money demand and a market price
        ("xx. .xx x.x", "local"),
        ("xx.. xx.. ..xx ..xx", "none"),
        ("x.. .xx .xx", "none"),  # enough zeros, but the last two rows can still rotate
    ],
)
def test_known_patterns(text, expected):
    assert verdict(pattern(text)) == expected


def test_the_error_names_the_ways_out():
    with pytest.raises(ValueError, match=r'zeros.*volatility=.*shocks="t".*restrictions'):
        check_identified(pattern("xx. .xx x.x"))


def test_an_over_identified_pattern_with_only_local_identification_warns():
    free = np.eye(40, dtype=bool)
    free[:3, :3] = pattern("xx. .xx x.x")
    with pytest.warns(UserWarning, match="Only local identification"):
        check_identified(free)


def test_every_three_by_three_pattern_against_the_jacobian_of_the_precision():
    rng = np.random.default_rng(0)
    for marks in itertools.product([False, True], repeat=9):
        free = np.reshape(marks, (3, 3))
        B0 = free * rng.normal(size=(3, 3))
        if np.linalg.matrix_rank(B0) < 3:
            with pytest.raises(ValueError, match="singular"):
                structural_mask(free, "rst", "abc")
            continue
        np.testing.assert_array_equal(structural_mask(free, "rst", "abc"), free)
        moves = np.eye(9)[free.ravel()].reshape(-1, 3, 3)
        jacobian = np.array([(move.T @ B0 + B0.T @ move).ravel() for move in moves])
        assert (verdict(free) != "none") == (np.linalg.matrix_rank(jacobian) == free.sum())


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (pattern("xxx ... xxx"), "shock 's' has no free entry"),
        (pattern("xx. xx. xx."), "variable 'c' enters no equation"),
        (pattern("x.. xxx x.."), r"shocks \['r', 't'\] have free entries only for \['a'\]"),
        ("upper", '"lower", "all" or a mask'),
    ],
)
def test_bad_masks_name_the_cause(mask, message):
    with pytest.raises(ValueError, match=message):
        structural_mask(mask, "rst", "abc")
