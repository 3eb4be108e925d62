# The nonlinear half of every model: the volatility sigma from the transformed variance
# h, and the news impact x from h and the standardized residual z = e / sigma.
#
#   kind         sigma                       x
#   POWER        h^(1/power)                 h f(z)^nu
#   BOX_COX      (1 + power h)^(1/power)     (1 + power h) (f(z)^nu - 1)
#   EXPONENTIAL  exp(h / 2)                  a |z| + b z
#   QUADRATIC    sqrt(h)                     a e^2 + b e
#   SIGNED       sqrt(h)                     a (e+)^2 + b (e-)^2, plus the same with c
#                                            and d for the previous residual
#   USER_DEFINED h^(1/power), or exp(h / 2)  passed to the filter in place of the
#                at a power of 0             residuals
#
# Here f(z) = |z - shift| - rotation (z - shift), as in Hentschel (1995). The four
# `shape` parameters are (shift, rotation, power, nu), or (a, b, c, d) for EXPONENTIAL,
# QUADRATIC and SIGNED. BOX_COX multiplies sigma by exp(log_scale).
#
# Each function takes n <= BLOCK values and branches outside its loops, so that they
# vectorise. The filter passes one value, since each period depends on the last;
# simulated paths and derivatives pass many.

from libc.math cimport INFINITY, expm1, fabs, log, pow, sqrt

from .vector cimport (
    BLOCK, Factors, Power, at_least, clamp, fast_exp, fast_log, logs, look_up, tabulate,
)


cdef enum:
    N_SHAPE = 4  # parameters of a news function


cdef enum:  # as in layout.py
    POWER, BOX_COX, EXPONENTIAL, QUADRATIC, SIGNED, USER_DEFINED


# Volatility stays within [1e-60, 1e60], so that its square and z^4 are finite.
cdef extern from *:
    """
    #define HUGE_VOLATILITY 1e60
    #define TINY 1e-300
    """
    const double HUGE_VOLATILITY
    const double TINY


cdef struct News:
    int kind
    double shift, rotation, power, news_power
    double a, b, c, d
    double log_scale, root  # root is 1 / power
    double lowest, highest  # the range of h
    # Tables of 1 / sigma and of f^nu, for one value at a time; null if there are none.
    const Power* sigma_table
    const Power* news_table
    bint is_power_free, is_news_power_free  # derivatives in these are needed
    bint observable  # x depends on the residual alone


# Partial derivatives of log(sigma) and x in BLOCK periods: `x_h` is dx/dh at fixed z.
# `x_shape[k]` is the derivative of x in the shape parameter k, in the order above.
cdef struct Derivs:
    double log_sigma_h[BLOCK]
    double log_sigma_power[BLOCK]
    double x_h[BLOCK]
    double x_z[BLOCK]
    double x_shape[N_SHAPE][BLOCK]


cdef inline bint is_log(const News* m) noexcept nogil:
    return m.kind == EXPONENTIAL or (m.kind == USER_DEFINED and m.power == 0.0)


cdef inline News make_news(
    int kind, const double* shape, double log_scale
) noexcept nogil:
    cdef News m
    cdef double log_limit = log(HUGE_VOLATILITY)
    m.kind, m.log_scale = kind, log_scale
    m.shift, m.rotation, m.power, m.news_power = shape[0], shape[1], shape[2], shape[3]
    m.a, m.b, m.c, m.d = shape[0], shape[1], shape[2], shape[3]
    m.observable = kind == POWER and m.shift == 0.0 and m.power == m.news_power
    m.observable |= kind == USER_DEFINED
    if kind == QUADRATIC or kind == SIGNED:
        m.power, m.observable = 2.0, True
    m.root, m.sigma_table, m.news_table = 1.0 / m.power, NULL, NULL
    m.is_power_free = m.is_news_power_free = True
    m.lowest = at_least(pow(HUGE_VOLATILITY, -m.power), TINY)
    m.highest = 1.0 / m.lowest
    if is_log(&m):
        m.lowest, m.highest = -2 * log_limit, 2 * log_limit
    elif kind == BOX_COX and m.power > 0:
        m.lowest = at_least(expm1(-log_limit * m.power), 1e-15 - 1) / m.power
        m.highest = clamp(expm1(log_limit * m.power) / m.power, 1.0, 1e290)
    elif kind == BOX_COX:
        m.lowest, m.highest = -log_limit, log_limit
    return m


cdef inline void make_tables(News* m, Power* tables) noexcept nogil:
    """Fill up to two lookup tables, for powers other than 1 and 2."""
    if m.kind == POWER and m.power not in (1.0, 2.0):
        tabulate(tables, -m.root, 0.0)
        m.sigma_table = tables
    if m.kind in (POWER, BOX_COX) and m.news_power not in (1.0, 2.0):
        tabulate(tables + 1, m.news_power, m.rotation)
        m.news_table = tables + 1


