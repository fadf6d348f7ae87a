"""Bounds under manipulation and attrition."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, linprog
from scipy.stats import norm

import prepivot as pp
from prepivot.discontinuity.distributions import distribution_of
from prepivot.discontinuity.trimming import imbens_manski, trimmed
from tests.discontinuity.reference import DESIGNS, E1, E2, A, D, N, V, X

SEEN = (X >= 0) | (V <= 0.8)
WITH_GAPS = np.where(SEEN, A, np.nan)
WITHOUT_COVARIATES = {name: each for name, each in DESIGNS.items() if name != "covariates"}


def numbers(result):
    return [result.share, *result.bounds, *result.corrected_bounds, *result.confidence_interval]


def test_the_reference_values():
    found = pp.rd_bounds(A[SEEN], X[SEEN], bandwidth=0.5)
    assert_allclose([found.share, *found.bounds], [0.222561, 0.018416, 1.093835], atol=1e-5)
    known = found.at_shares(found.share)[["corrected_lower", "corrected_upper"]]
    assert_allclose(known, [[-0.034193, 1.068049]], atol=1e-6)


@pytest.mark.parametrize("share", [0.03, 0.3, 0.8])
def test_trimming_solves_the_linear_programme(share):
    rng = np.random.default_rng(0)
    y, weights = rng.normal(size=60).round(), rng.dirichlet(np.ones(60))
    distribution = distribution_of(*np.unique(y, return_inverse=True), weights)
    limits = [(0, each / (1 - share)) for each in weights]
    for sign in (1, -1):
        best = sign * linprog(sign * y, A_eq=np.ones((1, 60)), b_eq=[1], bounds=limits).fun
        assert weights @ trimmed(y, distribution, share, sign > 0) == pytest.approx(best)


@pytest.mark.parametrize("distance", [0, 0.3, 2, 50])
def test_the_critical_value(distance):
    direct = brentq(lambda k: norm.cdf(k + distance) - norm.cdf(-k) - 0.9, 1, 2)
    assert imbens_manski(distance, np.inf, 0.9) == pytest.approx(direct)


@pytest.mark.parametrize("options", WITHOUT_COVARIATES.values(), ids=WITHOUT_COVARIATES)
def test_a_share_of_zero_gives_rd_and_more_gives_more(options):
    found, usual = pp.rd_bounds(A, X, share=0, **options), pp.rd(A, X, **options)
    assert_allclose(found.bounds, usual.estimate)
    assert_allclose(
        [*found.confidence_interval, found.pvalue],
        [*usual.confidence_interval, max(usual.pvalue, found.pvalue)],
    )
    table = found.at_shares([0, 0.05, 0.3])
    assert table["lower"].is_monotonic_decreasing and table["high"].is_monotonic_increasing
    attrition = pp.rd_bounds(WITH_GAPS, X, cause="attrition", **options)
    assert (
        attrition.side == "above"
        and abs(attrition.share - 0.2) < 3 * attrition.share_standard_error
    )


def test_the_share_under_attrition_comes_from_an_rd_of_the_response():
    is_seen = np.where(X >= 0, 0.7, 0.9) > V
    found = pp.rd_bounds(np.where(is_seen, A, np.nan), X, cause="attrition")
    response = pp.rd(is_seen, X)
    assert found.share == pytest.approx(1 - response.mean_above / response.mean_below)
    assert (found.side, found.share_bandwidth, found.warnings) == ("below", response.bandwidth, ())


def test_the_interval_is_the_least_and_the_greatest_over_the_ellipse():
    found = pp.rd_bounds(A[SEEN], X[SEEN], bandwidth=0.5)
    centre = -np.log1p(-found.corrected_share)
    error = found.share_standard_error / (1 - found.corrected_share)
    k = imbens_manski(np.ptp(found.corrected_bounds) / max(found.standard_errors), np.inf, 0.95)
    ends = []
    for t in np.linspace(0, k, 25):
        lower, upper = found._trimmer.scored(centre + t * error)
        spare = np.sqrt(max(k * k - t * t, 0))
        ends.append(
            [
                lower.corrected_estimate - spare * lower.standard_error,
                upper.corrected_estimate + spare * upper.standard_error,
            ]
        )
    scores = np.array([each.scores[0] for each in found._trimmer.scored(centre)])
    margins = np.sum(scores**3, axis=1) / np.sum(scores**2, axis=1) * (2 * k * k + 1) / 6
    expected = [np.min(ends) + min(margins[0], 0), np.max(ends) + max(margins[1], 0)]
    assert_allclose(found.confidence_interval, expected, atol=0.01)


@pytest.mark.parametrize("cause", ["manipulation", "attrition"])
def test_order_units_and_direction_do_not_matter(cause):
    y, x = (A[SEEN], X[SEEN]) if cause == "manipulation" else (WITH_GAPS, X)
    found, order = pp.rd_bounds(y, x, cause=cause), np.argsort(np.sin(100 * x))
    assert_allclose(numbers(pp.rd_bounds(y[order], x[order], cause=cause)), numbers(found))
    scaled = pp.rd_bounds(10 * y + 500, 3 * x + 65, cutoff=65, cause=cause)
    assert_allclose(numbers(scaled), np.array(numbers(found)) * [1, *[10] * 6], rtol=1e-6)
    mirrored = pp.rd_bounds(y, -x, treated="below", cause=cause)
    assert_allclose(numbers(mirrored), numbers(found), rtol=1e-6)
    untreated = pp.rd_bounds(y, -x, cause=cause)
    assert untreated.side == "below"
    assert_allclose(untreated.confidence_interval, -np.flip(found.confidence_interval), rtol=1e-6)


def test_weights_count_as_repeated_observations():
    times, widths = 1 + (V < 0.3) * (X > 0), {"bandwidth": 0.5, "method": "lq"}
    weighted = pp.rd_bounds(A, X, weights=times, **widths)
    rows = np.repeat(np.arange(N), times)
    repeated = pp.rd_bounds(A[rows], X[rows], clusters=rows, **widths)
    assert weighted.share > 0.15
    assert_allclose(numbers(weighted)[:5], numbers(repeated)[:5])
    assert weighted.share_standard_error == pytest.approx(repeated.share_standard_error)


@pytest.mark.parametrize("clusters", [False, True])
def test_a_discrete_running_variable(clusters):
    rng = np.random.default_rng(0)
    x = rng.integers(-40, 41, 60_000)
    x = x[(x > 0) | (rng.random(len(x)) < 0.7)]
    options = {"at_cutoff": "untreated", "clusters": x if clusters else None}
    found = pp.rd_bounds(rng.normal(size=len(x)), x, **options)
    assert found.share_standard_error < 0.05 and abs(found.share - 0.3) < 0.08


def test_a_side_that_is_given():
    y, x = A[(X >= 0) | (V < 0.4)], X[(X >= 0) | (V < 0.4)]
    with pytest.warns(pp.InferenceWarning, match="clearly higher above the cutoff"):
        wrong = pp.rd_bounds(y, x, side="below", bandwidth=0.8)
    assert wrong.share == 0 and wrong.bounds[0] == wrong.bounds[1]


def test_the_breakdown_share_and_the_pvalue():
    found = pp.rd_bounds(A, X, share=0.02)
    low = found.at_shares(found.breakdown_share + np.array([-0.003, 0.003]))["low"]
    assert low[0] > 0 > low[1]
    at_its_level = pp.rd_bounds(A, X, share=0.02, confidence_level=1 - found.pvalue)
    assert at_its_level.confidence_interval[0] == pytest.approx(0, abs=1e-6)
    assert pp.rd_bounds(E1, X).breakdown_share == 0


def test_a_steep_outcome_is_levelled():
    steep, flat = (pp.rd_bounds(slope * X + E1, X, share=0.2, bandwidth=0.4) for slope in (30, 0))
    assert_allclose(steep.corrected_bounds, flat.corrected_bounds, atol=0.03)


def test_the_warnings_name_the_bounds():
    with pytest.warns(pp.InferenceWarning, match="rd_bounds with cause='attrition'"):
        pp.rd(WITH_GAPS, X)
    x = X[(X >= 0) | (V < 0.4)]
    for method in ("permutation", "cjm", "binomial"):
        assert "rd_bounds" in repr(pp.density_test(x, method=method, rng=0))
        assert "rd_bounds" not in repr(pp.density_test(X, method=method, rng=0))
    checks = pp.rd_diagnostics(E2[: len(x)], x, rng=0, n_test_resamples=199)
    assert "rd_bounds" in " ".join(checks.verdict())
    with pytest.warns(pp.InferenceWarning, match="No outcome is missing"):
        assert pp.rd_bounds(A, X, cause="attrition").share == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"treatment": D}, "sharp designs.*fuzzy"),
        ({"covariates": E2}, "no covariates"),
        ({"cause": "sorting"}, "cause='sorting' is not known"),
        ({"side": "right"}, "side='right' is not known"),
        ({"share": 20}, "fraction"),
        ({"share": 0.1, "share_bandwidth": 0.3}, "not both"),
        ({"share_bandwidth": 1e-7}, "estimated to be zero"),
        ({"donut": 0.05}, "assume a share"),
        ({"n_resamples": 999}, "no bootstrap"),
        ({"method": "honest"}, "no honest interval"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.rd_bounds(A, X, **options)


def test_it_prints_plots_and_goes_into_tables():
    found = pp.rd_bounds(WITH_GAPS, X, cause="attrition", clusters=np.arange(N) % 50)
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found) and found.n_dropped == 440
    assert "extra respondents" in found.plot().get_xlabel()
    assert found.tidy()["low"].item() == found.confidence_interval[0]
    for layout in ("journal", "full"):
        assert "Share trimmed" in pp.table([found, found.mean_effect], layout=layout)


def test_an_estimated_share_can_be_given_back():
    found = pp.rd_bounds(A[SEEN], -X[SEEN])
    again = pp.rd_bounds(A[SEEN], -X[SEEN], share=found.share)
    assert (found.side, again.side) == ("below", "below")
    assert_allclose(again.bounds, found.bounds)


def test_no_more_is_claimed_than_the_shares_that_were_searched():
    found = pp.rd_bounds(E1 + 100 * (X >= 0), X, share=0.1)
    assert found.breakdown_share == 1 and "below 95.0%" in repr(found)
