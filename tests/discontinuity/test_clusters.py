"""One-way and two-way clusters, and the identifiers that name them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import prepivot as pp
from tests import direct
from tests.direct import numbers
from tests.discontinuity import joint

RNG = np.random.default_rng(0)
X, SCHOOL, YEAR = RNG.uniform(-1, 1, 900), RNG.integers(25, size=900), RNG.integers(30, size=900)
SHARED = RNG.normal(0, 0.4, 25)[SCHOOL] + RNG.normal(0, 0.4, 30)[YEAR]
Y = X + (X >= 0) * (1 + SHARED) + RNG.normal(0, 0.5, 900)
TREATED = 1.0 * (RNG.random(900) < 0.1 + 0.8 * (X >= 0))


def test_the_default_prints_its_clusters_and_degrees_of_freedom():
    found = pp.rd(
        "y", "x", data={"y": Y, "x": X, "school": SCHOOL}, clusters="school", bandwidth=0.8
    )
    assert found.n_clusters == (25, 25) and 10 < found.degrees_of_freedom < 25
    assert "Clusters (school): 25 left, 25 right" in repr(found)
    assert f"degrees of freedom: {found.degrees_of_freedom:.1f}" in repr(found)
    z = found.corrected_estimate / found.standard_error
    assert_allclose(found.pvalue, 2 * stats.t.sf(abs(z), found.degrees_of_freedom))
    assert_allclose(found.confidence_set(), [found.confidence_interval])


def test_options_that_are_given_are_not_overridden():
    found = pp.rd(Y, X, clusters=SCHOOL, bandwidth=0.8, residuals="loo", critical="normal")
    assert found.degrees_of_freedom == np.inf and "clustered loo" in repr(found)
    assert pp.rd(Y, X, clusters=SCHOOL, method="rbc").degrees_of_freedom == np.inf


@pytest.mark.parametrize(("residuals", "kind"), [("hc2", "HC2"), ("hc3", "HC3"), (None, "HC2")])
def test_the_conventional_error_with_covariates_equals_statsmodels(residuals, kind):
    z, near = np.c_[SHARED, np.sin(YEAR)], abs(X) < 0.5
    design = np.c_[X >= 0, np.ones(900), X, X * (X >= 0), z]
    peer = sm.OLS(Y[near], design[near]).fit(cov_type=kind)
    options = {"method": "conventional", "kernel": "uniform", "residuals": residuals}
    found = pp.rd(Y, X, covariates=z, bandwidth=0.5, **options)
    assert_allclose([found.estimate, found.standard_error], [peer.params[0], peer.bse[0]], 1e-6)


@pytest.mark.parametrize("more", [0, 3])
def test_two_way_clusters_equal_dense_matrices(more):
    y, both = Y + more * SHARED * (X >= 0), pd.factorize(SCHOOL * 100 + YEAR)[0]
    found = pp.rd(y, X, clusters=[SCHOOL, YEAR], bandwidth=0.7, method="ll")
    a, b, ab = (joint.effect(y, X, 0.7, clusters=each) for each in (SCHOOL, YEAR, both))
    candidates = [a[2] ** 2, b[2] ** 2, a[2] ** 2 + b[2] ** 2 - ab[2] ** 2]
    assert (np.argmax(candidates) == 2) == bool(more)  # both branches are tried
    assert_allclose(found.standard_error**2, max(candidates), rtol=1e-5)
    assert_allclose(found.degrees_of_freedom, min(a[3], b[3]))


@pytest.mark.parametrize("function", [pp.rd, pp.local_regression])
@pytest.mark.parametrize("residuals", [None, "hc1"])
def test_two_way_clusters_in_any_form_and_order(function, residuals):
    table = pd.DataFrame({"y": Y, "x": X, "a": SCHOOL, "b": YEAR, "district": SCHOOL // 5})
    options = {"data": table, "residuals": residuals} | ({} if function is pp.rd else {"at": 0.5})
    expected = numbers(function("y", "x", clusters=["a", "b"], **options))
    forms = [("b", "a"), table[["a", "b"]], np.c_[YEAR, SCHOOL], pl.from_pandas(table[["a", "b"]])]
    for clusters in [*forms, [table["a"], "b"]]:
        assert_allclose(numbers(function("y", "x", clusters=clusters, **options)), expected)
    one_way = numbers(function("y", "x", clusters="a", **options))
    for clusters in (["a"], [SCHOOL * 100 + YEAR, SCHOOL]):  # classes within schools
        assert_allclose(numbers(function("y", "x", clusters=clusters, **options)), one_way)
    with pytest.raises(pp.InputError, match="one column or two"):
        function("y", "x", clusters=["a", "b", "district"], **options)


def test_two_way_clusters_in_a_fuzzy_design_and_a_band():
    options = {"clusters": [SCHOOL, YEAR], "bandwidth": 0.7}
    found = pp.rd(Y, X, treatment=TREATED, **options)
    for end in np.ravel(found.confidence_set()):
        assert_allclose(pp.rd(Y - end * TREATED, X, **options).pvalue, 0.05)
    curve = pp.local_regression(Y, X, at=[-0.5, 0, 0.5], **options)
    assert (curve.band()[1] > curve.confidence_interval[1]).all()


def test_a_curve_leaves_out_each_cluster():
    found = pp.local_regression(Y, X, at=0.4, bandwidth=0.3, clusters=SCHOOL, method="ll")
    _, c, _ = direct.limit(Y, X, 0.4, 0.3, residuals="hc0")
    kernel = direct.kernel_weights(X, 0.4, 0.3, "triangular")
    errors = joint.left_out(Y, np.vander(X, 2), kernel, SCHOOL)
    assert_allclose(found.standard_error, np.linalg.norm(np.bincount(SCHOOL, c * errors)), 1e-6)
    assert found.n_clusters[0] == 25 and "Effective degrees of freedom" in repr(found)


def test_one_cluster_that_carries_the_estimate_warns():
    clusters = np.where(np.arange(900) % 6, 99, SCHOOL)
    with pytest.warns(pp.InferenceWarning, match="One or two clusters carry"):
        pp.rd(Y, X, clusters=clusters, bandwidth=0.9)


@pytest.mark.parametrize(
    "make",
    [
        list,
        lambda ids: [np.nan, *ids[1:]],
        lambda ids: np.ma.array([0, *ids[1:]], mask=np.arange(900) == 0),
        lambda ids: pd.array(ids, dtype="Int64"),
        lambda ids: pd.Series(ids, dtype="UInt64"),
        lambda ids: pd.Series(ids, dtype="int64[pyarrow]"),
        lambda ids: pd.DataFrame({"id": pd.array(ids, dtype="Int64")}),
        pl.Series,
        pa.array,
        lambda ids: pa.chunked_array([ids[:400], ids[400:]]),
    ],
)
def test_long_identifiers_with_a_hole_stay_apart(make):
    ids = make([None, *(123456789012345000 + SCHOOL[1:]).tolist()])
    found, expected = pp.rd(Y, X, clusters=ids), pp.rd(Y[1:], X[1:], clusters=SCHOOL[1:])
    assert found.n_clusters == expected.n_clusters and found.n_dropped == 1
    assert_allclose(numbers(found), numbers(expected))


@pytest.mark.parametrize(
    "ids", [1.2e17 + 4.0 * np.arange(900), (3e7 + np.arange(900)).astype("f4").astype(float)]
)
def test_identifiers_that_are_floats_already_warn(ids):
    with pytest.warns(pp.InferenceWarning, match="identifiers can become one"):
        assert "identifiers" in repr(pp.rd(Y, X, clusters=ids))
