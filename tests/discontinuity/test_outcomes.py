"""Several outcomes, and balance."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm

import prepivot as pp
from prepivot.core.errors import collect_warnings
from prepivot.discontinuity.multiple_testing import step_down
from prepivot.intervals.simultaneous import correlation_of
from prepivot.studies.whole_paper_study import FAMILIES, family_outcomes
from tests import direct
from tests.discontinuity.reference import DESIGNS, E2, E3, A, B, C, D, N, V, X, numbers

GAPPED = {"a": np.where(V < 0.1, np.nan, A), "b": np.where(E3 > 1, np.nan, B), "noise": E2}
every_design = pytest.mark.parametrize("options", DESIGNS.values(), ids=DESIGNS)


def test_the_correlation_that_rdrobusts_variances_imply():
    found = pp.rd_outcomes({"a": A, "b": B}, X, bandwidth=0.5, method="rdrobust")
    assert correlation_of(found.covariance)[0, 1] == pytest.approx(0.938468, abs=1e-6)


def test_head_start():
    names = ["mortHS", "mortInj", "hs60"]
    counties = pp.datasets.load("head_start").dropna(subset=names)
    found = pp.rd_outcomes(names, "povrate", data=counties, bandwidth=9)
    table = found.tidy()
    assert_allclose(table["corrected_estimate"], [-2.545999, -0.299686, 0.610987], atol=1e-6)
    assert_allclose(table["standard_error"], [1.196159, 3.902797, 1.028849], atol=1e-6)
    # These are simulated: three standard errors are 0.008 and 0.03.
    assert_allclose(table["adjusted_pvalue"], [0.096, 0.939, 0.798], atol=0.008)
    assert found.critical_value == pytest.approx(2.38, abs=0.03)


@pytest.mark.parametrize(
    "options", [*DESIGNS.values(), {"treatment": D}, {"method": "honest"}, {"serial": True}]
)
def test_each_outcome_is_what_rd_gives(options):
    found = pp.rd_outcomes(GAPPED, X, **options)
    for name, y in GAPPED.items():
        own, alone = found.results[name], pp.rd(y, X, **options)
        assert_allclose(numbers(own), numbers(alone), rtol=1e-9)
        assert (own.n, own.n_dropped, own.n_donut) == (alone.n, alone.n_dropped, alone.n_donut)
        assert found.adjusted_pvalues[name] >= own.pvalue
        low, high = found.simultaneous_intervals[name]
        assert low < own.confidence_interval[0] < own.confidence_interval[1] < high
    assert (found.n, found.n_dropped) == (alone.n, 0)  # the last outcome is complete


@pytest.mark.parametrize("design", [name for name in DESIGNS if name != "two-way clusters"])
def test_a_contrast_is_the_rd_of_the_difference(design):
    options = DESIGNS[design] | {"bandwidth": 0.5}
    found = pp.rd_outcomes({"a": A, "c": C}, X, **options).contrast("a", "c")
    assert_allclose(numbers(found), numbers(pp.rd(A - C, X, **options)), rtol=1e-8)


def test_the_covariance_with_gaps_and_own_bandwidths_against_dense_weights():
    rows = slice(700)
    outcomes = {name: y[rows] for name, y in GAPPED.items()}
    found, scores = pp.rd_outcomes(outcomes, X[rows], method="ll"), np.zeros((700, 3))
    for j, (name, y) in enumerate(outcomes.items()):
        has, h = ~np.isnan(y), found.results[name].bandwidth[0]
        _, c, e = direct.jump_weights(y[has], X[rows][has], h, method="ll")[:3]
        scores[has, j] = c * e
    assert len({result.bandwidth for result in found.results.values()}) == 3
    assert_allclose(found.covariance, scores.T @ scores, rtol=1e-7)


def test_the_step_down_against_numerical_integration():
    correlation = np.array([[1, 0.8, 0.3], [0.8, 1, -0.2], [0.3, -0.2, 1]])
    t = np.array([2.0, 2.5, 1.9])

    def beyond(limit, which):
        law = multivariate_normal(cov=correlation[np.ix_(which, which)])
        return 1 - law.cdf([limit] * len(which), lower_limit=[-limit] * len(which))

    first, second = beyond(2.5, [0, 1, 2]), beyond(2.0, [0, 2])
    found = step_down(2 * norm.sf(t), correlation, 0.95, np.random.default_rng(0))
    assert_allclose(found.pvalues, [second, first, second], atol=0.006)
    assert beyond(found.critical_value, [0, 1, 2]) == pytest.approx(0.05, abs=0.005)


def test_one_outcome_is_not_adjusted_and_a_tiny_pvalue_stays_tiny():
    one = pp.rd_outcomes({"a": A}, X)
    assert one.adjusted_pvalues["a"] == one.pvalue == one.results["a"].pvalue
    assert_allclose(one.simultaneous_intervals["a"], one.results["a"].confidence_interval)
    assert pp.rd_outcomes({"a": A + 5 * (X >= 0), "e": E2}, X).adjusted_pvalues["a"] < 1e-20


def test_order_units_and_threads_change_nothing():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 30_000)
    table = pd.DataFrame(rng.normal(size=(30_000, 3)) + x[:, None], columns=list("abc"))
    table = table.mask(rng.random(table.shape) < 0.1).assign(x=x.round(3))
    found = pp.rd_outcomes(list("abc"), "x", data=table)
    other = table.sample(frac=1, random_state=0).assign(a=lambda t: 7 + 1e6 * t["a"])
    with pp.use_threads(1):
        again = pp.rd_outcomes(list("cba"), "x", data=pl.from_pandas(other).lazy())
        drawn = pp.rd_outcomes(list("abc"), "x", data=table, n_resamples=499, rng=1)
    assert again.adjusted_pvalues == pytest.approx(found.adjusted_pvalues, abs=1e-4)
    assert again.pvalue == pytest.approx(found.pvalue)
    assert repr(drawn) == repr(pp.rd_outcomes(list("abc"), "x", data=table, n_resamples=499, rng=1))
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)
    assert found.n == table[list("abc")].notna().any(axis=1).sum() == 30_000 - found.n_dropped


def test_a_weak_first_stage_tests_the_reduced_forms():
    with pytest.warns(pp.InferenceWarning, match="outcome b: The first stage is weak.*for noise"):
        found = pp.rd_outcomes({"b": B, "noise": E2}, X, treatment=E3 > 0, bandwidth=0.5)
    sharp = pp.rd_outcomes({"b": B, "noise": E2}, X, bandwidth=0.5)
    assert found.adjusted_pvalues == pytest.approx(sharp.adjusted_pvalues)
    assert found.pvalue == pytest.approx(sharp.pvalue) and "reduced forms" in repr(found)


@pytest.mark.parametrize(
    ("outcomes", "options", "message"),
    [
        ([], {}, "at least one column"),
        ({"a": A, "flat": np.ones(N)}, {}, "outcome flat: y is constant"),
        ({"a": A, "none": np.full(N, np.nan)}, {}, "outcome none: No observation"),
        ({"a": A[:-1]}, {}, "same length"),
        ({"a": np.where(V < 0.5, np.inf, A)}, {}, r"outcomes\['a'\] is infinite"),
        ({"a": np.where(V < 0.5, "yes", "no")}, {}, "must hold numbers"),
        (["a", "b"], {"data": {"a": A}}, "no column 'b'"),
        (["a", "a"], {"data": {"a": A}}, "none of them twice"),
        (["a"], {"data": {"a": A}, "covariates": ["a"]}, "both an outcome and a covariate"),
    ],
)
def test_bad_outcomes_are_named(outcomes, options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.rd_outcomes(outcomes, X, **options)


def test_balance_adjusts_for_nothing_and_splits_factors():
    region = pd.Series(np.array(list("abc"))[np.arange(N) % 3]).mask(V < 0.05)
    traits = {"noise": E2, "region": region, "sex": np.where(E3 > 0, "m", "f")}
    found = pp.rd_balance(traits, X, treatment=D)
    assert list(found.results) == ["noise", "region = a", "region = b", "region = c", "sex = m"]
    assert_allclose(numbers(found.results["noise"]), numbers(pp.rd(E2, X)))
    level = pp.rd((region == "b").where(region.notna()), X)
    assert_allclose(numbers(found.results["region = b"]), numbers(level))
    table = found.tidy()
    assert_allclose(table["mean_above"] - table["mean_below"], table["estimate"], atol=1e-12)
    assert "F(4, " in repr(found) and "Mean above" in pp.table(found)


def test_a_covariate_that_cannot_be_tested_is_left_out_and_named():
    traits = {"noise": E2, "flat": np.ones(N), "one side": np.where(X < 0, np.nan, V)}
    with pytest.warns(pp.InferenceWarning, match="Not tested for balance: flat, one side"):
        found = pp.rd_balance(traits, X)
    assert list(found.left_out) == ["flat", "one side"] and "Not tested" in pp.table(found)
    with pytest.raises(pp.InputError, match="No covariate can be tested"):
        pp.rd_balance({"flat": np.ones(N)}, X)


@every_design
def test_the_diagnostics_have_the_same_balance(options):
    options = {k: v for k, v in options.items() if k != "covariates"}
    traits = {"a": GAPPED["a"], "noise": E2, "v": V}
    with collect_warnings():
        checks = pp.rd_diagnostics(C, X, covariates=traits, n_test_resamples=19, rng=0, **options)
        alone = pp.rd_balance(traits, X, **options)
    rows = checks.table.query("check == 'balance'")
    assert_allclose(rows["pvalue"], alone.tidy()["pvalue"])
    assert checks.joint_balance.pvalue == checks.balance.pvalue == pytest.approx(alone.pvalue)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["1,000 observations", "100 clusters across the cutoff"])
def test_the_familywise_error_rate(design):
    rng = np.random.default_rng(0)
    rates = pd.DataFrame([family_outcomes(FAMILIES[design], rng) for _ in range(2000)]).mean()
    assert 0.035 <= rates["Romano-Wolf"] <= 0.065 and rates["unadjusted"] > 0.15
    assert rates["Bonferroni"] < rates["Romano-Wolf"] and rates["joint test"] <= 0.065
