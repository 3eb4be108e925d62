"""The search for the global maximum of a likelihood.

It is a deterministic multistart. It runs on ``likelihood.standardized()``, which is a
copy with the data scaled to unit variance and a fast approximation to the long-memory
filter. Its result is checked against the exact likelihood.

`search` is the entry point, and ``starting_value_search.py`` chooses its starts. A
*point* is the optimiser's vector of scaled parameters, of which ``parts[1]`` is the
process's. A `LikelihoodRun` is one local optimisation, with its last `point` and
`value`, and as `origin` the label of its start.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from arch.univariate import Normal

from arch_fifgarch._utils.divergence import has_diverged
from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.optimize.quasi_newton import (
    UNSTABLE,
    OptimizerOptions,
    nearest_feasible,
)
from arch_fifgarch.process.likelihood.log_posterior import objective
from arch_fifgarch.process.likelihood.loglikelihood import APPROXIMATION_TOL, Likelihood
from arch_fifgarch.process.likelihood.mean_equation import MeanEquation
from arch_fifgarch.process.likelihood.multistart import LikelihoodRun, start_run
from arch_fifgarch.process.likelihood.starting_value_search import (
    StartingValueSearch,
    feasible_start,
    restricted,
)
from arch_fifgarch.process.specification import Specification

# `is_invertible` mimics volatility jumps. It cuts the residuals into spells of `_SPELL`
# periods, and multiplies one spell in every `_PHASES` by `_JUMP`.
_JUMP, _SPELL, _PHASES = 3.0, 25, 4
# The fraction of an error in the initial log variance that may remain at the end.
_MAX_REMAINING = 0.1

# If rounding the data changes a maximum's value by this much, the filter is chaotic.
_CHAOTIC_ERROR = 0.05
# That check is skipped if the shift is 0 and the news power p is below this, since
# |e|^p magnifies rounding at e = 0: 1e-16^0.05 is 0.16. A mean that equals a return
# leaves such a residual.
_MIN_SMOOTH_POWER = 0.2
# A gain in log-likelihood below this is not worth another search.
_NEGLIGIBLE_GAP = 0.5


def is_invertible(likelihood: Likelihood, point: Array) -> bool:
    """Whether the filter forgets a wrong initial variance, and survives jumps.

    Where a shock can lower the log variance without limit, too low a variance makes the
    next shock larger and the variance lower still. Always ruling that out, as
    Wintenberger (2013) does, would exclude the usual fits of stock indexes, which are
    just outside his region and well behaved. So a fit is constrained to that region
    only if it fails a stress test on its own sample.
    """
    process = likelihood.process
    # Where a @ params >= b, no shock lowers the log variance without limit.
    a, b = process.monotone_region()
    if (
        not len(b)
        or (a @ process.table.expand(point[likelihood.parts[1]]) >= b - 1e-9).all()
    ):
        return True
    resids = likelihood.fit_at(point).resids
    spells = np.arange(len(resids)) // _SPELL
    for phase in range(_PHASES):
        stressed = resids * np.where(spells % _PHASES == phase, _JUMP, 1.0)
        if has_diverged(stressed, likelihood.variances(point, stressed)[1:]).any():
            return False
    start = likelihood.presample or likelihood.scale**2
    baseline, perturbed = (
        likelihood.variances(point, resids, c * start)[-1] for c in (1, 1.5)
    )
    return bool(abs(np.log(perturbed / baseline)) <= _MAX_REMAINING * np.log(1.5))


def search(
    likelihood: Likelihood,
    settings: OptimizerOptions,
    starts: Sequence[tuple[str, Array]] = (),
    explore: bool = True,
) -> list[LikelihoodRun]:
    """Search for local maxima of the likelihood, and return them best first.

    It maximises an approximate likelihood from several starts, and repeats that on the
    exact one if the two disagree. Maxima that are sensitive to rounding are dropped. If
    the best has a filter that is not invertible, or a persistence that its prior rules
    out, the search is repeated under that constraint.

    `starts` are (label, point) pairs, which replace the fits of nested models. Without
    `explore`, others are tried only if none of these has a finite likelihood.
    """
    if likelihood.process.stationary and explore and not starts:
        maxima = _stationary_search(likelihood, settings)
    else:
        maxima = _checked_search(likelihood, settings, starts, explore)
    return ensure_stationary(
        likelihood, ensure_invertible(likelihood, maxima, settings), settings
    )


def _stationary_search(
    likelihood: Likelihood, settings: OptimizerOptions
) -> list[LikelihoodRun]:
    """The maxima under the stationarity constraint, which costs more than the rest.

    The search first runs without it, and goes on under it from the maxima found. No
    constrained maximum is above the unconstrained one. So a whole search under the
    constraint follows only if the best so far is well below that.
    """
    relaxed = restricted(likelihood.process, ("stationary", False))
    try:
        free = search(likelihood.with_process(relaxed), settings)
        near = _within(likelihood, free, settings)
    except ValueError:  # the whole search says why, in terms of the user's process
        near = []
    if not near or near[0].status == UNSTABLE:
        return _checked_search(likelihood, settings, (), True)

    def value(maxima: list[LikelihoodRun]) -> float:
        return likelihood.value(maxima[0].point)

    if value(near) > value(free) - _NEGLIGIBLE_GAP:
        return near
    whole = _checked_search(likelihood, settings, (), True)
    return near if whole[0].status == UNSTABLE else max(near, whole, key=value)


def maximise_from(
    likelihood: Likelihood,
    point: Array,
    settings: OptimizerOptions,
    curvature: Array | None = None,
) -> list[LikelihoodRun]:
    """Optimise locally from one point; an empty list if it has no likelihood.

    `curvature` is an initial guess at minus the Hessian.
    """
    for version in (likelihood.standardized(), likelihood):
        if run := start_run(version, point, "starting_values"):
            if curvature is not None:
                run.set_information(curvature)
            run.finish(settings)
            if (
                version is likelihood
                or _approximation_error(likelihood, run) < APPROXIMATION_TOL
            ):
                maxima = ensure_invertible(likelihood, [run], settings)
                return ensure_stationary(likelihood, maxima, settings)
    return []


def ensure_invertible(
    likelihood: Likelihood, maxima: list[LikelihoodRun], settings: OptimizerOptions
) -> list[LikelihoodRun]:
    """The maxima given, or a constrained search's if the best is not invertible."""
    if is_invertible(likelihood, maxima[0].point):
        return maxima
    constrained = likelihood.with_process(likelihood.process.monotone())
    starts = [(run.origin, run.point) for run in maxima]
    return _checked_search(constrained, settings, starts, True)


