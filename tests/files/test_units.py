"""Files with several units: a column of their names, or a sheet for each."""

import numpy as np
import pandas as pd
import pytest

import pymc_svar as ps

DATES = pd.period_range("2001Q1", periods=6, freq="Q")
UNITS = {
    "NA": pd.DataFrame({"gdp": np.arange(6) % 4 + 0.5, "rate": np.arange(6) ** 2 / 4}, DATES),
    "DE": pd.DataFrame({"gdp": [7.5, np.nan, 8.5, 3.25], "rate": [1.5, 2.5, 0.5, 3]}, DATES[2:]),
}
EXPECTED = pd.concat(UNITS, names=["unit", "date"])
LONG = EXPECTED.reset_index().astype({"date": str}).rename(columns={"unit": "country"})


def read(folder, table, **options):
    table.to_csv(folder / "data.csv", index=False, **options)
    return ps.read_table(folder / "data.csv", unit_column="country")


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        LONG.sort_values("date", kind="stable")[["date", "gdp", "country", "rate"]],
        LONG.melt(["country", "date"], var_name="series"),
        LONG.assign(country=LONG["country"].mask(LONG["country"].duplicated())),
    ],
    ids=["by unit", "by date", "a row for each value", "merged cells"],
)
@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_a_column_of_units(table, options, tmp_path):
    pd.testing.assert_frame_equal(read(tmp_path, table, **options), EXPECTED)


def test_units_may_be_numbers(tmp_path):
    found = read(tmp_path, LONG.replace({"NA": "516", "DE": "076"}))
    assert found.index.unique("unit").tolist() == ["516", "076"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (LONG.rename(columns={"country": "iso"}), "the columns are.*iso"),
        (pd.concat([LONG, LONG[-1:]]), "Line 12 repeats the date 'DE 2002Q2'"),
        (LONG.assign(country=LONG["country"].mask(LONG.index == 6)), "Line 8 names no unit"),
    ],
)
def test_a_faulty_column_is_refused(table, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, table)


@pytest.mark.parametrize(
    ("rows", "name", "message"), [([8, 9], "de.", "'DE', 'de.'"), ([9], "GE", "Only line 11")]
)
def test_a_misspelt_unit_is_warned_of(rows, name, message, tmp_path):
    with pytest.warns(UserWarning, match=message):
        read(tmp_path, LONG.assign(country=LONG["country"].mask(LONG.index.isin(rows), name)))


def workbook(folder, sheets):
    with pd.ExcelWriter(folder / "data.xlsx") as book:
        pd.DataFrame({"Source": ["a survey"]}).to_excel(book, sheet_name="Notes", index=False)
        for title, table in sheets.items():
            table.set_axis(table.index.astype(str)).to_excel(
                book, sheet_name=title, index_label="date"
            )
    return folder / "data.xlsx"


def test_a_sheet_for_each_unit(tmp_path):
    path = workbook(tmp_path, UNITS | {"DE": UNITS["DE"][["rate", "gdp"]]})
    pd.testing.assert_frame_equal(ps.read_table(path, unit_sheets=True), EXPECTED)
    assert ps.read_table(path, unit_sheets=["DE"]).index.unique("unit").tolist() == ["DE"]
    with pytest.raises(ValueError, match="as some of"):
        ps.read_table(path, unit_sheets=["FR"])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (UNITS["DE"].rename(columns={"gdp": "output"}), "'DE' has .*output"),
        (UNITS["DE"].set_axis(pd.period_range("2001-01", periods=4, freq="M")), "frequencies"),
        (UNITS["DE"].set_axis(DATES[[0, 1, 1, 2]]), "In the sheet 'DE': Line 4"),
    ],
)
def test_sheets_that_disagree_are_refused(other, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        ps.read_table(workbook(tmp_path, UNITS | {"DE": other}), unit_sheets=True)
