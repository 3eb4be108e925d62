"""Linear algebra of symmetric matrices, held on the last two axes of an array."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy.special import digamma, gammaln

from arch_fifgarch._utils.type_aliases import Array, Batch, Flags, Positions
from arch_fifgarch.kernels import matrices

# A composite likelihood uses at least this many pairs, or all if there are fewer.
_MIN_PAIRS = 500
# Shrinkage treats a date as a holiday if its mean square is under this share of the
# median date's.
_HOLIDAY_SHARE = 0.05
# If k / nobs exceeds _HIGH_DIMENSION, no shrunk eigenvalue may be below
# _EIGENVALUE_FLOOR times the median of the lower half.
_HIGH_DIMENSION, _EIGENVALUE_FLOOR = 0.5, 0.6
# The number of floats in the table of one chunk of periods, which bounds memory use.
# Tables this small stay in the cache, which outweighs computing each chunk twice.
_CHUNK_SIZE = 2**15


class VechLayout:
    """Which entries of a symmetric matrix are stored, and in what order.

    `members` (groups, group size) lists the groups of series over which a likelihood
    sums: one group of all, or the pairs of a composite likelihood. Only the `size`
    lower-triangle entries within a group are stored. A *table* has a row of them for
    each period.
    """

    def __init__(self, series: int, members: Positions) -> None:
        lower = np.tril_indices(members.shape[1])
        # Entry (i, j) has the code i * series + j, so an entry that several groups
        # share is stored once.
        codes = members[:, lower[0]] * series + members[:, lower[1]]
        kept, positions = np.unique(codes, return_inverse=True)
        self.series, self.size, self.members = series, len(kept), members
        self.rows, self.columns = np.divmod(kept, series)
        # The same layout for the compiled loops of ``kernels/covariance.pxi``.
        self.entries = matrices.Entries(
            series, self.rows, self.columns, members, positions.reshape(codes.shape)
        )

    def __reduce__(self) -> tuple[type[Self], tuple[int, Positions]]:
        return type(self), (self.series, self.members)

    def pack(self, matrix: Batch) -> Batch:
        """The stored entries (vech) of matrices: (..., k, k) to (..., size)."""
        return np.asarray(matrix[..., self.rows, self.columns])

    @cached_property
    def _positions(self) -> Positions:
        positions = np.empty((self.series, self.series), np.intp)
        for where in ((self.rows, self.columns), (self.columns, self.rows)):
            positions[where] = np.arange(self.size)
        return positions

    def unpack(self, table: Batch) -> Batch:
        """The inverse of `pack`, for a layout that stores every entry."""
        return np.asarray(table.take(self._positions, axis=-1))

    def squares(self, values: Array) -> Array:
        """The stored entries of each row's outer product: (nobs, k) to (nobs, size)."""
        values = np.ascontiguousarray(values)
        return self.entries.products(values, values)


@lru_cache(maxsize=8)
def full_layout(series: int) -> VechLayout:
    """The layout of the full vech: the lower triangle, row by row, as one group."""
    return VechLayout(series, np.arange(series)[None])


