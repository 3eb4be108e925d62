"""The map from a point to the kernel's coefficients, and the feasible set.

A *point* is the optimiser's vector of scaled parameters. The *coefficients* are the
presample values, intercept, news parameters and lag weights that the compiled recursion
reads (``kernels/layout.py``). `_mapped` gives the columns

    [ full vector | coefficients | the process's constraints ]

by the map of ``coefficient_map.py``, and `stacked_constraints` adds the other
constraints.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from arch_fifgarch._utils.caching import CachedByOptions
from arch_fifgarch._utils.type_aliases import Array, Batch
from arch_fifgarch.data.regressors import corners
from arch_fifgarch.distributions.scores import has_linear_constraints
from arch_fifgarch.kernels import CENTRE, Program
from arch_fifgarch.process.coefficient_map import (
    CoefficientMap,
    ComplexStepMap,
    compiled_map,
    from_complex_steps,
    to_complex_steps,
    trace,
)
from arch_fifgarch.process.likelihood.expected_news import ExpectedNews
from arch_fifgarch.process.likelihood.reparameterization import Reparameterization
from arch_fifgarch.process.specification import Specification


@CachedByOptions
def _compiled_persistence(process: Specification) -> Program | None:
    """The persistence as a program of the stacked full vector and expected news."""
    # Only Hentschel's family has this formula, which a user's subclass may outdate.
    formula = getattr(process, "persistence_given", None) if process.is_ours else None
    return trace(formula, len(process.table.rows)) if formula else None


class Constraints(Reparameterization):
    """The filter's coefficients and the inequality constraints, with derivatives.

    A *stacked* array, (1 + size, k), has a row of k values above their Jacobian in the
    point. The *full* vector has all the process's parameters, fixed ones included.

    From `Reparameterization` come `parts`, the slices of a point for the mean, the
    process and the distribution; `standard`, which says that the data are standardized;
    `target`, any variance targeting; and `_origin`, the stacked full vector and
    presample variance at the zero point.
    """

    _last_mapped: tuple[bytes | None, Array] = None, np.empty(0)

    @cached_property
    def _compiled(self) -> CoefficientMap | None:
        return compiled_map(self.process, not self.presample)

    @property
    def is_slow(self) -> bool:
        """Whether the coefficients or constraints cost several filter runs a point."""
        return self._compiled is None or self.process.stationary or bool(self.target)

    @cached_property
    def _mapping(self) -> CoefficientMap:
        return self._compiled or ComplexStepMap(self.process, not self.presample)

    def _from_complex_steps(self, full: Batch) -> Array:
        """The stacked full vector and presample variance, from complex steps."""
        stacked = self._origin.copy()
        stacked[:, :-1] = from_complex_steps(full)[: len(stacked)]
        return stacked

    def _mapped(self, point: Array) -> Array:
        """The stacked full vector, filter coefficients and process's constraints."""
        key, columns = self._last_mapped
        if key == (new := point.tobytes()):
            return columns
        # `follows_shocks` says that the news is centred on its mean under the fitted
        # distribution, so that the coefficients depend on that distribution.
        mapping, follows = self._mapping, self.process.follows_shocks
        if follows and not self._compiled:
            process = self.process.under(self.shocks(point))
            mapping = ComplexStepMap(process, not self.presample)
        if self.standard and self.target:
            columns = mapping(self.target.targeted(point, self.shocks(point)))
        elif self.standard:
            # The full vector is affine in the point: _origin[0] + point @ _origin[1:].
            columns = mapping(self._origin, point)
        else:
            columns = mapping(
                self._from_complex_steps(self.full(self._complex_steps(point)))
            )
        if follows:
            self._set_expected_news(point, columns)
        self._last_mapped = new, columns
        return columns

    def stacked_coefficients(self, point: Array) -> tuple[Array, Array]:
        """The stacked full vector, and the stacked coefficients of the exact filter."""
        columns, first = self._mapped(point), self._full_size
        return columns[:, :first], columns[:, first : self._first_constraint]

    def _set_expected_news(self, point: Array, columns: Array) -> None:
        """Set in place the stacked expected news, which depends on the density."""
        process, shape = self.process, self.parts[2]
        full, mean_news = (
            columns[:, : self._full_size],
            columns[:, self._full_size + CENTRE],
        )
        if self._compiled:
            expected = process.centre(to_complex_steps(full), self.shocks(point))
            mean_news[:] = from_complex_steps(expected)[: len(full), 0]

        def mean(point: Array) -> float:
            return float(process.centre(full[:1], self.shocks(point))[0, 0])

        for i in range(shape.start, shape.stop):
            mean_news[1 + i] = self._difference(mean, mean_news[0], point, i)

    def _difference(
        self, function: Callable[[Array], float], value: float, point: Array, i: int
    ) -> float:
        """A one-sided difference in element `i`, given the function's `value` here."""
        moved = point.copy()
        moved[i] += 1e-7 if point[i] + 1e-7 < self.upper[i] else -1e-7
        return float((function(moved) - value) / (moved[i] - point[i]))

    @cached_property
    def _full_size(self) -> int:
        """The length of the full vector."""
        return len(self.process.table.rows)

    @cached_property
    def _first_constraint(self) -> int:
        """The column of `_mapped` at which the constraints begin."""
        return self._full_size + self.process.layout.size

    @cached_property
    def _has_simple_constraints(self) -> bool:
        """Whether `_mapped` and `_linear_constraints` give all but stationarity."""
        return self.standard and self.exog is None and not self.target

    @cached_property
    def _linear_constraints(self) -> Array:
        """The mean's and the distribution's stacked linear constraints, at zero."""
        a, b = self.mean.constraints
        blocks = [(self.parts[0], a * self._units, b)] if len(b) else []
        if has_linear_constraints(self.distribution):
            blocks.append((self.parts[2], *self.distribution.constraints()))
        all_stacked = [np.zeros((1 + self.size, len(b))) for _, _, b in blocks]
        for stacked, (part, a, b) in zip(all_stacked, blocks, strict=True):
            stacked[0], stacked[1:][part] = (
                -b,
                np.reshape(a, stacked[1:][part].T.shape).T,
            )
        return np.hstack(all_stacked) if all_stacked else np.empty((1 + self.size, 0))

    def stacked_constraints(self, point: Array) -> Array:
        """All the constraints c >= 0 and their Jacobian, (1 + size, constraints)."""
        process, columns = self.process, self._mapped(point)
        has_others = self._linear_constraints.size or process.stationary
        if self._has_simple_constraints and not has_others:
            return columns[:, self._first_constraint :]
        if not self.standard:
            # The feasible set does not depend on the scale, so use standard units.
            if process.table.holds_scaled:
                full = to_complex_steps(columns[:, : self._full_size])
                full = process.rescale(full, 1 / self.scale)
            else:
                full = process.table.expand(
                    self._complex_steps(point) * self._free_units
                )
            columns = self._mapping(self._from_complex_steps(full))
        all_stacked = [columns[:, self._first_constraint :]]
        if (linear := self._linear_constraints).size:
            all_stacked.append(np.vstack((linear[0] + point @ linear[1:], linear[1:])))
        if self.exog is not None and self.size:
            # The intercept plus the regressors' term must be positive in every period.
            batch = to_complex_steps(columns[:, : self._full_size])
            if (intercept := process.intercept(batch)).size:
                effects = process.table.columns(batch, "exog") @ self._corners.T
                all_stacked.append(from_complex_steps(intercept + effects - 1e-10))
        if self.target:
            # The targeted omega must be positive.
            all_stacked.append(columns[:, :1] - 1e-9 * np.eye(1 + self.size, 1))
        if process.stationary:
            all_stacked.append(self._stationarity_slack(point)[:, None])
        return np.hstack(all_stacked)

    def constraint_values(self, point: Array) -> tuple[Array, Array]:
        """The constraints' values, shape (m,), and their Jacobian, shape (m, size)."""
        stacked = self.stacked_constraints(point)
        return stacked[0], stacked[1:].T

    @cached_property
    def _corners(self) -> Array:
        assert self.exog is not None
        return corners(self.exog)

    @cached_property
    def _persistence(self) -> tuple[Program, ExpectedNews] | None:
        """The compiled persistence and its input; None if it must be differenced."""
        if not (self.standard and (program := _compiled_persistence(self.process))):
            return None
        count = self.distribution.num_params
        return program, ExpectedNews(self.process, self._origin, count)

    def _stationarity_slack(self, point: Array) -> Array:
        """The value and the gradient of 1 - 1e-6 - persistence."""
        if self._persistence:
            program, news = self._persistence
            stacked = -program(news.beside_full(point, self.shocks(point)))[:, 0]
            if stacked[0] > -1e6 and np.isfinite(stacked.sum()):
                stacked[0] += 1 - 1e-6
                return stacked

        def slack(point: Array) -> float:
            return 1 - 1e-6 - min(self.persistence(point), 1e6)

        stacked = np.append(slack(point), np.zeros(self.size))
        for i in range(self.parts[1].start, self.size):
            stacked[1 + i] = self._difference(slack, stacked[0], point, i)
        return stacked

    def violated_constraint(self, point: Array) -> str:
        """Describe, for an error message, the constraint that a point violates."""
        if self.process.stationary and self._stationarity_slack(point)[0] < 0:
            return f"the persistence must be below 1; got {self.persistence(point):.4f}"
        if self.target and not self.full_at(point)[0] > 0:
            return "a variance must exist for targeting, at a persistence below 1"
        a, b = self.mean.constraints
        if len(b) and (a @ (point[self.parts[0]] * self._units) < b).any():
            return "the moving average must be invertible"
        if not self.process.is_positive(self.full_at(point)):
            return f"they {self.process.breach}"
        return "the intercept must be positive, and the lags must sum to less than 1"
