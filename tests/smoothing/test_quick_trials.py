"""The short ways through the selection of a bandwidth, against the long ones."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.core.front_door import defaults_of
from prepivot.discontinuity.bandwidths import choose_bandwidths
from prepivot.discontinuity.options import RDOptions, plan_of, settings_of, variables_of
from prepivot.discontinuity.rd import prepare
from prepivot.smoothing import trials

pytestmark = pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")


def sample(n, step=0.0):
    rng = np.random.default_rng(n)
    x, z = 2 * rng.beta(2, 4, n) - 1, rng.normal(size=(n, 3)) + [0, 50, 1e6]
    x = np.round(x / step) * step if step else x
    return np.sin(3 * x) + (x >= 0) + z @ [1, -1, 0.3] + rng.normal(size=n), x, z


def selected(y, x, options):
    """The bandwidths alone, since they may be too narrow for an estimate."""
    options = defaults_of(RDOptions) | options
    variables = variables_of(y, x, None, 0.0, options)
    plan = plan_of(settings_of(options), 0.0, options, variables.axis)
    return choose_bandwidths(plan.request, *prepare(variables, plan)).for_rbc


def take_the_long_way(monkeypatch):
    monkeypatch.setattr(trials, "quick_trial", lambda *_: (math.nan,) * 4)
    monkeypatch.setattr(trials, "nested_slopes", lambda *_: None)


@pytest.mark.parametrize(("n", "step"), [(90, 0), (700, 0), (700, 0.07), (30_000, 0)])
@pytest.mark.parametrize("covariates", ["none", "three", "collinear"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "rdrobust", "kernel": "uniform"},
        {"degree": 2, "derivative": 1, "kernel": "epanechnikov", "bandwidth": "mse-two"},
        {"degree": 0, "weights": True},
    ],
    ids=str,
)
def test_the_bandwidths_are_the_same(n, step, covariates, options, monkeypatch):
    y, x, z = sample(n, step)
    options = options | {"weights": 1 + np.cos(np.arange(n)) ** 2 if "weights" in options else None}
    nearly = np.c_[z, z[:, 0] + 1e-4 * np.sin(np.arange(n))]
    options["covariates"] = {"none": None, "three": z, "collinear": nearly}[covariates]
    quick = selected(y, x, options)
    take_the_long_way(monkeypatch)
    assert_allclose(quick, selected(y, x, options), rtol=1e-7)


def test_ordinary_data_take_the_short_way(monkeypatch):
    def never(*_, **__):
        raise AssertionError

    monkeypatch.setattr(trials.Side, "variance", never)
    monkeypatch.setattr(trials, "CovariateRegression", never)
    y, x, z = sample(2000)
    assert pp.rd(y, x, covariates=z).bandwidth[0] > 0


@pytest.mark.parametrize("rule", ["mse", "mse-two", "coverage", "ik", "length"])
@pytest.mark.parametrize("kind", ["plain", "far", "hc2", "donut", "honest", "pilot", "studentized"])
def test_the_printed_comparison_is_rdrobusts_whether_or_not_its_bandwidth_is_reused(rule, kind):
    y, x, _ = sample(900)
    x[0] = 9999 if kind == "far" else x[0]
    shared = {"hc2": {"residuals": "hc2"}, "donut": {"donut": 0.02}}.get(kind, {})
    own = {
        "honest": {"method": "honest"},
        "pilot": {"pilot_bandwidth": 0.5},
        "studentized": {"residuals": "studentized"},
    }.get(kind, {})
    found = pp.rd(y, x, bandwidth=rule, **shared, **own).rdrobust
    rule = "mse" if rule in ("ik", "length") else rule
    expected = pp.rd(y, x, bandwidth=rule, method="rdrobust", **shared)
    assert_allclose(found.confidence_interval, expected.confidence_interval, rtol=1e-9)
