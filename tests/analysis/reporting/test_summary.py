import numpy as np
import pytest

from pymc_svar.analysis.reporting.summary import summary
from pymc_svar.analysis.responses import impulse_responses
from tests.synthetic import random_fit


def test_rows_carry_the_labels_of_their_entries():
    irf = impulse_responses(random_fit(names=["tax", "gdp", "rate"]), 4, cumulative="gdp")
    table = summary(irf.transpose("horizon", "draw", ...), quantiles=[0.025, 0.5])
    entry = irf.sel(variable="gdp", shock="tax", horizon=3)
    values = entry.to_numpy()
    expected = [values.mean(), values.std(ddof=1), *np.quantile(values, [0.025, 0.5])]
    assert list(table.columns) == ["mean", "sd", "2.5%", "50%"]
    np.testing.assert_allclose(table.loc[(3, "gdp", "tax")], expected)
    np.testing.assert_allclose(summary(entry, [0.025, 0.5]).iloc[0], expected)


def test_a_fit_is_summarised_after_normalisation():
    idata = random_fit(normalised=False)
    expected = float(idata.posterior["B0"].sel(shock="y1", variable="y0").mean())
    idata.posterior["B0"].to_numpy()[0] *= -1
    table = summary(idata)
    assert list(table.index.unique("parameter")) == ["A", "B0"]
    assert table.loc[("B0", "y1, y0"), "mean"] == pytest.approx(expected)


def test_bad_input_is_named():
    idata = random_fit()
    with pytest.raises(ValueError, match="between 0 and 1"):
        summary(idata, quantiles=[5, 95])
    with pytest.raises(ValueError, match="chain and draw"):
        summary(idata.posterior["A"].mean("draw"))
    with pytest.raises(TypeError, match="not a Dataset"):
        summary(idata.posterior.to_dataset())
