"""A filter that takes its news from a numpy function, and its lags from the kernel.

If the news depends only on observed residuals, one call gives it for all periods. In a
simulation, or if the news depends on the variance, the periods must be computed one at
a time. The function is then traced, so that the kernel can evaluate it.

The model is that of `NewsProcess` (``user_news_process.py``), written in deviations
from the presample values `level` of h and `centre` of x:

    x_t = news(e_t, e_{t-1}, ..., sigma_t^2, sigma_{t-1}^2, ...)
    h_t = level + s_t,    s_t = constant + a linear filter of past s and x - centre

Here e is the residual, and h is sigma^power or ln sigma^2. `CallbackFilter` computes
the first line. The *kernel*, the compiled `Filter` of ``kernels/filter.pxi``, computes
the second: for these models its `observe` takes x in place of the residuals.

To trace the function is to call it once on symbols, which record each operation for the
kernel to replay. If that fails, a Python loop calls it in each period.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.kernels import Filter, NewsOperation, PathState, TracedNews
from arch_fifgarch.process.simulation import PathStepper, by_lag

_OPERATIONS: dict[Any, NewsOperation] = {
    np.add: NewsOperation.PLUS,
    np.subtract: NewsOperation.MINUS,
    np.multiply: NewsOperation.TIMES,
    np.divide: NewsOperation.OVER,
    np.power: NewsOperation.TO_THE,
    np.where: NewsOperation.WHERE,
    np.float_power: NewsOperation.TO_THE,
    np.fabs: NewsOperation.ABSOLUTE,
    **dict.fromkeys((np.fmax, np.bitwise_or, np.logical_or), NewsOperation.MAXIMUM),
    **dict.fromkeys((np.fmin, np.bitwise_and, np.logical_and), NewsOperation.MINIMUM),
    special.erf: NewsOperation.ERF,
    special.erfc: NewsOperation.ERFC,
    **{getattr(np, a.name.lower(), None): a for a in NewsOperation},
}
# Functions that the kernel lacks, written in terms of those that it has.
_COMPOSITE: dict[Any, Callable[..., Any]] = {
    np.negative: lambda a: -1.0 * a,
    np.positive: lambda a: a,
    np.square: lambda a: a * a,
    np.greater: lambda a, b: np.less(b, a),
    np.greater_equal: lambda a, b: np.less_equal(b, a),
    np.not_equal: lambda a, b: 1 - np.equal(a, b),
    np.invert: lambda a: 1 - a,
    np.clip: lambda a, low, high: np.minimum(np.maximum(a, low), high),
    special.expit: lambda a: 1 / (1 + np.exp(-a)),
    special.ndtr: lambda a: special.erfc(-a / 2**0.5) / 2,
    np.logaddexp: lambda a, b: np.maximum(a, b) + np.log1p(np.exp(-abs(a - b))),
}

# The kernel's range of volatility.
_MIN_SIGMA, _MAX_SIGMA = 1e-60, 1e60


class _Symbol(NDArrayOperatorsMixin):
    """A symbolic scalar. `slots` and `steps` are shared by the whole trace.

    `slots` has a value for each input, constant and result, and `index` is this
    symbol's position there. A step is [operation, result's slot, three operands'
    slots].
    """

    def __init__(self, slots: list[float], steps: list[list[int]]) -> None:
        self.slots, self.steps, self.index = slots, steps, len(slots)
        slots.append(0.0)

    def _slot_of(self, value: Any) -> int:
        """The index of an operand's slot; a constant is given a new one."""
        if isinstance(value, _Symbol):
            return value.index
        self.slots.append(float(value))
        return len(self.slots) - 1

    def _apply(self, function: object, inputs: Sequence[Any]) -> Any:
        if function in _COMPOSITE:
            return _COMPOSITE[function](*inputs)
        if function not in _OPERATIONS:
            raise TypeError(f"the kernel has no {function}")
        operands = [*map(self._slot_of, inputs), 0, 0][:3]
        result = _Symbol(self.slots, self.steps)
        self.steps.append([_OPERATIONS[function], result.index, *operands])
        return result

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, **options: object
    ) -> Any:
        return self._apply(ufunc if method == "__call__" else method, inputs)

    def __array_function__(
        self, function: object, types: object, args: Any, options: Mapping[str, object]
    ) -> Any:
        return self._apply(function, args)

    def __bool__(self) -> bool:
        raise TypeError("a symbol has no value")


