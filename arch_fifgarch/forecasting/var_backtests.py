"""Backtests of value at risk and expected shortfall, on periods that do not overlap.

A few dozen breaches are too few for chi-squares, so most p-values here are simulated
(Dufour, 2006).

A breach, or *hit*, is a return below -var, where the value at risk `var` is a positive
number. Under a correct model the hits are independent, with probability `level`.
`backtest` tests their rate (Kupiec), their independence, both together
(Christoffersen), whether they can be predicted (Engle and Manganelli), and the size of
the losses at them (McNeil and Frey). `acerbi_szekely` tests the expected shortfall with
any number of breaches, and `traffic_light` gives the Basel zone through time.
"""

from typing import Any

import numpy as np
from arch import univariate
from scipy.special import rel_entr
from scipy.stats import binom

from arch_fifgarch._utils.type_aliases import Array, Flags, Positions

COLUMNS = ["nobs", "breaches", "rate", "kupiec", "independence", "conditional", "zone"]
COLUMNS += ["dynamic_quantile", "shortfall_ratio", "shortfall"]

# The latest periods from which the Basel Committee's (1996) traffic light is set.
ZONE_WINDOW = 250
# The cumulative binomial probabilities from which a count is yellow, and red.
_ZONE_PROBABILITIES = 0.95, 0.9999

# The simulations behind a p-value, the lagged breaches in the dynamic quantile test,
# and the breaches that the test of expected shortfall needs.
_DRAWS, _LAGS, _FEWEST_BREACHES = 499, 4, 5
_SHORTFALL_DRAWS = 4999


def _simulated_pvalue(statistic: float, draws: Array) -> float:
    """The Monte Carlo p-value of a statistic among draws, with ties counted as half."""
    if np.isnan(statistic):
        return np.nan
    ties = np.isclose(draws, statistic, rtol=1e-9, atol=1e-12)
    above = np.sum((draws > statistic) & ~ties) + ties.sum() / 2
    return float((1 + above) / (1 + len(draws)))


def _independence_statistic(hits: Flags) -> Array:
    """Christoffersen's independence statistic, as in arch, for each row of `hits`.

    `hits` is (samples, nobs), and is true at a breach.
    """
    before, after, pairs = hits[:, :-1], hits[:, 1:], hits.shape[1] - 1
    if not pairs:
        return np.full(len(hits), np.nan)
    # The likelihood ratio 2 sum(n log(n / expected n)) over the 2 x 2 table of counts
    # of a hit or none in one period and the next.
    both, first, second = (h.sum(axis=1) for h in (before & after, before, after))
    cells = [[both, first - both], [second - both, pairs - first - second + both]]
    margins = np.array([first, pairs - first])[:, None] * [second, pairs - second]
    return np.asarray(2 * rel_entr(cells, margins / pairs).sum(axis=(0, 1)))


def _coverage_statistic(hits: Flags, level: float) -> Array:
    """Kupiec's unconditional coverage statistic for each row of `hits`."""
    count, nobs = hits.sum(axis=1), hits.shape[1]
    rest = rel_entr(nobs - count, nobs * (1 - level))
    return np.asarray(2 * (rel_entr(count, nobs * level) + rest))


def _dynamic_quantile(hits: Flags, var: Array, level: float) -> Array:
    """Engle and Manganelli's (2004) dynamic quantile statistic for each row of `hits`.

    It is h'X (X'X)^-1 X'h / (level (1 - level)), where h = hits - level, and X has a
    constant, the value at risk and the lagged breaches.
    """
    fixed = np.column_stack((np.ones(len(var)), var / np.abs(var).mean()))[_LAGS:]
    lags = [hits[:, lag : lag + len(fixed)] for lag in range(_LAGS + 1)]
    # The products of the two fixed regressors, the earlier breaches, and today's.
    products = np.zeros((len(hits), _LAGS + 3, _LAGS + 3))
    products[:, :2, :2] = fixed.T @ fixed
    for i, lag in enumerate(lags, 2):
        products[:, i, :2] = products[:, :2, i] = lag @ fixed
        for j, other in enumerate(lags[: i - 1], 2):
            products[:, i, j] = products[:, j, i] = np.count_nonzero(
                lag & other, axis=1
            )
    # X'h is the last row (today's hit) less `level` times the first (the constant).
    moments = products[:, -1, :-1] - level * products[:, 0, :-1]
    inverse = np.linalg.pinv(products[:, :-1, :-1], 1e-10, hermitian=True)
    explained = np.einsum("ri,rij,rj->r", moments, inverse, moments)
    return np.asarray(explained / (level * (1 - level)))


