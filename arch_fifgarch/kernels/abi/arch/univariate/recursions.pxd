# The binary layout of arch 9's updater, for which arch ships no declaration.

cdef class VolatilityUpdater:
    cdef void update(
        self,
        Py_ssize_t t,
        const double[::1] parameters,
        const double[::1] resids,
        double[::1] sigma2,
        const double[:, ::1] var_bounds,
    )
