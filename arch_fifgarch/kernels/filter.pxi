# The volatility recursion of every model, for filtering, simulation and forecasting:
#
#     s[t] = constant + exog_term[t] + lag filter of s and of (x - centre) before t
#     h[t] = level + s[t]
#     x[t] = news(h[t], z[t])
#
# h is the transformed variance (sigma^power, or log sigma^2), x the news impact and z
# the standardized residual. `level` and `centre` are the presample h and x, so that
# every buffer starts at zero. `exog_term` is the term of the
# variance regressors. lag_filter.pxd has the lag filter, and news.pxd has x and sigma.
#
# In GARCH(1,1), h is the variance, x = h z^2 is the squared residual, and the lag
# filter is beta s[t-1] + alpha (x[t-1] - centre). A `Filter` takes the model as a
# `layout` (layout.py), which has the lag filter's sizes and the kind of news, and a
# vector of `coefficients`, which has the numbers in the order of the enum below. Of the
# kinds, SIGNED news also has a term in the previous residual, and USER_DEFINED news is
# computed by the user's function.
#
# The lag filter has exact weights on recent news (`taps`), autoregressive terms on past
# s (`feedback`), `nodes` exponential sums with their `gain` for the long-memory tail,
# and corrections at the truncation lag (`far`). Call `observe` to filter residuals,
# `simulate` for one long path, `project` for the expected h, and `paths` for simulated
# forecasts. *Traced* news is a user's numpy code, recorded for the kernel to replay.
#
# `Filter.step` is the first two lines and `news` the third. Filtering, simulation and
# forecasts differ only in where z comes from. The lag filter is linear, so its
# transpose is the same filter run backwards: the gradient costs one more pass.
#
# This file is compiled once for each instruction set. A Filter lives for one call of
# the Python layer, and every array that it is given is checked before any is read.

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, pow
from libc.string cimport memcpy, memset

from .lag_filter cimport (
    LOW_RANK_SUMS, LagFilter, older_terms, add_ar_terms, is_short, is_low_rank,
    add_lag_one, filter_step_each, filter_step,
)
from .news cimport (
    USER_DEFINED, N_SHAPE, SIGNED, News, Derivs, f_power, has_factor, has_free_powers,
    lagged_factor, make_news, make_tables, news, news_derivatives, news_of_factor,
    standardize, volatility,
)
from .in_mean cimport Premium, in_mean_derivative, in_mean_value
from .vector cimport (
    BLOCK, LANES, WIDTH, Power, add_scaled, clamp, correlate, dot, fast_log,
    fill_tables, logs, total_of,
)

fill_tables()
UNROLLED_SUMS = LOW_RANK_SUMS


cdef enum:  # positions in the coefficient vector; the lag filter's weights follow
    LEVEL, CONSTANT, CENTRE, LOG_SCALE, SHAPE
    # The news function's parameters start at SHAPE: shift, rotation, power, news power.
    POWER = SHAPE + 2
    HEAD = SHAPE + N_SHAPE  # the first of the lag filter's weights


cdef int expect_length(str name, Py_ssize_t actual, Py_ssize_t length) except -1:
    if actual != length:
        raise ValueError(f"{name} must have length {length}; got {actual}")
    return 0


include "checks.pxi"


cdef inline double* data_of(double[::1] array) noexcept:
    return &array[0]


