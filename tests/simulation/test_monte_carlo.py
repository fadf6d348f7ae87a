import functools
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import prepivot as pp
from prepivot.simulation.fingerprints import describe
from prepivot.studies.designs import CurveDesign
from prepivot.studies.interval_study import interval_outcomes

DESIGNS = {place: CurveDesign(1, place, 250) for place in ("interior", "boundary")}


def study(designs=DESIGNS, **options):
    options = {"replications": 30, "parameters": {"n_resamples": 99}, "n_jobs": 1} | options
    return pp.monte_carlo(interval_outcomes, designs, **options)


def assert_identical(first, second):
    assert first.draws.keys() == second.draws.keys() and first.n_warned == second.n_warned
    for label, draws in first.draws.items():
        assert_frame_equal(draws, second.draws[label], check_exact=True)


@pytest.fixture(scope="module")
def address():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(
        host="127.0.0.1", scheduler_kwargs={"dashboard": False}, **options
    ) as cluster:
        yield cluster.scheduler_address


@pytest.mark.slow
def test_workers_batches_and_clusters_agree(address, tmp_path):
    expected = study()
    assert_identical(study(n_jobs=2), expected)
    assert_identical(study(dict(reversed(DESIGNS.items())), batch_size=7), expected)
    assert_identical(study(cluster=address, checkpoints=tmp_path), expected)
    with Client(address, set_as_default=False) as client:
        assert_identical(study(cluster=client), expected)
        assert client.status == "running"


@pytest.mark.slow
def test_a_cluster_is_sent_a_design_once(address):
    times_sent = []

    class Design:
        def __reduce__(self):
            times_sent.append(1)
            return np.zeros, (10,)

    counts = []
    for replications in (2, 60):
        pp.monte_carlo(
            lambda design, rng: {"size": len(design)},
            [Design()],
            replications=replications,
            batch_size=1,
            cluster=address,
        )
        counts.append(len(times_sent) - sum(counts))
    assert 0 < counts[0] == counts[1]


@pytest.mark.slow
def test_a_report_takes_a_scheduler(address, tmp_path):
    tables = [
        pp.run_report("bootstrap_pvalues", profile="smoke", out=tmp_path / str(i), parameters=given)
        .joinpath("uniformity.csv")
        .read_text()
        for i, given in enumerate([{}, {"scheduler": address}])
    ]
    assert tables[0] == tables[1]


@pytest.mark.slow
def test_a_killed_run_resumes(tmp_path):
    script = (
        "import sys; from tests.simulation.test_monte_carlo import study;"
        "study(replications=1000, batch_size=5, checkpoints=sys.argv[1])"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, tmp_path], cwd=Path(__file__).parents[2]
    ) as child:
        while len(list(tmp_path.glob("*/*.json"))) < 5 and child.poll() is None:
            time.sleep(0.005)
        child.kill()
    assert child.returncode == -signal.SIGKILL
    resumed = study(replications=1000, checkpoints=tmp_path)
    assert 25 <= resumed.n_reused < 2000
    assert_identical(resumed, study(replications=1000))


def test_more_replications_extend_and_fewer_reuse(tmp_path):
    study(checkpoints=tmp_path)
    for replications, reused in ((45, 60), (10, 20)):
        found = study(checkpoints=tmp_path, replications=replications)
        assert found.n_reused == reused
        assert_identical(found, study(replications=replications))


@pytest.mark.parametrize(
    "change",
    [
        {"rng": 1},
        {"parameters": {"n_resamples": 98}},
        {"designs": {k: replace(d, n=251) for k, d in DESIGNS.items()}},
    ],
)
def test_changed_parameters_never_reuse(tmp_path, change):
    study(checkpoints=tmp_path)
    assert study(checkpoints=tmp_path, **change).n_reused == 0


def test_what_counts_as_a_change():
    def scaled(scale):
        return lambda design, rng: {"z": scale * rng.normal()}

    @dataclass
    class Design:
        values: object

    long = np.zeros(5000)
    things = [scaled(1), scaled(2), lambda x: x + 1, lambda x: x - 1, functools.partial(max, 1)]
    things += [
        functools.partial(max, 2),
        Design(long),
        Design(np.where(np.arange(5000) == 2500, 1.0, 0)),
    ]
    things += [pd.Series([0.1]), pd.Series([0.1 + 1e-16]), 1, 1.0, "1", True]
    assert len({json.dumps(describe(thing)) for thing in things}) == len(things)
    assert describe(scaled(1)) == describe(scaled(1))
    with pytest.raises(pp.InputError, match="cannot be part"):
        describe(object())


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b[:50],
        lambda b: b"",
        lambda b: b"[]",
        lambda b: b"\xff" + b,
        lambda b: b.replace(b"1.0]", b"0.0]", 1),
    ],
)
def test_a_damaged_checkpoint_is_named_and_recomputed(tmp_path, damage):
    expected = study(checkpoints=tmp_path, batch_size=10)
    path = sorted(tmp_path.glob("*/*.json"))[1]
    path.write_bytes(damage(path.read_bytes()))
    with pytest.warns(pp.InferenceWarning, match=f"{path.name} is damaged"):
        found = study(checkpoints=tmp_path)
    assert found.n_reused == 50
    assert_identical(found, expected)
    assert study(checkpoints=tmp_path).n_reused == 60


def test_a_later_format_is_left_alone(tmp_path):
    study(checkpoints=tmp_path)
    path = next(tmp_path.glob("*/*.json"))
    path.write_text('{"format": 99}')
    with pytest.raises(pp.InputError, match="upgrade"):
        study(checkpoints=tmp_path)
    assert path.exists()


def test_stored_format_1_still_opens(tmp_path):
    shutil.copytree(
        Path(__file__).parents[1] / "studies" / "format_1", tmp_path, dirs_exist_ok=True
    )
    found = study(replications=2, checkpoints=tmp_path)
    assert found.n_reused == 4
    assert_frame_equal(found.means, study(replications=2).means)


def test_failures_are_counted_and_standard_errors_given():
    def replicate(_, rng):
        z = rng.normal()
        if z > 2:
            raise ZeroDivisionError("too large")
        return {"z": z if z > -2 else np.nan}

    with pytest.warns(pp.InferenceWarning, match="failed"):
        found = pp.monte_carlo(replicate, [None], replications=1000, n_jobs=1)
    z, row = found.draws[0]["z"], found.tidy().iloc[0]
    assert len(z) + found.n_failed == 1000 and row["n_failed"] == found.n_failed > 20
    assert set(found.failures["error"]) == {
        "ZeroDivisionError: too large",
        "ValueError: the outcome 'z' is NaN",
    }
    assert row["standard_error"] == pytest.approx(z.std() / np.sqrt(len(z)))
    assert "failed" in str(found)
    with pytest.raises(pp.InputError, match="Every replication failed.*dict"):
        pp.monte_carlo(lambda design, rng: 1.0, [None], replications=3, n_jobs=1)


def test_workers_have_one_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")

    def replicate(design, rng):
        return {"threads": int(os.environ["OPENBLAS_NUM_THREADS"]), "pid": os.getpid()}

    draws = pp.monte_carlo(replicate, [None], replications=4, n_jobs=2).draws[0]
    assert set(draws["threads"]) == {1} and os.getpid() not in set(draws["pid"])


@pytest.mark.parametrize(
    "options",
    [
        {"replications": 0},
        {"rng": np.random.default_rng()},
        {"n_jobs": 0},
        {"designs": {}},
        {"cluster": 3},
    ],
)
def test_bad_options(options):
    with pytest.raises(pp.InputError):
        study(**options)
