"""A user's script, for `test_types.py`. It is checked and never run.

A line that ends in `# wrong` must be rejected, and every other accepted.
"""

import datetime
from pathlib import Path
from typing import Any, Final, assert_type

import numpy as np
import pandas as pd
import polars as pl

import prepivot as pp
from prepivot.discontinuity.options import RDOptions

rng = np.random.default_rng(0)
y, x, matrix = rng.normal(size=99), rng.normal(size=99), rng.normal(size=(99, 2))
frame, columns = pd.DataFrame({"y": y}), {"y": y, "x": x}


def mean(sample: Any) -> tuple[float, float]:
    return sample.mean(), sample.var() / len(sample)


# Variables and tables, in each form that the manual names.
result = pp.rd("y", "x", data=frame)
pp.rd(y, x.tolist(), covariates=matrix, clusters=[1, 2, 3], weights=frame["w"])
pp.rd("y", "x", data=columns, covariates=["a", "b"], clusters=("school", "year"))
pp.rd("y", "x", data=pl.DataFrame(columns), covariates=pl.DataFrame(columns))
pp.rd("y", "x", data=pl.LazyFrame(columns), treatment=pl.Series([True]))
pp.rd(0, 1, data=frame, covariates={"z": x}, treatment=x > 0)
pp.rd("y", "x", data="study.csv")  # wrong

# Regression discontinuity.
pp.rd(y, x, method="honest", curvature=(0.1, 0.01), bandwidth="length", residuals="hc3")
pp.rd(y, x, bandwidth=(0.2, 3), pilot_bandwidth=np.float32(1), kernel=("uniform", "triangular"))
pp.rd(y, x, bandwidth=[1, 2], kernel=["uniform", "biweight"], support=(None, 3), donut=1)
pp.rd(y, x, cutoff="2010-03-01", bandwidth=datetime.timedelta(days=90), serial=True)
pp.rd(y, x, cutoff=datetime.date(2010, 3, 1), treated="below", at_cutoff="treated")
pp.rd(y, x, n_resamples=999, multiplier="mammen", rng=rng, critical="t", progress=False)
pp.rd(y, x, bandwidth=result.bandwidth, pilot_bandwidth=result.pilot_bandwidth, repairs=False)
pp.rdd(y, x)  # wrong
pp.rd(y, x, method="honset")  # wrong
pp.rd(y, x, bandwith=3)  # wrong
pp.rd(y, x, bandwidth="mserd")  # wrong
pp.rd(y, x, kernel="gaussian")  # wrong
pp.rd(y, x, 0.5)  # wrong
pp.rd(y, x, confidence_level="95%")  # wrong
pp.rd(y, x, degree=np.int64(2), derivative=np.int32(1), n_resamples=np.int64(99))
two = np.int64(2)
pp.density_test(x, degree=two)
pp.rd_diagnostics(y, x, n_test_resamples=two)
pp.average_derivative(y, matrix, kernel_order=two, subsample_size=two)
pp.dominance_test(y, x, x > 0, order=two, degree=two)
pp.monotonicity_test(y, x, degree=two)
pp.polarization_test(y, x, x > 0, degree=two)
pp.auction_test(y, x, x, degree=two)
KERNELS: Final = ("triangular", "uniform")
shared: RDOptions = {"clusters": "school", "bandwidth": 15.0}
for kernel in KERNELS:
    shared["kernel"] = kernel
    pp.rd(y, x, **shared)
shared["method"] = "honset"  # wrong
assert_type(result, pp.RDResult)
assert_type(result.conventional, pp.Inference)
assert_type(result.confidence_interval, tuple[float, float])
result.plot(spacing="quantile")
result.confidence_set(0.9, curvature=0.1)
result.plot(spacing="quantiles")  # wrong
print(result.estimates)  # wrong

