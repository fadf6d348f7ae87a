"""The shortcuts of the permutation studies against the long way."""

from dataclasses import replace

import numpy as np
import pytest

from prepivot.permutation.comparators import resampled_pvalue
from prepivot.permutation.fitting import local_problem
from prepivot.studies import permutation_study as study


@pytest.mark.parametrize("denominator", [None, 1, 10])
def test_a_power_curve_is_the_tests_on_shifted_data(denominator):
    groups = study.GroupDesign((90, 200), (5, 1), denominator)
    curve = study.power_outcomes((groups, [-0.4, 0.7]), np.random.default_rng(0), 99)
    for difference in (-0.4, 0.7):
        data = groups.draw(rng := np.random.default_rng(0))
        _, h = local_problem(data, None, "mse", "triangular", 2)
        columns = data.columns.copy()
        columns[0, ~data.first] -= difference * (denominator or 1)
        shifted = replace(data, columns=columns)
        expected = study.rival_pvalues(shifted, rng, h, 99, two_sided="equal-tailed")
        for test in ("SP", "t", "SB", "SS"):
            assert curve[f"{test}|{difference}"] == pytest.approx(expected[test])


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
