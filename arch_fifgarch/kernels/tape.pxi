# Derivatives of a finished Filter: backwards for a gradient, forwards for scores.
# Where the news is GIVEN, it takes the place of the residuals in both.

@cython.final
cdef class Tape:
    """The partial derivatives of every period, reusable for samples of one length."""

    cdef:
        Filter source
        Slopes* blocks
        Py_ssize_t nobs
        const double[::1] z, sigma
        object owned

    def __cinit__(self, Py_ssize_t nobs):
        if nobs < 1:
            raise ValueError(f"nobs must be at least 1; got {nobs}")
        self.nobs = nobs
        self.owned = np.empty((nobs // BLOCK + 1) * (sizeof(Slopes) // sizeof(double)))
        self.blocks = <Slopes*>first(self.owned)

    def record(
        self,
        Filter source not None,
        const double[::1] z not None,
        const double[::1] sigma not None,
        double blunt,
    ):
        """Linearise `source` about its sample, and return the sum of log(sigma)."""
        cdef News shape = source.shape
        cdef Py_ssize_t i, t = 0, lanes
        cdef double[BLOCK] h, x, ones
        cdef double before, square, total = 0.0
        cdef Slopes block
        expect_length("the filtered sample", source.position, self.nobs)
        expect_length("z", z.shape[0], self.nobs)
        expect_length("sigma", sigma.shape[0], self.nobs)
        self.source, self.z, self.sigma = source, z, sigma
        with nogil:
            memset(&block, 0, sizeof(Slopes))
            for i in range(BLOCK):
                ones[i] = 1.0
            while t < self.nobs:
                lanes = min(BLOCK, self.nobs - t)
                for i in range(lanes):
                    h[i] = source.level + source.s[t + i]
                    x[i] = source.x[t + i] + source.centre
                slopes(&shape, h, &z[t], x, blunt, &block, lanes)
                if shape.kind == SIGNED:
                    for i in range(lanes):
                        before = z[t + i - 1] * sigma[t + i - 1] if t + i else 0.0
                        square = before * before if t + i else source.level / 2
                        block.x_shape[2][i] = square if before >= 0.0 else 0.0
                        block.x_shape[3][i] = square if before <= 0.0 else 0.0
                total += dot(block.log_sigma, ones, lanes)
                self.blocks[t // BLOCK] = block
                t += lanes
        return total

    cdef inline double by_earlier(self, Py_ssize_t t) noexcept nogil:
        """How SIGNED news at t + 1 moves with the residual at t."""
        return 2.0 * late_slope(&self.source.shape, self.z[t] * self.sigma[t])

    cdef Filter recorded(self):
        if self.source is None:
            raise ValueError("nothing has been recorded")
        return self.source

    def gradient(self, const double[::1] score not None):
        """Differentiate sum(g(z) - log(sigma)), given score = g'(z).

        Returns the derivatives in the coefficients, each residual and each drive.
        """
        cdef Filter f = self.recorded()
        cdef Memory copy = f.memory
        cdef Memory* m = &copy
        cdef Py_ssize_t i, j, r, t, lanes, n = self.nobs
        cdef const Slopes* b
        cdef double[BLOCK] direct, onward, x_bar, log_sigma_bar, ones
        expect_length("score", score.shape[0], n)
        result = np.zeros(f.size + 3 * n + f.pad)
        nodes = np.zeros(2 * m.n_nodes + WIDTH)
        cdef double* out = first(result)
        cdef double* resids_bar = out + f.size
        cdef double* s_bar = resids_bar + n
        cdef double* backwards = s_bar + n + f.pad
        cdef double* state = aligned(nodes)
        cdef double* gain_bar = state + m.n_nodes
        cdef double* far_bar = out + f.size - m.n_far
        cdef const double* z
        with nogil:
            for i in range(BLOCK):
                ones[i] = 1.0
            for j in range((n - 1) // BLOCK, -1, -1):
                b, t = self.blocks + j, j * BLOCK
                lanes, z = min(BLOCK, n - t), &self.z[t]
                for i in range(lanes):
                    direct[i] = -(1.0 + z[i] * score[t + i]) * b.log_sigma_h[i]
                    onward[i] = b.x_h[i] - z[i] * b.x_z[i] * b.log_sigma_h[i]
                for i in range(lanes - 1, -1, -1):
                    r = n - 1 - t - i
                    x_bar[i] = recall(m, state, backwards, r)
                    backwards[r] = (
                        direct[i] + echo(m, backwards, r) + x_bar[i] * onward[i]
                    )
                    s_bar[t + i] = backwards[r]
                    if m.n_nodes:
                        add_scaled(gain_bar, f.x[t + i], state, m.n_nodes)
                for i in range(lanes):
                    direct[i] = score[t + i] + x_bar[i] * b.x_z[i]
                    log_sigma_bar[i] = -1.0 - z[i] * direct[i]
                    resids_bar[t + i] += direct[i] / self.sigma[t + i]
                if f.shape.kind == GIVEN:
                    memcpy(resids_bar + t, x_bar, lanes * sizeof(double))
                if f.shape.kind == SIGNED:
                    for i in range(t == 0, lanes):
                        resids_bar[t + i - 1] += x_bar[i] * self.by_earlier(t + i - 1)
                out[LOG_SCALE] += dot(log_sigma_bar, ones, lanes)
                out[LEVEL] += dot(log_sigma_bar, b.log_sigma_h, lanes)
                out[LEVEL] += dot(x_bar, b.x_h, lanes)
                out[DRIVE] += dot(s_bar + t, ones, lanes)
                out[CENTRE] -= dot(x_bar, ones, lanes)
                out[POWER] += dot(log_sigma_bar, b.log_sigma_power, lanes)
                for i in range(N_SHAPE):
                    out[SHAPE + i] += dot(x_bar, b.x_shape[i], lanes)
            for j in range(m.n_taps):
                out[HEAD + j] = dot(s_bar, f.x + j - m.n_taps, n)
            for j in range(m.n_feedback):
                out[HEAD + m.n_taps + j] = dot(s_bar, f.s - 1 - j, n)
            memcpy(far_bar - m.n_nodes, gain_bar, m.n_nodes * sizeof(double))
            for j in range(min(m.n_far, n - m.truncation - 1)):
                r = m.truncation + 1 + j
                far_bar[j] = dot(s_bar + r, f.x, n - r)
        t = f.size + n
        return result[: f.size], result[f.size : t], result[t : t + n]

    def tangent(
        self,
        const double[::1] coefficients not None,
        const double[::1] resids,
        const double[::1] drive,
        double[::1] log_sigma not None,
    ):
        """Write how log(sigma) moves when the coefficients, residuals and drive do."""
        cdef Filter f = self.recorded()
        cdef Memory copy = f.memory, moved = f.memory
        cdef Memory* m = &copy
        cdef Py_ssize_t i, j, k, t, lanes, n = self.nobs
        cdef const Slopes* b
        cdef const double* d = &coefficients[0]
        cdef double[BLOCK] push, direct, onward
        cdef bint weights_move = False
        expect_length("coefficients", coefficients.shape[0], f.size)
        expect_length("resids", n if resids is None else resids.shape[0], n)
        expect_length("drive", n if drive is None else drive.shape[0], n)
        expect_length("log_sigma", log_sigma.shape[0], n)
        store = np.zeros(2 * (f.pad + n + m.n_nodes) + WIDTH)
        cdef double* state = aligned(store)
        cdef double* x = state + 2 * m.n_nodes + f.pad
        cdef double* s = x + n + f.pad
        with nogil:
            f.point(&moved, d)
            for k in range(HEAD, f.size):
                weights_move |= d[k] != 0.0
            for j in range((n - 1) // BLOCK + 1):
                b, t = self.blocks + j, j * BLOCK
                lanes = min(BLOCK, n - t)
                for i in range(lanes):
                    push[i] = d[DRIVE]
                    onward[i] = b.x_h[i] - self.z[t + i] * b.x_z[i] * b.log_sigma_h[i]
                    direct[i] = onward[i] * d[LEVEL] - d[CENTRE] - (
                        self.z[t + i] * b.x_z[i]
                        * (b.log_sigma_power[i] * d[POWER] + d[LOG_SCALE])
                    )
                    for k in range(N_SHAPE):
                        direct[i] += b.x_shape[k][i] * d[SHAPE + k]
                if resids is not None and f.shape.kind == GIVEN:
                    for i in range(lanes):
                        direct[i] += resids[t + i]
                elif resids is not None:
                    for i in range(lanes):
                        direct[i] += b.x_z[i] * resids[t + i] / self.sigma[t + i]
                    if f.shape.kind == SIGNED:
                        for i in range(t == 0, lanes):
                            direct[i] += self.by_earlier(t + i - 1) * resids[t + i - 1]
                if drive is not None:
                    for i in range(lanes):
                        push[i] += drive[t + i]
                if weights_move:
                    for i in range(lanes):
                        push[i] += recall(&moved, state + m.n_nodes, f.x, t + i)
                        push[i] += echo(&moved, f.s, t + i)
                for i in range(lanes):
                    s[t + i] = push[i] + echo(m, s, t + i) + recall(m, state, x, t + i)
                    x[t + i] = direct[i] + onward[i] * s[t + i]
                for i in range(lanes):
                    log_sigma[t + i] = (
                        b.log_sigma_h[i] * (d[LEVEL] + s[t + i])
                        + b.log_sigma_power[i] * d[POWER] + d[LOG_SCALE]
                    )
