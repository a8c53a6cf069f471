import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pymc_svar.inputs.design import prepare
from pymc_svar.inputs.labelled import as_mask, as_matrix, resolve_shock_names


@pytest.fixture
def data():
    values = np.random.default_rng(1).normal(size=(40, 3))
    return pd.DataFrame(values, pd.period_range("1970Q1", periods=40, freq="Q"), list("abc"))


@pytest.fixture
def oil(data):
    return pd.Series(np.arange(40.0) ** 2, data.index, name="oil")


def test_layout(data, oil):
    design = prepare(data, 2, oil)
    expected = pd.concat([data.shift(1), data.shift(2), oil * 0 + 1, oil], axis=1)[2:]
    np.testing.assert_array_equal(design.X, expected)
    np.testing.assert_array_equal(design.y, data[2:])
    np.testing.assert_array_equal(design.presample, data[:2])
    assert " ".join(design.regressors) == "a.L1 b.L1 c.L1 a.L2 b.L2 c.L2 constant oil"
    assert design.lag_of_regressor.tolist() == [1, 1, 1, 2, 2, 2, 0, 0]
    assert (design.time[0], design.frequency) == (pd.Timestamp("1970-07-01"), "QS-OCT")
    assert design.presample_time[0] == pd.Timestamp("1970-01-01")
    assert design.y.flags.c_contiguous and design.X.flags.c_contiguous


def test_every_container_gives_the_same_numbers(data):
    array = xr.DataArray(data.to_timestamp(), dims=["date", "series"])
    for given in (array, array.T, data.to_numpy(), data.astype("Float64"), data[::-1]):
        np.testing.assert_array_equal(prepare(given, 1).y, data[1:])
    assert prepare(array.T, 1).variables == ("a", "b", "c")
    assert prepare(data.to_numpy(), 1).variables == ("y1", "y2", "y3")
    assert prepare(data["b"], 1).variables == ("b",)
    assert prepare(data, 1).exogenous.shape == (39, 0)


def test_the_users_data_are_neither_changed_nor_shared(data, oil):
    values, extra, before = np.array(data, order="C"), np.array(oil), data.copy()
    design = prepare(values, 1, extra)
    assert not np.shares_memory(design.y, values)
    assert not np.shares_memory(design.exogenous, extra)
    prepare(data, 1).y[:] = 0
    pd.testing.assert_frame_equal(data, before)


BAD_DATA = {
    "constant": (lambda d: d.assign(b=3.0), r"constant over.*'b' \(always 3\)"),
    "proportional": (lambda d: d.assign(c=-1e9 * d.a), "collinear: 'a', 'c'\\."),
    "sum": (lambda d: d.assign(d=1e-9 * (d.a + d.c)), "collinear: 'a', 'c', 'd'\\."),
    "shares": (lambda d: d.assign(c=100 - d.b), "collinear: 'b', 'c', the constant"),
    "own difference": (lambda d: d.assign(c=d.a.diff())[1:], r"collinear: 'a', 'c', 'a\.L1'"),
    "nan": (lambda d: d.assign(b=d.b.drop(d.index[5])), "'b'.*NaN.*1971Q2"),
    "infinity": (lambda d: d.replace(d.iloc[0, 2], -np.inf), "'c'.*infinite at 1970Q1"),
    "gap": (lambda d: d.drop(d.index[5]), "gap.*1971Q1 and 1971Q3"),
    "integer gap": (lambda d: d.reset_index(drop=True).drop(5), "gap.*4 and 6"),
    "duplicate": (lambda d: pd.concat([d[:6], d[5:]]), "duplicate: 1971Q2"),
    "reversal": (lambda d: d.iloc[[1, 0, *range(2, 40)]], "1970Q1 follows 1970Q2"),
    "falling integers": (lambda d: d.reset_index(drop=True)[::-1], "out of order"),
    "too short": (lambda d: d[:3], "3 rows, too few for lags=2"),
    "no columns": (lambda d: d[[]], "no columns"),
    "text": (lambda d: d.assign(b="high"), "'b'.*not numeric"),
    "date column": (lambda d: d.reset_index(), "set_index"),
    "complex": (lambda d: d.assign(b=d.b * 1j), "'b'.*not numeric"),
    "same names": (lambda d: d.set_axis(list("aab"), axis=1), r"duplicate column.*\['a'\]"),
    "reserved name": (lambda d: d.rename(columns={"a": "constant"}), r"\['constant'\] clash"),
    "three dimensions": (lambda d: np.ones((9, 2, 2)), "3 dimensions"),
}


@pytest.mark.parametrize(("spoil", "message"), BAD_DATA.values(), ids=BAD_DATA)
def test_bad_data_name_the_cause(data, spoil, message):
    with pytest.raises((ValueError, TypeError), match=message):
        prepare(spoil(data), 2)


@pytest.mark.parametrize("lags", [0, -1, 2.0, True, "4", None])
def test_bad_lags(data, lags):
    with pytest.raises((ValueError, TypeError), match="`lags` must be"):
        prepare(data, lags)


