"""Whether the returns have the moments that these estimators need."""

import numpy as np

from arch_fifgarch._typing import Array
from arch_fifgarch.process.hentschel import Family
from arch_fifgarch.volatility import FGARCH

# Those of an endless memory that count.
_LAGS = 20_000
# Beyond this order the eighth moment's matrix has over 625 rows.
_ORDER = 5


def weights_of(process: Family, full: Array) -> Array:
    """The ARCH(infinity) weights, from lag 1."""
    return process.weights_at(full, process.layout.truncation or _LAGS)


def has_fourth(process: Family, full: Array, z: Array) -> bool:
    """Under shocks like `z` (Giraitis and Surgailis, 2002)."""
    weights, squares = weights_of(process, full), z * z
    if squares.mean() * weights.sum() >= 1:
        return False
    transform = np.fft.fft(np.append(0, weights), 8 * max(len(weights), _LAGS))
    response = transform / (1 - squares.mean() * transform)
    return bool(squares.var() * np.mean(np.abs(response) ** 2) < 1)


def has_eighth(process: Family, full: Array, z: Array) -> bool | None:
    """The same for a GARCH (Ling and McAleer, 2002); None for other processes."""
    if not isinstance(process, FGARCH) or (order := max(process.p, process.q)) > _ORDER:
        return None
    news, memory = np.zeros((order, order)), np.eye(order, k=1)
    news[: process.p, 0] = process.table.columns(full, "alpha")
    memory[: process.q, 0] = process.table.columns(full, "beta")
    # The fourth Kronecker power of memory + z^2 news, by powers of z^2.
    terms = np.ones((1, 1, 1))
    for _ in range(4):
        low, high = (np.kron(terms, part) for part in (memory, news))
        terms = np.concatenate((low, 0 * low[:1])) + np.concatenate((0 * low[:1], high))
    means = np.mean(z[:, None] ** (2 * np.arange(5)), axis=0)
    return bool(np.abs(np.linalg.eigvals(np.tensordot(means, terms, 1))).max() < 1)
