"""Differences in discontinuities."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.core.errors import collect_warnings
from prepivot.studies.whole_paper_study import difference_outcomes
from tests import direct
from tests.discontinuity.reference import DESIGNS, E2, E3, A, B, C, D, N, V, X, numbers

AFTER, UNIT, BOTH_X = np.repeat([False, True], N), np.tile(np.arange(N), 2), np.tile(X, 2)


def twice(value):
    if isinstance(value, list):
        return [twice(each) for each in value]
    return np.concatenate([value, value]) if isinstance(value, np.ndarray) else value


def panel(before=A, after=B, **options):
    return pp.rd_difference(np.append(before, after), BOTH_X, AFTER, **{"unit": UNIT} | options)


def test_the_peers_values():
    assert_allclose(numbers(panel(bandwidth=0.5))[:3], [0.502038, 0.512607, 0.064140], atol=1e-6)
    theirs = panel(bandwidth=0.5, method="rdrobust")
    assert_allclose(numbers(theirs)[1:3], [0.516037, 0.079841], atol=1e-6)
    plain = panel(bandwidth=0.5, method="conventional", residuals="hc1")  # as StatsPAI's
    assert_allclose(numbers(plain)[1:3], [0.502038, 0.051402], atol=1e-5)


@pytest.mark.parametrize("bandwidth", ["mse", "mse-two", 0.5])
@pytest.mark.parametrize("options", DESIGNS.values(), ids=DESIGNS)
def test_a_balanced_panel_is_the_rd_of_the_change(options, bandwidth):
    found = panel(bandwidth=bandwidth, **{name: twice(each) for name, each in options.items()})
    change = pp.rd(B - A, X, bandwidth=bandwidth, **options)
    assert_allclose(numbers(found), numbers(change), rtol=1e-7)
    assert found.results["before"].bandwidth == found.bandwidth == pytest.approx(change.bandwidth)


def test_a_treatment_that_nobody_had_before():
    found = panel(A, A + C, treatment=np.append(0 * D, D))
    change = pp.rd(C, X, treatment=D)
    assert_allclose(numbers(found), numbers(change))
    assert_allclose(found.confidence_set(), change.confidence_set())
    assert_allclose(numbers(found.first_stage), numbers(change.first_stage))
    rows = {"rows": ["first_stage", "first_stage_error"], "digits": 6, "notes": False}
    assert pp.table(found, **rows) == pp.table(change, **rows)
    with pytest.warns(pp.InferenceWarning, match="first stage is weak"):
        weak = panel(treatment=np.append(D, D + (E3 > 2)))
    assert np.isinf(weak.confidence_set()).any() and "Anderson-Rubin" in pp.table(weak)


def test_cross_sections_add_their_variances_at_the_smaller_bandwidth():
    is_after = V < 0.3
    y = np.where(is_after, B, A)
    found = pp.rd_difference(y, X, is_after)
    h = min(pp.rd(y[rows], X[rows]).bandwidth for rows in (is_after, ~is_after))
    new, old = (pp.rd(y[rows], X[rows], bandwidth=h) for rows in (is_after, ~is_after))
    assert found.bandwidth == h and found.estimate == pytest.approx(new.estimate - old.estimate)
    assert found.standard_error == pytest.approx(np.hypot(new.standard_error, old.standard_error))


def test_an_unbalanced_panel_whose_x_moves_against_dense_weights():
    n, order = 600, np.random.default_rng(0).permutation(1200)
    xs, ys = [X[:n], X[:n] + E3[:n] / 20], [np.where(V < 0.2, np.nan, A)[:n], B[:n]]
    scores, corrected = np.zeros(n), 0
    for sign, x, y in zip((-1, 1), xs, ys, strict=True):
        has = ~np.isnan(y)
        _, c, e = direct.jump_weights(y[has], x[has], 0.5, method="ll")[:3]
        scores[has] += sign * c * e
        corrected += sign * c @ y[has]
    columns = {"y": np.append(*ys), "x": np.append(*xs), "after": np.repeat([0, 1], n)}
    table = pd.DataFrame(columns).assign(id=[f"unit {i % n}" for i in range(2 * n)]).iloc[order]
    found = pp.rd_difference("y", "x", "after", data=table, unit="id", bandwidth=0.5, method="ll")
    assert_allclose(numbers(found)[1:3], [corrected, np.linalg.norm(scores)])
    assert found.n_dropped == np.isnan(ys[0]).sum() and "on both sides" in repr(found)


def test_units_that_repeat_or_move_become_clusters():
    call = {"y": np.append(A, B), "x": BOTH_X, "bandwidth": 0.5}
    repeated = pp.rd_difference(**call, after=AFTER, unit=UNIT // 2)
    groups = pp.rd_groups(**call, group=AFTER, clusters=UNIT // 2).contrast(True, False)
    assert_allclose(numbers(repeated)[:3], numbers(groups)[:3])
    schools = np.random.default_rng(0).integers(50, size=2 * N)
    moved = panel(bandwidth=0.5, clusters=schools)
    assert len(moved.results["after"].cluster_counts) == 2
    with pytest.raises(pp.InputError, match="Units move between clusters of both kinds"):
        panel(clusters=[schools, np.roll(schools, 1)])


def test_honest_serial_and_resampled():
    honest = panel(method="honest", curvature=2, bandwidth=0.5)
    assert honest.max_bias == pytest.approx(2 * honest.results["after"].max_bias)
    by_thumb = panel(method="honest")
    thumbs = [pp.rd(y, X, method="honest").curvature for y in (A, B)]
    assert by_thumb.results["before"].curvature == pytest.approx(max(thumbs))
    closed, drawn = panel(), panel(n_resamples=4999, rng=0)
    assert_allclose(drawn.confidence_interval, closed.confidence_interval, atol=0.015)
    for options in ({}, {"n_resamples": 999, "rng": 0}):
        series = panel(serial=True, bandwidth=0.5, **options)
        assert series.standard_error == pytest.approx(0.064, rel=0.15)


def test_a_panel_without_its_units_is_noticed():
    with pytest.warns(pp.InferenceWarning, match="as in a panel"):
        found = panel(unit=None)
    assert found.standard_error > 2 * panel().standard_error
    with pytest.warns(pp.InferenceWarning, match="No unit is in both"):
        panel(unit=np.arange(2 * N))
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"after": np.where(AFTER, "post", "pre")}, "after must be true or 1"),
        ({"after": 2000 + AFTER}, "holds 2000, 2001"),
        ({"after": np.ones(2 * N)}, "Every complete observation is from after"),
        ({"y": np.append(np.full(N, np.nan), B)}, "from after"),
        ({"y": np.append(np.zeros(N), B)}, "period before: y is constant"),
        ({"y": np.append(A, np.where(X < 0, np.nan, B))}, "period after: Every observation below"),
        ({"treatment": np.zeros(2 * N)}, "treatment is constant"),
        ({"treatment": twice(D)}, "treatment has no jump"),
        ({"treatment": twice(D), "method": "honest"}, "neither serial=True nor"),
        ({"treatment": np.append(np.full(N, np.nan), D)}, "has no value of treatment"),
        ({"unit": UNIT[:-1]}, "same length"),
    ],
)
def test_bad_input_is_named(changes, message):
    call = {"y": np.append(A, B), "x": BOTH_X, "after": AFTER, "unit": UNIT}
    with pytest.raises(pp.InputError, match=message), collect_warnings():
        pp.rd_difference(**call | changes)


def test_units_that_drop_out_on_one_side_are_noticed():
    kept = ~np.append(np.zeros(N, bool), (X >= 0) & (B < 0.5))
    with pytest.warns(pp.InferenceWarning, match="attrition.* lack an observation after"):
        pp.rd_difference(np.append(A, B)[kept], BOTH_X[kept], AFTER[kept], unit=UNIT[kept])


def test_a_constant_change_has_no_variance_and_says_so():
    with pytest.warns(pp.InferenceWarning, match="no residual variance"):
        found = panel(E2, E2 + 1)
    assert found.standard_error == 0 and found.pvalue == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "design", ["balanced panel", "x moves", "repeated cross-sections", "fuzzy"]
)
def test_coverage(design):
    rng = np.random.default_rng(0)
    rates = pd.DataFrame([difference_outcomes(design, rng) for _ in range(2000)]).mean()
    assert 0.93 <= rates["coverage"] <= 0.97 and rates["warned"] < 0.05
