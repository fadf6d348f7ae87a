"""The matrix products against double loops over a resample's rows."""

import itertools
import math

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.core.streams import draw_counts
from prepivot.derivatives.pairs import sorted_pairs
from prepivot.derivatives.variances import bootstrap_draws, estimate_with_variance

FACTORS = {2: [1], 4: [1.5, 0, -0.5], 6: [15 / 8, 0, -10 / 8, 0, 1 / 8]}


def moments(y, x, h, order):
    n, d = x.shape
    p, terms = Polynomial(FACTORS[order]), np.zeros((n, n, d))
    slope = p.deriv() - Polynomial([0, 1]) * p
    for i in range(n):
        u = (x[i] - x) / h
        bell = np.exp(-(u**2).sum(axis=1) / 2) / (2 * np.pi) ** (d / 2)
        for a in range(d):
            gradient = bell * slope(u[:, a]) * np.delete(p(u), a, axis=1).prod(axis=1)
            terms[i, :, a] = -gradient * (y[i] - y) / h ** (d + 1)
    theta = terms.sum(axis=(0, 1)) / (n * (n - 1))
    linear = 2 * (terms.sum(axis=1) / (n - 1) - theta)
    i, j = np.triu_indices(n, 1)
    w = terms[i, j] - (linear[i] + linear[j]) / 2 - theta
    return theta, linear.T @ linear / n, w.T @ w / len(w)


def direct(y, x, h, order, variance):
    (n, d), (theta, sigma, quadratic) = x.shape, moments(y, x, h, order)
    if variance == "rescaled":
        sigma = moments(y, x, 2 ** (1 / (d + 2)) * h, order)[1]
    return theta, sigma / n - (variance == "robust") * quadratic / math.comb(n, 2)


def sample(d, n=260):
    rng = np.random.default_rng(d)
    x = rng.normal(size=(n, d))
    x[5] = x[6]
    return np.tanh(x.sum(axis=1)) + rng.normal(size=n), x


@pytest.mark.parametrize("variance", ["pss", "robust", "rescaled"])
@pytest.mark.parametrize(("d", "order"), list(itertools.product([1, 2, 3], [2, 4, 6])))
def test_samples_and_resamples(variance, d, order):
    pairs, rng, h = sorted_pairs(*sample(d), order), np.random.default_rng(0), 0.15 * d
    for counts in (np.ones((260, 1)), draw_counts(260, 260, 2, rng), draw_counts(260, 150, 1, rng)):
        theta, covariance, fallback = estimate_with_variance(pairs, h, variance, counts)
        assert not fallback.any()
        for b, column in enumerate(counts.T):
            rows = np.repeat(np.arange(260), column.astype(int))
            expected = direct(pairs.y[rows], pairs.x.T[rows], h, order, variance)
            assert_allclose(theta[b], expected[0], rtol=1e-10)
            assert_allclose(covariance[b], expected[1], rtol=1e-10)


@pytest.mark.filterwarnings("ignore:variance='pss'")
@pytest.mark.parametrize("variance", ["pss", "robust", "rescaled"])
def test_the_public_call_in_the_units_of_the_data(variance):
    y, x = sample(2)
    x, options = x * [1, 3], {"bandwidth": 0.6, "variance": variance, "n_resamples": None}
    found = pp.average_derivative(y, x, scale=False, **options)
    expected = direct(y, x, 0.6, 2, variance)
    assert_allclose(found.estimate, expected[0], rtol=1e-10)
    assert_allclose(found.covariance, expected[1], rtol=1e-10)
    assert_allclose(
        found.confidence_interval[1], found.estimate + 1.959964 * found.standard_error, 1e-6
    )
    spreads = x.std(axis=0, ddof=1)
    scaled = direct(y, x / spreads, 0.6, 2, variance)[0] / spreads / spreads.prod()
    assert_allclose(pp.average_derivative(y, x, **options).estimate, scaled, rtol=1e-10)


@pytest.mark.parametrize(("size", "rescale"), [(260, False), (90, False), (260, True)])
def test_each_scheme_has_its_bandwidths_and_centre(size, rescale):
    pairs = sorted_pairs(*sample(2), 2)
    draws = bootstrap_draws(pairs, 0.4, "pss", size, 2, np.random.default_rng(0), rescale)
    counts = draw_counts(260, size, 3, np.random.default_rng(0))[:, 1].astype(int)
    resample = np.repeat(pairs.y, counts), np.repeat(pairs.x.T, counts, axis=0)
    h = 0.4 * (3 if rescale else 260 / size) ** 0.25
    centre = moments(pairs.y, pairs.x.T, h, 2)[0] * 259 / 260
    assert_allclose(draws.deviations[0], moments(*resample, h, 2)[0] - centre, rtol=1e-9)
    variance = direct(*resample, 0.4 if rescale else h, 2, "rescaled" if rescale else "pss")[1]
    assert_allclose(draws.covariances[0], variance, rtol=1e-10)


def test_the_bias_estimate_is_the_slope_of_the_estimate_in_the_bandwidth():
    y, x = sample(1)
    options = {"scale": False, "n_resamples": None}
    found = pp.average_derivative(y, x, bandwidth=0.5, bias_correction=True, **options)
    slope = (moments(y, x, 0.6001, 2)[0] - moments(y, x, 0.5999, 2)[0]) / 0.0002
    assert_allclose(found.estimate - found.corrected_estimate, 0.25 * slope / 1.2, rtol=1e-5)
