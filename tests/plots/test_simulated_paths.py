import numpy as np
import pytest
import xarray as xr

import pymc_svar as ps
from tests.synthetic import make_fit


def test_paths_end_where_they_leave_and_the_title_counts_them_all():
    fit = make_fit([[0.5, 0]], [[1]], np.array([[0.0], [0], [2], [1], [1]]), 1)
    data = fit["observed_data"]["y"]  # from 0 to 2, so the range is -3 to 5
    paths = np.array([[1, 9, 0, 0], [0, 0, 0, np.nan], [0, 1, 2, 3], [0, 0, -np.inf, 0]])
    simulated = data.expand_dims(chain=1, draw=4).copy(data=paths[None, :, :, None])
    fit["posterior_predictive"] = xr.Dataset({"y": simulated})
    (panel,) = ps.plot_predictive(fit, group="posterior", paths=2).axes
    assert panel.get_title("right") == "75% of posterior paths leave this range"
    assert [list(line.get_ydata()) for line in panel.lines[1:3]] == [[1, 5], [0, 0, -3]]
    (panel,) = ps.plot_predictive(fit, group="posterior", periods=2).axes
    assert panel.get_title("right").endswith("25% in the first 2 of 4 periods, shown here")
    assert len(panel.lines[0].get_xdata()) == 2
    with pytest.raises(ValueError, match="periods"):
        ps.plot_predictive(fit, group="posterior", periods=0)
