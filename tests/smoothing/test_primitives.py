import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from prepivot.smoothing.covariates import factor_gram
from prepivot.smoothing.fits import read_out
from prepivot.smoothing.residuals import neighbour_residuals
from prepivot.smoothing.sample import sort_from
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


@pytest.mark.parametrize("degree", [3, 4, 6])
def test_a_fit_does_not_depend_on_where_its_arrays_lie_in_memory(degree):
    size, generator = degree + 1, np.random.default_rng(degree)
    z, y = generator.uniform(-1, 1, 200), generator.normal(size=200)
    powers = z ** np.arange(2 * size)[:, None]
    answers = set()
    for gap in range(40):
        memory = np.zeros(400)
        polynomials = memory[: size * size].reshape(size, size)
        m, t = memory[size * size + gap :][: 4 * size].reshape(2, 2 * size)
        m[:], t[:] = powers.sum(axis=1), powers @ y
        beta, constants = np.empty(size), np.empty(size)
        read_out(m, t, -1.0, 2.0, polynomials, beta, constants)
        answers.add((beta.tobytes(), constants.tobytes()))
    assert len(answers) == 1


def test_both_forms_of_the_cholesky_factor_leave_out_the_same_column():
    columns = np.random.default_rng(0).normal(size=(5, 40)) * np.c_[[1, 1e6, 1, 1e-6, 1]]
    columns[2] = columns[0] - 3e-6 * columns[1]
    gram, kept = columns @ columns.T, [0, 1, 3, 4]
    for form in (factor_gram.uncompiled, factor_gram.machine_code()):
        lower, inverse = np.zeros((2, 5, 5))
        form(gram, gram.diagonal().copy(), lower, inverse)
        assert np.flatnonzero(lower.diagonal()).tolist() == kept and not inverse[:, 2].any()
        assert_allclose((inverse @ gram @ inverse.T)[np.ix_(kept, kept)], np.eye(4), atol=1e-12)
