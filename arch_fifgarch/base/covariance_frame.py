"""Correlations, hedge ratios and portfolios from a sequence of covariance matrices."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from arch.utility._validation import check_array, check_bool
from scipy.linalg import cho_factor, solve_triangular
from scipy.optimize import nnls

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.type_aliases import Array, Data, Flags
from arch_fifgarch._utils.validation import suggest
from arch_fifgarch.base.matrices import correlation, diagonal, full_layout, submatrix
from arch_fifgarch.data.dates import date_text
from arch_fifgarch.exceptions import DataWarning

Weights: TypeAlias = Data | Mapping[Any, float]

# The most floats in any one array of matrices, which is 2 GB.
_MAX_VALUES = 250_000_000


def check_size(values: int, remedy: str, limit: float = _MAX_VALUES) -> None:
    """Refuse an array of more than `limit` floats, and suggest using `remedy`."""
    if values > limit:
        raise ValueError(
            f"the result would take {values * 8 / 1e9:.1f} GB. Use {remedy}."
        )


def series_position(name: str, label: Hashable, columns: pd.Index) -> int:
    """The position of a series among `columns`; `name` is the argument's name."""
    if label not in (labels := list(columns)):
        hint = suggest(label, list(map(str, labels)))
        raise ValueError(f"{name} must name series of the model; got {label!r}.{hint}")
    return labels.index(label)


def read_weights(weights: Weights, columns: pd.Index, name: str = "weights") -> Array:
    """Portfolio weights (k,), given by name or in order; 0 for a series not named."""
    if isinstance(weights, pd.DataFrame) and len(weights) == 1:
        weights = weights.iloc[0]
    if not isinstance(weights, (pd.Series, Mapping)):
        return np.array(check_array(name, weights, ndim=1, shape=(len(columns),)))
    positions = [series_position(name, label, columns) for label, _ in weights.items()]
    values = check_array(name, [value for _, value in weights.items()], ndim=1)
    return np.asarray(np.bincount(positions, values, len(columns)), float)


def stacked(matrices: Array, labels: pd.Index, columns: pd.Index) -> pd.DataFrame:
    """Matrices (n, k, k) stacked in one frame, as pandas' rolling covariances are."""
    outer, inner = (
        pd.Index(list(index), tupleize_cols=False) if index.nlevels > 1 else index
        for index in (labels, columns)
    )
    count = len(columns)
    index = pd.MultiIndex.from_arrays(
        [outer.repeat(count), inner[np.tile(np.arange(count), len(labels))]]
    )
    return pd.DataFrame(matrices.reshape(-1, count), index, columns, copy=False)


def _is_present(matrices: Array) -> Flags:
    """A mask of the series in each matrix; one that is not trading has NaN variance."""
    return np.asarray(~np.isnan(diagonal(matrices)))


def _long_only(matrix: Array, ones: Array) -> Array:
    """Unnormalised long-only minimum-variance weights, by nonnegative least squares."""
    # With H = U'U, |U w - U'^-1 1|^2 is w'Hw - 2 w'1 plus a constant. Its minimum over
    # w >= 0 is proportional to the long-only minimum-variance portfolio.
    upper = np.triu(cho_factor(matrix)[0])
    return np.asarray(nnls(upper, solve_triangular(upper, ones, "T"))[0])


def minimum_variance_weights(matrices: Array, long_only: bool = False) -> Array:
    """Minimum-variance weights (n, k), which sum to 1 over each matrix's series."""
    present = _is_present(matrices)
    matrices, ones = submatrix(matrices, present), present.astype(float)
    if long_only:
        weights = np.reshape(list(map(_long_only, matrices, ones)), ones.shape)
    else:
        # H^-1 1, which is divided by its sum below.
        weights = np.linalg.solve(matrices, ones[..., None])[..., 0]
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


