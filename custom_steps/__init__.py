"""Compiled Gibbs steps for PyMC. Importing the package registers them with `pm.sample`."""

from custom_steps.block import Block, Chain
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
from custom_steps.model_graph import ModelGraph, parameters
from custom_steps.numerics.random import chi_square, gamma, normal, uniform
from custom_steps.step import GibbsStep, register_step
from custom_steps.steps.baumeister_hamilton import BaumeisterHamiltonStep
from custom_steps.steps.coefficient_rows import CoefficientRows
from custom_steps.steps.conjugate import ConjugateStep
from custom_steps.steps.joint_coefficients import JointCoefficients
from custom_steps.steps.regime_path import RegimePathStep
from custom_steps.steps.regime_transitions import RegimeTransitionStep
from custom_steps.steps.regime_variances import RegimeVarianceStep
from custom_steps.steps.shrinkage import ShrinkageHierarchy
from custom_steps.steps.stochastic_volatility import StochasticVolatilityStep
from custom_steps.steps.structural_matrix import WaggonerZha
from custom_steps.steps.student_t import StudentTStep
from custom_steps.steps.weighted_coefficients import WeightedCoefficients

# In this order a sweep computes the residuals once, regimes' parameters start from the initial
# path, and A prefers the faster draws.
for _step in (
    RegimeVarianceStep,
    RegimeTransitionStep,
    RegimePathStep,
    StochasticVolatilityStep,
    StudentTStep,
    WaggonerZha,
    JointCoefficients,
    WeightedCoefficients,
    CoefficientRows,
    ShrinkageHierarchy,
    ConjugateStep,
    BaumeisterHamiltonStep,
):
    register_step(_step)

__all__ = [
    "BaumeisterHamiltonStep",
    "Block",
    "Chain",
    "CoefficientRows",
    "ConjugateStep",
    "Cube",
    "GibbsStep",
    "IntMatrix",
    "IntVector",
    "JointCoefficients",
    "Matrix",
    "ModelGraph",
    "NumericalError",
    "RandomState",
    "RegimePathStep",
    "RegimeTransitionStep",
    "RegimeVarianceStep",
    "ShrinkageHierarchy",
    "StochasticVolatilityStep",
    "StudentTStep",
    "Vector",
    "WaggonerZha",
    "WeightedCoefficients",
    "chi_square",
    "gamma",
    "kernel",
    "normal",
    "parameters",
    "register_step",
    "uniform",
]
