"""``arch_model``, for arch's processes and ours."""

import warnings
from typing import Any

import arch
from arch.univariate import HARX, Distribution, MAMean
from arch.univariate.mean import arch_model as _arch_model
from arch.univariate.volatility import VolatilityProcess
from arch.utility.exceptions import ValueWarning

from arch_fifgarch._checks import check_choice
from arch_fifgarch.data.values import for_arch
from arch_fifgarch.estimation.models import adopt
from arch_fifgarch.volatility import PROCESSES, Process

_MEANS = ("constant", "zero", "ls", "ar", "arx", "har", "harx", "ma")
_ARCH_VOLS = (
    *("garch", "arch", "egarch", "figarch", "fiaparch", "aparch", "harch", "ngarch"),
    "constant",
)
_DISTS = (
    *("normal", "gaussian", "t", "studentst", "skewstudent", "skewt", "ged"),
    "generalized error",
)


class _Default(float):
    """arch's default power, which can be told from a 2.0 given on purpose."""


_TWO = _Default(2.0)


def _check_unused(vol: VolatilityProcess, **given: Any) -> None:
    """Refuse an order or a power that contradicts a ready-made process."""
    defaults = {"p": 1, "o": 0, "q": 1, "power": 2.0}
    for name, value in given.items():
        actual = getattr(vol, name, getattr(vol, "held", {}).get(name))
        if value not in (defaults[name], actual):
            raise ValueError(
                f"{name} must be given to the process itself when vol is an instance; "
                f"got {name}={value!r} beside {vol}"
            )


def arch_model(
    y: Any,
    x: Any = None,
    mean: str = "constant",
    lags: Any = 0,
    vol: str | VolatilityProcess = "garch",
    p: Any = 1,
    o: int = 0,
    q: int = 1,
    power: float = _TWO,
    dist: str | Distribution = "normal",
    hold_back: int | None = None,
    rescale: bool | None = None,
) -> HARX:
    """
    Build a model: arch's ``arch_model``, which also takes our processes.

    Parameters
    ----------
    y : array_like or None
        The returns, in any units; None for a model that only simulates.
    x : array_like, optional
        Regressors in the mean, for "LS", "ARX" and "HARX".
    mean : str, default "constant"
        One of arch's means, or "MA" for a moving average.
    lags : int or list of int, default 0
        The lags of the mean. "MA" needs an order of at least 1.
    vol : str or VolatilityProcess, default "garch"
        One of arch's names, the name of one of our classes, or an instance.
    p, o, q : int
        The orders of a process given by name. Ours are symmetric with ``o=0``, the
        default, and asymmetric with ``o=1``.
    power : float, optional
        arch's power. Given with one of our names, it holds ``power``.
    dist : str or Distribution, default "normal"
        One of arch's names, or an instance.
    hold_back : int, optional
        Observations at the start that are left out of the estimation.
    rescale : bool, optional
        As in arch. Our processes fit at any scale, so they never ask for it.

    Returns
    -------
    ARCHModel
        One of arch's mean models. With our processes, it has our estimator.

    Examples
    --------
    >>> from arch_fifgarch import FIFGARCH
    >>> model = arch_model(None, mean="MA", lags=1, vol=FIFGARCH(), dist="t")
    """
    y = for_arch(y)
    mean = check_choice("mean", mean, _MEANS)
    options: dict[str, Any] = {"hold_back": hold_back, "rescale": rescale}
    if not isinstance(dist, Distribution):
        options["dist"] = check_choice("dist", dist, _DISTS)
    process = None
    options["vol"] = "constant"  # the cheapest to replace
    if isinstance(vol, VolatilityProcess):
        _check_unused(vol, p=p, o=o, q=q, power=power)
        process = vol
    elif (name := check_choice("vol", vol, (*_ARCH_VOLS, *PROCESSES))) in PROCESSES:
        held = {} if power is _TWO else {"power": power}
        process = PROCESSES[name](p=p, o=o, q=q, **held)
    else:
        options |= {"vol": name, "p": p, "o": o, "q": q, "power": power}

    if x is not None and mean not in ("ls", "arx", "harx"):
        warnings.warn(
            f'x is ignored with mean={mean!r}: use mean="LS", "ARX" or "HARX", or '
            "give it to one of our processes as exog.",
            ValueWarning,
            stacklevel=2,
        )
    model: Any
    if mean == "ma":
        model = MAMean(y, lags, hold_back=hold_back, rescale=rescale)
        parts = _arch_model(None, **options)
        model.volatility, model.distribution = parts.volatility, parts.distribution
    else:
        model = _arch_model(y, x, mean, lags, **options)  # type: ignore[arg-type]
    if isinstance(dist, Distribution):
        model.distribution = dist
    if process is not None:
        model.volatility = process
    if isinstance(process, Process):
        adopt(model)
        if process.regressors and y is not None:
            # Each model aligns the regressors with its own data.
            model.volatility = process.replace()
            model.volatility.align(model._y_series.index)
    return model  # type: ignore[no-any-return]


def register() -> None:
    """
    Put our ``arch_model`` in place of ``arch.arch_model``.

    Calling it again changes nothing. A name bound earlier by
    ``from arch import arch_model`` still refers to arch's own function.
    """
    for module in (arch, arch.univariate):
        setattr(module, "arch_model", arch_model)  # noqa: B010
