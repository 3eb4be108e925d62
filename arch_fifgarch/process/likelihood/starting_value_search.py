"""The choice of starting values in the search for the global maximum.

The default start is optimised first. Each other start moves the best point so far
towards another kind of local maximum, and is abandoned once it cannot catch up or nears
a known maximum. Nested models are fitted too, and their optima become starts. Last, if
volatility clustering is weak, come starts with other persistences. With a prior, its
component means are tried first, and the rest only if the data outweigh it.

`StartingValueSearch.run` is the entry point. A *point* is the optimiser's vector of
scaled parameters (``reparameterization.py``), and ``likelihood.parts`` has its slices
for the mean, the volatility process and the distribution, in that order. A `Start` is a
dict of values by parameter name. The process supplies the starts, through the methods
`starts`, `follow_ups`, `long_shots`, `paces`, `distant_starts` and `nested` of
``process/specification.py``. ``table.expand`` adds the fixed parameters to the free
ones, which gives the vector `full`.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from arch_fifgarch._utils.caching import CachedByOptions
from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.optimize.quasi_newton import OptimizerOptions, nearest_feasible
from arch_fifgarch.priors import Penalty
from arch_fifgarch.process.likelihood.log_posterior import Posterior
from arch_fifgarch.process.likelihood.loglikelihood import Likelihood
from arch_fifgarch.process.likelihood.multistart import (
    LikelihoodRun,
    MultiStart,
    start_run,
)
from arch_fifgarch.process.parameters import Restriction, Start
from arch_fifgarch.process.specification import Specification

# The thresholds below are in units of log-likelihood. A nested model is not fitted if
# the Wald approximation says that its restriction costs more than this.
_MAX_WALD_COST = 8.0
# A nested model this far behind after its first start gets no other starts.
_HOPELESS_GAP = 25.0
# A second local maximum this close to the best shows that the likelihood is flat.
_FLAT_GAP = 5.0
# If a start with almost no persistence is this far behind, clustering is strong, and no
# other persistence is tried.
_STRONG_CLUSTERING = 70.0
# Runs from the prior's component means improve the log posterior by similar amounts.
# Skip a start that is more than 15 + 3 g below the best so far, where g is the best
# value so far less the best starting value.
_PRIOR_START_GAP, _CENTRE_GAINS = 15.0, 3.0
# A run that is not skipped gets this fraction of g as its margin in `continue_run`.
_CENTRE_MARGIN = 0.3


@CachedByOptions
def restricted(
    process: Specification, *fixed: tuple[str, float | str]
) -> Specification:
    """A process with other options or more parameters fixed, and without its prior."""
    return process.replace(prior=None, **dict(fixed))


@CachedByOptions
def _with_unit_variance(process: Specification, *free: float) -> Array:
    """Free parameters with the intercept reset to give a variance near 1."""
    table = process.table
    return process.settle(table.expand(np.array(free))).take(table.positions)


@CachedByOptions
def _prior_modes(process: Specification, penalty: Penalty) -> Array:
    """The free parameters at the mode of each component of the prior, a row each."""
    near = process.table.moved(np.zeros(process.num_params), process.starts()[0])
    return penalty.centres(near)


def convert_point(source: Likelihood, point: Array, target: Likelihood) -> Array:
    """Convert a point between two models that differ in which parameters are fixed."""
    full = source.process.table.expand(point[source.parts[1]])
    free = full[target.process.table.positions]
    return np.concatenate((point[source.parts[0]], free, point[source.parts[2]]))


def feasible_start(likelihood: Likelihood, base: Array, start: Start) -> Array:
    """Set a start's values in `base`, make it feasible, and adjust the intercept."""
    table, free = likelihood.process.table, likelihood.parts[1]
    point = base.copy()
    if start:
        point[free] = table.moved(base[free], start)
    if (inside := nearest_feasible(likelihood, point)) is not None:
        point = inside
    point[free] = _with_unit_variance(likelihood.process, *point[free].tolist())
    return point


class _Optimum(NamedTuple):
    """A local maximum without its run, which would keep large buffers alive."""

    value: float
    point: Array


