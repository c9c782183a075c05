"""The outputs of a stage that would lead to the expected text, whether or not it can write them."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import pynini
from rapidfuzz.distance import Postfix, Prefix

from fstshap.diagnosis.places.trials import origin_of, plain
from fstshap.sources import Origin
from fstshap.sources.chart import tape_of
from fstshap.sources.derivation import pairs_with
from fstshap.sources.record import Labels
from fstshap.sources.restricted import acceptor_of, language
from fstshap.toolkits import markup

if TYPE_CHECKING:
    from fstshap.diagnosis.pipeline.run import Run

# How many tokens to the left and to the right of an error may be tagged otherwise.
_WIDENINGS_OF_ONE_TOKEN: list[tuple[int, ...]] = [(0, 0), (0, 1), (1, 0), (1, 1), (0, 2), (2, 0)]
_WIDENINGS = [*_WIDENINGS_OF_ONE_TOKEN, (3, 3)]
_MOST_CONTEXT = 10  # characters, if they are more than the next token on each side
_MOST_REORDERED = 200
_NO_BREAK_SPACE = "\u00a0"


def wanted_outputs(
    run: "Run", stage: int, origin: Origin, expected: str, *, reorders: bool
) -> pynini.Fst:
    """Return their acceptor. Later stages that have no source are taken to change nothing.

    With `reorders`, they are only those in which one token has its fields in another order than
    the verbalizer reads them. Two small searches are much quicker than one for both kinds.
    """
    is_tagger = stage + 1 < len(run.stages) and hasattr(run.stages[stage + 1], "handed")
    if not is_tagger:
        return pynini.Fst() if reorders else _before(run, stage + 1, _any_spacing(origin, expected))
    taggings = pynini.Fst()
    widenings = _WIDENINGS_OF_ONE_TOKEN if reorders else _WIDENINGS
    for before, spoken, after in dict.fromkeys(_windows(run, stage, plain(expected), widenings)):
        handed = _before(run, stage + 1, _any_spacing(origin, spoken))
        if handed.num_states():
            around = [acceptor_of(origin.spell(text)) for text in (before, after)]
            taggings |= (
                around[0] + _as_tagged(handed, origin, (spoken + run.input) * reorders) + around[1]
            )
    return language(taggings, "input")


def _any_spacing(origin: Origin, text: str) -> pynini.Fst:
    space = _any_of(origin.spell(each) for each in (" ", _NO_BREAK_SPACE))
    spaced = space.star
    for k, word in enumerate(text.split()):
        spaced += (space.plus if k else "") + acceptor_of(origin.spell(word))
    return language(spaced + space.star, "input")


def _before(run: "Run", first: int, wanted: pynini.Fst) -> pynini.Fst:
    """Return the texts that the stages from one on can make into wanted ones."""
    for stage in reversed(run.stages[first:]):
        if (origin := origin_of(stage)) is not None and origin.root is not None:
            wanted = language(pairs_with(origin.root, wanted, "output"), "input")
    return wanted


def _windows(
    run: "Run", stage: int, expected: str, widenings: list[tuple[int, ...]]
) -> Iterator[tuple[str, str, str]]:
    """Yield the tagging before some tokens, what they should say, and the tagging after them."""
    tagging = run.rewrites[stage].output if stage < len(run.rewrites) else ""
    tokens = markup.parse_tokens(tagging)
    said = [run.finish(stage + 1, tagging[slice(*token.span)]) for token in tokens]
    # The tokens that already say the start of the expected text, and those that say its end.
    starts = _agreeing(said, expected)
    stops = _agreeing([each and each[::-1] for each in reversed(said)], expected[::-1])
    if len(starts) + len(stops) - 2 > len(tokens):  # only spaces or a repeat are wrong
        output = plain(run.last_text)
        same = Prefix.similarity(output, expected)
        same_end = Postfix.similarity(output[same:], expected[same:])
        starts, stops = [k for k in starts if k <= same], [k for k in stops if k <= same_end]
    for left, right in widenings:
        first, last = max(0, len(starts) - 1 - left), max(0, len(stops) - 1 - right)
        context = starts[-1] - starts[first] + stops[-1] - stops[last]
        is_small = max(left, right) <= 1 or context <= _MOST_CONTEXT
        if (
            is_small
            and first + last <= len(tokens)
            and starts[first] + stops[last] <= len(expected)
        ):
            before = tagging[: tokens[first - 1].span[1]] if first else ""
            after = tagging[tokens[-last].span[0] :] if last else ""
            yield before, expected[starts[first] : len(expected) - stops[last]], after


def _agreeing(said: list[str | None], expected: str) -> list[int]:
    """Return how much of a text is said before any token, after the first, and so on."""
    positions = [0]
    for words in said:
        rest = expected[positions[-1] :].lstrip()
        if words is None or not rest.startswith(plain(words)):
            break
        positions.append(len(expected) - len(rest) + len(plain(words)))
    return positions


def _as_tagged(handed: pynini.Fst, origin: Origin, seen: str) -> pynini.Fst:
    """A tagger may space its tokens otherwise than the verbalizer is given them, and order them.

    It returns the other orders if `seen`, the characters of the case, is given.
    """
    labels = {label for arcs in tape_of(handed) for label in arcs}
    quote, space, no_break = (acceptor_of(origin.spell(c)) for c in ('"', " ", _NO_BREAK_SPACE))
    anything = _any_of((label,) for label in labels)
    value = quote + (anything - quote | pynini.cross(no_break, space)).star + quote
    unspace = (anything - (quote | space) | pynini.cross(space, "") | value).optimize().star
    unspaced = language(handed @ unspace, "output")
    if seen:
        orders = map(pynini.escape, _in_other_orders(unspaced, origin, seen))
        unspaced = pynini.string_map(orders, "standard", origin.label_type, origin.label_type)
    return language(unspace @ language(unspaced, "input"), "input")


def _in_other_orders(unspaced: pynini.Fst, origin: Origin, seen: str) -> Iterator[str]:
    """Yield each tagging that is a single token, with its fields in each order and no spaces."""
    # A verbalizer may take any name, and delete or convert characters. That would multiply the
    # taggings, so they are held to the tagger's own names, and to usual characters.
    written = " ".join(node.detail for node in origin.nodes if node.operation == "literal")
    names = {"".join(each) for each in re.findall(r"(\w+) *([{:])", written)}

    def any_of(texts: Iterable[str]) -> pynini.Fst:
        return _any_of(map(origin.spell, texts))

    quote, closing = any_of('"'), any_of("}")
    key = any_of(name for name in names if name[-1] == ":" and "_order" not in name)
    opening = any_of(name for name in names if name[-1] == "{" and name[:-1] != markup.WRAPPER)
    word = any_of({*seen, *map(chr, range(33, 127))} - {'"', " "}).plus
    field = key + quote + (word + (any_of(" ") + word).star).ques + quote
    inner = field | opening + field.plus + closing
    wrapped = any_of([markup.WRAPPER + "{"]) + opening + inner ** (2, ...) + closing + closing
    single = language(
        unspaced @ (opening + field ** (2, ...) + closing | wrapped).optimize(), "input"
    )
    by_length = pynini.arcmap(single, map_type="times", weight=1)
    shortest = pynini.shortestpath(by_length, nshortest=_MOST_REORDERED).paths()
    while not shortest.done():
        text = origin.text(tuple(filter(None, shortest.ilabels())))
        for token in markup.parse_tokens(re.sub(r'"[^"]*"', r"\g<0> ", text)):
            yield from map(_unspaced, itertools.islice(markup.orders(token.field), 1, 24))
        shortest.next()


def _unspaced(field: markup.Field) -> str:
    if isinstance(field.value, str):
        return f"{field.key}:{field.value}"
    return f"{field.key}{{{''.join(map(_unspaced, field.value))}}}"


def _any_of(strings: Iterable[Labels]) -> pynini.Fst:
    return pynini.Fst().union(*map(acceptor_of, strings)).optimize()
