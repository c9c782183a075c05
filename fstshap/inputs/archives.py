"""Archives as inputs: each machine's string or best path, in the form that a model reads."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fstshap._types import AnyPath
from fstshap.automata.arcs import ArcTable
from fstshap.automata.strings import string_labels
from fstshap.backgrounds.corpus import string_to_text
from fstshap.errors import FstShapError, InputError, listing, option
from fstshap.formats.base import Format
from fstshap.formats.files import display_name
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import Model


def read_strings(
    path: AnyPath, found: Format, model: Model | None, options: ReadOptions
) -> Iterator[tuple[str, Any, bool]]:
    """Yield each machine's key, its string or error, and whether that is a lattice's best path."""
    if reads_numbers(model) and options.token_type is None:
        options = options.replace(token_type="label")  # noqa: S106 - a kind of token
    for key, table in found.read(path, options):
        yield key, *_far_entry(table, found, options, f"Entry {key!r} of {display_name(path)}")


def reads_numbers(model: Model | None) -> bool:
    """Tell whether a model's symbols are bare labels, which no table names."""
    return model is not None and model.unit != "features" and _are_numbers(model.alphabet)


def _far_entry(
    table: ArcTable, found: Format, options: ReadOptions, where: str
) -> tuple[Any, bool]:
    """Return an entry's string or its error, and whether it is the best path of a lattice."""
    is_spelled = (
        options.token_type or options.input_names or table.input_symbols or table.output_symbols
    )
    if found.has_numbered_labels and not is_spelled:
        options = options.replace(token_type="label")  # noqa: S106 - a kind of token
    is_acceptor = np.array_equal(table.ilabels, table.olabels)
    try:
        labels = string_labels(table) if is_acceptor else None
        is_lattice = labels is None
        if is_lattice:
            from fstshap.models.lattice.model import best_path_labels  # slow to import

            table.check_weights(where)
            labels = best_path_labels(table, options)
        if labels is None:
            return InputError(f"{where} has a cycle or no path; give a string or a lattice."), False
        if not is_acceptor or table.input_symbols is None:  # a lattice's words are its output
            table = table.replace(input_symbols=table.output_symbols)
        x = string_to_text(table, labels, options, where)
    except FstShapError as error:
        return error.with_traceback(None), False
    return x, is_lattice and isinstance(x, tuple)  # only a symbol table can name a filler


def symbols_to_input(symbols: tuple[Any, ...], model: Model | None) -> Any:
    """Return an archive's symbols in the form that `model` reads; without one, as text."""
    if model is not None and (model.unit == "features" or reads_numbers(model)):
        return symbols
    if _are_numbers(symbols):  # they would only be rejected or scored as <unk>
        wanted = "text is needed" if model is None else f"the model reads {model.unit}"
        raise InputError(
            f"The labels {listing(symbols, 4)} have no names, and {wanted}. "
            f"Give their table with {option('symbols')}."
        )
    if model is None:
        return " ".join(symbols)
    if model.tokenizer.piece is not None and all(map(model.knows, symbols)):
        return symbols
    are_words = any(len(symbol) > 1 and not symbol.startswith("<") for symbol in symbols)
    return " ".join(symbols) if are_words and model.unit == "characters" else symbols


def _are_numbers(symbols: tuple[Any, ...]) -> bool:
    return bool(symbols) and not isinstance(symbols[0], str)
