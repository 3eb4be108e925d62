# The usual log-densities. Each gives its sum, and writes each period's slopes.

def normal(const double[::1] z not None, double[:, ::1] slopes not None):
    """-z^2 / 2, with its slope in z."""
    cdef Py_ssize_t t, n = z.shape[0]
    expect_length("slopes", slopes.shape[0], 1)
    expect_length("a row of slopes", slopes.shape[1], n)
    for t in range(n):
        slopes[0, t] = -z[t]
    return -0.5 * dot(&z[0], &z[0], n) if n else 0.0


def student(
    const double[::1] z not None, double nu, double rise, double[:, ::1] slopes not None
):
    """-(nu + 1) / 2 log(1 + z^2 / (nu - 2)), with its slopes in z and in 1 / nu.

    `rise` is added to the slope in nu, for the density's constant.
    """
    cdef Py_ssize_t i, t = 0, lanes, n = z.shape[0]
    cdef double[BLOCK] ratio, tail
    cdef double total = 0.0, inverse = 1.0 / (nu - 2.0), pull = -(nu + 1.0) * inverse
    cdef double slope
    expect_length("slopes", slopes.shape[0], 2)
    expect_length("a row of slopes", slopes.shape[1], n)
    with nogil:
        while t < n:
            lanes = min(BLOCK, n - t)
            for i in range(lanes):
                ratio[i] = 1.0 + z[t + i] * z[t + i] * inverse
                tail[i] = fast_log(ratio[i]) if ratio[i] < INFINITY else ratio[i]
            for i in range(lanes):
                slope = pull * z[t + i] / ratio[i]
                slopes[0, t + i] = slope
                slopes[1, t + i] = nu * nu * (
                    0.5 * (tail[i] + z[t + i] * slope * inverse) - rise
                )
            total += total_of(tail, lanes)
            t += lanes
    return -0.5 * (nu + 1.0) * total
