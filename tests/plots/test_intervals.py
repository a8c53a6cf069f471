"""The plots and the report of bounds, joint bands, projections and connectedness."""

import pytest

import pymc_svar as ps
from tests.synthetic import random_fit

pytestmark = pytest.mark.filterwarnings("ignore::pymc_svar.CalibrationWarning")


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_report_shows_each_with_its_figure(tmp_path):
    idata = random_fit(2)
    results = {
        "Bounds": ps.robust_bounds(idata, ps.Sign("s", "y0", 1), 2).sel(variable="y1"),
        "Band": ps.joint_band(ps.impulse_responses(idata, 2, shocks="y0"), 0.5),
        "Projections": ps.local_projections(idata, "y0", 2, cumulative="y1"),
        "Connectedness": ps.connectedness(idata, 2),
    }
    ps.report(results, tmp_path / "referee.html")
    page = (tmp_path / "referee.html").read_text()
    assert page.count("<img") == page.count("<table") == 4
    assert "The responses of y1 are cumulative" in page


def test_the_plots_draw_the_results_numbers():
    idata = random_fit(2)
    responses = ps.impulse_responses(idata, 3)
    band = ps.joint_band(responses, 0.5)
    panel = ps.plot_joint_band(band, responses, variables="y1", shocks="y0").axes[0]
    assert panel.lines[0].get_ydata().tolist() == band["central"][1, 0].values.tolist()
    assert panel.lines[1].get_ydata() == pytest.approx(
        responses[:, :, 1, 0].median(["chain", "draw"]).values
    )
    assert panel.collections[0].get_paths()[0].vertices[:, 1].max() == band["upper"][1, 0].max()
    with pytest.raises(ValueError, match="cumulative in some"):
        ps.plot_joint_band(band, ps.impulse_responses(idata, 3, cumulative=True))
    with pytest.raises(ValueError, match="none of the shocks"):
        ps.plot_robust_bounds(ps.robust_bounds(idata, ps.Sign("s", "y0", 1), 3), responses)
    with pytest.raises(TypeError, match=r"output of ps\.local_projections"):
        ps.plot_local_projections(band)
