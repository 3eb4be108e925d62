# The nonlinear half of every model: volatility from the level h, and news from h and z.
#
# Each function works on n lanes and branches outside its loops. The filter calls it
# with one lane, since each period needs the last; paths and slopes call it with many.

from libc.math cimport fabs, pow, sqrt

from .vector cimport at_least, clamp, fast_exp, fast_log, quick_pow


cdef enum:
    BLOCK = 64  # the most lanes in one call
    N_SHAPE = 4  # parameters of a news function

# Volatility stays within [1 / HUGE, HUGE], so that its square and z^4 are finite.
cdef extern from *:
    """
    #define HUGE_VOLATILITY 1e60
    #define TINY 1e-300
    """
    const double HUGE_VOLATILITY
    const double TINY


cdef struct News:
    double shift, rotation, power, news_power
    double lowest, highest  # the range of h
    bint observable  # x depends on the residual alone


# Partial derivatives at one period, with z held fixed.
cdef struct Slopes:
    double log_sigma[BLOCK]
    double log_sigma_h[BLOCK]
    double log_sigma_power[BLOCK]
    double x_h[BLOCK]
    double x_z[BLOCK]
    double x_shape[N_SHAPE][BLOCK]


cdef inline News make_news(const double* shape) noexcept nogil:
    cdef News m
    m.shift, m.rotation, m.power, m.news_power = shape[0], shape[1], shape[2], shape[3]
    m.lowest = at_least(pow(HUGE_VOLATILITY, -m.power), TINY)
    m.highest = 1.0 / m.lowest
    m.observable = m.shift == 0.0 and m.power == m.news_power
    return m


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
    elif n == 1:
        out[0] = quick_pow(base[0], exponent)
    else:
        # Two short loops overlap better than one long one.
        for i in range(n):
            out[i] = exponent * fast_log(base[i])
        for i in range(n):
            out[i] = fast_exp(out[i])


cdef inline double fold(double u, double rotation) noexcept nogil:
    return at_least(fabs(u) - rotation * u, TINY)


cdef inline void volatility(
    const News* m, const double* h, double* sigma, Py_ssize_t n
) noexcept nogil:
    raise_to(h, 1.0 / m.power, sigma, n)


cdef inline void news(
    const News* m, const double* h, const double* z, double* x, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        x[i] = fold(z[i] - m.shift, m.rotation)
    raise_to(x, m.news_power, x, n)
    for i in range(n):
        x[i] *= h[i]


cdef inline void slopes(
    const News* m, const double* h, const double* z, const double* x,
    double blunt, Slopes* out, Py_ssize_t n,
) noexcept nogil:
    """Differentiate volatility and news; the kink is rounded off within `blunt`."""
    cdef Py_ssize_t i
    cdef double u, f, slope, root = 1.0 / m.power, sharpness = 1.0 / blunt
    cdef double blunt_slope = pow(blunt, m.news_power - 1.0)
    for i in range(n):
        out.log_sigma[i] = root * fast_log(h[i])
        out.log_sigma_power[i] = -root * out.log_sigma[i]
    for i in range(n):
        out.x_shape[3][i] = x[i] * fast_log(fold(z[i] - m.shift, m.rotation))
    for i in range(n):
        out.log_sigma_h[i] = root / h[i]
        out.x_h[i] = x[i] * out.log_sigma_h[i] * m.power
        u = z[i] - m.shift
        f = fold(u, m.rotation)
        slope = x[i] / f
        slope = slope if f > blunt else h[i] * blunt_slope
        slope = m.news_power * slope if u != 0.0 else 0.0
        out.x_z[i] = slope * (clamp(u * sharpness, -1.0, 1.0) - m.rotation)
        out.x_shape[0][i] = -out.x_z[i]
        out.x_shape[1][i] = -slope * u
        out.x_shape[2][i] = 0.0
