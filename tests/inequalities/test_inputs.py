import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.inequalities.draws import Units

FEW = {"n_resamples": 39, "rng": 0}


def calls(y, x, group):
    kinds = ("mean", "rank", "distribution", "quantile", "spread")
    return [
        *(pp.monotonicity_test(y, x, of=of, **FEW) for of in kinds),
        pp.moment_inequality_test(y - np.median(y), x, **FEW),
        pp.dominance_test(y, x, group, **FEW),
        pp.polarization_test(y, x, group, **FEW),
    ]


def test_row_order_origin_and_units_do_not_matter(curve):
    y, x = curve
    group = np.arange(400) % 2
    others = (calls(y[::-1], x[::-1], group[::-1]), calls(1e-8 * y, 1e4 * x + 1.7e9, group))
    for results in zip(calls(y, x, group), *others, strict=True):
        assert len({result.pvalue for result in results}) == 1
        assert_allclose([result.statistic for result in results], results[0].statistic, rtol=1e-5)
        assert "H0:" in repr(results[0]) and results[0].plot().has_data()
        assert (
            pickle.loads(pickle.dumps(results[0])).sensitivity()["pvalue"].is_monotonic_increasing
        )


def test_the_estimate_is_in_the_units_of_the_data(curve):
    x = curve[1]
    assert_allclose(pp.monotonicity_test(3 * x, x, **FEW).estimate, -3)
    assert_allclose(pp.moment_inequality_test(np.full(400, -2.0), x, **FEW).estimate, -2)


@pytest.mark.parametrize("test", [pp.moment_inequality_test, pp.monotonicity_test])
def test_empty_windows(curve, test):
    with pytest.warns(pp.InferenceWarning, match="1 of 3 grid points"):
        found = test(*curve, grid=[-0.5, 0.5, 9], **FEW)
    assert np.isnan(found.estimate[0, 0]).tolist() == [False, False, True]
    assert found.pvalue == test(*curve, grid=[-0.5, 0.5], **FEW).pvalue
    with pytest.raises(pp.InputError, match="No grid point"):
        test(*curve, grid=[9], **FEW)


def test_degenerate_statistics(curve):
    y, x = curve
    slack = pp.moment_inequality_test(y - 50, x, **FEW)
    assert (slack.statistic, slack.pvalue, slack.contact_set.any()) == (0, 1, False)
    assert slack.critical_value > 0 and pp.moment_inequality_test(y + 50, x, **FEW).reject
    with pytest.warns(pp.InferenceWarning, match="same in every resample"):
        assert not pp.moment_inequality_test(0 * y, x, **FEW).reject
    with pytest.warns(pp.InferenceWarning, match="same in every resample"):
        assert not pp.monotonicity_test(0.1 * x, x, of="spread", **FEW).reject


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y, x: pp.dominance_test(y, x, np.ones(400)), "two groups, not 1"),
        (lambda y, x: pp.dominance_test(y, x, x > 0), "too few values of x in common"),
        (lambda y, x: pp.polarization_test(y, x, np.arange(400) % 3), "periods="),
        (
            lambda y, x: pp.polarization_test(y, x, np.arange(400) % 2, periods=(0, 7)),
            "no complete row",
        ),
        (lambda y, x: pp.auction_test(y, x, np.arange(400) // 2), "two different numbers"),
        (lambda y, x: pp.monotonicity_test(y, x, n_resample=9), "Did you mean 'n_resamples'"),
        (lambda y, x: pp.monotonicity_test(y, x, power=0.5), "power"),
        (lambda y, x: pp.monotonicity_test(y, x, weights=x), "weights"),
        (lambda y, x: pp.monotonicity_test(y, x, n_resamples=9e6), "past the limit"),
        (
            lambda y, x: pp.monotonicity_test(y, x, clusters=np.ones(400)),
            "only one observation or cluster",
        ),
    ],
)
def test_refusals(curve, call, message):
    with pytest.raises(pp.InputError, match=message):
        call(*curve)


def test_clusters_that_span_samples_stay_whole():
    counts = Units(100, np.arange(100.0) // 2, np.arange(100.0) % 2).counts(
        5, np.random.default_rng(0)
    )
    assert (counts[::2] == counts[1::2]).all()


def test_the_general_test_on_a_table(curve):
    table = pd.DataFrame({"y": curve[0], "year": np.arange(400) % 4 == 0, "w": 1 + curve[1] ** 2})
    table.loc[1, "y"] = np.nan

    def estimator(sample, w):
        assert sample["year"].sum() == 100
        return [np.average(sample["y"], weights=w) - 1]

    found = pp.inequality_test(estimator, table, weights="w", samples="year", **FEW)
    assert found.n_dropped == 1 and not found.reject


def test_a_region_warns_at_its_edge_and_when_empty():
    with pytest.warns(pp.InferenceWarning, match="edge"):
        region = pp.confidence_region(lambda b: float(b.sum() < 2), [[0, 0], [0, 1], [1, 1]])
    assert region.region.tolist() == [[0, 0], [0, 1]] and region.plot().has_data()
    with pytest.warns(pp.InferenceWarning, match="Every candidate"):
        assert "0 of 2" in repr(pp.confidence_region(lambda b: 0.01, [1, 2]))


@pytest.mark.parametrize("is_discrete", [False, True])
def test_a_test_over_pairs_of_points_prints(is_discrete):
    z, u = np.random.default_rng(0).normal(size=(2, 600))
    z = np.sign(z) if is_discrete else z
    low = np.floor(z + u)
    found = pp.interval_iv_test(z + 2 * u, low, low + 1, z, slope=1.0, **FEW)
    assert ("bandwidth" in repr(found)) != is_discrete and "H0:" in found._repr_html_()
