"""The small dense algebra of a climb: its next step, and what the last one taught."""

import numpy as np

from libc.math cimport INFINITY, isfinite, sqrt
from libc.string cimport memcpy, memset


cdef inline double dot(const double* a, const double* b, Py_ssize_t n) noexcept:
    cdef Py_ssize_t i
    cdef double total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total


def learn(
    double[:, ::1] curvature not None, const double[::1] step not None,
    const double[::1] fall not None,
):
    """Update minus the Hessian by BFGS, given how far the gradient fell over a step.

    Powell's (1978) damping keeps it positive definite.
    """
    cdef Py_ssize_t i, j, n = step.shape[0]
    if not curvature.shape[0] == curvature.shape[1] == fall.shape[0] == n > 0:
        raise ValueError(f"inconsistent sizes {curvature.shape[0]} and {n}")
    cdef double[::1] store = np.empty(2 * n)
    cdef double* foreseen = &store[0]
    cdef double* seen = foreseen + n
    for i in range(n):
        foreseen[i] = dot(&curvature[i, 0], &step[0], n)
    cdef double before = dot(foreseen, &step[0], n), after = dot(&fall[0], &step[0], n)
    if not (before > 0.0 and isfinite(after)):
        return
    cdef double trust = 1.0 if after > 0.2 * before else 0.8 * before / (before - after)
    for i in range(n):
        seen[i] = trust * fall[i] + (1.0 - trust) * foreseen[i]
    after = trust * after + (1.0 - trust) * before
    for i in range(n):
        for j in range(n):
            curvature[i, j] += (
                seen[i] * seen[j] / after - foreseen[i] * foreseen[j] / before
            )


cdef struct Problem:
    Py_ssize_t n, count  # unknowns, and rules that bind
    double* factor  # L, with L L' the curvature
    double* normals  # those rules' rows, times the inverse of L
    double* basis  # Q and R of the normals
    double* triangle
    double* prices  # their Lagrange multipliers
    double* rules  # and their numbers


cdef void factorise(Problem* p, const double* matrix) noexcept:
    cdef Py_ssize_t i, j, n = p.n
    cdef double* row
    cdef double size
    for i in range(n):
        row, size = p.factor + i * n, matrix[i * n + i] if matrix else 1.0
        for j in range(i if matrix else 0):
            row[j] = matrix[i * n + j] - dot(row, p.factor + j * n, j)
            row[j] /= p.factor[j * n + j]
        # Rounding can leave a flat direction just below zero.
        row[i] = sqrt(max(size - dot(row, row, i), 1e-13 * size))


cdef void whiten(const Problem* p, double* v) noexcept:
    cdef Py_ssize_t i
    for i in range(p.n):
        v[i] = (v[i] - dot(p.factor + i * p.n, v, i)) / p.factor[i * p.n + i]


cdef void unwhiten(const Problem* p, double* v) noexcept:
    cdef Py_ssize_t i, j
    for i in range(p.n - 1, -1, -1):
        v[i] /= p.factor[i * p.n + i]
        for j in range(i):
            v[j] -= p.factor[i * p.n + j] * v[i]


cdef double orthogonalise(Problem* p, Py_ssize_t k) noexcept:
    """Make row k of Q and R from normal k; return the length beyond the others."""
    cdef Py_ssize_t i, j, _, n = p.n
    cdef double* z = p.basis + k * n
    cdef double* r = p.triangle + k * (n + 1)
    cdef double part
    memcpy(z, p.normals + k * n, n * sizeof(double))
    memset(r, 0, k * sizeof(double))
    for _ in range(2):
        for j in range(k):
            part = dot(p.basis + j * n, z, n)
            r[j] += part
            for i in range(n):
                z[i] -= part * p.basis[j * n + i]
    r[k] = sqrt(dot(z, z, n))
    if k == n or not r[k] > 1e-10 * sqrt(dot(p.normals + k * n, p.normals + k * n, n)):
        return 0.0
    for i in range(n):
        z[i] /= r[k]
    return r[k]


