import warnings

import numpy as np
import pandas as pd
import pytest

import pymc_svar as ps


def quarterly(**columns):
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.period_range("2000Q1", periods=len(frame), freq="Q"))


@pytest.mark.parametrize("lag", [1, 4])
def test_the_seven_codes_follow_their_definitions(lag):
    x = np.random.default_rng(0).uniform(1, 2, 40)
    data = quarterly(**dict.fromkeys("abcdefg", x))
    now, last, before = x[2 * lag :], x[lag:-lag], x[: -2 * lag]
    unscaled = [now, now - last, now - 2 * last + before]
    scaled = [*np.log([now, now / last, now * before / last**2]), now / last - last / before]
    with warnings.catch_warnings(action="ignore"):
        found = ps.fred.transform(data, range(1, 8), lag=lag, scale=100)
    np.testing.assert_allclose(found.T, [*unscaled, *100 * np.array(scaled)], atol=1e-11)
    assert found.index.equals(data.index[2 * lag :])
    assert (data["g"] == x).all()


@pytest.mark.parametrize("codes", [[2, 1], {"b": 1, "a": 2, "c": 5}, pd.Series({"b": 1.0, "a": 2})])
def test_codes_go_by_position_or_name(codes):
    found = ps.fred.transform(quarterly(a=[1, 3, 6], b=[7, 8, 9]), codes)
    assert found.to_dict("list") == {"a": [2, 3], "b": [8, 9]}


def test_trimming_cuts_both_ends_and_can_be_switched_off():
    data = quarterly(a=[np.nan, 1, 2, 3], b=[1, 2, 3, np.nan])
    with warnings.catch_warnings(action="error"):
        pd.testing.assert_frame_equal(ps.fred.transform(data, 1), data.iloc[1:3])
    pd.testing.assert_frame_equal(ps.fred.transform(data, 1, trim=False), data)


def test_a_short_series_gives_a_warning():
    data = quarterly(long=np.arange(40), short=[np.nan] * 15 + [1] * 25)
    with pytest.warns(UserWarning, match=r"\['short'\] cut the sample by 15 of 40 rows, to 2003Q4"):
        assert len(ps.fred.transform(data, 1)) == 25


FOUR = quarterly(a=[1, 2, 3, 4])


@pytest.mark.parametrize(
    ("data", "codes", "message"),
    [
        (quarterly(a=[1, 0, 2]), 5, "'a' is 0 at 2000Q2.*logarithm"),
        (quarterly(a=[1, 0, 2]), 7, "'a' is 0 at 2000Q2.*divides"),
        (quarterly(a=[1, np.inf]), 1, "'a' is inf at 2000Q2"),
        (quarterly(a=[1, 2, np.nan, 3, 4, 5]), 2, "'a' has a gap at 2000Q3"),
        (quarterly(a=[1, np.nan], b=[np.nan, 1]), 1, "'a' ends before 'b'"),
        (quarterly(a=[1, 2]), 3, "no values"),
        (FOUR[::-1], 2, "oldest first: 2000Q3 follows 2000Q4"),
        (FOUR.iloc[[0, 1, 3]], 2, "missing: 2000Q4 follows 2000Q2"),
        (FOUR.iloc[[0, 1, 3]].to_timestamp(), 2, "missing: 2000-10-01 follows 2000-04-01"),
        (FOUR[["a", "a"]], 1, "repeated"),
        (FOUR, 8, "code of 'a'"),
        (FOUR, True, "code of 'a'"),
        (FOUR, [1, 2], "2 codes for 1"),
        (FOUR, {"b": 1}, r"no code for the columns \['a'\]"),
        (FOUR, "fred", "not for 'fred'"),
    ],
)
def test_bad_input_is_named(data, codes, message):
    with pytest.raises(ValueError, match=message):
        ps.fred.transform(data, codes)


def test_text_is_refused():
    with pytest.raises(TypeError, match="'a' holds"):
        ps.fred.transform(quarterly(a=["1", "2"]), 1)


@pytest.mark.parametrize("database", ["fred_md", "fred_qd"])
def test_every_series_has_a_code_under_either_spelling(database):
    data, table = ps.datasets.load(database), ps.fred.codes(database)
    assert set(data.columns) <= set(table.index)
    assert table.index.map(ps.fred._key).is_unique
    names = ["S&P 500", "S&P: indust", "S&P div yield", "S&P PE ratio", "CPIAUCSL", "NONBORRES"]
    found = ps.fred.codes(database, names)
    assert found.to_dict() == dict(zip(names, [5, 5, 2, 5, 6, 7]))
    pd.testing.assert_frame_equal(
        ps.fred.transform(data, database, trim=False), ps.fred.transform(data, table, trim=False)
    )
    with pytest.raises(ValueError, match=r"no series.*nothing"):
        ps.fred.codes(database, ["nothing"])


def test_no_difference_spans_two_units():
    units = {"DE": quarterly(a=[100, 101, 102]), "FR": quarterly(a=[50, 52, 53])}
    long = pd.concat(units, names=["unit", "date"])
    for table in long, long.swaplevel().sort_index():
        assert ps.fred.transform(table, 2)["a"].to_dict() == {
            (unit, date): change
            for unit, own in units.items()
            for date, change in own["a"].diff().dropna().items()
        }


def test_levels_without_dates_are_consecutive_with_a_warning():
    index = pd.MultiIndex.from_product([[1990, 1991], [1, 2, 3, 4]])
    with pytest.warns(UserWarning, match="consecutive"):
        assert ps.fred.transform(pd.Series(range(8), index), 2).to_numpy().tolist() == [[1]] * 7
