import numpy as np
import pandas as pd
import pytest

import prepivot as pp
from prepivot.studies.derivative_study import TobitDesign, default_outcomes, variance_outcomes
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
