"""Every model's steps and moves are pinned here, so that none is lost unseen."""

import numpy as np
import pymc as pm
import pytest

import pymc_svar as ps
from custom_steps.engine.sweep import Sweep
from tests.zoo import VOLATILITIES, ZOO, zoo_data

SHRINKAGE = [
    f"ShrinkageHierarchy draws {m}_shrinkage, {m}_local_scale, {m}_global_scale"
    for m in ("A", "B0")
]
B0 = "WaggonerZha draws B0_entries"
REST = ["JointCoefficients refused A", "WeightedCoefficients draws A", *SHRINKAGE]
ROUNDS = "regime_logits, regime_path, regime_shares, B0_entries"
CORRECTED = " [corrected]"


def ridge(step, drawn, moved, term):
    if not term:
        return [f"{step} draws {drawn} (with B0_entries)"]
    return [
        f"{step} refused {drawn} (with B0_entries)",
        f"{step} draws {drawn}",
        f"{step} helps {moved}, B0_entries{CORRECTED}",
    ]


def stochastic(scale, term):
    level = "log_volatility, B0_entries"
    rows = [
        "draws log_volatility",
        f"draws {scale}, rho (with log_volatility)",
        f"helps {scale}, rho, log_volatility",
        "draws volatility_scale, volatility_top_scale",
        *([f"refused {level}", f"helps {level}{CORRECTED}"] if term else [f"helps {level}"]),
    ]
    return [f"StochasticVolatilityStep {row}" for row in rows]


def heteroskedastic(name, term=False):
    """The rows of a model of `VOLATILITIES`, with or without a term on B0."""
    shares = ridge("RegimeVarianceStep", "regime_shares", "regime_shares", term)
    t = ridge("StudentTStep", "tail, latent_variance", "latent_variance", term)

    def regimes(*rows):
        transitions = [f"RegimeTransitionStep {row}" for row in rows]
        return [*shares, *transitions, "RegimePathStep draws regime_path"]

    finite, sparse = "draws regime_logits", "draws regime_logits, concentration"
    own = {
        "sv": stochastic("omega", term),
        "sv centred": stochastic("omega_squared", term),
        "markov": regimes(finite, f"refused {ROUNDS}"),
        "markov per shock": regimes(finite, f"refused {ROUNDS}"),
        "markov sparse": regimes(sparse, f"refused {ROUNDS}" if term else f"helps {ROUNDS} [3]"),
        "mixture": regimes(finite),
        "mixture sparse": regimes(sparse),
        "breaks": shares,
        "t": t,
        "sv and t": stochastic("omega", term) + t,
    }
    return [*own[name], B0 + CORRECTED * term, *REST]


def walks(matrix, tightnesses):
    scales = f"{matrix}_signed_scale"
    rows = f"{matrix} (with {scales})", scales, f"{tightnesses} (with {matrix}, {scales})"
    return [f"DriftStep draws {row}" for row in rows]


