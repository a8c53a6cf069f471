"""Bayesian structural vector autoregressions on PyMC."""

from pymc_svar import datasets
from pymc_svar.analysis.decompositions import historical_decomposition, variance_decomposition
from pymc_svar.analysis.forecasting import forecast
from pymc_svar.analysis.in_sample import conditional_sd, fitted_values, residuals, structural_shocks
from pymc_svar.analysis.overview import overview
from pymc_svar.analysis.responses import dynamic_multipliers, impulse_responses
from pymc_svar.analysis.stability import companion_matrix, largest_root
from pymc_svar.analysis.summary import summary
from pymc_svar.models.hierarchical import Hierarchical
from pymc_svar.models.svar import svar
from pymc_svar.plots.decompositions import (
    plot_historical_decomposition,
    plot_variance_decomposition,
)
from pymc_svar.plots.responses import plot_dynamic_multipliers, plot_impulse_responses
from pymc_svar.plots.series import (
    plot_conditional_sd,
    plot_fitted_values,
    plot_forecast,
    plot_residuals,
    plot_structural_shocks,
)
from pymc_svar.results.diagnostics import ConvergenceWarning
from pymc_svar.results.normalise import normalise
from pymc_svar.sampling.posterior import sample

__all__ = [
    "ConvergenceWarning",
    "Hierarchical",
    "companion_matrix",
    "conditional_sd",
    "datasets",
    "dynamic_multipliers",
    "fitted_values",
    "forecast",
    "historical_decomposition",
    "impulse_responses",
    "largest_root",
    "normalise",
    "overview",
    "plot_conditional_sd",
    "plot_dynamic_multipliers",
    "plot_fitted_values",
    "plot_forecast",
    "plot_historical_decomposition",
    "plot_impulse_responses",
    "plot_residuals",
    "plot_structural_shocks",
    "plot_variance_decomposition",
    "residuals",
    "sample",
    "structural_shocks",
    "summary",
    "svar",
    "variance_decomposition",
]
