"""The linear recursion of every multivariate model, and its filtered matrices.

    h_t = intercept + A x_(t-1) + G m_(t-1) + B h_(t-1)

The *state* h is the vech of the period's matrix, with p entries. The *news* x and m are
the vech of the outer products of e and of min(e, 0). A *table* is (periods, p).

e is the residual, or in CCC and DCC the standardized residual, and the matrix is the
conditional covariance, or DCC's Q. `CovarianceRecursion` holds the coefficients, with
`weights` = (A, G, B) or (A, B), so that `weights[-1]` is always B. It runs the
recursion and its derivatives. `CovarianceFilter` applies it to one sample, in *chunks*
of periods that bound the memory. A `VechLayout` (base/matrices.py) converts between
matrices and their vech.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from arch.univariate import StudentsT

from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.base.matrices import (
    VechLayout,
    correlation,
    diagonal,
    full_layout,
    log_density_constant,
    logdet_and_mahalanobis,
    period_chunks,
    scaled,
    submatrix,
)
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.kernels import matrices
from arch_fifgarch.models.multivariate.missing_returns import (
    Imputation,
    conditional_draws,
    whitened,
)

if TYPE_CHECKING:
    from arch_fifgarch.models.multivariate.copula import Copula

# A series with fewer residuals than this borrows the others' for the bootstrap.
_MIN_POOL = 50


def _times(weights: Array, table: Array) -> Array:
    return np.asarray(table * weights if weights.ndim == 1 else table @ weights.T)


def _weight_gradient(weights: Array, adjoint: Array, table: Array) -> Array:
    """The gradient in the weights of `_times`, given the adjoint of its result."""
    if weights.ndim == 1:
        return np.asarray(np.einsum("tp,tp->p", adjoint, table))
    return np.asarray(adjoint.T @ table)


def _linear_recurrence(
    table: Array, left: Array, right: Array | None, backward: bool
) -> None:
    """Run row_t += B row_(t-1) in place, or from the last row up if `backward`.

    B is `left`, or the low-rank `left @ right`, which runs in the smaller dimension.
    """
    if right is None:
        matrices.linear_recursion(table, left, backward)
        return
    matrices.linear_recursion(reduced := table @ right.T, right @ left, backward)
    if backward:
        table[:-1] += reduced[1:] @ left.T
    else:
        table[1:] += reduced[:-1] @ left.T


class CovarianceRecursion(NamedTuple):
    """The recursion's coefficients, or derivatives of the same shapes.

    A batch of either has an extra first axis.
    """

    intercept: Array
    # A, G if asymmetric, and B: (terms, p, p), or (terms, p) if they are diagonal.
    weights: Array
    # For factor GARCH, (factors, p): maps a vech to the factors' variances, on which
    # the weights (terms, p, factors) then act.
    basis: Array | None = None

    def at(self, row: int | slice) -> Self:
        """Select from a batch."""
        basis = None if self.basis is None else self.basis[row]
        return self._replace(
            intercept=self.intercept[row], weights=self.weights[row], basis=basis
        )

    @property
    def is_asymmetric(self) -> bool:
        return len(self.weights) == 3

    def _reduced(self, table: Array) -> Array:
        return table if self.basis is None else table @ self.basis.T

    def _sources(self, values: Array) -> list[Array]:
        return [values, np.minimum(values, 0)] if self.is_asymmetric else [values]

    def news(
        self, layout: VechLayout, values: Array, imputations: Sequence[Imputation] = ()
    ) -> list[Array]:
        """The tables of x and, if asymmetric, of m, from residuals (periods, k).

        Values that may be missing need `imputations`: one for e, and one for min(e, 0).
        """
        sources = self._sources(values)
        if not (imputations and np.isnan(values).any()):
            return [layout.squares(source) for source in sources]
        pairs = zip(imputations, sources, strict=False)
        return [imputation.products(layout, source) for imputation, source in pairs]

    def sum(self, tables: list[Array]) -> Array:
        """The intercept plus each table times its weights, for the tables given."""
        total = self.intercept
        for weights, table in zip(self.weights, tables, strict=False):
            total = total + _times(weights, self._reduced(table))
        return total

    def states(self, first: Array, news: list[Array]) -> Array:
        """A chunk's states from `first`, and the next period's: (periods + 1, p)."""
        table = np.vstack((first, self.sum(news)))
        _linear_recurrence(table, self.weights[-1], self.basis, False)
        return table

    def run(
        self, first: Array, periods: int, news: Callable[[slice], list[Array]]
    ) -> Iterator[tuple[slice, Array]]:
        """Yield each chunk's rows and `states`; `news` gives the news of some rows."""
        for rows in period_chunks(periods, len(first)):
            yield rows, (table := self.states(first, news(rows)))
            first = table[-1].copy()

    def less_garch_term(self, table: Array) -> Array:
        """(I - B) times each row of a table."""
        return table - _times(self.weights[-1], self._reduced(table))

    @property
    def persistence(self) -> float:
        """The spectral radius of A + G / 2 + B, which is the forecasts' decay rate."""
        total = self.weights.sum(axis=0) - self.is_asymmetric * self.weights[1] / 2
        total = total if self.basis is None else self.basis @ total
        rates = total if total.ndim == 1 else np.linalg.eigvals(total)
        return float(np.abs(rates).max())

    def reverse_pass(
        self, adjoint: Array, tables: list[Array]
    ) -> "CovarianceRecursion":
        """The gradient in the coefficients, by a reverse-mode pass.

        On entry `adjoint` (periods + 1, p) has the partial derivatives dl_t/dh_t. It is
        overwritten with the totals, a_t = dl_t/dh_t + B' a_(t+1). `tables` are the
        news, and then the states.
        """
        garch, basis, next_adjoint = self.weights[-1], self.basis, adjoint[1:]
        left, right = (garch.T, None) if basis is None else (basis.T, garch.T)
        _linear_recurrence(adjoint, left, right, True)
        pairs = list(zip(self.weights, tables, strict=True))
        weights = np.array(
            [_weight_gradient(w, next_adjoint, self._reduced(t)) for w, t in pairs]
        )
        if basis is not None:
            basis = np.sum([(next_adjoint @ w).T @ table for w, table in pairs], axis=0)
        return CovarianceRecursion(next_adjoint.sum(axis=0), weights, basis)

    def residual_gradient(
        self, layout: VechLayout, adjoint: Array, values: Array
    ) -> Array:
        """The gradient in the residuals, from the adjoints of the next states."""
        gradient = np.zeros_like(values)
        for weights, source in zip(self.weights, self._sources(values), strict=False):
            table = _times(weights.T, adjoint)
            table = table if self.basis is None else table @ self.basis
            # `source == values` is the derivative of min(e, 0), or 1 for e itself.
            gradient += layout.entries.products_adjoint(table, source) * (
                source == values
            )
        return gradient

    def tangent(
        self, change: "CovarianceRecursion", first: Array, tables: list[Array]
    ) -> Array:
        """The forward-mode derivative of `states` along a change in the coefficients.

        `first` is the first state's derivative, and `tables` are as in `reverse_pass`.
        """
        forcing = change._replace(basis=self.basis).sum(tables)
        if change.basis is not None:
            forcing += CovarianceRecursion(np.zeros(1), self.weights, change.basis).sum(
                tables
            )
        _linear_recurrence(
            table := np.vstack((first, forcing)), self.weights[-1], self.basis, False
        )
        return table

    def residual_tangent(
        self, layout: VechLayout, first: Array, values: Array, change: Array
    ) -> Array:
        """The forward-mode derivative of `states` along a change in the residuals."""
        products, tables = layout.entries.products, []
        for source in self._sources(values):
            d_source = change * (source == values)
            tables.append(products(source, d_source) + products(d_source, source))
        return self._replace(intercept=np.zeros(1)).states(first, tables)


