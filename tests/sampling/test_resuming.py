import itertools
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from pymc.model.fgraph import clone_model

import pymc_svar as ps
from pymc_svar.sampling.resuming import position_in
from pymc_svar.sampling.run import Run
from tests.small import macro
from tests.zoo import SIGNS, VOLATILITIES, ZOO, zoo_data, zoo_fit

pytestmark = pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")
OPTIONS = {"tune": 100, "chains": 2, "random_seed": 1, "progressbar": False}


def assert_same_draws(first, second):
    for group in {"posterior", "sample_stats"} & set(second.children):
        xr.testing.assert_equal(first[group].to_dataset(), second[group].to_dataset())


@pytest.mark.parametrize(
    "name",
    [
        "svar",
        "scaled",
        pytest.param("own prior", marks=pytest.mark.slow),
        "horseshoe",
        "steady state",
        "bvar common",
        "sv",
        "markov",
        "t without zeros",
        "bvar signs",
        "bvar zero and narrative",
        "bvar walk",
        "bh_svar",
        "switching, threshold",
        pytest.param("switching, markov", marks=pytest.mark.slow),
        pytest.param("drift", marks=pytest.mark.slow),
        pytest.param("bvar instrument", marks=pytest.mark.slow),
        pytest.param("bvar mixed", marks=pytest.mark.slow),
        pytest.param("bvar floor", marks=pytest.mark.slow),
        pytest.param("bvar trends", marks=pytest.mark.slow),
        pytest.param("bvar large", marks=pytest.mark.slow),
        pytest.param("favar", marks=pytest.mark.slow),
    ],
)
def test_500_and_500_more_equal_1000(name, tmp_path):
    model = ZOO[name](zoo_data())
    ps.save(ps.sample(model, 500, **OPTIONS), tmp_path / "half.nc")
    resumed = ps.sample(
        ZOO[name](zoo_data()), 500, resume=ps.load(tmp_path / "half.nc"), progressbar=False
    )
    assert_same_draws(resumed, ps.sample(model, 1000, **OPTIONS))


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("1_svar", "sv and t"),
        ("1_markov", "markov"),
        ("1_bvar_signs", "bvar signs"),
        ("1_bh_svar", "bh_svar"),
        ("2_scaled", "scaled"),
        ("2_svar_signs", "signs and t"),
        ("2_bvar_walk", "bvar walk"),
        ("4_bvar_scale", "bvar scale"),
        pytest.param("3_bvar_mixed", "bvar mixed", marks=pytest.mark.slow),
        pytest.param("3_bvar_instrument", "bvar instrument", marks=pytest.mark.slow),
    ],
)
def test_fits_of_every_format_still_resume(file, name):
    """A change to a model's graph or to the steps' state would strand users' checkpoints."""
    saved = ps.load(Path(__file__).parents[1] / "fixtures" / f"format_{file}.nc")
    longer = ps.sample(ZOO[name](zoo_data().iloc[:60]), 5, resume=saved, progressbar=False)
    assert longer.posterior.sizes["draw"] == 15
    assert_same_draws(longer.sel(draw=range(10)), saved)


def test_a_fit_of_format_1_refuses_another_prior():
    saved = ps.load(Path(__file__).parents[1] / "fixtures" / "format_1_markov.nc")
    options = VOLATILITIES["markov"] | {"prior": ps.Hierarchical(B0_local_shape=11)}
    with pytest.raises(ValueError, match="different model or prior"):
        ps.sample(ps.svar(zoo_data().iloc[:60], 2, **options), resume=saved)


def believing(term):
    with ps.svar(macro(), 1) as model:
        pm.Potential("belief", term(model["A"][0, 0]))
    return model


def bounded(value, limit=-5.0):
    return pm.math.switch(value > limit, -(value**2), -np.inf)


def test_the_same_model_resumes_whatever_its_graph_and_from_any_of_its_chains():
    first = ps.sample(believing(bounded), 10, **OPTIONS)
    rewritten = believing(lambda x: pm.math.switch(x + 5 <= 0, -np.inf, -x * x))
    for model in (rewritten, clone_model(believing(bounded))):
        assert len(position_in(model, first).states) == 2
    assert len(position_in(rewritten, first.sel(chain=[1])).states) == 1


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda x: 1.001 * bounded(x), "belief differs"),
        (lambda x: bounded(x, -6.0), "a bound in an added Potential"),
        (lambda x: -(x**2), "a bound in an added Potential"),
        (lambda x: bounded(x) + pm.Normal("own"), "own is in only one"),
    ],
)
def test_a_changed_term_is_refused(term, message):
    with pytest.raises(ValueError, match=message):
        position_in(believing(term), ps.sample(believing(bounded), 10, **OPTIONS))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("bvar signs", {"restrictions": [SIGNS[1], ps.Sign("policy", "tbill_rate", 1)]}),
        ("bvar", {"prior": ps.Minnesota(tightness=ps.gamma_by_mode(0.2, 0.41))}),
    ],
)
def test_other_restrictions_or_hyperpriors_are_refused(name, options):
    with pytest.raises(ValueError, match="different model"):
        position_in(ps.bvar(zoo_data(), 2, **options), zoo_fit(name)[1])


