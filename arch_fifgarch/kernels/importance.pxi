# Random draws by inversion, and the loops of the importance sampler of the expected
# variance. process/expected_variance.py explains the method, whose paths follow
#
#     h[t] = mean[t] + sum_f sum_k responses[f, k-1] h[t-k] surprise_f(z[t-k])
#
# with one term f for each factor of the news. x[t] = h[t] / mean[t], and w[t] is the
# likelihood ratio of a path's shocks before t. The paths form BLOCK independent groups.
# A *round* is one path of each group, side by side so that the loops vectorise.

from libc.math cimport fabs, sqrt

from .news cimport raise_to

GROUPS = BLOCK

cdef enum:
    CELLS_PER_VALUE = 4  # in a guide table
    CONTROLS = 3
    # A regression has a row for each group, then the ridge's, padded to whole vectors.
    ROWS = BLOCK + WIDTH


@cython.final
cdef class GuideTable:
    """Inverts a tabulated distribution function in constant time.

    The table says where to start searching for a probability in each of some equal
    cells (Devroye, 1986, Non-Uniform Random Variate Generation, section III.2.4).
    """

    cdef:
        const double[::1] cdf
        Py_ssize_t[::1] starts
        Py_ssize_t cells
        double total

    def __cinit__(self, const double[::1] cdf not None):
        """`cdf` has cumulative probabilities, which need not end at exactly 1."""
        cdef Py_ssize_t cell, index = 0, last = cdf.shape[0] - 1
        if last < 0 or not 0 < cdf[last] < INFINITY:
            raise ValueError("cdf must end at a positive, finite value")
        self.cdf, self.total = cdf, cdf[last]
        self.cells = CELLS_PER_VALUE * cdf.shape[0]
        self.starts = np.empty(self.cells + 1, np.intp)
        for cell in range(self.cells + 1):
            while index < last and cdf[index] <= self.total * cell / self.cells:
                index += 1
            self.starts[cell] = index

    cdef inline Py_ssize_t index_of(self, double uniform) noexcept nogil:
        """The first position at which the distribution function exceeds `uniform`."""
        cdef Py_ssize_t index = self.starts[
            <Py_ssize_t>(clamp(uniform, 0.0, 1.0) * self.cells)
        ]
        uniform *= self.total
        while self.cdf[index] <= uniform and index < self.cdf.shape[0] - 1:
            index += 1
        return index

    def invert(self, const double[::1] edges not None, double[::1] uniforms not None):
        """Overwrite `uniforms` with quantiles, where cdf[i] is that at edges[i + 1].

        The density is constant between edges.
        """
        cdef Py_ssize_t i, index
        cdef double below, part
        expect_length("edges", edges.shape[0], self.cdf.shape[0] + 1)
        with nogil:
            for i in range(uniforms.shape[0]):
                index = self.index_of(uniforms[i])
                below = self.cdf[index - 1] if index else 0.0
                part = (uniforms[i] * self.total - below) / (self.cdf[index] - below)
                uniforms[i] = edges[index] + part * (edges[index + 1] - edges[index])


cdef inline void levels_of_round(
    double mean, const double* responses, const double* news, Py_ssize_t factors,
    Py_ssize_t horizon, Py_ssize_t t, double* h,
) noexcept nogil:
    """Write h[t] from `news`, (horizon, factors, BLOCK), of h times a surprise."""
    cdef Py_ssize_t i, f, k
    for i in range(BLOCK):
        h[i] = mean
    for k in range(t):
        for f in range(factors):
            add_scaled(
                h, responses[f * horizon + t - 1 - k], news + (k * factors + f) * BLOCK,
                BLOCK,
            )


cdef inline void ratio_to_power(
    const double* h, double mean, double exponent, double* x, double* powered
) noexcept nogil:
    """Write x and x^exponent. After a huge shock, rounding can make h negative."""
    cdef Py_ssize_t i
    cdef double inverse = 1.0 / mean
    for i in range(BLOCK):
        x[i] = fabs(h[i]) * inverse
    raise_to(x, exponent, powered, BLOCK)


