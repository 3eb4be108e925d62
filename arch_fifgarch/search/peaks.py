"""A deterministic search over the peaks of the likelihood.

The usual start climbs first. Each other start changes the best point so far towards
another kind of peak, and is dropped once it cannot catch up or joins a known peak.
Nested models are searched too, and their optima become starts. With a prior its
centres climb first, and the rest follows only if the data outweigh it.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from arch.univariate import Normal

from arch_fifgarch._typing import Array
from arch_fifgarch.contract.specification import Restriction, Specification, Start
from arch_fifgarch.search.climb import (
    CONVERGED,
    UNSTABLE,
    Climber,
    Settings,
    finish,
    repair,
)
from arch_fifgarch.search.invertibility import is_invertible
from arch_fifgarch.search.likelihood import Likelihood
from arch_fifgarch.search.mean_equation import MeanEquation
from arch_fifgarch.search.posterior import Posterior, objective

_ROUND = 5
_ROUGH_TOL = 1e-3
# A climber is dropped when it trails by this much beyond twice its last round's gain.
_MARGIN, _HOPE = 2.0, 2.0
# A climber this many standard errors from a higher peak is on its slope.
_SAME_PEAK = 3.0
# A restriction that costs more log-likelihood than this, by Wald, hides no peak.
_IMPLAUSIBLE = 8.0
# A nested model this far behind after its first start gets no others.
_OUT_OF_REACH = 25.0


def begin(likelihood: Likelihood, point: Array, origin: str) -> Climber | None:
    """A climber at or near `point`, unless there is no likelihood there."""
    inside = repair(likelihood, point)
    if inside is None or not np.isfinite(value := likelihood.value(inside)):
        return None
    return Climber(likelihood, inside, value, origin)


def transplant(source: Likelihood, point: Array, target: Likelihood) -> Array:
    """A point of one model, as a point of another with the same table."""
    full = source.process.table.expand(point[source.parts[1]])
    free = full[target.process.table.positions]
    return np.concatenate((point[source.parts[0]], free, point[source.parts[2]]))


def place(likelihood: Likelihood, base: Array, start: Start) -> Array:
    """`base` with the values of a start, in the region and with a fitting intercept."""
    table, free = likelihood.process.table, likelihood.parts[1]
    point = base.copy()
    for i, row in enumerate(table.free, free.start):
        if row.name in start or row.group in start:
            point[i] = start.get(row.name, start.get(row.name.removesuffix("[1]"), 0))
    inside = repair(likelihood, point)
    point = point if inside is None else inside
    point[free] = likelihood.process.settle(table.expand(point[free]))[table.positions]
    return point


class _Search:
    """One model's search. A nested one need only be exact near its parent's `bar`."""

    def __init__(
        self,
        likelihood: Likelihood,
        settings: Settings,
        memo: dict[str, list[Climber]],
        bar: float = -np.inf,
    ) -> None:
        self.likelihood, self.settings, self.bar = likelihood, settings, bar
        self.found: list[Climber] = []
        self.memo = memo
        # With a single start there is no race, and no need of short rounds.
        self.alone = False

    def _known(self, point: Array, value: float) -> bool:
        return any(
            peak.status is not None
            and 0 <= peak.value - value < 2 * _SAME_PEAK**2
            and peak.distance(point) < _SAME_PEAK
            for peak in self.found
        )

    def enter(self, point: Array, origin: str) -> None:
        """Climb from a point for as long as it might win."""
        climber = begin(self.likelihood, point, origin)
        if climber is None:
            return
        settings = self.settings
        if self.alone:
            self.found = [finish(climber, settings)]
            return
        tol = max(settings.tol, _ROUGH_TOL)
        best = max(self.found[0].value, self.bar) if self.found else -np.inf
        while not self._known(climber.point, climber.value):
            # Rounds lengthen, so that SLSQP can gather speed along a ridge.
            done = len(climber.trace)
            steps = min(max(_ROUND, done - _ROUND), settings.maxiter - done)
            if steps <= 0 or not len(point):
                break
            ended = climber.advance(steps, tol, settings.options, self._known)
            if self._known(climber.point, climber.value):
                return
            hope = _HOPE * climber.gain
            if not done and climber.value + hope + _MARGIN > best:
                # The first round's gain says more about the start than the peak.
                hope = min(hope, _HOPE * climber.promise())
            rough = climber.value + hope + _MARGIN < self.bar and climber.gain < 5
            rough = rough and climber.value + _HOPE * climber.promise() < self.bar
            if rough or climber.value + hope + _MARGIN < best:
                climber.status = CONVERGED if ended and climber.gain < 1 else None
                break
            if climber.gain < 10 * tol or (ended and climber.promise() < 10 * tol):
                climber.status = CONVERGED
                break
        else:
            return
        lower, self.found = self.found, [climber]
        self.found += [c for c in lower if not self._known(c.point, c.value)]
        self.found.sort(key=lambda c: -c.value)

    def own_starts(self, hint: Array | None = None) -> None:
        """Try the process's starts; `hint` supplies what the first leaves open."""
        likelihood = self.likelihood
        starts = likelihood.process.starts()
        plain = place(likelihood, likelihood.plain_start, starts[0])
        for number, start in enumerate(starts, 1):
            if self.found and self.found[0].value < self.bar - _OUT_OF_REACH:
                return
            if self.found:
                point = place(likelihood, self.found[0].point, start)
            elif hint is not None:
                kept = likelihood.process.carried
                start = {k: v for k, v in start.items() if k not in kept}
                point, hint = place(likelihood, hint, start), None
            else:
                point = place(likelihood, plain, start) if number > 1 else plain
            self.enter(point, f"start {number}")

    def centres(self) -> bool:
        """Climb from each centre of a prior, and return whether that is enough."""
        likelihood = self.likelihood
        if not (isinstance(likelihood, Posterior) and likelihood.penalty):
            return False
        free, penalty = likelihood.parts[1], likelihood.penalty
        point = place(
            likelihood, likelihood.plain_start, likelihood.process.starts()[0]
        )
        starts = []
        for kind, centre in zip(
            penalty.mixture.kinds, penalty.centres(point[free]), strict=True
        ):
            point[free] = centre
            start = point.clip(likelihood.lower, likelihood.upper)
            start = place(likelihood, start, {})
            starts.append(begin(likelihood, start, f"prior: {kind}"))
        for climber in sorted(filter(None, starts), key=lambda c: -c.value):
            self.enter(climber.point, climber.origin)
        if not self.found:
            return False
        best = self.found[0]
        return likelihood.is_tamed(best.point, (best.frame**2).sum(axis=1))

    def follow_ups(self) -> None:
        """Try the starts that the best peak so far suggests."""
        likelihood, process = self.likelihood, self.likelihood.process
        full = process.table.expand(self.found[0].point[likelihood.parts[1]])
        for start in process.follow_ups(full):
            self.enter(place(likelihood, self.found[0].point, start), "follow-up")

    def _cost(self, holds: Mapping[str, float | str]) -> float:
        """The Wald approximation to what a restriction costs at the best peak."""
        best, table = self.found[0], self.likelihood.process.table
        free = self.likelihood.parts[1]
        full = table.expand(best.point[free])
        frame = table.expand(best.frame[free].T) - table.expand(0 * best.point[free])
        gaps, rows = [], []
        for name, value in holds.items():
            i = table.index[name]
            tied = isinstance(value, str)
            gaps.append(full[i] - (full[table.index[str(value)]] if tied else value))
            rows.append(
                frame[:, i] - (frame[:, table.index[str(value)]] if tied else 0)
            )
        step = np.linalg.lstsq(np.array(rows), np.array(gaps), rcond=None)[0]
        return float(step @ step) / 2

    def nested(self, restriction: Restriction) -> bool:
        """Search a nested model and climb from its optimum, unless that is no use."""
        likelihood, process = self.likelihood, self.likelihood.process
        holds = {k: v for k, v in restriction.holds.items() if k not in process.held}
        if not holds or not self.found:
            return False
        limit = _OUT_OF_REACH if restriction.thorough else _IMPLAUSIBLE
        if not restriction.distant and self._cost(holds) > limit:
            return False
        try:
            smaller = likelihood.with_process(process.replace(**holds))
        except ValueError:  # outside the user's bounds
            return False
        best = self.found[0]
        inner = _Search(smaller, self.settings, self.memo, best.value)
        thorough = restriction.thorough
        if not thorough:
            inner.own_starts(transplant(likelihood, best.point, smaller))
            close = (
                bool(inner.found) and inner.found[0].value > best.value - _IMPLAUSIBLE
            )
            thorough = restriction.distant and close
        if thorough:
            # The very search that a fit of the nested model would run.
            key = str(sorted(smaller.process.held.items()))
            if key not in self.memo:
                self.memo[key] = _Search(smaller, self.settings, self.memo).run()
            inner.found = sorted(inner.found + self.memo[key], key=lambda c: -c.value)
        likelihood.evaluations += smaller.evaluations
        if inner.found:
            origin = ", ".join(f"{name}={value}" for name, value in holds.items())
            self.enter(transplant(smaller, inner.found[0].point, likelihood), origin)
        return True

    def run(
        self, seeds: Sequence[tuple[str, Array]] = (), explore: bool = True
    ) -> list[Climber]:
        """The peaks found, best first."""
        process = self.likelihood.process
        nests = any(r.holds.keys() - process.held.keys() for r in process.nested())
        self.alone = not (seeds or nests or process.starts()[1:] or process.prior)
        for origin, point in seeds:
            self.enter(point, origin)
        if explore and self.centres():
            return self._polished()
        if explore or not self.found:
            self.own_starts()
        if self.alone or not self.found:
            return self.found
        tried = False
        for restriction in () if seeds else process.nested():
            if restriction.distant or restriction.thorough:
                self.nested(restriction)
            elif not tried:
                tried = self.nested(restriction)
        if explore:
            self.follow_ups()
        return self._polished()

    def _polished(self) -> list[Climber]:
        for climber in self.found:
            # Rivals this close may yet win once both are polished.
            if climber.value > self.found[0].value - 0.2:
                finish(climber, self.settings)
        return sorted(self.found, key=lambda climber: -climber.value)


