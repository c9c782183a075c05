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

    The result can be pasted into a call or a shell as it is. `of` says whose option it is, such
    as "background", where `options_of` has not said so.
    """
    flags = _flags.get()
    if flags is None:
        return name if value is None else f"{name}={_as_python(value)}"
    flag = flags.get(f"{of or _subject.get()}.{name}") or flags.get(name) or flag_for(name)
    if value is False:
        return "--no-" + flag.removeprefix("--")
    if value is None or value is True:
        return flag
    text = str(value)
    # After a space, a value that begins with a dash would be taken for another flag.
    separator = "=" if text.startswith("-") and isinstance(value, str) else " "
    return f"{flag}{separator}{shell_word(text)}"


def shell_word(text: str) -> str:
    """Quote a text for a shell. What a terminal cannot show is spelled in $'...' escapes."""
    if text.isprintable():
        return shlex.quote(text)
    return "$'" + "".join(map(_shell_escape, text)) + "'"


def _shell_escape(character: str) -> str:
    if character.isprintable():
        return "\\" + character if character in "\\'" else character
    # As bytes, because a shell's \u depends on its version and its locale.
    return "".join(f"\\x{byte:02x}" for byte in character.encode(errors="surrogateescape"))


def _as_python(value: object) -> str:
    """Return a literal, in double quotes unless a text holds some."""
    if not isinstance(value, str):
        return str(value)
    literal = repr(str(value))
    return literal if '"' in value else f'"{literal[1:-1]}"'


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
