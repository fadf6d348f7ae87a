"""Thin, cumulative and twin cutoffs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from tests.direct import numbers

RNG = np.random.default_rng(0)
SIZE, NOISE = RNG.uniform(0, 160, 8000), RNG.normal(size=8000)
MARKS = np.digitize(SIZE, [41, 81, 121]) + NOISE


@pytest.mark.parametrize("n_sound", [1, 3])
def test_a_thin_cutoff_is_named_and_left_out_of_all_but_the_pool(n_sound):
    cutoff = 50.0 + np.repeat(np.arange(n_sound + 1), [1000] * n_sound + [6])
    x, y = cutoff + SIZE[: len(cutoff)] - 80, NOISE[: len(cutoff)]
    with pytest.warns(pp.InferenceWarning, match=f"pooled effect: the cutoff {50 + n_sound}"):
        found = pp.rd_cutoffs(y, x, cutoff)
    assert list(found.left_out) == [50 + n_sound] and len(found.results) == n_sound
    assert_allclose(numbers(found.pooled), numbers(pp.rd(y, x - cutoff)))
    assert_allclose(found.average.estimate, found.weights @ found.tidy()["estimate"][:n_sound])
    assert "Left out" in repr(found) and found.plot().has_data() and pp.table(found)


def test_cumulative_cutoffs_each_take_the_nearest_rows():
    found = pp.rd_cutoffs(MARKS, SIZE, [121, 41, 81], bandwidth=15)
    for cutoff, support in {41: (None, 61), 81: (61, 101), 121: (101, None)}.items():
        alone = pp.rd(MARKS, SIZE, cutoff=cutoff, support=support, bandwidth=15)
        assert_allclose(numbers(found.results[cutoff]), numbers(alone))
    assert abs(found.average.corrected_estimate - 1) < 3 * found.average.standard_error


def test_cumulative_dates_with_gaps():
    days = pd.Series(pd.Timestamp("2010-01-01") + pd.to_timedelta(np.floor(10 * SIZE), "D"))
    cutoffs = [str(pd.Timestamp("2010-01-01") + pd.Timedelta(days=d)) for d in (410, 810, 1210)]
    found = pp.rd_cutoffs(MARKS, days.where(np.arange(8000) > 9), cutoffs)
    expected = pp.rd_cutoffs(MARKS[10:], np.floor(10 * SIZE)[10:], [410, 810, 1210])
    assert_allclose(numbers(found.average), numbers(expected.average))
    assert found.n_dropped == 10


def test_a_list_that_is_not_one_of_cutoffs():
    with pytest.warns(pp.InferenceWarning, match="No observation is nearest to the cutoff 900"):
        pp.rd_cutoffs(MARKS, SIZE, [41, 81, 121, 900])
    with pytest.raises(pp.InputError, match="same length"):
        pp.rd_cutoffs(MARKS, SIZE, [41, 81] * 50)
    with pytest.raises(pp.InputError, match="no gaps"):
        pp.rd_cutoffs(MARKS, SIZE, [41, np.nan])


@pytest.mark.parametrize(
    ("value", "twin"), [(0.3, 0.1 + 0.2), (0.3, float(np.float32(0.3))), (0.0, 0.1 + 0.2 - 0.3)]
)
def test_labels_that_differ_by_rounding_are_one(value, twin):
    labels, x = np.array([value, twin, 2.5])[np.arange(8000) % 3], SIZE / 80 - 1
    assert list(pp.rd_cutoffs(NOISE, x + labels, labels).results) == [value, 2.5]
    assert list(pp.rd_groups(NOISE, x, labels).results) == [value, 2.5]
    only = np.where(labels == 2.5, value, labels)
    assert list(pp.rd_cutoffs(NOISE, x + only, only).results) == [value]


def test_close_labels_that_are_meant_stay_apart():
    for labels in ([2.0**24, 2.0**24 + 1], [0.3, 0.300001]):
        assert list(pp.rd_groups(NOISE, SIZE - 80, np.tile(labels, 4000)).results) == labels


def test_the_pool_of_cumulative_cutoffs_stops_before_the_mix_changes():
    found = pp.rd_cutoffs(
        np.digitize(SIZE, [100, 110, 120]) + NOISE / 10, SIZE, [100, 110, 120, 110]
    )
    assert (
        max(np.abs(found.pooled.reach)) < 5 and found.pooled.n == np.isfinite(found.distances).sum()
    )
    assert abs(found.pooled.corrected_estimate - 1) < 3 * found.pooled.standard_error < 1