def ensure_stationary(
    likelihood: Likelihood, maxima: list[LikelihoodRun], settings: OptimizerOptions
) -> list[LikelihoodRun]:
    """The maxima given, or those with a persistence below 1 if the prior asks for it.

    A calibrated prior is truncated to the stationary region. The constraint costs more
    than the likelihood does and seldom binds, so it is imposed only when the
    unconstrained mode violates it. A model with no stationary parameters, such as
    IGARCH, keeps that mode.
    """
    process = maxima[0].likelihood.process
    is_truncated = process.prior is not None and process.prior.is_calibrated
    if not is_truncated or likelihood.persistence(maxima[0].point) < 1:
        return maxima
    constrained = likelihood.with_process(process.kept_stationary())
    return _within(constrained, maxima, settings) or maxima


def _within(
    constrained: Likelihood, maxima: list[LikelihoodRun], settings: OptimizerOptions
) -> list[LikelihoodRun]:
    """The maxima under a further constraint, from those that were found without it.

    The list is empty if none of them can be projected on the feasible set.
    """
    fast = constrained.standardized()
    starts = [(run, nearest_feasible(fast, run.point)) for run in maxima]
    kept = [run for run, point in starts if np.array_equal(point, run.point)]  # type: ignore[arg-type]
    if kept[:1] == maxima[:1]:
        return kept
    seeds = [(run.origin, point) for run, point in starts if point is not None]
    return _checked_search(constrained, settings, seeds, False) if seeds else []


