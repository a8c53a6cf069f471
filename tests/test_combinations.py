"""The manual's tables of what combines, held to the factories."""

import re
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pymc as pm
import pytest

import pymc_svar as ps
from custom_steps.engine.model_graph import ModelGraph
from pymc_svar.sampling.plan import covering_blocks, plan_for
from tests.small import noise
from tests.zoo import market

ROWS = {
    "A recursive order": {},
    "Other zeros in `B0`": {"B0_free": np.triu(np.ones((2, 2), bool))},
    "Signs, ratios and rankings": {
        "restrictions": [
            ps.Sign("s", "a", 1),
            ps.Ratio("s", "b", "a", 0),
            ps.Ranking("s", "a", "b"),
        ]
    },
    "Structural signs and shock signs": {
        "restrictions": [ps.StructuralSign("s", "a", 1), ps.ShockSign("s", "2003Q1", 1)]
    },
    "Instruments": {"restrictions": [ps.Instrument("s", noise(30, 3, seed=1)["c"])]},
    "Bounds": {"restrictions": [ps.Bound("s", "a", 0.1)]},
    "Zero responses": {"restrictions": [ps.Zero("s", "b", 1)]},
    "Contributions": {"restrictions": [ps.Contribution("s", "a", "2003Q1", "most")]},
}
COLUMNS = {
    "Constant variances": {},
    "Pandemic scaling": {"volatility": ps.PandemicScaling("2005Q1")},
    "Common volatility": {"volatility": ps.CommonVolatility()},
    "A process for each shock": {"volatility": ps.StochasticVolatility()},
    "Student-t shocks": {"shocks": "t"},
    "`A_free`": {"A_free": np.arange(6).reshape(2, 3) != 1},
    "`OwnCross`, `Horseshoe`": {"prior": ps.Horseshoe()},
    "`steady_state`": {"stationary": True, "steady_state": {"a": pm.Normal.dist(0, 1)}},
    "`Flat`": {"prior": ps.Flat()},
    "Missing values": {"missing": "estimate"},
    "`floor`": {"floor": {"a": -1.5}},
    "`trends`": {"trends": ["a"]},
}


def _panel(y, **options):
    return ps.panel_svar({"one": y, "other": noise(40, 2, seed=3)}, 1, **options)


def _favar(y, **options):
    wider = {"B0_free": np.tri(3, dtype=bool).T, "A_free": np.arange(12).reshape(3, 4) != 1}
    options |= {name: wider[name] for name in wider if name in options}
    return ps.favar(y, noise(40, 4, seed=2).add_prefix("x"), 1, factors=1, **options)


def _drifting(y, **options):
    if {"B0_free", "restrictions"} & set(options):
        options |= {"drifting": ["constant", "lags"], "volatility": None}
    return ps.tvp_svar(y, 1, **options)


OTHER_MODELS = {
    "`favar`": _favar,
    "`tvp_svar`": _drifting,
    "`switching_svar`": partial(ps.switching_svar, lags=1, regimes=ps.KnownBreaks("2005Q1")),
    "`panel_svar`": _panel,
    "`bh_svar`": partial(ps.bh_svar, lags=1, structure=market),
}
OPTIONS = {name: own for name, own in (ROWS | COLUMNS).items() if own} | {
    "Exogenous variables": {"exogenous": noise(40, 3, seed=4)["c"]},
    "`Minnesota(long_run=...)`": {"prior": ps.Minnesota(long_run=[[1, 1], [1, -1]])},
}


def cells_of(number):
    """The words in one of the section's tables, by row and column."""
    page = (Path(__file__).parents[1] / "docs" / "choosing.md").read_text(encoding="utf-8")
    section = page.split("\n## What combines\n")[1].split("\n## ")[0]
    table = re.findall(r"(?:^\|.*\n)+", section, re.MULTILINE)[number]
    (_, *columns), _, *rows = [
        [cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()
    ]
    return {
        (row, column): cell
        for row, *cells in rows
        for column, cell in zip(columns, cells, strict=True)
    }


def promised():
    return {place: re.findall(r"`(\w+)`", cell) for place, cell in cells_of(0).items()}


def data_for(option):
    y = noise(40, 2)
    if option == "Missing values":
        y.loc["2003Q1", "b"] = np.nan
    return y


@pytest.mark.slow
@pytest.mark.parametrize("column", COLUMNS)
def test_with_missing_values_and_an_instrument_nothing_is_left_to_python(column):
    y = noise(40, 2)
    y.iloc[[0, 12, -1], 1] = np.nan
    options = ROWS["Instruments"] | COLUMNS[column] | {"missing": "estimate"}
    for factory in promised()["Instruments", column]:
        assert not plan_for(getattr(ps, factory)(y, 1, **options)).sweep.written.in_python


@pytest.mark.slow
@pytest.mark.parametrize(("row", "column"), list(product(ROWS, COLUMNS)))
def test_favar_takes_all_that_svar_does(row, column):
    if "svar" in promised()[row, column] and column != "`trends`":
        model = _favar(data_for(column), **ROWS[row], **COLUMNS[column])
        assert covering_blocks(ModelGraph(model)) is not None


def test_every_cell_is_tested():
    assert set(promised()) == set(product(ROWS, COLUMNS))
    assert set(cells_of(1)) == set(product(OPTIONS, OTHER_MODELS))


@pytest.mark.parametrize(("option", "model"), list(product(OPTIONS, OTHER_MODELS)))
def test_another_model_runs_in_one_compiled_loop_or_says_why_not(option, model):
    build = partial(OTHER_MODELS[model], data_for(option), **OPTIONS[option])
    if (cell := cells_of(1)[option, model]) == "yes":
        assert covering_blocks(ModelGraph(build())) is not None
    elif cell == "by NUTS":
        assert "pandemic_scale" in build().named_vars
    else:
        reason = {"afterwards": "identify_by_signs", "no": r"bvar|svar"}[cell]
        with pytest.raises((TypeError, ValueError), match=reason) as caught:
            build()
        assert "unexpected keyword" not in str(caught.value)


@pytest.mark.parametrize("model", OTHER_MODELS)
def test_a_misspelt_option_is_named(model):
    with pytest.raises(TypeError, match="unexpected keyword argument 'flor'"):
        OTHER_MODELS[model](noise(40, 2), flor=0)


@pytest.mark.parametrize(("row", "column"), list(product(ROWS, COLUMNS)))
@pytest.mark.parametrize("factory", ["bvar", "svar"])
def test_a_pair_runs_in_one_compiled_loop_or_is_refused(factory, row, column):
    def build():
        return getattr(ps, factory)(data_for(column), 1, **ROWS[row], **COLUMNS[column])

    if factory in promised()[row, column]:
        assert covering_blocks(ModelGraph(build())) is not None
    elif column == "Pandemic scaling" and factory in promised()[row, "A process for each shock"]:
        assert "pandemic_scale" in build().named_vars  # drawn by NUTS, so the table leaves it out
    else:
        with pytest.raises((TypeError, ValueError), match=r"bvar|svar|Ratio"):
            build()