assert_type(pp.rd_groups(y, x, "sex", data=frame, cutoff=65, method="lq"), pp.GroupsResult)
pp.rd_groups(y, x, "sex", method="honset")  # wrong
pp.rd_groups(y, x, "sex", cluster="school")  # wrong
assert_type(pp.rd_cutoffs(y, x, [41, 81], clusters="school"), pp.CutoffsResult)
pp.rd_cutoffs(y, x, "mark", bandwith=3)  # wrong
assert_type(pp.rd_outcomes(["a", "b"], "x", data=frame, clusters="school"), pp.OutcomesResult)
pp.rd_outcomes({"Grade": "a"}, "x", data=frame).plot_panels(columns=2, plain=True)
pp.rd_outcomes(matrix, x, method="honset")  # wrong
assert_type(pp.rd_balance(matrix, x, bandwidth=3).adjusted_pvalues, dict[str, float])
pp.rd_balance(matrix, x, cluster="school")  # wrong
assert_type(pp.rd_difference(y, x, x > 0, unit="town", data=frame), pp.DifferenceResult)
pp.rd_difference(y, x)  # wrong
assert_type(pp.rd_compliers(y, x, treatment=x > 0).treated_mean, pp.DerivedEstimate)
pp.rd_compliers(y, x, treatment=x > 0, characteristic="age")  # wrong
assert_type(pp.rd_quantiles(y, x, quantiles=[0.5], treatment=x > 0), pp.QuantilesResult)
pp.rd_quantiles(y, x, quantile=0.5)  # wrong
assert_type(pp.rd_bounds(y, x, cause="attrition", clusters="school").bounds, tuple[float, float])
pp.rd_bounds(y, x, cause="sorting")  # wrong
assert_type(pp.rd_boundary(y, matrix, x > 0, at=[(0, 1), (0, 2)]).average, pp.DerivedEstimate)
pp.rd_boundary(y, matrix, x > 0)  # wrong


class Regressor:
    def fit(self, X: np.ndarray, y: np.ndarray, sample_weight: Any = None) -> None: ...

    def predict(self, X: np.ndarray) -> np.ndarray:
        return X[:, -1]


pp.rd(y, x, covariates=matrix, learner=Regressor(), folds=10, rng=0)
pp.rd(y, x, covariates=matrix, learner="forest")  # wrong
result.plot(span=None, polynomial=4, bands=True)
result.plot(spacing="uneven")  # wrong
assert_type(pp.rd_randomization(y, x, treatment=x > 0, window=1), pp.RandomizationResult)
assert_type(pp.rd_diagnostics(y, x, placebos=[-1, 1], donuts=(0.1,), rng=0), pp.Diagnostics)
pp.rd_diagnostics(y, x, n_permutations=99, multiples=np.array([1, 2]))
pp.rd_diagnostics(y, x, placebo=[1])  # wrong
assert_type(pp.rd_power(result, effect=2, power=0.9), pp.PowerResult)
pp.rd_power(y)  # wrong
assert_type(pp.rd_randomization(y, x, window=(1, 2), studentize=True), pp.RandomizationResult)
pp.rd_randomization(y, x, alternative="larger")  # wrong

# Curves and intervals.
curve = pp.local_regression(y, x, at=np.linspace(0, 1, 5), bandwidth="imse", covariates_at={"z": 1})
assert_type(curve, pp.RegressionResult)
curve.evaluate([0, 0.5]).band(0.9, rng=1)
pp.local_regression(y, x, at=0, bandwidth=[0.2], n_resamples=99)
pp.local_regression(y, x, bandwidth="ik")  # wrong
pp.local_regression(y, x, cutoff=0)  # wrong
assert_type(pp.compare_curves(y, x, "sex", groups=("f", "m"), at=[0, 1]), pp.CurveComparison)
pp.compare_curves(y, x, "sex", n_resamples=99)  # wrong
assert_type(pp.prepivoted_interval(1.0, y, spread_ratio=1.2), pp.PrepivotedInterval)
pp.prepivoted_interval(1.0, y)  # wrong
pp.efficiency_constants(["uniform", "triangular"])
pp.efficiency_constants("gaussian")  # wrong

# Permutation tests.
assert_type(pp.permutation_test(y, frame, mean, two_sided="equal-tailed"), pp.PermutationResult)
pp.permutation_test(y, x, mean, weights=x)  # wrong
pp.rd_permutation_test(y, x, quantile=0.5, bandwidth="ik", treated="below", repairs=False)
pp.rd_permutation_test(y, x, treated="left")  # wrong
pp.density_test("x", data=frame, cutoff=3, null_value=1.1, bandwidth=2)
pp.density_test(x, bandwidth="ik")  # wrong
pp.density_test(x, degree=0, bias_correction=True, pilot_bandwidth=0.5)
pp.rd_permutation_test(y, x, degree=0, bias_correction=True, pilot_bandwidth="wide")  # wrong
assert_type(pp.density_test(x, method="cjm", bandwidth=(1, 2)), pp.CJMResult)
pp.density_test(x, method="binomial").windows()
pp.density_test(x, method="cjm", n_resamples=9)  # wrong
pp.compare_means(y, x, "sex", at=30, kernel="uniform", clusters="firm")
pp.compare_means(y, x, "sex")  # wrong
pp.compare_quantiles(y, x, "sex", at=30, quantile=0.9, alternative="less")
pp.compare_quantiles(y, x, "sex", at=30, quantiles=[0.9])  # wrong
pp.compare_ratios(y, "income", x, "sex", at="2010-03-01", groups=["f", "m"])
pp.compare_ratios(y, "income", x, "sex", at=0, studentise=True)  # wrong

