import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import prepivot as pp
from prepivot.studies.length_study import LengthDesign, length_outcomes
from tests.direct import jump_weights, numbers
from tests.discontinuity.test_extensions import sample


def test_t_quantiles_use_satterthwaites_degrees_of_freedom(curve):
    found = pp.rd(*curve, bandwidth=0.3, method="ll", critical="t")
    c = jump_weights(*curve, 0.3)[1]
    law = stats.t((c @ c) ** 2 / np.sum(c**4), found.corrected_estimate, found.standard_error)
    assert_allclose([found.confidence_interval, *found.confidence_set()], [law.interval(0.95)] * 2)
    assert_allclose(found.pvalue, 2 * law.cdf(0))


def test_the_rule_is_a_bandwidth_and_a_critical_value():
    y, x, given = sample(1500)
    for more in ({}, given):
        found = pp.rd(y, x, bandwidth="length", **more)
        again = pp.rd(y, x, bandwidth=found.bandwidth, critical="t", **more)
        assert found.confidence_interval == again.confidence_interval and "length" in repr(found)
        assert_allclose(numbers(pp.rd(y, 1e-8 * x, bandwidth="length", **more)), numbers(found))
    with pytest.raises(pp.InputError, match="degree=1"):
        pp.rd(y, x, bandwidth="length", derivative=1)


@pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
def test_the_rule_is_shorter_and_covers():
    rng = np.random.default_rng(0)
    found = pd.DataFrame([length_outcomes(LengthDesign("wave", 500), rng) for _ in range(400)])
    gap = found["coverage: length"] - found["coverage: rdrobust"]
    assert gap.mean() > -3.5 * gap.sem()
    assert found["size: length"].mean() < found["size: rdrobust"].mean()
