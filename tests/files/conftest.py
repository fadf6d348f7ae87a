import pytest

from prepivot.core.errors import missing_extra
from prepivot.files import text_files


@pytest.fixture(params=["pyarrow", "csv module"])
def either_path(request, monkeypatch):
    """Small blocks, so that a short file has a body of several; with pyarrow and without."""

    def absent(module, extra):
        raise missing_extra(module, extra)

    monkeypatch.setattr(text_files, "_BLOCK", 1 << 13)
    monkeypatch.setattr(text_files, "_TAIL", 1 << 7)
    monkeypatch.setattr(text_files, "_MORE_ROWS", 0)
    if request.param == "csv module":
        monkeypatch.setattr(text_files, "require", absent)
    return request.param
