"""The estimators against double sums and linear programs, and the test against its formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.core.streams import draw_counts
from prepivot.inequalities import pair_sums, quantile_fits
from prepivot.inequalities.design import Design, Smoothing
from prepivot.inequalities.grid import Defaults
from prepivot.inequalities.sample import read_sample
from tests.direct import kernel_weights, quantile_program


def design_of(y, x, weights, grid, h):
    sample = read_sample(None, x, {"y": y}, weights=weights)
    return Design(sample, Smoothing(grid, h), Defaults(1, 0, 1))


@pytest.mark.parametrize("tied", [False, True])
def test_monotonicity_processes_equal_their_double_sums(tied):
    rng = np.random.default_rng(0)
    x, y = rng.random(150), rng.normal(size=150)
    x, y = (x.round(1), y.round()) if tied else (x, y)
    design = design_of(y, x, rng.exponential(size=150), [0.0, 0.43, 2.0], 0.35)
    x, y, cuts = design.x[:, 0].copy(), design.columns["y"], np.array([-1.0, 0.0, 0.7])
    mass = design.mass(design.units.counts(3, rng))
    given = (design.windows[0], x, y, mass)
    fast = [pair_sums.mean_process(*given), pair_sums.rank_process(*given)]
    fast = np.hstack([*fast, pair_sums.distribution_process(*given, cuts)])
    below = 1.0 * (y <= cuts[:, None])
    terms = [y - y[:, None], np.sign(y - y[:, None]), *(below[:, :, None] - below[:, None])]
    a = mass.T[:, None] * kernel_weights(x, design.grid, 0.35, "epanechnikov")
    slow = np.einsum("bgi,tij,bgj->btg", a, terms * np.sign(x[:, None] - x), a)
    assert_allclose(fast, slow, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("kind", ["continuous", "tied", "duplicated"])
@pytest.mark.parametrize(("d", "degree"), [(1, 1), (1, 2), (2, 1)])
def test_resampled_quantile_fits_reach_the_optimum(kind, d, degree):
    rng = np.random.default_rng(0)
    x, y = rng.uniform(-1, 1, (450, d)), rng.standard_t(3, 450)
    if kind == "tied":
        x, y = (4 * x).round() / 4, (3 * y).round()
    elif kind == "duplicated":
        x, y = np.tile(x[:150], (3, 1)), np.tile(y[:150], 3)
    design, taus = (
        design_of(y, x, rng.exponential(size=450), np.zeros((1, d)), 1.1),
        np.array([0.1, 0.5]),
    )
    (window,) = quantile_fits.QuantileFits(design, 0, design.columns["y"], taus, degree)._windows
    assert window.near.shape[1] < 450  # rows are merged
    weights = design.mass(design.units.counts(4, rng)).T[:, window.rows] * window.kernel
    z, scaled = window.table[:-1].T, window.table[-1]
    weights[-1] *= 1 + 9 * (scaled > 0)  # moves the fit past merged rows
    out = np.empty((4, *window.starts.shape))
    quantile_fits._refit(window.table, weights.copy(), taus, window.starts, window.near, out)
    for b, t in np.ndindex(4, 2):
        r = scaled - z @ out[b, t]
        best = quantile_program(z, scaled, weights[b], taus[t])[1]
        assert weights[b] @ (r * (taus[t] - (r < 0))) == pytest.approx(best, rel=1e-9)


def test_resampled_quantile_slopes_are_near_the_truth():
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 3, 20_000)
    design = design_of(x + x * rng.normal(size=len(x)), x, None, [2.0], 0.9)
    taus = np.array([0.16, 0.5, 0.84])  # the slope is 1 plus the normal quantile
    fits = quantile_fits.QuantileFits(design, 0, design.columns["y"], taus, 1)
    slopes = fits.evaluate(design.units.counts(200, rng), slope=True)[:, :, 0]
    assert_allclose(slopes.mean(axis=0), [0, 1, 2], atol=0.2)


@pytest.mark.parametrize(("power", "combine"), [(1, "max"), (2, "sum"), (1.5, "max")])
def test_the_test_equals_the_papers_formulas(power, combine):
    rng = np.random.default_rng(0)
    x, grid = np.sort(rng.random(300)), np.linspace(0.1, 0.9, 9)
    y = np.c_[0.4 - 3 * x**2, 2 * x - 1.3] + rng.normal(size=(300, 2))
    options = {"grid": grid, "power": power, "combine": combine, "n_resamples": 99}
    options["contact_rule"] = "two-sided"
    k = kernel_weights(x, grid[:, None], 0.15, "epanechnikov")
    counts = draw_counts(300, 300, 99, np.random.default_rng(1)).T[:, None]
    v, u = k @ y, k @ y / np.sqrt(k**2 @ y**2)
    s = (counts * k @ y - v) / np.sqrt(counts * k**2 @ y**2)
    c = 0.5 * np.log(np.log(300)) * np.quantile(s.max(axis=(1, 2)), 1 - 0.1 / np.log(300))

    def integrand(values):
        return getattr(np, combine)(np.maximum(values, 0) ** power, axis=-1)

    draws = np.zeros(99)
    for inside, outside in (([0], [1]), ([1], [0]), ([0, 1], [])):
        contact = (abs(u[:, inside]) <= c).all(axis=1) & (u[:, outside] < -c).all(axis=1)
        draws += integrand(s[:, contact][:, :, inside]).sum(axis=1) / 9

    def estimator(sample):
        own = kernel_weights(sample[:, 2], grid[:, None], 0.15, "epanechnikov")
        return (own @ sample[:, :2]).T[:, None], np.sqrt(own**2 @ sample[:, :2] ** 2).T[:, None]

    for found in (
        pp.moment_inequality_test(y, x, bandwidth=0.15, rng=1, **options),
        pp.inequality_test(estimator, np.c_[y, x], studentize=True, rng=1, **options),
    ):
        assert_allclose([found.statistic, found.threshold], [integrand(u).mean(), c])
        assert_allclose(found.null_distribution, draws, atol=1e-12)
        assert_allclose(found.critical_value, np.sort(draws)[-5])
        assert found.reject == (found.pvalue <= 0.05)
        assert found.sensitivity([0.5])["pvalue"][0] == found.pvalue


def test_the_auction_bounds_are_the_papers():
    rng = np.random.default_rng(0)
    sizes = rng.integers(2, 5, 200)
    auction = np.repeat(np.arange(200), sizes)
    x, bid = rng.random(200)[auction], 1 + rng.random(len(auction))
    k, options = kernel_weights(x, 0.5, 0.4, "epanechnikov"), {"grid": [0.5], "bandwidth": 0.4}
    two, three = (k * (sizes[auction] == size) for size in (2, 3))
    q2, q3 = (quantile_program(np.c_[k * 0 + 1, x - 0.5], bid, w, 0.3)[0][0] for w in (two, three))
    found = pp.auction_test(bid, x, auction, quantiles=[0.3], n_resamples=19, **options)
    assert_allclose(found.estimate.ravel(), [q2 - q3, bid[sizes[auction] < 4].min() - 2 * q2 + q3])
    g2, g3, half = (
        np.average(bid <= b, weights=w)
        for b, w in ((1.6, two), (1.6, three), ((1.6 + bid[sizes[auction] < 4].min()) / 2, two))
    )
    found = pp.auction_test(
        bid, x, auction, by="distribution", thresholds=[1.6], degree=0, **options
    )
    assert_allclose(found.estimate.ravel(), [g3 - g2, half - g3])
