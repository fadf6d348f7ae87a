"""Quantile and distributional effects."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.linear_model import LinearRegression

import prepivot as pp
from prepivot.discontinuity.distributions import Distribution
from prepivot.discontinuity.weighing import cell_covariances, weighing_of
from tests.discontinuity import joint
from tests.discontinuity.reference import DESIGNS, E1, E2, A, C, D, N, T, V, X

QUARTILES = {"quantiles": [0.25, 0.5, 0.75], "bandwidth": 0.5}
TRUTH = 0.5 + 0.5 * norm.ppf(np.arange(10, 91, 5) / 100)


def numbers(result):
    return [result.estimate, result.corrected_estimate, result.standard_error, *result.band()]


def test_the_reference_values():
    sharp = pp.rd_quantiles(A, X, **QUARTILES)
    assert_allclose(sharp.corrected_estimate, [0.128189, 0.469550, 0.928202], atol=1e-6)
    fuzzy = pp.rd_quantiles(C, X, treatment=D, thresholds=1, **QUARTILES)
    assert_allclose(fuzzy.corrected_estimate, [0.336634, 0.387073, 1.022349], atol=1e-6)
    shares = fuzzy.distribution
    assert_allclose([*shares.treated, *shares.untreated], [0.503543, 0.702307], atol=1e-6)
    assert shares.corrected_estimate == pytest.approx(0.511334 - 0.691845, abs=1e-6)


def test_a_distribution_is_a_fuzzy_rdrobust():
    from rdrobust import rdrobust

    ours = pp.rd_quantiles(C, X, treatment=D, thresholds=[0.0, 1.5], bandwidth=0.5).distribution
    for selector, found in ((D, ours.treated), (1 - D, ours.untreated)):
        theirs = [
            rdrobust(selector * (t >= C), X, fuzzy=selector, h=0.5).coef.iloc[0, 0] for t in ours.at
        ]
        assert_allclose(found, theirs, atol=1e-9)


@pytest.mark.parametrize("options", DESIGNS.values(), ids=DESIGNS)
def test_the_distributional_effect_is_an_rd_of_indicators(options):
    found = pp.rd_quantiles(A, X, thresholds=[-0.5, 0.3, 1.0], **options)
    mean = found.mean_effect
    assert mean.estimate == pytest.approx(pp.rd(A, X, **options).estimate)
    widths = {"bandwidth": mean.bandwidth, "pilot_bandwidth": mean.pilot_bandwidth}
    alone = [pp.rd(t >= A, X, **options, **widths) for t in found.distribution.at]
    assert_allclose(found.distribution.estimate, [each.estimate for each in alone], atol=1e-9)
    centres, errors = np.transpose([[r.corrected_estimate, r.standard_error] for r in alone])
    assert_allclose(found.distribution.corrected_estimate, centres, atol=1e-9)
    assert_allclose(found.distribution.standard_error, errors, rtol=0.15)


@pytest.mark.parametrize("clusters", [None, np.arange(300) % 17])
def test_the_cells_covariance_equals_the_jackknife_by_refits(clusters):
    result = pp.rd(A[:300], X[:300], bandwidth=0.4, clusters=clusters, covariates=E2[:300])
    weighing = weighing_of(result._effect().jumps, result._design)
    sample, right = weighing.sample, weighing.is_right
    cells, u = np.digitize(sample.y, [-1, 0, 1]), np.abs(sample.x)
    u = u / np.where(right, u[-1], u[0])
    design = np.column_stack(
        [*(s * u**j for s in (right, ~right) for j in range(3)), sample.covariates.T]
    )
    units = np.arange(len(u)) if clusters is None else sample.clusters
    residuals = [joint.left_out(1.0 * (cells == j), design, 1.05 - u, units) for j in range(4)]
    scores = np.array([np.bincount(units, weighing.corrected * each) for each in residuals])
    assert_allclose(cell_covariances(weighing, cells, 4)[0], scores @ scores.T, rtol=1e-4)


def test_rearrangement_is_the_direct_sum():
    rng = np.random.default_rng(0)
    values, tau = np.sort(rng.normal(size=200)), np.linspace(0.01, 0.99, 50)
    heights = np.linspace(0, 1, 200) + rng.normal(0, 0.03, 200)
    direct = values[0] + (heights[:-1] < tau[:, None]) @ np.diff(values)
    assert_allclose(Distribution(values, heights).quantiles(tau), direct)


def test_the_band_and_the_tests_agree():
    found = pp.rd_quantiles(A, X)
    (low, high), (start, stop) = found.confidence_interval, found.band()
    assert np.all((start < low) & (high < stop) & (start < TRUTH) & (stop > TRUTH))
    assert np.array_equal(found.pointwise_pvalues < 0.05, low * high > 0)
    assert found.pvalue < 0.01 and found.constant_effect_pvalue < 0.05
    null = pp.rd_quantiles(X + E1 + 0.3 * T, X)
    for change, excludes in ((0.01, True), (-0.01, False)):
        start, stop = null.band(1 - null.pvalue - change)
        assert np.any(start * stop > 0) == excludes
    assert null.constant_effect_pvalue > 0.05


def test_order_units_and_direction_do_not_matter():
    x, order = X.round(2) + 0.005, np.argsort(V)
    found = pp.rd_quantiles(A, x)
    assert_allclose(numbers(pp.rd_quantiles(A[order], x[order])), numbers(found), atol=1e-6)
    scaled = pp.rd_quantiles(100 * A + 1e4, 3 * x + 65, cutoff=65)
    assert_allclose(numbers(scaled), 100 * np.array(numbers(found)), atol=1e-3)
    mirrored = pp.rd_quantiles(A, -x, treated="below")
    assert_allclose(numbers(mirrored), numbers(found), atol=1e-6)


def test_one_rng_gives_one_answer():
    fits = [pp.rd_quantiles(A, X, rng=rng, **QUARTILES) for rng in (None, 0, 5)]
    assert np.array_equal(numbers(fits[0]), numbers(fits[1]))
    assert not np.array_equal(fits[0].standard_error, fits[2].standard_error)
    assert_allclose(fits[0].band(n_resamples=9999, rng=3), fits[0].band(), atol=0.04)


@pytest.mark.parametrize(
    "record",
    [np.round, lambda y: np.maximum(y, 0), lambda y: 1.0 * (y > 0.2), lambda y: np.minimum(y, 0.9)],
    ids=["grades", "zeros", "binary", "top-coded"],
)
def test_atoms_get_inverted_bands(record):
    found = pp.rd_quantiles(record(A), X)
    z = norm.ppf(found.at)
    truth, (low, high) = record(0.5 + 1.5 * z) - record(z), found.band()
    assert found.at_atom.any() and found.warnings == () and "has atoms" in repr(found)
    assert np.all((low <= truth) & (truth <= high)) and np.isfinite(found.tidy().low).all()
    assert found.pvalue == found.distribution.pvalue
    start, stop = found.confidence_interval
    assert np.array_equal(found.pointwise_pvalues < 0.05, (start > 0) | (stop < 0))


def test_an_outcome_that_only_the_treated_have():
    found = pp.rd_quantiles(T * np.exp(E1), X, **QUARTILES)
    assert np.all(found.untreated_quantiles == 0) and np.all(found.band()[0] > 0)


def test_a_steep_outcome():
    y = 20 * X + A
    low, high = pp.rd_quantiles(y, X).band()
    assert np.all((low < TRUTH) & (high > TRUTH))
    with pytest.warns(pp.InferenceWarning, match="moves so far.*repairs=False"):
        pp.rd_quantiles(y, X, repairs=False)
    with pytest.warns(pp.InferenceWarning, match="moves so far.*narrower"):
        pp.rd_quantiles(np.round(y / 3), X, bandwidth=0.5)


def test_covariates_and_a_learner_shorten_the_intervals():
    y = X + T + E2 + 0.3 * E1
    plain, linear, learned = (
        pp.rd_quantiles(y, X, **QUARTILES, **options).standard_error.mean()
        for options in ({}, {"covariates": E2}, {"covariates": E2, "learner": LinearRegression()})
    )
    assert linear < 0.85 * plain and learned == pytest.approx(linear, rel=0.1)


def test_warnings_have_remedies_that_work_here():
    with pytest.warns(pp.InferenceWarning, match="too few for the outer quantiles"):
        pp.rd_quantiles(A, X, quantiles=[0.002, 0.5])
    with pytest.warns(pp.InferenceWarning, match="first stage is weak.*without treatment"):
        pp.rd_quantiles(C, X, treatment=V < 0.4 + 0.1 * T)
    with pytest.warns(pp.InferenceWarning, match="Few distinct.*Compare other bandwidths"):
        pp.rd_quantiles(A, np.floor(6 * X), bandwidth=5, at_cutoff="treated")
    days, persistent = np.arange(N) - N / 2, np.convolve(E1, np.ones(20), "same")
    for clusters, remedy in ((None, "ass blocks of time"), (days // 2, "ass longer blocks")):
        with pytest.warns(pp.InferenceWarning):
            said = " ".join(pp.rd_quantiles(persistent, days, clusters=clusters).warnings)
        assert remedy in said and "serial=" not in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantiles": [25, 50]}, "between 0 and 1"),
        ({"quantiles": [0.5, 0.5]}, "twice"),
        ({"quantiles": []}, "from 1 to 200"),
        ({"quantiles": np.arange(1, 1000) / 1000}, "from 1 to 200"),
        ({"thresholds": [np.nan]}, "finite"),
        ({"n_resamples": 10**7}, "past the limit"),
        ({"treatment": 2 * D}, "treatment of 0 and 1"),
        ({"derivative": 1}, "not a kink"),
        ({"method": "honest"}, "no honest interval"),
        ({"serial": True}, "blocks of time"),
        ({"cutoff": 5}, "cutoff"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.rd_quantiles(A, X, **options)


def test_it_prints_plots_and_goes_into_tables():
    y = np.where(np.arange(N) % 40 == 0, np.nan, A)
    found = pp.rd_quantiles(y, X, **QUARTILES)
    assert found.n_dropped == 100 and len(pp.rd_quantiles(A, X, quantiles=0.5).tidy()) == 1
    for result in (found, found.distribution):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
        assert "No effect, p-value" in pp.table(result) and result.plot().get_xlabel()
        assert "Uniform band" in pp.table(result, layout="full")
    assert "Q50" in pp.table({"all": found, "mean": found.mean_effect}, stars=True)