A_WALKS = walks("A", "own_tightness, cross_tightness, constant_drift, lags_drift")
MINNESOTA = "ConjugateStep draws tightness, sum_of_coefficients, single_unit_root, B0_entries, A"
EQUATION = "instrument_intercept, instrument_loading, instrument_variance"
EQUATIONS = f"InstrumentStep draws {EQUATION}"
BY_SHOCK = "B0_local_scale, B0_shrinkage, volatility_top_scale, volatility_scale, rho, "
BY_SHOCK += "omega, log_volatility"
FACTORS = [
    "FactorStep draws missing_values",
    "FactorStep helps missing_values, loadings_entries",
    "FactorStep draws loadings_entries",
    "FactorStep draws noise_variance",
]
EXPECTED = {
    "svar": [
        B0,
        "JointCoefficients refused A_entries",
        "CoefficientRows draws A_entries",
        *SHRINKAGE,
    ],
    **{name: heteroskedastic(name) for name in VOLATILITIES},
    "t without zeros": heteroskedastic("t"),
    "scaled": [B0, "JointCoefficients draws A_centred", *SHRINKAGE],
    "own prior": [
        B0,
        "JointCoefficients refused A",
        "CoefficientRows draws A",
        SHRINKAGE[1],
        "GenericStep draws lag_sd",
    ],
    "own and cross": [
        B0,
        *(
            f"TightnessStep {row}"
            for group in ("own", "cross")
            for row in (f"draws {group}_tightness", f"helps {group}_tightness, A_centred")
        ),
        "TightnessStep helps cross_tightness, A_centred",
        "JointCoefficients refused A_centred",
        "CoefficientRows draws A_centred",
        SHRINKAGE[1],
    ],
    "horseshoe": [
        B0,
        "TightnessStep draws A_centred (with local_tightness)",
        "TightnessStep draws local_tightness",
        *(
            f"TightnessStep {row}"
            for name in ("own_tightness", "cross_tightness")
            for row in (
                f"draws {name}",
                f"helps {name}, local_tightness",
                f"helps {name}, A_centred",
            )
        ),
        "TightnessStep helps cross_tightness, A_centred, local_tightness",
        "JointCoefficients refused A_centred",
        SHRINKAGE[1],
    ],
    "steady state": [
        B0,
        "JointCoefficients refused A_centred_entries",
        "CoefficientRows draws A_centred_entries",
        "SteadyStateStep draws steady_state",
        *SHRINKAGE,
    ],
    "bvar flat": ["ConjugateStep draws B0_entries, A"],
    "bvar common": [
        "CommonScaleStep draws log_volatility, rho, omega, tail, latent_variance",
        "ConjugateStep draws covariance_scale, B0_entries, A",
        "ConjugateStep helps latent_variance, B0_entries, covariance_scale",
    ],
    "signs and t": [
        "StudentTStep draws tail, latent_variance (with B0_entries)",
        "RestrictedStructureStep draws B0_entries",
        "RestrictedStructureStep helps B0_entries, B0_local_scale, B0_shrinkage, tail, "
        "latent_variance",
        "RestrictedCoefficients draws A",
        "JointCoefficients refused A",
        *SHRINKAGE,
    ],
    "bvar": [MINNESOTA],
    "bvar large": [MINNESOTA],
    "bvar scale": [MINNESOTA.replace("B0", "covariance_scale, B0")],
    "bvar long run": [
        "ConjugateStep draws tightness, single_unit_root, long_run_nominal, long_run_real, "
        "B0_entries, A"
    ],
    "bvar matrices": ["ConjugateStep draws B0_entries, A"],
    "bvar pandemic": ["ConjugateStep draws pandemic_scale, pandemic_decay, B0_entries, A"],
    "bvar signs": [MINNESOTA],
    "bvar zero and narrative": ["ConjugateStep draws B0_entries, A"],
    "bvar walk": [
        "ConjugateStep draws tightness, sum_of_coefficients, single_unit_root (with A)",
        "ConjugateStep draws B0_entries, A",
    ],
    "bvar instrument": [
        EQUATIONS,
        "ConjugateStep draws tightness, sum_of_coefficients, single_unit_root (with A)",
        "ConjugateStep draws B0_entries, A",
    ],
    "instrument, signs and sv": [
        *stochastic("omega", term=False),
        "StochasticVolatilityStep helps instrument_loading, log_volatility, B0_entries",
        EQUATIONS,
        "RestrictedStructureStep draws B0_entries",
        f"RestrictedStructureStep helps B0_entries, {BY_SHOCK}",
        f"RestrictedStructureStep helps B0_entries, {EQUATION}, {BY_SHOCK}",
        "RestrictedCoefficients draws A",
        "JointCoefficients refused A",
        *SHRINKAGE,
    ],
    "bvar floor": ["LatentSeriesStep draws latent_values", MINNESOTA],
    "bvar trends": [
        "LatentSeriesStep draws trend_0_step_sd, latent_values",
        "ConjugateStep draws tightness, B0_entries, A",
    ],
    "trend, floor, missing and sv": [
        "LatentSeriesStep draws trend_0_step_sd, latent_values",
        *["LatentSeriesStep helps latent_values"] * 2,
        *heteroskedastic("sv")[: -len(REST)],
        "JointCoefficients refused A_entries",
        "WeightedCoefficients refused A_entries",
        "CoefficientRows draws A_entries",
        *SHRINKAGE,
    ],
    "bvar mixed": ["MissingDataStep draws missing_deviations", MINNESOTA],
    "missing and markov": [
        "MissingDataStep draws missing_values",
        *heteroskedastic("markov")[: -len(REST)],
        "JointCoefficients refused A",
        "WeightedCoefficients refused A",
        "CoefficientRows draws A",
        *SHRINKAGE,
    ],
    "drift": [
        *(
            r.replace("B0_entries", "inverse_shock_scale")
            for r in [*stochastic("omega", False), B0]
        ),
        *walks("B0", "structure_tightness, structure_drift"),
        *A_WALKS,
    ],
    "drift, instrument and t": [
        "StudentTStep draws tail, latent_variance (with B0_entries)",
        "StudentTStep helps instrument_loading, latent_variance, B0_entries",
        EQUATIONS,
        "RestrictedStructureStep draws B0_entries",
        *(
            f"RestrictedStructureStep helps B0_entries, {own}B0_local_scale, B0_shrinkage, tail, "
            "latent_variance"
            for own in ("", f"{EQUATION}, ")
        ),
        SHRINKAGE[1],
        *A_WALKS,
    ],
    "drift, primiceri": [
        f"WishartWalkStep {row}"
        for path, walk in {"A": "A", "B0": "B0", "shock_sd": "volatility"}.items()
        for steps in [f"{walk}_step_covariance"]
        for row in (f"draws {path}", f"draws {steps}", f"helps {path}, {steps}")
    ],
    "favar": [
        *FACTORS,
        B0,
        "JointCoefficients refused A_centred",
        "CoefficientRows draws A_centred",
        *SHRINKAGE,
    ],
    "favar, signs and sv": [
        *FACTORS,
        *stochastic("omega", term=False),
        "RestrictedStructureStep draws B0_entries",
        f"RestrictedStructureStep helps B0_entries, {BY_SHOCK}",
        "RestrictedCoefficients draws A_centred",
        "JointCoefficients refused A_centred",
        "WeightedCoefficients refused A_centred",
        *SHRINKAGE,
    ],
    "bh_svar": ["BaumeisterHamiltonStep draws demand_slope, supply_slope, shock_variance, A"],
}
EXPECTED["favar, floor"] = [
    *(row.replace("missing", "latent") for row in FACTORS[:2]),
    "FactorStep helps latent_values",
    *EXPECTED["favar"][2:],
]
BY_REGIME = (
    "SwitchingStep draws tightness, sum_of_coefficients, single_unit_root, covariance_scale, "
    "raw_regime_scale, B0_entries, A"
)
EXPECTED["switching, breaks"] = [BY_REGIME]
EXPECTED["switching, threshold"] = [
    "SwitchingStep draws threshold, delay_index (with B0_entries, A)",
    BY_REGIME,
]
EXPECTED["switching, markov"] = [
    "RegimeTransitionStep draws regime_logits",
    "SwitchingStep draws regime_path",
    BY_REGIME,
]
EXPECTED["shrunk structure"] = EXPECTED["own and cross"]


