"""Compiled kernels are kept on disk where that can be done, and work where it cannot."""

import json
import os
import resource
import subprocess
import sys

import numpy as np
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


def test_without_any_folder_to_write_the_code_is_compiled_each_time(folders):
    folders[1].chmod(READ_ONLY)
    assert [run_kernel(*folders), run_kernel(*folders)] == ["42 compiled"] * 2
    assert holders(folders) == []


def test_a_change_to_a_neighbouring_file_renews_the_code(folders):
    install = folders[0]
    assert run_kernel(*folders) == "42 compiled"
    install.chmod(0o755)
    (install / "constants.py").write_text("LANES = 8\n")
    install.chmod(READ_ONLY)
    assert [run_kernel(*folders), run_kernel(*folders)] == ["42 compiled", "42 loaded"]


def test_a_damaged_cache_is_made_anew(folders):
    assert run_kernel(*folders) == "42 compiled"
    for pattern, damage in (("*.nbi", lambda _: b""), ("*.nbc", lambda data: data[:100])):
        (path,) = folders[1].rglob(pattern)
        path.write_bytes(damage(path.read_bytes()))
        assert run_kernel(*folders) == "42 compiled"
    assert run_kernel(*folders) == "42 loaded"


def test_a_full_disk_only_loses_the_cache(folders):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    assert run_kernel(*folders, preexec_fn=fill_disk) == "42 compiled"
    assert holders(folders) == []


# Each engine that has kernels, made to want them for a small case.
EVERY_KERNEL = """
import sys
import pynini
import fstshap
from fstshap.engines.boxes import summation
from fstshap.engines.linear.dense import plan
from fstshap.engines.ngram import products

def values(model, x, *background, **options):
    return fstshap.Explainer(model, *background, **options).explain(x).values.tolist()

if wants_kernels:
    summation._MOST_PYTHON_STEPS = plan._WORTH_COMPILING = products.LARGE_VOCABULARY = 0
chain = fstshap.MarkovChain("ab", [0.3, 0.7], [[0.9, 0.1], [0.4, 0.6]])
counter = fstshap.WeightedAutomaton([1, 0], {"a": [[1, 1], [0, 1]], "b": [[1, 0], [0, 2]]}, [0, 1])
dnf = fstshap.DisjointDNF([[1, 3], [-1, 2]], n_variables=3)
letter = pynini.union(pynini.cross("a", "x"), pynini.cross("ab", "y"), pynini.accep("b", 1))
tagger = fstshap.load_model(letter.closure(), score="decision", target_contains="yy")
found = [
    *values(counter, "abbab" * 4, chain),
    *values(dnf, "101"),
    *values(dnf, "101", kind="interventional"),
    *values(fstshap.load_model(words), "w1 w8 w3"),
    *values(tagger, "ababb" * 3, chain, engine="sample", max_error=0.1),
]
assert "fstshap.automata.subsets_kernels" in sys.modules
assert "fstshap.engines.sampling.draws_kernels" in sys.modules
"""


def test_every_kernel_has_a_way_without_the_compiler(tmp_path):
    words = tmp_path / "words.arpa"
    unigrams = "".join(f"-3\tw{k}\t-0.3\n" for k in range(1000))
    bigrams = "".join(f"-0.3\tw{k} w{(7 * k + 1) % 1000}\n" for k in range(1000))
    words.write_text(
        "\\data\\\nngram 1=1002\nngram 2=1000\n\n\\1-grams:\n-99\t<s>\t-0.3\n-1\t</s>\n"
        f"{unigrams}\n\\2-grams:\n{bigrams}\n\\end\\\n"
    )
    usual = {"words": words, "wants_kernels": False}
    exec(EVERY_KERNEL, usual)  # noqa: S102
    program = f"words = {str(words)!r}\nwants_kernels = True\n{EVERY_KERNEL}\nprint(found)"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", program]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert run.stderr == ""
    np.testing.assert_allclose(json.loads(run.stdout), usual["found"], rtol=1e-9, atol=1e-12)
