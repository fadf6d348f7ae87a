"""The bias-corrected Nadaraya-Watson estimator against its formulas, rdrobust and simulation."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rdrobust import rdrobust
from scipy.optimize import linprog

import prepivot as pp
from prepivot.core.kernels import KERNELS
from prepivot.permutation.nadaraya_watson import CorrectedMeans, CorrectedQuantiles
from prepivot.permutation.windows import TwoSamples, pool_window
from tests.chance import margin

pytestmark = pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
SELECTED = {"degree": 0, "bias_correction": True, "n_resamples": 99, "rng": 0}
H, B = 0.3, 0.7
GIVEN = SELECTED | {"bandwidth": H, "pilot_bandwidth": B}
_rng = np.random.default_rng(0)
X, GROUP, WEIGHTS = _rng.normal(0.2, 0.6, 900), _rng.random(900) < 0.4, _rng.uniform(1, 2, 900)
Y = 2 * X + GROUP * X**2 + _rng.normal(size=900)


def bias(values, x, degree, kernel=KERNELS["triangular"], weights=1.0):
    slopes = np.polyfit(x, values, degree, w=np.sqrt(weights * kernel(x / B)))
    return np.average(np.polyval(slopes, x) - slopes[-1], weights=weights * kernel(x / H))


def corrected_mean(y, x, degree, kernel=KERNELS["triangular"], weights=1.0):
    plain = np.average(y, weights=weights * kernel(x / H))
    return plain - bias(y, x, degree, kernel, weights)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_difference_of_means_is_the_formula(kernel):
    found = pp.compare_means(Y, X, GROUP, at=0.1, kernel=kernel, weights=WEIGHTS, **GIVEN)
    first, second = (
        corrected_mean(Y[own], X[own] - 0.1, 2, KERNELS[kernel], WEIGHTS[own])
        for own in (GROUP, ~GROUP)
    )
    assert_allclose(found.estimate, first - second)
    assert found.bandwidth == H and sum(found.n_effective) == np.sum(abs(X - 0.1) < H)


def test_a_ratio_is_of_two_corrected_means():
    d = 3 + X + np.cos(np.arange(900))
    first, second = (
        corrected_mean(Y[own], X[own], 2) / corrected_mean(d[own], X[own], 2)
        for own in (GROUP, ~GROUP)
    )
    assert_allclose(pp.compare_ratios(Y, d, X, GROUP, at=0, **GIVEN).estimate, first - second)


@pytest.mark.parametrize("kernel", ["triangular", "uniform", "epanechnikov"])
def test_a_jump_is_rdrobusts_robust_one_of_degree_zero(kernel):
    found = pp.rd_permutation_test(Y, X, kernel=kernel, **GIVEN)
    peer = rdrobust(Y, X, p=0, q=1, h=H, b=B, kernel=kernel)
    assert_allclose(
        [found.estimate, found.standard_error], [peer.coef.iat[2, 0], peer.se.iat[2, 0]]
    )


@pytest.mark.parametrize("is_mean", [True, False])
def test_each_permutation_is_corrected_afresh(is_mean):
    data = TwoSamples(Y[None], X, GROUP, ("1", "2"), 0.0, inner=H)
    window = pool_window(data, B, KERNELS["triangular"], 2)
    order = np.flatnonzero(abs(X) < B)[X[abs(X) < B].argsort()]
    batch = np.array([_rng.permutation(window.labels) for _ in range(3)])
    problem = CorrectedMeans(window) if is_mean else CorrectedQuantiles(window, 0.5)
    test = pp.compare_means if is_mean else pp.compare_quantiles
    for labels, value, variance in zip(batch, *problem.statistic(0.0).evaluate(batch), strict=True):
        again = test(Y[order], X[order], labels, at=0, **GIVEN)
        assert_allclose([value, variance], [again.estimate, again.standard_error**2])


@pytest.mark.parametrize("tau", [0.25, 0.5, 0.9])
def test_a_quantile_is_the_formula(tau):
    def corrected(y, x):
        k, mass = KERNELS["triangular"](x / H), KERNELS["triangular"](x / B)
        powers, one = np.vander(x, 3, increasing=True), np.eye(len(x))
        pilot = linprog(
            np.concatenate([np.zeros(3), tau * mass, (1 - tau) * mass]),
            A_eq=np.hstack([powers, one, -one]),
            b_eq=y,
            bounds=[(None, None)] * 3 + [(0, None)] * 2 * len(x),
        ).x[:3]
        residuals = (y - powers @ pilot)[k > 0]
        return pilot[0] + np.quantile(residuals, tau, weights=k[k > 0], method="inverted_cdf")

    found = pp.compare_quantiles(Y, X, GROUP, at=0, quantile=tau, **GIVEN)
    assert_allclose(found.estimate, corrected(Y[GROUP], X[GROUP]) - corrected(Y[~GROUP], X[~GROUP]))
    mirrored = pp.compare_quantiles(-Y, X, GROUP, at=0, quantile=1 - tau, **GIVEN)
    assert_allclose([mirrored.estimate, mirrored.pvalue], [-found.estimate, found.pvalue])


def test_a_quantile_at_the_narrowest_pilot_is_the_local_lines():
    found = pp.rd_permutation_test(Y, X, quantile=0.5, **GIVEN | {"pilot_bandwidth": H})
    line = pp.rd_permutation_test(Y, X, quantile=0.5, degree=1, bandwidth=H, n_resamples=99, rng=0)
    assert_allclose([found.estimate, found.standard_error], [line.estimate, line.standard_error])
    assert_allclose(found.null_distribution, line.null_distribution, atol=1e-8)


@pytest.mark.parametrize("repairs", [True, False])
def test_no_slope_however_steep_moves_a_quantile(repairs):
    options = GIVEN | {"quantile": 0.3, "repairs": repairs}
    found, steep = (pp.rd_permutation_test(y, X, **options) for y in (Y, Y + 50 * X))
    assert_allclose([steep.estimate, steep.statistic], [found.estimate, found.statistic])


def test_a_density_is_the_kernel_estimate_less_its_slope():
    def corrected(distances):
        heights, edges = np.histogram(distances, 100_000, (0, B))
        middles, heights = (edges[1:] + edges[:-1]) / 2, heights / (len(X) * B / 100_000)
        slope = np.polyfit(middles, heights, 1, w=np.sqrt(1 - middles / B))[0]
        return 2 * np.maximum(1 - distances / H, 0).sum() / (len(X) * H) - H * slope / 3

    found = pp.density_test(X, **GIVEN)
    assert_allclose(found.estimate, corrected(X[X >= 0]) - corrected(-X[X < 0]), atol=1e-5)


CALLS = {
    "mean": lambda y, x, **o: pp.compare_means(y, x, GROUP, at=0, **o),
    "median": lambda y, x, **o: pp.compare_quantiles(y, x, GROUP, at=0, **o),
    "jump": pp.rd_permutation_test,
    "jump in a quartile": lambda y, x, **o: pp.rd_permutation_test(y, x, quantile=0.25, **o),
    "density": lambda y, x, **o: pp.density_test(x, **o),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_selected_test_ignores_units_and_inverts(name):
    found, scaled = CALLS[name](Y, X, **SELECTED), CALLS[name](7 + 3 * Y, 50 * X, **SELECTED)
    assert_allclose([scaled.statistic, scaled.bandwidth], [found.statistic, 50 * found.bandwidth])
    assert found.tidy()["pilot_bandwidth"].item() == found.pilot_bandwidth > found.bandwidth
    assert "Nadaraya-Watson" in repr(pickle.loads(pickle.dumps(found)))
    (low, high), *_ = found.confidence_set(0.8)
    for share, is_kept in ((-0.15, False), (0.5, True), (1.15, False)):
        there = CALLS[name](Y, X, null_value=low + share * (high - low), **SELECTED)
        assert (there.pvalue > 0.2) == is_kept


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bias_correction": True}, "pass degree=0"),
        ({"degree": 0, "pilot_bandwidth": 1}, "only with degree=0 and bias_correction"),
        (GIVEN | {"pilot_bandwidth": 0.1}, "at least the bandwidth"),
        (GIVEN | {"pilot_bandwidth": -1}, "pilot_bandwidth"),
        (GIVEN | {"bias_correction": "yes"}, "bias_correction"),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(pp.InputError, match=message):
        CALLS[name](Y, X, **options)


def test_what_it_cannot_take():
    with pytest.raises(pp.InputError, match="no clusters"):
        pp.rd_permutation_test(Y, X, clusters=np.arange(900) // 9, **GIVEN)
    with pytest.raises(pp.InputError, match="'ik'"):
        pp.rd_permutation_test(Y, X, bandwidth="ik", **SELECTED)
    with pytest.raises(pp.InputError, match="continuous x"):
        pp.density_test(X.round(1), **GIVEN)
    with pytest.raises(pp.InputError, match="does not use bias_correction"):
        pp.density_test(X, method="cjm", bias_correction=True)


def test_a_selected_bandwidth_gives_way_to_a_given_one():
    assert pp.rd_permutation_test(Y, X, pilot_bandwidth=0.05, **SELECTED).bandwidth == 0.05
    assert "pilot bandwidth 5." in repr(pp.rd_permutation_test(Y, X, bandwidth=5, **SELECTED))


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_size_and_power_on_a_steep_curve(name):
    rng, rejected = np.random.default_rng(1), {0: [], 1: []}
    for effect in [0] * 600 + [1] * 100:
        x = rng.normal(0.3, 1, 900) + (name in ("mean", "median")) * 0.5 * GROUP
        treated = GROUP if name in ("mean", "median") else x >= 0
        y = 1.5 * x + np.sin(x) ** 2 + 1.2 * effect * treated + rng.normal(size=900)
        if effect and name == "density":
            x = x[treated | (rng.random(900) < 0.3)]
        rejected[effect].append(CALLS[name](y, x, **SELECTED | {"rng": rng}).pvalue <= 0.05)
    assert abs(np.mean(rejected[0]) - 0.05) < margin(0.05, 600) and np.mean(rejected[1]) > 0.5
