"""The density of a prior, which a climb needs at every step."""

import numpy as np

from libc.math cimport INFINITY, exp, log, log1p


def mixture(
    const double[:, :, ::1] maps not None, const double[:, ::1] components not None,
    double exponent, const double[::1] point not None,
):
    """The log of a sum of normal or t densities, its gradient, and their parts in it.

    Component k has the whitened gap ``maps[k] @ (point, 1)``. A row of `components` has
    its log-height and its width; the t's `exponent` is 0 for a normal. The parts are
    the shares, then the stiffnesses, then the squared gaps.
    """
    cdef Py_ssize_t i, j, k, count = maps.shape[0], n = point.shape[0]
    if maps.shape[2] != n + 1 or components.shape[0] != count or (
        components.shape[1] != 2
    ):
        raise ValueError(f"inconsistent sizes {maps.shape[2]}, {count} and {n}")
    store = np.zeros(n + count * (3 + n))
    cdef double[::1] out = store
    cdef double* shares = &out[0] + n
    cdef double* stiffness = shares + count
    cdef double* squares = stiffness + count
    cdef double* pulls = squares + count
    cdef double gap, width, top = -INFINITY, total = 0.0
    for k in range(count):
        for i in range(maps.shape[1]):
            gap = maps[k, i, n]
            for j in range(n):
                gap += maps[k, i, j] * point[j]
            squares[k] += gap * gap
            for j in range(n):
                pulls[k * n + j] += gap * maps[k, i, j]
        if exponent:
            width = components[k, 1]
            shares[k] = components[k, 0] - exponent * log1p(squares[k] / width)
            stiffness[k] = 2 * exponent / (width + squares[k])
        else:
            shares[k], stiffness[k] = components[k, 0] - squares[k] / 2, 1.0
        top = max(top, shares[k])
    for k in range(count):
        shares[k] = exp(shares[k] - top)
        total += shares[k]
    for k in range(count):
        shares[k] /= total
        for j in range(n):
            out[j] -= shares[k] * stiffness[k] * pulls[k * n + j]
    return top + log(total), store[:n], store[n : n + 3 * count]
