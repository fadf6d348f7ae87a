"""RD in time: the HAC variance against dense matrices, its coverage, and the warning."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.regression.linear_model import yule_walker

import prepivot as pp
from prepivot.core.errors import collect_warnings
from prepivot.smoothing.autocorrelation import fit_autoregression
from tests.chance import margin
from tests.direct import jump_weights, numbers

T = np.arange(730) - 365.0
DAYS = pd.date_range("2018-01-01", periods=730)
FEW = {"n_resamples": 99, "rng": 0, "progress": False}


def noise(rng, rho, n=730):
    return lfilter([1], [1, -rho], rng.normal(size=n + 100))[100:]


Y = T / 500 + noise(np.random.default_rng(0), 0.6)


@pytest.mark.filterwarnings("ignore:yule_walker")
def test_the_autoregression_is_yule_and_walkers():
    e = lfilter([1], [1, -0.5, 0.3], np.random.default_rng(0).normal(size=3000))
    found = fit_autoregression(e, n_terms=0).coefficients
    expected = yule_walker(e, len(found), method="mle", demean=False)[0]
    assert len(found) >= 2
    assert_allclose(found, expected, atol=1e-10)


def test_the_variance_equals_a_dense_version():
    cubics = [np.linalg.qr(np.vander(side / 365, 4))[0] for side in np.split(T, 2)]
    e = np.concatenate([y - q @ (q.T @ y) for y, q in zip(np.split(Y, 2), cubics, strict=True)])
    leverage = np.concatenate([np.sum(q**2, axis=1) for q in cubics])
    a = fit_autoregression(e, n_terms=8).coefficients
    filtering = np.tril(toeplitz(np.r_[1, -a, np.zeros(729 - len(a))]))
    weights = np.linalg.solve(filtering.T, jump_weights(Y, T, 150)[1])
    found = pp.rd(Y, T, bandwidth=150, method="ll", serial=True)
    assert_allclose(
        found.standard_error, np.linalg.norm(weights * (filtering @ e) / (1 - leverage))
    )


def test_order_origin_units_and_dates_do_not_matter():
    found, order = pp.rd(Y, T, serial=True), np.random.default_rng(1).permutation(730)
    for other in (
        pp.rd(Y[order] + 1e3, T[order] / 365.25 + 2019, cutoff=2019, serial=True),
        pp.rd(Y, DAYS, cutoff="2019-01-01", serial=True),
    ):
        assert_allclose(numbers(other), numbers(found), rtol=1e-6)
    assert "HAC" in repr(found) and "HAC" in pp.table(found) and not found.warnings


def test_a_balanced_panel_is_the_series_of_its_means():
    rng = np.random.default_rng(0)
    panel = Y[:, None] + rng.normal(size=6) + rng.normal(size=(730, 6))
    whole = pp.rd(panel.ravel(), T.repeat(6), bandwidth=100, serial=True)
    means = pp.rd(panel.mean(axis=1), T, bandwidth=100, serial=True)
    assert_allclose(numbers(whole), numbers(means), rtol=1e-8)


def test_shocks_that_groups_share_cancel_from_their_difference():
    y = np.tile(Y, 2) + 0.2 * np.random.default_rng(0).normal(size=1460)
    found = pp.rd_groups(y, np.tile(T, 2), np.repeat([0, 1], 730), serial=True, bandwidth=100)
    assert found.contrast(0, 1).standard_error < found.results[0].standard_error / 2


def test_the_bootstrap_and_the_band_use_the_same_scores():
    closed = pp.rd(Y, T, serial=True)
    drawn = pp.rd(Y, T, serial=True, n_resamples=99_999, multiplier="normal", rng=0)
    assert_allclose(
        drawn.confidence_interval, closed.confidence_interval, atol=0.05 * closed.standard_error
    )
    curve = pp.local_regression(Y, T, at=np.linspace(-300, 300, 13), serial=True)
    widths = np.ptp(curve.band(), axis=0) / np.ptp(curve.confidence_interval, axis=0)
    assert np.all((widths > 1.2) & (widths < 1.9))


def test_the_diagnostics_of_a_series():
    covariates = np.random.default_rng(0).normal(size=(730, 2))
    checks = pp.rd_diagnostics(Y, T, covariates=covariates, serial=True, rng=0, progress=False)
    notes = checks.tidy().set_index("term")["note"]
    assert "independent" in notes["permutation test"] and checks.joint_balance.pvalue > 0.001


@pytest.mark.parametrize(
    "call",
    [
        lambda: pp.rd(Y, DAYS, cutoff="2019-01-01"),
        lambda: pp.rd(Y, T, method="rdrobust"),
        lambda: pp.rd(Y, T, method="honest"),
        lambda: pp.rd(Y, T, clusters=T),
        lambda: pp.rd(Y, np.sort(np.random.default_rng(0).normal(size=730))),
        lambda: pp.local_regression(Y, DAYS),
        lambda: pp.rd_permutation_test(Y, T, **FEW),
        lambda: pp.rd_randomization(Y, T, window=30, **FEW),
        lambda: pp.compare_means(Y, T, np.arange(730) % 2, at=0, **FEW),
    ],
)
def test_undeclared_serial_correlation_is_said(call):
    with collect_warnings():
        assert any("serial=True" in doubt for doubt in call().warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": T // 7}, "takes no clusters"),
        ({"residuals": "nn"}, "Leave out residuals"),
        ({"serial": "yes"}, "True or False"),
        ({"support": (-8, 8), "bandwidth": 9}, "needs 20 periods"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.rd(Y, T, **{"serial": True} | options)


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0, 0.3, 0.5, 0.8])
def test_coverage_length_and_warning(rho):
    rng, runs, found = np.random.default_rng(0), 2000, []
    for _ in range(runs):
        y = T / 730 + noise(rng, rho)
        with collect_warnings():
            plain, hac = pp.rd(y, T), pp.rd(y, T, serial=True)
        ratio = np.ptp(hac.confidence_interval) / np.ptp(plain.confidence_interval)
        found.append([hac.pvalue > 0.05, ratio, bool(plain.warnings)])
    coverage, ratio, warned = np.mean(found, axis=0)
    assert 0.93 <= coverage < 0.985
    assert (ratio <= 1.3 and warned < 0.01) if rho == 0 else warned > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("design", ["trading days", "panel", "fuzzy", "seasons", "curve"])
def test_coverage_in_other_designs(design):
    rng, runs, covered = np.random.default_rng(0), 600, 0
    for _ in range(runs):
        y, x, options = noise(rng, 0.6), T, {}
        if design == "trading days":
            y, x = y[T % 7 < 5], T[T % 7 < 5]
        elif design == "panel":
            y, x = y.repeat(4) + np.tile(rng.normal(size=4), 730) + noise(rng, 0, 2920), T.repeat(4)
        elif design == "fuzzy":
            options = {"treatment": rng.random(730) < np.where(T < 0, 0.15, 0.85)}
        elif design == "seasons":
            y, options = y + 2 * (T % 7 > 4), {"covariates": (T % 7).astype(str)}
        with collect_warnings():
            if design == "curve":
                covered += pp.local_regression(y, x, at=0, serial=True).pvalue[0] > 0.05
            else:
                covered += pp.rd(y, x, serial=True, **options).pvalue > 0.05
    assert abs(covered / runs - 0.95) < margin(0.95, runs)


def timestamped(rng):
    """15,000 sales at their own moments, which share each day's shock."""
    moments = rng.uniform(-365, 365, 15_000)
    y = 0.3 * noise(rng, 0.7)[np.floor(moments + 365).astype(int)] + rng.normal(size=15_000)
    return y, pd.Timestamp("2019-01-01") + pd.to_timedelta(moments, "D")


