"""A model on a sample, bound to the kernel's `Objective`."""

from collections.abc import Callable
from copy import copy
from functools import cached_property, partial
from typing import ClassVar, Self, TypeVar
from weakref import proxy

import numpy as np
from arch.univariate import GeneralizedError, Normal, SkewStudent, StudentsT

from arch_fifgarch._typing import Array
from arch_fifgarch.kernels import (
    Direct,
    Evaluation,
    Indirect,
    LogPrior,
    News,
    Objective,
    Program,
    Shocks,
)
from arch_fifgarch.search.densities import density_of
from arch_fifgarch.search.region import Region
from arch_fifgarch.search.sketch import Sketch, sketch, whole

# Below these values of f, the slope of f^nu is taken as constant. The second keeps one
# observation that sits on a cusp from ruling the scores.
SHARP, BLUNT = 1e-9, 1e-2
# Powers of |u| whose first derivative all but jumps at zero, and whose second has all
# but infinite variance.
KINKED, ROUGH = 1.1, 1.7
_PEAK_WIDTH = 0.1
# On a run of equal returns the likelihood grows without limit as volatility vanishes.
LEAST_VOLATILITY = 1e-6

T = TypeVar("T")


class Binding(Region):
    """It tells the kernel what that cannot work out for itself."""

    _buffers: ClassVar[tuple[str, ...]] = ("objective", "kernel", "_log_prior")
    # The jets of the regressors' term and of given news.
    _drive: Array | None = None
    _news: Array | None = None

    @cached_property
    def memory(self) -> Sketch:
        """The kernel's layout, which is the process's own unless this is `rough`."""
        return sketch(self.process, self.nobs) if self.rough else whole(self.process)

    @cached_property
    def kernel(self) -> Evaluation:
        """The filter and its tape, at the last point evaluated."""
        memory = self.memory
        sizes = self.nobs, self.size, self.distribution.num_params
        kernel = Evaluation(
            memory.layout, *sizes, self._count + memory.places, memory.mix
        )
        kernel.move_with(self._moves)
        return kernel

    @cached_property
    def _moves(self) -> Array:
        """The residuals' slopes, which `_resids` renews if they are not constant."""
        moves = self.mean.jacobian(self.mean.start, self.mean.first_resids)
        return np.asarray(moves * self._units[:, None])

    def bare(self) -> Self:
        """A copy without the kernel's buffers, which it makes anew if it needs them."""
        twin = copy(self)
        for name in self._buffers:
            vars(twin).pop(name, None)
        return twin

    @property
    def _log_prior(self) -> LogPrior | None:
        return None

    def _route(self) -> Direct | Indirect:
        given, program = self.process.layout.news == News.GIVEN, self._compiled
        simple = self.mean.is_linear and not (given or self.process.follows_shocks)
        if simple and self._is_plain and isinstance(program, Program):
            return Direct(
                self._count, program, self._origin, self.mean.y, self._first_rule
            )
        methods = Region._mapped, type(self).rules, Binding._resids
        return Indirect(self._count, *map(self._weakly, methods))

    @property
    def is_usual(self) -> bool:
        """Whether the model is Hentschel's news, a linear mean and a smooth density."""
        smooth = type(self.distribution) in (Normal, StudentsT, SkewStudent)
        power = self.process.layout.news == News.POWER
        return smooth and power and isinstance(self._route(), Direct)

    def _weakly(self, method: Callable[..., T]) -> Callable[..., T]:
        """A method that does not keep this object, and so its buffers, alive."""
        return partial(method, proxy(self))

    @cached_property
    def objective(self) -> Objective:
        """What estimation maximises, as the kernel has it."""
        kind = type(self.distribution)
        shocks = Shocks(
            self._weakly(Binding._is_kinked),
            None if kind in (Normal, StudentsT) else self._weakly(Binding.density),
            self._weakly(Binding._soften) if kind is GeneralizedError else None,
        )
        parts = self.kernel, self._route(), shocks, self._log_prior
        return Objective(self.limits, *parts, LEAST_VOLATILITY * self.scale)

    def smoothness(self, point: Array) -> float:
        """The power with which the news leaves its kink."""
        return self.process.smoothness(self.objective.mapped(point))

    def is_peaked(self, point: Array) -> bool:
        """Whether the density's slope is all but a jump at zero, as a GED's can be."""
        peaked = (
            type(self.distribution) is GeneralizedError and len(self.mean.start) > 0
        )
        return peaked and bool(self.shocks(point).params[0] < ROUGH)

    def _is_kinked(self, point: Array, full: Array) -> bool:
        return self.process.smoothness(full) < KINKED or self.is_peaked(point)

    def is_kinked(self, point: Array) -> bool:
        """Whether the gradient jumps, or all but jumps, at some observations."""
        return self._is_kinked(point, self.objective.mapped(point))

    def _resids(self, point: Array) -> Array:
        """The residuals, once the kernel is told how they and its other inputs move."""
        process, mean = self.process, point[self.parts[0]] * self._units
        resids, full = self.mean.resids(mean), self._mapped(point)[:, : self._count]
        self._moves = self.mean.jacobian(mean, resids) * self._units[:, None]
        if self.exog is not None:
            self._drive = process.table.columns(full, "exog") @ self.exog.T
        if given := process.given_news(full[0], resids):
            self._news = np.vstack((given.values, full[1:] @ given.by_parameter))
            self._news[1 : 1 + len(mean)] = self._moves * given.by_resid
        self.kernel.move_with(self._moves, self._drive, self._news)
        return resids

    def density(self, point: Array, z: Array, slopes: Array) -> float:
        """The summed log-density of any shocks; it writes their slopes."""
        shape = self._shape(point[self.parts[2]])
        return density_of(self.distribution)(shape, z, slopes)

    def _soften(self, point: Array, blunt: float) -> None:
        """Round off the slope of a peaked density."""
        if self.is_peaked(point):
            z, slopes = self.kernel.z, self.kernel.slopes
            self.density(point, z, slopes)
            self.density(point, np.array([_PEAK_WIDTH]), edge := np.empty((2, 1)))
            near = (np.abs(z) < _PEAK_WIDTH) & (blunt > SHARP)
            np.copyto(slopes[0], edge[0] / _PEAK_WIDTH * z, where=near)
