"""The former home of `Linearised`."""

from arch_fifgarch.estimation.linearised import Linearised

__all__ = ["Linearised"]
