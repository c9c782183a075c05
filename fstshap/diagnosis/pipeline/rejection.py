"""How far a rejected text gets through a machine, and the nearest texts that it accepts."""

import itertools
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pynini

from fstshap._types import Symbol, Symbols
from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.determinize import count_arcs
from fstshap.automata.paths import TooLargeError, cheapest_strings
from fstshap.diagnosis.pipeline import text_labels
from fstshap.errors import InputError, ModelError
from fstshap.models.fst.conventions.explicit import with_explicit_outputs
from fstshap.models.fst.machine import Machine
from fstshap.tokens import join_tokens

MOST_REPAIRS = 5
MOST_EDITS = 2
# Of repairs that cost the same, this many are looked at, to find those most like the text.
_MOST_COMPARED = 300
# An edit is tried at most this many symbols before the place where the text stops.
_LOOK_BACK = 40
# The arcs that a search may go through. Each edit multiplies them, by tens or by thousands.
_MOST_ARCS = 5_000_000


class Rejection(NamedTuple):
    """The fields of `Diagnosis` that describe a rejection."""

    read: int | None = None
    read_text: str | None = None
    repairs: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def examine(machine: Machine, text: str) -> Rejection:
    """Return how far a machine gets with a text that it rejects, and the nearest that it takes."""
    machine = with_explicit_outputs(machine, [text])
    try:
        symbols = machine.inputs.tokenizer(text)
    except InputError:
        return Rejection()
    trimmed = machine.standard_fst.copy().connect()
    read, arcs = _longest_prefix(machine, trimmed, symbols)
    read_text = text[: [0, *text_labels.symbol_ends(machine.inputs, text)][read]]
    if not trimmed.num_states():
        return Rejection(read, read_text, notes=("The machine accepts nothing at all.",))
    repairs, note = _repairs(machine, trimmed, symbols, read, arcs)
    shown = tuple(_as_text(machine, repair, text) for repair in repairs)
    return Rejection(read, read_text, shown, (note,) if note else ())


def longest_prefix(machine: Machine, text: str) -> str:
    """Return as much of a text as some path of a machine reads."""
    read, _ = _longest_prefix(machine, machine.standard_fst, machine.inputs.tokenizer(text))
    return text[: [0, *text_labels.symbol_ends(machine.inputs, text)][read]]


def _longest_prefix(machine: Machine, trimmed: pynini.Fst, symbols: Symbols) -> tuple[int, int]:
    """Return how many symbols begin some accepted string, and the arcs that finding out took."""
    ilabels: list[int] = []
    olabels: list[int] = []
    for count, symbol in enumerate(symbols, 1):
        labels = machine.inputs.spell(symbol)
        if labels is None:
            break
        ilabels += [0] * (len(labels) - 1) + [count]  # a symbol counts once it is wholly read
        olabels += labels
    arcs = [(k, i, o, 0.0, k + 1) for k, (i, o) in enumerate(zip(ilabels, olabels, strict=True))]
    row = ArcTable.from_arcs(np.zeros(len(arcs) + 1), arcs).unweighted().to_fst()
    reached = fst_to_table(pynini.compose(row, trimmed, connect=False))
    return int(reached.ilabels.max(initial=0)), reached.n_arcs


def _repairs(
    machine: Machine, trimmed: pynini.Fst, symbols: Symbols, read: int, arcs_without_edits: int
) -> tuple[list[Symbols], str | None]:
    """Return the accepted strings that are fewest edits away, and a note on any bound."""
    alphabet = tuple(dict.fromkeys((*machine.alphabet, *symbols)))
    speller = machine.inputs.speller(alphabet, "standard")
    code_of = {symbol: code for code, symbol in enumerate(alphabet, 1)}
    codes = [code_of[symbol] for symbol in symbols]
    # Nothing after the place where the text stops can help, unless something before it changes.
    first_edit = range(max(0, read - _LOOK_BACK), read + 1)
    bound = f" in the {_LOOK_BACK} symbols before the stop" if first_edit.start else ""
    sizes = [max(1, arcs_without_edits)]
    for edits in range(1, MOST_EDITS + 1):
        foreseen = sizes[-1] * sizes[-1] / sizes[-2] if edits > 1 else 0
        if max(foreseen, 2 * edits * len(alphabet) * (len(codes) + 1)) > _MOST_ARCS * edits**3:
            tried = f"No single edit{bound} repairs it, and there" if edits > 1 else "There"
            return [], f"{tried} are too many {'pairs of ' * (edits > 1)}edits to try."
        nearby = pynini.compose(_within(codes, len(alphabet), edits, first_edit), speller)
        accepted = pynini.compose(nearby, trimmed, connect=False)
        sizes.append(max(1, count_arcs(accepted)))
        if accepted.connect().num_states():
            found = _cheapest(fst_to_table(accepted), alphabet, symbols)
            return found, f"Edits were tried only{bound}." if bound else None
    return [], f"No text within {MOST_EDITS} edits{bound} is accepted."


