"""A small version of the stress report."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import prepivot as pp
from prepivot.studies.stress_study import ALL_METHODS, kinds_for, stress_outcomes

NOT_METHODS = {  # these take no sample, or only read, run and print
    "datasets", "designs", "efficiency_constants", "monte_carlo", "prepivoted_interval",
    "read_table", "run_report", "table", "use_threads",
}  # fmt: skip


def test_every_public_method_is_stressed():
    not_classes = {name for name in pp.__all__ if not isinstance(getattr(pp, name), type)}
    assert {name.split(",")[0] for name in ALL_METHODS} == not_classes - NOT_METHODS


def counts(method, kind, effect, runs, rng):
    return pd.DataFrame(
        [stress_outcomes((method, kind, effect), rng, 59) for _ in range(runs)]
    ).sum()


@pytest.mark.slow
@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_method_is_right_or_says_so(method):
    """A method that meets the report's bounds leaves each of these once in 10,000 checks."""
    rng, runs, kinds = np.random.default_rng(0), 40, kinds_for(method)
    cells = pd.DataFrame({kind: counts(method, kind, 0, runs, rng) for kind in kinds}).T
    assert cells["silent"].max() <= binom.isf(1e-4, runs, 0.1)
    assert cells["silent"].sum() <= binom.isf(1e-4, runs * len(kinds), 0.07)
    assert cells.loc["clean", "warned"] <= binom.isf(1e-4, runs, 0.05)
    assert cells["refused"].max() < runs / 2
    assert counts(method, "clean", 1, runs, rng)["silent"] > runs / 3
