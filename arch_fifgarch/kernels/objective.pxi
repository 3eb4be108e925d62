# The function that a fit maximises, of the optimiser's scaled parameters (a point):
#
#     value = sum_t (log density(z[t]) - log sigma[t]) + log prior
#
# It maps a point to the filter's coefficients, runs the filter, and adds the density
# and the prior. The usual model needs no Python call on the way; others use callbacks.
#
# The *filter* is the volatility recursion, and its *coefficients* are the numbers that
# it reads. The `kernel`, an `Evaluation` from likelihood_pass.pxi, runs it and
# differentiates it. The base class `Maximand`, from _quasi_newton.pyx, is the
# optimiser's interface: it calls `value_at`, `gradient_at`, `kinked_at` and, for the
# constraints, `candidate_at`. An array of 1 + n rows has values, then their derivatives
# in each element of the point.

from libc.math cimport NAN, isfinite
from libc.string cimport memcmp

from ._quasi_newton cimport Candidate, Maximand
from ._log_prior cimport LogPrior
from ._autodiff cimport Program


@cython.final
cdef class CompiledObjective(Maximand):
    """The log-likelihood plus any log-prior, with the last point's results cached.

    `mapping` gives a point's coefficients and constraints, and `callbacks` describes
    the distribution: see ``layout.py``. A volatility below `min_sigma` gives -inf.
    """

    cdef:
        Evaluation kernel
        LogPrior prior
        object mapping, callbacks, resids, last_constraint
        double min_sigma
        # Set only if the mapping has a traced program.
        Program program
        # The program's inputs and the linear constraints at the point zero, with their
        # Jacobians. Both are linear in the point.
        const double[:, ::1] origin, linear_constraints
        # The residuals at the point zero, or at this point if `resids` gives them.
        const double[::1] start
        # The mapping's outputs and their Jacobian at `point`, the last point mapped.
        # `full` is its vector of all parameters, free or not.
        const double[:, ::1] columns
        Py_ssize_t count, first_constraint
        double[::1] last  # the last point mapped, then the last point filtered
        object point, full
        bint is_mapped, is_filtered
        double log_likelihood
        double smoothing  # the tape's smoothing width; 0 if nothing is recorded

    def __cinit__(
        self, limits, Evaluation kernel not None, mapping, callbacks, LogPrior prior,
        double min_sigma,
    ):
        cdef Py_ssize_t n = self.size
        expect_length("limits", n, kernel.size)
        expect_length("the prior", n if prior is None else prior.size, n)
        if callbacks.density is None and kernel.density_derivs_view.shape[0] > 2:
            raise ValueError("a density with two or more parameters needs a callback")
        self.kernel, self.mapping, self.callbacks = kernel, mapping, callbacks
        self.prior, self.min_sigma, self.count = prior, min_sigma, mapping.size
        self.last = store = np.empty(2 * n + 1)
        self.point, self.resids = store[:n], mapping.resids
        if hasattr(mapping, "program"):
            self.program, self.origin = <Program?>mapping.program, mapping.origin
            self.start, self.first_constraint = mapping.y, mapping.first_constraint
            self.last_constraint = mapping.last_constraint
            self.linear_constraints = np.ascontiguousarray(mapping.linear_constraints)
            expect_length("linear_constraints", self.linear_constraints.shape[0], 1 + n)
            expect_length("origin", self.origin.shape[0], 1 + n)
            expect_length("a row of origin", self.origin.shape[1], self.program.inputs)
            expect_length("y", self.start.shape[0], kernel.nobs)
            self.columns = table = np.empty((1 + n, self.program.outputs.shape[0]))
            self.full = table[0, : self.count]
            if not 0 < self.first_constraint <= self.columns.shape[1]:
                raise ValueError(f"the program has no column {self.first_constraint}")
        elif self.resids is None:
            raise ValueError("a CallbackMap must have a function for the residuals")

    cdef int map(self, const double* point) except -1:
        """Compute `columns` at a point, unless it was the last one mapped."""
        cdef double* last = &self.last[0]
        cdef Py_ssize_t span = self.size * sizeof(double)
        if self.is_mapped and not memcmp(last, point, span):
            return 0
        self.is_mapped = False
        memcpy(last, point, span)
        if self.program is not None:
            self.program.apply(
                &self.origin[0, 0], 1 + self.size, last, <double*>&self.columns[0, 0]
            )
        else:
            self.columns = table = self.mapping.columns(self.point)
            expect_length("columns", self.columns.shape[0], 1 + self.size)
            self.full = table[0, : self.count]
        self.is_mapped = True
        return 0

    cdef Candidate candidate_at(self, const double* point):
        cdef const double[:, :] constraints
        cdef Py_ssize_t j, k, skipped = self.first_constraint, n_linear = 0
        self.map(point)
        if self.program is not None:
            constraints, n_linear = self.columns, self.linear_constraints.shape[1]
        else:
            constraints = self.mapping.constraints(self.point)
            expect_length("constraints", constraints.shape[0], 1 + self.size)
        cdef Py_ssize_t n_nonlinear = constraints.shape[1] - skipped
        cdef Py_ssize_t count = n_nonlinear + n_linear
        cdef Candidate candidate = self.allocate(
            point, count + (self.last_constraint is not None)
        )
        cdef const double[:] last
        if self.last_constraint is not None:
            last = self.last_constraint(self.point)
            expect_length("last_constraint", last.shape[0], 1 + self.size)
            for k in range(1 + self.size):
                candidate.constraints[k * candidate.count + count] = last[k]
        # Copy the nonlinear and then the linear constraints, and move the values of the
        # linear ones from the point zero to this point.
        for k in range(1 + self.size):
            for j in range(n_nonlinear):
                candidate.constraints[k * candidate.count + j] = (
                    constraints[k, skipped + j]
                )
            for j in range(n_linear):
                candidate.constraints[k * candidate.count + n_nonlinear + j] = (
                    self.linear_constraints[k, j]
                )
            for j in range(n_linear if k else 0):
                candidate.constraints[n_nonlinear + j] += (
                    point[k - 1] * self.linear_constraints[k, j]
                )
        return candidate

    cdef int kinked_at(self, const double* point) except -1:
        self.map(point)
        return bool(self.callbacks.is_kinked(self.point, self.full))

    cdef double density(self) except? -1:
        cdef Evaluation kernel = self.kernel
        cdef const double* z = &kernel.tape.z[0]
        cdef double* derivs = &kernel.density_derivs_view[0, 0]
        if self.callbacks.density is not None:
            return self.callbacks.density(self.point, kernel.z, kernel.density_derivs)
        if kernel.density_derivs_view.shape[0] == 1:
            return normal_at(z, kernel.nobs, derivs)
        # The last element of the point is 1 / nu.
        return student_at(z, kernel.nobs, 1 / self.last[self.size - 1], derivs)

    cdef double loglikelihood_at(self, const double* point) except? -1:
        cdef double* filtered = &self.last[self.size]
        cdef Py_ssize_t span = self.size * sizeof(double)
        if self.is_filtered and not memcmp(filtered, point, span):
            return self.log_likelihood
        self.is_filtered, self.smoothing = False, 0.0
        self.evaluations += 1
        self.map(point)
        memcpy(filtered, point, span)
        if self.resids is not None:
            self.start = self.resids(self.point)
            expect_length("resids", self.start.shape[0], self.kernel.nobs)
        self.kernel.load(&self.columns[0, 0], self.columns.shape[1])
        cdef double log_sigma_sum = self.kernel.filter(
            &self.start[0], filtered, self.resids is None, self.min_sigma
        )
        cdef double value = self.density() - log_sigma_sum
        self.log_likelihood = value if isfinite(value) else -INFINITY
        self.is_filtered = True
        return self.log_likelihood

    cdef double value_at(self, const double* point) except? -1:
        cdef double value = self.loglikelihood_at(point)
        return value if self.prior is None else value + self.prior.at(point, NULL)

    cdef int record_at(self, const double* point, double smoothing) except -1:
        """Linearise the filter at a point; return whether its likelihood is finite."""
        cdef bint is_finite = self.loglikelihood_at(point) > -INFINITY
        if smoothing != self.smoothing:
            self.kernel.record(smoothing)
            if self.callbacks.smooth_mode is not None:
                self.callbacks.smooth_mode(self.array(point), smoothing)
            self.smoothing = smoothing
        return is_finite

    cdef int gradient_at(
        self, const double* point, double smoothing, double* out
    ) except -1:
        cdef Py_ssize_t i
        if not self.record_at(point, smoothing):
            for i in range(self.size):
                out[i] = NAN
            return 0
        self.kernel.gradient(out)
        if self.prior is not None:
            self.prior.at(point, out)
        return 0

    def loglikelihood(self, const double[::1] point):
        """The log-likelihood, without the prior."""
        return self.loglikelihood_at(self.checked(point))

    def record(self, const double[::1] point, double smoothing):
        """Record the partial derivatives at a point, with this smoothing width."""
        self.record_at(self.checked(point), smoothing)

    def frozen_gradient(self, const double[::1] point):
        """The gradient at a point, with dL/dcoefficients frozen at its last value.

        Its differences give the part of the Hessian that comes from the prior and from
        the map to coefficients. It discards the filtered sample.
        """
        cdef double* out = &self.store[0]
        self.map(self.checked(point))
        self.is_filtered, self.kernel.tape.source = False, None
        self.kernel.load(&self.columns[0, 0], self.columns.shape[1])
        self.kernel.chain_rule(out)
        if self.prior is not None:
            self.prior.at(&self.last[0], out)
        return self.array(out)

    def all_params(self, const double[::1] point):
        """All parameters at a point, free or not; valid until the next is mapped."""
        self.map(self.checked(point))
        return self.full