def lines(table):
    return [
        f"{row.step} {row.role} {row.variables}"
        + CORRECTED * ("Metropolis corrects it for belief." in row.details)
        + " [3]" * ("It runs 3 times" in row.details)
        for row in table.itertuples()
    ]


def details(table, step):
    return " ".join(table.loc[table["step"] == step, "details"])


@pytest.fixture(autouse=True)
def no_sweeps(monkeypatch):
    monkeypatch.setattr(Sweep, "compile", lambda _: pytest.fail("A sweep was compiled."))


@pytest.mark.parametrize("name", ZOO)
def test_the_steps_of_every_model(name):
    table = ps.explain(ZOO[name](zoo_data()))
    assert lines(table) == EXPECTED[name]
    assert "in one compiled loop" in table.attrs["route"]
    assert all(table["details"])


@pytest.mark.parametrize("name", VOLATILITIES)
def test_the_moves_under_a_term_on_B0(name):
    with ZOO[name](zoo_data()) as model:
        pm.Potential("belief", -(model["B0"][0, 0] ** 2))
    assert lines(ps.explain(model)) == heteroskedastic(name, term=True)


@pytest.mark.parametrize(
    ("options", "step", "reason"),
    [
        ({"A_free": np.arange(10).reshape(2, 5) != 1}, "JointCoefficients", "zero restrictions"),
        ({"shocks": "t"}, "JointCoefficients", "variances are not constant"),
        (
            {"shocks": "t", "prior": ps.Hierarchical(A_sd=lambda design: np.ones((2, 5)))},
            "WeightedCoefficients",
            "not one fixed scale",
        ),
    ],
)
def test_a_faster_step_says_what_stands_in_its_way(options, step, reason):
    assert reason in details(ps.explain(ps.svar(zoo_data(), 2, **options)), step)


def test_estimated_scales_are_not_taken_for_an_estimated_mean():
    table = ps.explain(ZOO["own prior"](zoo_data()))
    assert "standard deviations are expressions" in details(table, "JointCoefficients")


def test_a_fixed_B0_leaves_no_ridge_to_move_along():
    table = ps.explain(pm.do(ZOO["sv and t"](zoo_data()), {"B0": np.eye(2)}))
    for step in ("StochasticVolatilityStep", "StudentTStep"):
        assert "ridge move needs B0" in details(table, step)


def test_variables_that_go_to_pymc():
    with ps.svar(zoo_data(), 2) as model:
        pm.Potential("belief", -model["A_shrinkage"].sum())
        pm.Poisson("count", 3)
    table = ps.explain(model)
    assert "through pm.sample" in table.attrs["route"]
    assert "count is discrete" in details(table, "GenericStep")
    assert "It would ignore belief" in details(table, "ShrinkageHierarchy")
    assert set(lines(table)[-2:]) == {
        "NUTS draws A_global_scale, A_local_scale, A_shrinkage",
        "Metropolis draws count",
    }


def test_it_is_shown_in_full():
    table = ps.explain(ZOO["markov"](zoo_data()))
    printed, html = str(table), table._repr_html_()
    assert max(map(len, printed.splitlines())) <= 100
    assert set(" ".join(table.to_numpy().ravel()).split()) <= set(printed.split())
    assert all(text in html for text in [table.attrs["route"], *table["details"]])


def test_it_takes_only_a_model():
    with pytest.raises(TypeError, match="Expected a model"):
        ps.explain(zoo_data())
