"""Compiled Gibbs steps for PyMC. Importing the package registers them with `pm.sample`."""

from custom_steps.compiling.jit import (
    Cube,
    IntMatrix,
    IntVector,
    Matrix,
    NumericalError,
    RandomState,
    Vector,
)
from custom_steps.compiling.kernel import kernel
from custom_steps.engine.block import Block, Chain, Refusal, SweepState
from custom_steps.engine.model_graph import ModelGraph, parameters
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.generic.step import GenericStep
from custom_steps.numerics.random import chi_square, gamma, normal, uniform
from custom_steps.var.coefficients.by_row import CoefficientRows
from custom_steps.var.coefficients.collapsed_scales import TightnessStep
from custom_steps.var.coefficients.joint import JointCoefficients
from custom_steps.var.coefficients.restricted import RestrictedCoefficients
from custom_steps.var.coefficients.steady_state import SteadyStateStep
from custom_steps.var.coefficients.weighted import WeightedCoefficients
from custom_steps.var.conjugate.step import ConjugateStep
from custom_steps.var.drift.step import DriftStep
from custom_steps.var.factors.step import FactorStep
from custom_steps.var.instruments.step import InstrumentStep
from custom_steps.var.latent.step import LatentSeriesStep
from custom_steps.var.missing.step import MissingDataStep
from custom_steps.var.pooling.step import PoolingStep
from custom_steps.var.row_priors.shrinkage import ShrinkageHierarchy
from custom_steps.var.structure.baumeister_hamilton import BaumeisterHamiltonStep
from custom_steps.var.structure.restricted import RestrictedStructureStep
from custom_steps.var.structure.waggoner_zha import WaggonerZha
from custom_steps.var.switching.step import SwitchingStep
from custom_steps.var.volatility.common import CommonScaleStep
from custom_steps.var.volatility.regimes.paths import RegimePathStep
from custom_steps.var.volatility.regimes.transitions import RegimeTransitionStep
from custom_steps.var.volatility.regimes.variances import RegimeVarianceStep
from custom_steps.var.volatility.stochastic.step import StochasticVolatilityStep
from custom_steps.var.volatility.student_t import StudentTStep
from custom_steps.var.wishart_walks.step import WishartWalkStep

__all__ = [
    "BaumeisterHamiltonStep",
    "Block",
    "Chain",
    "CoefficientRows",
    "CommonScaleStep",
    "ConjugateStep",
    "Cube",
    "DriftStep",
    "FactorStep",
    "GenericStep",
    "GibbsStep",
    "InstrumentStep",
    "IntMatrix",
    "IntVector",
    "JointCoefficients",
    "LatentSeriesStep",
    "Matrix",
    "MissingDataStep",
    "ModelGraph",
    "NumericalError",
    "PoolingStep",
    "RandomState",
    "Refusal",
    "RegimePathStep",
    "RegimeTransitionStep",
    "RegimeVarianceStep",
    "RestrictedCoefficients",
    "RestrictedStructureStep",
    "ShrinkageHierarchy",
    "SteadyStateStep",
    "StochasticVolatilityStep",
    "StudentTStep",
    "SweepState",
    "SwitchingStep",
    "TightnessStep",
    "Vector",
    "WaggonerZha",
    "WeightedCoefficients",
    "WishartWalkStep",
    "chi_square",
    "gamma",
    "kernel",
    "normal",
    "parameters",
    "register_step",
    "uniform",
]
