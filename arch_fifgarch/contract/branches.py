"""Paths that go on from one filter, over residuals that come from elsewhere."""

from collections.abc import Generator
from typing import TypeAlias

import numpy as np

from arch_fifgarch._typing import Array
from arch_fifgarch.contract.specification import Recursion
from arch_fifgarch.kernels import Fan, Filter

# It yields each period's volatilities, and is sent that period's residuals.
Branches: TypeAlias = Generator[Array, Array, None]


def branches(state: Recursion, weights: Array, count: int) -> Branches:
    """So many paths, as long as the filter's `weights`; the filter stays in place."""
    if isinstance(state, Filter):
        return _compiled(state, weights, count)
    if not hasattr(state, "branches"):
        raise ValueError("a process with its own recursion has no paths among regimes")
    return state.branches(weights, count)  # type: ignore[no-any-return]


def _compiled(state: Filter, weights: Array, count: int) -> Branches:
    shared, fan = np.empty(len(weights)), Fan(state, weights, count)
    state.project(state.centre, 0.0, 0.0, shared)
    own, late = np.zeros((2, count))
    for j, level in enumerate(shared):
        levels, sigma = level + own, np.empty(count)
        state.volatilities(levels, sigma)
        resids = yield sigma
        if j + 1 < len(shared):
            state.news_of(levels, sigma, resids, late, own)
            fan.advance(j, own)
