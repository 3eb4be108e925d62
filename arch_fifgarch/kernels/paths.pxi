# The effect of simulated news on h along forecast paths. The lag filter is linear, so
#
#     h[t] = (projection of the shared history) + sum_{k=1..t} w[k] (x[t-k] - centre)
#
# with t counted from the first forecast and w the ARCH(infinity) weights. This file
# computes the sum, directly or by the recursion of lag_filter.pxd.
#
# As in filter.pxi, h is the transformed variance, the news x is a shock's impact on it,
# and `centre` is the presample x. In a `PathState`, `x` holds each path's x - centre,
# `s` the sum above, and `state` the recursion's exponential sums. LANES paths are
# stored side by side, so that the loops vectorise.

@cython.final
cdef class PathState:
    """The lag filter's state for groups of LANES paths, from zero initial values."""

    cdef:
        Filter source
        const double[::1] weights
        bint is_direct
        double* x
        double* s
        double* state
        double* store
        Py_ssize_t group_size, groups
        object buffers

    def __cinit__(
        self, Filter source not None, const double[::1] weights not None,
        Py_ssize_t paths=LANES,
    ):
        """`weights` is ``source.weights(horizon)``."""
        cdef LagFilter* m = &source.lag_filter
        cdef Py_ssize_t horizon = weights.shape[0], span = source.pad + horizon
        self.source, self.weights = source, weights
        # Over a short horizon the direct sum is cheaper than the recursion.
        self.is_direct = horizon <= 2 * (m.n_taps + m.n_feedback + 3 * m.n_nodes) + 8
        self.group_size = (m.n_nodes + 2 * span) * LANES
        self.groups = max((paths + LANES - 1) // LANES, 1)
        self.buffers = np.zeros(self.groups * self.group_size + WIDTH)
        self.store = aligned(data_of(self.buffers))
        self.select(0)

    cdef inline void select(self, Py_ssize_t group) noexcept nogil:
        self.state = self.store + group * self.group_size
        self.x = self.state + (self.source.lag_filter.n_nodes + self.source.pad) * LANES
        self.s = self.x + (self.source.pad + self.weights.shape[0]) * LANES

    cdef inline void reset(self) noexcept nogil:
        memset(self.state, 0, self.source.lag_filter.n_nodes * LANES * sizeof(double))

    cdef inline const double* news_effect(self, Py_ssize_t t) noexcept nogil:
        """What each path's news before t adds to h[t], for the selected group."""
        cdef LagFilter* m = &self.source.lag_filter
        cdef double[LANES] total
        cdef Py_ssize_t k
        if t and self.is_direct:  # in registers, where a call of memset would stall
            for k in range(LANES):
                total[k] = self.weights[t - 1] * self.x[k]
        else:
            memset(total, 0, sizeof(total))
        for k in range(1, t if self.is_direct else 0):
            add_scaled(total, self.weights[t - 1 - k], self.x + k * LANES, LANES)
        memcpy(self.s + t * LANES, total, sizeof(total))
        for k in range(0 if self.is_direct else LANES // WIDTH):
            filter_step_each(
                m, self.state + k * WIDTH * m.n_nodes, self.x + k * WIDTH,
                self.s + k * WIDTH, t, LANES,
            )
        return self.s + t * LANES

    def advance(self, Py_ssize_t t, double[::1] news not None):
        """Take `news` at t, (paths,), and overwrite it with the sum at t + 1."""
        cdef Py_ssize_t group, size, count = news.shape[0]
        expect_length("news", count, min(count, self.groups * LANES))
        if not 0 <= t < self.weights.shape[0] - 1:
            raise ValueError(f"t + 1 must be within the horizon; got {t}")
        for group in range((count + LANES - 1) // LANES):
            self.select(group)
            size = min(LANES, count - group * LANES) * sizeof(double)
            memcpy(self.x + t * LANES, &news[group * LANES], size)
            memcpy(&news[group * LANES], self.news_effect(t + 1), size)