def _mcneil_frey(residuals: Array, generator: np.random.Generator) -> float:
    """McNeil and Frey's (2000) bootstrap test that exceedance residuals have mean zero.

    They are (loss - expected shortfall) / volatility at each breach. The test is
    one-sided: the alternative is a positive mean, a shortfall that is understated.
    """
    if len(residuals) < _FEWEST_BREACHES or not np.isfinite(residuals).all():
        return np.nan
    if not np.ptp(residuals):
        return np.nan
    draws = generator.choice(residuals - residuals.mean(), (_DRAWS, len(residuals)))
    ratios = draws.mean(axis=1) / np.maximum(draws.std(axis=1), 1e-12)
    return _simulated_pvalue(residuals.mean() / residuals.std(), ratios)


def acerbi_szekely(
    losses: Array, var: Array, shortfall: Array, level: float, seed: int
) -> tuple[float, float]:
    """Acerbi and Székely's (2014) second test of the shortfall, and its p-value.

        Z2 = 1 - sum over the breaches of (loss / shortfall) / (nobs level)

    has mean zero under a correct model, and is negative if risk is understated. Its
    null distribution is simulated. A period then has a breach with probability `level`,
    and the loss at one has the Pareto distribution that starts at `var` and has the
    mean `shortfall`: var U^-xi, for a uniform U and xi = 1 - var / shortfall.
    """
    if not (np.isfinite(shortfall).all() and (var > 0).all()):
        return np.nan, np.nan
    nobs, generator = len(losses), np.random.default_rng(seed)
    total = float((losses / shortfall)[losses > var].sum())
    counts = generator.binomial(nobs, level, _SHORTFALL_DRAWS)
    ratios = generator.choice(var / shortfall, counts.sum())
    drawn = ratios * (1 - generator.random(len(ratios))) ** (ratios - 1)
    totals = np.bincount(np.arange(len(counts)).repeat(counts), drawn, len(counts))
    return 1 - total / (nobs * level), _simulated_pvalue(total, np.asarray(totals))


def zone_thresholds(nobs: Positions, level: float) -> Array:
    """The fewest breaches that are yellow, and red, in each number of periods."""
    lengths = np.arange(ZONE_WINDOW + 1)
    counts = binom.ppf(np.array(_ZONE_PROBABILITIES)[:, None], lengths, level)
    return np.asarray(np.maximum(counts, 1)[:, nobs])  # no breach is always green


def traffic_light(hits: Flags, level: float) -> dict[str, Any]:
    """At each period: the breaches and periods in the Basel window, and the zone."""
    stops, totals = np.arange(1, len(hits) + 1), np.append(0, hits.cumsum())
    nobs = np.minimum(stops, ZONE_WINDOW)
    counts = totals[stops] - totals[stops - nobs]
    rank = (counts >= zone_thresholds(nobs, level)).sum(axis=0)
    zones = np.array(["green", "yellow", "red"])[rank]
    return {"zone_breaches": counts, "zone_nobs": nobs, "zone": zones}


def backtest(
    returns: Array,
    var: Array,
    shortfall: Array,
    level: float,
    seed: int,
    volatility: Array | None = None,
) -> list[object]:
    """Run every backtest on series of shape (nobs,); return the values of `COLUMNS`.

    Where there is no finite `volatility`, as under stable errors, the shortfall stands
    in for it: the two are proportional when the mean is zero.
    """
    generator = np.random.default_rng(seed)
    hits = np.asarray(univariate.var_exceptions(returns, var))
    # Draws under independence (`shuffled`), and under independence with the right rate
    # (`bernoulli`). Each has the observed breaches as its first row.
    shuffled = generator.permuted(np.tile(hits, (_DRAWS, 1)), axis=1)
    shuffled = np.vstack((hits, shuffled))
    bernoulli = np.vstack((hits, generator.random((_DRAWS, len(hits))) < level))

    def pvalue(statistics: Array) -> float:
        return _simulated_pvalue(statistics[0], statistics[1:])

    enough = len(hits) > 3 * _LAGS
    if volatility is None or not np.isfinite(volatility).all():
        volatility = shortfall
    ratios = -returns[hits] / shortfall[hits]
    with np.errstate(invalid="ignore"):  # a shortfall may be infinite
        residuals = (-returns - shortfall)[hits] / volatility[hits]
    return [
        *(len(hits), hits.sum(), hits.mean()),
        univariate.kupiec_pof(returns, var, level).pval,
        pvalue(_independence_statistic(shuffled)),
        pvalue(
            _independence_statistic(bernoulli) + _coverage_statistic(bernoulli, level)
        ),
        univariate.traffic_light(returns, var, level, min(ZONE_WINDOW, len(hits))).zone,
        pvalue(_dynamic_quantile(bernoulli, var, level)) if enough else np.nan,
        ratios.mean() if len(ratios) else np.nan,
        _mcneil_frey(residuals, generator),
    ]
