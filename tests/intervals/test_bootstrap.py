import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import prepivot as pp
from prepivot.core.progress import batches
from prepivot.core.streams import draw_multipliers
from prepivot.intervals.prepivoting import wild_sums
from tests import direct


def gap(drawn, closed):
    ends = np.subtract(drawn.confidence_interval, closed.confidence_interval)
    return abs(ends).max() / np.max(closed.standard_error)


@pytest.mark.filterwarnings("ignore:.*cannot resolve")
def test_the_bootstrap_approaches_the_closed_form(lee):
    closed = pp.rd(*lee, bandwidth=13.44)
    gaps = [
        np.mean([gap(pp.rd(*lee, bandwidth=13.44, n_resamples=n, rng=s), closed) for s in range(5)])
        for n in (199, 1999, 49_999)
    ]
    assert gaps[0] > gaps[1] > gaps[2] and gaps[2] < 0.03


@pytest.mark.parametrize("multiplier", ["rademacher", "mammen", "normal"])
@pytest.mark.parametrize("method", ["ll", "lq", "rbc", "conventional"])
def test_each_method_and_multiplier(lee, method, multiplier):
    options = {"bandwidth": 13.44, "method": method}
    drawn = pp.rd(*lee, n_resamples=29_999, multiplier=multiplier, rng=0, **options)
    assert gap(drawn, pp.rd(*lee, **options)) < 0.15
    assert 0 < drawn.pvalue < 0.01


def test_equals_a_bootstrap_that_refits(curve):
    y, x = (each[np.argsort(curve[1])] for each in curve)
    w, c, e = direct.limit(y, x, -1.0, 0.3)
    fitted = np.array([direct.coefficient_weights(x, at, 0.3, "triangular", 1)[0] @ y for at in x])
    found = pp.local_regression(y, x, at=-1, bandwidth=0.3, n_resamples=499, rng=3, method="ll")
    signs = np.zeros((499, len(x)))
    signs[:, w != 0] = draw_multipliers(
        "rademacher", (499, (w != 0).sum()), np.random.default_rng(3)
    )
    ratio = found.bias_ratio[0]
    spread = np.linalg.norm(c * e) / np.linalg.norm(ratio * w * e)
    draws = (fitted + e * signs) @ w - w @ y
    expected = pp.prepivoted_interval(w @ y, draws, spread_ratio=spread, bias_ratio=ratio)
    assert_allclose(np.ravel(found.confidence_interval), expected.confidence_interval, rtol=1e-9)


def test_one_seed_gives_one_answer(curve):
    first, again, other = (pp.rd(*curve, n_resamples=999, rng=seed) for seed in (1, 1, 2))
    assert first.confidence_interval == again.confidence_interval != other.confidence_interval


def test_too_few_resamples_warn(curve):
    with pytest.warns(pp.InferenceWarning, match="999 resamples cannot resolve"):
        pp.rd(*curve, method="lq", n_resamples=999, rng=0)


@pytest.mark.parametrize("ratio", [1.0, 1.4, -2.0])
def test_general_recipe_on_normal_draws(ratio):
    draws = norm.ppf(np.arange(1, 20_000) / 20_000, loc=0.3, scale=0.5)
    low, high = pp.prepivoted_interval(2.0, draws, spread_ratio=1.2, bias_ratio=ratio)
    expected = norm.interval(0.95, loc=2 - ratio * 0.3, scale=1.2 * abs(ratio) * 0.5)
    assert_allclose([low, high], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("draws", "options"),
    [
        ([1.0, 1.0], {}),
        ([1, np.inf], {}),
        ([1, 2], {"spread_ratio": 0}),
        ([1, 2], {"bias_ratio": 0}),
    ],
)
def test_general_recipe_refuses(draws, options):
    with pytest.raises(pp.InputError):
        pp.prepivoted_interval(0.0, draws, **{"spread_ratio": 1} | options)


@pytest.mark.parametrize("kind", ["rademacher", "mammen", "normal"])
@pytest.mark.parametrize(("m", "count"), [(1, 70), (32, 9000), (1237, 7001), (140_000, 3)])
def test_wild_sums_are_products_with_the_multipliers(kind, m, count):
    scores, rng = np.random.default_rng(0).normal(size=m), np.random.default_rng(1)
    expected = [
        draw_multipliers(kind, (part.stop - part.start, m), rng) @ scores
        for part in batches(count, m, 1 << 17)
    ]
    found = wild_sums(scores, count, kind, np.random.default_rng(1), progress=False)
    assert np.allclose(found, np.concatenate(expected), rtol=0, atol=1e-9)
