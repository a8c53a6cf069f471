"""ArviZ's power-scaling, against refits with the prior raised to a power."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from arviz_stats.base import array_stats

import pymc_svar as ps
from tests.zoo import as_cases, zoo_data, zoo_fit

pytestmark = pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")
Y = zoo_data().iloc[-30:]


def model_with(A=1.0, tightness=1.0):
    """The priors of `A` and of its tightness under these powers."""
    hyperprior = pm.Gamma.dist(1 + 9 * tightness, 100 * tightness * np.sqrt(A))
    prior = ps.Minnesota(hyperprior, 2, None, None, None, deterministic_variance=1 / A)
    return ps.bvar(Y, 1, prior=prior)


def fitted(model, draws):
    return ps.sample(model, draws, chains=2, random_seed=0, progressbar=False)


def persistence(idata):
    return idata.posterior["A"][..., 0, 0].to_numpy()


@pytest.mark.slow
def test_a_power_moves_a_mean_as_refits_do():
    idata = ps.log_prior(fitted(model := model_with(), 1500), model)
    for name in "A", "tightness":
        terms = [x - x.mean() for x in (persistence(idata), idata.log_prior[name].to_numpy())]
        lower, upper = (persistence(fitted(model_with(**{name: p}), 40_000)) for p in (0.85, 1.15))
        errors = [array_stats.mcse(x) for x in (terms[0] * terms[1], lower / 0.3, upper / 0.3)]
        slope, error = (upper.mean() - lower.mean()) / 0.3, np.linalg.norm(errors)
        assert abs(slope) > 5 * error, name
        assert abs((terms[0] * terms[1]).mean() - slope) < 4 * error, name
    assert az.psense(idata, var_names=["A"])["A"][0, 0] > 0.05


@pytest.mark.filterwarnings("ignore:With so many coefficients")
@pytest.mark.parametrize(
    "name", as_cases(["svar", "own prior", "horseshoe", "steady state", "bvar signs", "bh_svar"])
)
def test_arviz_takes_the_result(name):
    model, idata = zoo_fit(name)
    scaled = ps.log_likelihood(ps.log_prior(idata, model))
    assert "log_prior" not in idata.children
    assert any(prior.startswith("A") for prior in scaled.log_prior)
    table = az.psense_summary(scaled, var_names=["A"], coords={"regressor": ["constant"]})
    assert np.isfinite(table[["prior", "likelihood"]]).all(axis=None)


@pytest.mark.parametrize("name", ["bvar common", "sv", "markov"])
def test_it_warns_of_latent_volatility_and_of_noise(name):
    model, idata = zoo_fit(name)
    with pytest.warns(UserWarning, match="chance alone"), pytest.warns(match="latent volatility"):
        terms = ps.log_prior(idata, model).log_prior
    assert not {"log_volatility", "latent_variance", "regime_path"} & set(terms)


@pytest.mark.parametrize(
    ("name", "of_model", "message"),
    [
        ("bvar flat", "bvar flat", "improper"),
        ("drift", "drift", "constant coefficients"),
        ("bvar floor", "bvar floor", "complete data"),
        ("bvar", "svar", "not the fit of this model"),
    ],
)
def test_refusals(name, of_model, message):
    with pytest.raises(ValueError, match=message):
        ps.log_prior(zoo_fit(name)[1], zoo_fit(of_model)[0])
