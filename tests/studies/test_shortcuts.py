"""The shortcuts of the studies against the long way."""

from dataclasses import replace

import numpy as np
import pytest

from prepivot.core.kernels import KERNELS
from prepivot.core.streams import draw_counts, draw_multipliers
from prepivot.derivatives.bandwidths import bias_constant
from prepivot.derivatives.moments import pair_moments
from prepivot.derivatives.pairs import sorted_pairs
from prepivot.derivatives.variances import robust_variance
from prepivot.permutation import comparators
from prepivot.permutation.comparators import resampled_pvalue
from prepivot.permutation.fitting import local_problem
from prepivot.permutation.means import fit_samples
from prepivot.permutation.windows import pool_window
from prepivot.smoothing.sample import UNWEIGHTED, Sample
from prepivot.studies import derivative_study
from prepivot.studies import permutation_study as study


def assert_is_the_tests_on_shifted_data(curve, groups, differences, bandwidth):
    for difference in differences:
        data = groups.draw(rng := np.random.default_rng(0))
        columns = data.columns.copy()
        columns[0, ~data.first] -= difference * (groups.denominator or 1)
        shifted = replace(data, columns=columns)
        expected = study.rival_pvalues(shifted, rng, bandwidth, 99, two_sided="equal-tailed")
        for test in ("SP", "t", "SB", "SS"):
            assert curve[f"{test}|{difference}"] == pytest.approx(expected[test])


@pytest.mark.parametrize("denominator", [None, 1, 10])
def test_a_power_curve_is_the_tests_on_shifted_data(denominator):
    groups, differences = study.GroupDesign((90, 200), (5, 1), denominator), [-0.4, 0.7]
    curve = study.power_outcomes((groups, differences), np.random.default_rng(0), 99)
    _, h = local_problem(groups.draw(np.random.default_rng(0)), None, "mse", "triangular", 2)
    assert_is_the_tests_on_shifted_data(curve, groups, differences, h)


@pytest.mark.parametrize("denominator", [None, 1, 10])
def test_the_papers_bandwidth_may_be_selected_once_for_a_curve(denominator):
    groups, differences = study.GroupDesign((90, 200), (5, 1), denominator), [-2.0, 0.7]
    curve = study.power_outcomes(
        (groups, differences), np.random.default_rng(0), 99, "ik-numerator"
    )
    assert_is_the_tests_on_shifted_data(curve, groups, differences, "ik-numerator")


@pytest.mark.parametrize("design", [((40, 400), (5, 1), None, 1.0), ((75, 75), (1, 1), 1, 0.5)])
def test_stopping_early_changes_no_decision(design, monkeypatch):
    def decisions():
        given = (study.GroupDesign(*design), 0.2)
        return [study.size_outcomes(given, np.random.default_rng(k), 199, 99) for k in range(60)]

    early = decisions()
    monkeypatch.setattr(study, "_is_kept_for_certain", lambda *_: False)
    assert early == decisions() and 0 < sum(each["SP"] for each in early) < 60


def test_a_rival_with_no_usable_draw_does_not_reject():
    assert resampled_pvalue(9.0, np.empty(0)) == 1


@pytest.mark.parametrize("denominator", [None, 1])
def test_a_wild_resample_is_the_fit_to_its_outcomes(denominator):
    data = study.GroupDesign((300, 900), (5, 1), denominator).draw(np.random.default_rng(0))
    kernel, parts = KERNELS["triangular"], [slice(0, 120)]
    (batch,) = comparators.wild_bootstraps(data, 0.3, kernel, 2, parts, np.random.default_rng(1))

    window = pool_window(data, 0.3, kernel, 2)
    curves, residuals = np.empty((2, *window.columns.shape))
    for label, column in np.ndindex(2, len(data.columns)):
        rows = np.flatnonzero(data.first == label)
        rows = rows[data.x[rows].argsort()]
        sample = Sample(data.x[rows], data.columns[column, rows], UNWEIGHTED, 0.0)
        own = (column, window.labels == label)
        curves[own], residuals[own], _ = comparators._pilot(sample, 0.3, kernel)
    multipliers = draw_multipliers("mammen", (120, len(window.z)), np.random.default_rng(1))
    for b in (0, 57, 119):
        direct = fit_samples(window, curves + residuals * multipliers[b], window.labels[None])
        for ours, theirs in zip(batch.found, direct, strict=True):
            np.testing.assert_allclose(ours[..., b], theirs[..., 0], rtol=1e-9)


def coverage_from_every_resample(model, order, bandwidths, rng, n_resamples):
    pairs = sorted_pairs(*model.draw(rng), order, components=1)
    counts, found = draw_counts(model.n, model.n, n_resamples + 1, rng), {}
    counts[:, 0] = 1
    for h in bandwidths:
        moments, bias = pair_moments(pairs, h, counts), bias_constant(pairs, 1.2 * h) * h**order
        theta, plain = moments.theta.ravel(), moments.sigma.ravel() / model.n
        robust = robust_variance(moments).covariances.ravel()
        for name, v, shift in (("PSS", plain, 0), ("NR", plain, bias), ("CCJ", robust, 0)):
            draws = (theta[1:] - theta[0] * (1 - 1 / model.n) + shift) / np.sqrt(v[1:])
            low, high = np.quantile(draws, [0.025, 0.975], method="weibull")
            own = (theta[0] - model.truth) / np.sqrt(v[0])
            found[f"bootstrap|{name}|{h}"] = low <= own <= high
            found[f"normal|{name}|{h}"] = abs(own - shift / np.sqrt(v[0])) <= 1.959964
    return found


@pytest.mark.parametrize(("order", "n_resamples"), [(2, 2000), (4, 2000), (2, 399), (2, 3)])
def test_stopping_a_bootstrap_early_changes_no_coverage(order, n_resamples, monkeypatch):
    design, drawn, covered = (derivative_study.TobitDesign(2, 150), order, [0.3, 0.6, 1.5]), [], []

    def counted(pairs, h, counts, quadratic):
        drawn.append(counts.shape[1])
        return pair_moments(pairs, h, counts, quadratic)

    monkeypatch.setattr(derivative_study, "pair_moments", counted)
    for seed in range(20):
        early = derivative_study.coverage_outcomes(design, np.random.default_rng(seed), n_resamples)
        full = coverage_from_every_resample(*design, np.random.default_rng(seed), n_resamples)
        assert early == full
        covered += early.values()
    assert 0.2 < np.mean(covered) < 0.8
    assert n_resamples < 2000 or sum(drawn) < 0.6 * 20 * 3 * n_resamples