def search(
    likelihood: Likelihood,
    settings: Settings,
    seeds: Sequence[tuple[str, Array]] = (),
    explore: bool = True,
) -> list[Climber]:
    """The peaks found, best first. Labelled `seeds` stand in for nested optima.

    Without `explore`, only the seeds are climbed.
    """
    return invertible(
        likelihood, _peaks(likelihood, settings, seeds, explore), settings
    )


def invertible(
    likelihood: Likelihood, found: list[Climber], settings: Settings
) -> list[Climber]:
    """The peaks given, unless the best is a filter that can run away."""
    if is_invertible(likelihood, found[0].point):
        return found
    guarded = likelihood.with_process(likelihood.process.monotone())
    seeds = [(climber.origin, climber.point) for climber in found]
    return _peaks(guarded, settings, seeds, True)


def _peaks(
    likelihood: Likelihood,
    settings: Settings,
    seeds: Sequence[tuple[str, Array]],
    explore: bool,
) -> list[Climber]:
    twin = likelihood.standardized()
    found = _Search(twin, settings, {}).run(seeds, explore)
    shift = 0.0 if twin is likelihood else likelihood.nobs * np.log(likelihood.scale)
    # A peak that the twin's rounding moves is one where the filter is chaotic.
    while (
        found
        and not abs(likelihood.value(found[0].point) + shift - found[0].value) < 0.05
    ):
        del found[0]
        if found:
            finish(found[0], settings)
        else:
            found = _Search(likelihood, settings, {}).run(seeds, explore)[:1]
            for climber in found:
                climber.status = UNSTABLE
            break
    if not found:
        raise ValueError(
            f"no parameters of {likelihood.process} were found that are in its region "
            "and give a positive, finite variance: check the values held"
        )
    return found


def find_peak(process: Specification, resids: Array) -> Array:
    """The best parameters for zero-mean, normal residuals."""
    mean = MeanEquation.zero(resids)
    likelihood = objective(
        mean,
        process,
        Normal(),
        float(process.backcast(resids)),
        process.sample_rows(len(resids)),
    )
    with np.errstate(all="ignore"):
        return likelihood.params(search(likelihood, Settings())[0].point)
