"""A position in money, and the profit that a log return brings it.

A position of value V has the profit V (exp(r) - 1), for the log return r over the whole
horizon. Under Student's t errors E exp(r) is infinite, and so would be the expected
shortfall of any short position. A price is therefore taken to rise at most a
hundredfold.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from arch.utility._validation import check_float

from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.data.units import log_return_unit

_MAX_LOG_RETURN = np.log(100.0)


class Position(NamedTuple):
    """The `value` held, negative if short, of returns that are `unit` times logs."""

    value: float
    unit: float

    @classmethod
    def of(
        cls, value: float | None, units: str | None, y: pd.Series | pd.DataFrame
    ) -> Self | None:
        """Check the user's ``position``, if any, and the ``units`` of `y`."""
        if value is None:
            if units is not None:
                raise ValueError(
                    "units needs a position; without one, risk is in the data's units"
                )
            return None
        if not (value := check_float("position", value)) or np.isinf(value):
            raise ValueError(f"position must be finite and not zero; got {value}")
        return cls(value, log_return_unit(y, units))

    def rescaled(self, scale: float) -> Self:
        """The position whose returns and profits are both `scale` times these."""
        return self._replace(value=self.value * scale, unit=self.unit * scale)

    def profit(self, returns: Array) -> Array:
        """The profit from each log return."""
        return np.asarray(
            self.value * np.expm1(np.minimum(returns / self.unit, _MAX_LOG_RETURN))
        )

    def slope(self, returns: Array | float = 0.0) -> Array:
        """The derivative of `profit`."""
        return np.asarray((self.value + self.profit(np.asarray(returns))) / self.unit)
