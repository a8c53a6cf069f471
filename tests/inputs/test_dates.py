import numpy as np
import pandas as pd
import pytest

from pymc_svar.inputs.dates.frequency import standardise_index
from pymc_svar.inputs.dates.periods import format_date, future_index, in_order, locate

FREQUENCIES = ["QS", "QE", "QS-DEC", "BQE", "MS", "ME", "BME", "YS", "YE", "6MS", "W-FRI", "D", "h"]


@pytest.mark.parametrize("alias", [*FREQUENCIES, "B", "2W-WED"])
def test_the_future_continues_the_calendar(alias):
    dates = pd.date_range("1979-01-01", periods=24, freq=alias)
    time, frequency = standardise_index(dates[:20])
    assert future_index(time, frequency, 4).equals(dates[20:])
    assert [locate(time, frequency, format_date(t, frequency)) for t in time[1:]] == [*range(1, 20)]


@pytest.mark.parametrize("alias", FREQUENCIES)
def test_only_a_real_gap_is_reported(alias):
    frame = pd.DataFrame(index=pd.date_range("1979-01-01", periods=24, freq=alias))
    assert len(in_order(frame)[0]) == 24
    with pytest.raises(ValueError, match="gap"):
        in_order(frame.drop(frame.index[9]))


def test_business_days_may_skip_holidays_but_not_a_month():
    days = pd.bdate_range("2001-08-01", "2001-12-31")
    trading = days.drop(pd.bdate_range("2001-09-11", "2001-09-14")).drop("2001-12-25")
    assert in_order(pd.DataFrame(index=trading))[1] == "B"
    with pytest.raises(ValueError, match="2001-09-28 and 2001-11-01"):
        in_order(pd.DataFrame(index=days[days.month != 10]))


@pytest.mark.parametrize(
    ("labels", "frequency"),
    [
        (["1979Q4", "1980Q1"], "QS-OCT"),
        (["1979:Q4", "1980:Q1"], "QS-OCT"),
        ([1979.75, 1980.0], "QS-OCT"),
        (["1979-10", "1979-11"], "MS"),
        (["1979M10", "1979M11"], "MS"),
        (["1979-10-15", "1979-11-15"], "MS"),
        (pd.date_range("1979-10", periods=3, freq="MS", tz="Asia/Tokyo"), "MS"),
        (pd.date_range("1979-10", periods=3, freq="MS").date, "MS"),
    ],
)
def test_dates_become_naive_period_starts(labels, frequency):
    time, found = standardise_index(pd.Index(labels))
    assert (time[0], found) == (pd.Timestamp("1979-10-01"), frequency)


@pytest.mark.parametrize(
    "labels", [["01/02/1979", "01/03/1979"], ["1979Q4", "1979Q5"], ["1979Q4", None], [0.1, 0.2]]
)
def test_doubtful_indexes_are_refused(labels):
    with pytest.raises(ValueError, match="The index"):
        standardise_index(pd.Index(labels))


def test_fiscal_periods_warn_that_their_names_change():
    with pytest.warns(UserWarning, match="1980Q1 is 1979-04"):
        standardise_index(pd.period_range("1980Q1", periods=4, freq="Q-MAR"))


@pytest.mark.parametrize("alias", ["QS", "QE", "QS-DEC"])
def test_locate(alias):
    time, frequency = standardise_index(pd.date_range("1979-01-01", periods=9, freq=alias))
    stamps = [pd.Timestamp("1979-10-01"), np.datetime64("1979-12-31"), pd.Period("1979Q4")]
    for label in ["1979Q4", "1979-10", "1979-11-06", *stamps]:
        assert locate(time, frequency, label) == 3
    for label in ["1979", 1979, "1981", "1978Q4", "Volcker", 3]:
        with pytest.raises(ValueError, match="1979Q1 to 1981Q1"):
            locate(time, frequency, label)


def test_plain_labels():
    time, frequency = standardise_index(pd.Index(["one", "two"]))
    assert locate(time, frequency, "two") == 1
    assert future_index(time, frequency, 2).tolist() == ["two+1", "two+2"]
    assert locate(pd.Index([1978, 1979]), None, 1979) == 1
    with pytest.raises(ValueError, match="1978 to 1979"):
        locate(pd.Index([1978, 1979]), None, 0)
