"""How a result moves with the prior, by refits."""

import copy
import os
import uuid
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.joining import joined
from pymc_svar.backtesting.refit import Refit
from pymc_svar.backtesting.running import check_options, report_trouble, run_all
from pymc_svar.inputs.numbers import limited_tuple
from pymc_svar.results.convergence.rank_statistics import bulk_ess
from pymc_svar.results.groups import SAMPLE_DIMS

_EXAMPLE = "`lambda idata: ps.impulse_responses(idata, 20)`"
_OF_MEDIAN, _OF_HALF_WIDTH = np.pi / 2, 0.92  # their variances in one standard normal draw


@dataclass(frozen=True, eq=False)
class _UnderPrior(Refit):
    factory: Callable[[Any], Any]
    prior: Any
    analysis: Callable[[xr.DataTree], Any]

    def run(self) -> xr.DataArray:
        idata = self.sampled(
            self.factory(self.prior), np.random.default_rng(copy.deepcopy(self.seed))
        )
        result = self.analysis(idata)
        if not isinstance(result, xr.DataArray) or not set(SAMPLE_DIMS) <= set(result.dims):
            raise TypeError(
                "`analysis` must return a DataArray that still has its chains and draws, as "
                f"{_EXAMPLE} does without `quantiles`."
            )
        return result.astype(float)


def prior_sensitivity(
    factory: Callable[[Any], Any],
    priors: Mapping[Any, Any] | Iterable[Any],
    analysis: Callable[[xr.DataTree], xr.DataArray],
    *,
    executor: Executor | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    random_seed: Any = None,
    progressbar: bool = True,
) -> xr.DataArray:
    """Refit a model under several priors, and measure how far a result moves.

    The first prior is the baseline. Any other whose fit fails is reported, and its draws are NaN.

    Parameters
    ----------
    factory : callable
        `factory(prior)` returns the model for one of the `priors`.
    priors : sequence or mapping
        At least two values for `factory`, such as numbers or whole priors. The keys of a mapping
        name them.
    analysis : callable
        `analysis(idata)` returns the result with its draws, as
        ``lambda idata: ps.impulse_responses(idata, 20)`` does. Only that is kept of each fit.
    executor, draws, tune, chains, progressbar
        As in `backtest`, for each prior.
    random_seed : int or numpy.random.Generator, optional
        Each fit's seed comes from this and its prior's name. An `analysis` that simulates needs a
        seed of its own.

    Returns
    -------
    xarray.DataArray
        The result, with the dimension `prior` after `draw`. The coordinate `shift` is each median's
        distance from the baseline's, and `width` is each 68% band's width over the baseline's. The
        unit of `shift` is half the baseline's band, which is one standard deviation if it is
        normal. `failure` and `warning` hold each prior's messages, and ``attrs["statement"]`` gives
        each prior's largest shift with its Monte Carlo error.

    See Also
    --------
    log_prior

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> result = ps.prior_sensitivity(
    ...     lambda value: ps.bvar(y, 2, prior=ps.Minnesota(tightness=value)),
    ...     [0.2, 0.05, 1],
    ...     lambda idata: ps.impulse_responses(idata, 8),
    ...     progressbar=False,
    ... )
    >>> result["shift"].dims
    ('prior', 'variable', 'shock', 'horizon')
    """
    examples = {"factory": "`lambda prior: ps.bvar(y, 4, prior=prior)`", "analysis": _EXAMPLE}
    for (name, example), given in zip(examples.items(), (factory, analysis), strict=True):
        if not callable(given):
            kind = type(given).__name__
            raise TypeError(f"`{name}` must be a function, such as {example}, not {kind}.")
    sampling = {"draws": draws, "tune": tune, "chains": chains}
    check_options(sampling, executor, progressbar)
    named = _named(priors)
    entropy, study = int(np.random.default_rng(random_seed).integers(2**63)), uuid.uuid4().hex
    shared: dict[str, Any] = {"sampling": sampling, "study": study, "caller": os.getpid()}
    tasks = []
    for label, prior in named.items():
        seed = np.random.SeedSequence(entropy, spawn_key=tuple(str(label).encode()))
        tasks.append(_UnderPrior(factory, prior, analysis, seed=seed, **shared))
    outcomes = run_all(tasks, executor, progressbar, "Priors")
    if (first := outcomes[0]).value is None:
        error = RuntimeError(f"The baseline, {next(iter(named))}, failed with {first.failure}")
        error.add_note(first.trace)
        raise error from first.cause
    report_trouble(dict(zip(map(str, named), outcomes, strict=True)), "prior", "the comparison")

    results = [first.value * np.nan if each.value is None else each.value for each in outcomes]
    for label, own in zip(named, results, strict=True):
        if own.dims != first.value.dims:
            raise ValueError(f"The result has {own.dims} under {label}, unlike the baseline's.")
    result = joined(results, pd.Index(list(named), name="prior")).rename("prior_sensitivity")
    result = result.reindex({dim: _in_order(results, dim) for dim in first.value.indexes})
    result = _with_shifts(result).assign_coords(
        failure=("prior", [each.failure for each in outcomes]),
        warning=("prior", [each.warning for each in outcomes]),
    )
    kept = {key: value for key, value in first.value.attrs.items() if key == "frequency"}
    result.attrs = kept | {"analysis": str(first.value.name or ""), "statement": _statement(result)}
    return result


