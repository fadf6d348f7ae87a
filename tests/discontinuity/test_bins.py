"""The bins of the plot."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ttest_1samp

import prepivot as pp
from prepivot.studies.peers import run_peer

RNG = np.random.default_rng(0)
X = 50 + 10 * (2 * RNG.beta(2, 4, 3000) - 1)
Y = np.sin(X / 3) + (X >= 50) + RNG.normal(0, 0.4, 3000)
RESULT = pp.rd(Y, X, cutoff=50, confidence_level=0.9)


@pytest.mark.parametrize("spacing", ["even", "quantile"])
@pytest.mark.parametrize("count", [None, 7])
def test_each_bin_is_a_mean_with_its_t_interval(spacing, count):
    table = RESULT.bins(count, spacing=spacing, span=None)
    assert table["n"].sum() == 3000 and list(table["side"] == "right") == list(table["x_low"] >= 50)
    for row in table.query("n > 1").itertuples():
        rows = (row.x_low - 1e-9 <= X) & (row.x_high + 1e-9 >= X)
        expected = ttest_1samp(Y[rows], 0).confidence_interval(0.9)
        assert_allclose([row.n, row.x, row.mean], [rows.sum(), X[rows].mean(), Y[rows].mean()])
        assert_allclose([row.low, row.high], expected)
    if spacing == "quantile":
        assert table.groupby("side")["n"].agg(np.ptp).max() <= 1


@pytest.mark.parametrize(("spacing", "theirs"), [("even", "es"), ("quantile", "qs")])
def test_the_number_is_near_rdplots(spacing, theirs):
    y, x = replace(pp.designs.JUMP_DESIGNS["lee"], n=20_000, beta=(1, 1)).draw(RNG)
    expected = run_peer("rdrobust", "rdplot", y, x, binselect=theirs, hide=True).J
    found = pp.rd(y, x).bins(spacing=spacing, span=None)["side"].value_counts()[["left", "right"]]
    assert_allclose(found, np.ravel(expected), rtol=0.1)


def test_copies_in_a_cluster_add_nothing():
    copies = np.repeat(np.arange(3000), 3)
    found = pp.rd(Y[copies], X[copies], cutoff=50, confidence_level=0.9, clusters=copies)
    columns = ["x", "mean", "low", "high"]
    assert_allclose(found.bins(6, span=None)[columns], RESULT.bins(6, span=None)[columns])


def test_weights_count_as_copies():
    weights = RNG.integers(1, 4, 3000)
    copies = np.repeat(np.arange(3000), weights)
    weighted = pp.rd(Y, X, cutoff=50, weights=weights).bins(6, span=None)
    copied = pp.rd(Y[copies], X[copies], cutoff=50, clusters=copies).bins(6, span=None)
    assert_allclose(weighted[["x", "mean", "low"]], copied[["x", "mean", "low"]])


def test_few_values_each_have_a_bin_and_dates_stay_dates():
    dates = pd.Timestamp("2010-03-01") + pd.to_timedelta(np.floor(X - 50), unit="D")
    table = pp.rd(Y, dates, cutoff="2010-03-01", method="honest").bins(span=None)
    assert list(table["x"]) == list(table["x_high"]) == sorted(set(dates))


def test_the_plot_draws_the_table():
    ax, table = RESULT.plot(spacing="quantile"), RESULT.bins(spacing="quantile")
    dots = [line.get_xydata() for line in ax.lines if line.get_marker() == "o"]
    assert_allclose(np.vstack(dots), table[["x", "mean"]])
    assert_allclose(np.array(ax.collections[0].get_segments())[:, :, 1], table[["low", "high"]])
    assert not RESULT.plot(intervals=False).collections


@pytest.mark.parametrize(
    "options", [{"bins": 0}, {"spacing": "equal"}, {"span": 1e-9}, {"first_stage": True}]
)
def test_refusals(options):
    with pytest.raises(pp.InputError):
        RESULT.bins(**options)
