"""Users' own variables, against `pm.sample`: ``python -m benchmarks.extensions``."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pymc as pm

import pymc_svar as ps
from benchmarks.cases import Case
from benchmarks.measure import TUNE, Measurement, measure_ours, table_of, typical
from benchmarks.processes import run_python

PYMC_DRAWS = 10_000


def four_scales(data):
    """Own lags, other lags, their decay and the constants each have a half-normal scale."""

    def deviations(design):
        own, cross = pm.HalfNormal("own", 0.5), pm.HalfNormal("cross", 0.2)
        decay, constant = pm.HalfNormal("decay", 1), pm.HalfNormal("constant", 10)
        lag, size = design.lag_of_regressor, len(design.variables)
        is_own = np.arange(len(lag)) % size == np.arange(size)[:, None]
        lags = pm.math.switch(is_own, own, cross) / np.maximum(lag, 1) ** decay
        return pm.math.switch(lag > 0, lags, constant)

    y = data.loc["1959Q2":, ["inflation", "unemployment", "tbill_rate"]]
    return ps.svar(y, 4, prior=ps.Hierarchical(A_sd=deviations))


def horseshoe(data):
    """The manual's example of a prior."""

    def deviations(design):
        overall = pm.HalfCauchy("overall", 0.3)
        local = pm.HalfCauchy("local", 1, dims=("variable", "regressor"))
        return pm.math.switch(design.lag_of_regressor > 0, overall * local, 10)

    y = data.loc["1990Q1":, ["inflation", "tbill_rate"]]
    return ps.svar(y, 2, prior=ps.Hierarchical(A_sd=deviations))


def driven_volatility(data):
    """The manual's example of a volatility process."""

    class DrivenBy(ps.Volatility):
        def declare(self, design):
            slack = pm.Data("slack", design.align(data["unemployment"] - 5.5), dims="time")
            return pm.math.exp(slack[:, None] * pm.Normal("loading", 0, 0.5, dims="shock") / 2)

        @classmethod
        def future_sd(cls, fit, future):
            return np.exp(future.values("slack")[:, None] * fit.array("loading")[:, None] / 2)

    return ps.svar(data.loc["1990Q1":, ["inflation", "tbill_rate"]], 1, volatility=DrivenBy())


EXAMPLES = {
    four_scales: ("own", "cross", "decay", "constant"),
    horseshoe: ("overall", "local"),
    driven_volatility: ("loading",),
}


def against_pymc(example, added) -> str:
    """One chain each. `pm.sample` is timed by its own clock, which leaves out its set-up."""
    model = example(ps.datasets.load("us_macro"))
    case = Case(lambda: model, ("A", "B0", *added), PYMC_DRAWS)
    ours = typical(measure_ours(case))
    with model:
        idata = pm.sample(PYMC_DRAWS, tune=TUNE, chains=1, random_seed=1, quiet=True)
    theirs = Measurement.of(idata.posterior.attrs["sampling_time"], TUNE, table_of(case, idata))
    figures = (
        f"{r.microseconds:,.0f} µs and {r.ess_per_second:,.0f} ESS/s" for r in (ours, theirs)
    )
    return f"{' against '.join(figures)}: {ours.ess_per_second / theirs.ess_per_second:.0f} times"


def start_up(example) -> str:
    """A whole process with an empty cache, and a second one with a shorter sample."""
    code = f"from benchmarks.extensions import {example.__name__} as build\n"
    code += "ps.sample(build(ps.datasets.load('us_macro').loc[:{!r}]), progressbar=False)"
    with tempfile.TemporaryDirectory() as folder:
        cache = Path(folder)
        cold, _ = run_python(code.format("2009Q3"), cache)
        before = set(cache.rglob("*.nbc"))
        warm, _ = run_python(code.format("2007Q4"), cache)
        compiled = len(set(cache.rglob("*.nbc")) - before)
    return f"{cold:.0f} s with an empty cache, then {warm:.1f} s and {compiled} new compiled files"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for build, names in EXAMPLES.items():
        print(f"{build.__name__}: {against_pymc(build, names)}; {start_up(build)}", flush=True)
