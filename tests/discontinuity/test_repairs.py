"""With repairs=False an interval is the paper's, whatever the data look like."""

import json

import numpy as np
import pandas as pd
import pytest

import prepivot as pp
from prepivot.app.cli import main

RNG = np.random.default_rng(0)
X = RNG.uniform(-1, 1, 3000)
Y = np.sin(2 * X) + (X >= 0) + RNG.normal(size=3000)


def test_on_ordinary_data_nothing_changes():
    plain, default = pp.rd(Y, X, repairs=False), pp.rd(Y, X)
    assert plain.confidence_interval == default.confidence_interval
    assert "no repairs" in repr(plain) and "no repairs" not in repr(default)


@pytest.mark.parametrize("cut_by_hand", [False, True])
def test_the_pilot_across_a_hole_is_the_bandwidth(cut_by_hand):
    kept = np.abs(X) >= 0.05
    given = {"y": Y[kept], "x": X[kept]} if cut_by_hand else {"y": Y, "x": X, "donut": 0.05}
    plain, default = pp.rd(**given, repairs=False), pp.rd(**given)
    assert plain.pilot_bandwidth == plain.bandwidth == default.bandwidth < default.pilot_bandwidth
    by_hand = pp.rd(**given, bandwidth=plain.bandwidth)
    assert plain.confidence_interval == by_hand.confidence_interval


def test_the_donut_checks_follow():
    checks = pp.rd_diagnostics(Y, X, repairs=False, donuts=[0.05], n_test_resamples=19, rng=0)
    by_hand = pp.rd(Y, X, donut=0.05, bandwidth=checks.main.bandwidth)
    assert checks.table.query("check == 'donut'")["low"].item() == by_hand.confidence_interval[0]


@pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
def test_a_rare_event_or_a_skewed_outcome_is_not_pooled():
    rare, skewed = np.arange(3000) % 100 == 0, np.exp(2 * Y)
    for fit, y in ((pp.rd, rare), (pp.local_regression, rare), (pp.local_regression, skewed)):
        plain, named = fit(y, X, repairs=False), fit(y, X, residuals="loo")
        assert fit(y, X).pooled_variance and not plain.pooled_variance
        np.testing.assert_array_equal(plain.confidence_interval, named.confidence_interval)


def test_a_rare_event_is_then_warned_of():
    with pytest.warns(pp.InferenceWarning, match="pool the variance. Leave out repairs=False"):
        pp.rd(np.arange(3000) % 100 == 0, X, bandwidth=0.5, repairs=False)


def test_the_command_has_a_flag(tmp_path, capsys):
    pd.DataFrame({"y": Y, "x": X}).to_csv(tmp_path / "study.csv", index=False)
    flags = ["--y", "y", "--x", "x", "--donut", "0.05", "--json", "--no-repairs"]
    assert main(["rd", str(tmp_path / "study.csv"), *flags]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["pilot_bandwidth"] == found["bandwidth"]


@pytest.mark.parametrize(("given", "used"), [("nn", "hc1"), ("studentized", "jackknife")])
def test_a_result_says_when_clusters_replace_its_residuals(given, used):
    clusters = np.arange(3000) % 150
    for fit in (pp.rd, pp.local_regression):
        printed = " ".join(repr(fit(Y, X, clusters=clusters, residuals=given)).split())
        assert f"With clusters, residuals='{given}' becomes '{used}'." in printed
    assert "becomes" not in repr(pp.rd(Y, X, clusters=clusters, residuals=used))


@pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
def test_the_density_check_follows():
    heaped = np.where(np.arange(3000) % 3, X, np.round(4 * X) / 4)
    estimates = []
    for repairs in (True, False):
        checks = pp.rd_diagnostics(Y, heaped, repairs=repairs, n_test_resamples=19, rng=0)
        alone = pp.density_test(heaped, repairs=repairs, n_resamples=19, rng=0)
        assert checks.density.estimate == alone.estimate
        assert ("no repairs" in checks.summary().title) != repairs
        estimates.append(alone.estimate)
    assert estimates[0] != estimates[1]