class StartingValueSearch(MultiStart):
    """The multistart search of one model.

    For a nested model, `value_to_beat` is the larger model's best value. The search
    need only be accurate if it comes near that.

    `MultiStart` (``multistart.py``) supplies `run_from` and `continue_run`, which
    optimise while a run might still win, and `found`, the runs so far with the best
    first. A run's `value` is its log-likelihood plus any log prior, and its `origin` is
    the label of its start.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        settings: OptimizerOptions,
        nested_optima: dict[str, list[_Optimum]] | None = None,
        value_to_beat: float = -inf,
    ) -> None:
        super().__init__(likelihood, settings, value_to_beat)
        # The best maximum of each nested model, keyed by its fixed parameters.
        self.nested_optima = {} if nested_optima is None else nested_optima

    @property
    def best_optimum(self) -> list[_Optimum]:
        """The best maximum as a list of one, or an empty list."""
        return [_Optimum(run.value, run.point) for run in self.found[:1]]

    def try_process_starts(self, hint: Array | None = None) -> None:
        """Try the process's starts; the point `hint` fills in what the first omits."""
        likelihood = self.likelihood
        starts = likelihood.process.starts()
        default = feasible_start(likelihood, likelihood.default_start, starts[0])
        for number, start in enumerate(starts, 1):
            if self.found and self.found[0].value < self.value_to_beat - _HOPELESS_GAP:
                return
            if self.found:
                point = feasible_start(likelihood, self.found[0].point, start)
            elif hint is not None:
                # The parameters named in `carried` keep their values in `hint`.
                kept = likelihood.process.carried
                start = {k: v for k, v in start.items() if k not in kept}
                point, hint = feasible_start(likelihood, hint, start), None
            else:
                point = (
                    feasible_start(likelihood, default, start)
                    if number > 1
                    else default
                )
            self.run_from(point, f"start {number}")

    def try_prior_modes(self) -> bool:
        """Optimise from each component of a prior; True if no other start is needed."""
        likelihood = self.likelihood
        if not (isinstance(likelihood, Posterior) and likelihood.penalty):
            return False
        process, penalty = likelihood.process, likelihood.penalty
        free, runs, point = likelihood.parts[1], [], likelihood.default_start.copy()
        kinds = penalty.mixture.kinds
        for kind, centre in zip(kinds, _prior_modes(process, penalty), strict=True):
            point[free] = centre
            start = feasible_start(likelihood, point, {})
            runs.append(start_run(likelihood, start, f"prior: {kind}"))
        starts = sorted(filter(None, runs), key=lambda run: -run.value)
        if not starts:
            return False
        highest = starts[0].value
        for first in starts:
            run = self._with_best_shape(first)
            best_value = max(self.found[0].value, highest) if self.found else highest
            if best_value - run.value < _PRIOR_START_GAP + _CENTRE_GAINS * (
                best_value - highest
            ):
                self.continue_run(run, _CENTRE_MARGIN * (best_value - highest))
            else:
                self.found.append(run)
        best = self.found[0]
        return likelihood.prior_dominates(best.point, best.information)

    def _with_best_shape(self, run: LikelihoodRun) -> LikelihoodRun:
        """Give a start the best maximum's shape parameters, if its tails are thin.

        Under thin tails, one crash can cost a start dozens of points of log-likelihood
        until the shape has adapted.
        """
        likelihood, shape = self.likelihood, self.likelihood.parts[2]
        if not (self.found and likelihood.distribution.num_params):
            return run
        if likelihood.shocks(best := self.found[0].point).tail_index < inf:
            return run
        point = run.point.copy()
        point[shape] = best[shape]
        return start_run(likelihood, point, run.origin) or run

    def try_conditional_starts(self) -> None:
        """Try the starts that depend on the best maximum so far, then fallback ones.

        Fallback starts are tried only if the likelihood is flat or outliers dominate.
        """
        likelihood, process = self.likelihood, self.likelihood.process
        full = process.table.expand(self.found[0].point[likelihood.parts[1]])
        for start in process.follow_ups(full):
            self.run_from(
                feasible_start(likelihood, self.found[0].point, start), "follow-up"
            )
        close = self.found[1:] and self.found[1].value > self.found[0].value - _FLAT_GAP
        if close or self.has_outliers:
            for start in process.long_shots(self.has_outliers):
                self.run_from(
                    feasible_start(likelihood, self.found[0].point, start), "long shot"
                )

    def try_distant_starts(self) -> None:
        """Try the starts that the process adds where the best maximum is extreme."""
        likelihood, best = self.likelihood, self.found[0]
        full = likelihood.process.table.expand(best.point[likelihood.parts[1]])
        for start in likelihood.process.distant_starts(full):
            self.run_from(feasible_start(likelihood, best.point, start), "distant")

    def try_other_persistences(self) -> None:
        """Try other persistences, any of which can explain weak clustering."""
        likelihood, best = self.likelihood, self.found[0]
        for number, start in enumerate(likelihood.process.paces()):
            point = feasible_start(likelihood, best.point, start)
            if run := start_run(likelihood, point, "another pace"):
                if not number and run.value < best.value - _STRONG_CLUSTERING:
                    return
                self.continue_run(run, ignore_basins=True)

    def _wald_cost(self, fixed: Mapping[str, float | str]) -> float:
        """The Wald approximation to the log-likelihood that a restriction costs.

        It is v' (R V R')^-1 v / 2, where v has the violations of the restrictions at
        the best maximum, R is their Jacobian and V the inverse information.
        """
        best, table = self.found[0], self.likelihood.process.table
        free = self.likelihood.parts[1]
        full = table.expand(best.point[free])
        # cov_root' cov_root is the covariance of the full vector.
        cov_root = best.covariance_root[free].T @ table.spread
        violations, rows = [], []
        for name, value in fixed.items():
            i = table.index[name]
            is_linked = isinstance(value, str)
            violations.append(
                full[i] - (full[table.index[str(value)]] if is_linked else value)
            )
            rows.append(
                cov_root[:, i]
                - (cov_root[:, table.index[str(value)]] if is_linked else 0)
            )
        # The shortest step, in standard errors, that removes the violations.
        step = np.linalg.lstsq(np.array(rows), np.array(violations), rcond=None)[0]
        return float(step @ step) / 2

    def try_nested_model(self, restriction: Restriction) -> bool:
        """Fit a nested model and start from its optimum; False if it was skipped.

        A `distant` restriction may have a separate local maximum, so it is fitted
        whatever its Wald cost. A `thorough` one gets a complete search of its own.
        """
        likelihood, process = self.likelihood, self.likelihood.process
        fixed = {k: v for k, v in restriction.fixed.items() if k not in process.held}
        if not fixed or not self.found:
            return False
        limit = _HOPELESS_GAP if restriction.thorough else _MAX_WALD_COST
        if not restriction.distant and self._wald_cost(fixed) > limit:
            return False
        try:
            smaller = likelihood.with_process(restricted(process, *fixed.items()))
        except ValueError:  # outside the user's bounds
            return False
        best = self.found[0]
        inner = StartingValueSearch(
            smaller, self.settings, self.nested_optima, best.value
        )
        thorough, inner._has_outliers = restriction.thorough, self.has_outliers
        if not thorough:
            inner.try_process_starts(convert_point(likelihood, best.point, smaller))
            close = (
                bool(inner.found) and inner.found[0].value > best.value - _MAX_WALD_COST
            )
            thorough = restriction.distant and close
        optima = inner.best_optimum
        if thorough:
            key = str(sorted(smaller.process.held.items()))
            if key not in self.nested_optima:
                # A thorough search repeats what a direct fit of that model does.
                separate = StartingValueSearch(
                    smaller, self.settings, self.nested_optima
                )
                separate.explore(nested=restriction.thorough)
                if restriction.thorough and restriction.distant:
                    separate.converge()
                self.nested_optima[key] = separate.best_optimum
            optima += self.nested_optima[key]
        likelihood.objective.evaluations += smaller.objective.evaluations
        if optima:
            point = max(optima, key=lambda optimum: optimum.value).point
            origin = ", ".join(f"{name}={value}" for name, value in fixed.items())
            self.run_from(convert_point(smaller, point, likelihood), origin)
        return True

    def explore(self, nested: bool) -> bool:
        """Try every kind of start; False if the prior's sufficed, or all failed."""
        if self.try_prior_modes():
            return False
        self.try_process_starts()
        # Of the restrictions that are neither distant nor thorough, only the first that
        # is not skipped is fitted.
        tried = False
        for restriction in self.likelihood.process.nested() if nested else ():
            if restriction.distant or restriction.thorough:
                self.try_nested_model(restriction)
            elif not tried:
                tried = self.try_nested_model(restriction)
        if self.found:
            self.try_conditional_starts()
        return bool(self.found)

    def try_mean_starts(self) -> None:
        """Try the mean's other starts, with the best maximum's other parameters."""
        for start in self.likelihood.mean_starts[1:] if self.found else ():
            point = self.found[0].point.copy()
            point[self.likelihood.parts[0]] = start
            self.run_from(point, "another mean")

    def converge(self, hop: bool = True) -> list[LikelihoodRun]:
        """Converge the best runs, restart around kinks, and return them best first."""
        self.finish()
        likelihood = self.likelihood
        kinked = any(run.is_kinked for run in self.found)
        # Where the variance collapses, there is no maximum to look for.
        if kinked and not likelihood.fit_at(self.found[0].point).collapses:
            if hop:
                self.basin_hopping()
            self.restart_nearby()
        return self.found

    def run(
        self, seeds: Sequence[tuple[str, Array]], explore: bool
    ) -> list[LikelihoodRun]:
        """Run the whole search, and return the local maxima, best first.

        `seeds` are (label, point) starts, which replace the fits of nested models.
        """
        for origin, point in seeds:
            self.run_from(point, origin)
        explored = False
        if explore or not self.found:
            explored = self.explore(nested=not seeds)
            self.try_mean_starts()
        best = self.converge(hop=explore)[:1]
        if explored:  # last, or a new best would deny the old one its basin hopping
            self.try_other_persistences()
            self.try_distant_starts()
        return self.found if self.found[:1] == best else self.converge(hop=explore)