def _within(codes: Sequence[int], n_codes: int, edits: int, first_edit: range) -> pynini.Fst:
    """Return the acceptor of the strings that this many edits make of one.

    Its state for `done` edits and `place` symbols read is `done * (len(codes) + 1) + place`.
    """
    width = len(codes) + 1
    any_code = np.arange(1, n_codes + 1)
    parts: list[tuple[Any, int, int]] = []  # labels, and the two states that they join
    for done, place in itertools.product(range(edits + 1), range(width)):
        state = done * width + place
        if place < len(codes):
            parts.append(([codes[place]], state, state + 1))
        if done < edits and (place in first_edit or (done and place >= first_edit.start)):
            parts.append((any_code, state, state + width))  # an insertion
            if place < len(codes):
                parts.append(([0, *any_code], state, state + width + 1))  # a deletion, or a change
    labels = np.concatenate([part[0] for part in parts]).astype(np.int64)
    counts = [len(part[0]) for part in parts]
    sources, targets = (np.repeat([part[k] for part in parts], counts) for k in (1, 2))
    finals = np.append(np.full((edits + 1) * width - 1, np.inf), 0.0)
    free = np.zeros(len(labels))
    return ArcTable(0, finals, sources, labels, labels, free, targets, "standard").to_fst()


def _cheapest(accepted: ArcTable, alphabet: Symbols, symbols: Symbols) -> list[Symbols]:
    """Of equally cheap repairs, those most like the text come first.

    That is a change of accent or case, then one that brings no new kind of character, such as
    punctuation into a word, and then a late edit.
    """
    found: list[tuple[float, Symbols]] = []
    try:
        for path in cheapest_strings(accepted.replace(olabels=accepted.ilabels)):
            is_dearer = len(found) >= MOST_REPAIRS and path.cost > found[MOST_REPAIRS - 1][0]
            if is_dearer or len(found) == _MOST_COMPARED:
                break
            found.append((path.cost, tuple(alphabet[code - 1] for code in path.olabels if code)))
    except (ModelError, TooLargeError):
        pass  # those found so far are still the cheapest

    def rank(item: tuple[float, Symbols]) -> tuple[Any, ...]:
        cost, repair = item
        pairs = zip(repair, symbols, strict=False)
        shared = sum(1 for _ in itertools.takewhile(lambda pair: pair[0] == pair[1], pairs))
        is_unlike = list(map(_bare, repair)) != list(map(_bare, symbols))
        new_kinds = set(map(_kind, repair)) - set(map(_kind, symbols))
        return round(cost, 9), is_unlike, len(new_kinds), -shared, list(map(str, repair))

    return [repair for _, repair in sorted(found, key=rank)[:MOST_REPAIRS]]


def _kind(symbol: Symbol) -> str:
    return unicodedata.category(str(symbol)[0])


def _bare(symbol: Symbol) -> str:
    letters = unicodedata.normalize("NFKD", str(symbol).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _as_text(machine: Machine, repair: Symbols, text: str) -> str:
    """Write a repair as the user wrote the text: without spaces, if it reads the same so."""
    tokenizer = machine.inputs.tokenizer
    unspaced = join_tokens(repair, "characters")
    if " " not in text and tokenizer.unspaced and tokenizer(unspaced) == repair:
        return unspaced
    return join_tokens(repair, tokenizer.unit)
