"""The shares, means and characteristics of compliers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.core.errors import collect_warnings
from prepivot.studies.whole_paper_study import TAKE_UP, complier_outcomes
from tests.discontinuity.reference import DESIGNS, E2, E3, C, D, N, T, V, X, numbers


def test_the_peers_values():
    theirs = pp.rd_compliers(C, X, treatment=D, bandwidth=0.5, method="rdrobust")
    assert_allclose(numbers(theirs.untreated_mean)[:3], [0.425579, 0.456077, 0.170318], atol=1e-6)
    assert_allclose(numbers(theirs.treated_mean)[:3], [1.094812, 1.013105, 0.279352], atol=1e-6)
    ours = pp.rd_compliers(C, X, treatment=D, bandwidth=0.5).untreated_mean
    assert_allclose(numbers(ours)[1:3], [0.429013, 0.139585], atol=1e-6)
    assert_allclose(ours.confidence_set(), [[0.147282, 0.691590]], atol=1e-6)


@pytest.mark.parametrize("options", DESIGNS.values(), ids=DESIGNS)
def test_each_mean_is_a_fuzzy_rd_at_the_effects_bandwidth(options):
    treatment = 1 - D if "treated" in options else D
    found = pp.rd_compliers(C, X, treatment=treatment, **options)
    effect = pp.rd(C, X, treatment=treatment, **options)
    assert numbers(found.effect) == numbers(effect)
    assert_allclose(
        np.subtract(numbers(found.treated_mean), numbers(found.untreated_mean))[:2],
        numbers(effect)[:2],
    )
    widths = {"bandwidth": effect.bandwidth, "pilot_bandwidth": effect.pilot_bandwidth}
    alone = pp.rd(treatment * C, X, treatment=treatment, **options, **widths)
    assert_allclose(numbers(found.treated_mean), numbers(alone), rtol=1e-8)
    assert found.treated_mean.pvalue == pytest.approx(alone.pvalue)
    assert sum(found.shares.values()) == pytest.approx(1)


def test_the_shares_are_the_limits_of_the_treatment():
    found, stage = pp.rd_compliers(C, X, treatment=D, bandwidth=0.5), pp.rd(D, X, bandwidth=0.5)
    expected = [stage.estimate, stage.mean_below, 1 - stage.mean_above]
    assert_allclose(list(found.shares.values()), expected)
    with pytest.warns(pp.InferenceWarning, match="Pass treated='below'"):
        mirrored = pp.rd_compliers(C, -X, treatment=D, bandwidth=0.5)
    assert mirrored.shares == pytest.approx(found.shares)
    assert_allclose(numbers(mirrored.treated_mean), numbers(found.treated_mean))


def test_one_sided_and_full_compliance():
    one_sided = pp.rd_compliers(C, X, treatment=D * T)
    assert one_sided.shares["always-takers"] == 0 and one_sided.warnings == ()
    everyone = pp.rd_compliers(C, X, treatment=T)
    assert everyone.shares["compliers"] == pytest.approx(1)
    assert everyone.untreated_mean.estimate == pytest.approx(everyone.effect.mean_below)
    assert "nan" not in repr(one_sided) + repr(everyone) + pp.table(everyone)


def test_characteristics_with_gaps_and_levels():
    kind = np.select([V < 0.2, V < 0.8], ["always", "complier"], "never")
    gapped = np.where(E3 > 1, np.nan, V)
    found = pp.rd_compliers(
        C, X, treatment=D, characteristics={"v": V, "gapped": gapped, "kind": kind}, bandwidth=0.5
    )
    centred = D - found.shares["always-takers"] - found.shares["compliers"] / 2
    for name, z in (("v", V), ("gapped", gapped)):
        alone = pp.rd(centred * z, X, treatment=D, bandwidth=0.5)
        assert_allclose(numbers(found.characteristics[name]), numbers(alone))
    shares = [found.characteristics[f"kind = {k}"].estimate for k in np.unique(kind)]
    assert sum(shares) == pytest.approx(1) and shares[1] == pytest.approx(1, abs=0.1)
    assert found.overall_means["kind = complier"] == pytest.approx(0.6, abs=0.06)
    assert found.n == N and "gapped is missing for" in repr(pickle.loads(pickle.dumps(found)))


@pytest.mark.parametrize("options", [{}, {"method": "honest"}])
@pytest.mark.parametrize("y", [C, 1.0 * (E2 > 2)], ids=["continuous", "rare"])
def test_the_origin_and_units_of_y_change_nothing(y, options):
    found, moved = (pp.rd_compliers(v, X, treatment=D, **options) for v in (y, 1000 + 3 * y))
    assert_allclose(
        moved.untreated_mean.confidence_set(),
        1000 + 3 * np.array(found.untreated_mean.confidence_set()),
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"treatment": None}, "needs treatment"),
        ({"treatment": D + V}, "treatment of 0 and 1"),
        ({"derivative": 1}, "Leave out derivative"),
        ({"characteristics": {"flat": np.ones(N)}}, "characteristic flat"),
        ({"characteristics": {"short": V[1:]}}, "same length"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(pp.InputError, match=message), collect_warnings():
        pp.rd_compliers(C, X, **{"treatment": D} | options)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["half comply", "a tenth comply"])
def test_coverage(design):
    rng = np.random.default_rng(0)
    rates = pd.DataFrame([complier_outcomes(TAKE_UP[design], rng) for _ in range(2000)]).mean()
    rates = rates.drop("warned") if design == "half comply" else rates.filter(like=", set")
    assert rates.between(0.93, 0.97).all(), rates
