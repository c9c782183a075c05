"""The SHAP values behind a span's reading, and the command that asks for them again."""

import bisect
import dataclasses
import functools
import os
from typing import Any, NamedTuple

import numpy as np
import pynini

from fstshap._spelling import cli_option_names, flag_for, shell_word
from fstshap._types import Span
from fstshap.automata.operations import star_acceptor, string_acceptor
from fstshap.diagnosis.pipeline.fst_stage import FstRewrite, FstStage
from fstshap.diagnosis.pipeline.texts import plain, trimmed_span
from fstshap.errors import FstShapError, LimitError, option
from fstshap.explainer import Explainer
from fstshap.formats.read_options import ReadOptions
from fstshap.models.fst.model import FstModel
from fstshap.models.fst.output_text import text_acceptor
from fstshap.results.explanation import Explanation
from fstshap.results.findings import RuleReading
from fstshap.toolkits.markup import Token, spaced_once, unquoted

# A span of more symbols than this goes by words, if it has several.
_LONG_SPAN = 24
_MOST_RULES = 8


class Question(NamedTuple):
    """A deletion game on one stage: which symbols of a focus make it write a part of its output?

    Attributes:
        rewrite: The stage's real rewrite.
        focus: The players, as a slice of the symbols that the machine read.
        part: The text that the output should hold.
        is_tag: Whether that opens a token's class, and must then start in the focus. Any other
            part must occur as often as it does in the real output.
    """

    rewrite: FstRewrite
    focus: Span
    part: str
    is_tag: bool

    @property
    def is_whole(self) -> bool:
        """Whether every symbol is a player."""
        return self.focus == (0, len(self.rewrite.lattice.symbols))

    @property
    def has_words(self) -> bool:
        """Whether the focus is characters that make up several words."""
        lattice = self.rewrite.lattice
        text = "".join(map(str, lattice.symbols[slice(*self.focus)]))
        return lattice.machine.inputs.tokenizer.unit == "characters" and len(text.split()) > 1

    @property
    def goes_by_words(self) -> bool:
        """Whether the players are words from the start."""
        return self.has_words and self.focus[1] - self.focus[0] > _LONG_SPAN


def question_about(rewrite: FstRewrite, span: Span, written: Span | None = None) -> Question | None:
    """Return the game that asks why a stage read a span of its input as it did.

    Args:
        rewrite: The stage's real rewrite.
        span: The symbols that are to be the players.
        written: The part of the output to ask about; by default, what the span became.
    """
    lattice = rewrite.lattice
    start, stop = trimmed_span(lattice.text, rewrite.span_as_read(span))
    ends = lattice.symbol_ends
    focus = (bisect.bisect_right(ends, start), min(len(ends), bisect.bisect_left(ends, stop) + 1))
    if focus[0] >= focus[1]:
        return None
    if tokens := rewrite.tokens_of(span):
        return Question(rewrite, focus, _mark_of(tokens, rewrite, span), is_tag=True)
    part = rewrite.output[slice(*(written or rewrite.alignment.forward(span)))].strip()
    return Question(rewrite, focus, part or rewrite.output, is_tag=False)


def _mark_of(tokens: tuple[Token, ...], rewrite: FstRewrite, span: Span) -> str:
    """Return the text by which a tagger's reading of a span is known: as a rule, its class.

    A list of exceptions writes plain text that is not the input, such as `name: "west"` for "W".
    """
    for token in tokens:
        if not token.is_plain:
            return token.tag
    read = plain(rewrite.input[slice(*span)])
    for token in tokens:
        for field in token.field.fields:
            is_text = isinstance(field.value, str) and field.key == token.tag.rstrip(":")
            written = spaced_once(field)
            if is_text and plain(unquoted(str(field.value))) not in read:
                return written if written in rewrite.output else token.tag
    return tokens[0].tag


def answer(
    question: Question, *, as_command: bool = False
) -> tuple[Explanation | None, tuple[str, ...]]:
    """Return a game's exact values, or else a note on why there are none.

    Args:
        question: The game.
        as_command: Whether to ask for the part as `--target-contains` does, and not count it.
    """
    symbols = question.rewrite.lattice.symbols
    focus = None if question.is_whole and not question.is_tag else question.focus
    try:
        model, target_text = _model(question, counts=not (question.is_tag or as_command))
        explain = functools.partial(Explainer(model, kind="deletion").explain, symbols, focus=focus)
        try:
            found = explain(groups="words" if question.goes_by_words else None)
        except LimitError:
            if question.goes_by_words or not question.has_words:
                raise
            found = explain(groups="words")
    except FstShapError as error:
        return None, (f"There are no SHAP values for this span. {error}",)
    return dataclasses.replace(found, target=target_text, notes=()), ()


