"""Covariances of several series, and the risk of portfolios of them."""

from arch_fifgarch.multivariate.bekk import BEKK, VECH, FactorGARCH
from arch_fifgarch.multivariate.dcc import CCC, DCC
from arch_fifgarch.multivariate.dcc_result import CorrelationResult
from arch_fifgarch.multivariate.evaluation import CovarianceEvaluation
from arch_fifgarch.multivariate.forecast import CovarianceForecast
from arch_fifgarch.multivariate.model import MultivariateModel
from arch_fifgarch.multivariate.result import MultivariateResult
from arch_fifgarch.multivariate.rolled import RollingCovariance

__all__ = [
    "BEKK",
    "CCC",
    "DCC",
    "VECH",
    "CorrelationResult",
    "CovarianceEvaluation",
    "CovarianceForecast",
    "FactorGARCH",
    "MultivariateModel",
    "MultivariateResult",
    "RollingCovariance",
]