cdef inline double* aligned(double* array) noexcept nogil:
    """The first vector-aligned address in an array with WIDTH values to spare."""
    return array + (-<size_t>array // sizeof(double)) % WIDTH


cdef object copy_of(const double* values, Py_ssize_t n):
    array = np.empty(n)
    if n:
        memcpy(data_of(array), values, n * sizeof(double))
    return array


cdef void fill(double* target, const double[::1] values) noexcept:
    if values.shape[0]:
        memcpy(target, &values[0], values.shape[0] * sizeof(double))


cdef inline void copy_strided(
    double* target, Py_ssize_t target_stride, const double* source,
    Py_ssize_t source_stride, Py_ssize_t n,
) noexcept nogil:
    """Copy n <= LANES values, with strides in bytes."""
    cdef Py_ssize_t i, size = sizeof(double)
    if n == LANES and target_stride == source_stride == size:
        memcpy(target, source, LANES * sizeof(double))
    else:
        for i in range(n):
            memcpy(
                <char*>target + i * target_stride,
                <const char*>source + i * source_stride, sizeof(double),
            )


include "traced_news.pxi"


# The previous period's x - centre and s, which a loop keeps in registers.
cdef struct Latest:
    double x, s


@cython.final
cdef class Filter:
    """The state of the volatility recursion, over at most `capacity` periods.

    h is clipped to the range that keeps sigma finite and positive. `too_low` and
    `too_high` count the clipped values.
    """

    cdef:
        LagFilter lag_filter
        News curve  # the news impact curve
        Power[2] tables
        double level, constant
        readonly double centre
        double lagged_term  # what the last residual adds to the next SIGNED news
        double pending_h  # for `follow`, the h whose residual is not yet known
        bint is_pending, is_untruncated
        double* coefs  # a copy of the coefficients
        double* x  # the news less `centre`
        double* s
        double* state  # the lag filter's exponential sums
        const double* extra  # `exog_term`, or null
        # `pad` counts the zeros before x and s, and `size` the coefficients.
        Py_ssize_t capacity, pad, size
        Py_ssize_t extra_start  # the position of the first row of `extra`
        object buffers  # keeps alive the arrays behind the pointers
        readonly Py_ssize_t position, too_low, too_high

    def __cinit__(
        self, layout, const double[::1] coefficients not None, Py_ssize_t capacity,
        const double[::1] exog_term=None,
    ):
        cdef LagFilter* m = &self.lag_filter
        cdef const double[::1] rates = layout.rates
        cdef Py_ssize_t i
        m.n_taps, m.n_feedback, m.n_far = layout.taps, layout.feedback, layout.far
        m.n_nodes = rates.shape[0]
        self.is_untruncated = not layout.truncation
        m.truncation = layout.truncation or capacity + m.n_taps
        if (
            min(m.n_taps - 1, m.n_feedback, m.n_far, capacity - 1) < 0
            or m.n_nodes % WIDTH
            or (m.n_nodes and (m.n_taps % WIDTH or m.n_taps >= m.truncation))
        ):
            raise ValueError(f"inconsistent layout {layout} or capacity {capacity}")
        self.size = HEAD + m.n_taps + m.n_feedback + m.n_nodes + m.n_far
        expect_length("coefficients", coefficients.shape[0], self.size)
        self.capacity, self.pad = capacity, max(m.n_taps + 1, m.n_feedback)

        # One buffer holds four vectors over the exponential sums (decay, decay to the
        # truncation, state and gain), then the coefficients, x and s.
        store = np.zeros(4 * m.n_nodes + self.size + 2 * (self.pad + capacity) + WIDTH)
        self.buffers = store, exog_term
        cdef double* decay = aligned(data_of(store))
        for i in range(m.n_nodes):
            decay[i] = exp(-rates[i])
            if rates[i] * (m.truncation - m.n_taps) < 400:  # else zero, not subnormal
                decay[m.n_nodes + i] = pow(decay[i], m.truncation - m.n_taps)
        m.decay, m.exit_decay = decay, decay + m.n_nodes
        self.state = decay + 2 * m.n_nodes
        self.coefs = decay + 4 * m.n_nodes
        self.x = self.coefs + self.size + self.pad
        self.s = self.x + capacity + self.pad
        self.curve.kind = layout.news
        self.restart(&coefficients[0])
        if exog_term is not None:
            expect_length("exog_term", exog_term.shape[0], capacity)
            self.extra = &exog_term[0]

    cdef void restart(self, const double* coefficients) noexcept nogil:
        """Load new coefficients, and go back to the first period."""
        cdef LagFilter* m = &self.lag_filter
        cdef Py_ssize_t span = m.n_nodes * sizeof(double)
        cdef double* coefs = self.coefs
        memcpy(coefs, coefficients, self.size * sizeof(double))
        self.bind_weights(m, coefs)
        m.gain = <double*>memcpy(coefs - m.n_nodes, m.gain, span)  # aligned
        memset(self.state, 0, span)
        self.level, self.constant = coefs[LEVEL], coefs[CONSTANT]
        self.centre = coefs[CENTRE]
        self.curve = make_news(self.curve.kind, coefs + SHAPE, coefs[LOG_SCALE])
        if self.curve.kind == SIGNED:
            self.lagged_term = (self.curve.c + self.curve.d) * self.level / 2
        self.position = self.too_low = self.too_high = 0

    cdef void bind_weights(
        self, LagFilter* m, const double* coefficients
    ) noexcept nogil:
        """Point the weights of `m` into a coefficient vector."""
        m.taps = coefficients + HEAD
        m.feedback = m.taps + m.n_taps
        m.gain = m.feedback + m.n_feedback
        m.far = m.gain + m.n_nodes

    cdef int check_capacity(self, Py_ssize_t n) except -1:
        if not 0 <= n <= self.capacity - self.position:
            raise ValueError(
                f"{self.capacity - self.position} periods are left; got {n}"
            )
        return 0

    cdef inline Latest latest_at(self, Py_ssize_t t) noexcept nogil:
        return Latest(self.x[t - 1], self.s[t - 1])

    cdef inline double step(
        self, const LagFilter* m, double older, Py_ssize_t t, Latest* latest
    ) noexcept nogil:
        """Store s[t] and return h[t]. `older` is the result of `older_terms` at t."""
        cdef double total = self.constant + (
            self.extra[t - self.extra_start] if self.extra else 0.0
        )
        total = add_ar_terms(m, self.s, t, latest.s, total + older)
        self.s[t] = latest.s = add_lag_one(m, latest.x, total)
        return self.level + latest.s

    cdef double step_once(self, double* state, Py_ssize_t t) noexcept nogil:
        cdef LagFilter* m = &self.lag_filter
        cdef Latest latest = self.latest_at(t)
        return self.step(m, older_terms(m, state, self.x, t), t, &latest)

    cdef inline double clip(self, double h) noexcept nogil:
        """Clip h to its range, counting the values outside it."""
        if self.curve.lowest < h < self.curve.highest:
            return h
        # NaN only ever follows an overflow.
        if h <= self.curve.lowest:
            self.too_low += 1
            return self.curve.lowest
        self.too_high += 1
        return self.curve.highest

    cdef inline double store_news(
        self, int kind, Py_ssize_t t, double x, double resid
    ) noexcept nogil:
        """Store and return x - centre at t, with the lagged term of SIGNED news."""
        x -= self.centre
        if kind == SIGNED:
            x += self.lagged_term
            self.lagged_term = lagged_factor(&self.curve, resid) * resid
        self.x[t] = x
        return x

    cdef void build_tables(self) noexcept nogil:
        """Build the tables of powers that a period-by-period loop uses."""
        if not (self.curve.sigma_table or self.curve.news_table):
            make_tables(&self.curve, self.tables)

    cdef inline void run(
        self, LagFilter m, News curve, const double* data, double* sigma, Py_ssize_t n,
        bint standardized, const Premium* premium,
    ) noexcept nogil:
        """Advance n periods over `data`: residuals, or z if `standardized`."""
        # `scale` is sigma. Each period computes h, then sigma and z, then the news x.
        cdef Py_ssize_t i, t = self.position
        cdef double h, scale, z, x
        cdef Latest latest = self.latest_at(t)
        cdef double older = older_terms(&m, self.state, self.x, t)
        for i in range(n):
            h = self.clip(self.step(&m, older, t + i, &latest))
            if i + 1 < n:  # early, so that it overlaps the latency of the powers
                older = older_terms(&m, self.state, self.x, t + i + 1)
            if standardized:
                volatility(&curve, &h, &scale, 1, 1.0)
                z = data[i]
            elif premium:
                z = standardize(&curve, h, 1.0, &scale)
                z *= data[i] - (
                    premium.coef * premium.multiplier[i] * in_mean_value(premium, scale)
                )
            else:
                z = standardize(&curve, h, data[i], &scale)
            news(&curve, &h, &z, &x, 1)
            latest.x = self.store_news(curve.kind, t + i, x, z * scale)
            sigma[i] = scale
        self.position += n

    cdef inline void run_observable(
        self, LagFilter m, const double* resids, double* sigma, Py_ssize_t n
    ) noexcept nogil:
        """As `run`, but vectorised, for news that depends on the residual alone."""
        cdef News curve = self.curve
        cdef Py_ssize_t i, t, lanes
        cdef double older
        cdef double[BLOCK] ones, h, x
        cdef Latest latest = self.latest_at(self.position)
        curve.news_table = NULL  # so that a lone last value is computed like the rest
        for i in range(BLOCK):
            ones[i] = 1.0
        while n > 0:
            t, lanes = self.position, min(n, BLOCK)
            news(&curve, ones, resids, x, lanes)
            for i in range(lanes):
                self.store_news(curve.kind, t + i, x[i], resids[i])
            for i in range(lanes):
                older = older_terms(&m, self.state, self.x, t + i)
                h[i] = self.clip(self.step(&m, older, t + i, &latest))
                latest.x = self.x[t + i]
            volatility(&curve, h, sigma, lanes, 1.0)
            self.position += lanes
            resids, sigma, n = resids + lanes, sigma + lanes, n - lanes

    cdef inline void run_any(
        self, LagFilter m, const double* resids, double* sigma, Py_ssize_t n
    ) noexcept nogil:
        cdef News curve = self.curve
        if curve.observable:
            self.run_observable(m, resids, sigma, n)
        elif has_free_powers(&curve):
            self.run(m, curve, resids, sigma, n, False, NULL)
        else:
            self.run(m, curve, resids, sigma, n, False, NULL)

    cdef void filter_resids(
        self, const double* resids, double* sigma, Py_ssize_t n
    ) noexcept nogil:
        """Filter n residuals, writing their volatilities."""
        # The identical branches here and in `run_any` are deliberate: each is inlined
        # and optimised for the case that it has tested.
        cdef LagFilter m = self.lag_filter
        if not self.curve.observable:
            self.build_tables()
        if is_low_rank(&m):
            self.run_any(m, resids, sigma, n)
        elif is_short(&m):
            self.run_any(m, resids, sigma, n)
        else:
            self.run_any(m, resids, sigma, n)

    cdef void filter_in_mean(
        self, const double* raw_resids, Premium premium, double* sigma, Py_ssize_t n
    ) noexcept nogil:
        """Filter GARCH-in-mean: each residual is `raw_resids` less the in-mean term."""
        cdef LagFilter m = self.lag_filter
        self.build_tables()
        if is_low_rank(&m):
            self.run(m, self.curve, raw_resids, sigma, n, False, &premium)
        elif is_short(&m):
            self.run(m, self.curve, raw_resids, sigma, n, False, &premium)
        else:
            self.run(m, self.curve, raw_resids, sigma, n, False, &premium)

    def observe_in_mean(
        self, const double[::1] raw_resids not None, int form, double rate,
        const double[::1] multiplier not None, double[::1] sigma not None,
    ):
        """Filter e = raw_resids - multiplier g(sigma), writing each volatility."""
        cdef Py_ssize_t n = raw_resids.shape[0]
        expect_length("multiplier", multiplier.shape[0], n)
        expect_length("sigma", sigma.shape[0], n)
        if self.curve.kind == USER_DEFINED:
            raise ValueError("precomputed news cannot be used with an in-mean term")
        self.check_capacity(n)
        if n:
            with nogil:
                self.filter_in_mean(
                    &raw_resids[0], Premium(form, 1.0, 0.0, rate, &multiplier[0]),
                    &sigma[0], n,
                )

    def observe(self, const double[::1] resids not None, double[::1] sigma not None):
        """Advance over residuals, writing each one's volatility."""
        cdef Py_ssize_t n = resids.shape[0]
        expect_length("sigma", sigma.shape[0], n)
        self.check_capacity(n)
        if n:
            with nogil:
                self.filter_resids(&resids[0], &sigma[0], n)

    def simulate(self, const double[::1] z not None, double[::1] sigma not None):
        """Advance over standardized shocks, writing each one's volatility."""
        cdef Py_ssize_t n = z.shape[0]
        expect_length("sigma", sigma.shape[0], n)
        self.check_capacity(n)
        if n:
            with nogil:
                self.build_tables()
                self.run(self.lag_filter, self.curve, &z[0], &sigma[0], n, True, NULL)

    def run_traced(
        self, TracedNews traced not None, const double[::1] data not None,
        double[::1] sigma not None, bint standardized,
    ):
        """Advance with traced news, over residuals or, if `standardized`, over z."""
        cdef Py_ssize_t i, n = data.shape[0]
        cdef double h, resid
        expect_length("sigma", sigma.shape[0], n)
        self.check_capacity(n)
        with nogil:
            for i in range(n):
                h = self.clip(self.step_once(self.state, self.position))
                volatility(&self.curve, &h, &sigma[i], 1, 1.0)
                resid = data[i] * sigma[i] if standardized else data[i]
                h = traced.news(resid, sigma[i] * sigma[i])
                self.store_news(USER_DEFINED, self.position, h, resid)
                self.position += 1

    cdef Py_ssize_t lags_read(self) noexcept nogil:
        """The number of lags of news that a step reads."""
        cdef LagFilter* m = &self.lag_filter
        if self.is_untruncated or not m.n_nodes:
            return self.pad
        return max(m.truncation + max(m.n_far, 1), self.pad)

    def saved(self):
        """The state for `resume`: recent x and s, exponential sums, `lagged_term`."""
        cdef Py_ssize_t t = self.position, count = min(t, self.lags_read())
        cdef Py_ssize_t lags = max(self.lag_filter.n_feedback, 1)
        return (
            copy_of(self.x + t - count, count),
            copy_of(self.s + t - lags, lags),
            copy_of(self.state, self.lag_filter.n_nodes),
            self.lagged_term,
        )

    def resume(
        self, const double[::1] news not None, const double[::1] levels not None,
        const double[::1] sums not None, double lagged_term,
    ):
        """Continue from another filter's `saved` state, for `capacity` more periods."""
        cdef Py_ssize_t count = news.shape[0], lags = max(self.lag_filter.n_feedback, 1)
        cdef Py_ssize_t span = self.pad + count + self.capacity
        if self.position or self.is_pending:
            raise ValueError("only a new filter can resume")
        expect_length("news", count, min(count, self.lags_read()))
        expect_length("levels", levels.shape[0], lags)
        expect_length("sums", sums.shape[0], self.lag_filter.n_nodes)
        store = np.zeros(2 * span)
        self.buffers = self.buffers, store
        self.x = data_of(store) + self.pad
        self.s = self.x + span
        fill(self.x, news)
        fill(self.s + count - lags, levels)
        fill(self.state, sums)
        self.lagged_term, self.position, self.extra_start = lagged_term, count, count
        self.capacity += count
        if self.is_untruncated:
            self.lag_filter.truncation += count

    def follow(self, double resid):
        """Take the previous residual, if any, and return this period's variance."""
        cdef double sigma, z, x
        self.check_capacity(1 + self.is_pending)
        if self.is_pending:
            volatility(&self.curve, &self.pending_h, &sigma, 1, 1.0)
            z = resid / sigma
            news(&self.curve, &self.pending_h, &z, &x, 1)
            self.store_news(self.curve.kind, self.position, x, resid)
            self.position += 1
        self.pending_h = self.clip(self.step_once(self.state, self.position))
        self.is_pending = True
        volatility(&self.curve, &self.pending_h, &sigma, 1, 1.0)
        return sigma * sigma

    def project(
        self, double intercept, double slope, double lag_slope, double[::1] h not None
    ):
        """Write forecasts of h, (horizon,), without advancing the filter.

        Future news is replaced by intercept + slope h[t] + lag_slope h[t - 1].
        """
        cdef double lagged_term = self.lagged_term
        cdef Py_ssize_t j, t = self.position, n = self.lag_filter.n_nodes
        self.check_capacity(h.shape[0])
        cdef double[::1] state = np.empty(n + 1)
        with nogil:
            memcpy(&state[0], self.state, n * sizeof(double))
            for j in range(h.shape[0]):
                h[j] = self.step_once(&state[0], t + j)
                self.x[t + j] = intercept + slope * h[j] + lagged_term - self.centre
                lagged_term = lag_slope * h[j]

    def weights(self, Py_ssize_t lags):
        """The ARCH(infinity) weights: dh[t]/dx[t - k] for k = 1 to `lags`."""
        if not 0 < lags <= self.capacity:
            raise ValueError(f"lags must be in [1, {self.capacity}]; got {lags}")
        cdef Py_ssize_t t, span = self.pad + lags + 1
        store = np.zeros(2 * span + self.lag_filter.n_nodes)
        cdef double* x = data_of(store) + self.pad
        cdef double* s = x + span
        with nogil:
            x[0] = 1.0
            for t in range(1, lags + 1):
                s[t] = filter_step(&self.lag_filter, s + lags + 1, x, s, t, 0.0)
        return store[span + self.pad + 1 : 2 * span]

    def volatilities(self, double[::1] h not None, double[::1] sigma not None):
        """Write the volatility of each h, after clipping h in place to its range."""
        cdef Py_ssize_t i, n = h.shape[0]
        expect_length("sigma", sigma.shape[0], n)
        for i in range(n):
            h[i] = self.clip(h[i])
            volatility(&self.curve, &h[i], &sigma[i], 1, 1.0)

    def news_of(
        self, const double[::1] h not None, const double[::1] sigma not None,
        const double[::1] resids not None, double[::1] lagged_term not None,
        double[::1] x not None,
    ):
        """Write x - centre for one period of many paths, and update `lagged_term`."""
        cdef Py_ssize_t i, n = h.shape[0]
        cdef double z
        for size in (sigma.shape[0], resids.shape[0], lagged_term.shape[0], x.shape[0]):
            expect_length("each array", size, n)
        for i in range(n):
            z = resids[i] / sigma[i]
            news(&self.curve, &h[i], &z, &x[i], 1)
            x[i] += lagged_term[i] - self.centre
            if self.curve.kind == SIGNED:
                lagged_term[i] = lagged_factor(&self.curve, resids[i]) * resids[i]

    def news_factors(self, const double[::1] z not None):
        """f(z)^nu for `paths`, or None if the news has no such factor."""
        cdef Py_ssize_t start = 0, n = z.shape[0]
        cdef News curve = self.curve
        if not has_factor(&curve):
            return None
        factors = np.empty(n)
        cdef double[::1] out = factors
        curve.news_table = NULL  # so that a lone last value is computed like the rest
        with nogil:
            while start < n:
                f_power(&curve, &z[start], &out[start], min(BLOCK, n - start))
                start += BLOCK
        return factors

    def paths(
        self,
        const double[::1] weights not None,
        const double[:, :] z not None,
        double[:, :] variances,
        double[:, :] shocks not None,
        const double[:, :] factors=None,
    ):
        """Simulate paths from the current state, without advancing the filter.

        `z` and the outputs `variances`, which may be None, and `shocks` are (paths,
        horizon), and are quickest in Fortran order. `weights` is
        ``self.weights(horizon)``. Origins that share `z` can share its `news_factors`.

        The paths share their history, so its effect on h is projected once, and a
        `PathState` adds that of each path's simulated news.
        """
        cdef Py_ssize_t count = z.shape[0], horizon = z.shape[1], size = sizeof(double)
        cdef Py_ssize_t i, j, lanes, start = 0, outside
        cdef bint keeps_variances = variances is not None
        cdef bint has_factors = factors is not None
        expect_length("weights", weights.shape[0], horizon)
        expect_length("shocks", shocks.shape[0], count)
        expect_length("a row of shocks", shocks.shape[1], horizon)
        if keeps_variances:
            expect_length("variances", variances.shape[0], count)
            expect_length("a row of variances", variances.shape[1], horizon)
        if has_factors:
            expect_length("factors", factors.shape[0], count)
            expect_length("a row of factors", factors.shape[1], horizon)
        cdef double[::1] shared = np.empty(horizon)
        cdef PathState state = PathState(self, weights)
        cdef double[LANES] h, sigma, draw, resid, x, lagged_term
        cdef const double* level
        cdef News curve = self.curve
        self.project(self.centre, 0.0, 0.0, shared)
        with nogil:
            while start < count:
                lanes = min(LANES, count - start)
                memset(lagged_term, 0, sizeof(lagged_term))
                for i in range(lanes, LANES):  # lanes without a path
                    draw[i] = x[i] = 0.0
                state.reset()
                for j in range(horizon):
                    level = state.news_effect(j)
                    for i in range(LANES):
                        h[i] = shared[j] + level[i]
                    outside = 0
                    for i in range(LANES):
                        outside += clamp(h[i], curve.lowest, curve.highest) != h[i]
                    if outside:
                        for i in range(LANES):
                            h[i] = self.clip(h[i]) if i < lanes else 1.0
                    volatility(&curve, h, sigma, LANES, 1.0)
                    copy_strided(draw, size, &z[start, j], z.strides[0], lanes)
                    for i in range(LANES):
                        resid[i] = sigma[i] * draw[i]
                    copy_strided(
                        &shocks[start, j], shocks.strides[0], resid, size, lanes
                    )
                    if keeps_variances:
                        for i in range(LANES):
                            sigma[i] *= sigma[i]
                        copy_strided(
                            &variances[start, j], variances.strides[0], sigma, size,
                            lanes,
                        )
                    if has_factors:
                        copy_strided(
                            x, size, &factors[start, j], factors.strides[0], lanes
                        )
                        news_of_factor(&curve, h, x, LANES)
                    else:
                        news(&curve, h, draw, x, LANES)
                    for i in range(LANES):
                        state.x[j * LANES + i] = x[i] + lagged_term[i] - self.centre
                    if curve.kind == SIGNED:
                        for i in range(LANES):
                            lagged_term[i] = lagged_factor(&curve, resid[i]) * resid[i]
                start += lanes


include "paths.pxi"
include "importance.pxi"
include "derivatives.pxi"
include "density_normal_t_ged.pxi"
include "likelihood_pass.pxi"
include "objective.pxi"
include "realized.pxi"
