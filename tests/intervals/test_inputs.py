import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import prepivot as pp
from tests.direct import numbers


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cutoff": 5}, "no observations above"),
        ({"cutoff": -5}, "no observations below"),
        ({"cutoff": np.nan}, "cutoff must be a finite"),
        ({"cutoff": 0.99}, "too few distinct values above"),
        ({"bandwidth": 0.003}, "Below the cutoff.*distinct"),
        ({"bandwidth": -1}, "above 0"),
        ({"bandwidth": None}, "must be a number"),
        ({"bandwidth": (1, 2, 3)}, "pair"),
        ({"bandwidth": "mserd"}, "Did you mean 'mse'"),
        ({"bandwidth": "ik", "degree": 2}, "degree=1"),
        ({"pilot_bandwidth": "mse"}, "pilot_bandwidth must be a number"),
        ({"method": "LL"}, "Did you mean 'll'"),
        ({"kernel": "gaussian"}, "choices are"),
        ({"degree": 1.5}, "whole number"),
        ({"degree": 500}, "whole number from 0 to 6"),
        ({"degree": 0, "derivative": 1}, "below derivative"),
        ({"residuals": "hc4"}, "residuals"),
        ({"confidence_level": 95}, "0.95"),
        ({"n_resamples": 10**12}, "n_resamples"),
        ({"multiplier": "webb"}, "multiplier"),
        ({"rng": "seed"}, "rng"),
    ],
)
def test_bad_options(curve, options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.rd(*curve, **options)


@pytest.mark.parametrize("function", [pp.rd, pp.local_regression])
def test_bad_data(curve, function):
    y, x = curve
    cases = {
        "y is infinite in 1 of": (np.append(y[1:], np.inf), x),
        "x is infinite": (y, np.append(x[1:], -np.inf)),
        "y has 399, x has 400": (y[1:], x),
        "y is constant": (np.ones(400), x),
        "position 0 holds 'high'": (["high", *y[1:]], x),
        "one column": (np.column_stack([y, y]), x),
        "No row": (np.full(400, np.nan), x),
        "y holds dates": (pd.date_range("2020", periods=400), x),
        "too few distinct": (y, np.round(x)),
        "pass the table": ("y", "x"),
    }
    for message, arguments in cases.items():
        with pytest.raises(pp.InputError, match=message):
            function(*arguments)
    with pytest.raises(pp.InputError, match="Did you mean 'margin'"):
        function("vote", "margn", data={"vote": y, "margin": x})


@pytest.mark.parametrize("at", [[], [np.nan], "middle", np.zeros(10**5), 7.0])
def test_bad_points(curve, at):
    with pytest.raises(pp.InputError, match="[Aa]t "):
        pp.local_regression(*curve, at=at, bandwidth=0.3)


def test_doubts_warn(curve):
    y, x = curve
    with pytest.warns(pp.InferenceWarning, match="Few distinct") as caught:
        pp.rd(y, np.round(10 * x))
    assert caught[0].filename == __file__
    with pytest.warns(pp.InferenceWarning, match="no residual variance"):
        assert pp.rd(abs(x) > 0.9, x, bandwidth=0.2).pvalue == 1
    with pytest.warns(pp.InferenceWarning, match="extrapolates"):
        pp.local_regression(y, x, at=1.3, bandwidth=0.6)
    with pytest.warns(pp.InferenceWarning, match="is even"):
        pp.local_regression(y, x, at=0.4, degree=2)


def test_every_container_and_kind_of_missing_value(curve):
    y, x = curve
    expected, holed = numbers(pp.rd(y[2:], x[2:])), [None, np.nan, *y[2:]]
    tables = [
        {"y": holed, "x": list(x)},
        {"y": [pd.NA, *holed[1:]], "x": x[:, None]},
        {"y": np.ma.array(y, mask=np.arange(400) < 2), "x": x},
        pd.DataFrame({"y": pd.array(holed, dtype="Float64"), "x": x}),
        pd.DataFrame({"y": holed, "x": x}).convert_dtypes(dtype_backend="pyarrow"),
        pl.DataFrame({"y": holed, "x": x}),
    ]
    for table in tables:
        found = pp.rd("y", "x", data=table)
        assert found.n_dropped == 2
        assert_allclose(numbers(found), expected, rtol=1e-12)


@given(
    st.sampled_from([1e-8, 1, 3e7]),
    st.floats(-1e3, 1e3),
    st.floats(1e-6, 1e6),
    st.integers(0, 99),
    st.booleans(),
)
def test_order_origin_and_units(curve, unit, shift, y_unit, seed, ties):
    y, x = curve[0], np.round(curve[1], 2) if ties else curve[1]
    order = np.random.default_rng(seed).permutation(len(x))
    found = pp.rd((y[order] + shift) * y_unit, (x[order] + shift) * unit, cutoff=shift * unit)
    expected = pp.rd(y, x)
    assert_allclose(numbers(found) / y_unit, numbers(expected), rtol=1e-7)
    assert_allclose(np.divide(found.bandwidth, unit), expected.bandwidth, rtol=1e-7)


@pytest.mark.parametrize("function", [pp.rd, pp.local_regression])
def test_results(curve, function):
    before = dict(mpl.rcParams)
    result = function("<b>$y_1", "x", data={"<b>$y_1": curve[0], "x": curve[1]})
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert "Conventional" in str(result) and "Corrected" in str(result)
    assert "<b>" not in result._repr_html_()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.estimate = 0
    result.plot().figure.canvas.draw()
    assert dict(mpl.rcParams) == before
    assert_allclose(result.tidy()["low"], result.confidence_interval[0])


def test_tables(curve):
    results = {"a_b & <c>|": pp.rd(*curve), "point": pp.local_regression(*curve, at=0.5)}
    assert r"a\_b \& \textless{}c" in pp.table(results, format="latex")
    assert "&lt;c&gt;" in pp.table(results, format="html")
    assert r"\<c\>\|" in pp.table(results)
    assert f"{results['point'].estimate[0]:.3f}"[:-1] in pp.table(list(results.values()))
    with pytest.raises(pp.InputError):
        pp.table([1.0])


def test_several_threads_at_once(lee):
    def run(_):
        return pp.rd(*lee, n_resamples=499, rng=0).confidence_interval

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(run, range(16))) == {run(0)}
