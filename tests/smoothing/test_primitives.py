import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from prepivot.smoothing.neighbours import neighbour_residuals
from prepivot.smoothing.sorting import sort_from
from tests import direct


@given(st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=200))
def test_sort(values):
    x = np.array(values)
    ordered, order = sort_from(x, 0.0)
    assert_array_equal(ordered, np.sort(x))
    assert_array_equal(x[order], ordered)
    assert sorted(order) == list(range(len(x)))


@given(st.lists(st.integers(0, 60), min_size=2, max_size=80), st.sampled_from([1, 0.1, 1e-8]))
def test_neighbours_with_ties(values, unit):
    x = np.sort(values).astype(float)
    y = np.random.default_rng(0).normal(size=len(x))
    assert_allclose(neighbour_residuals(x * unit, y), direct.neighbour_residuals(x, y), atol=1e-12)


def test_neighbours_without_ties():
    x, y = np.random.default_rng(1).normal(size=(2, 1500))
    x.sort()
    assert_allclose(neighbour_residuals(x, y), direct.neighbour_residuals(x, y), atol=1e-12)
