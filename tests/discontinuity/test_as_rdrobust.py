"""method="rdrobust" and the row for comparison are what rdrobust prints."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.core.errors import collect_warnings
from prepivot.studies.peers import run_peer
from tests.discontinuity.test_extensions import SUBSETS, THEIRS, sample

Y, X, GIVEN = sample(1500)
RULES = {"mse": "mserd", "mse-two": "msetwo", "coverage": "cerrd"}


@pytest.mark.parametrize(
    ("features", "rule"),
    [*((each, "mse") for each in [(), *SUBSETS]), (("covariates",), "mse-two"), ((), "coverage")],
)
def test_it_is_rdrobust_with_no_further_option(features, rule):
    ours, theirs = {n: GIVEN[n] for n in features}, {THEIRS[n]: GIVEN[n] for n in features}
    peer = run_peer("rdrobust", "rdrobust", Y, X, bwselect=RULES[rule], **theirs)
    found = pp.rd(Y, X, method="rdrobust", bandwidth=rule, **ours)
    default = pp.rd(Y, X, bandwidth=rule, **ours)
    intervals = [each.confidence_interval for each in (found.conventional, found, default.rdrobust)]
    assert_allclose(intervals, peer.ci.iloc[[0, 2, 2]], atol=1e-3 * found.standard_error)
    (row,) = (row for row in default.summary().rows if "comparison" in row[0])
    assert_allclose(float(row[1]), peer.coef.iloc[2, 0], atol=1e-3)


def test_head_start_and_far_values(head_start):
    assert round(pp.rd(*head_start, method="rdrobust").pvalue, 3) == 0.043
    assert round(pp.rd(*head_start, method="rbc").pvalue, 3) == 0.034
    x = np.append(X[1:], 25)
    with collect_warnings():
        found = pp.rd(Y, x, method="rdrobust")
    assert_allclose(found.bandwidth[0], run_peer("rdrobust", "rdrobust", Y, x).bws.iloc[0, 0], 1e-4)
    assert "sways the bandwidth" in found.warnings[0]


def test_a_rule_that_rdrobust_lacks_is_compared_with_its_default():
    for options in ({"bandwidth": "length"}, {"method": "honest"}):
        found = pp.rd(Y, X, **options)
        assert found.rdrobust == pp.rd(Y, X).rdrobust and "its own bandwidth" in repr(found)


@pytest.mark.parametrize(
    "call", [pp.rd, pp.rd_diagnostics, lambda *a, **o: pp.rd_groups(*a, X > 0.5, **o)]
)
def test_its_argument_names_are_answered_with_ours(call):
    for theirs, ours in {"fuzzy": "treatment", "covs": "covariates", "c": "cutoff"}.items():
        with pytest.raises(pp.InputError, match=f"{theirs}. Here it is called {ours}"):
            call(Y, X, **{theirs: 0})
    with pytest.raises(TypeError, match="masspoints.*leave it out"):
        call(Y, X, masspoints="off")


def test_so_are_those_of_its_relatives():
    with pytest.raises(pp.InputError, match="called window.*not the limits"):
        pp.rd_randomization(Y, X, wl=-0.1, wr=0.1)
    with pytest.raises(pp.InputError, match="called cutoff"):
        pp.density_test(X, c=0)
    with pytest.raises(pp.InputError, match="called at"):
        pp.local_regression(Y, X, eval=[0])