cdef inline bint has_free_powers(const News* m) noexcept nogil:
    return m.kind == POWER and m.sigma_table != NULL and m.news_table != NULL


cdef inline double times(double size, Factors power) noexcept nogil:
    return (size * power.coarse) * power.fine


cdef inline void raise_to(
    const double* base, double exponent, double* out, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    if exponent == 2.0:
        for i in range(n):
            out[i] = base[i] * base[i]
    elif exponent == 0.5:
        for i in range(n):
            out[i] = sqrt(base[i])
    elif exponent == 1.0:
        for i in range(n):
            out[i] = base[i]
    elif exponent == -0.5:
        for i in range(n):
            out[i] = 1.0 / sqrt(base[i])
    elif exponent == -1.0:
        for i in range(n):
            out[i] = 1.0 / base[i]
    else:
        logs(base, exponent, out, n)
        for i in range(n):
            out[i] = fast_exp(out[i])


cdef inline double rotated_abs(double u, double rotation, double floor) noexcept nogil:
    """f = |u| - rotation u, floored at `floor`."""
    return at_least(fabs(u) - rotation * u, floor)


cdef inline void f_power(
    const News* m, const double* z, double* out, Py_ssize_t n
) noexcept nogil:
    """f(z)^nu. As in EGARCH, a Box-Cox model's f may be negative when nu is 1."""
    cdef Py_ssize_t i
    cdef double floor = -INFINITY if m.kind == BOX_COX and m.news_power == 1 else TINY
    if n == 1 and m.news_table:
        out[0] = times(1.0, look_up(m.news_table, z[0] - m.shift))
        return
    for i in range(n):
        out[i] = rotated_abs(z[i] - m.shift, m.rotation, floor)
    raise_to(out, m.news_power, out, n)


cdef inline double box_cox_log(double h, double power) noexcept nogil:
    """log(1 + power h) / power, with full precision as the power goes to zero."""
    cdef double base = at_least(1.0 + power * h, TINY)
    return h * fast_log(base) / (base - 1.0) if base != 1.0 else h


cdef inline void volatility(
    const News* m, const double* h, double* sigma, Py_ssize_t n, double sign
) noexcept nogil:
    """The volatility, or with a `sign` of -1 its reciprocal."""
    cdef Py_ssize_t i
    if is_log(m):
        for i in range(n):
            sigma[i] = fast_exp(0.5 * sign * h[i])
    elif m.kind == BOX_COX:
        for i in range(n):
            sigma[i] = fast_exp(sign * (m.log_scale + box_cox_log(h[i], m.power)))
    else:
        raise_to(h, sign * m.root, sigma, n)


cdef inline double standardize(
    const News* m, double h, double resid, double* sigma
) noexcept nogil:
    """Return one period's z = resid / sigma, and write sigma.

    It multiplies by 1 / sigma, so that the next period does not wait for a division.
    """
    cdef Factors inverse
    if m.sigma_table:
        inverse = look_up(m.sigma_table, h)
    else:
        inverse.coarse = 1.0
        volatility(m, &h, &inverse.fine, 1, -1.0)
    sigma[0] = 1.0 / times(1.0, inverse)
    return times(resid, inverse)


cdef inline bint has_factor(const News* m) noexcept nogil:
    """Whether the shock enters the news through the factor f(z)^nu alone."""
    return m.kind == POWER or m.kind == BOX_COX


cdef inline void news_of_factor(
    const News* m, const double* h, double* x, Py_ssize_t n
) noexcept nogil:
    """Overwrite n factors f(z)^nu with the news impact."""
    cdef Py_ssize_t i
    if m.kind == POWER:
        for i in range(n):
            x[i] *= h[i]
    else:
        for i in range(n):
            x[i] = (1.0 + m.power * h[i]) * (x[i] - 1.0)


cdef inline void news(
    const News* m, const double* h, const double* z, double* x, Py_ssize_t n
) noexcept nogil:
    """Write the news impact x of n values of h and z."""
    cdef Py_ssize_t i
    if m.kind == POWER and n == 1 and m.news_table:
        x[0] = times(h[0], look_up(m.news_table, z[0] - m.shift))
    elif has_factor(m):
        f_power(m, z, x, n)
        news_of_factor(m, h, x, n)
    elif m.kind == EXPONENTIAL:
        for i in range(n):
            x[i] = m.a * fabs(z[i]) + m.b * z[i]
    elif m.kind == QUADRATIC:
        for i in range(n):
            x[i] = (m.a * h[i] * z[i] + m.b * sqrt(h[i])) * z[i]
    elif m.kind == USER_DEFINED:
        for i in range(n):
            x[i] = z[i]
    else:
        for i in range(n):
            x[i] = (m.a if z[i] > 0.0 else m.b) * h[i] * z[i] * z[i]


cdef inline double lagged_factor(const News* m, double resid) noexcept nogil:
    """c e or d e, by the sign of e. Times e, it adds to the next SIGNED news."""
    return (m.c if resid > 0.0 else m.d) * resid


cdef inline void f_power_derivatives(
    const News* m, const double* size, const double* z, const double* x,
    double smoothing, Derivs* out, Py_ssize_t n,
) noexcept nogil:
    """Differentiate x = size f(z)^nu, smoothing the kink at u = z - shift = 0.

    sign(u) becomes u / smoothing for |u| < smoothing, and f^(nu - 1) is constant
    for f < smoothing.
    """
    cdef Py_ssize_t i
    cdef double[BLOCK] f, ratio
    cdef double u, slope, inverse_width = 1.0 / smoothing
    cdef double smoothed_derivative = pow(smoothing, m.news_power - 1.0)
    for i in range(n):
        f[i] = rotated_abs(z[i] - m.shift, m.rotation, TINY)
        ratio[i] = x[i] / f[i]
    if m.is_news_power_free:
        logs(f, 1.0, out.x_shape[3], n)
        for i in range(n):
            out.x_shape[3][i] *= x[i]
    for i in range(n):
        u = z[i] - m.shift
        slope = ratio[i] if f[i] > smoothing else size[i] * smoothed_derivative
        slope = m.news_power * slope if u != 0.0 else 0.0
        out.x_z[i] = slope * (clamp(u * inverse_width, -1.0, 1.0) - m.rotation)
        out.x_shape[0][i] = -out.x_z[i]
        out.x_shape[1][i] = -slope * u


cdef inline void news_derivatives(
    const News* m, const double* h, const double* z, const double* x,
    double smoothing, Derivs* out, Py_ssize_t n,
) noexcept nogil:
    """Differentiate log(sigma) and x. Entries that a kind does not write stay zero."""
    cdef Py_ssize_t i
    cdef double u, series, exact, root = m.root
    cdef double[BLOCK] size, scaled_f
    if is_log(m):
        for i in range(n):
            out.log_sigma_h[i] = 0.5
        for i in range(n if m.kind == EXPONENTIAL else 0):
            out.x_z[i] = m.a * clamp(z[i] / smoothing, -1.0, 1.0) + m.b
            out.x_shape[0][i], out.x_shape[1][i] = fabs(z[i]), z[i]
        return
    if m.kind == BOX_COX:
        for i in range(n):
            u = m.power * h[i]
            size[i] = 1.0 + u
            scaled_f[i] = x[i] + size[i]
            # dlog(sigma)/dpower. It cancels for a small u, where its series is used.
            exact = root * (h[i] / size[i] - box_cox_log(h[i], m.power))
            out.log_sigma_h[i] = 1.0 / size[i]
            series = h[i] * h[i] * (-0.5 + u * (2.0 / 3 + u * (-0.75 + u * 0.8)))
            out.log_sigma_power[i] = exact if fabs(u) > 1e-3 else series
            out.x_h[i] = m.power * x[i] / size[i]
            out.x_shape[2][i] = h[i] * x[i] / size[i]
        f_power_derivatives(m, size, z, scaled_f, smoothing, out, n)
        return
    for i in range(n):
        out.log_sigma_h[i] = root / h[i]
    if m.is_power_free and m.kind in (POWER, USER_DEFINED):
        logs(h, -root * root, out.log_sigma_power, n)
    if m.kind == USER_DEFINED:
        return
    if m.kind == POWER:
        for i in range(n):
            out.x_h[i] = x[i] * out.log_sigma_h[i] * m.power
        f_power_derivatives(m, h, z, x, smoothing, out, n)
        return
    for i in range(n):
        u = h[i] * z[i] * z[i]
        if m.kind == QUADRATIC:
            out.x_z[i] = 2.0 * m.a * h[i] * z[i] + m.b * sqrt(h[i])
            out.x_shape[0][i], out.x_shape[1][i] = u, sqrt(h[i]) * z[i]
        else:
            out.x_z[i] = 2.0 * (m.a if z[i] > 0.0 else m.b) * h[i] * z[i]
            out.x_shape[0][i] = u if z[i] > 0.0 else 0.0
            out.x_shape[1][i] = u - out.x_shape[0][i]
        out.x_h[i] = out.x_z[i] * z[i] * out.log_sigma_h[i]
