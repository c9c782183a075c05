"""A file that is written whole, or not at all."""

import os
import stat
import tempfile

import pytest

from fstshap.formats import files


@pytest.mark.parametrize("can_be_linked", [True, False])
def test_a_draft_has_no_name_that_a_signal_could_leave_behind(tmp_path, monkeypatch, can_be_linked):
    if not can_be_linked:
        monkeypatch.setattr(files, "_nameless_file", lambda at: tempfile.TemporaryFile(dir=at))  # noqa: SIM115
    umask = os.umask(0o027)
    try:
        with files.replacing(tmp_path / "out") as stream:
            stream.write(b"new")
            stream.flush()
            assert list(tmp_path.iterdir()) == []
    finally:
        os.umask(umask)
    (path,) = tmp_path.iterdir()
    assert (path.name, path.read_bytes()) == ("out", b"new")
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
