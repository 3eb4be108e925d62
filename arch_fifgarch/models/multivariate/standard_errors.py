"""Sandwich standard errors of a multivariate fit, from its influence function.

Period t adds A^-1 (s_t + c_t) to the estimation error, where A is minus the Hessian,
s_t the score, and c_t the effect on the gradient of period t's part in the error of any
first-step estimates: the marginals and the covariance target.

Under targeting the intercept is a moment estimator, with E[vech(e_t e_t' - H_t)] = 0.
That residual is a martingale difference, so it is added to the scores and no HAC
estimator is needed.

Where values are missing, each entry of the target is treated as the mean of the
products that were observed. EM starts from that estimate, and improves on it.

`influence` is the main function. A `point` is the optimiser's parameter vector for a
`MultivariateLikelihood` (likelihood.py), and `params_jacobian` converts changes in it
to the user's parameters. The *target* is the sample mean of e_t e_t', the *marginals*
are the univariate fits of a CCC or DCC, and B is the weight of the lagged matrix in the
recursion for H_t (recursion.py).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from arch_fifgarch._utils.pickling import VersionedPickle
from arch_fifgarch._utils.type_aliases import Array, Flags
from arch_fifgarch.base import wald
from arch_fifgarch.models.multivariate.likelihood import (
    LoglikelihoodGradient,
    MultivariateLikelihood,
)
from arch_fifgarch.models.multivariate.missing_returns import MIN_DATES, overlap
from arch_fifgarch.models.multivariate.recursion import CovarianceRecursion
from arch_fifgarch.optimize.quasi_newton import active_normals
from arch_fifgarch.process.likelihood.covariance import free_directions

# Finite-difference steps for the Hessian, in standard errors. An asymmetric term makes
# the likelihood kinked in the mean parameters, so its step must cover many kinks. A
# gradient that is itself a finite difference needs the wide step too.
_STEP, _WIDE_STEP = 1e-5, 0.1

REMEDY = "a bootstrap of fits to samples from simulate"
# With more parameters than this, their covariance matrix is not stored.
MAX_STORED_PARAMS = 300
CLOSE_MAXIMUM = "another maximum is nearly as high"
# The factor by which an end of a Wald interval may be too near, or too far.
_INTERVAL_TOLERANCE = 1.28


class Influence(NamedTuple):
    """The influence function `rows`, (parameters, nobs), and its diagnostics."""

    rows: Array
    # Masks of the parameters that have no standard error.
    on_bound: Flags
    unidentified: Flags
    # Whether a constraint other than a bound is active.
    on_edge: bool
    # Whether the outer product of the scores stood in for an indefinite Hessian.
    expected_hessian: bool
    # Row i is the change in the optimiser's parameters that raises parameter i by one
    # standard error, with the others following according to their covariance.
    steps: Array


def _dates_of_entries(likelihood: MultivariateLikelihood) -> Array:
    """The number of observed products behind each entry of the target."""
    counts = likelihood.layout.pack(overlap(likelihood.y))
    # The target of a pair with too few rests on the other entries instead.
    return np.where(counts < MIN_DATES, np.inf, counts)


def _gradient_in_residuals(
    likelihood: MultivariateLikelihood,
    recursion: CovarianceRecursion,
    adjoints: LoglikelihoodGradient,
) -> Array:
    """The gradient in the standardized residuals, with their effect via the target."""
    layout, values = likelihood.layout, np.nan_to_num(likelihood.y)
    d_intercept = adjoints.recursion.intercept
    # The intercept is (1 - alpha - beta) times the target, less gamma times the target
    # of the negative parts. The target is also the initial covariance.
    alpha, beta = recursion.weights[0], recursion.weights[-1]
    d_target = adjoints.initial_covariance + d_intercept * (1 - alpha - beta)
    parts = [(d_target, values)]
    if recursion.is_asymmetric:
        parts.append((-d_intercept * recursion.weights[1], np.minimum(values, 0)))
    gradient = adjoints.values
    for d_entry, source in parts:
        half = np.zeros((layout.series, layout.series))
        half[layout.rows, layout.columns] = d_entry / _dates_of_entries(likelihood)
        gradient = gradient + source @ (half + half.T) * (source == values)
    return gradient


def _target_influence(
    likelihood: MultivariateLikelihood, point: Array, weights: Array
) -> Array:
    """Each period's part in the error of a targeted intercept, times `weights`.

    That part is (I - B) vech(e_t e_t' - H_t) over each entry's number of observations.
    `weights` is (m, vech entries), and the result is (m, nobs).
    """
    recursion, values = likelihood.coefficients(point)[0], likelihood.resids(point)
    layout, counts, parts = likelihood.layout, _dates_of_entries(likelihood), []
    news = partial(likelihood.news, recursion, values)
    for rows, table in recursion.run(
        likelihood.initial_covariance, likelihood.nobs, news
    ):
        residuals = np.nan_to_num(layout.squares(values[rows]) - table[:-1])
        parts.append(recursion.less_garch_term(residuals) / counts @ weights.T)
    return np.asarray(np.vstack(parts).T)


def _estimable_directions(
    likelihood: MultivariateLikelihood, point: Array, scores: Array
) -> tuple[Array, Array, bool]:
    """The directions that are identified and that no active constraint fixes.

    They are columns, scaled so that the outer product of the scores along them is the
    identity. Also returns the unidentified directions, and whether a constraint other
    than a bound is active.
    """
    bounds, constraints = active_normals(likelihood, point)
    parameterization, stop = likelihood.mapping.form, likelihood.dynamics.stop
    start = stop - parameterization.size
    invariant = parameterization.invariant_directions(point[start:stop])
    invariant = np.pad(invariant, ((0, 0), (start, len(point) - stop)))
    directions, unidentified = free_directions(
        scores @ scores.T, bounds, np.vstack((constraints, invariant))
    )
    directions[bounds.any(axis=0)] = 0.0
    return directions, unidentified, bool(len(constraints))


def _gradients(
    likelihood: MultivariateLikelihood, point: Array, with_resids: bool
) -> list[Array]:
    """The gradient in the point, in the intercept and, if asked, in the residuals."""
    local = likelihood.at(point)
    recursion, tangents = local.coefficients(point)
    adjoints = local.value_and_adjoints(
        point, recursion, with_resids or bool(local.mean.stop)
    )
    if adjoints is None:
        shapes = len(point), len(likelihood.initial_covariance), likelihood.y.shape
        return [np.full(shape, np.nan) for shape in shapes]
    d_resids = np.empty(0)
    if with_resids:
        d_resids = _gradient_in_residuals(local, recursion, adjoints)
        d_resids = likelihood.gradient_in_data(point, d_resids)
    d_point = (
        likelihood.gradient_of(adjoints, tangents)
        if likelihood.has_exact_gradient
        else likelihood.gradient(point)
    )
    return [d_point, adjoints.recursion.intercept, d_resids]


def _second_derivatives(
    gradients: Callable[[Array], list[Array]],
    point: Array,
    directions: Array,
    is_rough: bool,
) -> list[Array]:
    """Finite differences of each of the `gradients`, with a row for each direction."""
    at_maximum, changes = gradients(point), []
    for direction in directions.T:
        step = min(_WIDE_STEP if is_rough else _STEP, 1e-3 / np.abs(direction).max())
        backward = gradients(point - step * direction) if is_rough else at_maximum
        pairs = zip(gradients(point + step * direction), backward, strict=True)
        changes.append([(a - b) / (2 * step if is_rough else step) for a, b in pairs])
    return [
        np.reshape([change[i] for change in changes], (len(changes), *part.shape))
        for i, part in enumerate(at_maximum)
    ]


def _without_errors(
    jacobian: Array, directions: Array, unidentified: Array
) -> tuple[Flags, Flags]:
    """Mask the parameters that no direction moves, and those that are unidentified."""
    sizes = np.linalg.norm(np.abs(jacobian) @ np.abs(directions), axis=1)
    is_fixed = np.linalg.norm(jacobian @ directions, axis=1) <= 1e-6 * sizes
    noise = 1e-4 * np.abs(jacobian) @ np.abs(unidentified)
    return is_fixed, np.asarray((np.abs(jacobian @ unidentified) > noise).any(axis=1))


@np.errstate(all="ignore")
def influence(
    likelihood: MultivariateLikelihood,
    point: Array,
    first_step: Callable[[Array], Array] | None = None,
) -> Influence:
    """The influence function A^-1 (s_t + c_t) of the estimates at the maximum `point`.

    A is a finite difference of the exact gradient. `first_step` maps derivatives in the
    standardized residuals, (m, nobs, k), to each period's effect through the marginals'
    estimates, (m, nobs).
    """
    scores, jacobian = likelihood.scores(point), likelihood.params_jacobian(point)
    directions, null, is_constrained = _estimable_directions(likelihood, point, scores)
    # A third term, beside the ARCH and GARCH ones, is the asymmetric one.
    is_asymmetric = likelihood.mapping.form.terms == 3
    d_point, d_intercept, d_resids = _second_derivatives(
        partial(_gradients, likelihood, with_resids=bool(first_step)),
        point,
        directions,
        is_rough=(is_asymmetric and likelihood.mean.stop > 0)
        or not likelihood.has_exact_gradient,
    )
    hessian = -(d_point @ directions + directions.T @ d_point.T) / 2  # A
    corrected = directions.T @ scores  # s_t, and then s_t + c_t
    if likelihood.mapping.targeting:
        corrected += _target_influence(likelihood.at(point), point, d_intercept)
    if first_step:
        corrected += first_step(d_resids)
    is_definite = (
        np.isfinite(hessian).all() and (np.linalg.eigvalsh(hessian) > 1e-3).all()
    )
    # Otherwise A is the outer product of the scores, which is the identity here.
    solved = np.linalg.solve(hessian, corrected) if is_definite else corrected
    # Convert from the estimable directions to the point, and then to the parameters.
    on_point = directions @ solved
    rows = jacobian @ on_point
    steps = np.nan_to_num(rows @ on_point.T / np.linalg.norm(rows, axis=1)[:, None])

    is_fixed, is_unidentified = _without_errors(jacobian, directions, null)
    if likelihood.mapping.targeting and likelihood.units:
        # A targeted intercept is reported too, with the error of its moment estimator.
        layout, series = likelihood.layout, likelihood.units.series
        omega = slice(likelihood.mean.stop, likelihood.mean.stop + layout.size)
        units = np.diag(layout.pack(np.outer(series, series)))
        rows[omega] += _target_influence(likelihood, point, units)
        is_fixed[omega] = False
    on_edge = is_constrained or likelihood.mapping.is_on_boundary(
        point[likelihood.dynamics]
    )
    on_bound = is_fixed & ~is_unidentified
    return Influence(rows, on_bound, is_unidentified, on_edge, not is_definite, steps)


@dataclass
class StandardErrors(VersionedPickle):
    """Like `ParameterCovariance`, but `matrix` is None if it is too large to store."""

    std_err: Array
    matrix: Array | None
    on_bound: list[int]
    unidentified: list[int]
    on_edge: bool = False
    expected_hessian: bool = False
    # The marginals whose estimation error is ignored.
    ignored: list[str] = field(default_factory=list)


def sandwich(rows: Array, std_err: Array) -> Array:
    """The outer product of an influence function, with NaN where `std_err` is NaN."""
    no_error = np.where(np.isnan(std_err), np.nan, 0.0)
    return np.asarray(rows @ rows.T + no_error + no_error[:, None])


def standard_errors_of(
    influence: Influence, rows: Array, known: Array | None = None
) -> StandardErrors:
    """Standard errors from the influence function `rows`, (parameters, nobs).

    Any first step's rows come before those of `influence`, and have the errors `known`.
    """
    no_error = influence.on_bound | influence.unidentified
    first = len(rows) - len(influence.rows)
    std_err = np.where(no_error, np.nan, np.linalg.norm(influence.rows, axis=1))
    std_err = std_err if known is None else np.append(known, std_err)
    return StandardErrors(
        std_err,
        sandwich(rows, std_err) if len(rows) <= MAX_STORED_PARAMS else None,
        (first + np.flatnonzero(influence.on_bound)).tolist(),
        (first + np.flatnonzero(influence.unidentified)).tolist(),
        influence.on_edge,
        influence.expected_hessian,
    )


def _is_quadratic(
    likelihood: MultivariateLikelihood, point: Array, step: Array
) -> bool:
    """Whether the log-likelihood is near quadratic within `step` of its maximum.

    If so, it drops 16 times as far over a whole step, either way, as over a quarter.
    """
    points, limits = point + np.outer([1, -1, 0.25, -0.25], step), likelihood.limits
    if ((points < limits[0] - 1e-9) | (points > limits[1] + 1e-9)).any():
        return False
    values = np.array([likelihood.value(p.clip(*limits)) for p in points])
    drops = likelihood.value(point) - values
    return wald.is_near_one(
        np.sqrt(drops[:2] / (16 * drops[2:].mean())), _INTERVAL_TOLERANCE
    )


def _not_quadratic(
    likelihood: MultivariateLikelihood, point: Array, steps: Array, positions: list[int]
) -> list[int]:
    """The parameters among `positions` whose Wald intervals are unreliable.

    That is all of them if the likelihood is not quadratic along each interval, and
    otherwise those that are too nonlinear a function of the point. `steps` take the
    point to the end of each parameter's interval.
    """
    params = likelihood.params(point)
    half_widths = np.einsum("ij,ij->i", likelihood.params_jacobian(point), steps)

    def is_skewed(i: int) -> bool:
        ends = np.array(
            [likelihood.params(point + side * steps[i])[i] for side in (-1, 1)]
        )
        return not wald.is_near_one(
            np.abs(ends - params[i]) / half_widths[i], _INTERVAL_TOLERANCE
        )

    if all(_is_quadratic(likelihood, point, steps[i]) for i in positions):
        return list(filter(is_skewed, positions))
    return positions


@np.errstate(all="ignore")
def wald_diagnostic(
    likelihood: MultivariateLikelihood,
    point: Array,
    influence: Influence,
    names: list[str],
    known_reason: str,
) -> wald.WaldDiagnostic:
    """Which of a likelihood's parameters have unreliable t-ratios, and why.

    `known_reason` is any reason that the optimisation has already found, or empty.
    """
    has_error = ~(influence.on_bound | influence.unidentified)
    positions = [
        i for i in np.flatnonzero(has_error).tolist() if i >= likelihood.mean.stop
    ]
    if influence.on_edge or influence.expected_hessian or not has_error.all():
        known_reason = known_reason or wald.EDGE
    if not likelihood.mapping.form.has_reliable_t_ratios:
        known_reason = "the likelihood of this model is seldom near quadratic"
    if likelihood.nobs < wald.MIN_WALD_NOBS:
        known_reason = f"there are fewer than {wald.MIN_WALD_NOBS:,} returns"
    if known_reason:
        return wald.WaldDiagnostic([names[i] for i in positions], known_reason, REMEDY)
    positions = _not_quadratic(
        likelihood, point, wald.Z_95 * influence.steps, positions
    )
    reason = "the likelihood is far from quadratic"
    return wald.WaldDiagnostic([names[i] for i in positions], reason, REMEDY)
