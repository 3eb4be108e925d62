"""Power series of N(L) (1 - L)^d / (1 - B(L)), and the memory that applies one.

Results have a row for the value, then for its derivative in d, in each coefficient of N
and in each of B.
"""

import numpy as np

from libc.math cimport M_PI, cos, exp, fabs, sin


cdef inline double divide(
    double value, const double* feedback, Py_ssize_t q, const double* past
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(q):
        value += feedback[j] * past[-1 - j]
    return value


cdef class Series:
    """The coefficients up to lag `lags`, term by term."""

    cdef:
        object owner
        double[::1] store
        const double* numerator
        const double* feedback
        double* rows[4]  # the series, and its derivatives in d, N_0 and (led) B_1
        double d
        Py_ssize_t n, q, lags

    def __cinit__(self, const double[::1] term not None, Py_ssize_t q, Py_ssize_t lags):
        """`term` holds d, the coefficients of N from lag 0, and the q of B."""
        cdef Py_ssize_t i, k, n = term.shape[0] - 1 - q
        if min(n - 1, q, lags) < 0:
            raise ValueError(f"inconsistent sizes {term.shape[0]}, {q} and {lags}")
        cdef Py_ssize_t pad = max(n, q), span = pad + lags + 1
        self.store = self.owner = np.zeros(5 * span + n + q)
        self.store[5 * span :] = term[1:]
        self.d, self.n, self.q, self.lags = term[0], n, q, lags
        self.numerator = &self.store[5 * span]
        self.feedback = self.numerator + n
        for i in range(4):
            self.rows[i] = &self.store[i * span + pad]
        cdef double* base = self.rows[2]
        cdef double* base_d = &self.store[4 * span + pad]
        cdef double binomial = 1.0, binomial_d = 0.0, ratio, inverse, total, total_d
        with nogil:
            for k in range(lags + 1):
                base[k] = divide(binomial, self.feedback, q, base + k)
                base_d[k] = divide(binomial_d, self.feedback, q, base_d + k)
                total = total_d = 0.0
                for i in range(n):
                    total += self.numerator[i] * base[k - i]
                    total_d += self.numerator[i] * base_d[k - i]
                self.rows[0][k], self.rows[1][k] = total, total_d
                self.rows[3][k] = divide(total, self.feedback, q, self.rows[3] + k)
                if fabs(base[k]) + fabs(self.rows[3][k]) < 1e-250:  # no subnormals
                    base[k] = self.rows[3][k] = 0.0
                inverse = 1.0 / (k + 1)
                ratio = (k - self.d) * inverse
                binomial_d = binomial_d * ratio - binomial * inverse
                binomial *= ratio

    cdef double at(self, Py_ssize_t row, Py_ssize_t lag) noexcept:
        if row < 2:
            return self.rows[row][lag]
        if row < 2 + self.n:
            return self.rows[2][lag - (row - 2)]
        return self.rows[3][lag - (row - 1 - self.n)]

    @property
    def values(self):
        cdef Py_ssize_t pad = max(self.n, self.q)
        return self.owner[pad : pad + self.lags + 1]

    def read(self, const Py_ssize_t[::1] lags not None):
        """The coefficients at some lags."""
        result = np.empty((2 + self.n + self.q, lags.shape[0]))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t i, row
        for i in range(lags.shape[0]):
            if not 0 <= lags[i] <= self.lags:
                raise ValueError(f"lags must be in [0, {self.lags}]; got {lags[i]}")
            for row in range(out.shape[0]):
                out[row, i] = self.at(row, lags[i])
        return result

    def memory(
        self, Py_ssize_t taps, Py_ssize_t far, const double[:, ::1] rule not None,
        bint lump,
    ):
        """Taps, gains and far weights, for the series cut at its last lag.

        `rule` has a column a node: log(exp(s) - 1), then its mass at each lag of N.
        With `lump` the first node, which never decays, takes all that the rule misses
        at small s. That matters as d nears -1.
        """
        cdef Py_ssize_t i, j, k, row, n = self.n, q = self.q, nodes = rule.shape[1]
        if rule.shape[0] != n + 1 or not (
            q <= taps < self.lags and far in (0, q) and nodes
        ):
            raise ValueError(f"inconsistent sizes {rule.shape[0]}, {taps} and {far}")
        result = np.zeros((2 + n + q, taps + nodes + far))
        cdef double[:, ::1] out = result
        cdef double size, mass, sine = sin(M_PI * self.d), cosine = cos(M_PI * self.d)
        # The feedback supplies the echo of lags 1 and on, but not of lag 0.
        for k in range(1, taps + 1):
            for j in range(min(q, k - 1) + 1):
                self.weigh(out, k - 1, j, k - j)
        for k in range(nodes):
            size, mass = exp(self.d * rule[0, k]), 0.0
            for i in range(n):
                mass += self.numerator[i] * rule[1 + i, k]
                out[2 + i, taps + k] = sine * size * rule[1 + i, k]
            out[0, taps + k] = sine * size * mass
            out[1, taps + k] = (M_PI * cosine + sine * rule[0, k]) * size * mass
        if lump:
            for row in range(out.shape[0]):
                out[row, taps] = 0.0
                for k in range(1, nodes):
                    out[row, taps] -= out[row, taps + k]
            for j in range(q + 1):
                self.weigh(out, taps, j, taps + 1 - j)
        for k in range(far):
            for j in range(k + 1, q + 1):
                self.weigh(out, taps + nodes + k, j, self.lags + k + 1 - j)
        return result

    cdef void weigh(
        self, double[:, ::1] out, Py_ssize_t column, Py_ssize_t j, Py_ssize_t lag
    ) noexcept:
        """Add coefficient j of 1 - B(L) times the series at `lag`."""
        cdef Py_ssize_t row
        cdef double factor = -self.feedback[j - 1] if j else 1.0
        for row in range(out.shape[0]):
            out[row, column] += factor * self.at(row, lag)
        if j:
            out[1 + self.n + j, column] -= self.rows[0][lag]


def band_minima(
    const double[::1] values not None, const Py_ssize_t[::1] edges not None
):
    """The lag k with the least k * values[k], from each edge up to the next."""
    result = np.array(edges)
    cdef Py_ssize_t[::1] lags = result
    cdef Py_ssize_t i, k, stop, count = edges.shape[0]
    cdef double least
    for i in range(count):
        stop = edges[i + 1] if i + 1 < count else values.shape[0]
        if not 0 <= edges[i] < stop <= values.shape[0]:
            raise ValueError("edges must increase within the values")
        least = edges[i] * values[edges[i]]
        for k in range(edges[i], stop):
            if k * values[k] < least:
                lags[i], least = k, k * values[k]
    return result