def with_term():
    with ps.svar(macro(), 1) as model:
        pm.Potential("belief", -(model["A"][0, 0] ** 2))
    return model


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ps.svar(macro() + 1e-6, 1), "different data"),
        (lambda: ps.svar(macro().shift(1, freq="Q"), 1), "different data"),
        (lambda: ps.svar(macro(), 2), "different data"),
        (lambda: ps.svar(macro(), 1, stationary=True), "A_prior_mean"),
        (
            lambda: ps.svar(macro(), 1, prior=ps.Hierarchical(B0_local_shape=11)),
            "different model or prior",
        ),
        (lambda: ps.svar(macro(), 1, shocks="t"), "different model"),
        (with_term, "different model"),
    ],
)
def test_another_model_or_data_set_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        ps.sample(build(), resume=ps.sample(ps.svar(macro(), 1), 10, **OPTIONS))


def test_misuse_is_explained(tmp_path, monkeypatch):
    model = ps.svar(macro(), 1)
    idata = ps.sample(model, 10, checkpoint=tmp_path / "run.nc", **OPTIONS)
    with pytest.raises(ValueError, match="chains=2 and thin=1"):
        ps.sample(model, resume=idata, thin=2)
    with pytest.raises(TypeError, match=r"ps\.load"):
        ps.sample(model, resume="run.nc")
    with pytest.raises(ValueError, match="different data"):
        ps.sample(ps.svar(macro(), 2), checkpoint=tmp_path / "run.nc")
    with pytest.warns(UserWarning, match="Going on from the 10 draws"):
        assert_same_draws(ps.sample(model, 10, checkpoint=tmp_path / "run.nc", **OPTIONS), idata)
    monkeypatch.setenv("PYMC_SVAR_MEMORY_GB", "2")
    with pytest.raises(MemoryError, match=r"100,000,000 draws.* GB.*`thin`"):
        ps.sample(model, 10**8)


@pytest.mark.parametrize("tune", [100, 10**5])
@pytest.mark.slow
def test_a_killed_process_resumes_from_its_checkpoint(tune, tmp_path):
    file, model = tmp_path / "run.nc", ps.svar(macro(), 1)
    options = OPTIONS | {"thin": 100, "tune": tune, "cores": 1}
    script = (
        "import pymc_svar as ps; from tests.small import macro; "
        f"ps.sample(ps.svar(macro(), 1), 10**5, checkpoint={str(file)!r}, "
        f"checkpoint_seconds=0, **{options})"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=Path(__file__).parents[2]) as process:
        while process.poll() is None and not (
            file.exists() and (tune > 100 or ps.load(file).posterior.sizes["draw"])
        ):
            time.sleep(0.05)
        process.kill()
    assert process.returncode != 0
    draws = ps.load(file).posterior.sizes["draw"] + 20
    with pytest.warns(UserWarning, match="Going on"):
        resumed = ps.sample(model, draws, checkpoint=file, **options)
    assert_same_draws(resumed, ps.sample(model, draws, **options))
    assert_same_draws(ps.load(file), resumed)


@pytest.mark.slow
def test_a_fit_made_through_pm_sample_goes_on_there_from_its_last_draws(tmp_path):
    first = ps.load(Path(__file__).parents[1] / "fixtures" / "format_1_nuts.nc")
    model = ZOO["own prior"](zoo_data().iloc[:60])
    longer = ps.sample(model, 10, cores=1, resume=first, **OPTIONS)
    assert_same_draws(longer.sel(draw=range(10)), first)
    old, new = np.split(longer.posterior["lag_sd"].values, 2, axis=1)
    assert (old != new).any(axis=1).all()
    with pytest.raises(ValueError, match=r"no checkpoints.*fit to resume was made there"):
        ps.sample(model, 10, resume=longer, checkpoint=tmp_path / "run.nc")


@pytest.mark.slow
@pytest.mark.interpreted
def test_a_fit_goes_on_with_moves_that_it_was_made_without():
    first = ps.load(Path(__file__).parents[1] / "fixtures" / "format_1_bvar_term.nc")
    with ps.bvar(zoo_data().iloc[:60], 2) as model:
        pm.Potential("belief", -(model["A"][0, 1] ** 2))
    longer = ps.sample(model, 5, resume=first, progressbar=False)
    xr.testing.assert_equal(longer.posterior["A"][:, :10], first.posterior["A"])
    assert (longer.sample_stats["A_whitened_n_steps"][:, 10:] >= 1).all()


@pytest.mark.parametrize("comes_back", [False, True])
def test_a_checkpoint_that_fails_does_not_end_the_run(comes_back, tmp_path, monkeypatch):
    folder, away, model = tmp_path / "runs", tmp_path / "renamed", ps.svar(macro(), 1)
    folder.mkdir()
    result, calls = Run.result, itertools.count()

    def move_the_folder(run):
        if (call := next(calls)) == 0:
            folder.rename(away)
        elif call == 1 and comes_back:
            away.rename(folder)
        return result(run)

    monkeypatch.setattr(Run, "result", move_the_folder)
    with pytest.warns(UserWarning, match="could not be saved.*does not exist") as caught:
        idata = ps.sample(model, 30, checkpoint=folder / "run.nc", checkpoint_seconds=0, **OPTIONS)
    assert sum("could not be saved" in str(each.message) for each in caught) == 2 - comes_back
    assert_same_draws(idata, ps.sample(model, 30, **OPTIONS))
    if comes_back:
        assert_same_draws(ps.load(folder / "run.nc"), idata)
