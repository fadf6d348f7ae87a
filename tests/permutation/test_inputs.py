import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import prepivot as pp

FEW = {"n_resamples": 199, "rng": 0}


def calls(y, x, group):
    return [
        pp.rd_permutation_test(y, x, **FEW),
        pp.rd_permutation_test(y, x, quantile=0.4, **FEW),
        pp.compare_means(y, x, group, at=x.mean(), **FEW),
        pp.compare_quantiles(y, x, group, at=x.mean(), **FEW),
        pp.compare_ratios(y, 3 + x / x.std(), x, group, at=x.mean(), **FEW),
        pp.density_test(x, **FEW),
    ]


def test_row_order_and_units_do_not_matter(curve):
    y, x = curve
    group, order = np.arange(len(x)) % 2, np.argsort(x)
    others = (calls(y[order], x[order], group[order]), calls(1e6 * y, 1e-8 * x, group))
    for results in zip(calls(y, x, group), *others, strict=True):
        assert len({result.pvalue for result in results}) == 1
        assert_allclose([result.statistic for result in results], results[0].statistic, rtol=1e-6)


def test_results_print_plot_and_pickle(curve):
    results = calls(*curve, np.arange(400) % 2)
    for result in results:
        assert "H0:" in repr(result) and result.plot().has_data()
        assert pickle.loads(pickle.dumps(result)).confidence_set() == result.confidence_set()
    assert "p-value" in pp.table(results)


def test_groups(curve):
    y, x = curve
    three = np.array(["a", "b", "c", "c"] * 100)
    with pytest.raises(pp.InputError, match="two groups, not 3.*groups="):
        pp.compare_means(y, x, three, at=0)
    with pytest.warns(pp.InferenceWarning, match="rougher"):  # the fits reach across the jump
        one, other = (
            pp.compare_means(y, x, three, at=0.5, groups=g, **FEW) for g in (("a", "c"), ("c", "a"))
        )
    assert one.estimate == pytest.approx(-other.estimate)
    with pytest.raises(pp.InputError, match="Group True has 0 observations"):
        pp.compare_means(y, x, x > 0.5, at=0, bandwidth=0.3)
    with pytest.raises(pp.InputError, match="denominator of zero"):
        pp.compare_ratios(y, 0 * y, x, three == "a", at=0, bandwidth=0.5)


@pytest.mark.parametrize("bandwidth", ["mse", 0.3])
def test_a_group_far_from_the_point_is_refused(curve, bandwidth):
    with pytest.raises(pp.InputError, match="Group True"):
        pp.compare_means(*curve, curve[1] > 0.5, at=-0.5, bandwidth=bandwidth)


def test_thin_permutations_are_counted(curve):
    y, x = curve
    group = np.isin(np.arange(400), np.argsort(abs(x))[:12:2])
    with pytest.warns(pp.InferenceWarning, match="too thin to fit"):
        found = pp.compare_means(y, x, group, at=0, bandwidth=0.6, **FEW)
    assert found.n_unusable + len(found.null_distribution) == 199 and found.n_unusable > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantile": 1.5}, "quantile"),
        ({"alternative": "larger"}, "alternative"),
        ({"cutoff": 4}, "cutoff"),
        ({"n_resamples": 1e12}, "n_resamples"),
        ({"bandwidth": 0.001}, "Widen"),
    ],
)
def test_bad_options(curve, options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.rd_permutation_test(*curve, **options)


def test_tables_as_samples(curve):
    table = pd.DataFrame({"y": curve[0], "x": curve[1]})
    table.loc[0, "y"] = np.nan
    found = pp.permutation_test(
        table[:40], table[40:90], lambda t: t["y"].corr(t["x"]), studentize=False, **FEW
    )
    assert found.n_dropped == 1
    assert found.estimate == pytest.approx(
        table[:40].corr().iloc[0, 1] - table[40:90].corr().iloc[0, 1]
    )
