"""Davidson's hyperbolic GARCH, with the family's news term."""

from arch_fifgarch._typing import Array, Batch
from arch_fifgarch.volatility.family import Family
from arch_fifgarch.volatility.fifgarch import FIFGARCH
from arch_fifgarch.volatility.fractional import Term
from arch_fifgarch.volatility.model import Restriction, Start
from arch_fifgarch.volatility.parameters import Parameter


class HYGARCH(FIFGARCH):
    r"""
    Hyperbolic GARCH (Davidson, 2004): long memory that can be stationary.

    This is :class:`FIFGARCH`, whose arguments it takes, with :math:`(1 - L)^d` replaced
    by :math:`1 + \tau ((1 - L)^d - 1)`. The amplitude ``tau`` follows ``beta``. At 1
    the model is FIFGARCH, and at 0 it is FGARCH, in which ``d`` plays no part.
    """

    def _parameters(self) -> list[Parameter]:
        rows = super()._parameters()
        return [*rows[:-4], Parameter("tau", 0.0, 10.0), *rows[-4:]]

    def _polynomials(self, full: Batch) -> list[Term]:
        ((numerator, d, beta),) = super()._polynomials(full)
        tau = self._table.columns(full, "tau")
        return [(tau * numerator, d, beta), ((1 - tau) * numerator, 0 * d, beta)]

    def _linear_region(self) -> tuple[Array, Array]:
        # The first weight, phi + tau d - beta, is not linear.
        return Family._linear_region(self)

    def _starts(self) -> list[Start]:
        return [start | {"tau": 1.0} for start in super()._starts()]

    def _nested(self) -> list[Restriction]:
        if "tau" in self.held:
            return super()._nested()
        return [Restriction({"tau": 1.0}, distant=True, thorough=True)]
