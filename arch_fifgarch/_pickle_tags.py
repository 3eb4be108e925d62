"""The tags by which pickles name the classes that are not public.

A public class has its name as its tag. A tag is part of the stored format, so it stays
when its class is moved or renamed.

The package's ``__init__`` registers `INTERNAL_CLASSES` with `pickle_by_tag`, in
``_utils/pickling.py``. A pickle then holds the tag in place of the import path.
"""

from arch_fifgarch.base.forecaster import (
    ForecastDiagnostics,
    ForecastOptions,
    RefitWindow,
)
from arch_fifgarch.base.parameterized_process import ParameterizedProcess
from arch_fifgarch.base.summary import Report, Summary, Table
from arch_fifgarch.base.wald import WaldDiagnostic
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.forecasting.benchmarks import BenchmarkForecast
from arch_fifgarch.forecasting.outside import TableForecast
from arch_fifgarch.forecasting.refits import Refit
from arch_fifgarch.models.multivariate.changing_universe import ChangingUniverse
from arch_fifgarch.models.multivariate.marginals import MarginalSpecification
from arch_fifgarch.models.multivariate.standard_errors import StandardErrors
from arch_fifgarch.models.realized.model import RealizedModel
from arch_fifgarch.models.univariate.adapters import ArchModelAdapter
from arch_fifgarch.models.univariate.forecast_result import OneStepForecast
from arch_fifgarch.models.univariate.in_mean import HARInMean
from arch_fifgarch.models.univariate.mean_models import (
    ARX,
    HARX,
    LS,
    ConstantMean,
    MAMean,
    ZeroMean,
)
from arch_fifgarch.models.univariate.result import ArchProcessResult
from arch_fifgarch.priors.mixture import MixturePrior
from arch_fifgarch.process.filter_state import InitialConditions
from arch_fifgarch.process.likelihood.arma import ARMAOrders
from arch_fifgarch.process.likelihood.covariance import ParameterCovariance
from arch_fifgarch.theory.almsv import ALMSVMoments
from arch_fifgarch.theory.arch_infinity import ArchInfinityMoments
from arch_fifgarch.theory.base import AnalyticMoments, InfiniteVarianceMoments
from arch_fifgarch.theory.egarch import EGARCHMoments
from arch_fifgarch.theory.first_order import FirstOrderMoments
from arch_fifgarch.theory.markov_quadrature import MarkovQuadrature, QuadraticMoments
from arch_fifgarch.theory.simulated import SimulatedMoments
from arch_fifgarch.workflows.compare_family import FamilyComparison

INTERNAL_CLASSES: dict[str, type] = {
    "ALMSVMoments": ALMSVMoments,
    "ARMAOrders": ARMAOrders,
    "ARX": ARX,
    "AnalyticMoments": AnalyticMoments,
    "ArchInfinityMoments": ArchInfinityMoments,
    "ArchModelAdapter": ArchModelAdapter,
    "ArchProcessResult": ArchProcessResult,
    "BenchmarkForecast": BenchmarkForecast,
    "ChangingUniverse": ChangingUniverse,
    "ConstantMean": ConstantMean,
    "EGARCHMoments": EGARCHMoments,
    "FamilyComparison": FamilyComparison,
    "FirstOrderMoments": FirstOrderMoments,
    "ForecastDiagnostics": ForecastDiagnostics,
    "ForecastOptions": ForecastOptions,
    "HARInMean": HARInMean,
    "HARX": HARX,
    "InfiniteVarianceMoments": InfiniteVarianceMoments,
    "InitialConditions": InitialConditions,
    "Innovations": Innovations,
    "LS": LS,
    "MAMean": MAMean,
    "MarginalSpecification": MarginalSpecification,
    "MarkovQuadrature": MarkovQuadrature,
    "MixturePrior": MixturePrior,
    "OneStepForecast": OneStepForecast,
    "ParameterCovariance": ParameterCovariance,
    "ParameterizedProcess": ParameterizedProcess,
    "QuadraticMoments": QuadraticMoments,
    "RealizedModel": RealizedModel,
    "Refit": Refit,
    "RefitWindow": RefitWindow,
    "Report": Report,
    "SimulatedMoments": SimulatedMoments,
    "StandardErrors": StandardErrors,
    "Summary": Summary,
    "SummaryTable": Table,
    "TableForecast": TableForecast,
    "WaldDiagnostic": WaldDiagnostic,
    "ZeroMean": ZeroMean,
}