def _named(priors: Any) -> dict[Any, Any]:
    """The priors by label. Numbers label themselves, and anything else is labelled as it prints."""
    if isinstance(priors, str) or not isinstance(priors, Iterable):
        raise TypeError(f"`priors` must be a list or a dict of priors, not {priors!r}.")
    labels = limited_tuple("priors", priors)
    values = [priors[key] for key in labels] if isinstance(priors, Mapping) else labels
    if not all(map(pd.api.types.is_number, labels)):
        labels = tuple(map(str, labels))
    if len(set(labels)) < max(len(labels), 2):
        raise ValueError(
            f"`priors` needs at least two, with different names, and has {list(labels)}. The keys "
            "of a dict name them."
        )
    return dict(zip(labels, values, strict=True))


def _in_order(results: list[xr.DataArray], dim: Any) -> pd.Index:
    """The labels as the baseline orders them, then any that only others have."""
    first, *others = (each.get_index(dim) for each in results)
    return first.append(others).unique()


def _with_shifts(result: xr.DataArray) -> xr.DataArray:
    draws = result.to_numpy().reshape(-1, *result.shape[2:])
    low, median, high = xr.DataArray(draws).quantile([0.16, 0.5, 0.84], "dim_0").to_numpy()
    # What the baseline fixes, such as a zero on impact, has no scale to measure by.
    width = np.where(high[0] - low[0] > 1e-10 * abs(median[0]), high[0] - low[0], np.nan)
    dims = result.dims[2:]
    return result.assign_coords(
        shift=(dims, 2 * (median - median[0]) / width), width=(dims, (high - low) / width)
    )


def _statement(result: xr.DataArray) -> str:
    if "identified" in result.coords and result["identified"].any():
        result = result.where(result["identified"])
    labels = result["prior"].to_numpy()
    lines = [f"Shifts of the median are in half-widths of the 68% band under {labels[0]}."]
    for position, label in enumerate(labels[1:], 1):
        pair = result.isel(prior=[0, position])
        sizes = abs(pair["shift"][1]).where(pair.isel(prior=1).notnull().any(SAMPLE_DIMS))
        if sizes.isnull().all():
            lines.append(f"Under {label} there is nothing to compare.")
            continue
        place = dict(zip(sizes.dims, np.unravel_index(np.nanargmax(sizes), sizes.shape)))
        pair = pair.isel(place).transpose("prior", ...)
        shift, width = pair["shift"][1].item(), pair["width"][1].item()
        effective = [bulk_ess(own) for own in pair.fillna(pair.median(SAMPLE_DIMS)).to_numpy()]
        variances = _OF_MEDIAN + _OF_HALF_WIDTH * shift**2, _OF_MEDIAN * width**2
        error = np.sqrt(np.divide(variances, effective).sum())
        where = ", ".join(
            f"{dim} {result.get_index(dim).astype(str)[int(i)]}" for dim, i in place.items()
        )
        lines.append(
            f"Under {label} the largest is {shift:+.2f} (Monte Carlo error {error:.2f})"
            f"{', at ' * bool(where)}{where}."
        )
    return "\n".join(lines)
