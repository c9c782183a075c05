"""The start of the `fstshap` command, and of `python -m fstshap`."""

import gc
import importlib
import os
import signal
import sys


def main() -> int:
    """Import the command line, and run it."""
    # Python heeds Ctrl-C only between its own instructions, and a call of OpenFst can take minutes.
    # The default action needs no help, except in a container's first process, which has none.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler and os.getpid() != 1:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Imports make many objects and no garbage, and collecting meanwhile is a tenth of a short run.
    gc.disable()
    command_line = importlib.import_module("fstshap.cli.main")
    command_line.import_command(sys.argv[1:])
    gc.freeze()
    gc.enable()
    return command_line.main()


if __name__ == "__main__":
    sys.exit(main())