def add_var_lags(inputs: Array, lags: Array, past: Array | None = None) -> Array:
    """Run the VAR recursion y_t = u_t + sum_j Phi_j y_(t-j) in place on `inputs`.

    `inputs` is u, (..., periods, k), and `lags` is Phi, (lags, k, k). `past` holds the
    earlier returns, which are zero by default.
    """
    for h in range(inputs.shape[-2] if len(lags) else 0):
        for lag, weights in enumerate(lags, 1):
            if lag <= h:
                inputs[..., h, :] += inputs[..., h - lag, :] @ weights.T
            elif past is not None:
                inputs[..., h, :] += weights @ past[h - lag]
    return inputs


def innovations_of(nu: float) -> Innovations:
    """Student's t innovations with `nu` degrees of freedom, or normal if it is 0."""
    return Innovations(StudentsT(), np.array([nu])) if nu else Innovations()


class FilterEnd(NamedTuple):
    """The inputs that a filter has read, and its state for the period after them."""

    values: Array
    state: Array


@dataclass
class CovarianceFilter:
    """The covariance recursion run over residuals, from the first one of a window."""

    # (nobs, k). NaN where a series has no return, which only CCC and DCC allow.
    resids: Array
    # The marginals' volatilities, (nobs, k). If given, the recursion is of DCC's Q. On
    # a holiday a series has the volatility of its next return, and NaN while inactive.
    sigma: Array | None
    recursion: CovarianceRecursion
    # The vech of the first period's matrix.
    first: Array
    # The degrees of freedom, or 0 for normal errors.
    nu: float
    # Imputations of missing products, and the number of rows in the estimation sample.
    imputations: tuple[Imputation, ...] = ()
    nobs: int | None = None
    copula: "Copula | None" = None
    # An earlier filter's end, with these coefficients, from which this one may go on.
    earlier: "FilterEnd | None" = None

    @property
    def target(self) -> list[Array]:
        """The long-run means of z z' and of m m', in a CCC or DCC."""
        return [imputation.moments for imputation in self.imputations]

    @cached_property
    def layout(self) -> VechLayout:
        return full_layout(self.resids.shape[1])

    @cached_property
    def values(self) -> Array:
        """The recursion's input: the residuals, standardized under CCC and DCC.

        Under a copula they are its scores.
        """
        z = self.resids if self.sigma is None else self.resids / self.sigma
        return self.copula.scores(z) if self.copula else z

    @property
    def shocks(self) -> Innovations:
        """The innovation distribution of one series or any portfolio, or of a score."""
        return innovations_of(self.nu)

    def first_rows(self, count: int) -> "CovarianceFilter":
        sigma = None if self.sigma is None else self.sigma[:count]
        return replace(self, resids=self.resids[:count], sigma=sigma)

    def _run(self, first: Array, values: Array) -> Iterator[tuple[slice, Array]]:
        def news(rows: slice) -> list[Array]:
            return self.recursion.news(self.layout, values[rows], self.imputations)

        return self.recursion.run(first, len(values), news)

    def tables(self) -> Iterator[tuple[slice, Array]]:
        """Each chunk's rows and their vech states, with the next period's appended."""
        return self._run(self.first, self.values)

    @cached_property
    def end(self) -> FilterEnd:
        """Its end, reached from the `earlier` one if those inputs still hold."""
        read, state = self.earlier or (self.values[:0], self.first)
        if not np.array_equal(read, self.values[: len(read)], equal_nan=True):
            read, state = self.values[:0], self.first
        for _, table in self._run(state, self.values[len(read) :]):
            state = table[-1].copy()
        return FilterEnd(self.values, state)

    @property
    def known_end(self) -> FilterEnd | None:
        """The latest end that is known without filtering."""
        end: FilterEnd | None = vars(self).get("end", self.earlier)
        return end

    def states_after(self, start: int) -> Iterator[Array]:
        """The one-step-ahead vech state after each row from `start` on."""
        if start == len(self.values) - 1:
            yield self.end.state.copy()
            return
        for rows, table in self.tables():
            yield from table[1 + max(start - rows.start, 0) :]

    def covariances(self) -> Iterator[tuple[slice, Array]]:
        """Each chunk's rows and their conditional covariance matrices, (n, k, k)."""
        for rows, table in self.tables():
            matrices = self.layout.unpack(table[:-1])
            if self.sigma is not None:
                matrices = scaled(
                    matrices, self.sigma[rows] / np.sqrt(diagonal(matrices))
                )
            yield rows, matrices

    @cached_property
    def volatility(self) -> Array:
        if self.sigma is not None:
            return self.sigma
        return np.vstack([np.sqrt(diagonal(h)) for _, h in self.covariances()])

    def _correlations(self) -> Iterator[tuple[slice, Array]]:
        for rows, table in self.tables():
            yield rows, correlation(self.layout.unpack(table[:-1]))

    @cached_property
    def whitened_resids(self) -> Array:
        """The whitened residuals R_t^(-1/2) z_t, (nobs, k)."""
        z = self.resids / self.volatility if self.sigma is None else self.values
        return np.vstack([whitened(rho, z[rows]) for rows, rho in self._correlations()])

    @cached_property
    def bootstrap_rows(self) -> Array:
        """Whitened residuals, with each missing one drawn given those observed.

        The noise of a draw is resampled from the same series' whitened residuals in the
        estimation sample, so it keeps their tails. No draw depends on later rows.
        """
        if not np.isnan(self.resids).any():
            return self.whitened_resids
        noise = np.random.default_rng(0).random(self.resids.shape)
        sample = self.whitened_resids[: self.nobs]
        for uniform, column in zip(noise.T, sample.T, strict=True):
            if len(pool := column[~np.isnan(column)]) < _MIN_POOL:
                pool = sample[~np.isnan(sample)]
            uniform[:] = pool[(uniform * len(pool)).astype(int)]
        parts = [
            whitened(rho, conditional_draws(rho, self.values[rows], noise[rows]))
            for rows, rho in self._correlations()
        ]
        return np.vstack(parts)

    def loglikelihood(self) -> float:
        """The sum over dates of the log-density of the series that were observed."""
        total, nu, observed = 0.0, self.nu, np.isfinite(self.resids)
        counts, resids = observed.sum(axis=1), np.nan_to_num(self.resids)
        if self.copula:
            resids = np.nan_to_num(self.values * self.volatility)
            total = self.copula.log_jacobian(self.resids / self.volatility, self.values)
        for rows, covariances in self.covariances():
            if not observed[rows].all():
                covariances = submatrix(covariances, observed[rows])
            logs, lengths = logdet_and_mahalanobis(covariances, resids[rows])
            if nu:
                lengths = (nu + counts[rows]) * np.log1p(lengths / (nu - 2))
            total -= (logs + lengths).sum() / 2
        orders = zip(*np.unique(counts, return_counts=True), strict=True)
        return float(
            total + sum(dates * log_density_constant(k, nu)[0] for k, dates in orders)
        )
