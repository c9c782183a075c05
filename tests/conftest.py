import os
import signal
import zlib

import numpy as np
import pytest

from fstshap.cli.main import main

pytest_plugins = ["tests.support.skips"]

# A shell's `&` has Ctrl-C ignored, and the commands that the tests interrupt would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def rng(request):
    """A generator of each test's own. FSTSHAP_TEST_SEED picks other instances."""
    seed = int(os.environ.get("FSTSHAP_TEST_SEED", "0"))
    return np.random.default_rng([seed, zlib.crc32(request.node.name.encode())])


@pytest.fixture
def cli(capsysbinary):
    """Run the command in this process, and return (status, standard output, standard error)."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as exit_:
            status = exit_.code
        out, err = capsysbinary.readouterr()
        return status, out.decode(errors="surrogateescape"), err.decode()

    return run