cdef bint impose(Problem* p, double* u, double breach, double* shares) noexcept:
    """Move u onto the rule after those that bind, freeing any that stop binding."""
    cdef Py_ssize_t i, j, k, freed, n = p.n
    cdef double length, full, move
    while True:
        k = p.count
        length = orthogonalise(p, k)
        full = breach / (length * length) if length else INFINITY
        move, freed = full, -1
        for i in range(k - 1, -1, -1):
            shares[i] = p.triangle[k * (n + 1) + i]
            for j in range(i + 1, k):
                shares[i] -= p.triangle[j * (n + 1) + i] * shares[j]
            shares[i] /= p.triangle[i * (n + 1) + i]
            if shares[i] > 0.0 and p.prices[i] < move * shares[i]:
                move, freed = p.prices[i] / shares[i], i
        if not move < INFINITY:
            return False
        for i in range(n):
            u[i] += move * length * p.basis[k * n + i]
        for i in range(k):
            p.prices[i] -= move * shares[i]
        p.prices[k] += move
        breach -= move * length * length
        if freed < 0:
            p.count += 1
            return True
        for i in range(freed, k):
            p.prices[i], p.rules[i] = p.prices[i + 1], p.rules[i + 1]
            memcpy(p.normals + i * n, p.normals + (i + 1) * n, n * sizeof(double))
        p.count -= 1
        for i in range(freed, p.count):
            orthogonalise(p, i)


def best_step(
    const double[:, ::1] curvature, const double[::1] gradient,
    const double[::1] point not None, const double[:, ::1] limits not None,
    const double[:, :] region not None,
):
    """Maximise a quadratic within bounds and linear rules (Goldfarb and Idnani, 1983).

    The curvature is 1 and the gradient 0 where they are None.
    `limits` has the lower and the upper bounds. `region` has a column for each rule: a
    value that must stay non-negative, then its slopes. Returns the point reached, the
    gain, and the rules' multipliers if any binds; or None if there is no such point.
    """
    cdef Py_ssize_t i, j, worst, _, n = point.shape[0], m = region.shape[1]
    if not (
        n and limits.shape[0] == 2 and limits.shape[1] == n and region.shape[0] == n + 1
        and (gradient is None or gradient.shape[0] == n)
        and (curvature is None or curvature.shape[0] == curvature.shape[1] == n)
    ):
        raise ValueError(f"inconsistent sizes for a point of {n}")
    cdef Py_ssize_t room = (n + 1) * (n + 1)
    cdef double[::1] store = np.zeros(4 * room + 6 * (n + 1))
    cdef Problem p
    p.n, p.count, p.factor = n, 0, &store[0]
    p.normals, p.basis = p.factor + room, p.factor + 2 * room
    p.triangle, p.prices = p.factor + 3 * room, p.factor + 4 * room
    p.rules = p.prices + n + 1
    cdef double* free = p.rules + n + 1
    cdef double* u = free + n
    cdef double* step = u + n
    cdef double* shares = step + n
    cdef double* normal
    cdef double slack, breach
    if curvature is None:
        factorise(&p, NULL)
    else:
        factorise(&p, &curvature[0, 0])
    if gradient is not None:
        whiten(&p, <double*>memcpy(free, &gradient[0], n * sizeof(double)))
    memcpy(u, free, n * sizeof(double))
    for _ in range(10 * (n + 5)):
        unwhiten(&p, <double*>memcpy(step, u, n * sizeof(double)))
        worst, breach = -1, 1e-14
        for j in range(2 * n + m):
            if j < n:
                slack = point[j] + step[j] - limits[0, j]
            elif j < 2 * n:
                slack = limits[1, j - n] - point[j - n] - step[j - n]
            else:
                slack = region[0, j - 2 * n]
                for i in range(n):
                    slack += region[1 + i, j - 2 * n] * step[i]
            if slack != slack:
                return None
            for i in range(p.count if -slack > breach else 0):
                if p.rules[i] == j:  # broken by rounding alone
                    slack = 0.0
            if -slack > breach:
                worst, breach = j, -slack
        if worst < 0:
            break
        normal = p.normals + p.count * n
        for i in range(n):
            if worst < 2 * n:
                normal[i] = (worst == i) - (worst == n + i)
            else:
                normal[i] = region[1 + i, worst - 2 * n]
        whiten(&p, normal)
        p.rules[p.count], p.prices[p.count] = worst, 0.0
        if not impose(&p, u, breach, shares):
            if breach > 1e-9:
                return None
            break
    end, multipliers = np.empty(n), None
    cdef double[::1] out = end
    for i in range(n):
        out[i] = point[i] + step[i]
        if out[i] < limits[0, i] + 1e-12:
            out[i] = limits[0, i]
        elif out[i] > limits[1, i] - 1e-12:
            out[i] = limits[1, i]
    for i in range(p.count):
        j = <Py_ssize_t>p.rules[i]
        if j < 2 * n:
            out[j % n] = limits[j // n, j % n]
            continue
        multipliers = np.zeros(m) if multipliers is None else multipliers
        multipliers[j - 2 * n] = p.prices[i]
    return end, dot(free, u, n) - dot(u, u, n) / 2, multipliers
