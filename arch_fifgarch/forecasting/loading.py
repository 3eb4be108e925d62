"""Open a result that was stored as text."""

from arch.univariate import Distribution
from arch.univariate.volatility import VolatilityProcess

from arch_fifgarch._arch import check_instance, check_int
from arch_fifgarch._json import MAX_SIZE, loads, reading
from arch_fifgarch._notices import collected
from arch_fifgarch.estimation.fixed import UpdatedResult
from arch_fifgarch.estimation.reading import read_result
from arch_fifgarch.stochastic import ALMSVResult
from arch_fifgarch.stochastic.almsv import read_almsv


def from_json(
    text: str | bytes,
    *,
    vol: VolatilityProcess | None = None,
    dist: Distribution | None = None,
    max_size: int = MAX_SIZE,
) -> UpdatedResult | ALMSVResult:
    """
    Open what a result's ``to_json`` gave. It runs and imports nothing from the text.

    Parameters
    ----------
    text : str or bytes
        The text.
    vol, dist : optional
        The process or the distribution of the fit, if its class is your own.
    max_size : int, default 10,000,000
        The most characters to read.

    Returns
    -------
    UpdatedResult or ALMSVResult

    Raises
    ------
    ValueError
        If the text is damaged, too large, or of a later format.
    """
    check_instance("vol", vol, VolatilityProcess, allow_none=True)
    check_instance("dist", dist, Distribution, allow_none=True)
    body = loads(text, check_int("max_size", max_size, lower=1))
    with reading(), collected():  # the fit has warned of its data
        return read_almsv(body) if "almsv" in body else read_result(body, vol, dist)
