# What the news along simulated paths adds to their level.

@cython.final
cdef class Fan:
    """A Filter's memory for LANES paths, which start with no news of their own."""

    cdef:
        Filter source
        const double[::1] weights
        bint direct
        double* x
        double* s
        double* state
        object owned

    def __cinit__(self, Filter source not None, const double[::1] weights not None):
        """`weights` are the source's, as far as the paths go."""
        cdef Memory* m = &source.memory
        cdef Py_ssize_t horizon = weights.shape[0], span = source.pad + horizon
        self.source, self.weights = source, weights
        # Over a short horizon it is less work to weigh all the news afresh.
        self.direct = horizon <= 2 * (m.n_taps + m.n_feedback + 3 * m.n_nodes) + 8
        self.owned = np.zeros((m.n_nodes + 2 * span) * LANES + WIDTH)
        self.state = aligned(first(self.owned))
        self.x = self.state + (m.n_nodes + source.pad) * LANES
        self.s = self.x + span * LANES

    cdef inline void rewind(self) noexcept nogil:
        memset(self.state, 0, self.source.memory.n_nodes * LANES * sizeof(double))

    cdef inline const double* level(self, Py_ssize_t t) noexcept nogil:
        """What each path's news before t adds at t."""
        cdef Memory* m = &self.source.memory
        cdef double[LANES] total
        cdef Py_ssize_t k
        memset(total, 0, sizeof(total))
        for k in range(t if self.direct else 0):
            add_scaled(total, self.weights[t - 1 - k], self.x + k * LANES, LANES)
        memcpy(self.s + t * LANES, total, sizeof(total))
        for k in range(0 if self.direct else LANES // WIDTH):
            recall_each(
                m, self.state + k * WIDTH * m.n_nodes, self.x + k * WIDTH,
                self.s + k * WIDTH, t, LANES,
            )
        return self.s + t * LANES

    def advance(self, Py_ssize_t t, double[::1] news not None):
        """Take the news of period t, and write over it what it all adds at t + 1."""
        expect_length("news", news.shape[0], LANES)
        if not 0 <= t < self.weights.shape[0] - 1:
            raise ValueError(f"t + 1 must be within the horizon; got {t}")
        memcpy(self.x + t * LANES, &news[0], LANES * sizeof(double))
        memcpy(&news[0], self.level(t + 1), LANES * sizeof(double))
