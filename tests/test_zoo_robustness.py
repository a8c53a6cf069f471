"""Bounds, joint bands, projections, connectedness and cycles: on each model, or refused."""

import re

import pytest

import pymc_svar as ps
from tests.synthetic import random_fit
from tests.zoo import SIGNS, ZOO_CASES, one_set, zoo_fit

pytestmark = pytest.mark.filterwarnings("ignore::pymc_svar.CalibrationWarning")

RESTRICTED = "signs|narrative|walk|instrument", "restrictions have shaped"
OWN_PRIORS = "bh_svar", "priors of `bh_svar`"
# For each analysis, the models that it refuses and its reason. The first match counts.
REFUSALS = {
    "bounds": [
        RESTRICTED,
        OWN_PRIORS,
        (r"\bsv\b|markov|mixture|breaks|^t\b", "its own volatility"),
    ],
    "cycles": [
        RESTRICTED,
        OWN_PRIORS,
        (r"\bsv\b|markov|mixture|breaks|^t\b|drift", "its own volatility"),
    ],
    "projections": [
        ("drift", "one response for the whole sample"),
        ("favar|trend|floor", "drawn from the VAR's own"),
        ("mixed", "observed at every date"),
    ],
    "connectedness": [("favar", "how they are normalised")],
    "band": [],
}


@pytest.mark.parametrize("name", ZOO_CASES)
def test_each_works_or_says_why_not(name):
    idata = zoo_fit(name)[1]
    held = one_set(idata).isel(draw=slice(20))
    shock = ps.joint_band(ps.impulse_responses(held, 0), 0.3)["shock"].item(0)
    analyses = {
        "bounds": lambda: ps.robust_bounds(held, SIGNS, 2),
        "cycles": lambda: ps.identify_by_max_share(
            held, "s", "inflation", periods=(6, 32)
        ).posterior["band_share"],
        "projections": lambda: ps.local_projections(idata, shock, 2),
        "connectedness": lambda: ps.connectedness(held, 2),
        "band": lambda: ps.joint_band(ps.impulse_responses(held, 1), 0.3),
    }
    for key, analysis in analyses.items():
        if reasons := [why for models, why in REFUSALS[key] if re.search(models, name)]:
            with pytest.raises(ValueError, match=reasons[0]):
                analysis()
        else:
            assert ps.table(analysis()).notna().all(axis=None), key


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
