"""Keep arch's EGARCH to filters that forget how they were started.

With a negative ``alpha`` an error in one variance can grow in the next. On a short
sample the likelihood often rises towards such filters, where it is too rough to have a
maximum, and where the least change of the start-up changes the forecast many times
over. So estimates must meet the empirical invertibility condition of Wintenberger
(2013): the effect of the presample on the log variance shrinks over the sample.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from arch_fifgarch._typing import Array
from arch_fifgarch.process.counterparts import Exponential
from arch_fifgarch.search.climb import CONVERGED, OUT_OF_ITERATIONS, Climber, Settings
from arch_fifgarch.search.likelihood import Likelihood
from arch_fifgarch.search.peaks import search
from arch_fifgarch.search.starts import Search, place

# An optimisation, which gives its local maxima with the best first.
Maximise: TypeAlias = Callable[[Settings], list[Climber]]

# A relative change of the presample variance, small enough to give a derivative.
_STEP = 1e-6
# Among unstable filters an optimisation has no end, so it is checked this often.
_TRIAL_STEPS = 20


def is_stable(likelihood: Likelihood, point: Array) -> bool:
    """Whether the next variance has an elasticity below 1 in the presample's."""
    fit, start = likelihood.fit_at(point), likelihood.presample * (1 + _STEP)
    moved = likelihood.variances(point, fit.resids, start)[-1]
    return bool(abs(moved / fit.next_variance - 1) < _STEP)


def stable_maxima(
    likelihood: Likelihood, maximise: Maximise, settings: Settings
) -> list[Climber]:
    """What an optimisation finds, unless that is an EGARCH with an unstable filter.

    Then it is the best stable maximum from other starts, or in a narrower region.
    """
    if not isinstance(process := likelihood.process, Exponential):
        return maximise(settings)
    trial = replace(settings, maxiter=min(settings.maxiter, _TRIAL_STEPS))

    def ends_stable(climber: Climber) -> bool:
        """Take an optimisation to its end, for as long as its filter is stable."""
        while is_stable(likelihood, climber.point):
            steps = len(climber.trace)
            is_cut_short = climber.status in (None, OUT_OF_ITERATIONS)
            if not is_cut_short or steps >= settings.maxiter:
                return True
            limit = min(settings.maxiter, steps + _TRIAL_STEPS)
            climber.finish(replace(settings, maxiter=limit))
        return False

    found = maximise(trial)
    if not found or ends_stable(found[0]) or not settings.maxiter:
        return found
    # The search will have dropped those that trailed its unstable leader.
    others = Search(twin := likelihood.standardized(), trial)
    for start in process.stable_starts():
        others.enter(place(twin, twin.plain_start, start), "short memory")
    ends = [c for c in (*found[1:], *others.found) if ends_stable(c)]
    for climber in ends:
        climber.finish(settings)
    ends = [c for c in ends if c.status == CONVERGED and ends_stable(c)]
    for region in process.narrower():
        best = search(likelihood.with_process(region), trial)[0]
        if ends_stable(best) or region.is_monotone:
            best.origin = "alpha >= |gamma|" if region.is_monotone else "alpha >= 0"
            best.finish(settings)
            ends.append(best)
            break
    return [max(ends, key=lambda climber: likelihood.fit_at(climber.point).value)]
