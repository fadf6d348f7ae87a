"""Published values, and live agreement with rdrobust and nprobust."""

import numpy as np
import pytest
from nprobust import lpbwselect, lprobust
from numpy.testing import assert_allclose
from rdrobust import rdbwselect, rdrobust

import prepivot as pp
from tests.direct import numbers

KINDS = ["nn", "hc0", "hc1", "hc2", "hc3"]
KERNELS = ["triangular", "epanechnikov", "uniform"]


@pytest.mark.parametrize(
    ("name", "h", "residuals", "expected"),
    [
        ("head_start", 6.951, "hc3", [-2.382336341994, -2.749085418433, 1.293663632889]),
        ("head_start", 6.951, "loo", [-2.382336341994, -2.749085418433, 1.285430111053]),
        ("lee", 13.44, "hc3", [6.345693293428, 5.596110442386, 1.381406610651]),
        ("lee", 13.44, "loo", [6.345693293428, 5.596110442386, 1.377170149513]),
    ],
)
def test_reference_values(request, name, h, residuals, expected):
    found = pp.rd(*request.getfixturevalue(name), bandwidth=h, method="ll", residuals=residuals)
    assert_allclose(numbers(found), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", ["mplp", "mPLP", "MPLP"])
def test_mplp_with_hc3_is_the_authors_r_package(head_start, name):
    """The values are those of mPLPrd 1.01."""
    found = pp.rd(*head_start, bandwidth=6.951, method=name, residuals="hc3")
    assert_allclose(numbers(found), [-2.382336341994, -2.749085418433, 1.293663632889], atol=1e-8)


def test_mplp_is_ll_wherever_a_method_is_taken(lee):
    for function in (pp.rd, pp.local_regression, pp.rd_quantiles):
        assert repr(function(*lee, method="mPLP")) == repr(function(*lee, method="ll"))
    with pytest.raises(pp.InputError, match="mplp"):
        pp.rd(*lee, method="plp")


def test_bias_ratios(head_start):
    found = pp.rd(*head_start, bandwidth=6.951)
    assert_allclose(found.bias_ratio, [1.477167729882, 1.537562561561], rtol=0, atol=1e-8)


def test_efficiency_constants():
    table = pp.efficiency_constants()
    expected = [
        [0.946, 1.33, 7.17, 10.29],
        [0.851, 1.25, 6.79, 9.82],
        [1.007, 1.407, 7.67, 10.87],
        [1.153, 1.555, 8.54, 11.87],
    ]
    assert_allclose(table.drop("uniform").iloc[:, :4], expected, rtol=0.005)
    assert_allclose(table["bias_ratio"][:3], [1.408, 1.357, 1.2], rtol=0.001)
    assert_allclose(pp.efficiency_constants(lambda u: 7 - 7 * abs(u)), table.iloc[:1])


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("residuals", KINDS)
@pytest.mark.parametrize(("h", "b", "p"), [(13.4, 23.9, 1), ((12.1, 20.3), 15.2, 2)])
def test_rbc_equals_rdrobust(lee, kernel, residuals, h, b, p):
    peer = rdrobust(*lee, h=h, b=b, p=p, kernel=kernel, vce=residuals)
    options = {"bandwidth": h, "degree": p, "kernel": kernel, "residuals": residuals}
    found = pp.rd(*lee, method="rbc", pilot_bandwidth=b, **options)
    expected = [peer.coef.iloc[0, 0], peer.coef.iloc[2, 0], peer.se.iloc[2, 0]]
    assert_allclose(numbers(found), expected, rtol=1e-6)
    assert_allclose(found.confidence_interval, peer.ci.iloc[2], rtol=1e-6)
    plain = rdrobust(*lee, h=h, p=p, kernel=kernel, vce=residuals).se.iloc[0, 0]
    assert_allclose(pp.rd(*lee, method="conventional", **options).standard_error, plain, rtol=1e-6)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("residuals", KINDS)
@pytest.mark.parametrize(("b", "derivative"), [(0.3, 0), (0.5, 0), (0.45, 1)])
def test_rbc_equals_nprobust(curve, kernel, residuals, b, derivative):
    at = np.array([-1, -0.4, 0.9])
    peer = lprobust(*curve, eval=at, h=0.3, b=b, deriv=derivative, kernel=kernel[:3], vce=residuals)
    options = {"kernel": kernel, "residuals": residuals, "derivative": derivative}
    found = pp.local_regression(
        *curve, at=at, method="rbc", bandwidth=0.3, pilot_bandwidth=b, **options
    )
    expected = peer.Estimate[["tau.us", "tau.bc", "se.rb"]].to_numpy().T.ravel()
    assert_allclose(numbers(found), expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["lee", "head_start"])
@pytest.mark.parametrize("rule", [("mse", "mserd"), ("mse-two", "msetwo"), ("coverage", "cerrd")])
@pytest.mark.parametrize(
    ("kernel", "degree", "residuals"),
    [
        ("triangular", 1, "nn"),
        ("uniform", 2, "nn"),
        ("epanechnikov", 1, "hc3"),
        ("triangular", 0, "hc1"),
    ],
)
def test_bandwidths_equal_rdrobust(request, name, rule, kernel, degree, residuals):
    data = request.getfixturevalue(name)
    peer = rdbwselect(*data, bwselect=rule[1], kernel=kernel, p=degree, vce=residuals)
    found = pp.rd(
        *data, method="rbc", bandwidth=rule[0], kernel=kernel, degree=degree, residuals=residuals
    )
    assert_allclose([*found.bandwidth, *found.pilot_bandwidth], peer.bws.iloc[0], rtol=1e-3)


def test_the_printed_comparison_is_rdrobusts_default(lee):
    assert_allclose(pp.rd(*lee).rbc.confidence_interval, rdrobust(*lee).ci.iloc[2], rtol=1e-6)


def test_ik_bandwidths(lee, head_start):
    assert_allclose(pp.rd(*lee, bandwidth="ik").bandwidth, 29.3903, rtol=1e-3)
    assert_allclose(pp.rd(*head_start, bandwidth="ik").bandwidth, 17.0846, rtol=1e-3)


@pytest.mark.parametrize(("rule", "theirs"), [("mse", "mse-dpi"), ("coverage", "ce-rot")])
@pytest.mark.slow
def test_pointwise_bandwidths_equal_nprobust_where_the_pilot_is_not_capped(rule, theirs):
    y, x = pp.designs.CurveDesign(2, "boundary", 5000).draw(np.random.default_rng(0))
    at = np.linspace(0, 1, 31)
    peer = lpbwselect(y, x, eval=at, kernel="tri", bwselect=theirs)
    found = pp.local_regression(y, x, at=at, bandwidth=rule, method="rbc")
    free = found.pilot_bandwidth < 0.999 * found.pilot_bandwidth.max()
    assert free.sum() >= 3
    assert_allclose(found.bandwidth[free], peer.bws.iloc[free, 1], rtol=0.01)


def test_the_pointwise_rule_sees_a_bend_that_a_global_parabola_misses():
    design = pp.designs.CurveDesign(1, "interior", 5000)
    found = pp.local_regression(*design.draw(np.random.default_rng(0)), at=0.2)
    assert abs(found.corrected_estimate - design.mean(0.2)) < 3 * found.standard_error
