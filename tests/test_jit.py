"""Compiled kernels are kept on disk where that can be done, and work where it cannot."""

import os
import resource
import subprocess
import sys

import pytest

from tests.support.needs import tool
from tests.support.paths import ROOT

PROGRAM = """
from fstshap._jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), "loaded" if double.stats.cache_hits else "compiled")
"""
READ_ONLY = 0o555


@pytest.fixture
def folders(tmp_path):
    """A read-only install that holds a kernel, a home, and a folder for temporary files."""
    made = install, _, _ = [tmp_path / name for name in ("install", "home", "temporary")]
    for folder in made:
        folder.mkdir()
    (install / "kernels.py").write_text(PROGRAM)
    install.chmod(READ_ONLY)
    yield made
    for folder in made:
        folder.chmod(0o755)


def run_kernel(install, home, temporary, **options):
    # Root obeys a folder's permissions once it has given up its capabilities.
    unprivileged = (
        [] if os.geteuid() else [tool("setpriv"), "--bounding-set=-all", "--inh-caps=-all"]
    )
    environment = {"HOME": str(home), "TMPDIR": str(temporary), "PYTHONPATH": str(ROOT)}
    command = [*unprivileged, sys.executable, install / "kernels.py"]
    run = subprocess.run(
        command, env=environment, capture_output=True, text=True, check=False, **options
    )
    assert (run.returncode, run.stderr) == (0, "")
    return run.stdout.strip()


def holders(folders):
    return [folder.name for folder in folders if any(folder.rglob("*.nbc"))]


def test_a_read_only_install_keeps_its_code_in_the_home(folders):
    assert [run_kernel(*folders), run_kernel(*folders)] == ["42 compiled", "42 loaded"]
    assert holders(folders) == ["home"]


def test_without_a_home_a_private_temporary_folder_serves(folders):
    _, home, temporary = folders
    home.chmod(READ_ONLY)
    assert [run_kernel(*folders), run_kernel(*folders)] == ["42 compiled", "42 loaded"]
    assert holders(folders) == ["temporary"]
    assert [path.stat().st_mode & 0o777 for path in temporary.iterdir()] == [0o700]


def test_a_temporary_folder_that_others_can_write_is_not_used(folders):
    _, home, temporary = folders
    home.chmod(READ_ONLY)
    shared = temporary / f"fstshap-kernels-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    assert run_kernel(*folders) == "42 compiled"
    assert holders(folders) == []


def test_a_change_to_a_neighbouring_file_renews_the_code(folders):
    install = folders[0]
    assert run_kernel(*folders) == "42 compiled"
    install.chmod(0o755)
    (install / "constants.py").write_text("LANES = 8\n")
    install.chmod(READ_ONLY)
    assert [run_kernel(*folders), run_kernel(*folders)] == ["42 compiled", "42 loaded"]


def zero_the_machine_code(data):
    start = data.find(b"ELF") + 100
    return data[:start] + bytes(2000) + data[start + 2000 :]


def test_a_damaged_cache_is_made_anew(folders):
    assert run_kernel(*folders) == "42 compiled"
    for pattern, damage in (("*.nbi", lambda _: b""), ("*.nbc", zero_the_machine_code)):
        (path,) = folders[1].rglob(pattern)
        path.write_bytes(damage(path.read_bytes()))
        assert run_kernel(*folders) == "42 compiled"
    assert run_kernel(*folders) == "42 loaded"


def test_a_full_disk_only_loses_the_cache(folders):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    assert run_kernel(*folders, preexec_fn=fill_disk) == "42 compiled"
    assert holders(folders) == []
