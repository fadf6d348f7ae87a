"""Each stated limit is refused in a process that may use 1 GB. The benchmark has the times."""

import shutil
import sys

import pytest

from prepivot.studies.oversized import ALL_OVERSIZED, measure_refusal, write_oversized_files

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs the cap")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_oversized_files(path := tmp_path_factory.mktemp("oversized"))
    yield path
    shutil.rmtree(path)


@pytest.mark.parametrize("name", ALL_OVERSIZED)
def test_a_call_past_a_limit_is_refused_in_little_memory(name, folder):
    assert measure_refusal(name, folder)[1] < 500
