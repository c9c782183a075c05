"""The start of the `fstshap` command, and of `python -m fstshap`."""

import gc
import importlib
import signal
import sys


def main() -> int:
    """Import the command line, and run it."""
    # Imports make many objects and no garbage, and collecting meanwhile is a tenth of a short run.
    gc.disable()
    try:
        command_line = importlib.import_module("fstshap.cli.main")
        command_line.import_command(sys.argv[1:])
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    gc.freeze()
    gc.enable()
    return command_line.main()


if __name__ == "__main__":
    sys.exit(main())
