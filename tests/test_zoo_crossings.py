"""Each public function on each kind of model: it works, or the table says why it is refused."""

import io
import re
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import pymc_svar as ps
from pymc_svar.analysis.joining import of_one_unit
from pymc_svar.reports import sections
from tests import zoo_calls
from tests.zoo import POOLED, ZOO, as_cases
from tests.zoo_calls import ARGUMENTS, FUNCTIONS, WITHOUT_A_MODEL, Case, source_of

# These meet every function. For the other models, `every_analysis` has most of the rest.
FAMILIES = ["bvar floor", "bvar trends", "drift", "favar", "pooled"]
FAMILIES += [name for name in ZOO if name.startswith("switching")]
OF_EVERY_MODEL = ["robust_bounds", "identify_by_max_share", "local_projections", "connectedness"]
OF_EVERY_MODEL += ["joint_band"]

SAVAGE_DICKEY = "verify_autoregression verify_granger_noncausality"
OF_REGIMES = "plot_regimes plot_threshold simulated_responses"
EVIDENCE = "log_marginal_likelihood posterior_mode"
ROTATING = "robust_bounds identify_by_max_share"
# The models, the functions that refuse them, and the reason. The first match counts, and a function
# is not tried on a result that was refused.
REFUSALS = [
    (
        "pooled",
        f"at update forecast_revision stable_draws log_likelihood log_prior {SAVAGE_DICKEY} "
        "identify_by_instrument identify_by_max_share instrument_strength verify_drift trends "
        "verify_identification marginal_likelihood_trace r_squared regime_probabilities cycles "
        f"{OF_REGIMES} plot_coefficients plot_coefficient_paths plot_instrument plot_predictive "
        "plot_prior_posterior plot_steady_state",
        r"several units.*ps\.at\(idata, unit=",
    ),
    (
        "pooled",
        "tilt plot_backtest plot_calibration plot_completed_data plot_conditional_sd plot_forecast "
        "plot_counterfactual plot_event_probability plot_fitted_values plot_impulse_responses "
        "plot_historical_decomposition plot_largest_root plot_local_mean plot_persistence "
        "plot_residuals plot_response_difference plot_responses_by_date plot_scenario_effect "
        "plot_structural_shocks plot_variance_by_date plot_variance_decomposition",
        r"several units.*\.sel\(unit=",
    ),
    (
        "pooled|switching",
        "plot_connectedness plot_joint_band plot_robust_bounds plot_local_projections",
        "shows one (unit|regime). Select it",
    ),
    (
        "switching",
        "identify_by_instrument identify_by_max_share stable_draws plot_coefficients",
        r"ps\.at\(idata, regime=",
    ),
    ("switching", "responses_by_date shares_by_date", "leave out the dates"),
    ("threshold", "forecast_revision scenario_effect scenario_shocks", "needs a linear model"),
    ("switching, (markov|breaks)", "plot_threshold", "estimated no threshold"),
    ("switching, markov", EVIDENCE, "too many paths"),
    ("switching|drift", "local_projections", "one response for the whole sample"),
    ("switching|drift", f"{SAVAGE_DICKEY} verify_identification", "needs constant coefficients"),
    ("switching|drift", "marginal_likelihood_trace", "needs constant coefficients"),
    ("switching|drift|floor|trends|favar", "log_prior", "Power-scaling needs"),
    ("drift", "identify_by_instrument", r"ps\.at"),
    ("pooled|drift|favar", EVIDENCE, r"Only a `ps\.bvar`"),
    # What is not observed.
    ("floor|trends", EVIDENCE, "no closed form"),
    ("floor", "forecast_revision", "not linear in the data"),
    ("trends", "forecast_revision", "News revise the `trends`"),
    ("trends", "identify_by_instrument", "drawn without the instrument"),
    ("favar", "forecast_revision", "news in a panel"),
    ("favar", "identify_by_signs", "names an unknown variable.*A rotation"),
    ("favar", "identify_by_instrument", "observed residuals"),
    (
        "floor|trends|favar",
        f"{SAVAGE_DICKEY} verify_drift log_likelihood marginal_likelihood_trace",
        "needs complete data|takes the VAR's data as given",
    ),
    ("favar|trend|floor", "local_projections", "drawn from the VAR's own"),
    ("mixed", "local_projections", "observed at every date"),
    ("favar", "connectedness", "how they are normalised"),
    # Shocks that cannot be rotated.
    ("signs|narrative|walk|instrument", ROTATING, "restrictions have shaped"),
    ("bh_svar", ROTATING, "priors of `bh_svar`"),
    (r"^(?!switching).*(\bsv\b|markov|mixture|breaks)|^t\b", ROTATING, "its own volatility"),
    ("drift", "identify_by_max_share", "its own volatility"),
    # What the model lacks.
    ("^(?!pooled)", "common_responses", "has no units"),
    ("^(?!pooled)", "mean_over_units unit_difference plot_by_unit", "of a `panel_svar` fit"),
    ("^(?!switching)", "regime_probabilities", "has no regimes"),
    ("^(?!switching)", OF_REGIMES, "do not depend on a regime"),
    ("^(?!favar)", "r_squared", "this fit has none"),
    ("^(?!bvar trends)", "trends cycles", "has no trends"),
    ("^(?!drift)", "verify_drift", "between drift and none"),
    ("", "dynamic_multipliers", "no exogenous variables"),
    ("", "instrument_strength plot_instrument", "has no instrument"),
    ("", "plot_steady_state", "has no steady state"),
    ("", "plot_prior_posterior", r"Only a result of `ps\.bh_svar`"),
    ("", "verify_identification", "which the data cannot test"),
]


