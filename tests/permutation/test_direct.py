"""Each fast statistic against its direct version, on the same labels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import prepivot as pp
from prepivot.permutation.engine import invert_by_search
from prepivot.permutation.labels import Permutations
from tests.direct import coefficient_weights, kernel_weights, neighbour_residuals, quantile_program


def relabellings(result, count=12):
    problem = result._problem
    statistic = problem.statistic(problem.equality)
    permutations = Permutations(problem.n, problem.n_first, count, seed=1)
    (drawn,) = permutations.labels(len(statistic.labels), [slice(0, len(permutations))])
    batch = np.vstack([statistic.labels, drawn])
    return batch, np.transpose(statistic.evaluate(batch))


def sample(tied):
    rng = np.random.default_rng(0)
    x, d, noise = rng.uniform(-1, 1, 300), rng.normal(3, 1, 300), rng.normal(size=300)
    x = x.round(1) + 0.05 if tied else x
    return x**2 + noise, d, x, rng.random(300) < 0.4


def window(x, h, *columns):
    rows = np.flatnonzero(abs(x) < h)
    rows = rows[np.argsort(x[rows], kind="stable")]
    return [each[rows] for each in (x, *columns)]


def mean_fit(y, d, x, h, kernel, degree):
    w = coefficient_weights(x, 0, h, kernel, degree)[0]
    if d is None:
        return w @ y, np.sum((w * neighbour_residuals(x, y)) ** 2)
    ratio = (w @ y) / (w @ d)
    return ratio, np.sum((w * neighbour_residuals(x, y - ratio * d)) ** 2) / (w @ d) ** 2


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("case", ["means", "ratios", "rd"])
@pytest.mark.parametrize(("kernel", "degree"), [("triangular", 2), ("uniform", 0), ("biweight", 3)])
def test_means_and_ratios(tied, case, kernel, degree):
    y, d, x, group = sample(tied)
    options = {"bandwidth": 0.8, "kernel": kernel, "degree": degree, "n_resamples": 9}
    if case == "rd":
        result, x = pp.rd_permutation_test(y, x, **options), abs(x)
    elif case == "means":
        result = pp.compare_means(y, x, group, at=0, **options)
    else:
        result = pp.compare_ratios(y, d, x, group, at=0, **options)
    rows = np.flatnonzero(abs(x) < 0.8)
    rows = rows[np.lexsort((y[rows], *[d[rows]] * (case == "ratios"), x[rows]))]
    for labels, fast in zip(*relabellings(result), strict=True):
        one, two = (
            mean_fit(y[own], d[own] if case == "ratios" else None, x[own], 0.8, kernel, degree)
            for own in (rows[labels == 1], rows[labels == 0])
        )
        assert_allclose(fast, [one[0] - two[0], one[1] + two[1]], rtol=1e-7)


def quantile_fit(y, x, h, tau):
    k, design = kernel_weights(x, 0, h, "triangular"), np.vander(x, 3, increasing=True)
    beta, _ = quantile_program(design, y, k, tau)
    z = norm.ppf(tau)
    step = (1.96**2 * 1.5 * norm.pdf(z) ** 2 / (2 * z**2 + 1) * (k @ k) / k.sum() ** 2) ** (1 / 3)
    levels = np.clip([tau - step, tau + step], 0, 1)
    ends = np.quantile(y - design @ beta, levels, weights=k, method="inverted_cdf")
    w = coefficient_weights(x, 0, h, "triangular", 2)[0]
    return beta[0], tau * (1 - tau) * (w @ w) * (np.ptp(ends) / np.ptp(levels)) ** 2


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(("rd", "tau"), [(False, 0.5), (True, 0.3)])
def test_quantiles(tied, rd, tau):
    y, _, x, group = sample(tied)
    options = {"bandwidth": 0.8, "quantile": tau, "n_resamples": 9}
    if rd:
        result, x = pp.rd_permutation_test(y, x, **options), abs(x)
    else:
        result = pp.compare_quantiles(y, x, group, at=0, **options)
    rows = np.flatnonzero(abs(x) < 0.8)
    rows = rows[np.lexsort((y[rows], x[rows]))]
    for labels, fast in zip(*relabellings(result), strict=True):
        one, two = (
            quantile_fit(y[own], x[own], 0.8, tau) for own in (rows[labels == g] for g in (1, 0))
        )
        assert_allclose(fast, [one[0] - two[0], one[1] + two[1]], rtol=1e-6)


@pytest.mark.parametrize("tied", [False, True])
def test_density(tied):
    result = pp.density_test(sample(tied)[2], bandwidth=0.6, n_resamples=9, rng=0)
    x, first = result._problem.x, result._problem.first
    u = abs(x) / 0.6
    boundary = np.where(u < 1, (1 - u) * (12 - 60 * u + 60 * u**2), 0) / 0.6
    if tied:  # the quadratic fit to the six cells of a side, 0.1 wide
        cells = coefficient_weights(np.arange(6) / 10 + 0.05, 0, 0.6, "triangular", 2)[0] / 0.1
        boundary = np.append(cells, np.zeros(5))[(10 * abs(x)).astype(int)]
    assert_allclose(result.estimate, np.mean(np.where(x >= 0, boundary, -boundary)))
    reflected = np.where(first, x, -x)
    for labels, fast in zip(*relabellings(result), strict=True):
        signs = np.pad(2.0 * labels - 1, (0, len(x) - len(labels)))
        terms = signs * np.where((reflected >= 0), boundary, -boundary)
        assert_allclose(fast, [terms.mean(), terms.var() / len(x)], rtol=1e-9)


@pytest.mark.parametrize("noise", ["normal", "cauchy", "uneven", "clumps"])
@pytest.mark.parametrize("tau", [0.5, 0.04])
def test_quantiles_of_a_large_window(noise, tau):
    """These are found from guesses, which such noise makes good or poor."""
    rng = np.random.default_rng(0)
    x, e = rng.uniform(-1, 1, 1500), rng.normal(size=1500)
    y = {"normal": e, "cauchy": e / rng.normal(size=1500), "uneven": e * np.exp(3 * abs(x))}.get(
        noise, e + 40 * (x > 0)
    )
    result = pp.rd_permutation_test(y, x, quantile=tau, bandwidth=1, n_resamples=9)
    rows, y = np.argsort(abs(x)), result._problem.window.y
    for labels, fast in zip(*relabellings(result, count=3), strict=True):
        one, two = (
            quantile_fit(y[own], abs(x)[rows][own], 1, tau) for own in (labels == 1, labels == 0)
        )
        assert_allclose(fast, [one[0] - two[0], one[1] + two[1]], rtol=1e-6)


def test_among_equally_good_quantile_fits_the_start_has_no_say():
    rng = np.random.default_rng(0)
    x, y = rng.choice([-2.5, -1.5, -0.5, 0.5, 1.5, 2.5], 1200), rng.normal(size=1200)
    problem = pp.rd_permutation_test(y, x, quantile=0.5, bandwidth=3, n_resamples=9)._problem
    evaluate = problem.statistic(0.0).evaluate
    (batch,) = Permutations(1200, problem.n_first, 50, seed=1).labels(1200, [slice(0, 50)])
    outcome, unit, guess = evaluate.args
    from_afar = evaluate.func(outcome, unit, guess._replace(beta=guess.beta + 3), batch)
    assert_allclose(evaluate(batch), from_afar, rtol=1e-9)


def test_labels_are_dealt_by_splitmix():
    def direct(seed, n, ones):
        for i in range(n):
            z = (seed + (i + 1) * 0x9E3779B97F4A7C15) % 2**64
            z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
            z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
            yield (is_first := ((z ^ z >> 31) >> 12) * (n - i) < ones << 52)
            ones -= is_first

    parts = [slice(0, 19), slice(19, 37)]
    drawn = np.vstack(list(Permutations(90, 31, 37, seed=5).labels(90, parts)))
    seeds = np.random.PCG64(5).random_raw(37).tolist()
    assert drawn.tolist() == [list(direct(seed, 90, 31)) for seed in seeds]


def test_rounding_has_no_say_in_the_search_for_an_end():
    """The margin jumps, so a Newton step from one end of the bracket lands on the other."""

    def confidence_set(rounding):
        def full(t):
            return 0.2 if abs(t) < 2.1 else rounding - 0.2

        return invert_by_search(lambda t: 2 - abs(t), full)

    assert_allclose(confidence_set(1e-14), confidence_set(-1e-14), atol=1e-9)
