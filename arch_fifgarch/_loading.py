"""Open a result that was stored as text."""

from typing import TypeAlias

from arch.univariate import Distribution
from arch.univariate.volatility import VolatilityProcess

from arch_fifgarch._json import MAX_SIZE, Plain
from arch_fifgarch.estimation.fixed import UpdatedResult
from arch_fifgarch.forecasting.loading import opened, read_one
from arch_fifgarch.multivariate import MultivariateResult
from arch_fifgarch.multivariate.reading import read_several
from arch_fifgarch.stochastic import ALMSVResult

Loaded: TypeAlias = UpdatedResult | ALMSVResult | MultivariateResult


def _read(
    body: Plain, vol: VolatilityProcess | None, dist: Distribution | None
) -> Loaded:
    return (read_several if "multivariate" in body else read_one)(body, vol, dist)


def from_json(
    text: str | bytes,
    *,
    vol: VolatilityProcess | None = None,
    dist: Distribution | None = None,
    max_size: int = MAX_SIZE,
) -> Loaded:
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
    UpdatedResult, ALMSVResult or MultivariateResult

    Raises
    ------
    ValueError
        If the text is damaged, too large, or of a later format.
    """
    return opened(_read, text, vol, dist, max_size)
