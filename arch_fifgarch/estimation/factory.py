"""``arch_model``, for arch's processes and ours."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import arch
import numpy as np
from arch.univariate import (
    HARX,
    ConstantMean,
    Distribution,
    GeneralizedError,
    MAMean,
    Normal,
    SkewStudent,
    StudentsT,
    ZeroMean,
)
from arch.univariate.mean import arch_model as _arch_model
from arch.univariate.volatility import VolatilityProcess
from arch.utility.exceptions import ValueWarning

from arch_fifgarch._arch import MeanModel
from arch_fifgarch._checks import check_choice
from arch_fifgarch._notices import warn
from arch_fifgarch._typing import Data, Lags
from arch_fifgarch.data.regressors import in_order
from arch_fifgarch.data.sample import Sample
from arch_fifgarch.data.values import for_arch
from arch_fifgarch.estimation.models import adopt
from arch_fifgarch.volatility import PROCESSES, Process

_MEANS = ("constant", "zero", "ls", "ar", "arx", "har", "harx", "ma")
_ARCH_VOLS = (
    *("garch", "arch", "egarch", "figarch", "fiaparch", "aparch", "harch", "ngarch"),
    "constant",
)
_PLAIN: dict[str, Any] = {"constant": ConstantMean, "zero": ZeroMean}
_DISTS: dict[str, type[Distribution]] = {
    **dict.fromkeys(("normal", "gaussian"), Normal),
    **dict.fromkeys(("t", "studentst"), StudentsT),
    **dict.fromkeys(("skewstudent", "skewt"), SkewStudent),
    **dict.fromkeys(("ged", "generalized error"), GeneralizedError),
}


# The orders and powers that each of arch's names reads.
_READS = {"garch": "p o q power", "figarch": "p q power", "arch": "p", "harch": "p"}
_READS |= dict.fromkeys(("egarch", "aparch", "fiaparch", "ngarch"), "p o q")


class _Order(int):
    """One of arch's default orders, which can be told from one given on purpose."""


class _Power(float):
    """The same for its power."""


_ONE, _ZERO, _TWO = _Order(1), _Order(0), _Power(2.0)
_DEFAULTS: dict[str, float] = {"p": _ONE, "o": _ZERO, "q": _ONE, "power": _TWO}


def _ignored(what: str, why: str) -> None:
    warn(f"{what} is ignored {why}.", ValueWarning)


def _check_beside(vol: VolatilityProcess, given: dict[str, Any]) -> None:
    """Refuse an order or a power that contradicts a ready-made process."""
    for name, value in given.items():
        actual = getattr(vol, name, getattr(vol, "held", {}).get(name))
        if value is _DEFAULTS[name] or value == actual:
            continue
        if value != _DEFAULTS[name]:
            raise ValueError(
                f"{name} must be given to the process itself when vol is an instance; "
                f"got {name}={value!r} beside {vol}"
            )
        # A wrapper may pass all of arch's defaults.
        if actual is not None or name in vol.parameter_names():
            _ignored(f"{name}={value!r}", f"beside {vol}: give it to the process")


def _by_name(name: str, given: dict[str, Any]) -> Process:
    orders, power = {key: given[key] for key in "poq"}, given["power"]
    process = PROCESSES[name](**orders)
    if power is _TWO or (power == 2 and "power" not in process.table.index):
        return process
    if power == 2 and "power" in process.held:
        _ignored(f"power={power!r}", f"with vol={name!r}, which has its own")
        return process
    return process.replace(power=power)


def arch_model(
    y: Data | None,
    x: Data | None = None,
    mean: str = "constant",
    lags: Lags = 0,
    vol: str | VolatilityProcess = "garch",
    p: int | Sequence[int] = _ONE,
    o: int = _ZERO,
    q: int = _ONE,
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
        Regressors in the mean, for "LS", "ARX" and "HARX". Rows are matched by date.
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
        One of arch's mean models, with the methods of :class:`Estimator`.

    Examples
    --------
    >>> from arch_fifgarch import FIFGARCH
    >>> model = arch_model(None, mean="MA", lags=1, vol=FIFGARCH(), dist="t")
    """
    sample = None if y is None else Sample.read(y, strict=False)
    y = None if y is None or sample is None else for_arch(y, sample.y)
    mean = check_choice("mean", mean, _MEANS)
    options: dict[str, Any] = {"hold_back": hold_back, "rescale": rescale}
    if not isinstance(dist, Distribution):
        options["dist"] = check_choice("dist", dist, _DISTS)
    given, process = {"p": p, "o": o, "q": q, "power": power}, None
    options["vol"] = "constant"  # the cheapest to replace
    if isinstance(vol, VolatilityProcess):
        _check_beside(process := vol, given)
    elif (name := check_choice("vol", vol, (*_ARCH_VOLS, *PROCESSES))) in PROCESSES:
        process = _by_name(name, given)
    else:
        options["vol"] = name
        for key, value in given.items():
            if value is not _DEFAULTS[key]:
                options[key] = value
            if key not in _READS.get(name, "").split() and np.any(
                value != _DEFAULTS[key]
            ):
                _ignored(f"{key}={value!r}", f"with vol={name!r}")
    if x is not None and mean not in ("ls", "arx", "harx"):
        cure = 'use mean="LS", "ARX" or "HARX", or give it to one of our processes'
        _ignored("x", f"with mean={mean!r}: {cure} as exog")
        x = None
    if mean in ("constant", "zero", "ls") and np.any(lags):
        _ignored("lags", f'with mean={mean!r}: use mean="AR", "HAR" or "MA"')

    model: MeanModel
    if mean == "ma":
        model = MAMean(y, lags, hold_back=hold_back, rescale=rescale)  # type: ignore[arg-type]
        parts = _arch_model(None, **options)
        model.volatility, model.distribution = parts.volatility, parts.distribution
    elif mean in _PLAIN and process is not None and "dist" in options:
        # arch's function would seed four generators, which takes as long as a fit.
        shocks = _DISTS[options["dist"]]()
        model = _PLAIN[mean](y, hold_back, copy(process), shocks, rescale)
    else:
        rows = x if sample is None else in_order(x, sample.dates)
        model = _arch_model(y, rows, mean, lags, **options)  # type: ignore[arg-type]
    if isinstance(dist, Distribution):
        model.distribution = dist
    if process is not None:
        model.volatility = process
    adopt(model, sample, x)
    return model  # type: ignore[no-any-return]


def register() -> None:
    """
    Put our ``arch_model`` in place of ``arch.arch_model``.

    Calling it again changes nothing. A name bound earlier by
    ``from arch import arch_model`` still refers to arch's own function.
    """
    for module in (arch, arch.univariate):
        setattr(module, "arch_model", arch_model)  # noqa: B010