def trace_news(news: Callable[[Any, Any], Any], window: Array) -> TracedNews | None:
    """Trace `news` into a kernel program; None if it uses an unsupported operation.

    `window` is the recent residuals and variances, (2, lags), the latest first.
    """
    slots: list[float] = []
    steps: list[list[int]] = []
    resids, variances = ([_Symbol(slots, steps) for _ in row] for row in window)
    try:
        # The last step gives the news.
        resids[0]._apply(np.add, (news(resids, variances), 0.0))
    except (TypeError, AttributeError):
        return None
    return TracedNews(steps, slots, window)


class NewsCallback(NamedTuple):
    """A news function of recent residuals and variances, each a list by lag."""

    news: Callable[[Any, Any], Any]
    lags: int
    # Whether it reads the variances. If so, a period's news cannot be computed until
    # the filter has given that period's variance.
    waits: bool

    def blank(self) -> Array:
        """Presample residuals of 0 and variances of 1, (2, lags)."""
        return np.array([np.zeros(self.lags), np.ones(self.lags)])

    def values(self, resids: Any, variances: Any) -> Array:
        """Evaluate the news on an array for each lag, and check the result's shape."""
        news = np.asarray(self.news([e.copy() for e in resids], variances), dtype=float)
        if news.shape != resids[0].shape:
            raise ValueError(
                f"news must give a value for each of {resids[0].shape} residuals; got "
                f"a shape of {news.shape}"
            )
        return np.ascontiguousarray(news)


