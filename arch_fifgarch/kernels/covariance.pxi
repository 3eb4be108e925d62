# The linear recursion and the log-densities of multivariate GARCH models.
#
# A `table` is (nobs, entries): row t has some entries of the symmetric matrix H[t]. The
# recursion is row[t] += W row[t-1]. For n residuals e, with Q = e' H^-1 e, the
# log-densities without their constants are
#
#     normal        -(log det H + Q) / 2
#     Student's t   -(log det H + (nu + n) log(1 + Q / (nu - 2))) / 2
#
# A composite likelihood sums them over groups of series, and the full likelihood has
# one group of all the series. `Entries.densities` computes either, with its
# derivatives.

import numpy as np

from libc.math cimport isnan, log, log1p, sqrt

include "checks.pxi"


cdef int expect_within(str name, places, Py_ssize_t count) except -1:
    if places.size and not 0 <= places.min() <= places.max() < count:
        raise ValueError(f"{name} must be positions among {count}")
    return 0


def linear_recursion(table, weights, bint backward=False):
    """Run row[t] += W row[t-1] in place, or row[t] += W row[t+1] if `backward`.

    `weights` is W, (entries, entries), or its diagonal, (entries,).
    """
    cdef double[:, ::1] rows = table
    cdef Py_ssize_t count = rows.shape[0], size = rows.shape[1], i, j, t
    cdef bint is_matrix = weights.ndim == 2
    expect_shape("weights", weights, tuple([size] * (1 + is_matrix)))
    cdef const double[:, ::1] transposed = np.ascontiguousarray(
        np.atleast_2d(weights.T)
    )
    cdef double* row
    cdef double* last
    cdef double value
    with nogil:
        for t in range(1, count if size else 0):
            row = &rows[count - 1 - t if backward else t, 0]
            last = row + size if backward else row - size
            if not is_matrix:
                for i in range(size):
                    row[i] += transposed[0, i] * last[i]
                continue
            for j in range(size):
                value = last[j]
                for i in range(size):
                    row[i] += transposed[j, i] * value


