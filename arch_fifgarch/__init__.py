"""Asymmetric long-memory volatility models for arch."""

from importlib import import_module
from importlib.metadata import version
from types import ModuleType

from arch_fifgarch import _legacy
from arch_fifgarch._pickle_tags import INTERNAL_CLASSES
from arch_fifgarch._utils import pickling
from arch_fifgarch.bayes.result import PosteriorSample
from arch_fifgarch.bayes.sampling import sample_posterior
from arch_fifgarch.data.prices import log_returns
from arch_fifgarch.data.range_variance import range_variance
from arch_fifgarch.data.realized_variance import realized_variance
from arch_fifgarch.data.screening import screen_returns
from arch_fifgarch.distributions import (
    GeneralizedT,
    GramCharlier,
    JohnsonSU,
    MovingSkewStudent,
    NormalInverseGaussian,
    SkewGED,
    Stable,
)
from arch_fifgarch.exceptions import (
    DataWarning,
    ExplosionWarning,
    FragileFitWarning,
    RefitWarning,
    SimulationWarning,
    SuspectReturnWarning,
)
from arch_fifgarch.forecasting.benchmarks import EWMA, HistoricalSimulation
from arch_fifgarch.forecasting.covariance_evaluation import CovarianceEvaluation
from arch_fifgarch.forecasting.evaluation_result import Evaluation
from arch_fifgarch.forecasting.prediction_intervals import prediction_intervals
from arch_fifgarch.forecasting.risk import in_sample_risk, risk_measures
from arch_fifgarch.forecasting.rolling_covariance import RollingCovariance
from arch_fifgarch.forecasting.rolling_result import RollingForecast
from arch_fifgarch.forecasting.term_structure import (
    price_paths,
    volatility_term_structure,
)
from arch_fifgarch.inference.comparison import Comparison, compare
from arch_fifgarch.inference.diagnostics import diagnose
from arch_fifgarch.inference.long_memory import estimate_memory, rescaled_range
from arch_fifgarch.inference.profile_intervals import profile_intervals
from arch_fifgarch.inference.stylized_facts import sample_correlations, shock_asymmetry
from arch_fifgarch.inference.summary_table import SummaryTable, summary_table
from arch_fifgarch.models.base.likelihood_result import HiddenResult
from arch_fifgarch.models.censored.model import CensoredGARCH, CensoredResult
from arch_fifgarch.models.moment_estimators.gmm import fit_gmm
from arch_fifgarch.models.moment_estimators.result import MomentResult
from arch_fifgarch.models.moment_estimators.whittle import fit_whittle
from arch_fifgarch.models.multivariate.bekk import BEKK, VECH, FactorGARCH
from arch_fifgarch.models.multivariate.dcc import CCC, DCC
from arch_fifgarch.models.multivariate.dcc_result import CorrelationResult
from arch_fifgarch.models.multivariate.result import MultivariateResult
from arch_fifgarch.models.multivariate.result_forecasts import CovarianceForecast
from arch_fifgarch.models.realized.har import HAR, HARResult
from arch_fifgarch.models.realized.result import RealizedResult
from arch_fifgarch.models.regimes.markov_switching import MarkovSwitching
from arch_fifgarch.models.regimes.result import RegimeResult
from arch_fifgarch.models.regimes.swarch import SWARCH
from arch_fifgarch.models.stochastic.almsv import ALMSV
from arch_fifgarch.models.stochastic.randomized_garch import RandomizedGARCH
from arch_fifgarch.models.stochastic.result import ALMSVResult
from arch_fifgarch.models.univariate.arch_model import arch_model, register
from arch_fifgarch.models.univariate.arma import ARFIMA, ARMA
from arch_fifgarch.models.univariate.estimator import Estimator
from arch_fifgarch.models.univariate.fixed_result import FixedResult, UpdatedResult
from arch_fifgarch.models.univariate.forecast_result import Forecast
from arch_fifgarch.models.univariate.in_mean import InMean, LeBaron
from arch_fifgarch.models.univariate.restriction_tests import long_memory_test
from arch_fifgarch.models.univariate.result import Result
from arch_fifgarch.process import LogNewsProcess, NewsProcess, Parameter, Process
from arch_fifgarch.theory.moments import Moments, moments
from arch_fifgarch.theory.responses import arch_weights, impulse_response, news_impact
from arch_fifgarch.volatility import (
    ANSTGARCH,
    FGARCH,
    FIEGARCH,
    FIFGARCH,
    FINGARCH,
    FITGARCH,
    GQARCH,
    HYGARCH,
    IGARCH,
    QGARCH,
    QTARCH,
    VGARCH,
    VSARCH,
    BoxCoxFIFGARCH,
    ComponentGARCH,
    HeterogeneousGARCH,
    LogGARCH,
    NonlinearGARCH,
    RealizedGARCH,
    SmoothTransitionGARCH,
)
from arch_fifgarch.workflows.backtest_report import BacktestReport, backtest_report
from arch_fifgarch.workflows.compare_family import compare_family
from arch_fifgarch.workflows.evaluate import PanelEvaluation, evaluate
from arch_fifgarch.workflows.fit_many import fit_many
from arch_fifgarch.workflows.forecast_many import forecast_many
from arch_fifgarch.workflows.from_json import from_json
from arch_fifgarch.workflows.prior import Prior
from arch_fifgarch.workflows.rolling_forecast import RollingPanel, rolling_forecast

