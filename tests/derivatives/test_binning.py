"""Sums on a grid against the exact sums."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.core.errors import collect_warnings
from prepivot.core.streams import draw_counts
from prepivot.derivatives.moments import pair_moments
from prepivot.derivatives.pairs import Shape, sorted_pairs


@pytest.mark.parametrize(("d", "order"), [(1, 2), (1, 6), (2, 2), (2, 4), (3, 2)])
@pytest.mark.parametrize("edge", [False, True])
def test_a_fine_grid_gives_the_exact_moments(d, order, edge):
    rng = np.random.default_rng(d)
    x = rng.normal(size=(300, d))
    x[0] += 1e6
    shapes = (Shape(edge=edge), *[Shape()] * (d - 1))
    pairs = sorted_pairs(x[:, 0].clip(0, 3) + rng.normal(size=300), x, order, shapes=shapes)
    counts = draw_counts(300, 300, 3, rng)
    exact, binned = (pair_moments(replace(pairs, cells=c), 0.8, counts) for c in (0, 4))
    for name in ("theta", "sigma", "quadratic"):
        expected = getattr(exact, name)
        assert_allclose(getattr(binned, name), expected, atol=2e-4 * np.abs(expected).max())


def sample(kind, n=4000):
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(n, 2)), rng.normal(size=n)
    x = {
        "steps": (4 * x).round(),
        "edges": rng.exponential(size=(n, 2)),
        "tails": rng.standard_t(3, (n, 2)),
        "correlated": x @ [[1, 0.95], [0, 0.3]],
        "clumps": x + 50 * (rng.random((n, 1)) < 0.3),
        "one": x[:, :1],
    }.get(kind, x)
    y = np.maximum(x.sum(axis=1) + noise, 0)
    if kind == "far":
        x[:3] = 99_999
    return (np.exp(y) if kind == "skewed" else y), x


def both_ways(y, x, **options):
    with collect_warnings():
        return [
            pp.average_derivative(y, x, n_resamples=199, rng=0, binning=allowed, **options)
            for allowed in (True, False)
        ]


def assert_agree(binned, exact):
    error = exact.standard_error
    assert binned.bandwidth == pytest.approx(exact.bandwidth, rel=2e-3)
    assert np.all(abs(binned.corrected_estimate - exact.corrected_estimate) < 0.005 * error)
    assert_allclose(binned.standard_error, error, rtol=0.003)
    gaps = np.subtract(binned.confidence_interval, exact.confidence_interval)
    assert np.all(abs(gaps) < 0.05 * error)  # 199 resamples leave an end a noise of 0.19 errors


@pytest.mark.parametrize(
    "kind", ["normal", "steps", "edges", "tails", "correlated", "clumps", "one", "far", "skewed"]
)
def test_the_default_call(kind):
    binned, exact = both_ways(*sample(kind))
    assert_agree(binned, exact)
    assert binned.binned and "binning=False" in str(binned)
    assert not exact.binned and "binning" not in str(exact)


@pytest.mark.parametrize(
    "options",
    [
        {"kernel_order": 4, "bandwidth": "ccj"},
        {"variance": "rescaled", "subsample_size": 800},
        {"variance": "pss", "rescale_bootstrap": True},
        {"bias_correction": True, "bandwidth": "nr"},
    ],
)
def test_the_options(options):
    binned, exact = both_ways(*sample("normal"), **options)
    assert binned.binned
    assert_agree(binned, exact)


@pytest.mark.parametrize("case", ["few rows", "four regressors", "narrow", "wide", "wild outcome"])
def test_where_a_grid_will_not_do_the_sums_are_exact(case):
    y, x = sample("normal", 2000 if case == "few rows" else 4000)
    if case == "four regressors":
        x = np.hstack([x, np.random.default_rng(1).normal(size=x.shape)])
    if case == "wild outcome":
        y[0], x[0] = 1e7, 6
    bandwidth = {"narrow": 0.004, "wide": 1e4}.get(case, 0.2)
    allowed, exact = both_ways(y, x, bandwidth=bandwidth)
    assert not allowed.binned
    assert np.array_equal(allowed.confidence_interval, exact.confidence_interval)


def test_row_order_and_units_do_not_matter():
    y, x = sample("normal")
    rows = np.random.default_rng(0).permutation(len(y))
    found, moved = (
        pp.average_derivative(*given, n_resamples=99, rng=0)
        for given in ((y, x), (1e-6 * y[rows] + 5, 1e3 * x[rows] + 1e8))
    )
    assert found.binned
    assert_allclose(moved.estimate * 1e15, found.estimate, rtol=1e-7)
    assert_allclose(np.multiply(moved.confidence_interval, 1e15), found.confidence_interval, 1e-5)