cdef class Entries:
    """The stored entries of a symmetric matrix, and the groups of a likelihood.

    Entry e is at (rows[e], columns[e]). `members`, (groups, n), has each group's
    series, and `places` the entries of its submatrix's lower triangle, row by row.
    """

    cdef:
        const Py_ssize_t[::1] rows, columns
        const Py_ssize_t[:, ::1] members, places
        Py_ssize_t series, size

    def __cinit__(self, Py_ssize_t series, rows, columns, members, places):
        self.rows, self.columns = rows.copy(), columns.copy()
        self.members, self.places = members.copy(), places.copy()
        self.series, self.size = series, self.rows.shape[0]
        groups, order = members.shape
        if not members.size:
            raise ValueError("members must not be empty")
        expect_shape("columns", columns, rows.shape)
        expect_shape("places", places, (groups, order * (order + 1) // 2))
        expect_within("rows and columns", np.append(rows, columns), series)
        expect_within("members", members, series)
        expect_within("places", places, self.size)

    def products(self, left, right):
        """The entries of each period's outer product of two (nobs, series) arrays."""
        cdef const double[:, ::1] a = left, b = right
        cdef Py_ssize_t e, t, count = a.shape[0]
        expect_shape("left", left, (count, self.series))
        expect_shape("right", right, (count, self.series))
        table = np.empty((count, self.size))
        cdef double[:, ::1] out = table
        with nogil:
            for t in range(count):
                for e in range(self.size):
                    out[t, e] = a[t, self.rows[e]] * b[t, self.columns[e]]
        return table

    def products_adjoint(self, table, values):
        """The reverse-mode derivative of ``products(values, values)``.

        `table` is a gradient in the products. Returns that in `values`, (nobs, series).
        """
        cdef const double[:, ::1] gradient = table, x = values
        cdef Py_ssize_t e, i, j, t, count = x.shape[0]
        expect_shape("table", table, (count, self.size))
        expect_shape("values", values, (count, self.series))
        result = np.zeros((count, self.series))
        cdef double[:, ::1] out = result
        with nogil:
            for t in range(count):
                for e in range(self.size):
                    i, j = self.rows[e], self.columns[e]
                    out[t, i] += gradient[t, e] * x[t, j]
                    out[t, j] += gradient[t, e] * x[t, i]
        return result

    def densities(self, table, values, double nu, bint unit):
        """Each period's log-density, summed over the groups and without constants.

        It is normal if `nu` is 0. With `unit`, each matrix is first scaled to a
        correlation matrix. A NaN in `values`, (nobs, series), is missing: the density
        is then that of the group's other series.

        Returns the log-densities, (nobs,), and their derivatives in `table`, `values`
        and `nu`; or None if a matrix is not positive definite.
        """
        cdef const double[:, ::1] states = table, x = values
        cdef Py_ssize_t g, k, t, count = x.shape[0], order = self.members.shape[1]
        cdef Py_ssize_t block
        expect_shape("table", table, (count, self.size))
        expect_shape("values", values, (count, self.series))
        # The last lanes repeat the last period, and write to spare rows.
        rows = (count + LANES - 1) // LANES * LANES
        shapes = rows, (rows, self.size), (rows, self.series), rows
        result = [np.zeros(shape) for shape in shapes]
        cdef double[::1] logs = result[0], d_nu = result[3]
        cdef double[:, ::1] d_state = result[1], d_value = result[2]
        cdef double[:, ::1] work = np.empty((self.places.shape[1] + 4 * order, LANES))
        cdef Periods p
        p.nu, p.unit, p.work = nu, unit, <Lanes*> &work[0, 0]
        p.size, p.series, p.is_definite = self.size, self.series, True
        p.has_missing = np.isnan(values).any()
        with nogil:
            for block in range((count + LANES - 1) // LANES):
                t = block * LANES
                for k in range(LANES):
                    p.states[k] = &states[min(t + k, count - 1), 0]
                    p.values[k] = &x[min(t + k, count - 1), 0]
                    p.determinant.at[k] = 1.0
                p.log, p.d_nu = &logs[t], &d_nu[t]
                p.d_state, p.d_value = &d_state[t, 0], &d_value[t, 0]
                for g in range(self.members.shape[0]):
                    add_group(&p, order, &self.members[g, 0], &self.places[g, 0])
                for k in range(LANES):
                    p.log[k] -= log(p.determinant.at[k]) / 2
                if not p.is_definite:
                    break
        return [part[:count] for part in result] if p.is_definite else None


# This many periods are computed side by side, so that the innermost loops vectorise.
cdef enum:
    LANES = 8


cdef struct Lanes:
    double at[LANES]


# The inputs, outputs and workspace of `densities` for LANES periods.
cdef struct Periods:
    double nu
    bint unit
    bint is_definite  # every matrix so far is positive definite
    bint has_missing
    Py_ssize_t size
    Py_ssize_t series
    Lanes* work
    const double* states[LANES]
    const double* values[LANES]
    double* log
    double* d_state
    double* d_value
    double* d_nu
    Lanes determinant  # the part whose logarithm is still to be taken


cdef inline Lanes times(Lanes a, Lanes b) noexcept nogil:
    cdef int k
    for k in range(LANES):
        a.at[k] *= b.at[k]
    return a


cdef inline void subtract_product(Lanes* total, Lanes a, Lanes b) noexcept nogil:
    cdef int k
    for k in range(LANES):
        total.at[k] -= a.at[k] * b.at[k]


cdef inline void sweep(
    Periods* p, Py_ssize_t n, Lanes* matrix, Lanes* column, const Lanes* roots
) noexcept nogil:
    """Replace a packed lower triangle by minus its inverse, by the sweep operator.

    The pivots, over `roots` squared, are multiplied into `p.determinant`.
    """
    cdef Py_ssize_t i, j, m, k
    cdef Lanes inverse, factor, pivot
    cdef Lanes* row
    for m in range(n):
        for i in range(n):
            column[i] = matrix[max(i, m) * (max(i, m) + 1) // 2 + min(i, m)]
        pivot, factor = column[m], times(roots[m], roots[m])
        for k in range(LANES):
            inverse.at[k] = 1 / pivot.at[k]
            p.determinant.at[k] *= pivot.at[k] / factor.at[k]
        for k in range(LANES):
            if not 1e-100 < p.determinant.at[k] < 1e100:
                p.is_definite &= 0 < p.determinant.at[k] < 1e300
                p.log[k] -= log(p.determinant.at[k]) / 2
                p.determinant.at[k] = 1.0
        for i in range(n):
            row, factor = matrix + i * (i + 1) // 2, times(column[i], inverse)
            if i == m:
                for j in range(m):
                    row[j] = times(column[j], inverse)
                for k in range(LANES):
                    row[m].at[k] = -inverse.at[k]
                continue
            for j in range(i + 1):
                subtract_product(row + j, factor, column[j])
            if i > m:
                row[m] = factor


cdef inline void leave_out_missing(
    Periods* p, Py_ssize_t n, const Py_ssize_t* members, Lanes* matrix, Lanes* roots,
    Lanes* values, Lanes* observed,
) noexcept nogil:
    """Give each missing series a zero value and a row of the identity matrix.

    The determinant and the quadratic form are then those of the observed series, and
    the derivatives in the missing series' entries are zero off the diagonal.
    """
    cdef Py_ssize_t i, j, k
    for i in range(n):
        for k in range(LANES):
            if isnan(p.values[k][members[i]]):
                values[i].at[k], roots[i].at[k] = 0.0, 1.0
                observed.at[k] -= 1
                for j in range(n):
                    matrix[max(i, j) * (max(i, j) + 1) // 2 + min(i, j)].at[k] = i == j


cdef inline void add_group(
    Periods* p, Py_ssize_t n, const Py_ssize_t* members, const Py_ssize_t* places
) noexcept nogil:
    """Add one group's log-density and its derivatives, for LANES periods."""
    cdef Lanes* roots = p.work
    cdef Lanes* values = roots + n
    cdef Lanes* solved = values + n
    cdef Lanes* matrix = solved + 2 * n
    # Element (i, j) of a packed lower triangle is at i (i + 1) / 2 + j.
    cdef Lanes form, weight, slope, observed
    cdef double tail, term
    cdef Py_ssize_t i, j, e, k
    # Gather the group's H and e. With `unit`, e is multiplied by the roots of H's
    # diagonal, which gives the Q of the correlation matrix.
    for e in range(n * (n + 1) // 2):
        for k in range(LANES):
            matrix[e].at[k] = p.states[k][places[e]]
    for i in range(n):
        for k in range(LANES):
            roots[i].at[k] = sqrt(matrix[i * (i + 3) // 2].at[k]) if p.unit else 1.0
        for k in range(LANES):
            values[i].at[k] = p.values[k][members[i]] * roots[i].at[k]
            solved[i].at[k] = form.at[k] = 0.0
    for k in range(LANES):
        observed.at[k] = n
    if p.has_missing:
        leave_out_missing(p, n, members, matrix, roots, values, &observed)
    # `matrix` becomes -H^-1, then `solved` becomes u = H^-1 e, and `form` -Q.
    sweep(p, n, matrix, solved + n, roots)
    for i in range(n):
        e = i * (i + 1) // 2
        for j in range(i):
            subtract_product(solved + i, matrix[e + j], values[j])
            subtract_product(solved + j, matrix[e + j], values[i])
        subtract_product(solved + i, matrix[e + i], values[i])
    for i in range(n):
        subtract_product(&form, solved[i], values[i])
    # Add the term in Q. `weight` is -2 times its derivative in Q.
    for k in range(LANES):
        term, weight.at[k] = -form.at[k], 1.0
        if p.nu:
            weight.at[k] = (p.nu + observed.at[k]) / (p.nu - 2 + term)
            tail = log1p(term / (p.nu - 2))
            p.d_nu[k] += (weight.at[k] * term / (p.nu - 2) - tail) / 2
            term = (p.nu + observed.at[k]) * tail
        p.log[k] -= term / 2
    # The derivative in e is -weight u, and that in H is (weight u u' - H^-1) / 2, which
    # counts twice for an entry off the diagonal.
    for i in range(n):
        e, slope = i * (i + 1) // 2, times(weight, solved[i])
        for j in range(i):
            for k in range(LANES):
                term = matrix[e + j].at[k] + slope.at[k] * solved[j].at[k]
                p.d_state[k * p.size + places[e + j]] += term
        for k in range(LANES):
            if p.has_missing and isnan(p.values[k][members[i]]):
                continue
            term = matrix[e + i].at[k] + slope.at[k] * solved[i].at[k]
            if p.unit:
                term += (1 - slope.at[k] * values[i].at[k]) / p.states[k][places[e + i]]
            p.d_state[k * p.size + places[e + i]] += term / 2
            p.d_value[k * p.series + members[i]] -= slope.at[k] * roots[i].at[k]
