"""The same numbers from any number of workers, on any backend."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import arch_fifgarch as af
from arch_fifgarch import FIFGARCH, FITGARCH, _parallel, arch_model
from tests.support import fit


def pipeline(y, n_jobs):
    options = {"n_jobs": n_jobs, "progress": False}
    model = arch_model(y, vol=FITGARCH(o=0))
    rolling = af.rolling_forecast(model, -60, horizon=3, search_every=5, **options)
    frame = pd.DataFrame({"a": y, "b": -y[100:]})
    stored = af.forecast_many(frame[:-2], return_results="json", **options)[1]
    panel = af.rolling_forecast(frame, -9, refit_every=None, horizon=2, **options)
    return [
        af.forecast_many(frame, horizon=3, results={"a": stored["a"]}, **options),
        panel.variance,
        af.evaluate({"ours": panel}, n_jobs=n_jobs).by_series("pinball"),
        rolling.variance,
        rolling.params,
        rolling.value_at_risk(horizon=3).to_frame(),
        af.fit_many(frame, FITGARCH(o=0), **options),
        af.prediction_intervals(fit(y, FITGARCH(o=0)), replications=20, **options),
    ]


@pytest.fixture(scope="module")
def y(sp500):
    return sp500[-900:]


@pytest.fixture(scope="module")
def expected(y):
    return pipeline(y, 1)


def assert_identical(tables, expected):
    for ours, theirs in zip(tables, expected, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_backends(y, expected, backend):
    with joblib.parallel_config(backend=backend):
        assert_identical(pipeline(y, 2), expected)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_a_dask_cluster_that_loses_a_worker(y, expected):
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker():
            deadline = time.monotonic() + 60
            while not killed and time.monotonic() < deadline:
                for address, tasks in client.processing().items():
                    if tasks and not killed:
                        os.kill(pids[address], signal.SIGKILL)
                        killed.append(address)
                time.sleep(0.01)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        with joblib.parallel_config(backend="dask"):
            tables = pipeline(y, -1)
        killer.join()
    assert killed
    assert_identical(tables, expected)


def test_fits_in_threads_equal_fits_in_series(sp500):
    process, samples = FIFGARCH(), [sp500[i : i + 800] for i in range(0, 3200, 800)]
    with ThreadPoolExecutor(4) as pool:
        threaded = list(pool.map(lambda y: fit(y, process).params, samples))
    for y, params in zip(samples, threaded, strict=True):
        assert params.equals(fit(y, process).params)


@pytest.mark.parametrize(("seconds", "own"), [(0.1, 20), (2.0, 1)])
def test_workers_are_started_only_for_enough_work(monkeypatch, seconds, own):
    now, dispatched = [0.0], []

    def job(number):
        now[0] += seconds
        return number

    def workers(*_, **__):
        return lambda calls: [dispatched.append(a) or f(*a) for f, a, _ in calls]

    monkeypatch.setattr(_parallel, "monotonic", lambda: now[0])
    monkeypatch.setattr(_parallel, "cpu_count", lambda: 2)
    monkeypatch.setattr(_parallel, "Parallel", workers)
    for name, value in {"workers": 0, "last_used": -1e9, "forgone": 0.0}.items():
        monkeypatch.setattr(_parallel._Pool, name, value)
    jobs = [(number,) for number in range(20)]
    assert _parallel.run(job, jobs, 2, False, "") == list(range(20))
    assert len(dispatched) == 20 - own
    # Once started they take everything; and enough short calls start them.
    for _ in range(30):
        dispatched.clear()
        _parallel.run(job, jobs, 2, False, "")
    assert len(dispatched) == 20
