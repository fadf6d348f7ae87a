"""The running variable: far values, single precision, dates, and tables of other libraries."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from tests.direct import numbers

RNG, N = np.random.default_rng(0), 2000
SCORE, NOISE = RNG.uniform(0, 100, N), RNG.normal(0, 0.3, N)
Y, GROUP = SCORE / 50 + (SCORE >= 50) + NOISE, np.arange(N) % 2
FEW = {"n_resamples": 19, "rng": 0}
SELECTIONS = {
    **{
        rule: lambda y, x, _, rule=rule: pp.rd(y, x, cutoff=50, bandwidth=rule)
        for rule in ("mse", "mse-two", "coverage", "ik", "length")
    },
    "rbc": lambda y, x, _: pp.rd(y, x, cutoff=50, method="rbc"),
    "curve": lambda y, x, _: pp.local_regression(y, x, at=20),
    "permutation": lambda y, x, _: pp.rd_permutation_test(y, x, cutoff=50, **FEW),
    "groups": lambda y, x, group: pp.compare_means(y, x, group, at=20, **FEW),
    "density": lambda y, x, _: pp.density_test(x, cutoff=50, **FEW),
}


@pytest.mark.parametrize("name", SELECTIONS)
@pytest.mark.parametrize("codes", [[9999], [999], [-999, 1e12], [9998, 9999] * 200])
def test_far_values_do_not_move_the_bandwidth(name, codes):
    k, run = len(codes), SELECTIONS[name]
    x = np.concatenate([[np.nan], codes, SCORE[k + 1 :]])
    with pytest.warns(pp.InferenceWarning, match=f"x is {codes[0]}.* position 1,") as caught:
        found = run(Y, x, GROUP)
    assert len(caught) == 1
    assert_allclose(found.bandwidth, run(Y[k + 1 :], x[k + 1 :], GROUP[k + 1 :]).bandwidth, 1e-9)


def test_a_far_value_among_few_distinct_ones():
    age = np.where(np.arange(N) == 5, 999, np.floor(SCORE / 2) + 40)
    with pytest.warns(pp.InferenceWarning, match="999 in the row at position 5"):
        found = pp.rd(Y, age, cutoff=65)
    assert_allclose(numbers(found), numbers(pp.rd(Y[age < 999], age[age < 999], cutoff=65)))


@pytest.mark.filterwarnings("ignore:x is")
@pytest.mark.parametrize("spread", [1, 3, 5])
def test_a_long_tail_does_not_block_the_bandwidth(spread):
    x = np.exp(spread * np.random.default_rng(spread).normal(size=N))
    found = pp.rd((x >= 1) + NOISE, x, cutoff=1)
    assert abs(found.corrected_estimate - 1) < 3 * found.standard_error < 1


HUNDREDTHS = RNG.integers(40, 101, N)
STEP = HUNDREDTHS / 100 + (HUNDREDTHS >= 70) + NOISE


@pytest.mark.parametrize(
    "store",
    [
        lambda x: x.astype("f4"),
        lambda x: x.astype("f4").astype(float),  # as Stata files are read
        lambda x: pd.Series(x, dtype="Float32"),
        lambda x: pl.Series(x, dtype=pl.Float32),
        lambda x: pa.array(x, pa.float32()),
    ],
)
@pytest.mark.filterwarnings("ignore:x is discrete")
def test_single_precision_is_compared_in_its_own_precision(store):
    x = HUNDREDTHS / 100
    for donut in (0, 0.02, 0.03):
        found, expected = (pp.rd(STEP, v, cutoff=0.7, donut=donut) for v in (store(x), x))
        assert (found.n_effective, found.n_donut) == (expected.n_effective, expected.n_donut)
        assert_allclose(numbers(found), numbers(expected), rtol=1e-4)
    options = {"cutoff": 0.7, "bandwidth": 0.155} | FEW
    for test in (
        lambda v: pp.rd_permutation_test(STEP, v, **options),
        lambda v: pp.density_test(v, **options),
    ):
        assert test(store(x)).n_effective == test(x).n_effective


def test_single_precision_among_long_decimals_and_in_the_cutoff():
    x = np.where(HUNDREDTHS == 70, 0.7, HUNDREDTHS / 100 + RNG.uniform(0, 0.01, N))
    assert_allclose(*(pp.rd(STEP, v, cutoff=0.7).estimate for v in (x.astype("f4"), x)), 1e-4)
    x = (HUNDREDTHS - 60) / 100
    assert pp.rd(STEP, x, cutoff=np.float32(0.1)).estimate == pp.rd(STEP, x, cutoff=0.1).estimate


def test_a_cutoff_that_was_nudged_on_purpose_is_respected():
    x = (HUNDREDTHS / 2).astype("f4")
    found = pp.rd(STEP, x, cutoff=34.5 + 1e-9, bandwidth=6.2)
    assert found.n_effective[0] == np.sum((x <= 34.5) & (x > 28.3))


@pytest.mark.filterwarnings("ignore:Few distinct", "ignore:The correction reads past")
@pytest.mark.parametrize("cutoff", [0.7, 0.0])
def test_rounding_that_cannot_be_undone_warns(cutoff):
    single = (HUNDREDTHS / 100).astype("f4").astype(float)
    x = np.round(single, 8) if cutoff else single - 0.7
    for run in (pp.rd, lambda y, x, **o: pp.rd_permutation_test(y, x, **o, **FEW)):
        with pytest.warns(pp.InferenceWarning, match="single precision"):
            run(STEP, x, cutoff=cutoff, bandwidth=0.2)


DAYS = np.floor(7 * (SCORE - 50))
DATES = pd.Timestamp("2010-03-01") + pd.to_timedelta(DAYS, "D")


@pytest.mark.parametrize(
    "x",
    [
        DATES,
        pd.Series(DATES).astype("datetime64[s]"),
        DATES.to_numpy().astype("datetime64[D]"),
        list(DATES.date),
        list(DATES.to_pydatetime()),
        DATES.to_period("D"),
        DATES.tz_localize("Asia/Tokyo"),
        pd.Series(DATES.date, dtype="date32[pyarrow]"),
        pl.Series(DATES.date.tolist()),
        pl.Series(DATES.tz_localize("Asia/Tokyo").to_series()),
        pa.array(DATES.date),
        pa.array(DATES.tz_localize("Asia/Tokyo")),
        DATES.strftime("%Y-%m-%d"),
        DATES.strftime("%d/%m/%Y"),
        DATES.strftime("%m/%d/%Y"),
        DATES.strftime("%d%b%Y").str.lower(),
    ],
)
def test_dates_of_every_type_are_days(x):
    found, expected = pp.rd(Y, x, cutoff="2010-03-01"), pp.rd(Y, DAYS)
    assert_allclose(numbers(found), numbers(expected), rtol=1e-12)
    assert found.bandwidth == expected.bandwidth and "= 2010-03-01\n" in repr(found)


def test_dates_through_a_whole_analysis():
    holed = pd.Series(DATES).mask(np.arange(N) == 0)
    options = {"bandwidth": pd.Timedelta(weeks=20), "donut": datetime.timedelta(days=3)}
    for cutoff in ("1 March 2010", datetime.date(2010, 3, 1), np.datetime64("2010-03-01")):
        found = pp.rd(Y, holed, cutoff=cutoff, **options)
        assert_allclose(numbers(found), numbers(pp.rd(Y[1:], DAYS[1:], bandwidth=140, donut=3)))
    assert found.n_dropped == 1 and found.cutoff == pd.Timestamp("2010-03-01")
    assert found.reach[1] - found.cutoff == pd.Timedelta(days=278) and "140.0 days" in pp.table(
        found
    )
    pickle.loads(pickle.dumps(found)).plot().figure.canvas.draw()
    checks = [
        pp.rd_diagnostics(Y, x, cutoff=at, placebos=[false], n_permutations=19, rng=0)
        for x, at, false in ((DATES, "2010-03-01", "2010-06-09"), (DAYS, 0, 100))
    ]
    assert_allclose(checks[0].table["pvalue"], checks[1].table["pvalue"])
    assert "placebo at 2010-06-09" in repr(checks[0])
    checks[0].plot()[0].figure.canvas.draw()


# The groups are compared by fits that reach across the jump, which leaves runs in the residuals.
@pytest.mark.filterwarnings("ignore:The residuals are serially correlated")
def test_dates_in_curves_and_tests():
    found = pp.local_regression(Y, DATES, at=["2009-11-21", "2010-06-09"])
    assert_allclose(numbers(found), numbers(pp.local_regression(Y, DAYS, at=[-100, 100])), 1e-7)
    assert list(found.tidy()["at"].dt.month) == [11, 6] and "2010-06-09" in repr(found)
    whole = pp.local_regression(NOISE, DATES)
    assert whole.at[0] == DATES.min() and whole.plot().has_data()
    for dated, plain in (
        [
            pp.rd_permutation_test(Y, x, cutoff=c, **FEW)
            for x, c in ((DATES, "2010-03-01"), (DAYS, 0))
        ],
        [
            pp.compare_means(Y, x, GROUP, at=c, **FEW)
            for x, c in ((DATES, "2010-06-09"), (DAYS, 100))
        ],
    ):
        assert_allclose(dated.estimate, plain.estimate)


def test_times_of_day_and_the_last_nanosecond():
    seconds = np.round(300 * SCORE) + 8 * 3600
    expected = pp.rd(Y, seconds, cutoff=12 * 3600 + 600)
    durations = pd.to_timedelta(seconds, "s")
    for x in (durations, (DATES[0] + durations).time):
        found = pp.rd(Y, x, cutoff="12:10")
        assert_allclose(numbers(found), numbers(expected), rtol=1e-6)
        assert "= 12:10:00" in repr(found) and found.plot().has_data()
    ends = DATES.as_unit("ns") + pd.Timedelta(days=1) - pd.Timedelta(1, "ns")
    assert pp.rd(Y, ends, cutoff="2010-03-01", bandwidth=1e3).n_effective[0] == np.sum(DAYS < 0)


def test_durations_take_a_cutoff_in_days_or_as_text():
    expected = numbers(pp.rd(Y, DAYS))
    assert_allclose(numbers(pp.rd(Y, DATES - pd.Timestamp("2010-03-01"))), expected)
    for cutoff in (28, "28 days", pd.Timedelta(weeks=4)):
        found = pp.rd(Y, DATES - pd.Timestamp("2010-02-01"), cutoff=cutoff)
        assert_allclose(numbers(found), expected)


@pytest.mark.parametrize(("code", "unit"), [("9999-12-31", "s"), ("1700-01-01", "ns")])
def test_a_date_that_is_a_code(code, unit):
    x = np.append(np.datetime64(code, unit), DATES[1:].to_numpy().astype(f"M8[{unit}]"))
    with pytest.warns(pp.InferenceWarning, match=f"x is {code}"):
        found = pp.rd(Y, x, cutoff="2010-03-01")
    assert_allclose(numbers(found), numbers(pp.rd(Y[1:], DAYS[1:])))


@pytest.mark.parametrize(
    ("x", "cutoff", "message"),
    [
        (DATES, 0.0, "x holds dates, so cutoff must be one too"),
        (DATES, "spring", "must be one too"),
        (DATES, "01/03/2010", "day or the month first"),
        (DATES, "2010-03-01 00:00+01:00", "has a time zone"),
        (DATES, "2020-03-01", "cutoff=2020-03-01 has no observations above"),
        (DAYS, "2010-03-01", "x holds numbers"),
        ([*DATES.strftime("%Y-%m-%d")[1:], "unknown"], "2010-03-01", "'unknown' is not one"),
        ([*DATES[1:], 7], "2010-03-01", "cannot be read"),
    ],
)
def test_bad_dates(x, cutoff, message):
    with pytest.raises(pp.InputError, match=message):
        pp.rd(Y, x, cutoff=cutoff)


TABLE = pd.DataFrame(
    {"y": Y, "x": SCORE - 50, "z": NOISE + np.sin(np.arange(N)), "school": np.arange(N) % 40}
)
TABLE["kind"] = np.array(list("abc"))[np.arange(N) % 3]


def shuffled(table):
    """A query that gives its rows in another order each time it runs."""
    return (
        pl.from_pandas(table).lazy().map_batches(lambda rows: rows.sample(fraction=1, shuffle=True))
    )


@pytest.mark.parametrize(
    "make",
    [
        shuffled,
        pa.Table.from_pandas,
        pa.RecordBatch.from_pandas,
        lambda table: pa.Table.from_pandas(table).to_reader(),
        lambda table: pyarrow.dataset.dataset(pa.Table.from_pandas(table)),
    ],
)
def test_lazy_and_arrow_tables(make):
    options = {"covariates": ["z", "kind"], "clusters": "school"}
    for run in (
        lambda data: numbers(pp.rd("y", "x", data=data, **options)),
        lambda data: numbers(pp.local_regression("y", "x", data=data, at=20, **options)),
        lambda data: pp.rd_diagnostics("y", "x", data=data, n_permutations=19, **options).table[
            "estimate"
        ],
        lambda data: pp.rd_permutation_test("y", "x", data=data, **FEW).estimate,
        lambda data: pp.average_derivative("y", ["x", "z"], data=data, n_resamples=None).estimate,
    ):
        assert_allclose(run(make(TABLE)), run(TABLE), rtol=1e-7)
    with pytest.raises(pp.InputError, match="Did you mean 'school'"):
        pp.rd("y", "x", data=make(TABLE), clusters="shool")


def test_an_arrow_table_as_covariates():
    table = TABLE[["z", "school"]].astype({"school": "category"})
    found, expected = (
        pp.rd(Y, TABLE["x"], covariates=z) for z in (pa.Table.from_pandas(table), table)
    )
    assert_allclose(numbers(found), numbers(expected))