def tilted_draws(
    const double[::1] mean not None, const double[:, ::1] responses not None,
    const double[:, ::1] surprises not None, GuideTable plain not None,
    GuideTable tilted not None, const double[::1] tilt not None,
    const double[::1] shares not None, double order,
    const double[:, :, ::1] uniforms not None,
):
    """Draw shocks with the likelihood ratios that suit paths around `mean`.

    A shock takes the values that index `surprises`, (factors, values), and `tilt` is
    the ratio of their `tilted` to their `plain` probabilities. In period t a path draws
    from the first with probability w[t] shares[t] x[t]^order. `uniforms` is (rounds,
    horizon - 1, BLOCK). Returns the drawn surprises, (rounds, horizon - 1, factors,
    BLOCK), and w, (rounds, horizon, BLOCK).
    """
    cdef Py_ssize_t rounds = uniforms.shape[0], horizon = mean.shape[0]
    cdef Py_ssize_t factors = responses.shape[0], t, n, i, f, index
    cdef double total, scale, w, chance, uniform
    cdef double[BLOCK] x
    expect_length("a row of responses", responses.shape[1], horizon)
    expect_length("surprises", surprises.shape[0], max(factors, 1))
    for size in (surprises.shape[1], plain.cdf.shape[0], tilted.cdf.shape[0]):
        expect_length("each table of the shock", size, tilt.shape[0])
    expect_length("shares", shares.shape[0], horizon - 1)
    expect_length("a round of uniforms", uniforms.shape[1], horizon - 1)
    expect_length("a row of uniforms", uniforms.shape[2], BLOCK)
    drawn_array = np.empty((rounds, horizon - 1, factors, BLOCK))
    weights_array = np.ones((rounds, horizon, BLOCK))
    cdef double[:, :, :, ::1] drawn = drawn_array, news = np.empty_like(drawn_array)
    cdef double[:, :, ::1] weights = weights_array
    cdef double[:, ::1] h = np.empty((rounds, BLOCK)), powered = np.empty_like(h)
    with nogil:
        for t in range(horizon - 1):
            total = 0.0
            for n in range(rounds):
                levels_of_round(
                    mean[t], &responses[0, 0], &news[n, 0, 0, 0], factors, horizon, t,
                    &h[n, 0],
                )
                ratio_to_power(&h[n, 0], mean[t], order, x, &powered[n, 0])
                total += dot(&powered[n, 0], &weights[n, t, 0], BLOCK)
            # Below order 1 the mean of x^order is unknown, and the sample's stands in.
            scale = shares[t] * (rounds * BLOCK / total if order < 1 else 1.0)
            for n in range(rounds):
                for i in range(BLOCK):
                    w, uniform = weights[n, t, i], uniforms[n, t, i]
                    # The upper limit keeps w below 4.
                    chance = clamp(w * scale * powered[n, i], 0.0, 0.9 * (1 - w / 4))
                    if uniform < chance:
                        index = tilted.index_of(uniform / chance)
                    else:
                        index = plain.index_of((uniform - chance) / (1 - chance))
                    weights[n, t + 1, i] = w / (1 + chance * (tilt[index] - 1))
                    for f in range(factors):
                        drawn[n, t, f, i] = surprises[f, index]
                        news[n, t, f, i] = h[n, i] * surprises[f, index]
    return drawn_array, weights_array


