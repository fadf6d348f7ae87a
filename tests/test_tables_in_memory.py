"""Every method takes columns that are named by numbers, and the tables of other libraries."""

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.core.errors import collect_warnings

RNG, N = np.random.default_rng(0), 600
X, Z, W, NOISE = RNG.normal(size=(4, N))
TABLE = pd.DataFrame(
    {"y": X + Z + (X > 0) + NOISE, "x": X, "z": Z, "w": W, "mass": RNG.uniform(1, 2, N)}
    | {"t": RNG.random(N) < 0.2 + 0.6 * (X > 0), "g": RNG.integers(2, size=N)}
    | {"school": RNG.integers(40, size=N), "cohort": RNG.integers(30, size=N)}
)
FEW = {"n_resamples": 39, "rng": 0}
CALLS = [
    ("rd", ["y", "x"], {"covariates": ["z", "w"], "clusters": ["school", "cohort"]}, {}),
    ("rd", ["z", "x"], {"treatment": "t", "covariates": "y", "weights": "mass"}, {}),
    ("rd_groups", ["y", "x", "g"], {"clusters": ["school"]}, {}),
    ("rd_diagnostics", ["y", "x"], {"covariates": ["z"]}, FEW),
    ("rd_randomization", ["y", "x"], {"covariates": ["z", "w"]}, FEW),
    ("rd_permutation_test", ["y", "x"], {"weights": "mass"}, FEW),
    ("density_test", ["y"], {}, FEW),
    ("local_regression", ["z", "y"], {"covariates": ["w"]}, {"at": [0.0]}),
    ("compare_curves", ["y", "x", "g"], {}, {"at": [0.0], "rng": 0}),
    ("compare_means", ["y", "x", "g"], {"clusters": "school"}, FEW | {"at": 0}),
    ("average_derivative", ["y", ["x", "z"]], {}, FEW),
    ("single_index", ["z", ["x", "y"]], {}, FEW),
    ("monotonicity_test", ["y", "x"], {}, FEW),
    ("moment_inequality_test", [["y", "z"], "x"], {}, FEW),
    ("dominance_test", ["y", "x", "g"], {}, FEW),
]


class Stream:
    """A table that offers only Arrow's C interface, and can be read once."""

    def __init__(self):
        self._reader = pa.table(TABLE).to_reader(100)

    def __arrow_c_stream__(self, requested_schema=None):
        return self._reader.__arrow_c_stream__(requested_schema)


def numbered(name):
    return [*map(numbered, name)] if isinstance(name, list) else list(TABLE).index(name)


TABLES = {
    "numbered": (lambda: TABLE.set_axis(range(TABLE.shape[1]), axis=1), numbered),
    "duckdb": (lambda: duckdb.from_df(TABLE), lambda name: name),
    "stream": (Stream, lambda name: name),
}


@pytest.mark.parametrize(("method", "variables", "named", "options"), CALLS)
@pytest.mark.parametrize("kind", TABLES)
def test_the_result_is_that_of_a_data_frame(method, variables, named, options, kind):
    def numbers(data, rename):
        given = options | {key: rename(name) for key, name in named.items()}
        with collect_warnings():
            result = getattr(pp, method)(*map(rename, variables), data=data, **given)
        assert repr(result)
        return result.tidy().select_dtypes("number").astype(float)

    make, rename = TABLES[kind]
    assert_allclose(numbers(make(), rename), numbers(TABLE, lambda name: name), rtol=1e-9)


def test_a_query_runs_once():
    query = duckdb.from_df(TABLE).order("random()")
    assert pp.rd("y", "x", data=query).estimate == pytest.approx(pp.rd(TABLE.y, X).estimate)


def test_a_wrong_name_is_refused():
    with pytest.raises(pp.InputError, match="no column 'yy'. Did you mean 'y'"):
        pp.rd("yy", "x", data=duckdb.from_df(TABLE))
    with pytest.raises(pp.InputError, match="no column 12"):
        pp.rd(12, 1, data=TABLES["numbered"][0]())
