# The volatility recursion of filter.pxi with a realized measure m and a calendar.
#
# With h the transformed variance, let L be the log variance that it stands for:
# (2 / power) log h, or h itself in the two log forms. The calendar adds c to it, so
# the return's variance is exp(L + c), and z = e / exp((L + c) / 2). The measurement
# equation (Hansen, Huang and Shek, 2012) is
#
#     log m = xi + slope (L + c) + r,   r = tau1 b1(z) + tau2 b2(z) + u,
#
# with u normal. b1 = z / sqrt(1 + z^2) and b2 = log(1 + z^2) - 1/2, or in LOG_LINEAR,
# as in that paper, z and z^2 - 1. The news x is, by `form`,
#
#     HENTSCHEL    h scale ((1 - share) f(z)^nu + share exp(kappa r / (2 slope)))
#     NELSON       alpha |z| + gamma z + share u / slope
#     LOG_LINEAR   xi + slope L + r, which is log m less the calendar's part
#
# where f(z) = |z - shift| - rotation (z - shift). On a day without a measure, u is the
# value at which x equals its expectation given z, and has no term in the likelihood.
# LOG_LINEAR's quadratic would then explode after a crash, so r is at most log(1 + z^2):
# a measure of about the squared return.
#
# The lag filter takes x as USER_DEFINED news, so a `Tape` (derivatives.pxi) does the
# recursive part of the derivatives. This file supplies each period's partial ones.

from libc.math cimport M_PI, fabs, isnan, log, sqrt

from .vector cimport at_least, fast_exp


cdef enum:  # as in layout.py
    HENTSCHEL, NELSON, LOG_LINEAR


# The parameters, in the order of MEASURE_PARAMETERS in layout.py. In NELSON the first
# two are alpha and gamma.
cdef struct Measured:
    double shift, rotation, power, nu, scale, share, kappa
    double xi, slope, tau1, tau2, sigma_u


cdef enum:  # the rows of the partial derivatives: in each parameter, then in e, c and L
    D_SHIFT, D_ROTATION, D_POWER, D_NU, D_SCALE, D_SHARE, D_KAPPA
    D_XI, D_SLOPE, D_TAU1, D_TAU2, D_SIGMA_U
    D_RESID, D_CALENDAR, D_LOG_VARIANCE, N_PARTIALS


# What one period's derivatives reuse. In HENTSCHEL, `of_return` is f(z)^nu and
# `of_measure` is the exponential.
cdef struct Period:
    double log_variance, sigma, z, u, b1, b2, f, log_f, of_return, of_measure


cdef Measured read_measured(const double[::1] values) except *:
    expect_length("the parameters", values.shape[0], D_RESID)
    return (<const Measured*>&values[0])[0]


cdef inline double leverage(int form, const Measured* p, Period* d) noexcept nogil:
    """Set b1 and b2 from z, and return tau1 b1 + tau2 b2."""
    cdef double square = d.z * d.z
    if form == LOG_LINEAR:
        d.b1, d.b2 = d.z, square - 1.0
    else:
        d.b1, d.b2 = d.z / sqrt(1.0 + square), fast_log(1.0 + square) - 0.5
    return p.tau1 * d.b1 + p.tau2 * d.b2


cdef inline double imputed_error(int form, const Measured* p) noexcept nogil:
    """The u of a day without a measure: exp(k u) = E exp(k u) at k sigma_u^2 / 2."""
    if form != HENTSCHEL:
        return 0.0
    return p.kappa / (4.0 * p.slope) * p.sigma_u * p.sigma_u


cdef inline double measured_news(
    int form, const Measured* p, Period* d, double h, double r
) noexcept nogil:
    """The news x, given the period's z and u."""
    cdef double shifted = d.z - p.shift
    if form == NELSON:
        return p.shift * fabs(d.z) + p.rotation * d.z + p.share * d.u / p.slope
    if form == LOG_LINEAR:
        return p.xi + p.slope * h + r
    d.f = at_least(fabs(shifted) - p.rotation * shifted, 1e-150)
    d.log_f = fast_log(d.f)
    d.of_return = fast_exp(p.nu * d.log_f)
    d.of_measure = fast_exp(p.kappa / (2.0 * p.slope) * r)
    return h * p.scale * ((1.0 - p.share) * d.of_return + p.share * d.of_measure)


