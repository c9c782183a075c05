"""Naming an option in a message as the caller would type it: a keyword, or a flag."""

import contextlib
import contextvars
import shlex
from collections.abc import Iterator, Mapping
from typing import TypeAlias, TypeVar

Value = TypeVar("Value")
# The flags that are not named after their keywords, as in {"background.key": "--background-key"}.
# None stands for a caller in Python.
Flags: TypeAlias = Mapping[str, str] | None

_flags: contextvars.ContextVar[Flags] = contextvars.ContextVar("flags", default=None)
_subject = contextvars.ContextVar("subject", default="")


def option(name: str, value: object = None, *, of: str = "") -> str:
    """Spell an option as `engine="sweep"` or as `--engine sweep`, whichever the caller uses.

    `of` says whose option it is, such as "background", where `options_of` has not said so.
    """
    flags = _flags.get()
    if flags is None:
        shown = f'"{value}"' if isinstance(value, str) else value
        return name if value is None else f"{name}={shown}"
    flag = flags.get(f"{of or _subject.get()}.{name}") or flags.get(name) or flag_for(name)
    if value is False:
        return "--no-" + flag.removeprefix("--")
    return flag if value is None or value is True else f"{flag} {shlex.quote(str(value))}"


def flag_for(name: str) -> str:
    """Return the flag that is named after a keyword."""
    return "--" + name.replace("_", "-")


def current_flags() -> Flags:
    """Return the argument for `cli_option_names` that another thread or process should use."""
    return _flags.get()


def cli_option_names(flags: Flags) -> contextlib.AbstractContextManager[None]:
    """Within this block, name options by their flags; or by their keywords, for None."""
    return _holding(_flags, flags)


def options_of(subject: str) -> contextlib.AbstractContextManager[None]:
    """Within this block, options are those of `subject`, such as "background"."""
    return _holding(_subject, subject)


@contextlib.contextmanager
def _holding(variable: contextvars.ContextVar[Value], value: Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
