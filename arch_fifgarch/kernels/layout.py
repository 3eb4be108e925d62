"""The layout of the arrays and callbacks that Python passes to the kernels.

    h[t] = level + s[t],   s[t] = constant + lag filter of (news - centre) before t

This is every model's volatility recursion. h is the transformed variance (sigma^power,
or log sigma^2), and the *news* is a shock's impact on it, such as the squared residual.

The coefficient vector holds `level` (the presample h), `constant`, `centre`
(the presample news), the log of a scale for sigma, the four parameters of the news
function, and then the weights of the lag filter.

A point is the optimiser's vector of n scaled free parameters. An array with 1 + n rows
has values in its first row, and their derivatives in each parameter below.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from arch_fifgarch._utils.type_aliases import Array, Batch
from arch_fifgarch.kernels._autodiff import Program

# Positions in the vector. The news parameters start at SHAPE, the filter's at WEIGHTS.
LEVEL, CONSTANT, CENTRE = range(3)
# Position 3 is the log scale.
SHAPE, WEIGHTS = 4, 8


class News(IntEnum):
    """The kinds of news function, which ``news.pxd`` defines."""

    POWER, BOX_COX, EXPONENTIAL, QUADRATIC, SIGNED, USER_DEFINED = range(6)


class MeasureForm(IntEnum):
    """The forms of news with a realized measure, which ``realized.pxi`` defines."""

    HENTSCHEL, NELSON, LOG_LINEAR = range(3)


# The parameters of that news and of the measurement equation, in the kernel's order.
MEASURE_PARAMETERS = (
    *("shift", "rotation", "power", "news_power"),
    *("news_scale", "measure_share", "measure_power"),
    *("xi", "slope", "tau1", "tau2", "sigma_u"),
)


class InMeanForm(IntEnum):
    """The forms of a GARCH-in-mean term, which ``in_mean.pxd`` defines."""

    VOLATILITY, VARIANCE, LOGARITHM, LEBARON = range(4)


class Operation(IntEnum):
    """The opcodes of a traced function of the parameters: see ``_autodiff.pyx``."""

    ADD, SUBTRACT, MULTIPLY, DIVIDE, RAISE, LOG, EXP, SIN, ARGUMENT, CALL = range(10)


class NewsOperation(IntEnum):
    """The opcodes of a traced news function: see ``traced_news.pxi``."""

    PLUS, MINUS, TIMES, OVER, TO_THE, LESS, LESS_EQUAL, EQUAL = range(8)
    MAXIMUM, MINIMUM, HYPOT, WHERE, ABSOLUTE, SIGN, SQRT, EXP, EXPM1 = range(8, 17)
    LOG, LOG1P, SINH, COSH, TANH, ARCTAN, ARCSINH, ERF, ERFC = range(17, 26)


class Layout(NamedTuple):
    """The structure of a model's lag filter, and its kind of news.

    `taps`, `feedback` and `far` count the exact lags, the autoregressive coefficients
    and the truncation corrections. `rates` has the decay rate of each exponential sum.
    ``lag_filter.pxd`` has the formula.
    """

    taps: int
    feedback: int
    rates: Array = np.empty(0)
    far: int = 0
    truncation: int | None = None
    news: News = News.POWER

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return WEIGHTS + self.taps + self.feedback + len(self.rates) + self.far


class LagWeights(NamedTuple):
    """The weights of a lag filter, a row for each parameter vector and lag 1 first."""

    taps: Batch
    feedback: Batch
    gains: Batch
    far: Batch


def pack(
    level: Batch,
    constant: Batch,
    centre: Batch,
    shape: Batch,
    weights: LagWeights,
    log_scale: Batch | None = None,
) -> Batch:
    """Join coefficients in the order that ``filter.pxi`` reads, as (models, size)."""
    taps, *rest = weights
    log_scale = np.zeros(level.shape) if log_scale is None else log_scale
    head = level, constant, centre, log_scale, shape
    return np.concatenate((*head, taps[:, ::-1], *rest), axis=1)


class TracedMap(NamedTuple):
    """A traced program that gives the coefficients and the nonlinear constraints.

    The `Program` replays, in compiled code, the recorded arithmetic of Python code.
    Its inputs are linear in the point: ``origin[0] + point @ origin[1:]``.
    """

    # The number of parameters, free or not. They are the program's first outputs.
    size: int
    program: Program
    # The program's inputs, (1 + n, inputs), and the residuals, both at the point zero.
    origin: Array
    y: Array
    # The program's outputs from this one on are constraints.
    first_constraint: int
    # The linear constraints at the point zero, (1 + n, constraints).
    linear_constraints: Array
    # The residuals at a point, unless they are linear in it.
    resids: Callable[[Array], Array] | None
    # One further constraint at a point, with its gradient, (1 + n,).
    last_constraint: Callable[[Array], Array] | None = None


class CallbackMap(NamedTuple):
    """Python functions of a point that give coefficients, constraints and residuals.

    They must not keep the point, whose buffer is reused.
    """

    size: int
    # All parameters and then the coefficients, with their Jacobian, in 1 + n rows.
    columns: Callable[[Array], Array]
    constraints: Callable[[Array], Array]
    resids: Callable[[Array], Array]


class DensityCallbacks(NamedTuple):
    """Python functions of a point that describe the innovation distribution."""

    # Whether the likelihood is nonsmooth. It also takes all parameters, free or not.
    is_kinked: Callable[[Array, Array], bool]
    # The summed log-density. It also takes z, and an array for the derivatives. None
    # means the normal, or Student's t if the distribution has a parameter.
    density: Callable[[Array, Array, Array], float] | None
    # Smooths those derivatives in place near a cusp. It also takes the smoothing width.
    smooth_mode: Callable[[Array, float], None] | None
