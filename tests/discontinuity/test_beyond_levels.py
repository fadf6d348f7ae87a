"""Simulated coverage of learners, quantile effects, bounds and boundaries."""

import numpy as np
import pandas as pd
import pytest

from prepivot.studies import beyond_study as study
from tests.chance import margin

pytestmark = pytest.mark.slow
COUNT = 250
LEAST = 0.95 - margin(0.95, COUNT)


def simulate(outcomes, design):
    rng = np.random.default_rng(0)
    return pd.DataFrame([outcomes(design, rng) for _ in range(COUNT)]).astype(float)


@pytest.mark.parametrize(
    ("name", "most"), [("nonlinear, 80 clusters", 0.7), ("irrelevant, ridge", 1.1)]
)
def test_a_learner(name, most):
    found = simulate(study.learner_outcomes, study.LEARNERS[name])
    assert found["learner covers"].mean() > LEAST
    assert found["learner length"].median() < most * found["linear length"].median()


@pytest.mark.parametrize("name", ["fuzzy", "a third are zero", "no effect"])
def test_quantile_bands(name):
    found = simulate(study.quantile_outcomes, study.QUANTILE_DESIGNS[name]).mean()
    assert found[["pointwise", "band", "distribution's band"]].min() > LEAST
    if name == "no effect":
        assert found[["rejects no effect", "rejects a constant"]].max() < 1 - LEAST


@pytest.mark.parametrize("name", ["manipulation, normal, 0.2", "attrition, skewed, 0.2"])
def test_bounds(name):
    found = simulate(study.bound_outcomes, study.BOUND_DESIGNS[name]).mean()
    assert found["covers"] > LEAST > found["rd covers"]


def test_a_boundary():
    found = simulate(study.boundary_outcomes, study.BOUNDARY_DESIGNS["circle, hills"]).mean()
    assert found[["pointwise", "band", "average"]].min() > LEAST
