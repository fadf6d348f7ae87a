"""Published values, enumeration, and sets against the tests that they invert."""

import itertools
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import prepivot as pp
from prepivot.permutation.labels import Permutations

TAILS = [{}, {"two_sided": "equal-tailed"}, {"alternative": "less"}, {"alternative": "greater"}]


def mean(sample):
    return sample.mean(), sample.var(ddof=1) / len(sample)


@pytest.mark.parametrize(
    ("name", "h", "estimate", "error", "normal", "printed"),
    [
        ("lee", 13.44, 5.615198, 1.505091, 0.0002, 0.0),
        ("lee", 29.3903, 6.681289, 1.116548, 0.0, 0.0),
        ("head_start", 6.951, -3.692884, 1.360612, 0.0066, 0.068),
        ("head_start", 17.0846, -2.448023, 1.165312, 0.0357, 0.075),
    ],
)
def test_table_2(request, name, h, estimate, error, normal, printed):
    found = pp.rd_permutation_test(*request.getfixturevalue(name), bandwidth=h, rng=0)
    assert_allclose([found.estimate, found.standard_error], [estimate, error], rtol=0, atol=5e-7)
    assert round(found.normal_pvalue, 4) == normal
    assert abs(found.pvalue - printed) < 0.02 and found.pvalue > 0


@pytest.mark.parametrize("tails", TAILS)
@pytest.mark.parametrize("values", [np.arange(7.0) ** 1.5, np.array([0.0, 0, 0, 1, 1, 2, 2])])
def test_the_general_test_has_exactly_its_size(tails, values):
    tests = [
        pp.permutation_test(values[list(rows)], np.delete(values, rows), mean, **tails)
        for rows in itertools.combinations(range(7), 3)
    ]
    for alpha in (0.01, 0.05, 0.3):
        assert np.mean([test.test_function(alpha) for test in tests]) == pytest.approx(alpha)
        assert np.mean([test.test_function(alpha, randomized=False) for test in tests]) <= alpha
        assert np.mean([test.pvalue <= alpha for test in tests]) <= alpha


@pytest.mark.filterwarnings("ignore:.*too thin to fit")
@pytest.mark.parametrize("quantile", [None, 0.5])
@pytest.mark.parametrize("reach", [1.0, 0.75])
def test_the_rd_test_has_exactly_its_size_given_that_it_answers(quantile, reach):
    rng = np.random.default_rng(0)
    y, distance, chances = rng.normal(size=10), np.linspace(0.05, 0.9, 10), []
    for rows in itertools.combinations(range(10), 5):
        x = distance * np.where(np.isin(range(10), rows), 1, -1)
        try:
            options = {"bandwidth": reach, "degree": 1, "quantile": quantile}
            chances.append(pp.rd_permutation_test(y, x, **options).test_function(0.1))
        except pp.InputError:
            assert reach < 1
    assert np.mean(chances) == pytest.approx(0.1)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_pvalues_equal_scipys_by_enumeration(alternative):
    a, b = np.random.default_rng(0).normal(size=(2, 5))
    peer = stats.permutation_test(
        (a, b[:4]), lambda a, b: stats.ttest_ind(a, b, equal_var=False)[0], alternative=alternative
    )
    found = pp.permutation_test(a, b[:4], mean, alternative=alternative, two_sided="equal-tailed")
    assert found.exact and found.pvalue == pytest.approx(peer.pvalue)


def test_drawn_labels_are_uniform():
    (labels,) = Permutations(7, 3, 14_000, 0, may_list=False).labels(7, [slice(0, 14_000)])
    counts = np.unique(labels, axis=0, return_counts=True)[1]
    assert len(counts) == 35 and stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize("tails", TAILS)
@pytest.mark.parametrize("kind", ["mean", "ratio", "quantile", "density", "general", "shifted"])
def test_a_set_holds_what_its_test_keeps(curve, kind, tails):
    y, x = curve
    group, options = np.arange(len(x)) % 3 == 0, {"n_resamples": 399, "rng": 0} | tails

    def test(**more):
        given = options | more
        if kind == "ratio":
            return pp.compare_ratios(y, 2 + x, x, group, at=0.5, bandwidth=0.4, **given)
        if kind == "density":
            return pp.density_test(x, bandwidth=0.8, **given)
        if kind in ("general", "shifted"):
            shift = (lambda sample, delta: sample - delta) if kind == "shifted" else None
            return pp.permutation_test(y[:15], y[15:50], mean, transform=shift, **given)
        return pp.rd_permutation_test(
            y, x, bandwidth=0.6, quantile={"quantile": 0.5}.get(kind), **given
        )

    result = test()
    ((low, high),) = result.confidence_set(0.9)
    step = {"quantile": 0.3, "shifted": 0.05}.get(kind, 1e-5) * result.standard_error
    for end, outward in ((low, -1), (high, 1)):
        if np.isfinite(end) and end:
            move = outward * (0.05 * end if kind == "density" else step)
            assert test(null_value=end + move).pvalue <= 0.1 < test(null_value=end - move).pvalue
    assert np.isinf(high) == (tails.get("alternative") == "greater")


def test_a_set_from_too_few_permutations_is_the_whole_line():
    assert pp.permutation_test([1, 2], [3, 5, 6], mean).confidence_set() == [(-np.inf, np.inf)]


def test_memory_does_not_grow_with_rows_times_resamples(lee):
    pp.rd_permutation_test(*lee, n_resamples=9)
    tracemalloc.start()
    pp.rd_permutation_test(*lee, bandwidth=50, n_resamples=20_000, progress=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6  # the labels alone would be 98 MB
