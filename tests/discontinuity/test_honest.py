"""Honest intervals, and the largest bias of any method's weights."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import foldnorm

import prepivot as pp
from prepivot.core.errors import collect_warnings
from prepivot.studies.choice_study import WORST_CASES, ChoiceDesign, worst_case_outcomes
from prepivot.studies.peers import run_peer
from tests.chance import margin

LEE = pp.datasets.load("lee2008")
RNG = np.random.default_rng(0)
X = RNG.uniform(-1, 1, 600)
Z = X**2 + RNG.normal(size=600)
TAKEN = (RNG.random(600) < np.where(X >= 0, 0.9, 0.1)).astype(float)
Y = np.sin(2 * X) + 2 * TAKEN + 0.3 * Z + RNG.normal(0, 0.3, 600)
DESIGNS = {
    "sharp": {},
    "covariates": {"covariates": {"z": Z, "f": pd.Categorical(np.arange(600) % 5)}},
    "clusters": {"clusters": np.arange(600) // 4},
    "two-way": {"clusters": [np.arange(600) // 10, np.arange(600) % 37]},
    "weights": {"weights": RNG.uniform(0.2, 2, 600)},
    "donut": {"donut": 0.05, "treated": "below"},
    "kink": {"derivative": 1},
    "kernels": {"kernel": ("uniform", "triweight"), "degree": 2},
}


def honest(y=Y, x=X, **options):
    return pp.rd(y, x, method="honest", **options)


def numbers(result):
    return [result.estimate, result.standard_error, result.max_bias, *result.confidence_interval]


def test_rdhonest_at_a_given_bandwidth():
    found = honest("voteshare", "margin", data=LEE, curvature=0.1, bandwidth=10)
    expected = [5.936725956, 1.233010222, 1.056064245, 2.847893926, 9.025557986]
    assert_allclose(numbers(found), expected, rtol=0, atol=1e-8)
    assert found.corrected_estimate == found.estimate and found.curvature == 0.1


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("length", [7.9274, 5.870, 1.353, 0.940, 2.689, 9.051]),
        ("mse", [7.715, 5.850, 1.366, 0.888, 2.694, 9.005]),
    ],
)
def test_rdhonest_at_a_selected_bandwidth(rule, expected):
    found = honest("voteshare", "margin", data=LEE, bandwidth=rule)
    assert_allclose([found.bandwidth[0], *numbers(found)], expected, rtol=0, atol=1e-3)
    assert found.curvature == pytest.approx(0.1428108071, abs=1e-10)


def test_the_fuzzy_set_of_retirement():
    table = pp.datasets.load("retirement")
    options = {"treatment": table["retired"], "curvature": (0.002, 0.004), "bandwidth": 7}
    found = honest(np.log(table["cn"]), table["elig_year"], **options)
    expected = [-0.1449571592, -0.3871941318, 0.0761130887]
    assert_allclose([found.estimate, *found.confidence_interval], expected, rtol=0, atol=1e-8)
    assert found.confidence_set() == [found.confidence_interval]


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["triangular", "epanechnikov", "uniform"])
@pytest.mark.parametrize("step", [1e-6, 0.05])
def test_statspai(kernel, step):
    table = pd.DataFrame({"y": Y, "x": step * (np.floor(X / step) + 0.5)})
    theirs = run_peer("statspai", "rd_honest", table, "y", "x", kernel=kernel)
    best = honest("y", "x", data=table, kernel=kernel)
    same = honest("y", "x", data=table, kernel=kernel, bandwidth=theirs.model_info["bandwidth"])
    assert_allclose(same.curvature, theirs.model_info["M"], rtol=1e-8)
    assert_allclose(same.confidence_interval, theirs.model_info["honest_ci"], rtol=1e-8)
    if kernel != "uniform":  # whose criterion is a staircase, with many near-equal minima
        assert_allclose(best.bandwidth[0], same.bandwidth[0], rtol=1e-3)


def weights_by_probing(estimate):
    """An estimate at given bandwidths is linear in y, so moving one outcome shows its weight."""
    base = estimate(Y)
    return np.array([estimate(Y + step) - base for step in np.eye(len(Y))])


def largest_bias(weights, distances):
    s = np.linspace(0, 2, 20_001)
    sides = [np.maximum(sign * distances - s[:, None], 0) @ weights for sign in (-1, 1)]
    return sum(np.trapezoid(np.abs(hinges), s) for hinges in sides)


@pytest.mark.parametrize(
    ("method", "design"),
    [
        *((method, "sharp") for method in ("honest", "conventional", "ll", "lq", "rbc")),
        *(("honest", design) for design in ("covariates", "weights", "donut", "kink", "kernels")),
        ("ll", "covariates"),
        ("rbc", "covariates"),
        ("ll", "kink"),
    ],
)
def test_the_bound_is_the_integral_of_the_real_weights(method, design):
    options = {"method": method, "bandwidth": (0.5, 0.4), "pilot_bandwidth": 0.6, **DESIGNS[design]}
    options |= {"curvature": 50} if method == "honest" else {}
    with collect_warnings():
        weights = weights_by_probing(lambda y: pp.rd(y, X, **options).corrected_estimate)
    found = pp.rd(Y, X, **options)
    assert_allclose(found.bias_bound(3), 3 * largest_bias(weights, X), rtol=1e-5)


@pytest.mark.parametrize("at", [-1.0, -0.9, 0.2])
@pytest.mark.parametrize("design", ["sharp", "covariates", "kink"])
def test_the_bound_at_a_point(at, design):
    options = {"at": at, "method": "honest", "curvature": 50, "bandwidth": 0.4, **DESIGNS[design]}
    with collect_warnings():
        weights = weights_by_probing(lambda y: pp.local_regression(y, X, **options).estimate[0])
    found = pp.local_regression(Y, X, **options)
    assert_allclose(found.max_bias, 50 * largest_bias(weights, X - at), rtol=1e-5)


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
@pytest.mark.parametrize("curvature", [10, 300])
def test_the_margin_is_a_folded_normal_quantile(level, curvature):
    found = honest(curvature=curvature, bandwidth=0.5, confidence_level=level)
    law = foldnorm(found.max_bias / found.standard_error, scale=found.standard_error)
    assert_allclose(np.ptp(found.confidence_interval) / 2, law.ppf(level), rtol=1e-8)
    assert_allclose(found.pvalue, law.sf(found.estimate), rtol=1e-6)


@pytest.mark.parametrize("method", ["honest", "auto", "rbc", "conventional"])
@pytest.mark.parametrize("design", [*DESIGNS, "fuzzy"])
def test_zero_enters_at_the_breakdown(method, design):
    options = DESIGNS.get(design, {"treatment": TAKEN})
    y = Y + 40 * np.maximum(X, 0) * (design == "kink")
    with collect_warnings():
        found = pp.rd(y, X, method=method, bandwidth=0.6, **options)

    def holds_zero(share):
        bound = share * found.breakdown()
        pieces = found.confidence_set(curvature=(bound, 0.5) if design == "fuzzy" else bound)
        return any(low <= 0 <= high for low, high in pieces)

    assert found.breakdown() > 0 and holds_zero(1 + 1e-6) and not holds_zero(1 - 1e-6)


@pytest.mark.parametrize("method", ["auto", "rbc"])
@pytest.mark.parametrize("design", ["sharp", "two-way"])
def test_no_curvature_gives_the_usual_sets(method, design):
    sharp = pp.rd(Y, X, method=method, **DESIGNS[design])
    fuzzy = pp.rd(Y, X, method=method, treatment=TAKEN, **DESIGNS[design])
    assert_allclose(sharp.confidence_set(curvature=0), [sharp.confidence_interval], rtol=1e-9)
    assert_allclose(fuzzy.confidence_set(curvature=(0, 0)), fuzzy.confidence_set(), rtol=1e-9)
    assert sharp.max_bias is None and sharp.curvature is None
    assert sharp.rule_of_thumb == honest(**DESIGNS[design]).curvature


@pytest.mark.parametrize("design", ["sharp", "covariates", "two-way", "weights", "donut"])
@pytest.mark.parametrize("of_treatment", [1.0, 45.0, 1e4])
def test_the_ends_of_a_fuzzy_set_are_on_the_edge_of_a_sharp_test(design, of_treatment):
    options = {"bandwidth": 0.5, **DESIGNS[design]}
    with collect_warnings():
        found = honest(treatment=TAKEN, curvature=(5, of_treatment), **options)
        ends = [end for end in np.ravel(found.confidence_set()) if np.isfinite(end)]
        pvalues = [
            honest(Y - c * TAKEN, curvature=5 + abs(c) * of_treatment, **options).pvalue
            for c in ends
        ]
    assert len(ends) == 2
    assert_allclose(pvalues, 0.05, rtol=1e-7)
    is_unbounded = len(found.confidence_set()) == 2
    assert is_unbounded == (of_treatment > 1) == ("unbounded" in " ".join(found.warnings))


def test_full_compliance_is_the_sharp_design():
    assert_allclose(numbers(honest(treatment=X >= 0)), numbers(honest()), rtol=1e-6)


@pytest.mark.parametrize("design", [*DESIGNS, "fuzzy"])
def test_units_and_order_do_not_matter(design):
    options = DESIGNS.get(design, {"treatment": TAKEN})
    found, unit = honest(**options), 1e-3 if design == "kink" else 1.0
    moved = options | ({"donut": 50} if design == "donut" else {})
    other = honest(1e-8 * Y + 1e-6, 1e3 * X + 1.7e9, cutoff=1.7e9, **moved)
    assert_allclose(numbers(other), 1e-8 * unit * np.array(numbers(found)), rtol=2e-4)
    assert not found.warnings and "Honest" in repr(found) and "Honest" in pp.table(found)
    assert numbers(pickle.loads(pickle.dumps(found))) == numbers(found)
    assert found.tidy()["max_bias"].item() == found.max_bias
    if design == "sharp":
        assert_allclose(numbers(honest(Y[::-1], X[::-1])), numbers(found), rtol=1e-9)


def test_a_far_value_has_no_say_in_the_curvature():
    with pytest.warns(pp.InferenceWarning, match="9999"):
        coded = honest(np.append(Y, 0), np.append(X, 9999), bandwidth=0.5)
    assert_allclose(numbers(coded), numbers(honest(bandwidth=0.5)))


def test_few_values_name_the_remedy_and_it_works():
    y, x = ChoiceDesign("lee", 3000, 0.1).draw(np.random.default_rng(0))
    with pytest.warns(pp.InferenceWarning, match="method='honest'"):
        pp.rd(y, x)
    with pytest.warns(pp.InferenceWarning, match="method='honest'"):
        pp.local_regression(y, x, at=-0.3)
    assert not honest(y, x).warnings


@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_given_curvature_needs_only_two_values_a_side(count):
    x = (np.floor(count * X) + 0.5) / count
    with pytest.raises(pp.InputError, match="Give curvature"):
        honest(x=x)
    found = honest(np.sin(x) + Z - X**2, x, curvature=1)
    assert found.confidence_interval[0] < 0 < found.confidence_interval[1] and repr(found)


def test_a_refuted_curvature_is_said():
    bent = Y + 30 * X**2
    with pytest.warns(pp.InferenceWarning, match="clearly above its curvature"):
        honest(bent, curvature=0.01)
    with pytest.warns(pp.InferenceWarning, match="larger second derivative than"):
        pp.local_regression(np.cos(9 * X) + Z / 3, X, at=0, method="honest")


def test_a_long_tail_that_flattens_the_rule_of_thumb_is_said():
    x = np.random.default_rng(0).standard_t(3, 600)
    with pytest.warns(pp.InferenceWarning, match="long tail"):
        pp.local_regression(np.sin(2 * x) + Z / 2, x, at=0, method="honest")
    assert not pp.local_regression(x + Z / 2, x, at=0, method="honest").warnings


def test_few_rows_are_said():
    with pytest.warns(pp.InferenceWarning, match="Few observations"):
        found = honest(curvature=1e200)
    assert pp.rd_power(found).power == 0
    with pytest.warns(pp.InferenceWarning, match="fewer than 8 observations"):
        pp.local_regression(Y, X, at=0, method="honest", curvature=1e9)


def test_an_outcome_with_no_noise_has_that_doubt_alone():
    with pytest.warns(pp.InferenceWarning, match="no residual variance") as caught:
        found = honest(1.0 * (X >= 0), bandwidth=0.5)
    assert len(caught) == 1 and found.confidence_interval == pytest.approx((1, 1))


def test_a_curve_has_its_band_and_its_breakdown():
    found = pp.local_regression(Y + 5, X, at=[-1, -0.5, 0.5], method="honest", bandwidth="length")
    (low, high), (band_low, band_high) = found.confidence_interval, found.band()
    assert np.all(band_low < low) and np.all(high < band_high)
    for at, h, bound in zip(found.at, found.bandwidth, found.breakdown(), strict=True):
        again = pp.local_regression(Y + 5, X, at=at, method="honest", bandwidth=h, curvature=bound)
        assert_allclose(again.pvalue, 0.05)
    assert "Largest bias" in repr(found) and "Honest" in pp.table(found) and found.plot()


def test_the_diagnostics_keep_the_curvature_for_y_alone():
    options = {"method": "honest", "curvature": (20, 5), "treatment": TAKEN}
    covariates = {"z": 1e6 * Z, "f": Z**2}
    checks = pp.rd_diagnostics(Y, X, covariates=covariates, n_permutations=99, rng=0, **options)
    table = checks.tidy().set_index("term")
    assert table["pvalue"].notna().all() and checks.plot() is not None
    assert_allclose(table["pvalue"]["bandwidth x 1"], checks.main.pvalue)
    assert_allclose(table["pvalue"]["balance z"], honest(1e6 * Z).pvalue)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curvature": -1}, "not negative"),
        ({"curvature": np.nan}, "curvature must be a finite"),
        ({"curvature": "1"}, "curvature must be a number"),
        ({"curvature": (1, 2)}, "must be one number"),
        ({"curvature": 1, "treatment": TAKEN}, "is a pair"),
        ({"curvature": 1, "method": "auto"}, "is for method='honest'"),
        ({"degree": 0}, "degree=1"),
        ({"derivative": 2}, "derivative=2"),
        ({"n_resamples": 999}, "no bootstrap"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.rd(Y, X, **{"method": "honest", **options})
    if "treatment" not in options:
        with pytest.raises(pp.InputError, match=message):
            pp.local_regression(Y, X, at=0, **{"method": "honest", **options})


@pytest.mark.slow
@pytest.mark.parametrize("case", WORST_CASES)
def test_coverage_at_the_least_favourable_curve(case):
    rng, runs = np.random.default_rng(0), 3000
    found = pd.DataFrame([worst_case_outcomes((case, 2000), rng) for _ in range(runs)]).mean()
    assert abs(found["coverage"] - 0.95) < margin(0.95, runs) and found["warned"] < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lee", "ludwig-miller", "wave", "skewed", "noise"])
@pytest.mark.parametrize("n", [1000, 10_000])
def test_coverage_with_eight_values_a_side(name, n):
    design, rng = ChoiceDesign(name, n, 0.125), np.random.default_rng(0)
    with collect_warnings():
        low, high = np.transpose(
            [honest(*design.draw(rng)).confidence_interval for _ in range(500)]
        )
    assert np.mean((low <= design.truth) & (design.truth <= high)) >= 0.93


@pytest.mark.parametrize("kernel", ["triangular", "uniform"])
@pytest.mark.parametrize("seed", range(4))
def test_rounding_does_not_choose_among_equal_bandwidths(kernel, seed):
    rng = np.random.default_rng(seed)
    x, z = rng.integers(-12, 12, 3000) + 0.5, rng.normal(size=3000)
    y = z + (x > 0) + rng.normal(size=3000)

    def fit(unit):
        rows, options = rng.permutation(3000), {"kernel": kernel, "curvature": 0.15 / unit**2}
        found = pp.rd(
            y[rows], unit * x[rows], covariates=z[rows], donut=unit, method="honest", **options
        )
        return [found.bandwidth[0] / unit, *found.confidence_interval]

    for unit in (1e-8, 3.3, 1024):
        assert_allclose(fit(unit), fit(1), rtol=1e-3, atol=1e-4)


def test_a_side_with_one_value_is_refused_by_name():
    with pytest.raises(pp.InputError, match=r"values below the cutoff \(1\).*rd_randomization"):
        pp.rd([1, 2, 3, 4, 5, 3], [-1, 1, 2, 3, 4, 5], method="honest", curvature=1)
