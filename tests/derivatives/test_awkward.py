"""Steps, codes, edges and panels among the regressors. Coverage is in test_simulated.py."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot as pp

NORMAL = {"n_resamples": None, "progress": False}
PEAK = 1 / (2 * np.sqrt(np.pi))  # the mean density of a standard normal


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(("spread", "step"), [(5, 1), (0.25, 0.1), (12, 5)])
@pytest.mark.filterwarnings("ignore:x is discrete or heaped")
def test_a_regressor_in_steps(rng, spread, step, order):
    x = step * np.round(rng.normal(40, spread, 5000) / step)
    y = x + spread * rng.normal(size=5000)
    found = pp.average_derivative(y, x, kernel_order=order, **NORMAL)
    assert found.estimate == pytest.approx(PEAK / spread, rel=0.08)
    assert found.column_bandwidths >= 0.7 * step


def test_steps_in_one_column_leave_the_ratio_alone(rng):
    x = np.c_[rng.normal(40, 5, 4000).round(), rng.normal(0, 5, 4000)]
    found = pp.average_derivative(x @ [1, 2] + rng.normal(size=4000), x, **NORMAL)
    assert found.index_coefficients().estimate == pytest.approx(2, rel=0.08)
    assert "x1 is raised to the spacing" in repr(found)
    with pytest.warns(pp.InferenceWarning, match="x1 is raised to the spacing"):
        pp.average_derivative(x[:, 0], x, bandwidth=0.05, **NORMAL)


@pytest.mark.parametrize("code", [9999, -99, 1e12])
@pytest.mark.parametrize("scale", [True, False])
def test_a_code_is_named_and_changes_little(rng, code, scale):
    x = rng.normal(size=(1000, 2))
    y = x.sum(axis=1) + rng.normal(size=1000)
    plain = pp.average_derivative(y, x, scale=scale, **NORMAL)
    x[[17, 40], 1] = code
    with pytest.warns(pp.InferenceWarning, match="x2 is .* in 2 rows, first at position 17"):
        found = pp.average_derivative(y, x, scale=scale, **NORMAL)
    assert_allclose(found.estimate, plain.estimate, rtol=0.03)
    assert "position 17" in repr(found) and "position 17" in repr(found.wald_test())


def test_a_flat_stretch_at_an_edge_does_not_widen_the_bandwidth(rng):
    x, noise = rng.exponential(size=1000), rng.normal(size=1000)
    straight = pp.average_derivative(x + noise, x, **NORMAL)
    flat = pp.average_derivative(np.maximum(x, 0.4) + noise, x, **NORMAL)
    assert flat.bandwidth < 1.2 * straight.bandwidth


def test_the_kernel_for_an_edge_equals_its_double_sum(rng):
    x = np.c_[rng.exponential(size=300), rng.normal(size=300)]
    y = x.sum(axis=1) + rng.normal(size=300)
    found = pp.average_derivative(y, x, **NORMAL)
    h = found.column_bandwidths
    u, v = np.moveaxis((x[:, None] - x) / h, 2, 0)
    common = np.exp(-(u**2 + v**2) / 2) / (2 * np.pi * h.prod()) * (y[:, None] - y)
    slopes = np.array([u * (4 - u**2) / h[0], (2 - u**2) * v / h[1]])
    assert found.edges == ("x1",)
    assert_allclose(found.estimate, (slopes * common).sum(axis=(1, 2)) / (300 * 299))
    again = pp.average_derivative(y, x, bandwidth=found.bandwidth, edges=found.edges, **NORMAL)
    assert_allclose(again.confidence_interval, found.confidence_interval)
    plain = pp.average_derivative(y, x, bandwidth=found.bandwidth, **NORMAL)
    assert plain.edges == () and "see edges=" in repr(plain)
    with pytest.raises(pp.InputError, match="edges='x3' is not known"):
        pp.average_derivative(y, x, edges="x3")


@pytest.mark.parametrize("d", [1, 3])
def test_a_panel_is_named(rng, d):
    x = np.repeat(rng.normal(size=(150, d)), 4, axis=0)
    with pytest.warns(pp.InferenceWarning, match="do not look independent"):
        pp.average_derivative(x.sum(axis=1) + rng.normal(size=600), x, **NORMAL)


def test_a_corrected_estimate_is_the_one_that_is_shown(rng):
    x = rng.normal(size=(500, 2))
    y = x.sum(axis=1) + rng.normal(size=500)
    found = pp.average_derivative(y, x, bandwidth=0.6, bias_correction=True, **NORMAL)
    corrected = found.corrected_estimate
    assert_allclose(np.mean(found.confidence_interval, axis=0), corrected)
    for result, value in (
        (found, corrected[0]),
        (found.linear_combination([1, 1]), corrected.sum()),
    ):
        assert f"{value:.4g}" in repr(result) and f"{value:.4g}" in pp.table(result)
        assert f"{result.estimate[0]:.4g}" not in repr(result)
        assert result.plot().lines[-1].get_xdata()[0] == pytest.approx(value)
