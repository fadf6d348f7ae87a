"""What is chosen by default: fuzzy bandwidths, pilots across a hole, grids; and a kernel a side."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from tests import direct
from tests.direct import numbers
from tests.discontinuity.test_extensions import sample

Y, X, GIVEN = sample(2000)


@pytest.mark.parametrize("rule", ["mse", "mse-two", "coverage", "ik", "length"])
@pytest.mark.parametrize("features", [(), ("covariates", "clusters", "weights")])
@pytest.mark.parametrize("one_sided", [False, True])
def test_a_fuzzy_bandwidth_ignores_the_origin_and_the_coding(rule, features, one_sided):
    t = GIVEN["treatment"] * (X >= 0) if one_sided else GIVEN["treatment"]
    options = {name: GIVEN[name] for name in features} | {"bandwidth": rule}
    base = pp.rd(Y, X, treatment=t, **options)
    for y, treatment, factor in ((Y - 10, t, 1), (Y, 1 - t, -1), (3 * Y, 2 * t + 7, 1.5)):
        found = pp.rd(y, X, treatment=treatment, **options)
        assert_allclose(found.bandwidth, base.bandwidth, rtol=1e-8)
        assert_allclose(found.estimate, factor * base.estimate, rtol=1e-8)


def test_the_retirement_estimate_in_three_codings():
    table = pp.datasets.load("retirement")
    y, x, t = np.log(table["cn"]), table["elig_year"], table["retired"].astype(float)
    codings = ((1, y, t), (1, y - 10, t), (-1, y, 1 - t))
    assert np.ptp([sign * pp.rd(v, x, treatment=w).estimate for sign, v, w in codings]) < 1e-9


def test_a_donut_widens_a_selected_pilot():
    found = pp.rd(Y, X, donut=0.08)
    narrow = pp.rd(Y, X, donut=0.08, bandwidth=found.bandwidth)
    assert narrow.pilot_bandwidth == narrow.bandwidth and "Pilot bandwidth" in repr(found)
    assert found.standard_error < 1.05 * found.rbc.standard_error < narrow.standard_error / 1.2
    given = pp.rd(
        Y, X, donut=0.08, bandwidth=found.bandwidth, pilot_bandwidth=found.pilot_bandwidth
    )
    assert_allclose(numbers(found), numbers(given))
    whole = pp.rd(Y, X)
    assert whole.pilot_bandwidth == whole.bandwidth


@pytest.mark.parametrize("method", ["ll", "lq"])
def test_a_kernel_for_each_side(method):
    y, x, kernels = Y[:400], X[:400], ("uniform", "epanechnikov")
    left, right = (
        direct.regression(y[rows], x[rows], 0.0, 0.5, kernel=kernel, method=method)
        for rows, kernel in zip((x < 0, x >= 0), kernels, strict=True)
    )
    found = pp.rd(y, x, kernel=kernels, bandwidth=0.5, method=method)
    expected = [right[0] - left[0], right[1] - left[1], np.hypot(left[2], right[2])]
    assert_allclose(numbers(found), expected, rtol=1e-9)
    assert "Uniform kernel on the left and epanechnikov on the right" in repr(found)


@pytest.mark.parametrize("rule", ["mse", "mse-two", "ik", "length"])
def test_a_pair_of_kernels_mirrors_with_the_data(rule):
    options = GIVEN | {"bandwidth": rule}
    found = pp.rd(Y, X, kernel=("uniform", "triweight"), **options)
    mirrored = pp.rd(Y, -X, kernel=["triweight", "uniform"], treated="below", **options)
    assert_allclose(numbers(found), numbers(mirrored), rtol=1e-8)
    assert found.plot().has_data()
    same = pp.rd(Y, X, kernel=("biweight", "biweight"), bandwidth=rule)
    assert (
        same.confidence_interval
        == pp.rd(Y, X, kernel="biweight", bandwidth=rule).confidence_interval
    )


def test_bad_kernels():
    with pytest.raises(pp.InputError, match="pair"):
        pp.rd(Y, X, kernel=("uniform",) * 3)
    with pytest.raises(pp.InputError, match="two sides of a cutoff"):
        pp.local_regression(Y, X, kernel=("uniform", "biweight"))


def test_the_default_grid_stays_where_there_are_data():
    assert_allclose(pp.local_regression(Y, X).at, np.linspace(X.min(), X.max(), 50), atol=1e-12)
    engel = pp.local_regression("foodexp", "income", data=pp.datasets.load("engel"))
    assert len(engel.at) == 50 and 150 < np.min(engel.band()) < np.max(engel.band()) < 2100
    apart = np.where(X < 0, X, X + 20)
    for bandwidth in ("mse", 0.3):
        curve = pp.local_regression(Y, apart, bandwidth=bandwidth)
        assert not ((curve.at > 0) & (curve.at < 20)).any()
    assert np.isnan(curve.plot().lines[-1].get_ydata()).sum() == 1
    with pytest.warns(pp.InferenceWarning, match="9999"):
        assert pp.local_regression(Y, np.append(X[1:], 9999)).at.max() < 1
