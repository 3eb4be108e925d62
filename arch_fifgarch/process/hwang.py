"""The terms that all of Hwang's family share, from which nesting follows.

They are HYGARCH's parameters with ``tau`` less 1, and QGARCH's ``gamma``.
"""

from collections.abc import Hashable

from arch_fifgarch._typing import Array
from arch_fifgarch.process.protocol import Process


class InHwangsFamily(Process):
    """A process of those terms, unless it is another's subclass, which may not be."""

    @property
    def family(self) -> Hashable:
        return "Hwang's" if self.is_ours else super().family

    def terms(self, full: Array) -> dict[str, float]:
        terms = {"power": 2.0, "news_power": 2.0} | super().terms(full)
        short = "d" not in terms
        if short:
            for lag in range(1, max(self.p, self.q) + 1):
                alpha = terms.pop(f"alpha[{lag}]", 0.0)
                terms[f"phi[{lag}]"] = alpha + terms.get(f"beta[{lag}]", 0.0)
        terms["tau"] = terms.get("tau", 1.0) - 1
        if short or 0 in (self.held.get("d"), self.held.get("tau")):
            terms |= {"d": 0.0, "tau": float("nan")}
        return terms
