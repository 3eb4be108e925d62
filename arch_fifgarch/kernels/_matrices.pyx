"""Recursions and densities of symmetric matrices.

A table has a row for each period. Each row lists some entries of that period's matrix.
"""

import numpy as np

from libc.math cimport log, log1p, sqrt

include "checks.pxi"


cdef int expect_within(str name, places, Py_ssize_t count) except -1:
    if places.size and not 0 <= places.min() <= places.max() < count:
        raise ValueError(f"{name} must be positions among {count}")
    return 0


def carry(table, weights, bint backward=False):
    """Add to each row, in turn, a matrix or its diagonal times the row before."""
    cdef double[:, ::1] rows = table
    cdef Py_ssize_t count = rows.shape[0], size = rows.shape[1], i, j, t
    cdef bint whole = weights.ndim == 2
    expect_shape("weights", weights, tuple([size] * (1 + whole)))
    cdef const double[:, ::1] by = np.ascontiguousarray(np.atleast_2d(weights.T))
    cdef double* row
    cdef double* last
    cdef double value
    with nogil:
        for t in range(1, count if size else 0):
            row = &rows[count - 1 - t if backward else t, 0]
            last = row + size if backward else row - size
            if not whole:
                for i in range(size):
                    row[i] += by[0, i] * last[i]
                continue
            for j in range(size):
                value = last[j]
                for i in range(size):
                    row[i] += by[j, i] * value


cdef class Entries:
    """Some entries of a symmetric matrix, and the groups of series that they complete.

    A group's `places` are those of its own matrix's lower triangle, row by row.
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
        expect_shape("columns", columns, rows.shape)
        expect_shape("places", places, (groups, order * (order + 1) // 2))
        expect_within("rows and columns", np.append(rows, columns), series)
        expect_within("members", members, series)
        expect_within("places", places, self.size)

    def products(self, left, right):
        """The entries of each period's outer product."""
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

    def spread(self, table, values):
        """From slopes in the products of some values with themselves, to theirs."""
        cdef const double[:, ::1] slopes = table, own = values
        cdef Py_ssize_t e, i, j, t, count = own.shape[0]
        expect_shape("table", table, (count, self.size))
        expect_shape("values", values, (count, self.series))
        found = np.zeros((count, self.series))
        cdef double[:, ::1] out = found
        with nogil:
            for t in range(count):
                for e in range(self.size):
                    i, j = self.rows[e], self.columns[e]
                    out[t, i] += slopes[t, e] * own[t, j]
                    out[t, j] += slopes[t, e] * own[t, i]
        return found

    def densities(self, table, values, double nu, bint unit):
        """Each period's log-densities, summed over the groups and without constants.

        They are normal if `nu` is 0, and of matrices scaled to a `unit` diagonal if so.
        Then come their slopes in the table, the values and nu; or, if a matrix is not
        definite, None in place of all.
        """
        cdef const double[:, ::1] states = table, own = values
        cdef Py_ssize_t g, t, count = own.shape[0], order = self.members.shape[1]
        expect_shape("table", table, (count, self.size))
        expect_shape("values", values, (count, self.series))
        found = [np.zeros(s) for s in (count, table.shape, values.shape, count)]
        cdef double[::1] logs = found[0], by_nu = found[3]
        cdef double[:, ::1] by_state = found[1], by_value = found[2]
        cdef double[::1] room = np.empty(self.places.shape[1] + 4 * order + 1)
        cdef Period p
        cdef bint sound = True
        p.nu, p.unit, p.room = nu, unit, &room[0]
        with nogil:
            for t in range(count if order else 0):
                p.states, p.values, p.log = &states[t, 0], &own[t, 0], &logs[t]
                p.by_state, p.by_value = &by_state[t, 0], &by_value[t, 0]
                p.by_nu, p.determinant = &by_nu[t], 1.0
                for g in range(self.members.shape[0]):
                    if order == 2:  # for the compiler to unroll
                        sound &= add(&p, 2, &self.members[g, 0], &self.places[g, 0])
                    else:
                        sound &= add(&p, order, &self.members[g, 0], &self.places[g, 0])
                logs[t] -= log(p.determinant) / 2
                if not sound:
                    break
        return found if sound else None


cdef struct Period:
    double nu
    bint unit
    double* room
    const double* states
    const double* values
    double* log
    double* by_state
    double* by_value
    double* by_nu
    double determinant  # the part whose logarithm is still to be taken


cdef inline bint sweep(
    Period* p, Py_ssize_t n, double* matrix, double* column, const double* roots
) noexcept nogil:
    """Turn a lower triangle into minus its inverse, and take in its determinant."""
    cdef Py_ssize_t i, j, k
    cdef double inverse, factor
    cdef double* row
    for k in range(n):
        row = matrix + k * (k + 1) // 2
        if not 0 < row[k] < 1e100:
            return False
        p.determinant *= row[k] / (roots[k] * roots[k])
        if not 1e-100 < p.determinant < 1e100:
            p.log[0] -= log(p.determinant) / 2
            p.determinant = 1.0
        inverse = 1 / row[k]
        for i in range(n):
            column[i] = row[i] if i <= k else matrix[i * (i + 1) // 2 + k]
        for i in range(n):
            row, factor = matrix + i * (i + 1) // 2, column[i] * inverse
            if i == k:
                for j in range(k):
                    row[j] = column[j] * inverse
                row[k] = -inverse
                continue
            for j in range(i + 1):
                row[j] -= factor * column[j]
            if i > k:
                row[k] = factor
    return True


cdef inline bint add(
    Period* p, Py_ssize_t n, const Py_ssize_t* members, const Py_ssize_t* places
) noexcept nogil:
    """One group's part of a period, unless its matrix is not definite."""
    cdef double* roots = p.room
    cdef double* values = roots + n
    cdef double* solved = values + n
    cdef double* matrix = solved + 2 * n
    cdef double form = 0.0, weight = 1.0, tail, slope
    cdef Py_ssize_t i, j, e
    for e in range(n * (n + 1) // 2):
        matrix[e] = p.states[places[e]]
    for i in range(n):
        roots[i] = sqrt(matrix[i * (i + 3) // 2]) if p.unit else 1.0
        values[i], solved[i] = p.values[members[i]] * roots[i], 0.0
    if not sweep(p, n, matrix, solved + n, roots):
        return False
    for i in range(n):
        e = i * (i + 1) // 2
        for j in range(i):
            solved[i] -= matrix[e + j] * values[j]
            solved[j] -= matrix[e + j] * values[i]
        solved[i] -= matrix[e + i] * values[i]
    for i in range(n):
        form += solved[i] * values[i]
    if p.nu:
        weight, tail = (p.nu + n) / (p.nu - 2 + form), log1p(form / (p.nu - 2))
        p.log[0] -= (p.nu + n) * tail / 2
        p.by_nu[0] += (weight * form / (p.nu - 2) - tail) / 2
    else:
        p.log[0] -= form / 2
    for i in range(n):
        e, slope = i * (i + 1) // 2, weight * solved[i]
        for j in range(i):
            p.by_state[places[e + j]] += matrix[e + j] + slope * solved[j]
        p.by_state[places[e + i]] += (matrix[e + i] + slope * solved[i]) / 2
        if p.unit:
            p.by_state[places[e + i]] += (1 - slope * values[i]) / (
                2 * roots[i] * roots[i]
            )
        p.by_value[members[i]] -= slope * roots[i]
    return True
