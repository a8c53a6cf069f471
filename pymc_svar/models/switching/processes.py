"""The coefficient processes of `switching_svar`: how regimes are declared, and how they go on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.var.switching.likelihood import SwitchingVAR, ThresholdRule, ThresholdVAR
from custom_steps.var.volatility.regimes.prior import MINIMUM_OCCUPANCY
from pymc_svar.inputs.design import Design
from pymc_svar.models.declaring import record
from pymc_svar.models.volatility.breaks import KnownBreaks
from pymc_svar.models.volatility.redrawing import regime_paths
from pymc_svar.models.volatility.switching import MarkovSwitching
from pymc_svar.results.components.coefficient_process import CoefficientProcess, Matrices
from pymc_svar.results.components.process import Future
from pymc_svar.results.components.renewal import Redrawn, Renewal
from pymc_svar.results.dynamics import Draws
from pymc_svar.results.fit import Fit
from pymc_svar.results.fit_arrays import ALL
from pymc_svar.results.switches import Switches
from pymc_svar.results.threshold_variable import EARLIER, LABELS, THRESHOLD, ThresholdVariable

type Likelihood = Callable[..., Tensor]

# The names that the model declares after an outside series, or that a result's reader looks for.
_LATER_NAMES = (
    "y",
    "A",
    "B0",
    "B0_entries",
    "B0_entry",
    "covariance",
    "variable_column",
    "specification",
    "setting",
    "chain",
    "draw",
    "regime_path",
    "shock_sd",
    "regime_scale",
    "raw_regime_scale",
)


class RegimeProcess(CoefficientProcess):
    """Coefficients that are stored by regime, and read along a path of regimes."""

    families = ()
    raw_forms = ("raw_regime_scale", "delay_index")
    whole_dimensions = ("regime",)

    def declare_regimes(self, design: Design) -> Likelihood:
        """Add the dimension `regime` and what decides it to the current model."""
        raise NotImplementedError

    @classmethod
    def in_sample(cls, fit: Fit, dates: slice, draws: Draws) -> Matrices:
        switches = Switches(fit)
        return switches.along(switches.regimes_at(dates, draws), draws)


def _likelihood(law: Any, *parameters: Tensor) -> Likelihood:
    return lambda *shared, **options: law(*shared, *parameters, **options)


@dataclass(frozen=True)
class BreakRegimes(RegimeProcess):
    """Regimes between known dates, of which the last goes on."""

    breaks: KnownBreaks

    def declare_regimes(self, design: Design) -> Likelihood:
        return _likelihood(SwitchingVAR, self.breaks.declare_path(design))

    @classmethod
    def in_future(cls, fit: Fit, future: Future) -> Matrices:
        dates = np.minimum(future.origin + 1 + np.arange(future.horizon), len(fit.time) - 1)
        switches = Switches(fit)
        return switches.along(switches.regimes_at()[:, dates])

    @classmethod
    def continued_data(cls, fit: Fit, future: Future) -> dict[str, np.ndarray]:
        return KnownBreaks.continued_data(fit, future)


@dataclass(frozen=True)
class MarkovRegimes(RegimeProcess):
    """Regimes that follow a Markov process, whatever the series do."""

    process: MarkovSwitching

    def declare_regimes(self, design: Design) -> Likelihood:
        count = self.process.regimes
        if len(design.time) < MINIMUM_OCCUPANCY * count:
            raise ValueError(
                f"{count} regimes need at least {MINIMUM_OCCUPANCY} observations each, and the "
                f"sample has {len(design.time)}. Use fewer regimes."
            )
        path = self.process.declare_path(design, count, markov=True, per_shock=False)
        return _likelihood(SwitchingVAR, path)

    @classmethod
    def in_future(cls, fit: Fit, future: Future) -> Matrices:
        switches = Switches(fit)
        path = switches.continued(switches.path[:, future.origin], future.horizon, future.rng)
        return switches.along(path[:, :, 0])

    @classmethod
    def redraw(cls, fit: Fit, renewal: Renewal, shock_sd: np.ndarray) -> Redrawn:
        switches, first, rng = Switches(fit), renewal.first, renewal.future.rng
        logs, old = switches.log_likelihood_of(renewal.y, renewal.X, ALL), switches.path

        def drawn_from(start: int) -> np.ndarray:
            if start - first == logs.shape[1]:
                return old[:, :, 0]
            later = logs[:, start - first :].copy()
            new = regime_paths(rng, later, old[:, start - 1], switches.transition)
            return np.concatenate([old[:, :start], new], axis=1)[:, :, 0]

        path = drawn_from(first)
        fewest = np.min([(path == m).sum(axis=1) for m in range(switches.count)], axis=0)
        if (is_too_rare := fewest < MINIMUM_OCCUPANCY).any():  # ruled out, so it keeps its past
            path = np.where(is_too_rare[:, None], drawn_from(len(fit.time)), path)
        path = path[:, first:]
        return Redrawn(switches.along(path), {"regime_path": (("time",), path)})


@dataclass(frozen=True, eq=False)
class _ThresholdRegimes(RegimeProcess):
    """The `series` has a value for each date of the sample, and for the `reach` before it."""

    variable: ThresholdVariable
    series: np.ndarray

    whole_dimensions = ("regime", "threshold_lag")  # type: ignore[assignment]

    def describe(self) -> dict[str, Any]:
        return {THRESHOLD: self.variable}

    def declare_regimes(self, design: Design) -> Likelihood:
        model, variable = pm.modelcontext(None), self.variable
        self._check_sizes()
        model.add_coords({"regime": LABELS, "threshold_lag": range(variable.reach)})
        earlier = record(EARLIER, self.series[: variable.reach], ["threshold_lag"])
        if variable.lower < variable.upper:
            threshold = pm.Uniform("threshold", *np.array([variable.lower, variable.upper]))
        else:
            threshold = record("threshold", variable.lower) + np.float64(variable.slack)
        index = pm.DiscreteUniform("delay_index", 0, len(variable.delays) - 1)
        pm.Deterministic("delay", pt.constant(np.array(variable.delays))[index])
        selector = np.array([name == variable.name for name in design.variables], float)
        outside = np.zeros(len(design.time)) if variable.is_own else self._record_outside()
        rule = ThresholdRule(threshold, index, variable.weights, selector, earlier, outside)
        return _likelihood(ThresholdVAR, *rule)

    def _record_outside(self) -> Tensor:
        """Under its own name, by which forecasts and updates ask for its later values."""
        model, name = pm.modelcontext(None), self.variable.name
        if name in (*model.named_vars, *model.coords, *_LATER_NAMES) or set(name) & set("/:"):
            raise ValueError(f"The threshold's series cannot be called {name!r}. Rename it.")
        return record(name, self.series[self.variable.reach :], ["time"])

    def _check_sizes(self) -> None:
        variable = self.variable
        values = variable.delayed(self.series) - variable.slack
        # A threshold of exactly `upper` has no probability, unless it is known.
        is_high = values >= variable.upper if variable.lower < variable.upper else None
        sides = values <= variable.lower, values > variable.upper if is_high is None else is_high
        for label, side in zip(LABELS, sides, strict=True):
            if (fewest := int(side.sum(axis=1).min())) < MINIMUM_OCCUPANCY:
                advice = "Choose another `value`" if is_high is None else "Raise `trim`"
                raise ValueError(
                    f"This threshold can leave the {label} regime with {fewest} observations, and "
                    f"it needs {MINIMUM_OCCUPANCY}. {advice}, or lengthen the sample."
                )


class OutsideThreshold(_ThresholdRegimes):
    """A threshold on a series that no shock moves."""

    @classmethod
    def in_future(cls, fit: Fit, future: Future) -> Matrices:
        switches = Switches(fit)
        variable = switches.variable
        assert variable is not None
        known = switches.series[: variable.reach + future.origin + 1][-variable.reach :]
        later = np.zeros(future.horizon)  # the last values decide no regime within the horizon
        if (needed := future.horizon - min(variable.delays)) > 0:
            later[:needed] = replace(future, time=future.time[:needed]).values(variable.name)
        return switches.along(switches.decided_by(np.concatenate([known, later])))


class OwnThreshold(_ThresholdRegimes):
    """A threshold on one of the model's series, so that shocks can change the regime."""

    is_linear = False
    advice_if_not_linear = (
        "Use the simulated paths of `ps.forecast`, which take `shock_paths` and `ps.tilt`, or hold "
        'one regime, as in `ps.at(idata, regime="high")`.'
    )

    @classmethod
    def redraw(cls, fit: Fit, renewal: Renewal, shock_sd: np.ndarray) -> Redrawn:
        switches = Switches(fit)
        variable = switches.variable
        assert variable is not None
        newer = renewal.y[:, fit.variables.index(variable.name)]
        series = np.concatenate([switches.series[: variable.reach + renewal.first], newer])
        return Redrawn(switches.along(switches.decided_by(series, slice(renewal.first, None))), {})
