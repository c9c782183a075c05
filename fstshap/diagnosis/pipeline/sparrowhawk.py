"""A verbalizer as Sparrowhawk runs it: on one token at a time, without the `tokens { }` around it.

Words and punctuation never reach the grammar. So that a sentence is still one composition, the
grammar is wrapped in a machine that reads a row of tokens and copies the words.

Where the grammar rejects a token, Sparrowhawk warns and spells out its characters. Here that is a
rejection, since it is the fault to be found.
"""

import functools
import itertools
from collections.abc import Iterable
from typing import Any

import pynini

from fstshap.automata.binary import fst_to_table
from fstshap.automata.operations import star_acceptor
from fstshap.diagnosis.pipeline.fst_stage import FstStage
from fstshap.diagnosis.pipeline.texts import ALL_BYTES, byte_acceptor
from fstshap.diagnosis.pipeline.verbalizer import MOST_ORDERS, OrderedToken, Verbalizer
from fstshap.formats.read_options import ReadOptions
from fstshap.models.fst.machine import Machine
from fstshap.models.fst.model import FstModel
from fstshap.toolkits import markup
from fstshap.toolkits.markup import Field

# The rule that says which tokens are given twice, as money is, to be read in two parts.
REDUPLICATION_RULE = "REDUP"
_SILENCE = "sil"
# Control characters that no text holds: these part two tokens, open a word and mark a pause.
_SEPARATOR = "\x1e"
_WORD = "\x1f"
_PAUSE = "\x1d"


def reads_bare_tokens(stage: FstStage) -> bool:
    """Tell whether a machine reads bytes, and has no path that begins with the wrapper."""
    machine = stage.model.machine
    if machine.inputs.kind != "byte":
        return False
    opening = byte_acceptor(" ").star + byte_acceptor(markup.WRAPPER)
    wrapped = opening + star_acceptor(ALL_BYTES, "standard")
    return not pynini.compose(wrapped.rmepsilon(), machine.standard_fst).num_states()


class SparrowhawkVerbalizer(Verbalizer):
    """Gives each token in whichever order, and with whichever quotation marks, costs least."""

    separator = _SEPARATOR

    def __init__(self, stage: FstStage) -> None:
        self._grammar = stage
        super().__init__(FstStage(_sentence_model(stage), stage.name))
        self.notes = stage.notes

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._grammar,)

    def find_order(self, token: Field) -> OrderedToken:
        if token.get("type") == "PUNCT" or token.get("skip") == "true":
            is_pause = token.get("phrase_break") == "true"
            return OrderedToken(_WORD + _PAUSE * is_pause, _SILENCE * is_pause)
        if (name := token.get("name")) is not None:
            return OrderedToken(_WORD + name, name)
        forms = _in_any_order(token.fields, keeps_order=False)
        if self._reduplication is not None:
            once = pynini.compose(forms, self._reduplication).project("output")
            forms = pynini.union(forms, once + once)
        paths = pynini.compose(forms.rmepsilon(), self._grammar.model.machine.standard_fst)
        if not paths.num_states():
            return OrderedToken(" ".join(map(markup.spaced_once, token.fields)), None)
        text = pynini.shortestpath(paths).project("input").string()
        return OrderedToken(text, self.say(text))

    def tidied(self, written: str) -> str:
        spoken = pynini.compose(byte_acceptor(super().tidied(written)), _pauses_as_silence())
        return spoken.string()

    def labels_to_text(self, machine: Machine, labels: Iterable[int]) -> list[pynini.Fst]:
        return [*super().labels_to_text(machine, labels), _pauses_as_silence()]

    @functools.cached_property
    def _reduplication(self) -> pynini.Fst | None:
        source = self._grammar.source
        rule = None if source is None else source.other_rules.get(REDUPLICATION_RULE)
        return None if rule is None else rule.machine.standard_fst


@functools.cache
def _pauses_as_silence() -> pynini.Fst:
    """A comma that the grammar writes is a silence. So is punctuation, unless one came before."""
    anything = star_acceptor(ALL_BYTES, "standard")
    word_start = pynini.union("[BOS]", " ")
    word_end = pynini.union("[EOS]", " ")
    silence = pynini.union(_SILENCE, ",", _PAUSE)
    repeated = pynini.cdrewrite(
        pynini.cross(" " + _PAUSE, ""), word_start + silence, "", anything, direction="sim"
    )
    named = pynini.cdrewrite(pynini.cross(silence, _SILENCE), word_start, word_end, anything)
    return pynini.compose(repeated, named).optimize().arcsort("ilabel")


def _sentence_model(stage: FstStage) -> FstModel:
    text_bytes = [byte for byte in ALL_BYTES if chr(byte) not in (_SEPARATOR, _WORD)]
    word = pynini.cross(_WORD, "") + star_acceptor(text_bytes, "standard")
    token = pynini.union(stage.model.machine.standard_fst, word)
    sentence = (token + pynini.cross(_SEPARATOR, " ")).star + token
    options = ReadOptions(token_type="byte")  # noqa: S106 - a kind of token, no secret
    table = fst_to_table(sentence)
    return FstModel(Machine.from_table(table, options, stage.name), options)


def _in_any_order(fields: tuple[Field, ...], *, keeps_order: bool) -> pynini.Fst:
    """Return the acceptor of the ways in which Sparrowhawk writes some fields."""
    written = list(map(_written, fields))
    arrangements = itertools.islice(
        itertools.permutations(written), 1 if keeps_order else MOST_ORDERS
    )
    space = byte_acceptor(" ")
    rows = [
        functools.reduce(lambda row, field: row + space + field, parts) if parts else space
        for parts in arrangements
    ]
    return pynini.union(*rows).optimize()


def _written(field: Field) -> pynini.Fst:
    if not isinstance(field.value, str):
        inner = _in_any_order(field.value, keeps_order=field.get("preserve_order") == "true")
        return byte_acceptor(f"{field.key} {{ ") + inner + byte_acceptor(" }")
    bare = markup.unquoted(field.value).replace('\\"', '"')
    values = [bare, f'"{bare}"']
    if field.value.isascii() and field.value.isdigit():  # a number loses its leading zeros
        values.append(field.value.lstrip("0") or "0")
    return pynini.union(*(byte_acceptor(f"{field.key}: {value}") for value in values))