@pytest.mark.slow
def test_timestamps_need_no_rounding():
    rng, runs, found = np.random.default_rng(0), 400, []
    for y, x in (timestamped(rng) for _ in range(runs)):
        with collect_warnings():
            plain, hac = (pp.rd(y, x, cutoff="2019-01-01", serial=each) for each in (False, True))
        found.append([hac.pvalue > 0.05, bool(plain.warnings)])
    coverage, warned = np.mean(found, axis=0)
    assert abs(coverage - 0.95) < margin(0.95, runs) and warned > 0.9


def test_there_is_no_verdict_on_an_undeclared_series():
    with pytest.warns(pp.InferenceWarning, match="serial=True"):
        (sentence,) = pp.rd_diagnostics(Y, T, rng=0, progress=False).verdict()
    assert "no verdict" in sentence and "serial=True" in sentence


def test_months_that_nearly_determine_the_side_are_said():
    days = pd.date_range("2015-01-01", "2022-12-31")
    y, options = (
        noise(np.random.default_rng(0), 0, len(days)),
        {"cutoff": "2019-01-01", "serial": True},
    )
    with pytest.warns(pp.InferenceWarning, match="nearly determine the side"):
        narrow = pp.rd(y, days, covariates=days.month_name(), bandwidth=360, **options)
    wide = pp.rd(y, days, covariates=days.month_name(), bandwidth=730, **options)
    assert wide.standard_error < narrow.standard_error / 3
