"""Between a stage's labels and the text that stages pass to one another.

Stages may spell text in different ways, so their transducers meet on the text's UTF-8 bytes.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pynini

from fstshap.automata.binary import fst_to_table
from fstshap.automata.operations import star_acceptor
from fstshap.errors import InputError
from fstshap.models.fst.labels import Spelling, speller
from fstshap.models.fst.machine import Machine
from fstshap.tokens import SPACE_NAMES
from fstshap.toolkits.byte_text import ALL_BYTES, byte_acceptor, squeezer

# What separates the words of a stage that reads words.
_ASCII_WHITE_SPACE = " \t\r\n\f\v"


def writer(outputs: Spelling, labels: Iterable[int]) -> list[pynini.Fst]:
    """Return the transducers that, in turn, take strings of these labels to their text's bytes."""
    used = sorted(set(labels) - {0})
    if outputs.kind == "byte" and all(label in ALL_BYTES for label in used):
        return []
    if outputs.tokenizer.unit == "characters":
        return [_to_bytes({label: _bytes_of(outputs, label) for label in used})]
    spaced = _to_bytes({label: b" " + _bytes_of(outputs, label) for label in used})
    without_first_space = (pynini.cross(" ", "") + star_acceptor(ALL_BYTES, "standard")).ques
    return [spaced, without_first_space.rmepsilon().arcsort("ilabel")]


def reader(machine: Machine) -> list[pynini.Fst] | None:
    """Return the transducers that, in turn, take a text's bytes to a machine's input labels.

    It is None where that takes more than a table: a normal form, wildcards, or a longest match.
    """
    inputs = machine.inputs
    tokenizer = inputs.tokenizer
    if inputs.normalize not in (None, "none") or inputs.names.other is not None:
        return None
    if inputs.kind in ("byte", "utf8"):
        return _character_reader(inputs)
    if tokenizer.piece is not None:
        return None
    names = {label: _bytes_of(inputs, label) for label in inputs.used}
    names = {label: name for label, name in names.items() if _reads_as(inputs, name, label)}
    if tokenizer.unit == "characters":
        return [_from_bytes(names)]
    if tokenizer.unspaced and not tokenizer.names.keys().isdisjoint(SPACE_NAMES):
        return None
    words = _from_bytes({label: b" " + name for label, name in names.items()})
    anything = star_acceptor(ALL_BYTES, "standard")
    space = pynini.cross("", " ")
    # A table of letters also takes them without spaces between.
    spacing = (space.ques + pynini.union(*map(pynini.accep, _each_byte()))).star
    with_first_space = spacing if tokenizer.unspaced else (space + anything).ques
    return [squeezer(_ASCII_WHITE_SPACE), with_first_space.optimize().arcsort("ilabel"), words]


def symbol_ends(spelling: Spelling, text: str) -> list[int]:
    """Return the offset in a text after each of its symbols."""
    return _ends(text, map(str, spelling.tokenizer(text)))


def offsets_along(spelling: Spelling, text: str, labels: Sequence[int]) -> list[int] | None:
    """Return the offset in a text before a path's first arc, and after each.

    The offset is -1 inside a symbol of several labels. The result is None unless the labels,
    epsilons aside, spell the text.
    """
    real = [label for label in labels if label]
    if spelling.kind in ("symbol", "label"):
        after_label = [0, *_ends(text, (spelling.text([label]) for label in real))]
    elif text.isascii() and not spelling.bracketed:  # a label for each character
        after_label = list(range(len(text) + 1))
    else:
        try:
            symbols = spelling.tokenizer(text)
        except InputError:
            return None
        after_label = [0]
        for symbol, end in zip(symbols, _ends(text, map(str, symbols)), strict=True):
            after_label += [-1] * (len(spelling.spell(symbol) or ()) - 1) + [end]
    if len(after_label) != len(real) + 1:
        return None
    return [after_label[count] for count in itertools.accumulate(map(bool, labels), initial=0)]


def _ends(text: str, symbols: Iterable[str]) -> list[int]:
    """A symbol that the text spells otherwise, such as `<space>`, takes up none of it."""
    ends = []
    end = 0
    for symbol in symbols:
        start = text.find(symbol, end)
        if start == end or (start > end and not text[end:start].strip()):
            end = start + len(symbol)
        elif text[end : end + 1].strip():
            end = min(len(text), end + len(symbol))
        ends.append(end)
    return ends


def _character_reader(inputs: Spelling) -> list[pynini.Fst]:
    """A generated symbol's name, such as `[pl]`, is always that symbol, and never four letters."""
    if inputs.kind == "byte" and not inputs.bracketed:
        return []
    plain_labels = inputs.used - inputs.bracketed.keys()
    characters = _from_bytes({label: _bytes_of(inputs, label) for label in plain_labels})
    if not inputs.bracketed:
        return [characters]
    named = pynini.union(
        *(
            pynini.cross(byte_acceptor(name), f"[{label}]")
            for label, shown in inputs.bracketed.items()
            for name in {shown, f"[{label}]"}
        )
    )
    anything = star_acceptor(ALL_BYTES, "standard")
    with_a_name = (anything + pynini.project(named, "input") + anything).optimize()
    between = pynini.compose(anything - with_a_name, characters)
    return [((between + named).star + between).rmepsilon().arcsort("ilabel")]


def _bytes_of(spelling: Spelling, label: int) -> bytes:
    if spelling.kind == "byte" and label in ALL_BYTES:
        return bytes([label])
    return spelling.text([label]).encode("utf-8", "surrogatepass")


def _reads_as(inputs: Spelling, name: bytes, label: int) -> bool:
    """Of two labels that share a name, text reaches only one."""
    try:
        return inputs.spell_all(inputs.tokenizer(name.decode("utf-8", "surrogatepass"))) == [label]
    except InputError:
        return False


def _each_byte() -> list[str]:
    return [f"[{byte}]" for byte in ALL_BYTES]


def _to_bytes(spellings: Mapping[int, bytes]) -> pynini.Fst:
    """Return the transducer from any string of these labels to their bytes."""
    strings = [tuple(spelled) or (0,) for spelled in spellings.values()]
    table = fst_to_table(speller(strings, "standard", [0.0] * len(strings)))
    labels = np.array([0, *spellings])
    return table.replace(ilabels=labels[table.ilabels]).to_fst().arcsort("ilabel")


def _from_bytes(spellings: Mapping[int, bytes]) -> pynini.Fst:
    """Return the inverse of `_to_bytes`, as a prefix tree, which keeps a large vocabulary quick."""
    rows = [
        ("".join(f"[{byte}]" for byte in spelled), f"[{label}]")
        for label, spelled in spellings.items()
    ]
    return pynini.string_map(rows).star.rmepsilon().arcsort("ilabel")
