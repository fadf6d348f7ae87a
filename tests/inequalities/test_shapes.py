"""Convexity, and dominance with no regressor or at the second order, against direct versions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot as pp

FEW = {"n_resamples": 99, "rng": 0}


def sample(n=500):
    rng = np.random.default_rng(0)
    x, group = rng.uniform(-1, 1, n), rng.integers(2, size=n)
    return np.sin(3 * x) + (1 + group) * rng.normal(size=n), x, group, rng.uniform(0.5, 2, n)


def test_convexity_estimates_the_second_derivative_of_a_local_parabola():
    (y, x, _, weights), grid = sample(), np.linspace(-0.9, 0.9, 7)
    options = {"grid": grid, "bandwidth": 0.5, "weights": weights} | FEW
    roots = np.sqrt(weights * np.maximum(1 - ((x - grid[:, None]) / 0.5) ** 2, 0))
    expected = np.array([2 * np.polyfit(x, y, 2, w=root)[0] for root in roots])
    for direction, sign in (("concave", 1), ("convex", -1)):
        found = pp.convexity_test(y, x, direction=direction, **options)
        assert_allclose(found.estimate.ravel(), sign * expected)
        assert found.reject and direction in str(pp.table(found))


def test_the_default_finds_both_a_dent_and_a_slight_bend():
    rng = np.random.default_rng(0)
    x, noise = rng.uniform(-1, 1, 3000), rng.normal(size=3000)
    for curve in (2 * x**2 + np.exp(-12 * x**2), -0.3 * x**2):
        assert pp.convexity_test(curve + noise, x, **FEW).reject


def test_unequal_clusters_are_named():
    y, _, group, _ = sample()
    state = np.arange(500) % 25 + 25 * group
    with pytest.warns(pp.InferenceWarning, match="so unequal in size or weight"):
        pp.dominance_test(y, group, clusters=state, weights=1 + 9 * (state % 25 < 3), **FEW)


def test_convexity_ignores_lines_units_and_order():
    y, x, *_ = sample()
    y = y - 0.8 * np.sin(3 * x)
    first = pp.convexity_test(y, x, **FEW)
    second = pp.convexity_test(1e6 * (y + 7 * x)[::-1], 2000 + 50 * x[::-1], **FEW)
    assert second.statistic == pytest.approx(first.statistic) and first.pvalue == second.pvalue


@pytest.mark.filterwarnings("ignore:The estimate is the same in every resample")
@pytest.mark.parametrize("curve", [np.abs, np.exp, lambda x: 3 * x])
def test_a_convex_curve_without_noise_is_not_rejected(curve):
    x = np.random.default_rng(0).exponential(size=400) - 1
    assert not pp.convexity_test(curve(x.clip(max=2)), x.clip(max=2), **FEW).reject


@pytest.mark.parametrize("order", [1, 2])
def test_dominance_with_no_regressor_compares_the_empirical_distributions(order):
    (y, _, group, weights), cuts = sample(), np.array([-2.0, 0, 0.5, 3])
    found = pp.dominance_test(y, group=group, order=order, thresholds=cuts, weights=weights, **FEW)
    values = y <= cuts[:, None] if order == 1 else np.maximum(cuts[:, None] - y, 0)
    one, zero = (np.average(values, axis=1, weights=weights * (group == k)) for k in (1, 0))
    assert_allclose(found.estimate.ravel(), one - zero)
    assert pp.dominance_test(y, group, order=order, **FEW).reject


def test_the_second_order_given_x_is_a_local_fit_to_the_shortfall():
    y, x, group, _ = sample()
    options = {"thresholds": [0.5], "grid": [0.1], "bandwidth": 0.6, "kernel": "uniform"}
    found = pp.dominance_test(y, x, group, order=2, **options, **FEW)
    windows = [(group == k) & (np.abs(x - 0.1) < 0.6) for k in (1, 0)]
    one, zero = (np.polyfit(x[rows] - 0.1, np.maximum(0.5 - y[rows], 0), 1)[1] for rows in windows)
    assert found.estimate.item() == pytest.approx(one - zero)


def test_the_safer_of_two_like_lotteries_dominates_only_at_the_second_order():
    y, _, group, _ = sample(3000)
    first, second = (pp.dominance_test(y, group, groups=(0, 1), order=k, **FEW) for k in (1, 2))
    assert first.reject and not second.reject


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y, x, g: pp.convexity_test(y, np.column_stack([x, y])), "one regressor"),
        (lambda y, x, g: pp.convexity_test(y, g), "three"),
        (lambda y, x, g: pp.convexity_test(y, x, direction="increasing"), "convex"),
        (lambda y, x, g: pp.convexity_test(y, x, covariates=g), "has no argument covariates"),
        (lambda y, x, g: pp.dominance_test(y), "needs a group"),
        (lambda y, x, g: pp.dominance_test(y, g, order=3), "order"),
        (lambda y, x, g: pp.dominance_test(y, g, bandwidth=1), "there is none"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(pp.InputError, match=message):
        call(*sample()[:3])