__version__ = version("arch-fifgarch")

__all__ = [
    "ALMSV",
    "ANSTGARCH",
    "ARFIMA",
    "ARMA",
    "BEKK",
    "CCC",
    "DCC",
    "EWMA",
    "FGARCH",
    "FIEGARCH",
    "FIFGARCH",
    "FINGARCH",
    "FITGARCH",
    "GQARCH",
    "HAR",
    "HYGARCH",
    "IGARCH",
    "QGARCH",
    "QTARCH",
    "SWARCH",
    "VECH",
    "VGARCH",
    "VSARCH",
    "ALMSVResult",
    "BacktestReport",
    "BoxCoxFIFGARCH",
    "CensoredGARCH",
    "CensoredResult",
    "Comparison",
    "ComponentGARCH",
    "CorrelationResult",
    "CovarianceEvaluation",
    "CovarianceForecast",
    "DataWarning",
    "Estimator",
    "Evaluation",
    "ExplosionWarning",
    "FactorGARCH",
    "FixedResult",
    "Forecast",
    "FragileFitWarning",
    "GeneralizedT",
    "GramCharlier",
    "HARResult",
    "HeterogeneousGARCH",
    "HiddenResult",
    "HistoricalSimulation",
    "InMean",
    "JohnsonSU",
    "LeBaron",
    "LogGARCH",
    "LogNewsProcess",
    "MarkovSwitching",
    "MomentResult",
    "Moments",
    "MovingSkewStudent",
    "MultivariateResult",
    "NewsProcess",
    "NonlinearGARCH",
    "NormalInverseGaussian",
    "PanelEvaluation",
    "Parameter",
    "PosteriorSample",
    "Prior",
    "Process",
    "RandomizedGARCH",
    "RealizedGARCH",
    "RealizedResult",
    "RefitWarning",
    "RegimeResult",
    "Result",
    "RollingCovariance",
    "RollingForecast",
    "RollingPanel",
    "SimulationWarning",
    "SkewGED",
    "SmoothTransitionGARCH",
    "Stable",
    "SummaryTable",
    "SuspectReturnWarning",
    "UpdatedResult",
    "arch_model",
    "arch_weights",
    "backtest_report",
    "compare",
    "compare_family",
    "diagnose",
    "estimate_memory",
    "evaluate",
    "fit_gmm",
    "fit_many",
    "fit_whittle",
    "forecast_many",
    "from_json",
    "impulse_response",
    "in_sample_risk",
    "log_returns",
    "long_memory_test",
    "moments",
    "news_impact",
    "prediction_intervals",
    "price_paths",
    "profile_intervals",
    "range_variance",
    "realized_variance",
    "register",
    "rescaled_range",
    "risk_measures",
    "rolling_forecast",
    "sample_correlations",
    "sample_posterior",
    "screen_returns",
    "shock_asymmetry",
    "summary_table",
    "volatility_term_structure",
]

_restore = pickling.restore
pickling.pickle_by_tag(
    INTERNAL_CLASSES
    | {
        name: item
        for name in __all__
        if isinstance(item := globals()[name], type) and not issubclass(item, Warning)
    }
)
_legacy.install()


def __getattr__(name: str) -> ModuleType:
    if name in ("plotting", "testing"):  # only now is matplotlib needed
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