class CovarianceFrame(ABC):
    """Covariance matrices by date or horizon, produced in chunks to save memory.

    It is the base of the multivariate results and forecasts. A subclass supplies
    `columns`, the names of the k series, with `_labels` and `_matrices`. A series that
    is not trading on a date has a NaN variance there. ``submatrix(H, mask)``, from
    ``base/matrices.py``, gives such series the rows and columns of the identity, so
    that the others can still be solved for.
    """

    columns: pd.Index

    @property
    @abstractmethod
    def _labels(self) -> pd.Index:
        """The date or horizon of each matrix."""

    @abstractmethod
    def _matrices(self) -> Iterator[Array]:
        """All the matrices in order, in chunks of shape (n, k, k)."""

    def _map_matrices(self, function: Callable[[Array], Array]) -> Array:
        """Apply `function` to every chunk; an unknown matrix gives a row of NaN."""
        parts = []
        for chunk in self._matrices():
            known = np.isfinite(chunk).all(axis=(1, 2))
            if not known.all():
                present = _is_present(chunk)
                known = np.isfinite(submatrix(chunk, present)).all(axis=(1, 2))
                known &= present.any(axis=1)
            values = function(chunk[known])
            parts.append(np.full((len(chunk), *values.shape[1:]), np.nan))
            parts[-1][known] = values
        return np.concatenate(parts)

    def _stacked(self, unit: bool) -> pd.DataFrame:
        """All the covariance matrices in one frame, or the correlation matrices."""
        remedy = "matrix(date), pair, portfolio_variance or minimum_variance instead"
        check_size(len(self._labels) * len(self.columns) ** 2, remedy, _MAX_VALUES / 5)
        matrices = self._map_matrices(correlation if unit else lambda chunk: chunk)
        return stacked(matrices, self._labels, self.columns)

    def matrix(self, label: Any = None) -> pd.DataFrame:
        """The covariance matrix with one label, by default the last."""
        rows = np.arange(len(self._labels))
        try:
            row = rows[-1 if label is None else self._labels.get_loc(label)].item()
        except (KeyError, ValueError) as error:
            raise ValueError(
                f"label must be one of {self._labels[0]} to {self._labels[-1]}; "
                f"got {label!r}"
            ) from error
        for chunk in self._matrices():
            if row < len(chunk):
                break
            row -= len(chunk)
        return pd.DataFrame(chunk[row].copy(), self.columns, self.columns)

    def pair(self, first: Hashable, second: Hashable) -> pd.DataFrame:
        """The ``covariance`` and the ``correlation`` of two series."""
        both = [
            series_position("a pair", label, self.columns) for label in (first, second)
        ]
        matrices = self._map_matrices(lambda chunk: chunk[:, both][:, :, both])
        table = {
            "covariance": matrices[:, 0, 1],
            "correlation": correlation(matrices)[:, 0, 1],
        }
        return pd.DataFrame(table, self._labels)

    def correlation_quantiles(self, levels: Sequence[float]) -> pd.DataFrame:
        """Quantiles of the correlations across all pairs, with a column per level."""
        probabilities, below = (
            check_array("levels", levels, ndim=1),
            np.tril_indices(len(self.columns), -1),
        )

        def quantiles(chunk: Array) -> Array:
            pairs = correlation(chunk)[:, *below]
            if not np.isnan(pairs).any():
                return np.asarray(np.quantile(pairs, probabilities, axis=1).T)
            return np.asarray(pd.DataFrame(pairs.T).quantile(probabilities)).T

        table = self._map_matrices(quantiles)
        return pd.DataFrame(table, self._labels, probabilities)

    def portfolio_variance(self, weights: Weights) -> pd.Series:
        """The variance w'Hw of a portfolio, whose weights are by name or in order.

        A DataFrame gives weights for each label, as :meth:`minimum_variance` does.
        """
        rows = np.zeros((len(self._labels), len(self.columns)))
        if not isinstance(weights, pd.DataFrame) or len(weights) == 1:
            rows[:] = read_weights(weights, self.columns)
        elif weights.index.isin(self._labels).any():
            positions = [
                series_position("weights", label, self.columns) for label in weights
            ]
            rows[:, positions] = weights.reindex(self._labels)
        else:
            raise ValueError(f"weights must have labels such as {self._labels[-1]!r}")
        variances, lacking = [], []
        for chunk in self._matrices():
            w, rows = np.split(rows, [len(chunk)])
            in_portfolio, present = w != 0, _is_present(chunk)
            lacking.append((np.abs(w) > 0) & ~present & present.any(1, keepdims=True))
            if not np.isfinite(chunk).all():
                chunk = submatrix(chunk, in_portfolio)
            variances.append((w[:, None] @ chunk @ w[..., None])[:, 0, 0])
        self._warn_of_absent(np.vstack(lacking))
        return pd.Series(np.concatenate(variances), self._labels, name="variance")

    def _warn_of_absent(self, lacking: Flags) -> None:
        """Warn of the series that most recently had a weight but was not trading."""
        for series in np.nonzero(lacking)[1][-1:]:
            labels = self._labels[lacking[:, series]]
            warn(
                f"{self.columns[series]!r} has no variance on {len(labels)} dates from "
                f"{date_text(labels[0])} to {date_text(labels[-1])}, because it "
                "has no recent returns, so the portfolio's variance is NaN. Give it no "
                "weight on those dates.",
                DataWarning,
            )

    def hedge_ratios(
        self, asset: Hashable, hedges: Hashable | Sequence[Hashable] | None = None
    ) -> pd.DataFrame:
        """
        Minimum-variance hedge ratios: how much of each hedge to sell per unit of asset.

        Parameters
        ----------
        asset : label
            The series to hedge.
        hedges : label or list, optional
            The series to sell, jointly; by default all the others that trade.

        Returns
        -------
        DataFrame
        """
        position, count = (
            series_position("asset", asset, self.columns),
            len(self.columns),
        )
        hedge_columns = [i for i in range(count) if i != position]
        if hedges is not None:
            many = pd.api.types.is_list_like(hedges) and not isinstance(hedges, tuple)
            given: Any = hedges if many else [hedges]
            hedge_columns = [
                series_position("hedges", label, self.columns) for label in given
            ]
        # The set is too small if a hedge repeats or is the asset.
        if not hedge_columns or len({position, *hedge_columns}) <= len(hedge_columns):
            raise ValueError(
                f"hedges must be distinct from asset and each other; got {hedges}"
            )

        def ratios(chunk: Array) -> Array:
            present, rows = _is_present(chunk), chunk[:, hedge_columns]
            is_hedge_present = present[:, hedge_columns]
            covariances = np.where(
                is_hedge_present[..., None], np.nan_to_num(rows[:, :, [position]]), 0
            )
            # The regression of the asset on the hedges: Cov(hedges)^-1 Cov(hedges,
            # asset).
            betas = np.linalg.solve(
                submatrix(rows[:, :, hedge_columns], is_hedge_present), covariances
            )
            is_known = present[:, position] & (
                hedges is None or is_hedge_present.all(axis=1)
            )
            return np.where(is_known[:, None], betas[..., 0], np.nan)

        return pd.DataFrame(
            self._map_matrices(ratios), self._labels, self.columns[hedge_columns]
        )

    def minimum_variance(self, long_only: bool = False) -> pd.DataFrame:
        """Minimum-variance weights that sum to 1; nonnegative if `long_only`."""
        long_only = check_bool("long_only", long_only)
        weights = self._map_matrices(
            lambda chunk: minimum_variance_weights(chunk, long_only)
        )
        return pd.DataFrame(weights, self._labels, self.columns)


def packed_columns(series: Flags, horizon: int) -> Flags:
    """Mark the columns of one horizon's packed forecasts that involve only some series.

    Each horizon has the means, then the distinct entries of the return, residual and
    cumulative covariances. If `horizon` is 1 these coincide, and one is kept. `series`
    is a mask of shape (..., series), and the result is (..., columns).
    """
    layout = full_layout(series.shape[-1])
    entries = series[..., layout.rows] & series[..., layout.columns]
    return np.concatenate((series, *[entries] * (1 if horizon == 1 else 3)), axis=-1)
