"""The options of the RD plot, and its panels."""

import numpy as np
import pytest
import statsmodels.api as sm
from matplotlib.collections import PolyCollection
from numpy.testing import assert_allclose
from rdrobust import rdplot

import prepivot as pp
from tests.discontinuity.reference import A, B, N, V, X


def curves(ax):
    return [line.get_xydata() for line in ax.lines if len(line.get_xdata()) == 100]


def test_the_global_polynomials_are_rdplots():
    lee = pp.datasets.load("lee2008")
    ax = pp.rd("voteshare", "margin", data=lee).plot(span=None, polynomial=4, plain=True)
    theirs = np.asarray(rdplot(lee["voteshare"], lee["margin"], hide=True).coef)
    for curve, coefficients in zip(curves(ax), theirs.T, strict=True):
        assert np.abs(curve[:, 0]).max() == 100
        assert_allclose(curve[:, 1], np.polyval(coefficients[::-1], curve[:, 0]), rtol=1e-6)
    assert ax.get_title("left") == "" and ax.get_legend() is None


def test_a_band_is_that_of_weighted_least_squares():
    ax = pp.rd(A, X, bandwidth=0.5).plot(bands=True)
    _, band = (each for each in ax.collections if isinstance(each, PolyCollection))
    near = (X >= 0) & (X < 0.5)
    line = sm.WLS(A[near], sm.add_constant(X[near]), 1 - X[near] / 0.5).fit(cov_type="HC3")
    ends = band.get_paths()[0].vertices
    for at in (0, 0.5):
        own = ends[np.isclose(ends[:, 0], at), 1]
        theirs = line.get_prediction([1, at]).conf_int()[0]
        assert_allclose([own.min(), own.max()], theirs, atol=0.01 * np.ptp(theirs))


def test_shared_shocks_widen_a_band():
    school = np.arange(N) % 20
    y = A + np.random.default_rng(0).normal(0, 2, 20)[school]
    heights = [
        np.ptp(
            pp.rd(y, X, bandwidth=0.5, **more)
            .plot(bands=True)
            .collections[0]
            .get_paths()[0]
            .vertices[:, 1]
        )
        for more in ({}, {"clusters": school})
    ]
    assert heights[1] > 2 * heights[0]


def test_panels():
    outcomes = pp.rd_outcomes({"a": A, "b": 1000 * B}, X).plot_panels(plain=True, columns=1)
    assert [ax.get_ylabel() for ax in outcomes] == ["a", "b"]
    assert outcomes[0].get_ylim() != outcomes[1].get_ylim()
    groups = pp.rd_groups(A, X, (5 * V).astype(int)).plot_panels(bands=True)
    assert len(groups[0].figure.axes) == 5 and len({ax.get_ylim() for ax in groups}) == 1
    assert groups[4].get_title("left").startswith("group: 4\nEffect")


def test_long_names_stay_within_the_figure():
    names = {"log_household_consumption_per_equivalent_adult_in_constant_2010_prices": A, "x": X}
    found = pp.rd(*names, data=names)
    for ax in (found.plot(), found.plot_curvature()):
        ax.figure.draw_without_rendering()
        for label in (ax.xaxis.label, ax.yaxis.label):
            assert all(
                ax.figure.bbox.padded(1).contains(*c) for c in label.get_window_extent().corners()
            )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"polynomial": 9}, "polynomial must be a whole number"),
        ({"polynomial": 6}, "needs more distinct values"),
        ({"band": True}, "Did you mean 'bands'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.rd(A, np.floor(5 * X), method="honest", curvature=1).plot(**options)
