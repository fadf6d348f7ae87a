"""Threads change the time of a resampling, and nothing else."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import prepivot as pp
from prepivot.core.errors import collect_warnings, warn
from prepivot.core.threads import in_threads, thread_count
from prepivot.smoothing.sample import sorted_sample

RNG = np.random.default_rng(0)
X, Z, NOISE = RNG.uniform(-1, 1, 3000), *RNG.normal(size=(2, 3000))
Y, GROUP, UNIT = X + NOISE, RNG.integers(2, size=3000), RNG.integers(400, size=3000)
BOTH = np.column_stack([X, Z])
CALLS = {
    "wild": lambda **k: pp.rd(Y, X, n_resamples=39_999, **k),
    "mammen": lambda **k: pp.rd(Y, X, n_resamples=19_999, multiplier="mammen", **k),
    "mean": lambda **k: pp.rd_permutation_test(Y, X, n_resamples=1999, **k),
    "median": lambda **k: pp.rd_permutation_test(Y, X, quantile=0.5, n_resamples=299, **k),
    "ratio": lambda **k: pp.compare_ratios(Y, 3 + Z, X, GROUP, at=0, n_resamples=999, **k),
    "listed": lambda **k: pp.rd_randomization(Y[:18], X[:18], window=1, n_resamples=99_999, **k),
    "density": lambda **k: pp.density_test(X, n_resamples=1999, **k),
    "window": lambda **k: pp.rd_randomization(Y, X, covariates=Z, balance_level=1e-9, **k),
    "moments": lambda **k: pp.moment_inequality_test(Y, X, clusters=UNIT, **k),
    "ranks": lambda **k: pp.monotonicity_test(Y, X, of="rank", n_resamples=199, **k),
    "quantiles": lambda **k: pp.monotonicity_test(Y, X, of="quantile", n_resamples=99, **k),
    "dominance": lambda **k: pp.dominance_test(Y, X, GROUP, n_resamples=299, **k),
    "exact": lambda **k: pp.average_derivative(Y[:900], BOTH[:900], n_resamples=499, **k),
    "index": lambda **k: pp.single_index(Y[:900], BOTH[:900], clusters=UNIT[:900], **k),
    "signs": lambda **k: pp.rd_permutation_test(Y, X, clusters=UNIT, **k),
    "clusters": lambda **k: pp.compare_means(Y, X, UNIT % 2, at=0, clusters=UNIT, **k),
    "binned": lambda **k: pp.average_derivative(Y, BOTH, n_resamples=299, **k),
}


def numbers(name):
    with collect_warnings():
        found = CALLS[name](rng=1, progress=False)
    fields = ("pvalue", "estimate", "confidence_interval", "null_distribution", "covariance")
    return [np.array(getattr(found, each)).tobytes() for each in fields if hasattr(found, each)]


@pytest.mark.parametrize("name", CALLS)
def test_any_number_of_threads_gives_the_same_bits(name):
    answers = []
    for count in (1, 2, 5):
        with pp.use_threads(count), threadpool_limits(min(count, 2)):
            answers.append(numbers(name))
    assert answers[0] == answers[1] == answers[2]


def test_callers_on_several_threads_do_not_disturb_each_other():
    def with_helpers(name):
        with pp.use_threads(2):
            return numbers(name)

    names = ["exact", "mean", "exact", "dominance"]

    def set_blas(limits):
        """From a thread that then ends: one that lives on would keep the setting to itself."""
        with ThreadPoolExecutor(1) as pool:
            pool.submit(threadpool_limits, limits).result()

    at_first = threadpool_info()
    set_blas(2)
    try:
        before = threadpool_info()
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(with_helpers, names)) == [numbers(name) for name in names]
        assert all(library in threadpool_info() for library in before)
    finally:
        set_blas(at_first)


def run(work, total=40, threads=3):
    with pp.use_threads(threads):
        return list(in_threads(work, range(total), total, "tasks", progress=False))


def test_tasks_overlap_and_come_back_in_order():
    meeting = threading.Barrier(3, timeout=30)

    def work(number):
        if number < 3:
            meeting.wait()
        time.sleep(0.01 * (number % 4 == 0))
        return number, thread_count()

    assert run(work) == [(number, 1) for number in range(40)]


def test_a_tasks_warning_reaches_the_caller():
    with collect_warnings() as messages:
        run(lambda number: (time.sleep(0.001), warn(f"{number}")))
    assert sorted(map(int, messages)) == list(range(40))


@pytest.mark.parametrize("in_caller", [True, False])
@pytest.mark.parametrize("kind", [MemoryError, KeyboardInterrupt])
def test_an_error_in_any_thread_stops_the_work(in_caller, kind):
    caller, begun, alive = threading.get_ident(), [], threading.active_count()

    def work(number):
        begun.append(number)
        time.sleep(0.01)
        if (threading.get_ident() == caller) == in_caller:
            raise kind

    with pytest.raises(kind):
        run(work, total=2000)
    assert len(begun) < 1000 and threading.active_count() <= alive


@pytest.fixture
def environment(monkeypatch):
    for name in ("PREPIVOT_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    return monkeypatch


def test_the_order_of_the_settings(environment):
    environment.setenv("OMP_NUM_THREADS", "1")
    assert thread_count() == 1
    environment.setenv("PREPIVOT_NUM_THREADS", " 7 ")
    assert thread_count() == 7
    with pp.use_threads(3):
        assert thread_count() == 3
    assert thread_count() == 7


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_default_follows_the_affinity(environment):
    cores = os.sched_getaffinity(0)
    assert 1 <= thread_count() <= len(cores)
    try:
        os.sched_setaffinity(0, {min(cores)})
        assert thread_count() == 1
    finally:
        os.sched_setaffinity(0, cores)


@pytest.mark.parametrize("bad", [0, -1, 1.5, "all"])
def test_a_bad_setting_is_refused(environment, bad):
    with pytest.raises(pp.InputError, match="number of threads"), pp.use_threads(bad):
        pass
    environment.setenv("PREPIVOT_NUM_THREADS", str(bad))
    with pytest.raises(pp.InputError, match="PREPIVOT_NUM_THREADS"):
        pp.density_test(X)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_replication_has_one_thread(environment, n_jobs):
    environment.setenv("PREPIVOT_NUM_THREADS", "4")
    study = pp.monte_carlo(
        lambda design, rng: {"threads": thread_count()}, [0], replications=4, n_jobs=n_jobs
    )
    assert study.draws[0]["threads"].tolist() == [1] * 4


def test_a_users_estimator_stays_on_the_users_thread():
    seen = set()

    def mean(sample):
        seen.add(threading.get_ident())
        return sample.mean(), sample.var() / len(sample)

    with pp.use_threads(4):
        pp.permutation_test(Y[:1500], Y[1500:], mean, n_resamples=99, rng=0)
        pp.inequality_test(lambda sample: [mean(sample)[0]], Y, n_resamples=99, rng=0)
    assert seen == {threading.get_ident()}


def test_the_work_is_done_where_no_thread_can_start(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert run(lambda number: number) == list(range(40))


def test_covariates_that_are_sorted_on_several_threads_stay_with_their_observations():
    y, x, *covariates = np.random.default_rng(0).normal(size=(5, 300_000))
    with pp.use_threads(3):
        found = sorted_sample(y, x, covariates=covariates).covariates
    assert np.array_equal(found, np.array(covariates)[:, x.argsort()])
