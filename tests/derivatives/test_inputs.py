import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.studies.derivative_study import TobitDesign

Y, X = TobitDesign(1, 300).draw(np.random.default_rng(0))
FEW = {"n_resamples": 199, "rng": 0}


def test_tables_orders_and_units():
    base, table = (
        pp.average_derivative(Y, X, **FEW),
        pd.DataFrame({"y": Y, "a": X[:, 0], "b": X[:, 1]}),
    )
    holed = pd.concat([table[::-1], table[:1] * np.nan], ignore_index=True)
    for other in (
        pp.average_derivative("y", ["a", "b"], data=holed, **FEW),
        pp.average_derivative("y", ["a", "b"], data=pl.DataFrame(table), **FEW),
        pp.average_derivative(list(Y), X.tolist(), **FEW),
        pp.average_derivative(Y, [X[:, 0], X[:, 1]], **FEW),
        pickle.loads(pickle.dumps(pp.average_derivative(Y, table[["a", "b"]], **FEW))),
    ):
        assert_allclose(other.confidence_interval, base.confidence_interval, rtol=1e-9)
    moved = pp.average_derivative(Y + 1e6, X * [1e-8, 1e3] + [0, 1.7e9], **FEW)
    assert_allclose(moved.estimate * 1e-5 * [1e-8, 1e3], base.estimate, rtol=1e-6)
    assert_allclose(moved.wald_test().statistic, base.wald_test().statistic, rtol=1e-6)


@pytest.mark.parametrize("n_resamples", [None, 199])
def test_what_a_result_offers(n_resamples):
    found = pp.average_derivative(Y, X, bandwidth=0.5, n_resamples=n_resamples, rng=0)
    second = found.linear_combination({"x2": -2})
    assert_allclose(second.confidence_interval[0], -2 * found.confidence_interval[1][1])
    gap, test = found.linear_combination([1, -1]), found.wald_test([1, -1])
    assert_allclose(test.statistic, (gap.estimate / gap.standard_error) ** 2)
    (low,), (high,) = found.index_coefficients().confidence_interval
    if n_resamples is None:
        assert_allclose([found.wald_test([-end, 1]).pvalue for end in (low, high)], 0.05)
    for result in (found, gap, test, found.index_coefficients()):
        assert (
            result.plot().has_data() and "p-value" in pp.table(result) and "p-value" in repr(result)
        )
    assert found.plot_bandwidths(bandwidths=[1e-6, 0.3, 0.6]).has_data()
    with pytest.raises(pp.InputError, match="follows from the others"):
        found.wald_test([[1, 1], [2, 2]])


def test_a_ratio_to_no_effect_is_unbounded():
    found = pp.average_derivative(X[:, 1] + np.random.default_rng(1).normal(size=300), X, **FEW)
    with pytest.warns(pp.InferenceWarning, match="no bounds"):
        assert np.isinf(found.index_coefficients().confidence_interval).all()


@pytest.mark.parametrize(
    "options",
    [{"variance": "pss"}, {"variance": "pss", "n_resamples": None}, {"variance": "rescaled"}],
)
def test_invalid_combinations_warn(options):
    with pytest.warns(pp.InferenceWarning, match="not valid at small bandwidths"):
        pp.average_derivative(Y, X, **FEW | options)


@pytest.mark.parametrize(
    "options",
    [
        {"variance": "pss", "rescale_bootstrap": True},
        {"variance": "rescaled", "subsample_size": 100},
        {"variance": "rescaled", "n_resamples": None},
        {"bias_correction": True, "kernel_order": 4},
        *({"bandwidth": rule, "kernel_order": 6} for rule in ("mse", "nr", "ccj")),
    ],
)
def test_valid_combinations_answer_quietly(options):
    found = pp.average_derivative(Y, X, **FEW | options)
    assert (abs(found.estimate - TobitDesign(1).truth) < 4 * found.standard_error).all()


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.c_[X, np.ones(300)], {}, "x3 is constant"),
        (np.c_[X, Y > 0], {}, "x3 is discrete"),
        (np.c_[X, X.sum(axis=1)], {}, "collinear"),
        (X, {"bandwidth": 1e-5}, "variance is not positive"),
        (X, {"kernel_order": 3}, "2, 4 or 6"),
        (X, {"subsample_size": 301}, "subsample_size"),
        (X, {"rescale_bootstrap": True}, "variance='pss'"),
        (X.T, {}, "same length"),
    ],
)
def test_refusals(x, options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.average_derivative(Y, x, **options)


def test_a_robust_variance_that_is_not_positive_is_replaced_openly():
    x = np.arange(60.0)  # on a grid, each row's two neighbours cancel
    y = np.where(x % 2, 1.0, -1.0) * np.sin(np.pi * x / 59)
    options = {"bandwidth": 0.6, "scale": False, "n_resamples": None}
    with pytest.warns(pp.InferenceWarning, match="not positive definite"):
        found = pp.average_derivative(y, x, **options)
    with pytest.warns(pp.InferenceWarning):
        assert found.covariance == pp.average_derivative(y, x, variance="pss", **options).covariance


@pytest.mark.parametrize(("n", "message"), [(200_000, "limit of 100,000"), (99_000, "resamples")])
def test_too_much_work_is_refused(n, message):
    with pytest.raises(pp.InputError, match=message):
        pp.average_derivative(*TobitDesign(1, n).draw(np.random.default_rng(0)))


def test_no_square_matrix_is_formed():
    y, x = TobitDesign(1, 8000).draw(np.random.default_rng(0))
    tracemalloc.start()
    pp.average_derivative(y, x, bandwidth=0.2, n_resamples=49, progress=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 80e6  # one n by n matrix is 512 MB
