"""The `fstshap` command: exit status 0, 1 if any input failed, 2 if the call is unusable."""

import argparse
import os
import sys
from collections.abc import Sequence

from fstshap import _version
from fstshap._spelling import speaking
from fstshap.batch.job import out_of_memory
from fstshap.cli import compile as compile_command
from fstshap.cli import explain, fit, flags, info, machines
from fstshap.cli.messages import tell
from fstshap.errors import FstShapError

# As a shell reports a death by SIGINT or SIGPIPE.
INTERRUPTED, PIPE_CLOSED = 130, 141
_COMMANDS = {
    "explain": explain,
    "fit": fit,
    "info": info,
    "machines": machines,
    "compile": compile_command,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    with speaking(flags.RENAMED):
        return _run(*_parse(list(sys.argv[1:] if argv is None else argv)))


def _run(command: str, arguments: argparse.Namespace) -> int:
    try:
        status = _COMMANDS[command].run(arguments)
        sys.stdout.flush()
    except FstShapError as error:
        tell("error", error)
    except MemoryError:
        tell("error", out_of_memory())
    except KeyboardInterrupt:
        tell("error", "Interrupted.")
        return INTERRUPTED
    except OSError as error:
        # Python would try to flush standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return PIPE_CLOSED
        tell("error", f"{error}. Check the paths and the free space.")
    else:
        return status
    return 2


def _parse(argv: list[str]) -> tuple[str, argparse.Namespace]:
    parser = argparse.ArgumentParser(
        prog="fstshap", description="Exact SHAP values for finite-state models.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"fstshap {_version.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        summary = module.SUMMARY
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
    if not argv or argv[0] not in _COMMANDS:
        parser.parse_args(argv)  # prints help, the version or an error, and exits
    return argv[0], _parse_intermixed(commands.choices[argv[0]], argv[1:])


def _parse_intermixed(parser: argparse.ArgumentParser, argv: list[str]) -> argparse.Namespace:
    """Let texts follow flags, and let `--` protect texts that begin with a dash."""
    if "--" not in argv:
        return parser.parse_intermixed_args(argv)
    # parse_intermixed_args drops the `--` too early, so those texts go through under other names.
    cut = argv.index("--")
    literal = {f"\0{place}": text for place, text in enumerate(argv[cut + 1 :])}
    arguments = parser.parse_intermixed_args([*argv[:cut], *literal])
    for name, value in vars(arguments).items():
        if isinstance(value, list):
            setattr(arguments, name, [literal.get(item, item) for item in value])
        elif isinstance(value, str):
            setattr(arguments, name, literal.get(value, value))
    return arguments
