import numpy as np
import pytest

from prepivot.smoothing.quantiles import fit_quantile
from tests.direct import quantile_program


@pytest.mark.parametrize("kind", ["continuous", "tied", "duplicated", "binary", "zero weights"])
@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_fits_reach_the_optimum_of_linprog(kind, size):
    rng = np.random.default_rng(size)
    for n in rng.integers(15, 120, 25):
        x, w, tau = rng.uniform(-1, 1, n), rng.exponential(size=n), rng.uniform(0.05, 0.95)
        y = x + rng.standard_t(2, n)
        if kind == "tied":
            x, y, w, tau = (5 * x).round() / 5, y.round(), np.ones(n), 0.5
        elif kind == "duplicated":
            rows = rng.integers(n, size=n)
            x, y = x[rows], y[rows]
        elif kind == "binary":
            y = 1.0 * (y > 0)
        elif kind == "zero weights":
            w[::3] = 0
        design, beta = np.vander(x, size, increasing=True), rng.normal(size=size)
        assert fit_quantile(np.ascontiguousarray(design.T), y, w, tau, beta)
        r = y - design @ beta
        best = quantile_program(design, y, w, tau)[1]
        assert w @ (r * (tau - (r < 0))) == pytest.approx(best, rel=1e-9, abs=1e-9)


def test_a_singular_design_is_reported():
    assert not fit_quantile(np.ones((2, 9)), np.arange(9.0), np.ones(9), 0.5, np.zeros(2))
