"""Compiled recursions, in the best build that this processor runs."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from arch_fifgarch.kernels._cpu import has_avx2
from arch_fifgarch.kernels._mixture import mixture
from arch_fifgarch.kernels._program import Program
from arch_fifgarch.kernels._series import Lowest, Rows, Series, Weights, band_minima
from arch_fifgarch.kernels._steps import best_step, learn
from arch_fifgarch.kernels.layout import (
    CENTRE,
    DRIVE,
    LEVEL,
    Layout,
    Memory,
    News,
    Operation,
    pack,
)

if not TYPE_CHECKING and has_avx2() and find_spec(f"{__name__}._avx2"):
    from arch_fifgarch.kernels._avx2 import (
        Evaluation,
        Fan,
        Filter,
        Tape,
        normal,
        student,
    )
else:
    from arch_fifgarch.kernels._portable import (
        Evaluation,
        Fan,
        Filter,
        Tape,
        normal,
        student,
    )

__all__ = [
    "CENTRE",
    "DRIVE",
    "LEVEL",
    "Evaluation",
    "Fan",
    "Filter",
    "Layout",
    "Lowest",
    "Memory",
    "News",
    "Operation",
    "Program",
    "Rows",
    "Series",
    "Tape",
    "Weights",
    "band_minima",
    "best_step",
    "learn",
    "mixture",
    "normal",
    "pack",
    "student",
]
