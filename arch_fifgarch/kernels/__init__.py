"""Compiled recursions, densities and optimiser steps, in AVX2 builds where possible.

Start with ``filter.pxi``, which has the volatility recursion of every model.
"""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from arch_fifgarch.kernels._arma import arma_filter, from_partials
from arch_fifgarch.kernels._autodiff import Program
from arch_fifgarch.kernels._cpu import has_avx2
from arch_fifgarch.kernels._gauss_newton import descend
from arch_fifgarch.kernels._hamilton import SparseTransitions
from arch_fifgarch.kernels._log_prior import LogMixture, LogPrior
from arch_fifgarch.kernels._power_series import MinWeights, Rows, Series, Weights
from arch_fifgarch.kernels._quasi_newton import BFGSState, Maximand, PyMaximand
from arch_fifgarch.kernels._screening import moving_absolute_mean
from arch_fifgarch.kernels.layout import (
    CENTRE,
    CONSTANT,
    LEVEL,
    MEASURE_PARAMETERS,
    SHAPE,
    WEIGHTS,
    CallbackMap,
    DensityCallbacks,
    InMeanForm,
    LagWeights,
    Layout,
    MeasureForm,
    News,
    NewsOperation,
    Operation,
    TracedMap,
    pack,
)

if not TYPE_CHECKING and has_avx2() and find_spec(f"{__name__}._avx2"):
    from arch_fifgarch.kernels._avx2 import (
        GROUPS,
        UNROLLED_SUMS,
        CompiledObjective,
        Evaluation,
        Filter,
        GuideTable,
        MeasuredPass,
        PathState,
        Tape,
        TracedNews,
        add_weighted_moments,
        generalized_error,
        leave_one_out_intercepts,
        news_of_shocks,
        normal,
        run_affine,
        student,
        student_constant,
        sum_of_logs,
        tilted_draws,
    )
else:
    from arch_fifgarch.kernels._portable import (
        GROUPS,
        UNROLLED_SUMS,
        CompiledObjective,
        Evaluation,
        Filter,
        GuideTable,
        MeasuredPass,
        PathState,
        Tape,
        TracedNews,
        add_weighted_moments,
        generalized_error,
        leave_one_out_intercepts,
        news_of_shocks,
        normal,
        run_affine,
        student,
        student_constant,
        sum_of_logs,
        tilted_draws,
    )

if not TYPE_CHECKING and has_avx2() and find_spec(f"{__name__}._densities_avx2"):
    from arch_fifgarch.kernels import _covariance_avx2 as matrices
    from arch_fifgarch.kernels import _densities_avx2 as densities
else:
    from arch_fifgarch.kernels import _covariance as matrices
    from arch_fifgarch.kernels import _densities as densities

__all__ = [
    "CENTRE",
    "CONSTANT",
    "GROUPS",
    "LEVEL",
    "MEASURE_PARAMETERS",
    "SHAPE",
    "UNROLLED_SUMS",
    "WEIGHTS",
    "BFGSState",
    "CallbackMap",
    "CompiledObjective",
    "DensityCallbacks",
    "Evaluation",
    "Filter",
    "GuideTable",
    "InMeanForm",
    "LagWeights",
    "Layout",
    "LogMixture",
    "LogPrior",
    "Maximand",
    "MeasureForm",
    "MeasuredPass",
    "MinWeights",
    "News",
    "NewsOperation",
    "Operation",
    "PathState",
    "Program",
    "PyMaximand",
    "Rows",
    "Series",
    "SparseTransitions",
    "Tape",
    "TracedMap",
    "TracedNews",
    "Weights",
    "add_weighted_moments",
    "arma_filter",
    "densities",
    "descend",
    "from_partials",
    "generalized_error",
    "leave_one_out_intercepts",
    "matrices",
    "moving_absolute_mean",
    "news_of_shocks",
    "normal",
    "pack",
    "run_affine",
    "student",
    "student_constant",
    "sum_of_logs",
    "tilted_draws",
]
