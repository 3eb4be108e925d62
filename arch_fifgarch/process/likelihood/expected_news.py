"""The expected news of Hentschel's family as a function of the optimiser's point.

It is E f(z)^news_power, with f(z) = |z - shift| - rotation (z - shift), under the
distribution `shocks`. Variance targeting and the stationarity constraint both need it
with its gradient. The *full* vector has all the process's parameters, and a *stacked*
array has a row of values above their derivatives in each element of the point.
"""

import numpy as np

from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.distributions.scores import density_of
from arch_fifgarch.process.coefficient_map import from_complex_steps, to_complex_steps
from arch_fifgarch.process.specification import Specification

# Indices in a moment's gradient. The distribution's parameters start at `SHAPE`.
SHIFT, ROTATION, POWER, NEWS_POWER, SHAPE = range(5)


def news_moment(
    shocks: Innovations, shift: float, rotation: float, power: float
) -> Array:
    """E f(z)^power by quadrature, followed by its gradient.

    f(z) = |z - shift| - rotation (z - shift). The derivative in `power` is at index
    `NEWS_POWER` of the gradient.
    """
    stacked, typical = np.zeros(1 + SHAPE + len(shocks.params)), shocks.typical
    if not power < typical.tail_index:
        return stacked + np.inf
    offsets, log_mass = typical.nodes_around(shift)
    slope = np.where(offsets > 0, max(1 - rotation, 1e-14), max(1 + rotation, 1e-14))
    logs = np.log(f := np.abs(offsets) * slope)
    terms = np.exp(log_mass + power * logs)
    # The nodes move with the shift, so its derivative comes through the density.
    scores = np.empty((1 + len(typical.params), len(offsets)))
    density_of(typical.distribution)(typical.params, offsets + shift, scores)
    if not np.isfinite(d_density := scores.dot(terms)).all():
        d_density = np.nan_to_num(scores, posinf=0, neginf=0).dot(terms)
    d_rotation = -power * terms.dot(offsets / f)
    stacked[: 1 + SHAPE] = terms.sum(), d_density[0], d_rotation, 0.0, terms.dot(logs)
    stacked[1 + SHAPE :][: len(typical.params)] = d_density[1:]
    return stacked


class ExpectedNews:
    """The expected news at any point, for a distribution with `count` parameters.

    `origin` is the stacked full vector and presample variance at the zero point.
    """

    def __init__(self, process: Specification, origin: Array, count: int) -> None:
        self._origin = origin
        # The stacked shift, rotation, power and news_power, which are affine in the
        # point.
        shape = from_complex_steps(
            process.target_shape(to_complex_steps(origin[:, :-1]))
        )
        size = len(shape) - 1
        # The derivatives of those four, and then of the distribution's parameters,
        # which are the last elements of the point.
        self.jacobian = np.hstack((shape[1:], np.eye(size, count, count - size)))
        self._shape, self.is_fixed = shape[0], [not c.any() for c in shape[1:].T]

    def shape_at(self, point: Array) -> list[float]:
        """The shift, rotation, power and news_power."""
        shape: list[float] = (
            self._shape + point.dot(self.jacobian[:, :SHAPE])
        ).tolist()
        return shape

    def beside_full(self, point: Array, shocks: Innovations) -> Array:
        """The stacked full vector, with the expected news as a last column."""
        stacked = self._origin.copy()
        stacked[0] += point.dot(stacked[1:])
        shift, rotation, _, news_power = self.shape_at(point)
        is_fixed = self.is_fixed[ROTATION] and self.is_fixed[NEWS_POWER]
        if is_fixed and news_power == 2 and not rotation and shocks.has_variance:
            stacked[0, -1] = 1 + shift**2
            stacked[1:, -1] = 2 * shift * self.jacobian[:, SHIFT]
        else:
            moment = news_moment(shocks, shift, rotation, news_power)
            stacked[0, -1], stacked[1:, -1] = moment[0], self.jacobian.dot(moment[1:])
        return stacked