BAD_EXOGENOUS = {
    "ones": (lambda x: x * 0 + 1, r"'oil' \(always 1\)"),
    "dummy in the presample": (lambda x: x == 1, r"'oil' \(always 0\)"),
    "dummy trap": (lambda x: pd.get_dummies(x.index.quarter).set_axis(x.index), "the constant"),
    "short": (lambda x: x[:-1], "no row for 1979Q4"),
    "undated": (lambda x: x.reset_index(drop=True), "integers and the data by dates"),
    "monthly": (lambda x: x.resample("M").ffill(), "several rows for 1970Q1"),
    "short array": (lambda x: x.to_numpy()[2:], "38 rows and `data` 40"),
    "nan": (lambda x: x.where(x != 9), "'oil' of `exogenous`.*1970Q4"),
    "name of a variable": (lambda x: x.rename("a"), r"\['a'\] clash"),
}


@pytest.mark.parametrize(("spoil", "message"), BAD_EXOGENOUS.values(), ids=BAD_EXOGENOUS)
def test_bad_exogenous_names_the_cause(data, oil, spoil, message):
    with pytest.raises(ValueError, match=message):
        prepare(data, 2, spoil(oil))


def test_exogenous_is_matched_by_date(data, oil):
    shuffled, at_end = oil.sample(frac=1, random_state=0), oil.to_timestamp(how="end")
    for given in (shuffled, at_end, oil[2:], oil.where(oil > 1), oil.to_numpy()):
        np.testing.assert_array_equal(prepare(data, 2, given).exogenous[:, 0], oil[2:])
    newest_first = prepare(data[::-1], 2, oil.to_numpy()[::-1])
    np.testing.assert_array_equal(newest_first.exogenous[:, 0], oil[2:])


@pytest.mark.parametrize("root", [1.0, 1.02, 1.1])
@pytest.mark.parametrize("units", [1, 1e3, 1e-12])
def test_trending_and_explosive_levels_pass(root, units):
    values = 1 + np.random.default_rng(2).normal(size=(400, 3))
    for t in range(1, 400):
        values[t] += root * values[t - 1]
    assert prepare(values * [units, 1, 1], 12).X.shape == (388, 37)


def test_more_regressors_than_rows_pass_but_proportional_columns_do_not():
    values = np.random.default_rng(3).normal(size=(12, 15))
    assert prepare(values, 4).X.shape == (8, 61)
    values[:, 9] = 2 * values[:, 0]
    with pytest.raises(ValueError, match="'y1', 'y10'"):
        prepare(values, 4)


@pytest.mark.parametrize(
    ("stationary", "diagonal"),
    [
        (True, [0, 0, 0]),
        (False, [1, 1, 1]),
        ([], [1, 1, 1]),
        ("b", [1, 0, 1]),
        (["c", "a"], [0, 1, 0]),
        (np.array([True, False, False]), [0, 1, 1]),
        (pd.Series({"c": True, "b": False, "a": False}), [1, 1, 0]),
    ],
)
def test_own_lag_mean(data, stationary, diagonal):
    expected = np.hstack([np.diag(diagonal), np.zeros((3, 4))])
    np.testing.assert_array_equal(prepare(data, 2).own_lag_mean(stationary), expected)


@pytest.mark.parametrize("stationary", [["d"], [True], [0, 1, 2], None, {"a": True}])
def test_bad_stationary(data, stationary):
    with pytest.raises((ValueError, TypeError), match="`stationary`"):
        prepare(data, 2).own_lag_mean(stationary)


def test_shock_names():
    assert resolve_shock_names(None, ["a", "b"]) == ("a", "b")
    assert resolve_shock_names(["x", "y"], ["a", "b"]) == ("x", "y")
    for names, message in [(["x"], "1 names"), (["x", "x"], "duplicate"), ("xy", "list of")]:
        with pytest.raises((ValueError, TypeError), match=message):
            resolve_shock_names(names, ["a", "b"])


def test_matrices_are_matched_by_label():
    rows, columns = ["r", "s"], ["a", "b", "c"]
    frame = pd.DataFrame(np.arange(6).reshape(2, 3), rows, columns)
    turned = frame.iloc[::-1, ::-1]
    for given in (turned, turned.T, xr.DataArray(turned), frame.to_numpy()):
        np.testing.assert_array_equal(as_matrix(given, rows, columns, "mean"), frame)
    np.testing.assert_array_equal(as_mask(turned > 1, rows, columns, "mask"), frame > 1)
    for given, message in [
        (frame.rename(columns={"a": "z"}), r"missing: \['a'\]; unknown: \['z'\]"),
        (np.ones((3, 2)), r"shape \(3, 2\)"),
        (frame.where(frame > 0), r"nan at \('r', 'a'\)"),
        (frame, "only True and False"),
    ]:
        with pytest.raises(ValueError, match=message):
            as_mask(given, rows, columns, "mask")
