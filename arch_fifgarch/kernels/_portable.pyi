from arch_fifgarch._utils.type_aliases import Array, Batch
from arch_fifgarch.kernels._log_prior import LogPrior
from arch_fifgarch.kernels._quasi_newton import Maximand
from arch_fifgarch.kernels.layout import (
    CallbackMap,
    DensityCallbacks,
    Layout,
    TracedMap,
)

GROUPS: int
UNROLLED_SUMS: int

class TracedNews:
    def __init__(
        self, steps: list[list[int]], slots: list[float], window: Array
    ) -> None: ...

class Filter:
    position: int
    too_low: int
    too_high: int
    centre: float
    def __init__(
        self,
        layout: Layout,
        coefficients: Array,
        capacity: int,
        exog_term: Array | None = None,
    ) -> None: ...
    def observe(self, resids: Array, sigma: Array) -> None: ...
    def observe_in_mean(
        self, raw_resids: Array, form: int, rate: float, multiplier: Array, sigma: Array
    ) -> None: ...
    def simulate(self, z: Array, sigma: Array) -> None: ...
    def run_traced(
        self, traced: TracedNews, data: Array, sigma: Array, standardized: bool
    ) -> None: ...
    def saved(self) -> tuple[Array, Array, Array, float]: ...
    def resume(
        self, news: Array, levels: Array, sums: Array, lagged_term: float
    ) -> None: ...
    def follow(self, resid: float) -> float: ...
    def project(
        self, intercept: float, slope: float, lag_slope: float, h: Array
    ) -> None: ...
    def weights(self, lags: int) -> Array: ...
    def volatilities(self, h: Array, sigma: Array) -> None: ...
    def news_of(
        self, h: Array, sigma: Array, resids: Array, lagged_term: Array, x: Array
    ) -> None: ...
    def news_factors(self, z: Array) -> Array | None: ...
    def paths(
        self,
        weights: Array,
        z: Array,
        variances: Array | None,
        shocks: Array,
        factors: Array | None = None,
    ) -> None: ...

class GuideTable:
    def __init__(self, cdf: Array) -> None: ...
    def invert(self, edges: Array, uniforms: Array) -> None: ...

def tilted_draws(
    mean: Array,
    responses: Array,
    surprises: Array,
    plain: GuideTable,
    tilted: GuideTable,
    tilt: Array,
    shares: Array,
    order: float,
    uniforms: Array,
) -> tuple[Array, Array]: ...
def add_weighted_moments(
    means: Array,
    responses: Array,
    drawn: Array,
    weights: Array,
    exponent: float,
    if_negative: float,
    sums: Array,
) -> None: ...
def leave_one_out_intercepts(
    targets: Array, controls: Array, ridge: float
) -> Array: ...

class PathState:
    def __init__(self, source: Filter, weights: Array, paths: int = ...) -> None: ...
    def advance(self, t: int, news: Array) -> None: ...

def sum_of_logs(sigma: Array) -> float: ...
def normal(z: Array, derivs: Array) -> float: ...
def generalized_error(z: Array, nu: float, derivs: Array) -> float: ...
def student(z: Array, nu: float, derivs: Array) -> float: ...
def student_constant(nu: float) -> tuple[float, float]: ...

class Evaluation:
    tape: Tape
    coefficients: Array
    resids: Array
    sigma: Array
    z: Array
    density_derivs: Array
    s_bar_by_period: Array
    neg_dz_dlog_sigma: Array
    def __init__(
        self,
        layout: Layout,
        nobs: int,
        size: int,
        shapes: int,
        positions: Batch,
        gain_map: Array | None = None,
    ) -> None: ...
    def set_inputs(
        self,
        resid_jacobian: Array,
        exog_term: Array | None = None,
        news: Array | None = None,
        d_levels: Array | None = None,
    ) -> None: ...
    def set_in_mean(
        self,
        form: int,
        origin: float,
        rate: float,
        multiplier: Array,
        index: int,
        d_resid_d_coef: Array,
    ) -> None: ...

class CompiledObjective(Maximand):
    def __init__(
        self,
        limits: Array,
        kernel: Evaluation,
        mapping: TracedMap | CallbackMap,
        callbacks: DensityCallbacks,
        prior: LogPrior | None,
        min_sigma: float,
    ) -> None: ...
    def loglikelihood(self, point: Array) -> float: ...
    def record(self, point: Array, smoothing: float) -> None: ...
    def frozen_gradient(self, point: Array) -> Array: ...
    def all_params(self, point: Array) -> Array: ...

class Tape:
    def __init__(self, nobs: int) -> None: ...
    def record(
        self, source: Filter, z: Array, sigma: Array, smoothing: float
    ) -> float: ...
    def gradient(self, score: Array) -> tuple[Array, Array, Array]: ...
    def tangents(
        self,
        coefficients: Array,
        resids: Array | None,
        exog_term: Array | None,
        log_sigma: Array,
    ) -> None: ...
    def transposed_filter(self, coefficients: Array, s_bar: Array) -> Array: ...

def news_of_shocks(form: int, params: Array, z: Array, u: Array) -> Array: ...
def run_affine(source: Filter, intercepts: Array, slopes: Array) -> Array: ...

class MeasuredPass:
    sigma: Array
    z: Array
    u: Array
    news: Array
    log_scales: float
    measure_loglikelihood: float
    def __init__(
        self,
        source: Filter,
        form: int,
        params: Array,
        resids: Array,
        log_measure: Array,
        calendar: Array,
    ) -> None: ...
    def partials(self, score: Array, smoothing: float) -> tuple[Array, Array, Tape]: ...
