"""The multivariate log-likelihood on scaled data, and its exact derivatives.

It is the sum over t of log f(e_t; H_t), where f is the normal or Student's t density
with covariance H_t, and e_t = y_t - (mean coefficients) design_t. The *state* h_t =
vech(H_t) follows the linear recursion of recursion.py, driven by the *news* vech(e e')
and, if asymmetric, vech(m m') with m = min(e, 0). `mapping` (coefficient_map.py) gives
that recursion's coefficients from the optimiser's parameters.

The gradient is a reverse-mode pass through the recursion, times the complex-step
Jacobian of `mapping`. An *adjoint* is a derivative of the log-likelihood in an
intermediate quantity. The density is summed over the groups of series in
`layout.members`: one group of all, or the pairs of a composite likelihood.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from math import inf, isqrt
from typing import NamedTuple

import numpy as np

from arch_fifgarch._utils.type_aliases import Array, Batch
from arch_fifgarch.base.matrices import log_density_constant, period_chunks
from arch_fifgarch.models.base.python_objective import EXPLOSIVE, PythonObjective
from arch_fifgarch.models.multivariate.coefficient_map import (
    STEP,
    CovarianceCoefficientMap,
    complex_steps,
)
from arch_fifgarch.models.multivariate.missing_returns import Imputation
from arch_fifgarch.models.multivariate.recursion import CovarianceRecursion
from arch_fifgarch.optimize.multistart import FullMemoryBFGS, distinct_maxima
from arch_fifgarch.optimize.objective_protocol import NO_SMOOTHING
from arch_fifgarch.optimize.quasi_newton import OptimizerOptions, QuasiNewton

# arch's limits on the degrees of freedom.
NU_BOUNDS = 2.05, 500.0
# In a DCC's second step, a start whose log-likelihood is this far below the best
# start's is skipped: it leads to no other local maximum.
_MAX_START_GAP = 3.0


@dataclass
class LoglikelihoodGradient:
    """The log-likelihood `value`, and its derivatives in the inputs of the filter."""

    value: float
    recursion: CovarianceRecursion
    # In 1 / nu, and in the residuals (nobs, k).
    nu: float
    values: Array
    # In the vech of the first period's matrix.
    initial_covariance: Array


class Units(NamedTuple):
    """What each series, and each regressor of the mean, was divided by."""

    series: Array
    design: Array


class MultivariateLikelihood(PythonObjective):
    """The normal or Student's t log-likelihood of a covariance recursion.

    A *point*, the optimiser's parameter vector, holds each series' mean coefficients
    (the slice `mean`), the parameters of `mapping` (the slice `dynamics`), and 1 / nu.

    Without `units` it is the second step of a CCC or DCC: `y` (nobs, k) holds
    standardized residuals and the matrices are scaled to correlations. Only then may
    `y` be NaN, where a series has no return.
    """

    # The base class takes priors and constraints from univariate likelihoods listed
    # here; this model has none.
    parts = ()
    has_exact_gradient = True

    def __init__(
        self,
        mapping: CovarianceCoefficientMap,
        y: Array,
        design: Array,
        student: bool,
        units: Units | None = None,
    ) -> None:
        self.mapping, self.y, self.design = mapping, np.ascontiguousarray(y), design
        self.layout, self.student, self.units = mapping.layout, student, units
        self.nobs, means = len(y), y.shape[1] * design.shape[1]
        self.mean, self.dynamics = slice(means), slice(means, means + mapping.size)
        free = np.full((2, means), [[-inf], [inf]])
        inverse_nu = 1 / np.array(NU_BOUNDS)[::-1, None]
        self.limits = np.hstack((free, mapping.limits, inverse_nu[:, : int(student)]))
        self.loglikelihood_offset = (
            -len(y) * float(np.log(units.series).sum()) if units else 0.0
        )
        self.initial_covariance = self.layout.pack(mapping.target.covariance)
        # So that each series counts once, in however many pairs it is.
        self._weight = y.shape[1] / self.layout.members.size
        self._last: tuple[bytes, tuple[float, Array]] | None = None
        self.is_complete = not np.isnan(y).any()
        self._imputed: list[Array] = []
        # By period, the number of groups in which 0, 1, 2 ... series are observed.
        observed = np.isfinite(y)[:, self.layout.members].sum(axis=2)
        self._orders = np.unique(observed)
        self._groups = np.stack([(observed == k).sum(axis=1) for k in self._orders], 1)

    def at(self, point: Array) -> "MultivariateLikelihood":
        """The likelihood whose `y` and target drive the recursion at this point."""
        return self

    def gradient_in_data(self, point: Array, gradient: Array) -> Array:
        """A gradient in `y`, from that in the `y` of ``self.at(point)``."""
        return gradient

    def news(
        self, recursion: CovarianceRecursion, values: Array, rows: slice
    ) -> list[Array]:
        """The vech of e e' (and m m') for some rows, with missing products imputed."""
        if self.is_complete:
            return recursion.news(self.layout, values[rows])
        if not self._imputed:  # they do not depend on the parameters
            imputations = [Imputation(moments) for moments in self.mapping.target]
            self._imputed = recursion.news(self.layout, values, imputations)
        return [table[rows] for table in self._imputed]

    def resids(self, point: Array) -> Array:
        if not self.mean.stop:
            return self.y
        coefficients = point[self.mean].reshape(self.y.shape[1], -1)
        return np.asarray(self.y - self.design @ coefficients.T)

    def coefficients(
        self, point: Array
    ) -> tuple[CovarianceRecursion, CovarianceRecursion]:
        """The recursion, and its complex-step derivatives in `mapping`'s parameters."""
        batch = self.mapping.recursion(complex_steps(point[self.dynamics]))
        parts = [part for part in batch if part is not None]
        recursion = CovarianceRecursion(*(part[0].real.copy() for part in parts))
        return recursion, CovarianceRecursion(*(part[1:].imag / STEP for part in parts))

    def _densities(
        self, point: Array, states: Array, values: Array, rows: slice
    ) -> list[Array] | None:
        """Log-densities by period, then derivatives in the states, values and 1 / nu.

        None if a matrix is not positive definite.
        """
        nu = 1 / point[-1] if self.student else 0.0
        groups, as_correlation = len(self.layout.members), self.units is None
        terms = self.layout.entries.densities(states, values[rows], nu, as_correlation)
        if terms is not None:
            constants = np.array(
                [log_density_constant(k, nu) for k in self._orders.tolist()]
            )
            offset, d_nu = (self._groups[rows] @ constants).T
            # Add the density's constant, and convert the derivative in nu to one in 1 /
            # nu.
            terms[0] += offset
            terms[3] = -(nu**2) * (terms[3] + d_nu)
            for part in terms if groups > 1 else ():
                part *= self._weight
        return terms

    def value_and_adjoints(
        self, point: Array, recursion: CovarianceRecursion, in_resids: bool
    ) -> LoglikelihoodGradient | None:
        """The log-likelihood and its reverse-mode derivatives; None if it is undefined.

        The forward pass keeps only each chunk's first state, from which the backward
        pass recomputes the chunk (checkpointing). The derivatives in the residuals are
        filled in only if `in_resids`.
        """
        layout, values, value, d_nu = self.layout, self.resids(point), 0.0, 0.0
        # With sqrt(nobs) rows or more a chunk, the checkpoints are no larger than one.
        parts = period_chunks(self.nobs, layout.size, isqrt(self.nobs))
        checkpoints, d_resids, total = (
            [self.initial_covariance],
            np.empty_like(values),
            None,
        )
        for rows in parts[:-1]:
            table = recursion.states(
                checkpoints[-1], self.news(recursion, values, rows)
            )
            checkpoints.append(table[-1].copy())
        next_adjoint = np.zeros(layout.size)
        for rows, first in zip(parts[::-1], checkpoints[::-1], strict=True):
            news = self.news(recursion, values, rows)
            states = recursion.states(first, news)[:-1]
            if (terms := self._densities(point, states, values, rows)) is None:
                return None
            # `terms` has the log-densities [0], and their derivatives in the states
            # [1], the residuals [2] and 1 / nu [3].
            adjoint = np.vstack((terms[1], next_adjoint))
            new = recursion.reverse_pass(adjoint, [*news, states])
            total = new if total is None else _added(total, new)
            value, d_nu = value + terms[0].sum(), d_nu + terms[3].sum()
            next_adjoint = adjoint[0]
            if in_resids:
                # Through the observed products alone, and not the imputed ones.
                known = (
                    values[rows] if self.is_complete else np.nan_to_num(values[rows])
                )
                d_resids[rows] = recursion.residual_gradient(layout, adjoint[1:], known)
                d_resids[rows] += terms[2]
        assert total is not None
        return LoglikelihoodGradient(float(value), total, d_nu, d_resids, next_adjoint)

    def gradient_of(
        self, adjoints: LoglikelihoodGradient, jacobians: CovarianceRecursion
    ) -> Array:
        """The gradient in the point, by the chain rule through `coefficients`."""
        gradient = np.zeros(self.size)
        if self.mean.stop:
            gradient[self.mean] = -(adjoints.values.T @ self.design).ravel()
        for jacobian, adjoint in zip(jacobians, adjoints.recursion, strict=True):
            if jacobian is not None and adjoint is not None:
                gradient[self.dynamics] += (
                    jacobian.reshape(len(jacobian), adjoint.size) @ adjoint.ravel()
                )
        gradient[self.dynamics.stop :] = adjoints.nu
        return gradient

    def _value_and_gradient(self, point: Array) -> tuple[float, Array]:
        """The log-likelihood and its gradient, cached for the last point."""
        if self._last is None or self._last[0] != point.tobytes():
            recursion, jacobian = self.coefficients(point)
            adjoints = self.value_and_adjoints(point, recursion, bool(self.mean.stop))
            if adjoints is None or not np.isfinite(adjoints.value):
                both = -inf, point * np.nan
            else:
                both = adjoints.value, self.gradient_of(adjoints, jacobian)
            self._last = point.tobytes(), both
        return self._last[1]

    def loglikelihood(self, point: Array) -> float:
        return self._value_and_gradient(point)[0]

    def loglikelihood_gradient(self, point: Array, smoothing: float) -> Array:
        return self._value_and_gradient(point)[1].copy()

    def period_loglikelihoods(self, point: Array) -> Array:
        """Each period's log-likelihood; NaN from where it is undefined."""
        recursion, values = self.coefficients(point)[0], self.resids(point)
        terms, news = np.full(self.nobs, np.nan), partial(self.news, recursion, values)
        for rows, table in recursion.run(self.initial_covariance, self.nobs, news):
            if (densities := self._densities(point, table[:-1], values, rows)) is None:
                break
            terms[rows] = densities[0]
        return terms

    def scores(self, point: Array, smoothing: float = NO_SMOOTHING) -> Array:
        """Each period's gradient, (parameters, nobs), in forward mode."""
        (recursion, jacobian), values = self.coefficients(point), self.resids(point)
        scores = np.full((self.size, self.nobs), np.nan)
        tangents = np.zeros((self.dynamics.stop, self.layout.size))
        state = self.initial_covariance
        for rows in period_chunks(self.nobs, self.layout.size):
            table = recursion.states(state, news := self.news(recursion, values, rows))
            if (terms := self._densities(point, table[:-1], values, rows)) is None:
                break
            tables, state = [*news, table[:-1]], table[-1]
            direct = np.zeros((self.dynamics.stop, len(terms[0])))
            # Parameter k's score is dl/dh times dh/dk (`tangent`), plus, for a mean
            # coefficient, dl/de times de/dk (`direct`). `terms[1]` is dl/dh, and
            # `terms[2]` is dl/de.
            for k, first in enumerate(tangents):
                if k < self.mean.stop:
                    series, column = divmod(k, self.design.shape[1])
                    d_resids = np.zeros_like(values[rows])
                    d_resids[:, series] = -self.design[rows, column]
                    direct[k] = terms[2][:, series] * d_resids[:, series]
                    tangent = recursion.residual_tangent(
                        self.layout, first, values[rows], d_resids
                    )
                else:
                    tangent = recursion.tangent(
                        jacobian.at(k - self.mean.stop), first, tables
                    )
                scores[k, rows] = direct[k] + np.einsum(
                    "tp,tp->t", terms[1], tangent[:-1]
                )
                tangents[k] = tangent[-1]
            scores[self.dynamics.stop :, rows] = terms[3]
        return scores

    def stacked_constraints(self, point: Array) -> Array:
        """The inequality constraints' values (first row) and Jacobian (other rows)."""
        mapped = self.mapping.stacked_constraints(point[self.dynamics])
        constraints = np.zeros((1 + self.size, mapped.shape[1]))
        constraints[0], constraints[1:][self.dynamics] = mapped[0], mapped[1:]
        return constraints

    def smoothness(self, point: Array) -> float:
        # The power of the residual in the news, by which the optimiser judges kinks.
        return 2.0

    def snap_to_bounds(self, point: Array) -> Array:
        return point  # the optimiser reaches these bounds unaided

    def fragility_reasons(self, point: Array) -> list[str]:
        persistence = self.coefficients(point)[0].persistence
        reason = f"its persistence is {persistence:.3f}, so forecasts explode"
        return [reason] if persistence > EXPLOSIVE else []

    def _params(self, points: Batch) -> Batch:
        """The user's parameters, in the units of the data, for a batch of points."""
        values = self.mapping.values(points[:, self.dynamics])
        nu = 1 / points[:, self.dynamics.stop :]
        if self.units is None:
            return np.hstack((values, nu))
        series, design = self.units
        recursion = self.mapping.recursion(points[:, self.dynamics])
        means = points[:, self.mean] * np.outer(series, 1 / design).ravel()
        intercept = recursion.intercept * self.layout.pack(np.outer(series, series))
        return np.hstack(
            (means, intercept, self.mapping.form.rescaled(values, series), nu)
        )

    def params(self, point: Array) -> Array:
        return np.asarray(self._params(point[None])[0])

    def params_jacobian(self, point: Array) -> Array:
        return np.asarray(self._params(complex_steps(point))[1:].imag.T / STEP)

    def point(self, params: Array) -> Array:
        stop = len(params) - self.student
        if self.units is None:
            return np.append(self.mapping.point(params[:stop]), 1 / params[stop:])
        (series, design), form = self.units, self.mapping.form
        means, intercept, values = np.split(
            params[:stop], [self.mean.stop, self.mean.stop + self.layout.size]
        )
        mapped = self.mapping.point(
            form.rescaled(values[None], 1 / series)[0],
            intercept / self.layout.pack(np.outer(series, series)),
        )
        means = means / np.outer(series, 1 / design).ravel()
        return np.concatenate((means, mapped, 1 / params[stop:]))

    def _starts(self, settings: OptimizerOptions) -> Iterator[tuple[str, Array]]:
        """Labelled starting points, built on the fit of any simpler nested model."""
        mapping, optimum, intercept = self.mapping, None, None
        means = np.linalg.lstsq(self.design, self.y)[0].T.ravel()
        # Start at 8 degrees of freedom.
        inverse_nu = np.full(int(self.student), 1 / 8)
        if simpler := mapping.form.simpler():
            inner = CovarianceCoefficientMap(simpler, mapping.target, mapping.targeting)
            nested = MultivariateLikelihood(
                inner, self.y, self.design, self.student, self.units
            )
            point = nested.search(OptimizerOptions(settings.maxiter, 1e-4))[0].point
            means, inverse_nu = point[nested.mean], point[nested.dynamics.stop :]
            optimum = inner.values(point[None, nested.dynamics])[0]
            intercept = nested.coefficients(point)[0].intercept
        for k, values in enumerate(
            mapping.form.starts(optimum, mapping.target.covariance)
        ):
            mapped = mapping.point(
                values,
                None if k or not mapping.form.starts_at_simpler_fit else intercept,
            )
            yield f"start {k + 1}", np.concatenate((means, mapped, inverse_nu))

    def start_runs(self, starts: Iterable[tuple[str, Array]]) -> list[QuasiNewton]:
        optimizers = (FullMemoryBFGS(self, point, origin) for origin, point in starts)
        return [each for each in optimizers if each.value > -inf]

    def search(self, settings: OptimizerOptions) -> list[QuasiNewton]:
        max_gap = inf if self.units else _MAX_START_GAP
        return distinct_maxima(
            self.start_runs(self._starts(settings)), settings, max_gap
        )


def _added(one: CovarianceRecursion, other: CovarianceRecursion) -> CovarianceRecursion:
    basis = (
        None if one.basis is None or other.basis is None else one.basis + other.basis
    )
    return CovarianceRecursion(
        one.intercept + other.intercept, one.weights + other.weights, basis
    )
