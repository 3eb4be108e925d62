"""The units of a sample of returns: percent or decimal, and periods in a year."""

import numpy as np
import pandas as pd
from arch.utility._validation import check_float

from arch_fifgarch._utils.validation import check_choice
from arch_fifgarch.data.dates import Dates

# The number by which each kind of return multiplies the log of a price ratio.
_UNITS = {"percent": 100.0, "decimal": 1.0}
# Returns with an annual volatility in this range are in percent. A smaller one may be a
# stock's in decimals or a currency peg's in percent, and a larger one in basis points.
_PERCENT_VOLATILITY = 3.0, 300.0
# The fewest returns from which the units of one series among several are judged.
_FEWEST = 10
# The conventional counts of trading days, days, weeks, months and quarters in a year,
# and how far from one of them a sample's own count may be.
_CONVENTIONS, _TOLERANCE = np.array([252.0, 365.0, 52.0, 12.0, 4.0]), 0.08


def _rows_per_year(index: pd.Index) -> float | None:
    """The rows in a year, rounded to a convention if one is near; None if undated."""
    times = Dates.of(index).times
    if times is None or not (span := times[-1] - times[0]) > pd.Timedelta(0):
        return None
    count = (len(times) - 1) / (span / pd.Timedelta(days=365.25))
    distances = np.abs(np.log(_CONVENTIONS / count))
    return float(
        _CONVENTIONS[distances.argmin()] if distances.min() < _TOLERANCE else count
    )


def periods_in_a_year(index: pd.Index, given: float | None) -> float:
    """The user's ``periods_per_year``, or else the number that the dates imply."""
    if given is not None:
        return check_float("periods_per_year", given, lower=0, inclusive="neither")
    if (count := _rows_per_year(index)) is None:
        raise ValueError(
            "periods_per_year must be given, since the returns have no dates: 252 for "
            "trading days, 365 for all days, 52 for weeks or 12 for months"
        )
    return count


def log_return_unit(y: pd.Series | pd.DataFrame, units: str | None) -> float:
    """100 for percent log returns, and 1 for decimal ones.

    Without the user's `units`, only returns that are clearly in percent are accepted.
    """
    if units is not None:
        return _UNITS[check_choice("units", units, _UNITS)]
    # The mean absolute return resists data errors better than the mean square does.
    returns = pd.DataFrame(y)
    per_year = _rows_per_year(y.index) or _CONVENTIONS[0]
    volatilities = returns.abs().mean()[
        returns.count() >= min(_FEWEST, returns.count().max())
    ] * np.sqrt(per_year * np.pi / 2)
    for name, volatility in volatilities.items():
        if not _PERCENT_VOLATILITY[0] <= volatility <= _PERCENT_VOLATILITY[1]:
            whose = f" of {name!r}" if returns.shape[1] > 1 else ""
            raise ValueError(
                f"units must be given, since the returns{whose} are not clearly in "
                f"percent: their annual volatility is about {volatility:.2g}. Pass "
                'units="decimal" if a rise of 1% is 0.01 in every series, or '
                'units="percent" if it is 1.'
            )
    return _UNITS["percent"]
