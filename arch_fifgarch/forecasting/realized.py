"""Daily variances from intraday prices."""

import datetime as dt

import numpy as np
import pandas as pd

from arch_fifgarch._arch import check_bool, check_float
from arch_fifgarch._notices import warn
from arch_fifgarch._typing import Array
from arch_fifgarch.data.intraday import Ticks, TooFewPrices, check_interval, time_of_day
from arch_fifgarch.exceptions import DataWarning

# An autocorrelation that inflates the sum by a quarter, and the t-ratio that shows it.
_BOUNCE, _CLEAR = -0.1, -4.0


def _warn_of_bounce(moves: Array, name: str) -> None:
    products, total = moves[1:] * moves[:-1], moves @ moves
    if products.sum() < min(_BOUNCE * total, _CLEAR * np.linalg.norm(products)):
        warn(
            f"Successive returns of {name} undo each other (their autocorrelation is "
            f"{products.sum() / total:.2f}), as they do between a bid and an ask, so "
            "their squares overstate the variance. Pass a longer interval.",
            DataWarning,
        )


def _daily(ticks: Ticks, overnight: bool) -> pd.Series:
    moves, opens = np.diff(np.log(ticks.prices), prepend=np.nan), ticks.opens
    _warn_of_bounce(moves[~opens], ticks.name)
    first = np.flatnonzero(opens)
    sums = np.add.reduceat(np.where(opens & (not overnight), 0.0, moves**2), first)
    sums[np.diff(first, append=len(moves)) == 1] = np.nan
    return pd.Series(sums, ticks.days[first].rename("date"))


def realized_variance(
    prices: pd.Series | pd.DataFrame,
    interval: str | dt.timedelta | None = None,
    *,
    overnight: bool = False,
    tz: str | dt.tzinfo | None = None,
    day_starts: str | dt.time = "00:00",
    scale: float = 100.0,
) -> pd.Series | pd.DataFrame:
    """
    Each trading day's sum of squared intraday log returns, in percent squared.

    This is equation 84 of Degiannakis and Xekalaki (2004) for one day; their mean over
    N days is ``.rolling(N).mean()``. It is the `realized` of :func:`evaluate`.

    Parameters
    ----------
    prices : Series or DataFrame
        Prices, with their times as the index, oldest first; a column an asset. Missing
        ones are skipped.
    interval : str or timedelta, optional
        Take the day's first price, and then the last up to each multiple of this time
        on the clock, such as "5min". Trades may then share a time. By default every
        price is used.
    overnight : bool, default False
        Add the squared return from the last price of the day before. Do so to judge
        forecasts of returns from close to close.
    tz : str or tzinfo, optional
        The market's time zone, if the index is in another.
    day_starts : str or time, default "00:00"
        The local time at which a trading day starts. After noon it starts the next
        date's, as "17:00" in New York does for currencies.
    scale : float, default 100
        What log returns are multiplied by; 1 is for decimal returns.

    Returns
    -------
    Series or DataFrame
        By date, without a time zone. A day with a single price is NaN, and with
        `overnight` so is the first.
    """
    if not isinstance(prices, (pd.Series, pd.DataFrame)):
        raise TypeError(
            "prices must be a pandas Series or DataFrame, with the times as its index; "
            f"got {type(prices).__name__} of {type(prices).__module__.split('.')[0]}. "
            "A table of another kind needs .to_pandas().set_index(...)."
        )
    step, start = check_interval(interval), time_of_day("day_starts", day_starts)
    overnight = check_bool("overnight", overnight)
    square = check_float("scale", scale, lower=0, inclusive="neither") ** 2

    def daily(column: pd.Series, name: str) -> pd.Series:
        return square * _daily(Ticks.read(column, name, tz, start, step), overnight)

    if isinstance(prices, pd.Series):
        return pd.Series(daily(prices, "prices"), name=prices.name)
    columns, lacking = {}, []
    for i, (label, column) in enumerate(prices.items()):
        try:
            columns[i] = daily(column, f"prices[{label!r}]")
        except TooFewPrices as error:
            lacking.append(str(error))
    if not columns:
        raise ValueError(lacking[0] if lacking else "prices must have a column")
    if lacking:
        count = f"{len(lacking)} of {prices.shape[1]}"
        warn(f"{count} columns are NaN. The first: {lacking[0]}", DataWarning)
    table = pd.concat(columns, axis=1, sort=True).reindex(
        columns=range(prices.shape[1])
    )
    return table.set_axis(prices.columns, axis=1)
