"""What can be derived about a model, as opposed to simulated."""

from arch_fifgarch._typing import Array


class Theory:
    """A model about which nothing is known; None means "not derived"."""

    def exists(self, order: int) -> bool | None:
        """Whether E |e|^order is finite."""
        return None

    def moment(self, order: int) -> float | None:
        """E e^order for order 2 or 4, given that it is finite."""
        return None

    def correlations(self, kind: str, lags: int) -> Array | None:
        """Lags 1 to `lags` of a kind in ``simulated.KINDS``, given that they exist."""
        return None

    def limits(self, kind: str, lags: int, approximate: bool) -> Array | None:
        """What stands in for autocorrelations when the fourth moment is infinite."""
        return None
