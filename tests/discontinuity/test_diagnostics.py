"""Each check uses all that it can, and the verdict can be believed."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.core.errors import collect_warnings

RNG = np.random.default_rng(0)
X, (Y, SIZE, LAG) = RNG.uniform(-1, 1, 8000), RNG.normal(size=(3, 8000))
IS_NEW = RNG.random(8000) < 0.4
FAULTS = ("does not hold up", "jumps again", "chance does not explain", "do jump")


def diagnose(*arguments, **options):
    with collect_warnings():
        return pp.rd_diagnostics(*arguments, **{"rng": 0, "progress": False} | options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weights": np.where(LAG > 2, 0, 1 + IS_NEW)},
        {"clusters": np.arange(8000)[:, None] % [70, 91]},
    ],
)
def test_one_covariates_gaps_do_not_hide_anothers_imbalance(options):
    size, lag = SIZE + 1.5 * (IS_NEW & (X >= 0)), np.where(IS_NEW, np.nan, LAG)
    checks = diagnose(Y, X, covariates={"size": size, "lag": lag}, **options)
    rows = checks.tidy().set_index("term")
    for name, values in (("size", size), ("lag", lag)):
        alone = pp.rd(values, X, **options)
        row = rows.loc[f"balance {name}"]
        assert_allclose([row["estimate"], row["n"]], [alone.estimate, alone.n])
        assert_allclose(row["standard_error"], alone.standard_error, rtol=0.03)
    assert checks.joint_balance.pvalue < 0.01 and rows.loc["bandwidth x 1", "n"] == checks.main.n
    assert "most often lag" in rows.loc["attrition any variable", "note"]
    assert "chance does not explain balance size" in " ".join(checks.verdict())
    assert f"{checks.main.n:,}" in repr(checks)


def test_a_factor_with_gaps():
    region = pd.Series(np.where(SIZE > 0, "north", "south")).mask(IS_NEW)
    row = diagnose(Y, X, covariates={"region": region}).table.query("check == 'balance'").iloc[0]
    assert row["n"] == np.sum(~IS_NEW)
    assert_allclose(row["estimate"], pp.rd(SIZE[~IS_NEW] <= 0, X[~IS_NEW]).estimate)


def test_missing_outcomes_are_attrition_and_not_sorting():
    y = np.where(IS_NEW & (X >= 0), np.nan, Y)
    checks = diagnose(y, X)
    rows = checks.tidy().set_index("term")
    assert checks.density.pvalue == pp.density_test(X, rng=0, n_resamples=1999).pvalue
    assert rows.loc["density test", "n"] == 8000 and rows.loc["attrition y", "pvalue"] < 1e-6
    assert_allclose(rows.loc["attrition y", "estimate"], pp.rd(np.isnan(y), X).estimate)
    assert "missing value jumps" in " ".join(checks.verdict())
    assert "attrition" not in set(diagnose(Y, X).table["check"])


def test_a_check_that_is_significant_only_alone_is_no_accusation():
    unshifted = pp.rd(SIZE, X, bandwidth=0.4)
    size = SIZE + (2.2 * unshifted.standard_error - unshifted.corrected_estimate) * (X >= 0)
    text = " ".join(diagnose(Y, X, covariates={"size": size}, bandwidth=0.4).verdict())
    assert "balance size" in text and "could be chance" in text
    assert not any(fault in text for fault in FAULTS)


@pytest.mark.slow
@pytest.mark.parametrize("has_covariates", [False, True])
def test_a_sound_design_is_seldom_accused_or_warned(has_covariates):
    rng, found = np.random.default_rng(0), []
    for _ in range(600):
        x, z = rng.uniform(-1, 1, 1000), rng.normal(size=(1000, 3))
        y = 0.5 * x + 0.3 * x**2 + (x >= 0) + rng.normal(size=1000)
        options = {"covariates": np.where(z > 1.5, np.nan, z)} if has_covariates else {}
        checks = diagnose(y, x, rng=rng, n_test_resamples=399, **options)
        text = " ".join(checks.verdict())
        found.append([any(fault in text for fault in FAULTS), bool(checks.main.warnings)])
    assert np.mean(found, axis=0).max() <= 0.05


def test_the_checks_do_not_each_keep_a_copy_of_the_data():
    rng, options = np.random.default_rng(0), {"n_test_resamples": 19, "progress": False}
    x = rng.uniform(-1, 1, 200_000)
    y = x + rng.normal(size=len(x))
    pp.rd_diagnostics(y, x, **options)  # loads and compiles what it needs
    tracemalloc.start()
    pp.rd_diagnostics(y, x, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 22 * x.nbytes
