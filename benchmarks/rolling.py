"""250 daily refits, each with a one-step forecast."""

import time
from functools import partial

import arch

from arch_fifgarch import FIFGARCH, arch_model, rolling_forecast
from benchmarks.tools import race, returns, versus


def users_loop(y) -> None:
    for stop in range(len(y) - 249, len(y) + 1):
        model = arch.arch_model(y[:stop], vol="FIAPARCH", o=1)
        model.fit(disp="off").forecast()


def main() -> None:
    y = returns()
    model = arch_model(y, vol=FIFGARCH(shift=0, news_power="power"))
    ours = partial(rolling_forecast, model, start=-250, progress=False)
    times = race(ours, partial(users_loop, y), rounds=1)
    versus("the FIAPARCH restriction, against a loop in arch", *times, "25x")
    clock = time.perf_counter
    cold = race(partial(ours, n_jobs=2), ours, rounds=1, clock=clock)
    versus("two workers against one, starting them", *cold)
    warm = race(partial(ours, n_jobs=2), ours, rounds=3, clock=clock)
    versus("two workers against one, once started", *warm, "1.6x")
