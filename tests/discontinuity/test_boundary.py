"""Effects along a boundary in two running variables."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.discontinuity.boundary_input import in_kilometres
from prepivot.studies.beyond_study import BOUNDARY_DESIGNS, boundary_outcomes
from tests.discontinuity.reference import E1, E2, E3, N, V, X

XY = np.column_stack([X, 2 * V - 1])
T = (XY >= 0).all(axis=1)
Y = X**2 + X * XY[:, 1] + 0.5 * T + 0.3 * E1
AT = np.array([[0, 0.5], [0, 0], [0.5, 0]])
AS_RD2D = {"bandwidth": 0.4, "residuals": "hc1", "critical": "normal"}


def numbers(result):
    return np.array([result.estimate, result.corrected_estimate, result.standard_error])


def test_the_reference_values():
    found = pp.rd_boundary(Y, XY, T, at=AT, **AS_RD2D)
    expected = [[0.581334, 0.377787, 0.549106], [0.618666, 0.336251, 0.390925]]
    assert_allclose(numbers(found), [*expected, [0.090337, 0.119231, 0.089059]], atol=1e-6)
    average = [found.average.corrected_estimate, found.average.standard_error]
    assert_allclose(average, [0.448614, 0.059149], atol=1e-6)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"kernel": "uniform"}, {"kernel": "uni"}),
        ({"kernel": "epanechnikov"}, {"kernel": "epa"}),
        ({"bandwidth": (0.3, 0.5)}, {"h": np.tile([0.3, 0.5], (3, 2))}),
        ({"clusters": np.arange(N) % 70}, {"cluster": np.arange(N) % 70}),
    ],
)
def test_it_equals_rd2d(ours, theirs):
    from rd2d import rd2d

    found = pp.rd_boundary(Y, XY, T, at=AT, **AS_RD2D | ours)
    peer = rd2d(Y, XY, T, AT, params_cov="main", **{"h": 0.4} | theirs)
    assert np.array_equal(found.n_effective, peer.main[["N.Co", "N.Tr"]])
    assert_allclose(numbers(found)[:2].T, peer.main[["estimate.p", "estimate.q"]])
    # With clusters rd2d multiplies by the factor of HC1, as well as by that of CR1.
    n = found.n_effective.sum(axis=1)
    factors = np.sqrt(n / (n - 12)) if "clusters" in ours else np.ones(3)
    assert_allclose(found.standard_error * factors, peer.main["std.err.q"])
    if "clusters" not in ours:
        assert_allclose(found.covariance, peer.params_cov["main"], atol=1e-9)


def test_a_fuzzy_design_has_rd2ds_ratio():
    from rd2d import rd2d

    D = 1.0 * (np.where(T, 0.8, -0.8) > E2)
    found = pp.rd_boundary(Y - 0.5 * T + D, XY, T, at=AT, treatment=D, bandwidth=0.6)
    peer = rd2d(Y - 0.5 * T + D, XY, T, AT, h=0.6, fuzzy=D)
    assert_allclose(found.estimate, peer.main["estimate.p"])
    assert_allclose(found.first_stage, peer.fs["estimate.p"])
    assert np.all(np.abs(found.corrected_estimate - 1) < 3 * found.standard_error)
    sharp = pp.rd_boundary(Y, XY, T, at=AT, treatment=T, bandwidth=0.4)
    assert_allclose(numbers(sharp), numbers(pp.rd_boundary(Y, XY, T, at=AT, bandwidth=0.4)))


def test_weights_and_covariates_equal_a_dense_regression():
    level, weights = np.arange(N) % 6, np.exp(E3 / 2)
    covariates = {"z": E2, "level": level.astype(str)}
    y = Y + E2 + level
    found = pp.rd_boundary(y, XY, T, at=AT, covariates=covariates, weights=weights, **AS_RD2D)
    for point, corrected, error in zip(AT, *numbers(found)[1:], strict=True):
        a, b = (XY - point).T / 0.4
        K = weights * np.maximum(1 - np.abs(a), 0) * np.maximum(1 - np.abs(b), 0)
        terms = np.column_stack([np.ones(N), a, b, a * a, a * b, b * b])
        design = np.column_stack([terms * T[:, None], terms, E2, np.eye(6)[level][:, 1:]])
        solver = np.linalg.solve(design.T * K @ design, design.T * K)
        scores, n = solver[0] * (y - design @ (solver @ y)), np.count_nonzero(K)
        assert_allclose(
            [corrected, error], [solver[0] @ y, np.sqrt(scores @ scores * n / (n - 18))]
        )


def test_order_units_and_axes_do_not_matter():
    found, order = pp.rd_boundary(Y, XY, T, at=AT), np.argsort(E2)
    assert_allclose(numbers(pp.rd_boundary(Y[order], XY[order], T[order], at=AT)), numbers(found))
    scaled = pp.rd_boundary(10 * Y + 99, XY * [5, 1e4] + [3, 7e4], T, at=AT * [5, 1e4] + [3, 7e4])
    assert_allclose(numbers(scaled), 10 * numbers(found), rtol=1e-6)
    assert_allclose(scaled.bandwidth, found.bandwidth * [5, 1e4])
    swapped = pp.rd_boundary(Y, XY[:, ::-1], ~T, at=AT[::-1, ::-1])
    assert_allclose(numbers(swapped)[:, ::-1] * [[-1], [-1], [1]], numbers(found))
    given = {"bandwidth": found.bandwidth[0], "pilot_bandwidth": found.pilot_bandwidth[0]}
    assert_allclose(numbers(pp.rd_boundary(Y, XY, T, at=AT, **given)), numbers(found))


def test_the_band_the_average_and_the_tests():
    found = pp.rd_boundary(Y, XY, T, at=[(0, 0.8), (0, 0), (0.8, 0)], n_points=9)
    assert_allclose(found.at[[1, 4, 8]], [[0, 0.6], [0, 0], [0.8, 0]], atol=1e-12)
    (low, high), (start, stop) = found.confidence_interval, found.band()
    assert np.all((start < low) & (high < stop) & (start < 0.5) & (stop > 0.5))
    assert found.average.standard_error == pytest.approx(np.sqrt(found.covariance.sum()) / 9)
    assert found.pvalue < 0.001 and found.constant_effect_pvalue > 0.05
    assert pp.rd_boundary(Y + T * X, XY, T, at=found.at).constant_effect_pvalue < 0.01
    assert found.is_corner.nonzero()[0].tolist() == [4] and "corner" in repr(found)


def test_two_way_clusters_and_a_discrete_grid():
    kinds = [np.arange(N) % 60, np.arange(N) // 80]
    both, one = (
        pp.rd_boundary(Y, XY, T, at=AT, clusters=c, bandwidth=0.5) for c in (kinds, kinds[0])
    )
    assert np.all(both.standard_error >= one.standard_error * (1 - 1e-9))
    grid = np.floor(8 * XY)
    y = grid.sum(axis=1) / 8 + 0.5 * T + 0.3 * E1
    low, high = pp.rd_boundary(y, grid, T, at=8 * AT).band()
    assert np.all((low < 0.5) & (high > 0.5))


def test_thin_and_stray_points_are_named():
    kept = (X < 0.45) | ~T | (E2 > 1.5)
    with pytest.warns(pp.InferenceWarning, match="(near|close to) point 2"):
        found = pp.rd_boundary(Y[kept], XY[kept], T[kept], at=[(0, 0.5), (0.8, 0)], bandwidth=0.35)
    assert found.is_thin.tolist() == [False, True] and "Thin" in repr(found)
    assert "few observations near point 2" in found.warnings[0]
    with pytest.warns(pp.InferenceWarning, match="point 2"):
        selected = pp.rd_boundary(Y[kept], XY[kept], T[kept], at=[(0, 0.7), (0.95, 0), (0, 0.4)])
    assert selected.n_effective.min() >= 50 and "was widened" in repr(selected)
    with pytest.warns(pp.InferenceWarning, match="nearest to point 1 are on one side"):
        pp.rd_boundary(Y, XY, T, at=[(0.15, 0.6), (0.5, 0)], bandwidth=0.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": Y + np.sin(40 * X) * np.sin(40 * V) / 2}, "Moran"),
        ({"assigned": T ^ (E2 > 0.8)}, "does not mark a region"),
        ({"y": np.where(T & (E2 > 0.5), np.nan, Y)}, "jumps at the boundary.*signed distance"),
        ({"y": 1.0 * (E2 > 3.2)}, "barely varies"),
        ({"x": np.where(np.arange(N)[:, None] == 7, [0.1, 9999], XY)}, "9999.*far from the rest"),
        ({"treatment": 0.1 * T > E2}, "first stage is weak"),
        ({"clusters": np.floor(3 * XY) @ [1, 10]}, "Few clusters"),
    ],
)
def test_warnings(change, message):
    with pytest.warns(pp.InferenceWarning, match=message):
        found = pp.rd_boundary(
            **{"y": Y, "x": XY, "assigned": T, "at": AT, "bandwidth": 0.5} | change
        )
    assert np.isfinite(found.band()).all() and "Warning" in pp.table(found)


def test_the_projection_keeps_distances():
    degrees = np.array([[179.0, -17.0], [-179.5, -16.0], [178.0, -19.0]])
    a, b = np.radians(degrees[[0, 1]]), np.radians(degrees[[1, 2]])
    haversine = (
        np.sin((a - b)[:, 1] / 2) ** 2
        + np.cos(a[:, 1]) * np.cos(b[:, 1]) * np.sin((a - b)[:, 0] / 2) ** 2
    )
    found = np.linalg.norm(np.diff(in_kilometres(degrees, degrees), axis=0), axis=1)
    assert_allclose(found, 2 * 6371.0088 * np.arcsin(np.sqrt(haversine)), rtol=1e-3)


def test_degrees_are_noticed_and_projected():
    scale, origin = np.array([2, 1]) / 11.12, np.array([10, 60])  # to a square of 20 km
    homes = pd.DataFrame(XY * scale + origin, columns=["longitude", "lat"]).assign(y=Y, T=T)
    at = pd.DataFrame(AT * scale + origin, columns=["longitude", "lat"])
    for x in (["longitude", "lat"], homes[["longitude", "lat"]].to_numpy()):
        with pytest.warns(pp.InferenceWarning, match="project=True"):
            pp.rd_boundary("y", x, "T", at=at, data=homes)
    pp.rd_boundary("y", ["longitude", "lat"], "T", at=at, data=homes, project=False)
    flat = pp.rd_boundary(Y, XY, T, at=AT, bandwidth=0.4)
    for x in (["longitude", "lat"], ["lat", "longitude"]):
        found = pp.rd_boundary("y", x, "T", at=at, data=homes, project=True, bandwidth=4)
        assert_allclose(numbers(found), numbers(flat), atol=0.003)
        assert found.plot_map().get_ylabel() == "lat" and " km" in repr(found)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": X}, "two columns, not 1"),
        ({"x": np.column_stack([XY, E2])}, "two columns, not 3"),
        ({"x": np.column_stack([X, np.ones(N)])}, "x2 is constant"),
        ({"at": [0, 0.5, 1]}, "as pairs"),
        ({"at": [(0, np.nan)]}, "no missing"),
        ({"at": np.zeros((501, 2))}, "past the limit"),
        ({"at": [(0, 0)], "n_points": 5}, "two or more different points"),
        ({"at": [(0, 0.5), (7, 0), (-30, 2)]}, "points 2, 3 of at"),
        ({"assigned": np.where(T, "in", "out")}, "true or 1"),
        ({"assigned": np.ones(N)}, "assigned is constant"),
        ({"assigned": T[:-1]}, "same length"),
        ({"bandwidth": 0.04}, "At point 1 of at|no observation"),
        ({"bandwidth": (1, 2, 3)}, "one for each coordinate"),
        ({"bandwidth": "ik"}, "not known"),
        ({"covariates": 2.0 * T}, "covariates determine the side"),
        ({"covariates": Y}, "the outcome itself"),
        ({"clusters": T, "bandwidth": 0.4}, "only one cluster"),
        ({"treatment": X < 0.99, "bandwidth": 0.3}, "treatment has no jump"),
        ({"x": 200 * XY, "at": 200 * AT, "project": True}, "longitude and then a latitude"),
        ({"weights": -V}, "weights must be positive"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(pp.InputError, match=message):
        pp.rd_boundary(**{"y": Y, "x": XY, "assigned": T, "at": AT} | change)


def test_it_prints_plots_and_goes_into_tables():
    found = pp.rd_boundary(np.where(np.arange(N) % 40, Y, np.nan), XY, T, at=AT)
    assert found.n_dropped == 100 and repr(pickle.loads(pickle.dumps(found))) == repr(found)
    assert found.plot().get_xlabel() and found.plot_map().get_xlabel() == "x1"
    assert "Average" in pp.table(found) and "Uniform band" in pp.table(found, layout="full")
    assert "95% interval" in pp.table([found.average, pp.rd(Y, X)])
    assert len(pp.rd_boundary(Y, XY, T, at=(0, 0.5)).tidy()) == 1


def test_a_gap_along_the_border_is_named():
    kept = (np.abs(X) > 0.25) | (V < 0.5)
    with pytest.warns(pp.InferenceWarning, match="close to point 2, so .* across a gap"):
        found = pp.rd_boundary(
            Y[kept], XY[kept], X[kept] >= 0, at=[(0, -0.6), (0, 0.6)], bandwidth=0.55
        )
    assert found.is_thin.tolist() == [False, True]


def test_points_are_spread_in_standard_deviations_if_the_units_differ():
    corner, units = np.array([(0, 0.8), (0, 0), (0.8, 0)]), [1, 100]
    found = pp.rd_boundary(Y, XY * units, T, at=corner * units, n_points=5)
    assert_allclose(found.at[[1, 2, 3]] / units, [(0, 0.4), (0, 0), (0.4, 0)], atol=0.02)
    assert "standard deviations" in repr(found)
    planar = pp.rd_boundary(Y, XY * units, T, at=corner * units, n_points=5, project=False)
    assert np.all(planar.at[:4, 0] == 0)


def test_clusters_are_described():
    printed = " ".join(repr(pp.rd_boundary(Y, XY, T, at=AT, clusters=np.arange(N) % 40)).split())
    assert all(each in printed for each in ("clustered CR2", "thinner side", "degrees of freedom"))


def test_the_bandwidth_narrows_for_a_bias_that_only_the_quadratic_has(monkeypatch):
    design = BOUNDARY_DESIGNS["the same, 20,000 observations"]
    narrowed = boundary_outcomes(design, np.random.default_rng(0))
    monkeypatch.setattr("prepivot.discontinuity.plane._ALLOWED_BIAS", 100.0)
    assert narrowed["length"] > 1.1 * boundary_outcomes(design, np.random.default_rng(0))["length"]


def test_the_units_of_a_treatment_do_not_matter_for_rare_events():
    events, dose = 1.0 * (E1 > 1.2), T + 0.2 * E2
    whole, tenths = (
        pp.rd_boundary(events, XY, T, at=AT, treatment=unit * dose, bandwidth=0.6)
        for unit in (1, -10)
    )
    assert_allclose(whole.standard_error, 10 * tenths.standard_error)
    assert_allclose(whole.average.standard_error, 10 * tenths.average.standard_error)
    assert_allclose(whole.pvalue, tenths.pvalue, rtol=0.02)


def test_the_average_carries_every_warning():
    with pytest.warns(pp.InferenceWarning, match="look like a longitude"):
        found = pp.rd_boundary(Y, XY + 50, T, at=AT + 50)
    assert found.average.warnings == found.warnings != ()


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_dependence_along_one_coordinate_is_noticed_until_it_is_clustered(order):
    rng, group = np.random.default_rng(0), np.arange(3000) // 10
    of_schools, of_days = rng.uniform(-1, 1, 300)[group], np.linspace(-1, 1, 3000)
    persistent = np.convolve(rng.normal(size=3000), np.ones(5), "same")
    for first, y, message in (
        (of_schools, rng.normal(size=300)[group] + rng.normal(size=3000), "Rows with the same"),
        (of_days, persistent, "serially correlated.*blocks of time"),
    ):
        x = np.column_stack([first, rng.uniform(-1, 1, 3000)])[:, order]
        given = {"y": y, "x": x, "assigned": (x >= 0).all(axis=1), "at": AT}
        with pytest.warns(pp.InferenceWarning, match=message):
            pp.rd_boundary(**given)
        assert not pp.rd_boundary(**given, clusters=group).warnings