def refusal(name, function):
    found = (
        why for models, own, why in REFUSALS if function in own.split() and re.search(models, name)
    )
    return next(found, None)


def is_out_of_reach(name, function):
    source = source_of(function)
    return source and (refusal(name, source) or is_out_of_reach(name, source))


@pytest.fixture(autouse=True)
def figures_are_made_but_not_painted(monkeypatch):
    plt.imsave(picture := io.BytesIO(), np.zeros((1, 1)), format="png")
    monkeypatch.setattr(sections, "picture_of", lambda _: picture.getvalue())


def check_its_report(case, function):
    result = case[function]
    section = sections.section_of(function, result)
    assert section.table.notna().any(axis=None)
    plot = sections.natural_plot(result)
    if plot and (plot.__name__ != f"plot_{function}" or refusal(case.name, plot.__name__)):
        sections.illustrate(section, result)
        assert section.picture, section.text


def check_a_part(case, function, dim):
    """The last unit's or regime's numbers are those of its own fit."""
    chosen = {dim: case[function][dim].item(-1)}
    own = Case(case.name, case.folder, **chosen)[function]
    part = of_one_unit(case[function].sel(chosen))
    xr.testing.assert_allclose(part.reset_coords(drop=True), own.reset_coords(drop=True))


def check(case, function, *, reported):
    if reason := refusal(case.name, function):
        with pytest.raises((ValueError, TypeError), match=reason):
            case[function]
        return
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = case[function]
    is_by_set = hasattr(getattr(ps, function), "__wrapped__")
    for warning in caught:
        assert "changed after" not in str(warning.message)
        assert not is_by_set or warning.filename == zoo_calls.__file__, warning
    if not isinstance(result, xr.DataArray | xr.Dataset):
        assert result is not None or function == "report"
    elif not reported:
        assert ps.table(result).notna().all(axis=None)
    else:
        check_its_report(case, function)
        if (
            is_by_set
            and not source_of(function)
            and "random_seed" not in ARGUMENTS.get(function, ())
        ):
            for dim in {"unit", "regime"}.intersection(result.dims):
                check_a_part(case, function, dim)


@pytest.mark.interpreted
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        *as_cases(name for name in ZOO | POOLED if name not in FAMILIES),
        *(pytest.param(name, marks=pytest.mark.slow) for name in FAMILIES),
    ],
)
def test_each_function_works_or_says_why_not(name, tmp_path, subtests):
    case, is_family = Case(name, tmp_path), name in FAMILIES
    for function in FUNCTIONS if is_family else OF_EVERY_MODEL:
        if function not in WITHOUT_A_MODEL and not is_out_of_reach(name, function):
            with subtests.test(function):
                check(case, function, reported=is_family)
            plt.close("all")
