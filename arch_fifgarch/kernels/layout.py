"""The coefficient vector that describes a model to the kernel."""

from typing import NamedTuple

import numpy as np

from arch_fifgarch._typing import Array, Batch


class Layout(NamedTuple):
    """The sizes of a memory's parts; ``memory.pxd`` says what each does."""

    taps: int
    feedback: int
    rates: Array = np.empty(0)
    far: int = 0
    truncation: int | None = None


class Memory(NamedTuple):
    """A memory's weights, a row for each parameter vector and lag 1 first."""

    taps: Batch
    feedback: Batch
    gains: Batch
    far: Batch


def pack(
    level: Batch, drive: Batch, centre: Batch, shape: Batch, memory: Memory
) -> Batch:
    """Lay coefficients out as ``filter.pxi`` reads them, a row for each model."""
    taps, *rest = memory
    return np.concatenate((level, drive, centre, shape, taps[:, ::-1], *rest), axis=1)
