"""A permutation test that the correlations of standardized residuals are constant.

The test pools the autocovariances of the products of whitened residuals. Engle and
Sheppard (2001) regress the same products on a constant and their lags, for a
chi-squared test.
"""

import numpy as np

from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.base.matrices import correlation, inverse_root
from arch_fifgarch.models.multivariate.coefficient_map import covariance_target
from arch_fifgarch.models.multivariate.missing_returns import patterns

# The number of random permutations behind the p-value.
_PERMUTATIONS = 499


def _autocovariances(white: Array, lags: range) -> Array:
    """For each lag, the autocovariance of w_it w_jt, summed over the pairs i != j.

    `white` holds the whitened residuals w, (k, nobs). The sum over pairs is
    (w_t' w_(t-lag))^2 less the terms with i = j, so no pair's products are formed.
    """
    scores, squares, nobs = np.empty(len(lags)), white**2, white.shape[1]
    for i, lag in enumerate(lags):
        inner = np.einsum("it,it->t", white[:, lag:], white[:, : nobs - lag])
        same_series = np.einsum("it,it->", squares[:, lag:], squares[:, : nobs - lag])
        scores[i] = (inner @ inner - same_series) / (nobs - lag)
    return scores


def permutation_test(z: Array, lags: int, seed: int) -> tuple[float, float]:
    """The test statistic and its p-value, from standardized residuals (nobs, k).

    Under heavy tails a chi-squared test rejects twice as often as it should, so the
    p-value comes from the same statistic with the periods permuted. A period is swapped
    only with those that have the same series observed, and a missing value adds nothing
    to the sums.
    """
    rho, codes = (
        correlation(covariance_target(z, asymmetric=False).covariance),
        patterns(z),
    )
    # Whiten the periods that share a pattern of missing series, pattern by pattern.
    unit, white = z / np.sqrt(np.nanmean(z**2, axis=0)), np.zeros(z.shape[::-1])
    for code in range(codes.max() + 1):
        rows = np.flatnonzero(codes == code)
        series = np.flatnonzero(np.isfinite(z[rows[0]]))
        whitening = inverse_root(rho[np.ix_(series, series)])
        white[np.ix_(series, rows)] = whitening @ unit[np.ix_(rows, series)].T
    generator, tested_lags = np.random.default_rng(seed), range(1, lags + 1)
    ranks = np.argsort(np.argsort(codes, kind="stable"))

    def shuffle() -> Array:
        order = generator.permutation(len(z))
        return white.take(order[np.argsort(codes[order], kind="stable")][ranks], 1)

    shuffled = (shuffle() for _ in range(_PERMUTATIONS))
    scores = np.array(
        [
            _autocovariances(white, tested_lags),
            *(_autocovariances(each, tested_lags) for each in shuffled),
        ]
    )
    # Whitening makes a period's products with all the periods sum to zero, which biases
    # each autocovariance downwards. This removes the bias.
    scores += _autocovariances(white, range(1)) / (len(z) - 1)
    # Row 0 is the sample's. The other rows, the permutations, estimate the variance of
    # an autocovariance under the null.
    statistics = (scores**2).sum(axis=1) / np.mean(scores[1:] ** 2)
    return float(statistics[0]), float(np.mean(statistics >= statistics[0]))