class CallbackFilter:
    """A `Recursion` that passes user-defined news to a kernel filter.

    It models h = sigma^power, or ln sigma^2 if `power` is 0. `centre` is the presample
    news, from which the kernel measures all news.

    `state` is the kernel filter, and `_window` has the latest residuals and variances,
    (2, lags). `weights(n)` gives the ARCH(infinity) weights, the effects on h of news 1
    to n periods before.
    """

    def __init__(
        self, state: Filter, callback: NewsCallback, power: float, centre: float
    ) -> None:
        self._state, self._callback = state, callback
        self._power, self._centre = power, centre
        self.weights, self._window = state.weights, callback.blank()
        if callback.lags == 1:  # a stored state has no room for earlier residuals
            self.saved, self.resume = state.saved, state.resume
        self._num_too_low = self._num_too_high = 0
        self._has_started = False

    @property
    def too_low(self) -> int:
        """How often h was not positive."""
        return self._state.too_low + self._num_too_low

    @property
    def too_high(self) -> int:
        """How often h was above the kernel's range."""
        return self._state.too_high + self._num_too_high

    @cached_property
    def _traced(self) -> TracedNews | None:
        return trace_news(self._callback.news, self._window)

    def _volatility(self, h: Array) -> Array:
        if not self._power:
            return np.exp(h / 2)
        return np.asarray(np.maximum(h, 0) ** (1 / self._power))

    def _next_volatility(self) -> Array:
        """The next period's volatility, (1,), without advancing."""
        # One period ahead, h does not depend on the expected news.
        self._state.project(0.0, 0.0, 0.0, h := np.empty(1))
        return np.fmax(np.fmin(self._volatility(h), _MAX_SIGMA), _MIN_SIGMA)

    def _advance_at_once(self, resids: Array, variances: Array, sigma: Array) -> None:
        """Advance over residuals whose news can be evaluated all at once."""
        rows = by_lag(resids, self._window[0]), by_lag(variances, self._window[1])
        self._state.observe(self._callback.values(*rows), sigma)
        if len(resids):
            self._window[:] = [[lagged[-1] for lagged in row] for row in rows]

    def _run_by_period(self, data: Array, sigma: Array, standardized: bool) -> None:
        """Advance one period at a time, in the kernel if the news could be traced."""
        if self._traced:
            self._state.run_traced(self._traced, data, sigma, standardized)
            return
        for t, value in enumerate(data[:, None]):
            volatility = self._next_volatility()
            self._advance_at_once(
                value * volatility if standardized else value,
                volatility**2,
                sigma[t:][:1],
            )

    @np.errstate(all="ignore")
    def observe(self, resids: Array, sigma: Array) -> None:
        """Advance over residuals, writing each one's volatility."""
        if self._callback.waits:
            self._run_by_period(resids, sigma, standardized=False)
        else:
            # The variances are not read, so the residuals stand in for them.
            self._advance_at_once(resids, resids, sigma)

    @np.errstate(all="ignore")
    def simulate(self, z: Array, sigma: Array) -> None:
        """Advance over standardized shocks, writing each one's volatility."""
        self._run_by_period(z, sigma, standardized=True)

    @np.errstate(all="ignore")
    def follow(self, resid: float) -> float:
        """Take the last period's residual, if any, and give this period's variance."""
        if self._has_started:
            self.observe(np.array([resid]), np.empty(1))
        self._has_started = True
        return float(self._next_volatility()[0] ** 2)

    def project(self, *arguments: Any, **_: Any) -> None:
        """Write the expected future h into the last argument, without advancing.

        The others give the expected news as a linear function of h. With one lag they
        are (a, b, c) in E[x_t] = a + b h_t + c h_{t-1}. With several they are a_0, b_0,
        a_1, b_1, ...: if the residual k periods before t is still unobserved, it adds
        a_k + b_k h_{t-k} to E[x_t], beyond the news with that lag at its value in
        `NewsCallback.blank`.
        """
        *terms, h = arguments
        if (lags := self._callback.lags) == 1:
            self._state.project(*arguments)
            return
        # The news at each horizon from the residuals that are already observed. In
        # each of `rows`, entry (k, j) is lag k at horizon j, which is blank if k <= j.
        window = np.hstack((self._callback.blank(), self._window))
        rows = (
            row[lags - 1 - np.arange(lags) + np.arange(lags)[:, None]] for row in window
        )
        # Add the a_k of the unobserved lags. This is constant from horizon lags - 1 on.
        known = self._callback.values(*rows) + np.cumsum(terms[::2]) - self._centre
        slopes, response = np.array(terms[1::2]), np.zeros(1)
        # Start from the h that follows if all future news is at `centre`. Then, period
        # by period, add the effect of the expected news less `centre`.
        convolver = PathState(self._state, self.weights(len(h)), 1)
        self._state.project(self._centre, 0.0, 0.0, h)
        for j in range(len(h) - 1):
            latest = h[j::-1][:lags]
            # E[x_j] - centre, which `advance` overwrites with the effect on h[j + 1] of
            # the news at all horizons up to j.
            response[0] = known[min(j, lags - 1)] + slopes[: len(latest)].dot(latest)
            convolver.advance(j, response)
            h[j + 1] += response[0]

    def path_stepper(self, weights: Array, count: int) -> PathStepper:
        """Step `count` paths for ``len(weights)`` periods, without advancing.

        The generator yields each period's volatilities and is sent its residuals. A
        path's h is a common baseline, with all future news at `centre`, plus its own
        news less `centre`, convolved with the ARCH(infinity) `weights`.
        """
        baseline, deviations = np.empty(len(weights)), np.zeros(count)
        convolver = PathState(self._state, weights, count)
        self._state.project(self._centre, 0.0, 0.0, baseline)
        resids, variances = (
            [deviations + value for value in row] for row in self._window
        )
        for j, h in enumerate(baseline):
            sigma = self._volatility(h + deviations)
            self._num_too_low += int((sigma <= _MIN_SIGMA).sum())
            self._num_too_high += int((~(sigma < _MAX_SIGMA)).sum())
            sigma = np.fmax(np.fmin(sigma, _MAX_SIGMA), _MIN_SIGMA)
            resids = [(yield sigma), *resids[:-1]]
            variances = [sigma**2, *variances[:-1]]
            if j + 1 < len(baseline):
                deviations = self._callback.values(resids, variances) - self._centre
                # This overwrites the centred news with the next deviations of h.
                convolver.advance(j, deviations)

    @np.errstate(all="ignore")
    def paths(
        self, weights: Array, z: Array, variances: Array | None, shocks: Array
    ) -> None:
        """Simulate a path for each row of `z`, (paths, horizon), without advancing."""
        steps, resids = self.path_stepper(weights, len(z)), np.empty(0)
        for j in range(len(weights)):
            sigma = steps.send(resids) if j else next(steps)
            shocks[:, j] = resids = sigma * z[:, j]
            if variances is not None:
                variances[:, j] = sigma**2
