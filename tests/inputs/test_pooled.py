"""The split of a long table into units."""

import numpy as np
import pandas as pd
import pytest

from pymc_svar.inputs.pooled import split_units


@pytest.mark.parametrize("units", [["FR", "DE"], [132, 134]])
@pytest.mark.parametrize(
    ("dates", "name"),
    [(["2000Q1", "2000Q2", "2000Q3"], None), ([1, 2, 3], "Period"), ([2000, 2001, 2002], "year")],
)
def test_dates_are_not_taken_for_units_in_either_order(units, dates, name):
    index = pd.MultiIndex.from_product([units, dates], names=["country", name])
    long = pd.DataFrame({"y": np.arange(6)}, index)
    for data in long, long.swaplevel():
        assert list(split_units(data, "data")) == list(map(str, units))
