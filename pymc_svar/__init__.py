"""Bayesian structural vector autoregressions on PyMC."""

from pymc_svar import datasets
from pymc_svar.analysis.decompositions import historical_decomposition, variance_decomposition
from pymc_svar.analysis.forecasting import forecast
from pymc_svar.analysis.in_sample import conditional_sd, fitted_values, residuals, structural_shocks
from pymc_svar.analysis.overview import overview
from pymc_svar.analysis.regimes import regime_probabilities
from pymc_svar.analysis.responses import dynamic_multipliers, impulse_responses
from pymc_svar.analysis.stability import companion_matrix, largest_root
from pymc_svar.analysis.summary import summary
from pymc_svar.analysis.verify_autoregression import (
    verify_autoregression,
    verify_granger_noncausality,
)
from pymc_svar.analysis.verify_identification import verify_identification
from pymc_svar.models.hierarchical import Hierarchical
from pymc_svar.models.svar import svar
from pymc_svar.models.volatility.breaks import KnownBreaks
from pymc_svar.models.volatility.stochastic import StochasticVolatility
from pymc_svar.models.volatility.student_t import StudentT
from pymc_svar.models.volatility.switching import MarkovSwitching, NormalMixture
from pymc_svar.plots.decompositions import (
    plot_historical_decomposition,
    plot_variance_decomposition,
)
from pymc_svar.plots.regimes import plot_regime_probabilities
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
from pymc_svar.results.volatility import Volatility
from pymc_svar.sampling.posterior import sample

__all__ = [
    "ConvergenceWarning",
    "Hierarchical",
    "KnownBreaks",
    "MarkovSwitching",
    "NormalMixture",
    "StochasticVolatility",
    "StudentT",
    "Volatility",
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
    "plot_regime_probabilities",
    "plot_residuals",
    "plot_structural_shocks",
    "plot_variance_decomposition",
    "regime_probabilities",
    "residuals",
    "sample",
    "structural_shocks",
    "summary",
    "svar",
    "variance_decomposition",
    "verify_autoregression",
    "verify_granger_noncausality",
    "verify_identification",
]