def news_of_shocks(
    int form, const double[::1] params not None, const double[::1] z not None,
    const double[::1] u not None,
):
    """Each pair of shocks' r, and its news at h = 1 in HENTSCHEL or else 0; (2, n)."""
    cdef Measured p = read_measured(params)
    cdef Period d
    cdef Py_ssize_t i
    expect_length("u", u.shape[0], z.shape[0])
    result = np.empty((2, z.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        for i in range(z.shape[0]):
            d.z, d.u = z[i], u[i]
            out[0, i] = leverage(form, &p, &d) + d.u
            out[1, i] = measured_news(form, &p, &d, form == HENTSCHEL, out[0, i])
    return result


def run_affine(
    Filter source not None, const double[::1] intercepts not None,
    const double[::1] slopes not None,
):
    """Advance a filter whose news is intercepts + slopes h, and return each h."""
    cdef Py_ssize_t t, n = intercepts.shape[0]
    expect_length("slopes", slopes.shape[0], n)
    source.check_capacity(n)
    result = np.empty(n)
    cdef double[::1] h = result
    with nogil:
        for t in range(n):
            h[t] = source.clip(source.step_once(source.state, source.position))
            source.store_news(
                USER_DEFINED, source.position, intercepts[t] + slopes[t] * h[t], 0.0
            )
            source.position += 1
    return result


@cython.final
cdef class MeasuredPass:
    """One pass of a new filter over residuals, log measures and the calendar's c.

    A missing log measure is NaN. `sigma`, `z`, `u` and `news` have a value for each
    period. `log_scales` is the sum of log(sigma), and `measure_loglikelihood` that of
    the measurement equation.
    """

    cdef:
        Filter source
        int form
        Measured params
        Period* periods
        const double[::1] log_measure
        object buffers
        readonly object sigma, z, u, news
        readonly double log_scales, measure_loglikelihood

    def __cinit__(
        self, Filter source not None, int form, const double[::1] params not None,
        const double[::1] resids not None, const double[::1] log_measure not None,
        const double[::1] calendar not None,
    ):
        cdef Py_ssize_t t, observed = 0, n = resids.shape[0]
        cdef Measured p = read_measured(params)
        cdef LagFilter m = source.lag_filter
        cdef Latest latest = source.latest_at(0)
        cdef Period d
        cdef double h, older, total, r, expected, squares = 0.0, logs_total = 0.0
        cdef double imputed = imputed_error(form, &p)
        cdef double root = 2.0 / p.power if form == HENTSCHEL else 0.0
        expect_length("log_measure", log_measure.shape[0], n)
        expect_length("calendar", calendar.shape[0], n)
        if not n or source.position or source.curve.kind != USER_DEFINED:
            raise ValueError("a pass needs residuals, and a new filter of given news")
        source.check_capacity(n)
        self.source, self.form, self.params = source, form, p
        self.log_measure = log_measure
        self.buffers = np.empty(n * (sizeof(Period) // sizeof(double)))
        self.periods = <Period*>data_of(self.buffers)
        self.sigma, self.z, self.u, self.news = table = np.empty((4, n))
        cdef double[:, ::1] out = table
        memset(&d, 0, sizeof(d))
        with nogil:
            older = older_terms(&m, source.state, source.x, 0)
            for t in range(n):
                h = source.clip(source.step(&m, older, t, &latest))
                if t + 1 < n:  # early, so that it overlaps the latency of the powers
                    older = older_terms(&m, source.state, source.x, t + 1)
                d.log_variance = root * fast_log(h) if form == HENTSCHEL else h
                total = d.log_variance + calendar[t]
                r = fast_exp(-0.5 * total)
                d.z, d.sigma = resids[t] * r, 1.0 / r
                expected = leverage(form, &p, &d)
                if isnan(log_measure[t]):
                    d.u, r = imputed, expected + imputed
                    if form == LOG_LINEAR and r > log(1.0 + d.z * d.z):
                        d.b1 = d.b2 = 0.0
                        d.u = r = log(1.0 + d.z * d.z)
                else:
                    r = log_measure[t] - p.xi - p.slope * total
                    d.u = r - expected
                    squares, observed = squares + d.u * d.u, observed + 1
                out[3, t] = measured_news(form, &p, &d, h, r)
                latest.x = source.store_news(USER_DEFINED, t, out[3, t], 0.0)
                out[0, t], out[1, t], out[2, t] = d.sigma, d.z, d.u
                logs_total += total
                self.periods[t] = d
        source.position, self.log_scales = n, logs_total / 2
        self.measure_loglikelihood = -squares / (2 * p.sigma_u * p.sigma_u) - (
            observed * log(p.sigma_u * sqrt(2 * M_PI))
        )

    def partials(self, const double[::1] score not None, double smoothing):
        """Each period's partial derivatives at a fixed h, and a `Tape` for the rest.

        `score` is the derivative of the log-density in z, and `smoothing` the width
        over which a kink in the news is smoothed. Returns the derivatives of the news
        and of the log-likelihood, each (N_PARTIALS, nobs), and the tape. The tape's z
        is 1, so its `gradient` takes -1 - 2 dl/dL as the score.
        """
        cdef Py_ssize_t t, k, n = self.source.position
        cdef Measured p = self.params
        cdef int form = self.form
        cdef const Period* d
        cdef double[N_PARTIALS] x, u
        cdef double h, x_z, x_r, x_u, u_z, l_z, l_u, d_leverage, total, size, shifted
        cdef double precision = 1.0 / (p.sigma_u * p.sigma_u), inverse = 1.0 / p.slope
        cdef double exponent = p.kappa * inverse / 2, imputed = imputed_error(form, &p)
        cdef double flat_derivative = pow(smoothing, p.nu - 1.0), sharp = 1 / smoothing
        cdef double half_power = p.power / 2
        cdef bint is_observed
        expect_length("score", score.shape[0], n)
        table = np.empty((2 * N_PARTIALS + 2, n))
        cdef double[:, ::1] out = table
        with nogil:
            for t in range(n):
                d, h = self.periods + t, self.source.level + self.source.s[t]
                is_observed = not isnan(self.log_measure[t])
                memset(x, 0, sizeof(x))
                memset(u, 0, sizeof(u))
                if form == LOG_LINEAR and d.u and not is_observed:  # r is at its cap
                    d_leverage = 2 * d.z / (1.0 + d.z * d.z)
                elif form == LOG_LINEAR:
                    d_leverage = p.tau1 + 2 * p.tau2 * d.z
                else:
                    size = 1.0 - d.b1 * d.b1  # 1 / (1 + z^2)
                    d_leverage = size * (p.tau1 * sqrt(size) + 2 * p.tau2 * d.z)

                # The news at a fixed z, u and r.
                x_z = x_r = x_u = 0.0
                if form == NELSON:
                    x[D_SHIFT], x[D_ROTATION] = fabs(d.z), d.z
                    x[D_SHARE], x_u = d.u * inverse, p.share * inverse
                    x[D_SLOPE] = -x_u * x[D_SHARE]
                    x_z = p.shift * clamp(d.z * sharp, -1.0, 1.0) + p.rotation
                elif form == LOG_LINEAR:
                    x[D_XI], x[D_SLOPE], x[D_LOG_VARIANCE], x_r = 1.0, h, p.slope, 1.0
                else:
                    size, shifted = h * p.scale * (1.0 - p.share), d.z - p.shift
                    total = size * p.nu * (  # dx/df
                        d.of_return / d.f if d.f > smoothing else flat_derivative
                    )
                    x_z = total * (clamp(shifted * sharp, -1.0, 1.0) - p.rotation)
                    x[D_SHIFT], x[D_ROTATION] = -x_z, -total * shifted
                    x[D_NU] = size * d.of_return * d.log_f
                    x[D_SCALE] = h * (
                        (1.0 - p.share) * d.of_return + p.share * d.of_measure
                    )
                    x[D_SHARE] = h * p.scale * (d.of_measure - d.of_return)
                    size = h * p.scale * p.share * d.of_measure
                    total = size * (p.tau1 * d.b1 + p.tau2 * d.b2 + d.u)
                    x_r, x[D_KAPPA] = size * exponent, total * inverse / 2
                    x[D_SLOPE] = -total * exponent * inverse
                # r is the leverage function plus u.
                x_z, x_u = x_z + x_r * d_leverage, x_u + x_r
                x[D_TAU1], x[D_TAU2] = x_r * d.b1, x_r * d.b2

                # u at a fixed z.
                u_z = l_u = 0.0
                if is_observed:
                    u_z, l_u = -d_leverage, -d.u * precision
                    u[D_XI], u[D_TAU1], u[D_TAU2] = -1.0, -d.b1, -d.b2
                    u[D_SLOPE] = inverse * (  # -(L + c)
                        p.xi + p.tau1 * d.b1 + p.tau2 * d.b2 + d.u - self.log_measure[t]
                    )
                    u[D_CALENDAR] = u[D_LOG_VARIANCE] = -p.slope
                elif form == HENTSCHEL:
                    u[D_KAPPA] = inverse / (4 * precision)
                    u[D_SLOPE] = -imputed * inverse
                    u[D_SIGMA_U] = 2 * imputed / p.sigma_u

                # The chain rule through u, and then through z = e exp(-(L + c) / 2).
                x_z, l_z = x_z + x_u * u_z, score[t] + l_u * u_z
                for k in range(N_PARTIALS):
                    x[k] += x_u * u[k]
                    u[k] *= l_u  # from here on, the log-likelihood's derivatives
                if is_observed:
                    u[D_SIGMA_U] = -(1.0 + l_u * d.u) / p.sigma_u
                x[D_RESID], u[D_RESID] = x_z / d.sigma, l_z / d.sigma
                for k in range(D_CALENDAR, N_PARTIALS):
                    x[k] -= x_z * d.z / 2
                    u[k] -= (1.0 + l_z * d.z) / 2
                # dx/dh. In HENTSCHEL h is also a factor of x, and L moves with the
                # power. The tape has the power's effect on the log-likelihood.
                total = x[D_LOG_VARIANCE]
                if form == HENTSCHEL:
                    x[D_POWER] = -total * d.log_variance / p.power
                    total = (total / half_power + p.scale * x[D_SCALE]) / h
                for k in range(N_PARTIALS):
                    out[k, t], out[N_PARTIALS + k, t] = x[k], u[k]
                out[2 * N_PARTIALS, t], out[2 * N_PARTIALS + 1, t] = total, 1.0
        cdef Tape tape = Tape(n)
        tape.source, tape.d_levels = self.source, table[2 * N_PARTIALS :][:1]
        tape.z = tape.sigma = tape.neg_dz_dlog_sigma = table[2 * N_PARTIALS + 1]
        tape.linearise(smoothing)
        return table[:N_PARTIALS], table[N_PARTIALS : 2 * N_PARTIALS], tape