def command(question: Question, values: Explanation | None) -> str | None:
    """Return the `fstshap explain` command that gives a game's values and its pairs, if one does.

    No flag asks how often an output holds a part, so that command is tried first.
    """
    source = question.rewrite.stage.source
    lattice = question.rewrite.lattice
    if source is None or not question.part or not (lattice.text + question.part).isprintable():
        return None
    options = source.options.given()
    can_be_typed = all(isinstance(x, str | int | float | os.PathLike) for x in options.values())
    if not can_be_typed or not question.rewrite.is_one_call:
        return None
    is_same_game = question.is_tag or (
        question.is_whole and question.rewrite.output.count(question.part) == 1
    )
    if not is_same_game and (values is None or not _is_as_the_command_s(question, values)):
        return None
    by_words = question.goes_by_words
    if values is not None:
        by_words = len(values.tokens) < len(lattice.symbols)
    with cli_option_names({}):
        flags = [option(name, value) for name, value in _with_paths_as_text(options).items()]
        flags += [option("kind", "deletion"), option("score", "decision")]
        flags.append(option("target_contains", question.part))
        if question.is_tag or not question.is_whole:
            flags.append(_focus_flag(question))
        if by_words:
            flags.append(option("groups", "words"))
    flags.append(flag_for("interactions"))
    model, text = shell_word(source.path), shell_word(lattice.text)
    if lattice.text.startswith("-") or source.path.startswith("-"):
        return " ".join(["fstshap explain", *flags, "--", model, text])
    return " ".join(["fstshap explain", model, text, *flags])


def _is_as_the_command_s(question: Question, values: Explanation) -> bool:
    theirs, _ = answer(question, as_command=True)
    if theirs is None or theirs.tokens != values.tokens:
        return False
    return bool(np.allclose(theirs.values, values.values, rtol=0, atol=1e-9))


def other_rules(rewrite: FstRewrite, span: Span) -> tuple[RuleReading, ...]:
    """Return what each other rule of a stage's archive makes of the whole of a span."""
    source = rewrite.stage.source
    text = rewrite.lattice.text[slice(*rewrite.span_as_read(span))].strip()
    readings = []
    for key, model in (source.other_rules if source and text else {}).items():
        try:
            found = FstStage(model, key).apply(text)
        except FstShapError:
            continue
        if found is not None:
            readings.append(RuleReading(key, found.output, found.cost))
    return tuple(sorted(readings, key=lambda reading: reading.cost)[:_MOST_RULES])


def _model(question: Question, *, counts: bool) -> tuple[FstModel, str]:
    """Return the machine under a game's score, and its target in words."""
    rewrite, part = question.rewrite, question.part
    machine = rewrite.lattice.machine
    limit = machine.options.max_states
    if not counts:
        options = ReadOptions(score="decision", target_contains=part, max_states=limit)
        return FstModel(machine, options), f'holds "{part}"'
    one = text_acceptor(machine.outputs, part)
    written = [label for label in rewrite.path.olabels if label]
    anything = star_acceptor(sorted(machine.outputs.used), "standard")
    count = _occurrences(one, written, anything) if part else 0
    target = pynini.closure(anything + one, count, count) + anything if count else one
    if machine.table.dialect is not None:  # its labels are explicit, so an acceptor can name them
        machine = machine.with_table(machine.table.replace(dialect=None))
    options = ReadOptions(score="decision", target=target, max_states=limit)
    times = f" {count} times" if count > 1 else ""
    return FstModel(machine, options), f'holds "{part}"{times}' if part else 'is ""'


def _occurrences(part: pynini.Fst, written: list[int], anything: pynini.Fst) -> int:
    """Return how often, without overlap, a string of labels holds one that an acceptor takes."""
    rewarded = anything + part + pynini.accep("", weight=-1)
    counter = (rewarded.rmepsilon().star + anything).rmepsilon()
    paths = pynini.compose(string_acceptor(written, "standard"), counter.arcsort("ilabel"))
    return round(-float(pynini.shortestdistance(paths, reverse=True)[paths.start()]))


def _with_paths_as_text(options: dict[str, Any]) -> dict[str, object]:
    return {k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in options.items()}


def _focus_flag(question: Question) -> str:
    lattice = question.rewrite.lattice
    start, stop = question.focus
    ends = [0, *lattice.symbol_ends]
    text = lattice.text[ends[start] : ends[stop]].strip()
    is_unique = text and lattice.text.find(text) == lattice.text.rfind(text)
    return option("focus", text) if is_unique else option("focus_range", f"{start}:{stop}")
