"""Bayesian structural vector autoregressions on PyMC."""

from pymc_svar import datasets
from pymc_svar.analysis.responses import impulse_responses
from pymc_svar.analysis.summary import summary
from pymc_svar.models.hierarchical import Hierarchical
from pymc_svar.models.svar import svar
from pymc_svar.plots.responses import plot_impulse_responses
from pymc_svar.results.diagnostics import ConvergenceWarning
from pymc_svar.results.normalise import normalise
from pymc_svar.sampling.posterior import sample

__all__ = [
    "ConvergenceWarning",
    "Hierarchical",
    "datasets",
    "impulse_responses",
    "normalise",
    "plot_impulse_responses",
    "sample",
    "summary",
    "svar",
]
