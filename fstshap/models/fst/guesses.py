"""Whether an input that a machine rejects would be read under another guess about its labels."""

import functools
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import pynini

from fstshap.automata.operations import string_acceptor
from fstshap.errors import InputError, option
from fstshap.models.fst.labels import Spelling
from fstshap.models.fst.machine import Machine
from fstshap.models.fst.numbered import may_be_numbers
from fstshap.tokens import as_symbols, join_tokens, other_normal_forms

_TOKEN_TYPES = {
    "byte": "its labels are UTF-8 bytes",
    "utf8": "its labels are Unicode code points",
    "label": "the input is a list of label numbers",
}


class _Guess(NamedTuple):
    """A way to spell an input, what it assumes, and the options that ask for it."""

    spelling: Spelling
    text: str
    condition: str
    flags: str


def other_guess(machine: Machine, x: Any) -> str | None:
    """Return a sentence that names the option under which a machine reads a rejected input.

    It tries the other token types, the Unicode normal forms and the machine's output side. A
    token type or normal form that the user has set is not questioned.

    Args:
        machine: Any machine.
        x: The input, as text or as its tokens.

    Returns:
        None if the machine reads the input as it is, or if no other guess does.
    """
    inputs = machine.inputs
    if isinstance(x, tuple) and inputs.known_ascii.issuperset(x):  # most inputs of a batch
        return None
    text = x if isinstance(x, str) else join_tokens(as_symbols(x), inputs.tokenizer.unit)
    labels = _labels(inputs, x)
    if labels is not None and text.isascii():  # every guess spells it alike
        return None
    for guess in _guesses(machine, text):
        if _has_path(machine, _labels(guess.spelling, guess.text)):
            advice = f"The model reads this input if {guess.condition}; give {guess.flags}."
            return None if _has_path(machine, labels) else advice
    # Only with an unknown symbol: a normaliser can write most of the inputs that it rejects.
    return _guess_for_unknown_symbol(machine, text) if labels is None else None


def _guess_for_unknown_symbol(machine: Machine, text: str) -> str | None:
    inputs = machine.inputs
    if _writes(machine, text):
        return (
            "The model cannot read this input, but can write it. To run it the other way, give "
            f"{option('invert', True)}, or leave that out if you gave it."
        )
    is_guessed = machine.options.token_type is None and inputs.kind in ("byte", "utf8")
    if is_guessed and may_be_numbers(inputs.used):
        return (
            "The model's labels were taken for characters, but some are control characters. If "
            f"they are the numbers of a symbol table, give that as {option('symbols')}."
        )
    return None


def _guesses(machine: Machine, text: str) -> Iterator[_Guess]:
    inputs = machine.inputs
    forms = {} if inputs.normalize else other_normal_forms(text)
    for form, normal in forms.items():
        how = "decomposed" if form.endswith("D") else "composed"
        yield _Guess(inputs, normal, f"its characters are {how}", option("normalize", form))
    if machine.options.token_type is not None or inputs.kind == "symbol":
        return
    is_normalized = inputs.normalize not in (None, "none")
    typed = unicodedata.normalize(cast("Any", inputs.normalize), text) if is_normalized else text
    for kind, condition in _TOKEN_TYPES.items():
        if kind == inputs.kind or (kind == "label" and not may_be_numbers(inputs.used)):
            continue
        spelling = _respelled(inputs, kind)
        flag = option("token_type", kind)
        yield _Guess(spelling, typed, condition, flag)
        for form, normal in forms.items():
            both = f"{flag} and {option('normalize', form)}"
            yield _Guess(spelling, normal, f"{condition}, in the normal form {form}", both)


@functools.lru_cache(maxsize=8)
def _respelled(inputs: Spelling, token_type: str) -> Spelling:
    names = {label: shown[1:-1] for label, shown in inputs.bracketed.items()}
    return Spelling(token_type, inputs.used, names, "none")


def _labels(spelling: Spelling, x: Any) -> list[int] | None:
    """Return an input's labels, or None if some label is on no arc."""
    try:
        labels = spelling.spell_all(spelling.tokenizer(x))
    except InputError:
        return None
    return labels if labels is not None and spelling.used.issuperset(labels) else None


def _has_path(machine: Machine, labels: list[int] | None) -> bool:
    return labels is not None and machine.paths_reading(labels).num_states() > 0


def _writes(machine: Machine, text: str) -> bool:
    if not machine.is_transducer or not (labels := _labels(machine.outputs, text)):
        return False
    return pynini.compose(machine.fst, string_acceptor(labels, "log64")).num_states() > 0
