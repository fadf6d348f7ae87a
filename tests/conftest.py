import os

os.environ["MPLBACKEND"] = "agg"
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):  # the tests run side by side
    os.environ.setdefault(variable, "1")

import numpy as np  # noqa: E402
import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402
from matplotlib import pyplot  # noqa: E402

import prepivot as pp  # noqa: E402
from prepivot.core import budgets, compiling  # noqa: E402

compiling._Notice.is_given = True  # it would land in the output of whichever test compiles first
# Or a test's last digits would depend on the tests before it. test_uncompiled.py has the rest.
budgets.compile_from_now_on()

settings.register_profile("fixed", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("fixed")


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.name == "test_simulated.py":
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def lee():
    table = pp.datasets.load("lee2008")
    return table["voteshare"].to_numpy(), table["margin"].to_numpy()


@pytest.fixture(scope="session")
def head_start():
    table = pp.datasets.load("head_start").dropna(subset=["mortHS", "povrate"])
    return table["mortHS"].to_numpy(), table["povrate"].to_numpy()


@pytest.fixture(scope="session")
def curve():
    """A heteroskedastic sample (y, x) with a jump of 0.5 at zero. It is read-only."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 400)
    y = np.sin(3 * x) + 0.5 * (x >= 0) + (0.2 + 0.1 * x) * rng.normal(size=len(x))
    x.flags.writeable = y.flags.writeable = False
    return y, x
