"""Whether the data have more than one regime."""

import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd
from scipy.special import softmax

from pymc_svar.inputs.design import prepare
from pymc_svar.models.bvar import bvar
from pymc_svar.models.priors.minnesota import Minnesota
from pymc_svar.models.switching_svar import regimes_in, settled, switching_svar
from pymc_svar.sampling.evidence import log_marginal_likelihood
from pymc_svar.sampling.regime_evidence import LaterSampleWarning

_LINEAR = "one regime"


def compare_regimes(
    data: Any,
    lags: int,
    regimes: Any,
    *,
    exogenous: Any = None,
    stationary: Any = False,
    prior: Minnesota = Minnesota(),
    draws: int = 2000,
    random_seed: Any = 0,
) -> pd.DataFrame:
    """Compare thresholds and breaks with one regime, on the same dates and under the same prior.

    The marginal likelihoods integrate over the threshold, its delay and any hyperparameters.
    Regimes may win by their covariances alone, so a win does not show that responses differ.

    Parameters
    ----------
    data, lags, exogenous, stationary, prior
        As in `switching_svar`. The model with one regime is `bvar`.
    regimes : Threshold or KnownBreaks, or a list or dict of them
        The models to compare with it. The keys of a dict label the rows.
    draws, random_seed
        As in `log_marginal_likelihood`.

    Returns
    -------
    pandas.DataFrame
        A row for each model, with the columns of `compare_lags`.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["inflation", "tbill_rate"]]
    >>> ps.compare_regimes(y, 2, {"break": ps.KnownBreaks("1984Q1")})["probability"].idxmax()
    'break'
    """
    if not isinstance(regimes, Mapping):
        listed = regimes if isinstance(regimes, list | tuple) else [regimes]
        regimes = {repr(each): each for each in listed}
        if len(regimes) < len(listed):
            raise ValueError("Some of the `regimes` print alike. Label them in a dict.")
    if not regimes or _LINEAR in regimes:
        raise ValueError(f"`regimes` needs at least one model, and none may be called {_LINEAR!r}.")
    whole = prepare(data, lags, exogenous, "estimate")
    lengths = {label: len(regimes_in(whole, each)[0].time) for label, each in regimes.items()}
    dates, (frame, known) = min(lengths.values()), whole.frames()
    options = {"exogenous": known, "stationary": stationary, "prior": settled(prior)}
    models = {_LINEAR: bvar(frame.iloc[-lags - dates :], lags, **options)}
    for label, each in regimes.items():
        rows = frame.iloc[lengths[label] - dates :]
        models[label] = switching_svar(rows, lags, regimes=each, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LaterSampleWarning)
        found = [
            log_marginal_likelihood(model, draws=draws, random_seed=random_seed)
            for model in models.values()
        ]
    values = [{name: value.item() for name, value in each.items()} for each in found]
    table = pd.DataFrame(values, pd.Index(list(models), name="model"))
    return table.assign(probability=softmax(table["log_marginal_likelihood"]), observations=dates)
