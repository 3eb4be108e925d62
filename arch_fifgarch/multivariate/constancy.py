"""Engle and Sheppard's (2001) test that correlations are constant."""

import numpy as np
from scipy import stats

from arch_fifgarch._typing import Array
from arch_fifgarch.multivariate.algebra import correlation, inverse_root, mean_square

# The lags whose products show the variance of any one's, under the null.
_SPARE = 100


def constancy(z: Array, lags: int) -> tuple[float, float]:
    """The statistic and its p-value, from standardized residuals.

    It asks if earlier products of two whitened series foretell later ones, pooled over
    the pairs. Their mean is zero by construction, so the constant gets no degree.
    """
    white = z / np.sqrt((z**2).mean(axis=0)) @ inverse_root(correlation(mean_square(z)))
    nobs, squares = len(z), white**2

    def products(lag: int) -> Array:
        """Summed over all pairs, without making any."""
        now, before = slice(lag, None), slice(nobs - lag)
        inner = np.einsum("ti,ti->t", white[now], white[before])
        return np.asarray(
            inner**2 - np.einsum("ti,ti->t", squares[now], squares[before])
        )

    # Whitening makes a period's products with all of the periods sum to zero.
    centre = -products(0).mean() / (nobs - 1)
    each = [products(lag) - centre for lag in range(1, min(lags + _SPARE, nobs // 2))]
    variance = np.mean(np.concatenate(each[lags:]) ** 2)
    statistic = sum(own.sum() ** 2 / len(own) for own in each[:lags]) / variance
    return float(statistic), float(stats.chi2.sf(statistic, lags))
