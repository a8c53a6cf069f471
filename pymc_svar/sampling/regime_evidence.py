"""The marginal likelihood of a model whose coefficients switch, with any threshold summed out."""

import warnings
from functools import cache

import pymc as pm

from custom_steps.engine.model_graph import ModelGraph
from custom_steps.metropolis.collapsed import Collapsed
from custom_steps.var.switching.system import Switching
from pymc_svar.models.declaring import settings_of_model
from pymc_svar.results.threshold_variable import THRESHOLD, ThresholdVariable
from pymc_svar.sampling.normalising import added_terms

_DIFFUSE = 1e5  # a `deterministic_variance` that says nothing about the economy


class RegimeEvidence:
    """What `evidence` reads of a conjugate model, for one with thresholds or breaks."""

    def __init__(self, model: pm.Model) -> None:
        self.graph = graph = ModelGraph(model)
        system = next(Switching.all_in(graph), None)
        if "transition_probabilities" in model.named_vars:
            raise ValueError(
                "Markov regimes have too many paths to sum over, so their marginal likelihood has "
                "no closed form. Compare forecasts with `ps.backtest`."
            )
        if system is None or added_terms(model) or (system.deciding and system.splits is None):
            raise ValueError(
                "A switching model that was changed has no closed-form marginal likelihood."
            )
        self._system, self.hyperparameters = system, system.hyperparameters
        self.log_marginal = (system.splits or system).log_marginal
        self.collapsed = cache(self._collapsed)

    def _collapsed(self) -> Collapsed:
        density = self.graph.log_density(self.hyperparameters) + self.log_marginal
        return Collapsed(self.graph, self.hyperparameters, density, self._system.triangles)


def regime_evidence(model: pm.Model) -> RegimeEvidence | None:
    """That of a model of `switching_svar`, with a warning where a comparison would mislead."""
    if (settings := settings_of_model(model)).get("family") != "switching_svar":
        return None
    evidence, lags = RegimeEvidence(model), len(model.coords["presample_time"])
    if THRESHOLD in settings and (late := ThresholdVariable(*settings[THRESHOLD]).reach - lags) > 0:
        warnings.warn(
            f"The threshold's variable has taken the first {late} rows of the data, so compare "
            "this marginal likelihood only with models that lack them too, as "
            "`ps.compare_regimes` does.",
            LaterSampleWarning,
            stacklevel=4,
        )
    _warn_if_diffuse(model)
    return evidence


class LaterSampleWarning(UserWarning):
    """A model's sample begins later than that of a linear model of the same data."""


def _warn_if_diffuse(model: pm.Model) -> None:
    """Each regime pays for a diffuse prior again, by an amount that its variance alone decides."""
    if getattr(model.named_vars.get("deterministic_variance"), "data", 0) < _DIFFUSE:
        return
    if "exogenous" in model.named_vars:
        terms, remedy = "exogenous variables", ""
    elif "single_unit_root" not in model.named_vars:
        terms, remedy = "constants", "`single_unit_root=ps.gamma_by_mode(1, 1)` or "
    else:
        return
    warnings.warn(
        f"The prior of the coefficients of the {terms} is diffuse, which counts against each "
        "further regime whatever the data say. Before comparing numbers of regimes, give "
        f"`Minnesota` {remedy}a `deterministic_variance` that you believe, such as 100.",
        stacklevel=5,
    )
