"""The running-sum path equals the dense one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from tests import direct

pytestmark = pytest.mark.filterwarnings("ignore:.*(erratic|is even):prepivot.InferenceWarning")


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("kernel", direct.SHAPES)
def test_every_kernel_and_degree(curve, kernel, degree, ties):
    y, x = curve
    x = np.round(x * 64) / 64 if ties else x
    options = {"kernel": kernel, "degree": degree, "method": "ll"}
    found = pp.rd(y, x, bandwidth=0.375, **options)
    assert_allclose(direct.numbers(found), direct.jump(y, x, 0.375, **options), rtol=1e-8)
    for at in (-1.0, 0.31):
        found = pp.local_regression(y, x, at=at, bandwidth=0.375, **options)
        expected = direct.regression(y, x, at, 0.375, **options)
        assert_allclose(direct.numbers(found), expected, rtol=1e-8)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("kernel", direct.SHAPES)
def test_x_shifted_by_a_billion(curve, kernel, degree):
    y, x = curve
    kept = (x + 1e9) - 1e9
    options = {"kernel": kernel, "degree": degree, "method": "ll"}
    found = pp.rd(y, x + 1e9, cutoff=1e9, bandwidth=0.4, **options)
    assert_allclose(direct.numbers(found), direct.jump(y, kept, 0.4, **options), rtol=1e-8)
    found = pp.local_regression(y, x + 1e9, at=1e9 + 0.25, bandwidth=0.4, **options)
    expected = direct.regression(y, kept, 0.25, 0.4, **options)
    assert_allclose(direct.numbers(found), expected, rtol=1e-8)


@pytest.mark.parametrize("residuals", ["loo", "nn", "hc0", "hc1", "hc2", "hc3"])
@pytest.mark.parametrize("method", ["ll", "lq", "rbc", "conventional"])
@pytest.mark.parametrize(("derivative", "pilot"), [(0, None), (0, 0.55), (0, 0.2), (1, None)])
def test_every_method_residual_and_pilot(curve, method, residuals, derivative, pilot):
    pilot = None if method == "conventional" else pilot
    options = {"method": method, "residuals": residuals, "derivative": derivative}
    found = pp.rd(*curve, bandwidth=0.3, pilot_bandwidth=pilot, **options)
    expected = direct.jump(*curve, 0.3, pilot=pilot, degree=derivative + 1, **options)
    assert_allclose(direct.numbers(found), expected, rtol=1e-8)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_density_that_falls_a_hundredfold(degree):
    rng = np.random.default_rng(1)
    x = np.concatenate([rng.uniform(0, 0.1, 500), rng.uniform(0.1, 3.2, 130)])
    y = np.cos(x) + rng.normal(size=len(x))
    found = pp.local_regression(y, x, at=0, bandwidth=1, degree=degree, method="ll")
    assert_allclose(direct.numbers(found), direct.regression(y, x, 0, 1, degree=degree), rtol=1e-8)


def test_bandwidth_far_wider_than_the_data(curve):
    found = pp.rd(*curve, bandwidth=500.0, method="lq")
    assert_allclose(direct.numbers(found), direct.jump(*curve, 500.0, method="lq"), rtol=1e-7)


def test_a_grid_equals_its_points(curve):
    points = np.linspace(-1, 1, 13)
    grid = pp.local_regression(*curve, at=points, bandwidth=0.3)
    single = [direct.numbers(pp.local_regression(*curve, at=at, bandwidth=0.3)) for at in points]
    assert_allclose(direct.numbers(grid).reshape(3, -1).T, single, rtol=1e-9)


def test_auto_takes_the_smaller_weights(curve):
    y, x = curve
    points = -1 + 0.3 * np.linspace(0, 0.5, 26)
    found = pp.local_regression(y, x, at=points, bandwidth=0.3)
    assert set(found.method) == {"ll", "lq"}
    for at, method in zip(points, found.method, strict=True):
        size = {
            each: np.linalg.norm(direct.limit(y, x, at, 0.3, method=each, residuals="hc0")[1])
            for each in ("ll", "lq")
        }
        assert method == min(size, key=size.get)


def test_an_isolated_row_keeps_its_noise():
    x = np.concatenate([np.linspace(0, 0.5, 40), [0.97, 1.9]])
    y = np.random.default_rng(2).normal(size=len(x))
    w, c, e = direct.limit(y, x, 0.0, 1.0)
    e[-1] = direct.neighbour_residuals(x, y)[-1]  # one neighbour cannot fit a line
    found = pp.local_regression(y, x, at=0, bandwidth=1, method="ll")
    assert c[-1] != 0
    assert_allclose(direct.numbers(found), [w @ y, c @ y, np.linalg.norm(c * e)], rtol=1e-8)
