"""Absorbed factors, and covariates that the window cannot tell apart."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from rdrobust import rdrobust

import prepivot as pp
from prepivot.smoothing import covariates as module
from tests.direct import numbers

RNG, N = np.random.default_rng(0), 1500
X, Z, MASS = RNG.uniform(-1, 1, N), RNG.normal(size=N), RNG.uniform(0.5, 2, N)
LEVELS = {"firm": RNG.integers(120, size=N), "year": RNG.integers(12, size=N)}
LEVELS |= {"town": RNG.integers(30, size=N), "sector": LEVELS["firm"] % 7}
Y = np.sin(2 * X) + (X >= 0) + Z + sum(map(np.sin, LEVELS.values())) + RNG.normal(0, 0.5, N)
TREATED = 1.0 * (RNG.random(N) < 0.1 + 0.8 * (X >= 0))
pytestmark = pytest.mark.filterwarnings("ignore:Collinear", "ignore:At x")


def both_ways(*names):
    table = pd.DataFrame({"z": Z} | {name: pd.Categorical(LEVELS[name]) for name in names})
    return table, pd.get_dummies(table, drop_first=True, dtype=float)


@pytest.mark.parametrize(
    "names", [["year"], ["firm"], ["firm", "year"], ["year", "town", "firm"], ["sector", "firm"]]
)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bandwidth": 0.2},  # some firms have no observation within it
        {"bandwidth": "ik", "residuals": "hc3"},
        {"clusters": LEVELS["town"], "weights": MASS, "treatment": TREATED},
        {"clusters": LEVELS["firm"], "method": "lq", "pilot_bandwidth": 0.8},
    ],
)
def test_absorbing_equals_indicators(names, options):
    absorbed, expanded = (pp.rd(Y, X, covariates=each, **options) for each in both_ways(*names))
    assert_allclose(absorbed.bandwidth, expanded.bandwidth, rtol=1e-8)
    assert_allclose(numbers(absorbed), numbers(expanded), rtol=1e-8)
    assert_allclose(absorbed.confidence_interval, expanded.confidence_interval, rtol=1e-8)


@pytest.mark.parametrize("options", [{}, {"bandwidth": 0.1, "clusters": LEVELS["town"]}])
def test_absorbing_equals_indicators_along_a_curve(options):
    absorbed, expanded = (
        pp.local_regression(Y, X, at=[-0.5, 0.9], covariates=each, **options)
        for each in both_ways("firm", "year")
    )
    assert_allclose(numbers(absorbed), numbers(expanded), rtol=1e-8)


@pytest.mark.parametrize("clusters", [None, LEVELS["town"]])
@pytest.mark.parametrize("bandwidth", ["mse", 0.2])
def test_several_factors_too_large_for_columns(clusters, bandwidth, monkeypatch):
    options = {"covariates": both_ways("firm", "year", "sector")[0], "clusters": clusters}
    options |= {"bandwidth": bandwidth, "pilot_bandwidth": 0.5}
    exact = pp.rd(Y, X, **options)
    monkeypatch.setattr(module, "_MOST_CELLS", 0)
    found = pp.rd(Y, X, **options)
    assert_allclose(numbers(found)[:2], numbers(exact)[:2], rtol=1e-8)
    assert_allclose(found.standard_error, exact.standard_error, rtol=0.05)
    assert_allclose(found.rbc.estimate, exact.estimate, rtol=1e-8)


@pytest.mark.parametrize("bandwidth", ["mse", 0.15])
def test_the_names_of_the_levels_do_not_matter(bandwidth):
    fits = [
        pp.rd(Y, X, covariates=names[LEVELS["firm"]].astype(str), bandwidth=bandwidth)
        for names in (np.arange(120), np.random.default_rng(1).permutation(120))
    ]
    assert_allclose(numbers(fits[0]), numbers(fits[1]), rtol=1e-9)


def test_rows_whose_level_is_not_in_the_window_are_set_aside():
    found = pp.rd(Y, X, covariates=pd.Categorical(LEVELS["firm"]), bandwidth=0.15)
    seen = np.isin(LEVELS["firm"], LEVELS["firm"][abs(X) < 0.15])
    assert found.n_set_aside == np.sum(~seen & (abs(X) < 0.3006)) > 0
    assert f"leaves out {found.n_set_aside} observations" in repr(found)
    moved = pp.rd(Y + 1e3 * ~seen, X, covariates=pd.Categorical(LEVELS["firm"]), bandwidth=0.15)
    assert_allclose(numbers(moved), numbers(found), rtol=1e-8)


def test_rbc_says_that_it_keeps_those_rows():
    rare = np.where(X > 0.5, "far", "near")
    with pytest.warns(pp.InferenceWarning, match="adjusts them as the base level"):
        found = pp.rd(Y, X, covariates=rare, method="rbc", bandwidth=0.4, pilot_bandwidth=0.6)
    assert found.n_set_aside == 0


@pytest.mark.filterwarnings("ignore:method='rbc'")
def test_rbc_with_a_factor_equals_rdrobust():
    table, indicators = both_ways("town")
    peer = rdrobust(Y, X, covs=indicators)
    found = pp.rd(Y, X, covariates=table, method="rbc", residuals="nn")
    assert_allclose(found.confidence_interval, peer.ci.iloc[2], rtol=1e-6)


NESTED = LEVELS["year"] + 12 * (X >= 0)


@pytest.mark.parametrize("method", ["auto", "rbc"])
@pytest.mark.parametrize(
    "covariates",
    [
        NESTED.astype(str),
        pd.get_dummies(NESTED, drop_first=True),
        3.0 * (X >= 0),
        np.c_[Z, 1e6 * (Z + (X >= 0))],
        {"firm": pd.Categorical(LEVELS["firm"]), "nested": pd.Categorical(NESTED)},
        pd.Categorical(np.where(abs(X) < 0.6, NESTED, 0)),  # within the bandwidth only
    ],
)
def test_covariates_that_determine_the_side_are_refused(covariates, method):
    with pytest.raises(pp.InputError, match="determine the side.*not identified"):
        pp.rd(Y, X, covariates=covariates, method=method, bandwidth=0.5)


def test_a_kink_is_refused_only_if_the_covariates_can_bend():
    plain = pp.rd(Y, X, derivative=1, bandwidth=0.8)
    found = pp.rd(Y, X, derivative=1, bandwidth=0.8, covariates=X >= 0)
    assert_allclose(numbers(found)[:2], numbers(plain)[:2])
    with pytest.raises(pp.InputError, match="not identified"):
        pp.rd(Y, X, derivative=1, covariates=np.maximum(X, 0))


def test_a_factor_that_fixes_x_is_refused_along_a_curve():
    x = np.round(X, 2)
    with pytest.raises(pp.InputError, match="determines x"):
        pp.local_regression(Y, x, at=0.3, covariates=x.astype(str))


def test_a_level_that_is_absent_near_a_point_warns():
    with pytest.warns(pp.InferenceWarning, match="have no observation within the bandwidth"):
        pp.local_regression(Y, X, at=-0.5, bandwidth=0.3, covariates=(X > 0.5).astype(str))


def test_two_thousand_levels():
    rng = np.random.default_rng(0)
    x, level = rng.uniform(-1, 1, 50_000), rng.integers(2000, size=50_000)
    y = x + (x >= 0) + rng.normal(size=2000)[level] + rng.normal(0, 0.5, 50_000)
    found = pp.rd(y, x, covariates=pd.Categorical(level))
    assert abs(found.corrected_estimate - 1) < 3 * found.standard_error
    assert found.standard_error < 0.6 * pp.rd(y, x, bandwidth=found.bandwidth).standard_error


def test_choices_that_ignore_many_covariates_warn():
    z = np.random.default_rng(1).normal(size=(N, 60))
    with pytest.warns(pp.InferenceWarning, match="like rdrobust"):
        pp.rd(Y, X, covariates=z, bandwidth=0.3, method="rbc")
    with pytest.warns(pp.InferenceWarning, match="too short with residuals='nn'"):
        pp.rd(Y, X, covariates=z, bandwidth=0.3, residuals="nn")
    assert not pp.rd(Y, X, covariates=z, bandwidth=0.3).warnings


def test_order_origin_and_units_with_everything():
    x, order = np.round(X, 2), np.random.default_rng(1).permutation(N)
    table = both_ways("firm", "year")[0].assign(
        y=Y, x=x, t=TREATED, w=MASS, **{"town": LEVELS["town"]}
    )
    moved = table.assign(y=1e-6 * Y + 3, x=100 * x + 1.7e9, z=1e8 * Z - 5).iloc[order]
    options = {"covariates": ["z", "firm", "year"], "treatment": "t", "weights": "w"}
    for clusters in (None, "town", ["town", "firm"]):
        base = pp.rd("y", "x", data=table, clusters=clusters, **options)
        found = pp.rd("y", "x", data=moved, cutoff=1.7e9, clusters=clusters, **options)
        assert_allclose(1e6 * numbers(found), numbers(base), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
@pytest.mark.parametrize("kind", ["crossed", "few movers", "nested", "three"])
@pytest.mark.parametrize(
    "options",
    [{}, {"clusters": np.arange(3000) % 25}, {"residuals": "hc3"}, {"residuals": "nn"}],
    ids=["studentized", "jackknife", "hc3", "nn"],
)
def test_indicators_that_are_never_formed_equal_those_that_are(kind, options, monkeypatch):
    rng = np.random.default_rng(0)
    x, z, worker = rng.uniform(-1, 1, 3000), rng.normal(size=3000), rng.integers(400, size=3000)
    moves = rng.random(3000) < {"few movers": 0.05, "nested": 0}.get(kind, 1)
    firm = np.where(moves, rng.integers(70, size=3000), worker % 70)
    table = pd.DataFrame({"worker": worker, "firm": firm}).astype("category").assign(z=z)
    if kind == "three":
        table["town"] = pd.Categorical(rng.integers(45, size=3000))
    y = x + z + np.sin(worker) + np.cos(firm) + rng.normal(size=3000)
    options = options | {"covariates": table, "weights": 1 + rng.random(3000), "bandwidth": 0.4}

    def results():
        curve = pp.local_regression(y, x, at=[0.2], **options)
        return [*numbers(pp.rd(y, x, **options)), *np.ravel(numbers(curve))]

    unformed = results()
    monkeypatch.setattr(module, "_MOST_FORMED", 10**6)
    assert_allclose(unformed, results(), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
def test_a_result_says_when_its_leverages_are_approximate(monkeypatch):
    rng = np.random.default_rng(0)
    x, y = rng.uniform(-1, 1, 2000), rng.normal(size=2000)
    factors = pd.DataFrame(rng.integers(60, size=(2000, 2)), columns=["a", "b"]).astype("category")

    def says_so(**options):
        options |= {"covariates": factors, "bandwidth": 1}
        results = pp.rd(y, x, **options), pp.local_regression(y, x, at=0, **options)
        return ["approximate" in repr(each) for each in results]

    assert says_so() == [False, False]
    monkeypatch.setattr(module, "_MOST_INDICATORS", 10)
    assert says_so() == [True, True] and says_so(residuals="nn") == [False, False]
