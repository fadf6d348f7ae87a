"""Clusters and weights in the permutation tests: enumeration, copies and direct fits."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from tests.direct import coefficient_weights, kernel_weights, quantile_program

FEW = {"n_resamples": 199, "rng": 0}


def mean(sample):
    return sample.mean(), sample.var(ddof=1) / len(sample)


def sample(n=600):
    rng = np.random.default_rng(0)
    x, school = rng.uniform(-1, 1, n), rng.integers(60, size=n)
    y = np.sin(2 * x) + rng.normal(size=60)[school] + rng.normal(size=n)
    return y, x, school, rng.integers(1, 4, size=n)


def rejection_rate(test, n_clusters, n_first, alpha=0.1):
    """Over every way to put whole clusters in the first sample."""
    chances = [
        test(np.isin(np.arange(n_clusters), first)).test_function(alpha)
        for first in itertools.combinations(range(n_clusters), n_first)
    ]
    return np.mean(chances)


@pytest.mark.filterwarnings("ignore:The estimate rests on")
def test_the_general_test_of_whole_clusters_has_exactly_its_size():
    unit = np.repeat(np.arange(7), [1, 2, 3, 4, 2, 5, 3])
    y = np.random.default_rng(0).normal(size=len(unit)) + unit**1.5

    def test(is_first):
        rows = is_first[unit]
        return pp.permutation_test(y[rows], y[~rows], mean, clusters=(unit[rows], unit[~rows]))

    assert rejection_rate(test, 7, 3) == pytest.approx(0.1)


@pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
def test_a_comparison_of_whole_clusters_has_exactly_its_size():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(8), [5, 6, 7, 8] * 2)
    x, y = rng.uniform(-1, 1, len(unit)), rng.normal(size=len(unit)) + unit
    options = {"at": 0, "bandwidth": 1.1, "degree": 1, "clusters": unit}
    rate = rejection_rate(lambda is_first: pp.compare_means(y, x, is_first[unit], **options), 8, 4)
    assert rate == pytest.approx(0.1)


@pytest.mark.parametrize("is_nested", [True, False])
def test_a_weighted_clustered_comparison_against_direct_fits(is_nested):
    y, x, school, weights = sample()
    group = school % 2 == 0 if is_nested else np.arange(len(y)) % 2 == 0
    options = {"at": 0.1, "bandwidth": 0.8, "degree": 1, "clusters": school, "weights": weights}
    found = pp.compare_means(y, x, group, **options, **FEW)
    estimate, scores = 0, np.zeros(60)
    for sign, rows in ((1, group), (-1, ~group)):
        fit = coefficient_weights(x[rows], 0.1, 0.8, "triangular", 1, weights[rows])
        mass = weights[rows] * kernel_weights(x[rows], 0.1, 0.8, "triangular")
        line = np.polyfit(x[rows], y[rows], 1, w=np.sqrt(mass))
        estimate += sign * fit[0] @ y[rows]
        residuals = y[rows] - np.polyval(line, x[rows])
        scores += sign * np.bincount(school[rows], fit[0] * residuals, 60)
    assert found.estimate == pytest.approx(estimate)
    assert 1 < found.standard_error / np.linalg.norm(scores) < 1.1  # ours allows for leverage
    assert ("permuted whole" in str(found)) == is_nested
    assert ("not exact" in " ".join(found.notes)) != is_nested


@pytest.mark.filterwarnings("ignore:.*do not look independent")
@pytest.mark.parametrize("name", ["means", "ratios", "rd"])
def test_whole_weights_estimate_what_copies_do(name):
    y, x, school, weights = sample()

    def estimate(rows, **options):
        options |= {"bandwidth": 0.8, "degree": 1, "n_resamples": 39}
        if name == "rd":
            return pp.rd_permutation_test(y[rows], x[rows], **options).estimate
        outcomes = (y[rows], 5 + np.cos(y[rows])) if name == "ratios" else (y[rows],)
        test = getattr(pp, f"compare_{name}")
        return test(*outcomes, x[rows], school[rows] % 2, at=0, **options).estimate

    copies = np.repeat(np.arange(len(y)), weights)
    expected = estimate(copies, clusters=copies)
    assert estimate(slice(None), weights=weights) == pytest.approx(expected, abs=1e-6)


def test_weighted_quantiles_against_linear_programs():
    y, x, school, weights = sample()
    options = {"at": 0, "bandwidth": 0.8, "degree": 1, "weights": weights}
    mass, design = weights * kernel_weights(x, 0, 0.8, "triangular"), np.vander(x, 2)
    odd, even = (quantile_program(design, y, mass * (school % 2 == k), 0.5)[0][1] for k in (1, 0))
    found = pp.compare_quantiles(y, x, school % 2, **options, **FEW)
    assert found.estimate == pytest.approx(odd - even, abs=1e-6)


@pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
@pytest.mark.parametrize("option", ["weights", "clusters"])
def test_tied_rows_in_any_order_give_one_answer(option):
    y, x, school, weights = sample()
    table = pd.DataFrame({"y": y.round(), "x": x.round(1), "weights": weights, "clusters": school})
    first, second = (
        pp.compare_quantiles(
            "y", "x", rows["clusters"] % 2, data=rows, at=0, **{option: option}, **FEW
        )
        for rows in (table, table[::-1])
    )
    assert first.estimate == pytest.approx(second.estimate) and first.pvalue == second.pvalue


@pytest.mark.parametrize("is_nested", [True, False])
def test_a_clustered_set_inverts_its_test(is_nested):
    y, x, school, _ = sample()
    group = school % 2 if is_nested else np.arange(len(y)) % 2
    options = {"at": 0, "bandwidth": 0.8, "clusters": school} | FEW
    ((low, high),) = pp.compare_means(y, x, group, **options).confidence_set(0.9)
    pvalues = [
        pp.compare_means(y, x, group, null_value=value, **options).pvalue
        for value in (low - 1e-4, low + 1e-4, high - 1e-4, high + 1e-4)
    ]
    assert [pvalue > 0.1 for pvalue in pvalues] == [False, True, True, False]


@pytest.mark.parametrize("test", ["rd_permutation_test", "density_test", "rd_randomization"])
def test_copies_within_a_cluster_add_no_evidence(test):
    y, x, *_ = sample(300)
    options = {"window" if test == "rd_randomization" else "bandwidth": 0.6}

    def pvalue(rows):
        variables = (x[rows],) if test == "density_test" else (y[rows], x[rows])
        return getattr(pp, test)(*variables, clusters=rows, **options, rng=0).pvalue

    assert_allclose(pvalue(np.repeat(np.arange(300), 4)), pvalue(np.arange(300)), atol=0.02)


def test_few_clusters_a_skewed_group_and_rare_events_are_named():
    y, x, school, _ = sample()
    with pytest.warns(pp.InferenceWarning, match="rests on 3 and 3 clusters"):
        pp.compare_means(y, x, school % 2, at=0, bandwidth=0.8, clusters=school % 6, **FEW)
    is_small = school < 12
    with pytest.warns(pp.InferenceWarning, match="skewed by a long tail"):
        pp.compare_means(
            np.where(is_small, np.exp(y), y / 4), x, is_small, at=0, bandwidth=0.6, **FEW
        )
    with pytest.warns(pp.InferenceWarning, match="rare event"):
        pp.rd_permutation_test(np.arange(600) % 60 == 0, x, bandwidth=0.5, **FEW)


def test_a_table_shows_the_sample_sizes():
    y, x, school, _ = sample()
    found = pp.compare_means(y, x, school < 20, at=0, bandwidth=0.5, **FEW)
    sizes = [str(np.sum((np.abs(x) < 0.5) & rows)) for rows in (school < 20, school >= 20)]
    assert all(size in str(pp.table(found)) for size in sizes)
