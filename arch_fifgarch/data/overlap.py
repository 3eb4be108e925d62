"""What is new in a series that may repeat some of a sample's returns."""

import numpy as np
import pandas as pd

from arch_fifgarch.data.dates import Dates
from arch_fifgarch.data.matching import rows_in, sides, why_not
from arch_fifgarch.data.sample import Sample
from arch_fifgarch.data.values import as_floats

# Of a standard deviation: returns from adjusted prices are rounded anew each day.
_ROUNDING = 0.01


def beyond(sample: Sample, given: pd.Series) -> tuple[pd.Series, bool]:
    """The rows after a sample's window, and whether `given` has its last return.

    It is an error if the two disagree where they overlap.
    """
    stored, values = sample.y.iloc[: sample.stop], as_floats(given, "the column")
    ours, theirs = Dates.of(stored.index), Dates.of(given.index)
    if why := why_not(ours, theirs):
        raise ValueError(f"the frame's dates must be like the result's. {why}")
    rows, (earlier, later) = rows_in(theirs, ours), sides(ours, theirs)
    if not theirs.is_labelled and len(stored) - 1 not in rows:
        raise ValueError(
            "frame must have dates to update a result, or else all of the returns"
        )
    known = np.append(stored.to_numpy(), np.nan)[rows]
    same = np.abs(values - known) <= _ROUNDING * stored.to_numpy().std()
    if len(odd := np.flatnonzero(~(same | earlier | later | np.isnan(values)))):
        theirs_is = "none" if rows[odd[0]] < 0 else f"{known[odd[0]]:.6g}"
        raise ValueError(
            f"the frame must agree with the result where they overlap; on "
            f"{given.index[odd[0]]} it has {values[odd[0]]:.6g}, and the result "
            f"{theirs_is}. To fit the series afresh, leave it out of results."
        )
    return given[later], bool(same[rows == len(stored) - 1].any())
