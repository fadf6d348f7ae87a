"""Fuzzy designs, kinks, covariates, clusters and weights, against rdrobust and dense matrices."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from rdrobust import rdrobust
from scipy import stats

import prepivot as pp
from tests import direct
from tests.direct import numbers
from tests.discontinuity import joint

FEATURES = ("treatment", "covariates", "clusters", "weights")
SUBSETS = [s for k in range(1, 5) for s in itertools.combinations(FEATURES, k)]
THEIRS = dict(zip(FEATURES, ("fuzzy", "covs", "cluster", "weights"), strict=True))
pytestmark = pytest.mark.filterwarnings(
    "ignore:vce=", "ignore:The first stage", "ignore::RuntimeWarning:rdrobust"
)


def sample(n, kink=False):
    rng = np.random.default_rng(0)
    x, z, cluster = rng.uniform(-1, 1, n), rng.normal(size=(n, 2)) + 3, rng.integers(n // 6, size=n)
    t = 0.1 * rng.normal(size=n) + 3 * np.maximum(x, 0)
    t = t if kink else 1.0 * (rng.random(n) < 0.1 + 0.8 * (x >= 0))
    y = (
        1
        + np.sin(3 * x)
        + t
        + z @ [0.3, -0.2]
        + 0.2 * (rng.normal(size=n)[cluster] + rng.normal(size=n))
    )
    given = dict(zip(FEATURES, (t, z, cluster, rng.uniform(0.5, 2, n)), strict=True))
    return y, x, given


@pytest.mark.parametrize("features", SUBSETS)
@pytest.mark.parametrize(
    ("residuals", "derivative", "widths"),
    [("nn", 0, (0.4, 0.6)), ("hc1", 1, (0.7, 0.7)), ("hc2", 0, (0.4, 0.5)), ("hc3", 1, (0.9, 0.6))],
)
def test_rbc_equals_rdrobust(features, residuals, derivative, widths):
    y, x, given = sample(1200, kink=derivative)
    ours = {name: given[name] for name in features}
    ours |= {"method": "rbc", "residuals": residuals, "derivative": derivative, "cutoff": 5}
    theirs = {THEIRS[name]: given[name] for name in features}
    theirs |= {"vce": residuals, "deriv": derivative, "p": derivative + 1, "c": 5}
    peer = rdrobust(y, x + 5, h=widths[0], b=widths[1], **theirs)
    found = pp.rd(y, x + 5, bandwidth=widths[0], pilot_bandwidth=widths[1], **ours)
    assert_allclose(numbers(found), [*peer.coef.iloc[[0, 2], 0], peer.se.iloc[2, 0]], rtol=1e-6)
    rule = {"nn": ("mse", "mserd"), "hc2": ("mse-two", "msetwo")}.get(
        residuals, ("coverage", "cerrd")
    )
    peer = rdrobust(y, x + 5, bwselect=rule[1], **theirs)
    with pp.core.errors.collect_warnings():
        found = pp.rd(y, x + 5, bandwidth=rule[0], **ours)
    assert_allclose([found.bandwidth, found.pilot_bandwidth], peer.bws, rtol=0.01)


@pytest.mark.filterwarnings("ignore:Few distinct", "ignore:Mass points")
def test_the_retirement_data_equal_rdrobust():
    table = pp.datasets.load("retirement").dropna()
    y, x, t = np.log(table["cn"]), table["elig_year"], table["retired"]
    peer = rdrobust(
        y, x, fuzzy=1.0 * t, covs=pd.get_dummies(table["education"], drop_first=True, dtype=float)
    )
    education = table[["education"]].astype("category")
    found = pp.rd(y, x, treatment=t, covariates=education, method="rbc")
    assert_allclose(found.bandwidth, peer.bws.iloc[0], rtol=0.01)
    assert_allclose(found.rbc.confidence_interval, peer.ci.iloc[2], rtol=1e-3)


@pytest.mark.parametrize("features", [*SUBSETS[:4], ("covariates", "clusters"), FEATURES])
@pytest.mark.parametrize("derivative", [0, 1])
@pytest.mark.parametrize("residuals", [None, "jackknife", "loo"])
def test_ll_equals_dense_matrices(features, derivative, residuals):
    y, x, given = sample(300, kink=derivative)
    given = {name: given[name] for name in features}
    options = given | {"derivative": derivative, "residuals": residuals}
    with pp.core.errors.collect_warnings():
        found = pp.rd(y, x, bandwidth=0.7, method="ll", **options)
    *expected, freedom = joint.effect(y, x, 0.7, **options)
    assert_allclose(numbers(found)[:2], expected[:2], rtol=1e-8)
    refitted = residuals == "jackknife" or {"clusters", "covariates"} & set(features)
    assert_allclose(found.standard_error, expected[2], rtol=1e-6 if refitted else 1e-8)
    freedom = freedom if {"clusters", "covariates"} & set(features) else np.inf
    assert_allclose(found.degrees_of_freedom, freedom)
    quantile = stats.t.ppf(0.975, freedom)
    assert_allclose(np.ptp(found.confidence_interval), 2 * quantile * found.standard_error)
    for end in np.ravel(found.confidence_set()) if "treatment" in given else ():
        if np.isfinite(end):
            _, centre, error, _ = joint.effect(y, x, 0.7, tau=end, **options)
            assert_allclose(abs(centre) / error, quantile, rtol=1e-6)


def test_donuts_and_treatment_below():
    y, x, given = sample(1200)
    kept = abs(x) >= 0.05
    found = pp.rd(y, x, donut=0.05, **given)
    assert found.n_donut == (~kept).sum()
    assert_allclose(
        numbers(found), numbers(pp.rd(y[kept], x[kept], **{k: v[kept] for k, v in given.items()}))
    )
    hole = pp.rd(y[:300], x[:300], donut=0.05, bandwidth=0.6, method="ll")
    assert_allclose(numbers(hole), direct.jump(y[:300][kept[:300]], x[:300][kept[:300]], 0.6))
    assert_allclose(numbers(pp.rd(y, -x, treated="below")), numbers(pp.rd(y, x)))
    below = pp.rd(y, -x, treated="below", donut=0.05, **given)
    assert_allclose(numbers(below), numbers(found))
    assert_allclose(numbers(below.first_stage), numbers(found.first_stage))


def test_the_cluster_bootstrap_tends_to_the_closed_form():
    y, x, given = sample(3000)
    closed, drawn = (pp.rd(y, x, n_resamples=b, rng=0, **given) for b in (None, 49_999))
    assert_allclose(
        drawn.confidence_interval, closed.confidence_interval, atol=0.06 * closed.standard_error
    )


def test_equivalent_designs_agree():
    y, x, given = sample(600)
    base = numbers(pp.rd(y, x, bandwidth=0.5))
    for same in ({"clusters": np.arange(600)}, {"weights": np.full(600, 7)}, {"treatment": x >= 0}):
        assert_allclose(numbers(pp.rd(y, x, bandwidth=0.5, residuals="loo", **same)), base)
    labels = [f"school {g}" for g in given["clusters"]]
    assert_allclose(
        numbers(pp.rd(y, x, clusters=labels)), numbers(pp.rd(y, x, clusters=given["clusters"]))
    )
    moved = given["covariates"] * [1e-8, 1e4] + [0, 1.7e9]
    for rule in ("mse", "ik"):
        one, other = (
            pp.rd(y, x, covariates=z, bandwidth=rule) for z in (given["covariates"], moved)
        )
        assert_allclose(numbers(one), numbers(other), rtol=1e-7)
        assert (
            pp.rd(y, x, bandwidth=rule, **given).bandwidth != pp.rd(y, x, bandwidth=rule).bandwidth
        )


@pytest.mark.parametrize("derivative", [0, 1])
def test_regression_with_everything_equals_dense_matrices(derivative):
    y, x, given = sample(300)
    z, mass, clusters = given["covariates"] + x[:, None], given["weights"], given["clusters"]
    at, scores = np.array([-0.1, 0.2]), []
    options = {"method": "lq", "residuals": "hc0", "derivative": derivative}
    design = {"covariates": z, "clusters": clusters, "weights": mass}
    found = pp.local_regression(y, x, at=at, bandwidth=0.6, critical="normal", **design, **options)
    z = z - np.average(z, axis=0, weights=mass)
    for i, point in enumerate(at):
        root = np.sqrt(mass * direct.kernel_weights(x, point, 0.6, "triangular"))
        slopes = (np.linalg.pinv(root[:, None] * np.c_[z, np.vander(x, derivative + 2)]) * root)[:2]
        _, c, e = direct.limit(
            y - z @ slopes @ y, x, point, 0.6, mass=mass, degree=derivative + 1, **options
        )
        c, m, count = c - c @ z @ slopes, np.sum(root > 0), len(set(clusters[root > 0]))
        scores.append(
            np.bincount(clusters, c * e)
            * np.sqrt(count / (count - 1) * (m - 1) / (m - derivative - 3))
        )
        assert_allclose(numbers(found)[2 + i :: 2], [c @ y, np.linalg.norm(scores[-1])], rtol=1e-8)
    draws = np.array(scores) @ np.random.default_rng(0).normal(size=(len(scores[0]), 100_000))
    q = np.quantile(np.max(abs(draws).T / found.standard_error, axis=1), 0.95)
    assert_allclose(
        found.band(n_resamples=100_000)[1] - found.corrected_estimate,
        q * found.standard_error,
        rtol=0.01,
    )
    assert "uniform band" in found.plot().get_legend_handles_labels()[1]
