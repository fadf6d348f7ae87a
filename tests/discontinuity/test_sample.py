"""Who is in the sample, and on which side: the cutoff itself, the support, gaps and odd codings."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.core.errors import collect_warnings
from tests.direct import numbers

RNG = np.random.default_rng(0)
SCORE, NOISE, Z = RNG.integers(0, 201, 5000), RNG.normal(0, 0.5, 5000), RNG.normal(size=5000)
ELIGIBLE = SCORE / 200 + (SCORE <= 100) + NOISE
RULE = {"cutoff": 100, "treated": "below", "at_cutoff": "treated"}
X = RNG.uniform(-1, 1, 5000)
FEW = {"n_resamples": 199, "rng": 0, "progress": False}


def doubts(call, *arguments, **options):
    with collect_warnings() as messages:
        call(*arguments, **options)
    return " ".join(messages)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "rdrobust"},
        {"method": "honest"},
        {"bandwidth": "length"},
        {"bandwidth": "ik"},
        {"covariates": Z, "clusters": np.arange(5000) % 80},
        {"treatment": (SCORE <= 100) & (Z > -1)},
    ],
)
def test_at_or_below_is_the_mirror_image_of_at_or_above(options):
    found = pp.rd(ELIGIBLE, SCORE, **RULE, **options)
    mirrored = pp.rd(ELIGIBLE, -SCORE, cutoff=-100, **options)
    assert_allclose(numbers(found), numbers(mirrored), rtol=1e-5)
    assert found.n_effective == mirrored.n_effective[::-1]
    assert f"cutoff: {np.sum(SCORE == 100)}, counted as treated" in repr(found)


def test_the_relatives_put_them_on_the_same_side():
    for test, options in ((pp.rd_permutation_test, {}), (pp.rd_randomization, {"window": 2})):
        found = test(ELIGIBLE, SCORE, **RULE, **options, **FEW)
        mirrored = test(ELIGIBLE, -SCORE, cutoff=-100, **options, **FEW)
        assert_allclose(found.estimate, mirrored.estimate, rtol=1e-6)
        assert found.n_effective == mirrored.n_effective[::-1]
    groups = pp.rd_groups(ELIGIBLE, SCORE, Z > 0, **RULE)
    assert groups.results[True].estimate == pp.rd(ELIGIBLE[Z > 0], SCORE[Z > 0], **RULE).estimate
    checks = pp.rd_diagnostics(ELIGIBLE, SCORE, **RULE, rng=0, progress=False)
    assert checks.table.query("check in ('placebo', 'second jump')")["pvalue"].min() > 0.001
    assert checks.density.n_effective[0] > 0 and checks.main.plot().has_data()


def test_the_side_is_asked_for_when_it_is_in_doubt():
    for call in (pp.rd, lambda *a, **o: pp.rd_permutation_test(*a, **o, **FEW)):
        assert "at_cutoff='treated'" in doubts(call, ELIGIBLE, SCORE, cutoff=100, treated="below")
        assert "at_cutoff='untreated'" in doubts(call, -ELIGIBLE, SCORE, cutoff=100)
        assert not doubts(call, (SCORE >= 100) + NOISE, SCORE, cutoff=100)
    options = {"cutoff": 100, "treated": "below", "window": 3} | FEW
    assert "at_cutoff" in doubts(pp.rd_randomization, ELIGIBLE, SCORE, **options)
    assert not pp.rd(NOISE, np.append(X[1:], 0), treated="below").warnings
    with pytest.raises(pp.InputError, match="at_cutoff='left' is not known"):
        pp.rd(ELIGIBLE, SCORE, cutoff=100, at_cutoff="left")
    with pytest.raises(pp.InputError, match="no observations above"):
        pp.rd(ELIGIBLE, SCORE, **RULE | {"cutoff": 200})


@pytest.mark.parametrize("support", [(60, 140), (None, 130), np.array([70, np.inf])])
def test_a_support_is_the_same_as_leaving_the_rest_out(support):
    y = np.where(Z > 2, np.nan, ELIGIBLE)
    inside = np.clip(SCORE, *support) == SCORE
    found, expected = (
        pp.rd(y, SCORE, support=support, **RULE),
        pp.rd(y[inside], SCORE[inside], **RULE),
    )
    assert found.corrected == expected.corrected and found.n_dropped == expected.n_dropped
    assert found.n_outside == np.sum(~inside) and f"{found.n_outside:,} observations" in repr(found)
    table = pp.rd_diagnostics(y, SCORE, support=support, **RULE, rng=0, progress=False).table
    assert table["n"].max() == inside.sum()


def test_a_support_in_dates_and_in_single_precision():
    days = pd.Timestamp("2010-01-01") + pd.to_timedelta(SCORE - 100, "D")
    found = pp.rd(NOISE, days, cutoff="2010-01-01", support=("2009-12-01", None))
    assert found.reach[0] >= found.support[0] == pd.Timestamp("2009-12-01")
    for x in (np.where(Z > 0, SCORE / 100, X + 1), SCORE / 100):
        counts = [pp.rd(NOISE, v, cutoff=1, support=(0.7, 1.6)).n for v in (x, x.astype("f4"))]
        assert counts[0] == counts[1]


@pytest.mark.parametrize(
    ("support", "message"),
    [(0.5, "pair"), ((1, -1), "lower end first"), ((0.2, 0.5), "hold the cutoff"), ("ab", "pair")],
)
def test_a_bad_support_is_refused(support, message):
    with pytest.raises(pp.InputError, match=message):
        pp.rd(NOISE, X, support=support)


def test_a_second_threshold_is_warned_of_and_the_remedy_works():
    rng = np.random.default_rng(0)
    x = np.round(rng.normal(0.14, 0.05, 100_000), 3)
    y = 0.1 * x - 0.02 * (x >= 0.08) - 0.02 * (x >= 0.15) + 0.03 * rng.normal(size=len(x))
    options = {"cutoff": 0.08, "bandwidth": 0.065, "kernel": "uniform"}
    ends = re.search(r"support=\((\S+), (\S+)\)", doubts(pp.rd, y, x, **options)).groups()
    found = pp.rd(y, x, support=tuple(map(float, ends)), **options)
    assert found.reach[1] < 0.15 and abs(found.corrected_estimate + 0.02) < 3 * found.standard_error


def test_the_warning_of_mass_points_reads_only_the_window():
    x = np.floor(40 * X) + 0.5
    near = np.abs(x) < 13
    everything = doubts(pp.rd, NOISE, x, bandwidth=6.24)
    assert "Few distinct" in everything
    assert everything == doubts(pp.rd, NOISE[near], x[near], bandwidth=6.24)


@pytest.mark.parametrize(
    "call",
    [
        pp.rd,
        lambda y, x: pp.rd(y, x, donut=0.02, weights=np.abs(Z), clusters=np.arange(5000) % 70),
        lambda y, x: pp.rd_groups(y, x, Z > 0),
        lambda y, x: pp.rd_cutoffs(y, x + (Z > 0), 1 * (Z > 0)),
        lambda y, x: pp.rd_permutation_test(y, x, **FEW),
        lambda y, x: pp.rd_randomization(y, x, window=0.1, **FEW),
    ],
)
def test_differential_attrition_is_said_and_other_gaps_are_not(call):
    assert "from 0% to" in doubts(call, np.where((X >= 0) & (NOISE < -0.2), np.nan, NOISE), X)
    assert "attrition" not in doubts(call, np.where(SCORE < 60 + 30 * X, np.nan, NOISE), X)


def test_attrition_names_a_covariate_and_ignores_zero_weights():
    is_lost = (X >= 0) & (SCORE < 80)
    assert "lack age" in doubts(pp.rd, NOISE, X, covariates={"age": np.where(is_lost, np.nan, Z)})
    assert not pp.rd(NOISE, X, weights=1.0 - is_lost).warnings


def test_clusters_that_are_too_fine_do_not_hide_repeated_units():
    x, unit = X[:500].repeat(4), np.arange(2000) // 4
    y = x + Z[:500].repeat(4) + NOISE[:2000]
    for clusters in (None, np.arange(2000), np.arange(2000) // 2):
        assert "cluster on x" in doubts(pp.rd, y, x, clusters=clusters)
    assert "cluster on x" in doubts(pp.local_regression, y, x, at=0, clusters=np.arange(2000))
    for clusters in (x, unit, unit % 100, [np.arange(2000) % 50, unit]):
        assert not pp.rd(y, x, clusters=clusters).warnings


DAYS = pd.date_range("2012-01-01", periods=2900)


@pytest.mark.parametrize(
    ("x", "form"),
    [
        (DAYS.strftime("%Y%m%d").astype(int), "YYYYMMDD"),
        (DAYS.strftime("%y%m%d").astype(int), "YYMMDD"),
        (DAYS.strftime("%Y%m").astype(float), "YYYYMM"),
        (DAYS.strftime("%G%V").astype(int), "YYYYWW"),
        (10 * DAYS.year + DAYS.quarter, "YYYYQ"),
        ((DAYS.year + DAYS.month / 100).astype("f4"), "YYYY.MM"),
    ],
)
def test_dates_stored_as_numbers_are_said(x, form):
    y, middle = NOISE[:2900], float(x[1500])
    assert f"as {form}," in doubts(pp.rd, y, x, cutoff=middle)
    assert f"as {form}," in doubts(pp.local_regression, y, x, at=middle, bandwidth=np.ptp(x))
    assert f"as {form}," in doubts(pp.rd_permutation_test, y, x, cutoff=middle, **FEW)


@pytest.mark.parametrize(
    "x",
    [
        SCORE + 1900,
        201_800 + SCORE,
        20_190_101 + SCORE % 31,
        2000 + SCORE / 12,
        19_000 + 100 * SCORE,
    ],
)
def test_other_numbers_are_not_taken_for_dates(x):
    assert "like dates" not in doubts(pp.rd, NOISE, x, cutoff=float(np.median(x)))


@pytest.mark.parametrize("unit", [0.1, 1 / 3, 0.07])
@pytest.mark.parametrize("offset", [0, 300])
def test_single_precision_keeps_the_ties_of_an_exact_test(unit, offset):
    whole, x = np.array([1, 2, 3, 4, 5, 3, 4, 5, 6, 2]), np.r_[-5:0, 1:6]
    sums = np.array([sum(each) for each in itertools.combinations(whole, 5)])
    expected = np.mean(np.abs(2 * sums - 35) >= abs(2 * whole[5:].sum() - 35))
    single = ((whole + offset) * unit).astype("f4")
    for y in (single, single.astype(float), [float(f"{value:.8g}") for value in single]):
        with collect_warnings():
            assert pp.rd_randomization(y, x, window=9).pvalue == pytest.approx(expected)
    for form in (np.asarray, pd.DataFrame):
        samples = form(single[:5]), form(single[5:])
        found = pp.permutation_test(*samples, lambda s: np.mean(np.asarray(s)), studentize=False)
        assert found.pvalue == pytest.approx(expected)


def test_a_window_given_by_its_ends():
    x = SCORE // 4
    with pytest.warns(pp.InferenceWarning, match=r"window=\(1.5, 1.5\)"):
        pp.rd_randomization(NOISE, x, cutoff=25.5, window=(24, 27), **FEW)
    with pytest.raises(pp.InputError, match=r"window=\(0.1, 0.2\)"):
        pp.rd_randomization(NOISE, X, window=(-0.1, 0.2), **FEW)
    assert not pp.rd_randomization(NOISE, x, cutoff=25.5, window=(1.5, 2.5), **FEW).warnings


def test_gaps_at_random_in_a_covariate_do_not_hide_or_take_the_blame_for_attrition():
    y = np.where((X >= 0) & (SCORE < 50), np.nan, NOISE)
    for share in (0.0, 0.7):
        covariates = {"w": np.where(share > Z, np.nan, Z)}
        assert "lack y." in doubts(pp.rd, y, X, covariates=covariates)
    with pytest.raises(pp.InputError, match="above the cutoff has a missing value"):
        pp.rd(np.where(X >= 0, np.nan, NOISE), X)


def test_the_density_test_finds_sorting_onto_an_eligible_cutoff():
    x = np.where((SCORE > 100) & (SCORE < 104) & (NOISE > 0), 100, SCORE)
    with collect_warnings():
        found, between = pp.density_test(x, **RULE, **FEW), pp.density_test(x, cutoff=100.5, **FEW)
    assert found.estimate == between.estimate < 0
