"""What to say of an input with a symbol that the machine lacks, if the reading may be at fault."""

from typing import Any

from fstshap.errors import InputError, option
from fstshap.models.fst.labels import Spelling
from fstshap.models.fst.machine import Machine
from fstshap.tokens import as_symbols, join_tokens, other_normal_forms


def other_guess(machine: Machine, x: Any) -> str | None:
    """Return a sentence that names the option to check, or None if no option is in doubt.

    Args:
        machine: Any machine.
        x: The input, as text or as its tokens.
    """
    inputs = machine.inputs
    if isinstance(x, tuple) and machine.knows_all(x):
        return None
    text = x if isinstance(x, str) else join_tokens(as_symbols(x), inputs.tokenizer.unit)
    if _has_symbols_of(inputs, text):
        return None
    for form, normal in ({} if inputs.normalize else other_normal_forms(text)).items():
        if _has_symbols_of(inputs, normal):
            return f"The model has these symbols in another form; give {option('normalize', form)}."
    if machine.is_transducer and _has_symbols_of(machine.outputs, text):
        return (
            "The model has these symbols only on its output side. To run it the other way, give "
            f"{option('invert', True)}, or leave that out if you gave it."
        )
    is_default = machine.options.token_type is None and inputs.kind in ("byte", "utf8")
    if is_default and (not text.isascii() or not any(map(inputs.knows, text))):
        return (
            f"The model has no symbol table, so its labels are taken for {inputs.description}. If "
            f"they are not, give {option('token_type')} or {option('symbols')}."
        )
    return None


def _has_symbols_of(spelling: Spelling, text: str) -> bool:
    try:
        return all(map(spelling.knows, spelling.tokenizer(text)))
    except InputError:
        return False
