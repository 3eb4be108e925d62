"""Volatility processes for arch."""

from collections.abc import Callable

from arch_fifgarch.process.protocol import Process
from arch_fifgarch.volatility.box_cox import BoxCoxFIFGARCH
from arch_fifgarch.volatility.component import ComponentGARCH
from arch_fifgarch.volatility.fgarch import FGARCH
from arch_fifgarch.volatility.fiegarch import FIEGARCH
from arch_fifgarch.volatility.fifgarch import FIFGARCH, FINGARCH, FITGARCH
from arch_fifgarch.volatility.hygarch import HYGARCH
from arch_fifgarch.volatility.igarch import IGARCH
from arch_fifgarch.volatility.qgarch import QGARCH

# The names that arch_model takes.
PROCESSES: dict[str, Callable[..., Process]] = {
    "fgarch": FGARCH,
    "fifgarch": FIFGARCH,
    "fingarch": FINGARCH,
    "fitgarch": FITGARCH,
    "hygarch": HYGARCH,
    "fiegarch": FIEGARCH,
    "boxcoxfifgarch": BoxCoxFIFGARCH,
    "igarch": IGARCH,
    "qgarch": QGARCH,
    "componentgarch": ComponentGARCH,
}

__all__ = [
    "FGARCH",
    "FIEGARCH",
    "FIFGARCH",
    "FINGARCH",
    "FITGARCH",
    "HYGARCH",
    "IGARCH",
    "PROCESSES",
    "QGARCH",
    "BoxCoxFIFGARCH",
    "ComponentGARCH",
    "Process",
]