# Average derivatives.
slopes = pp.average_derivative(y, matrix, bandwidth="ccj", variance="pss", n_resamples=None)
assert_type(slopes, pp.AverageDerivative)
assert_type(slopes.wald_test(null_value=[0, 0]), pp.WaldTest)
assert_type(slopes.index_coefficients(), pp.Estimates)
slopes.wald_test(value=0.1)
pp.average_derivative(y, matrix, variance="hc1")  # wrong
assert_type(pp.single_index("y", ["a", "b"], data=frame, bandwidth=0.5), pp.SingleIndex)
pp.single_index(y, matrix, kernel_order=4)  # wrong

# Inequalities.
test = pp.moment_inequality_test(matrix, x, grid=[0, 1], calibration="least-favorable", power=2)
assert_type(test, pp.InequalityResult)
test.sensitivity([0.5, 1], exponent=2)
pp.moment_inequality_test(y, x, calibration="least-favourable")  # wrong
pp.inequality_test(lambda rows: rows.mean(axis=0), matrix, combine="sum", index=[0.25, 0.5])
pp.inequality_test(mean, matrix, bandwidth=1)  # wrong
pp.monotonicity_test(y, x, of="quantile", quantiles=[0.25, 0.5], direction="decreasing")
pp.monotonicity_test(y, x, direction="convex")  # wrong
pp.convexity_test(y, x, direction="concave", exponent=2)
pp.convexity_test(y, x, direction="decreasing")  # wrong
pp.dominance_test(y, group="sex", order=2, thresholds=np.arange(5))
pp.dominance_test(y, group="sex", orders=2)  # wrong
pp.polarization_test(y, ["age", "sex"], "year", periods=(1992, 2004), bandwidth=[2.0, 1.0])
pp.polarization_test(y, x, "year", bandwidth="mse")  # wrong
pp.auction_test(y, x, "sale", bidders=(2, 3), by="distribution")
pp.auction_test(y, x, "sale", of="mean")  # wrong
pp.interval_iv_test(y, x, x + 1, "z", slope=1)
pp.interval_iv_test(y, x, x + 1, "z")  # wrong
pp.censored_panel_test(matrix, matrix > 0, matrix, slope=[1.0])
pp.censored_panel_test(matrix, matrix > 0, matrix, slope=1, kernel="normal")  # wrong
region = pp.confidence_region(lambda b: pp.moment_inequality_test(y - b, x), np.arange(9))
assert_type(region, pp.ConfidenceRegion)
pp.confidence_region(lambda b: 0.5, [0, 1], level=0.9)  # wrong

# The rest.
assert_type(pp.table({"ours": result, "test": test}, format="latex"), pp.PaperTable)
pp.table({"A": {"one": result}, "B": [result]}, stars=True, digits=2, rows=["estimate"]).upper()
pp.table([result, result], format="tex")  # wrong
pp.read_table(Path("study.csv"), columns=["y", "x"], decimal=",", missing=[-99, "n/a"])
pp.read_table("study.csv", sep=";")  # wrong
study = pp.monte_carlo(lambda design, rng: {"u": rng.random()}, ["a"], replications=9)
assert_type(study, pp.StudyResult)
pp.monte_carlo(mean, ["a"], reps=9)  # wrong
pp.run_report("rd_examples", profile="smoke", out="build")
pp.run_report("rd_examples", profile="quick")  # wrong
with pp.use_threads(2):
    pp.use_threads("all")  # wrong
for name in pp.datasets.NAMES:
    assert_type(pp.datasets.describe(name), pp.Summary)
pp.datasets.describe("lee")  # wrong
pp.datasets.load("senate")
pp.datasets.load("lee")  # wrong
pp.designs.score_intervals({"ours": result.confidence_interval}, truth=1)
pp.designs.score_intervals({"ours": result}, truth=1)  # wrong