def pairwise_layout(target: Array) -> VechLayout:
    """The layout of a composite likelihood of pairs of series.

    Series are paired with their neighbours when ranked by their mean correlation in the
    covariance matrix `target`, so the pairs do not depend on the order of the columns.
    """
    count, order = len(target), np.argsort(correlation(target).sum(axis=0))
    # Pair each series with the one 1, 2, ... ranks before it, cyclically. Each step
    # adds a pair for each series.
    steps = range(1, min(-(-_MIN_PAIRS // count), count // 2) + 1)
    pairs = np.vstack([np.column_stack((order, np.roll(order, k))) for k in steps])
    return VechLayout(count, np.unique(np.sort(pairs), axis=0))


def diagonal(matrix: Array) -> Array:
    return np.asarray(np.diagonal(matrix, axis1=-2, axis2=-1))


def scaled(matrix: Batch, factors: Array) -> Batch:
    """D M D, for the matrix M and D = diag(factors)."""
    return np.asarray(matrix * (factors[..., :, None] * factors[..., None, :]))


def correlation(matrix: Array) -> Array:
    rho = scaled(matrix, diagonal(matrix) ** -0.5)
    np.einsum("...ii->...i", rho)[...] = diagonal(matrix) / diagonal(matrix)
    return rho


def mean_square(values: Array) -> Array:
    """The mean of the rows' outer products."""
    return np.asarray(values.T @ values / len(values))


def spectral(matrix: Array, function: Callable[[Array], Array]) -> Array:
    """A function of a symmetric matrix, applied to its eigenvalues."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * function(values)[..., None, :] @ vectors.mT)


def root(matrix: Array, least: float = 0.0) -> Array:
    """The symmetric square root, with the eigenvalues floored at `least`.

    Unlike a Cholesky factor, it does not depend on the order of the series.
    """
    return spectral(matrix, lambda values: np.sqrt(np.maximum(values, least)))


def inverse_root(matrix: Array) -> Array:
    return spectral(matrix, lambda values: values**-0.5)


def logdet_and_mahalanobis(matrix: Array, values: Array) -> tuple[Array, Array]:
    """log det H_t and e_t' H_t^-1 e_t, for matrices (n, k, k) and values (n, k)."""
    count = values.shape[-1]
    # With H = L L', the Cholesky factor of [[H, e], [e', c]] has L^-1 e in its last
    # row. The corner c only has to be large enough to keep it positive definite.
    bordered = np.full((len(matrix), count + 1, count + 1), 1e300)
    bordered[:, :-1, :-1], bordered[:, -1, :-1] = matrix, values
    factor = np.linalg.cholesky(bordered)
    logs = 2 * np.log(diagonal(factor)[:, :-1]).sum(axis=1)
    return logs, (factor[:, -1, :-1] ** 2).sum(axis=1)


def log_density_constant(count: int, nu: float) -> tuple[float, float]:
    """The constant of a `count`-variate t log-density, and its derivative in `nu`.

    The t has unit variance, and is the normal if `nu` is 0.
    """
    if not nu:
        return -count * np.log(2 * np.pi) / 2, 0.0
    value = gammaln((nu + count) / 2) - gammaln(nu / 2)
    derivative = digamma((nu + count) / 2) - digamma(nu / 2) - count / (nu - 2)
    return float(value - count * np.log(np.pi * (nu - 2)) / 2), float(derivative / 2)


def shrunk(target: Array, values: Array) -> Array:
    """Ledoit and Wolf's (2022) quadratic-inverse shrinkage of a target's correlations.

    `target` is the second-moment matrix of `values` (nobs, k). The method inverts the
    sample eigenvalues, so one near zero would dominate. The sample size therefore
    excludes holidays and one date for the mean, and a floor covers other causes.

    With x the inverse eigenvalues, c = k / nobs (`ratio`) and the bandwidth h,

        w_ij = x_j / ((x_j - x_i)^2 + h^2 x_j^2),
        theta_i = mean_j w_ij (x_j - x_i),    A_i^2 = theta_i^2 + (mean_j w_ij h x_j)^2,

    and eigenvalue i becomes 1 / (x_i [(1 - c)^2 + 2 c (1 - c) theta_i + c^2 A_i^2]).
    If k > nobs it becomes 1 / (x_i A_i^2), and the zero eigenvalues share one value.
    """
    mean_squares = np.nan_to_num(values**2 / diagonal(target)).mean(axis=1)
    nobs = max(
        int(np.sum(mean_squares > _HOLIDAY_SHARE * np.median(mean_squares))) - 1, 2
    )
    count, ratio = len(target), len(target) / nobs
    bandwidth = min(ratio**2, ratio**-2) ** 0.35 / count**0.35

    def shrink(eigenvalues: Array) -> Array:
        inverse = 1 / np.maximum(eigenvalues[-min(count, nobs) :], 1e-12)
        gaps = inverse - inverse[:, None]
        weights = inverse / (gaps**2 + (bandwidth * inverse) ** 2)
        theta = (weights * gaps).mean(axis=1)
        squared_amplitude = theta**2 + (weights * bandwidth * inverse).mean(axis=1) ** 2
        null = np.empty(0)
        if count <= nobs:
            denominator = (
                (1 - ratio) ** 2
                + 2 * ratio * (1 - ratio) * theta
                + ratio**2 * squared_amplitude
            )
        else:
            denominator = squared_amplitude
            null = np.full(count - nobs, 1 / ((ratio - 1) * inverse.mean()))
        nonzero = 1 / (inverse * denominator)
        floor = (
            _EIGENVALUE_FLOOR
            * np.median(nonzero[: len(nonzero) // 2 + 1])
            * (ratio > _HIGH_DIMENSION)
        )
        return np.asarray(np.maximum(np.append(null, nonzero), floor))

    rho = correlation(spectral(correlation(target), shrink))
    return scaled((rho + rho.T) / 2, np.sqrt(diagonal(target)))


def negative_part_moments(target: Array) -> Array:
    """E[m m'] with m = min(e, 0), for normal or t errors with covariance `target`.

    At unit variances it is [rho arccos(-rho) + sqrt(1 - rho^2)] / (2 pi).
    """
    rho = correlation(target).clip(-1, 1)
    unit = (rho * np.arccos(-rho) + np.sqrt(1 - rho**2)) / (2 * np.pi)
    return scaled(unit, np.sqrt(diagonal(target)))


def submatrix(matrices: Array, kept: Flags) -> Array:
    """Matrices that have the identity's rows and columns for the series not `kept`.

    Their determinants, inverses and roots are those of the submatrices that are kept,
    so dates with different series can share one call of numpy's linear algebra.
    """
    both = kept[..., :, None] & kept[..., None, :]
    return np.where(both, matrices, np.eye(kept.shape[-1]))


def period_chunks(periods: int, size: int, shortest: int = 1) -> list[slice]:
    """Split the periods into chunks whose tables, of `size` columns, stay small."""
    rows = max(_CHUNK_SIZE // size, shortest)
    return [slice(t, min(t + rows, periods)) for t in range(0, periods, rows)]
