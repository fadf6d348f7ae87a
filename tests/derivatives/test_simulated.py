import numpy as np
import pandas as pd
import pytest

import prepivot as pp
from prepivot.studies.derivative_study import TobitDesign, default_outcomes, variance_outcomes
from prepivot.studies.index_study import INDEX_DESIGNS, index_outcomes
from tests.chance import margin


def test_the_variances_of_table_1():
    rng = np.random.default_rng(0)
    found = pd.DataFrame([variance_outcomes((TobitDesign(1), 0.05), rng, 20) for _ in range(120)])
    limits = {"pss": (0.5, 0.75), "robust": (1, 1), "rescaled": (1, 1.5)}
    for variance, pair in limits.items():
        for world, limit in zip(("sample", "bootstrap"), pair, strict=True):
            column = found[f"{variance}|{world}"]
            assert abs(column.mean() - limit) < 3.5 * column.sem() + 0.05 * limit


@pytest.mark.parametrize("model", [1, 2])
def test_default_coverage(model):
    rng = np.random.default_rng(0)
    found = pd.DataFrame([default_outcomes(TobitDesign(model), rng, 79) for _ in range(300)])
    assert abs(found["coverage"].mean() - 0.95) < margin(0.95, 300)
    assert found["ratio coverage"].mean() > 0.95 - margin(0.95, 300)


def test_the_wald_test_keeps_its_size():
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(500):
        found = pp.average_derivative(
            rng.normal(size=300), rng.normal(size=(300, 2)), n_resamples=99, rng=rng
        )
        pvalues.append(found.wald_test().pvalue)
    assert abs(np.mean(np.array(pvalues) <= 0.1) - 0.1) < margin(0.1, 500)


REGRESSORS = {  # the law, its mean density, and the number of columns
    "exponential": (lambda rng, shape: rng.exponential(size=shape), 1 / 2, 2),
    "one exponential": (lambda rng, shape: rng.exponential(size=shape), 1 / 2, 1),
    "uniform": (lambda rng, shape: rng.uniform(0, 3, shape), 1 / 3, 2),
    "lognormal": (lambda rng, shape: rng.lognormal(size=shape), np.exp(0.25) / 2 / np.pi**0.5, 2),
    "five normals": (lambda rng, shape: rng.normal(size=shape), 1 / 2 / np.pi**0.5, 5),
}


@pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
@pytest.mark.parametrize("kind", REGRESSORS)
def test_default_coverage_with_awkward_regressors(kind):
    rng, (draw, density, d), covered = np.random.default_rng(0), REGRESSORS[kind], []
    for _ in range(400):
        x = draw(rng, (400, d))
        y = x.sum(axis=1) + rng.normal(size=400)
        low, high = pp.average_derivative(y, x, n_resamples=199, rng=rng).confidence_interval
        covered.append(low[0] <= density**d <= high[0])
    assert abs(np.mean(covered) - 0.95) < margin(0.95, 400)


@pytest.mark.parametrize("name", ["probit, skewed and correlated", "probit, clusters of 5"])
def test_the_single_index_has_its_level_and_power(name):
    rng, runs = np.random.default_rng(0), 120
    found = pd.DataFrame([index_outcomes(INDEX_DESIGNS[name], rng, 99) for _ in range(runs)]).mean()
    assert found["size"] < 0.05 + margin(0.05, runs) and found["power"] > 0.9
    assert found["ratio coverage"] > 0.95 - margin(0.95, runs)


@pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
def test_rare_events_do_not_raise_the_size():
    rng, runs, pvalues = np.random.default_rng(0), 400, []
    for x in rng.normal(size=(runs, 400, 2)):
        y = rng.random(400) < 1 / (1 + np.exp(4 - x[:, 0]))
        pvalues.append(pp.average_derivative(y, x, n_resamples=99, rng=rng).pvalue[1])
    assert np.mean(np.less_equal(pvalues, 0.05)) < 0.05 + margin(0.05, runs)
