"""The pooled variance: against a direct version, where it applies, and its coverage."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import prepivot as pp
from prepivot.core.errors import collect_warnings
from tests.chance import margin

RNG = np.random.default_rng(0)
X = RNG.uniform(-1, 1, 3000)
Y = 1.0 * (RNG.random(3000) < 0.04)


def test_the_variance_equals_a_direct_version():
    terms = pp.rd(Y, X, bandwidth=0.3, residuals="loo")._effect().jumps.outcome.terms
    sides = [(np.abs(t.sample.x[t.rows]), t.weights, t.residuals) for t in terms]

    def fitted(slope, x, e):
        shape = np.exp(slope * x / x.max())
        return (e @ e + 0.25) * shape / shape.sum()

    def deviance(slope):
        fit = sum((e**2 + 0.25 / len(e)) @ np.log(fitted(slope, x, e)) for x, _, e in sides)
        return slope**2 / (2 * 2.5**2) - fit

    slope, variance = minimize_scalar(deviance, tol=1e-12).x, 0
    for (x, c, e), is_side in zip(sides, (X < 0, X >= 0), strict=True):
        trust = Y[is_side & (np.abs(X) <= x.max())].mean() * (c @ c) ** 2 / np.sum(c**4) / 30
        variance += trust * c**2 @ e**2 + (1 - trust) * c**2 @ fitted(slope, x, e)
    found = pp.rd(Y, X, bandwidth=0.3)
    assert_allclose(found.standard_error**2, variance, rtol=1e-6)
    assert found.pooled_variance and "pooled" in repr(found)


def test_the_coding_of_the_event_does_not_matter():
    found = pp.rd(Y, X)
    for scale, shift in ((100, 0), (-1, 1), (0.1, 7.3)):
        recoded = pp.rd(scale * Y + shift, X)
        assert_allclose(recoded.standard_error, abs(scale) * found.standard_error, rtol=1e-6)


@pytest.mark.parametrize(
    ("y", "options", "is_pooled"),
    [
        (Y * RNG.exponential(size=3000), {}, True),
        (RNG.poisson(0.05, 3000), {}, True),
        (Y, {"method": "honest"}, True),
        (Y, {"covariates": RNG.normal(size=3000), "clusters": np.arange(3000) % 90}, True),
        (Y, {"treatment": RNG.random(3000) < np.where(X < 0, 0.1, 0.9)}, True),
        (Y, {"residuals": "loo"}, False),
        (Y, {"method": "rbc"}, False),
        (RNG.random(3000) < 0.5, {"bandwidth": 0.9}, False),
        (np.maximum(RNG.normal(size=3000), 0), {}, False),
    ],
)
def test_where_it_applies(y, options, is_pooled):
    found = pp.rd(y, X, **options)
    assert found.pooled_variance == is_pooled
    if not (is_pooled or options.keys() & {"method", "residuals"}):
        assert found.corrected == pp.rd(y, X, residuals="loo", **options).corrected


def test_no_event_in_the_window():
    rng = np.random.default_rng(299)
    x = rng.uniform(-1, 1, 300)
    y = rng.random(300) < 0.02 + 0.03 * (x >= 0)
    for options in ({}, {"n_resamples": 9999, "rng": 0}):
        with pytest.warns(pp.InferenceWarning, match="too few events"):
            low, high = pp.rd(y, x, **options).confidence_interval
        assert low < -0.03 and high > 0.03
    with pytest.warns(pp.InferenceWarning, match="too few events"):
        assert pp.local_regression(y, x, at=0, bandwidth=0.05).standard_error[0] > 0.01


def test_an_unpooled_sandwich_says_that_it_rests_on_few_events():
    with pytest.warns(pp.InferenceWarning, match="default method and residuals"):
        pp.rd(Y[:800], X[:800], method="rdrobust", bandwidth=0.4)


def test_a_sharp_treatment_has_no_noise():
    with pytest.warns(pp.InferenceWarning, match="standard error is zero"):
        assert pp.rd(X >= 0, X, bandwidth=0.3).standard_error == 0


@pytest.mark.slow
@pytest.mark.parametrize("n", [300, 1000, 2000])
@pytest.mark.parametrize(
    "rates", [(0.01, 0.01), (0.05, 0.01), (0.02, 0.05), (0.01, 0.1), (0.1, 0.1)]
)
def test_coverage(n, rates):
    rng, covered = np.random.default_rng(0), []
    for _ in range(3000):
        x = rng.uniform(-1, 1, n)
        if (y := rng.random(n) < np.where(x < 0, *rates)).any():
            with collect_warnings():
                low, high = pp.rd(y, x).confidence_interval
            covered.append(low <= rates[1] - rates[0] <= high)
    assert 0.93 <= np.mean(covered) <= 0.98


@pytest.mark.slow
@pytest.mark.parametrize("design", ["clusters", "covariates", "weights", "counts", "peak", "lq"])
def test_coverage_in_other_designs(design):
    rng, runs, covered = np.random.default_rng(0), 1000, 0
    for _ in range(runs):
        x, z = rng.uniform(-1, 1, 1500), rng.random(1500)
        rate = np.where(x < 0, 0.05, 0.01) * (np.exp(-2 * np.abs(x)) if design == "peak" else 1)
        y = rng.poisson(rate) if design == "counts" else rng.random(1500) < 2 * z * rate
        options = {"covariates": {"covariates": z}, "lq": {"method": "lq"}}.get(design, {})
        if design == "weights":
            options = {"weights": rng.uniform(0.3, 2, 1500)}
        if design == "clusters":
            y, x, options = y.repeat(3), x.repeat(3), {"clusters": np.arange(4500) // 3}
        with collect_warnings():
            low, high = pp.rd(y, x, **options).confidence_interval
        covered += low <= -0.04 <= high
    assert abs(covered / runs - 0.95) < margin(0.95, runs)


@pytest.mark.slow
@pytest.mark.parametrize("is_binary", [True, False])
def test_a_tiny_group_does_not_drive_the_test_of_equal_effects(is_binary):
    rng, runs, rejected = np.random.default_rng(0), 600, 0
    group = np.repeat([1, 2, 3, 4], [3000, 3000, 3000, 80])
    for _ in range(runs):
        x = rng.uniform(-1, 1, len(group))
        y = rng.random(len(x)) < 0.5 + 0.4 * (x >= 0) if is_binary else rng.normal(size=len(x))
        with collect_warnings():
            rejected += pp.rd_groups(y, x, group, progress=False).pvalue <= 0.05
    assert rejected / runs < 0.05 + margin(0.05, runs)