def add_weighted_moments(
    const double[:, ::1] means not None, const double[:, ::1] responses not None,
    const double[:, :, :, ::1] drawn not None, const double[:, :, ::1] weights not None,
    double exponent, double if_negative, double[:, :, :, ::1] sums not None,
):
    """Add w, w x, w (x - 1)^2 and w x^exponent to `sums`, (origins, horizon, 4, BLOCK).

    Each origin has a row of `means`, and all share the result of `tilted_draws`. A
    negative h adds `if_negative` to the sum of w.
    """
    cdef Py_ssize_t origins = means.shape[0], horizon = means.shape[1]
    cdef Py_ssize_t rounds = weights.shape[0], factors = responses.shape[0]
    cdef Py_ssize_t origin, n, t, f, i
    cdef double[BLOCK] h, x, powered, w
    cdef double* row
    cdef const double* surprise
    expect_shape("responses", responses, (max(factors, 1), horizon))
    expect_shape("drawn", drawn, (rounds, horizon - 1, factors, BLOCK))
    expect_shape("weights", weights, (rounds, horizon, BLOCK))
    expect_shape("sums", sums, (origins, horizon, 4, BLOCK))
    cdef double[:, :, ::1] news = np.empty((horizon, factors, BLOCK))
    with nogil:
        for origin in range(origins):
            for n in range(rounds):
                for t in range(horizon):
                    levels_of_round(
                        means[origin, t], &responses[0, 0], &news[0, 0, 0], factors,
                        horizon, t, h,
                    )
                    for f in range(factors if t + 1 < horizon else 0):
                        row, surprise = &news[t, f, 0], &drawn[n, t, f, 0]
                        for i in range(BLOCK):
                            row[i] = h[i] * surprise[i]
                    ratio_to_power(h, means[origin, t], exponent, x, powered)
                    memcpy(w, &weights[n, t, 0], sizeof(w))
                    row = &sums[origin, t, 0, 0]
                    for i in range(BLOCK):
                        row[i] += w[i] + (if_negative if h[i] < 0 else 0.0)
                        row[BLOCK + i] += w[i] * x[i]
                        row[2 * BLOCK + i] += w[i] * (x[i] - 1) * (x[i] - 1)
                        row[3 * BLOCK + i] += w[i] * powered[i]


def leave_one_out_intercepts(
    const double[:, ::1] targets not None, const double[:, :, ::1] controls not None,
    double ridge,
):
    """Each group's target less its controls, times slopes fitted to the other groups.

    Every row of `targets`, (regressions, BLOCK), has a ridge regression on a constant
    and its `controls`, (CONTROLS, regressions, BLOCK). The design is orthogonalised by
    modified Gram-Schmidt with the constant last, so that its column over its length is
    each group's influence on the intercept. Leaving a group out then takes the usual
    formulas in its residual and leverage.
    """
    cdef Py_ssize_t count = targets.shape[0], n, j, k, i
    # The controls, the constant, and the target.
    cdef double[CONTROLS + 2][ROWS] columns
    cdef double[BLOCK] leverage
    cdef double inverse = 0.0, projection = 0.0
    expect_shape("targets", targets, (count, BLOCK))
    expect_shape("controls", controls, (CONTROLS, count, BLOCK))
    result = np.empty((count, BLOCK))
    cdef double[:, ::1] out = result
    with nogil:
        for n in range(count):
            memset(columns, 0, sizeof(columns))
            memset(leverage, 0, sizeof(leverage))
            for j in range(CONTROLS):
                memcpy(columns[j], &controls[j, n, 0], sizeof(leverage))
                columns[j][BLOCK + j] = ridge
            for i in range(BLOCK):
                columns[CONTROLS][i], columns[CONTROLS + 1][i] = 1.0, targets[n, i]
            for j in range(CONTROLS + 1):
                inverse = 1.0 / sqrt(dot(columns[j], columns[j], ROWS))
                for i in range(ROWS):
                    columns[j][i] *= inverse
                for i in range(BLOCK):
                    leverage[i] += columns[j][i] * columns[j][i]
                for k in range(j + 1, CONTROLS + 2):
                    projection = dot(columns[j], columns[k], ROWS)
                    add_scaled(columns[k], -projection, columns[j], ROWS)
            # The last projection was the target's on the constant.
            for i in range(BLOCK):
                out[n, i] = projection * inverse + (
                    (1 - columns[CONTROLS][i] * inverse)
                    * columns[CONTROLS + 1][i] / (1 - leverage[i])
                )
    return result