def as_estimated(likelihood: Likelihood, output: Mapping[str, Any]) -> Likelihood:
    """The likelihood, with any constraints that the optimiser's `output` reports."""
    process = likelihood.process
    if output.get("monotone"):
        process = process.monotone()
    if output.get("stationary"):
        process = process.kept_stationary()
    return likelihood.with_process(process)


def _approximation_error(likelihood: Likelihood, run: LikelihoodRun) -> float:
    """The error of a run's final value, against the exact objective."""
    return likelihood.approximation_error(run.likelihood, run.point, run.value)


def _is_chaotic(likelihood: Likelihood, run: LikelihoodRun) -> bool:
    """Whether rounding the data changes the objective too much to trust a maximum."""
    is_unshifted = likelihood.process.held.get("shift") == 0
    on_cusp = is_unshifted and likelihood.smoothness(run.point) < _MIN_SMOOTH_POWER
    return not _approximation_error(likelihood, run) < (
        np.inf if on_cusp else _CHAOTIC_ERROR
    )


def _checked_search(
    likelihood: Likelihood,
    settings: OptimizerOptions,
    starts: Sequence[tuple[str, Array]],
    explore: bool,
) -> list[LikelihoodRun]:
    """Search on the approximation, refine if it is inexact, and drop chaotic maxima.

    If all are chaotic, the best maximum of the exact likelihood is marked `UNSTABLE`.
    """
    maxima = StartingValueSearch(likelihood.standardized(), settings).run(
        starts, explore
    )
    if maxima and not _approximation_error(likelihood, maxima[0]) < APPROXIMATION_TOL:
        exact = StartingValueSearch(
            likelihood.standardized(approximate=False), settings
        )
        count = maxima[0].likelihood.objective.evaluations
        exact.likelihood.objective.evaluations = count
        maxima = exact.run([(r.origin, r.point) for r in maxima], explore=False)
    while maxima and _is_chaotic(likelihood, maxima[0]):
        del maxima[0]
        if maxima:
            maxima[0].finish(settings)
        else:
            maxima = StartingValueSearch(likelihood, settings).run(starts, explore)[:1]
            for run in maxima:
                run.status = UNSTABLE
            break
    if not maxima:
        process, remedy = likelihood.process, "check the fixed values"
        if process.stationary and not Innovations(likelihood.distribution).has_variance:
            remedy = "with stable errors, stationary=True needs news_power < stability"
        raise ValueError(
            f"no parameters of {process} were found that are in its region and give a "
            f"positive, finite variance: {remedy}"
        )
    return maxima


def untargeted_resids(likelihood: Likelihood) -> Array:
    """The residuals of a rough fit from the first start, without variance targeting."""
    untargeted = likelihood.with_process(likelihood.process.replace(targeting=False))
    fast = untargeted.standardized()
    with np.errstate(all="ignore"):
        start = feasible_start(fast, fast.default_start, fast.process.starts()[0])
        if not (run := start_run(fast, start, "")):
            return likelihood.mean.first_resids
        run.maximise(OptimizerOptions(tol=0.01), lambda _: False)
        return untargeted.resids_at(run.point)


def estimate_from_resids(
    process: Specification, resids: Array, exog: Array | None
) -> Array:
    """Estimate a process's parameters from zero-mean residuals, under normal errors."""
    mean, presample = MeanEquation.zero(resids), float(process.backcast(resids))
    likelihood = objective(mean, process, Normal(), presample, exog)
    with np.errstate(all="ignore"):
        return likelihood.params(search(likelihood, OptimizerOptions())[0].point)
