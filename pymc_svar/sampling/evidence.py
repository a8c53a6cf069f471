"""The hyperparameters' mode, the marginal likelihood, and the choice of a lag order."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import scipy
import xarray as xr
from scipy.special import logsumexp, softmax

from custom_steps.engine.model_graph import ModelGraph
from custom_steps.metropolis.proposal import DEGREES
from custom_steps.var.conjugate.flat import FlatPrior
from custom_steps.var.conjugate.system import Conjugate
from pymc_svar.inputs.design import prepare
from pymc_svar.inputs.numbers import check_count, limited_tuple
from pymc_svar.models.bvar import bvar
from pymc_svar.models.priors.flat import NO_EVIDENCE
from pymc_svar.sampling.labelling import labelled
from pymc_svar.sampling.normalising import added_terms
from pymc_svar.sampling.posterior import check_model
from pymc_svar.sampling.regime_evidence import RegimeEvidence, regime_evidence
from pymc_svar.sampling.scaled_evidence import bridged_evidence

_OF_THE_SHOCKS = ("restrictions", "shock_names")
_INCOMPLETE = (
    "With missing values, mixed frequencies, values at a floor or trends, the marginal likelihood "
    "has no closed form. Choose lags in a model without them, or compare forecasts with "
    "`ps.backtest`."
)


def _conjugate(model: pm.Model, *, may_have_scales: bool = False) -> Conjugate | RegimeEvidence:
    check_model(model)
    if (switching := regime_evidence(model)) is not None:
        return switching
    conjugate = next(Conjugate.all_in(ModelGraph(model)), None)
    if conjugate is None or added_terms(model):
        raise ValueError(
            "Only a `ps.bvar` model without added terms has a closed-form marginal likelihood, or "
            "one of `ps.switching_svar` with a threshold or breaks."
        )
    if isinstance(conjugate.prior, FlatPrior):
        raise ValueError(NO_EVIDENCE)
    if conjugate.system.unknown is not None:
        raise ValueError(_INCOMPLETE)
    if conjugate.latent and not may_have_scales:
        raise ValueError(
            "With common volatility or t shocks the marginal likelihood has no closed form at "
            "given hyperparameters. Fix them in `ps.Minnesota(...)`, and call "
            "`ps.log_marginal_likelihood(model)` without `at`."
        )
    return conjugate


def posterior_mode(model: pm.Model) -> xr.Dataset:
    """Find the posterior mode of a `Minnesota` prior's hyperparameters, without any restrictions.

    Parameters
    ----------
    model : pymc.Model
        A model that `log_marginal_likelihood` takes, with neither `CommonVolatility` nor t shocks.

    Returns
    -------
    xarray.Dataset
        The estimated hyperparameters, the `log_marginal_likelihood` given them, and
        `log_posterior`, which adds their log prior density.

    References
    ----------
    Giannone, D., Lenza, M. and Primiceri, G. E. (2015). Prior selection for vector autoregressions.
    Review of Economics and Statistics 97(2), 436-451.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> list(ps.posterior_mode(ps.bvar(y, lags=2)))[:3]
    ['tightness', 'sum_of_coefficients', 'single_unit_root']
    """
    conjugate, values = _conjugate(model), {}
    if conjugate.hyperparameters:
        values = conjugate.collapsed().mode()
    graph = conjugate.graph
    marginal, prior = graph.evaluate_at([conjugate.log_marginal, graph.log_density(values)], values)
    arrays = {rv.name: value for rv, value in values.items()}
    arrays |= {"log_marginal_likelihood": marginal, "log_posterior": marginal + prior}
    return labelled(model, arrays, sampled=False).drop_attrs()


def log_marginal_likelihood(
    model: pm.Model, at: Mapping[str, Any] | None = None, *, draws: int = 2000, random_seed: Any = 0
) -> xr.Dataset:
    """Compute the log density of a conjugate model's data, leaving any restrictions aside.

    Parameters
    ----------
    model : pymc.Model
        A model from `bvar` with the `Minnesota` prior and complete data, or from `switching_svar`
        with breaks or a threshold, which is integrated out. It may have no terms that you added.
        With `CommonVolatility` or t shocks it may have no restrictions either. It is then sampled,
        and bridge sampling integrates out the hyperparameters and the dates' scales.
    at : mapping, optional
        A value for the name of each estimated hyperparameter, at which to evaluate the density. By
        default they are integrated out by importance sampling.
    draws : int
        The number of draws for importance or bridge sampling, from 100 to a million.
    random_seed : int or numpy.random.Generator
        The seed of those draws. It is fixed by default, so that the result repeats.

    Returns
    -------
    xarray.Dataset
        `log_marginal_likelihood` and its Monte Carlo error `mcse`, which is 0 if it is exact.

    References
    ----------
    Giannone, D., Lenza, M. and Primiceri, G. E. (2015). Prior selection for vector autoregressions.
    Review of Economics and Statistics 97(2), 436-451.

    Meng, X.-L. and Wong, W. H. (1996). Simulating ratios of normalizing constants via a simple
    identity: a theoretical exploration. Statistica Sinica 6(4), 831-860.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> bool(ps.log_marginal_likelihood(ps.bvar(y, lags=2))["mcse"] < 0.05)
    True
    """
    check_count("draws", draws, minimum=100, maximum=10**6)
    conjugate = _conjugate(model, may_have_scales=at is None)
    names = [rv.name for rv in conjugate.hyperparameters]
    if at is not None and set(names) - set(at) == {"covariance_scale"}:
        warnings.warn(
            "This model estimates `covariance_scale`, which `at` leaves out, so it is taken as 1.",
            stacklevel=2,
        )
        at = {**at, "covariance_scale": 1}
    if isinstance(conjugate, Conjugate) and conjugate.latent:
        value, error = bridged_evidence(conjugate, draws, random_seed)
    elif at is not None or not names:
        if set(at or ()) != set(names):
            raise ValueError(f"`at` must give exactly the estimated hyperparameters, {names}.")
        values = {model[name]: np.asarray(value, dtype=float) for name, value in (at or {}).items()}
        for rv, given in values.items():
            lowest = given >= 0 if rv.name.endswith("decay") else given > 0
            if given.shape != rv.type.shape or not (lowest & np.isfinite(given)).all():
                raise ValueError(
                    f"`at` needs {rv.name} positive, finite and of the shape {rv.type.shape}."
                )
        value, error = conjugate.graph.evaluate_at([conjugate.log_marginal], values)[0], 0.0
    else:
        collapsed = conjugate.collapsed()
        proposal = scipy.stats.multivariate_t(*collapsed.laplace()[0], df=DEGREES)
        points = proposal.rvs(draws, np.random.default_rng(random_seed)).reshape(draws, -1)
        log_weights = list(map(collapsed.function(jacobian=True), points)) - proposal.logpdf(points)
        value = logsumexp(log_weights) - np.log(draws)
        error = np.sqrt((softmax(log_weights) ** 2).sum() - 1 / draws)
    if error > 0.2:
        warnings.warn("A few draws dominate the marginal likelihood; raise `draws`.", stacklevel=2)
    return xr.Dataset({"log_marginal_likelihood": value, "mcse": error})


def compare_lags(
    data: Any,
    lags: int | Iterable[int],
    *,
    exogenous: Any = None,
    draws: int = 2000,
    random_seed: Any = 0,
    **options: Any,
) -> pd.DataFrame:
    """Compare the lag orders of `bvar` by their marginal likelihoods, all on the same sample.

    Parameters
    ----------
    data, exogenous
        As in `bvar`.
    lags : int or iterable of int
        The orders to compare. One number stands for all the orders from 1 up to it. Every order is
        judged on the dates after the presample of the largest.
    draws, random_seed
        As in `log_marginal_likelihood`.
    **options
        Further arguments of `bvar`, such as `prior`, `stationary`, `volatility` and `shocks`. Any
        restrictions are left aside.

    Returns
    -------
    pandas.DataFrame
        For each order, it holds the `log_marginal_likelihood`, its Monte Carlo error `mcse`, the
        posterior `probability` if all orders are equally likely beforehand, and the number of
        `observations`.

    References
    ----------
    Giannone, D., Lenza, M. and Primiceri, G. E. (2015). Prior selection for vector autoregressions.
    Review of Economics and Statistics 97(2), 436-451.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> ps.compare_lags(y, 2)["observations"].tolist()
    [201, 201]
    """
    if not isinstance(lags, Iterable):
        check_count("lags", lags)
        lags = range(1, lags + 1)
    if not (orders := sorted(set(limited_tuple("lags", lags)))):
        raise ValueError("`lags` is empty.")
    check_count("lags", orders[0])
    if (longest := prepare(data, orders[-1], exogenous, options.get("missing"))).gaps:
        raise ValueError(_INCOMPLETE)
    frame, known = longest.frames()
    rows, options = {}, {k: v for k, v in options.items() if k not in _OF_THE_SHOCKS}
    for order in orders:
        model = bvar(frame.iloc[longest.lags - order :], order, exogenous=known, **options)
        evidence = log_marginal_likelihood(model, draws=draws, random_seed=random_seed)
        rows[order] = {name: value.item() for name, value in evidence.items()}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("lags")
    return table.assign(
        probability=softmax(table["log_marginal_likelihood"]), observations=len(longest.y)
    )
