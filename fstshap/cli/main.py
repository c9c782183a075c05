"""The `fstshap` command: exit status 0, 1 if any input failed, 2 if the call is unusable."""

import argparse
import contextlib
import importlib
import os
import re
import sys
import textwrap
from collections.abc import Mapping, Sequence
from types import ModuleType

from fstshap import _version
from fstshap._spelling import cli_option_names, shell_word
from fstshap.batch.job import out_of_memory
from fstshap.cli import flags
from fstshap.cli.help import Parser
from fstshap.cli.messages import messages_of_a_run, tell
from fstshap.cli.overwrite import check_output
from fstshap.cli.progress import step
from fstshap.errors import FstShapError

# As a shell reports a death by SIGINT or SIGPIPE.
INTERRUPTED = 130
PIPE_CLOSED = 141
_DESCRIPTION = """\
Exact SHAP values for weighted automata and other finite-state models under a
Markov background."""
# Each is a module of this folder, with a `SUMMARY`, `add_arguments` and `run`.
_COMMANDS = ("explain", "diagnose", "fix", "compare", "info", "fit", "compile", "machines")
_DASHES_AS_TEXT = re.compile(r"--(baseline|expected|focus|target|target-contains|versus)=--")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status.

    Without `argv`, the process is taken to be the command's own: it may fork, and may end here.
    """
    with cli_option_names(flags.RENAMED):
        command, arguments = _parse(list(sys.argv[1:] if argv is None else argv))
        arguments.may_fork = argv is None and sys.platform == "linux"
        code = _run(command, arguments)
    if arguments.may_fork and getattr(arguments, "jobs", 1) != 1 and code > 1:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(code)  # this ends the workers; Python would wait for their chunks
    return code


def import_command(argv: Sequence[str]) -> ModuleType | None:
    """Import the command that some arguments name, if any. A run needs none of the others."""
    is_named = bool(argv) and argv[0] in _COMMANDS
    return _module_of(argv[0]) if is_named else None


def _module_of(command: str) -> ModuleType:
    return importlib.import_module(f"fstshap.cli.{command}")


def command_parsers() -> Mapping[str, argparse.ArgumentParser]:
    """Return each command's parser by name. Its `format_help` has every flag, in groups."""
    return _parsers()[1]


def _parsers(names: Sequence[str] = _COMMANDS) -> tuple[Parser, Mapping[str, Parser]]:
    parser = Parser(prog="fstshap", description=_DESCRIPTION, usage="%(prog)s COMMAND [flags]")
    parser.add_argument("--version", action="version", version=f"fstshap {_version.__version__}")
    commands = parser.add_subparsers(
        title="commands", prog="fstshap", dest="command", metavar="COMMAND", required=True
    )
    for name in names:
        module = _module_of(name)
        command = commands.add_parser(
            name, help=module.SUMMARY, description=textwrap.fill(module.SUMMARY, 79)
        )
        module.add_arguments(command)
        command.shorten_usage()
    return parser, commands.choices


def _run(command: str, arguments: argparse.Namespace) -> int:
    try:
        check_output(command, arguments)
        names_own_steps = "progress" in arguments
        whole = (
            contextlib.nullcontext() if names_own_steps else step(f"running {command}", arguments)
        )
        with messages_of_a_run(), whole:
            code = _module_of(command).run(arguments)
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
        return code
    return 2


def _parse(argv: list[str]) -> tuple[str, argparse.Namespace]:
    if import_command(argv) is None:
        _parsers()[0].parse_args(argv)  # prints help, the version or an error, and exits
    parser = _parsers(argv[:1])[1][argv[0]]
    arguments = _parse_intermixed(parser, argv[1:])
    if argv[0] == "explain":
        _module_of("explain").find_model(parser, arguments)
    arguments.command_line = " ".join(["fstshap", *map(shell_word, argv)])
    return argv[0], arguments


def _parse_intermixed(parser: argparse.ArgumentParser, argv: list[str]) -> argparse.Namespace:
    """Let texts follow flags, and let `--` protect texts that begin with a dash."""
    # argparse drops `--` too early, even as a flag's value, so those go through under other names.
    cut = argv.index("--") if "--" in argv else len(argv)
    texts = {f"\0{place}": text for place, text in enumerate(argv[cut + 1 :])}
    words = [word[:-2] + "\0" if _DASHES_AS_TEXT.fullmatch(word) else word for word in argv[:cut]]
    arguments = parser.parse_intermixed_args([*words, *texts])
    literal = {**texts, "\0": "--"}
    for name, value in vars(arguments).items():
        if isinstance(value, list):
            setattr(arguments, name, [literal.get(item, item) for item in value])
        elif isinstance(value, str):
            setattr(arguments, name, literal.get(value, value))
    return arguments
