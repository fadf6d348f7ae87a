"""Effects by group and by cutoff."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import prepivot as pp
from prepivot.core.errors import collect_warnings
from prepivot.studies.peers import run_peer
from tests.chance import margin

RNG, N = np.random.default_rng(0), 4500
X, GROUP, SCHOOL = RNG.uniform(-1, 1, N), RNG.integers(3, size=N), RNG.integers(90, size=N)
TAKEN = (RNG.random(N) < np.where(X >= 0, 0.9, 0.1)).astype(float)
Y = np.sin(2 * X) + (1 + GROUP / 4) * TAKEN + (X >= 0) * RNG.normal(0, 0.3, 90)[SCHOOL]
Y += RNG.normal(0, 0.4, N)
MARK = np.array([10.0, 20.0, 35.0])[GROUP]
DESIGNS = {
    "sharp": {},
    "fuzzy": {"treatment": TAKEN},
    "covariates": {"covariates": RNG.normal(size=N), "weights": RNG.uniform(0.5, 2, N)},
    "clusters": {"clusters": SCHOOL},
    "honest": {"method": "honest", "donut": 0.02, "treated": "below"},
}


def numbers(found):
    ends = found.confidence_interval
    return [found.estimate, found.corrected_estimate, found.standard_error, *ends, found.pvalue]


def on(rows, options):
    return {name: value[rows] if np.ndim(value) else value for name, value in options.items()}


@pytest.mark.parametrize("design", DESIGNS)
def test_each_subset_is_what_rd_gives(design):
    options = DESIGNS[design]
    groups = pp.rd_groups(Y, X, GROUP, **options)
    cutoffs = pp.rd_cutoffs(Y, X + MARK, MARK, **options)
    assert list(groups.results) == [0, 1, 2] and list(cutoffs.results) == [10, 20, 35]
    for label, mark in enumerate(cutoffs.results):
        alone = pp.rd(Y[label == GROUP], X[label == GROUP], **on(label == GROUP, options))
        assert_allclose(numbers(groups.results[label]), numbers(alone), rtol=1e-9)
        assert_allclose(numbers(cutoffs.results[mark]), numbers(alone), rtol=1e-6)
        assert_allclose(groups.covariance[label, label], alone.standard_error**2)
    assert_allclose(numbers(cutoffs.pooled), numbers(pp.rd(Y, X, **options)), rtol=1e-6)
    assert_allclose(cutoffs.pvalue, groups.pvalue, rtol=1e-6)
    for found, count in ((groups, 3), (cutoffs, 5)):
        assert len(found.tidy()) == count and found.plot() and not found.warnings
        assert "Equal effects" in pp.table(found) and "Equal effects" in found._repr_html_()
        assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


@pytest.mark.parametrize("kernel", ["triangular", "uniform"])
def test_rdhte(kernel):
    found = pp.rd_groups(Y, X, GROUP, bandwidth=0.4, method="rbc", residuals="hc3", kernel=kernel)
    theirs = run_peer("rdhte", "rdhte", Y, X, covs_hte=pd.Categorical(GROUP), h=0.4, kernel=kernel)
    table = found.tidy()
    assert_allclose(table["estimate"], theirs.coef, rtol=1e-6)
    assert_allclose(table["corrected_estimate"], theirs.coef_bc, rtol=1e-6)
    assert_allclose(found.covariance, theirs.vcov, rtol=1e-6, atol=1e-12)
    differences = np.array([[1, -1, 0], [0, 1, -1]])
    gaps, covariance = differences @ theirs.coef_bc, differences @ theirs.vcov @ differences.T
    assert_allclose(found.pvalue, chi2.sf(gaps @ np.linalg.solve(covariance, gaps), 2), rtol=1e-6)
    assert_allclose(numbers(found.contrast(0, 1))[1:3], [gaps[0], covariance[0, 0] ** 0.5])


def test_rdmulti():
    found = pp.rd_cutoffs(Y, X + MARK, MARK, method="rbc", residuals="nn")
    theirs = run_peer("rdmulti", "rdmc", Y, X + MARK, MARK)
    table = found.tidy()
    assert list(table["term"]) == ["10", "20", "35", "average", "pooled"]
    assert_allclose(table["estimate"], np.ravel(theirs.Coefs), rtol=1e-6)
    assert_allclose(table["corrected_estimate"], np.ravel(theirs.B), rtol=1e-6)
    assert_allclose(table["standard_error"] ** 2, np.ravel(theirs.V), rtol=1e-6)
    assert_allclose(table[["low", "high"]].T, np.squeeze(theirs.CI), rtol=1e-6)
    assert_allclose(found.weights, np.ravel(theirs.W), rtol=1e-6)


def test_the_covariance_is_that_of_leaving_out_each_cluster():
    options = {"method": "conventional", "bandwidth": 0.5}

    def estimates(rows):
        return [pp.rd(Y[own], X[own], **options).estimate for own in rows & (np.c_[:3] == GROUP)]

    changes = np.array([estimates(school != SCHOOL) for school in range(90)]) - estimates(True)
    found = pp.rd_groups(Y, X, GROUP, clusters=SCHOOL, **options)
    assert_allclose(found.covariance, changes.T @ changes, rtol=1e-4)


@pytest.mark.parametrize("clusters", [SCHOOL, [SCHOOL, np.arange(N) % 61]])
def test_a_group_and_its_copy_are_perfectly_correlated(clusters):
    twice = np.tile(np.arange(N), 2)
    doubled = [each[twice] for each in clusters] if isinstance(clusters, list) else clusters[twice]
    copy = np.arange(2 * N) // N
    found = pp.rd_groups(Y[twice] * (1 + copy), X[twice], copy, clusters=doubled, bandwidth=0.5)
    assert_allclose(numbers(found.contrast(1, 0)), numbers(found.results[0]), rtol=1e-6)


def test_honest_biases_add():
    found = pp.rd_cutoffs(Y, X + MARK, MARK, method="honest", curvature=10)
    biases = np.array([result.max_bias for result in found.results.values()])
    assert_allclose(found.contrast(10, 35).max_bias, biases[0] + biases[2])
    assert_allclose(found.average.max_bias, found.weights @ biases)


def test_labels_and_order_do_not_matter():
    names, order = np.array(["z", "m", "a"])[GROUP], RNG.permutation(N)
    table = pl.DataFrame({"y": Y[order], "x": X[order], "g": names[order], "s": SCHOOL[order]})
    found = pp.rd_groups("y", "x", "g", data=table.lazy(), clusters="s")
    plain = pp.rd_groups(Y, X, GROUP, clusters=SCHOOL)
    assert list(found.results) == ["a", "m", "z"] and found.by == "g"
    assert_allclose(found.pvalue, plain.pvalue)
    assert_allclose(numbers(found.contrast("z", "a")), numbers(plain.contrast(0, 2)))


def test_missing_rows_are_counted_where_they_belong():
    labels = pd.Series(GROUP, dtype="Int64").mask(np.arange(N) < 7)
    y = np.where((np.arange(N) > 4000) & (GROUP == 1), np.nan, Y)
    found, lost = pp.rd_groups(y, X, labels), int(np.isnan(y).sum())
    assert (found.n_dropped, found.n) == (7 + lost, N - 7 - lost)
    assert [result.n_dropped for result in found.results.values()] == [0, lost, 0]
    with pytest.warns(pp.InferenceWarning, match="No complete row has the group 2"):
        assert list(pp.rd_groups(np.where(GROUP == 2, np.nan, Y), X, GROUP).results) == [0, 1]


def test_a_shared_doubt_is_raised_once():
    with pytest.warns(pp.InferenceWarning, match="group 0: Few.*Likewise for 1, 2") as caught:
        found = pp.rd_groups(Y, np.floor(8 * X), GROUP)
    assert len(caught) == len(found.warnings) == 1 and found.results[2].warnings


@pytest.mark.parametrize("kind", [np.float32, float])
def test_rows_at_a_decimal_cutoff_are_above_it(kind):
    steps, marks = np.floor(30 * X), np.array([0.7, 10.1, 20.3])[GROUP]
    x = np.round(marks + steps / 10, 1).astype(kind)
    found = pp.rd_cutoffs(Y, x, marks.astype(kind))
    whole = pp.rd_cutoffs(Y, steps + 100 * GROUP, 100 * GROUP)
    assert list(found.results) == [0.7, 10.1, 20.3]
    assert_allclose(numbers(found.average), numbers(whole.average), rtol=1e-6)
    assert_allclose(numbers(found.pooled), numbers(whole.pooled), rtol=1e-6)


@pytest.mark.parametrize("as_text", [False, True])
def test_cutoffs_may_be_dates(as_text):
    starts = pd.to_datetime(["2010-03-01", "2011-01-15", "2012-06-30"])
    days = np.floor(200 * X)
    dates, marks = starts[GROUP] + pd.to_timedelta(days, unit="D"), starts[GROUP]
    found = pp.rd_cutoffs(Y, dates, marks.strftime("%Y-%m-%d") if as_text else marks)
    plain = pp.rd_cutoffs(Y, days + 1000 * GROUP, 1000 * GROUP)
    assert list(found.results) == list(starts) and "days" in repr(found)
    assert_allclose(numbers(found.pooled), numbers(plain.pooled))
    assert_allclose(
        numbers(found.contrast("2010-03-01", starts[1])), numbers(plain.contrast(0, 1000))
    )
    assert_allclose(found.distances, days)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pp.rd_groups(Y, X, np.zeros(N)), "group must have from 2"),
        (lambda: pp.rd_groups(Y, X, X), "to 1,000 values"),
        (lambda: pp.rd_groups(Y, X, GROUP[1:]), "same length"),
        (lambda: pp.rd_groups(Y, X, X >= 0), r"group False .* no observations above"),
        (lambda: pp.rd_groups(Y, X, GROUP, kernel="gauss"), "kernel='gauss'"),
        (lambda: pp.rd_groups(Y, X, GROUP).contrast(0, 5), "has no value 5"),
        (lambda: pp.rd_groups(Y, X, GROUP).contrast(1, 1), "two different"),
        (lambda: pp.rd_cutoffs(Y, X, 0.0), "For one cutoff, use rd"),
        (lambda: pp.rd_cutoffs(Y, X, MARK), "cutoff 10 .* no observations above"),
        (lambda: pp.rd_cutoffs(Y, X, np.where(GROUP, np.inf, 0)), "infinite"),
        (lambda: pp.rd_cutoffs(Y, X, np.array(["a", "b", "c"])[GROUP]), "must hold numbers"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(pp.InputError, match=message):
        call()


def test_an_unknown_option_is_a_type_error():
    with pytest.raises(TypeError, match="rd_groups.*'bandwith'"):
        pp.rd_groups(Y, X, GROUP, bandwith=1)


@pytest.mark.slow
@pytest.mark.parametrize("clusters", ["none", "spanning", "few, spanning", "nested"])
def test_size_of_the_test_and_coverage_of_the_average(clusters):
    rng, runs, found = np.random.default_rng(0), 2000, []
    count = 30 if clusters.startswith("few") else 120
    for _ in range(runs):
        x, school = rng.uniform(-1, 1, 3000), rng.integers(count, size=3000)
        group = school % 3 if clusters == "nested" else rng.integers(3, size=3000)
        y, options = np.sin(2 * x) * (1 + group / 3) + (x >= 0) + rng.normal(0, 0.5, 3000), {}
        if clusters != "none":
            y += rng.normal(0, 0.3, (count, 2))[school, (x >= 0).astype(int)]
            options["clusters"] = school
        with collect_warnings():
            result = pp.rd_cutoffs(y, x + group, group, progress=False, **options)
        low, high = result.average.confidence_interval
        found.append([result.pvalue < 0.05, low <= 1 <= high])
    size, coverage = np.mean(found, axis=0)
    print(f"size {size:.4f}, coverage {coverage:.4f}")
    assert 0.035 <= size <= 0.065 and abs(coverage - 0.95) < margin(0.95, runs)
