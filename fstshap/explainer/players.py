"""Splitting one input into players: tokens, groups of them, a focus, or the edits from a reference.

An explanation has an entry for each player, and for each token that is only context.
"""

import itertools
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

from fstshap._types import Focus, Groups, Symbols
from fstshap.batch.job import Case
from fstshap.edits import align
from fstshap.engines.base import Query
from fstshap.errors import InputError, OptionError, option
from fstshap.groups import run_lengths, split_runs
from fstshap.models.base import Model
from fstshap.tokens import join_tokens


class Request(NamedTuple):
    """What is asked of every input of a batch: the keywords of `Explainer.explain`."""

    groups: Groups | None = None
    focus: Focus | None = None
    interactions: bool = False


class Players(NamedTuple):
    """One input, ready to be solved.

    Attributes:
        typed: Its tokens as the user typed them, before any became `<unk>`.
        query: What the engines see.
        lengths: How many tokens each entry of the explanation holds.
        first: The entry of the first player. Entries that are no players are context.
        has_focus: Whether a focus was asked for, even one of the whole input.
        others: In the game of versus, the other side's tokens for each entry.
        lattice: Gives the lattice that the input was decoded from, if there is one.
        unit: "words" or "groups", if some player holds several tokens.
    """

    typed: Symbols
    query: Query
    lengths: tuple[int, ...]
    first: int = 0
    has_focus: bool = False
    others: list[Symbols] | None = None
    lattice: Callable[[], Model] | None = None
    unit: str | None = None

    @property
    def entries(self) -> slice:
        """The entries that are players."""
        return slice(self.first, self.first + self.query.n_players)

    def tokens(self, unit: str) -> Symbols:
        """Return each entry as typed: a token, or the text of a run."""
        if self.others is None and len(self.lengths) == len(self.typed):
            return self.typed
        return tuple(join_tokens(run, unit) for run in split_runs(self.typed, self.lengths))


def read_players(
    model: Model, case: Case, *, groups: Groups | None = None, focus: Focus | None = None
) -> Players:
    """Split one input into players, by the options of `Explainer.explain`."""
    tokens, symbols = _read(model, case.x)
    if case.versus is not None:
        if groups is not None or focus is not None:
            name = "focus" if groups is None else "groups"
            raise OptionError(
                f"With {option('versus')}, the edits are the players; leave out {option(name)}."
            )
        return _edits(model, tokens, symbols, case.versus)._replace(lattice=case.lattice)
    if focus is None:
        lengths = run_lengths(groups, tokens, model.unit)
        return Players(tokens, Query(symbols, lengths), lengths, unit=_unit(groups, lengths))
    span = _span(model, tokens, focus)
    before, runs, after = _runs_around(groups, tokens, span, model.unit)
    query = Query(symbols, runs, span.start)
    return Players(
        tokens, query, before + runs + after, len(before), has_focus=True, unit=_unit(groups, runs)
    )


def _unit(groups: Groups | None, lengths: tuple[int, ...]) -> str | None:
    if groups is None or len(lengths) == sum(lengths):
        return None
    return "words" if isinstance(groups, str) else "groups"


def _read(model: Model, x: Any) -> tuple[Symbols, Symbols]:
    tokens = model.tokenize(x)
    symbols = model.canonical(tokens)
    if None in symbols:
        raise InputError(
            f"Position {symbols.index(None) + 1} is None, which marks a hidden position. "
            "Give a symbol there (NaN for a missing value), or use expectation()."
        )
    return tokens, symbols


def _span(model: Model, tokens: Symbols, focus: Any) -> range:
    if isinstance(focus, str):
        return _occurrence(model, tokens, focus)
    is_pair = isinstance(focus, tuple | list) and len(focus) == 2
    if not is_pair or not all(end is None or isinstance(end, numbers.Integral) for end in focus):
        raise OptionError(
            f"{option('focus')} is {focus!r}; give a text that occurs once in the input, or "
            "(start, stop) as in a slice of its tokens."
        )
    span = range(len(tokens))[focus[0] : focus[1]]
    if not span or any(end is not None and abs(end) > len(tokens) for end in focus):
        start = focus[0] or 0
        stop = "the end" if focus[1] is None else focus[1]
        raise InputError(
            f"The focus from {start} to {stop} is empty or reaches past the input, which "
            f"has {len(tokens)} tokens. Give a span of them, counting from 0 as in a slice."
        )
    return span


def _occurrence(model: Model, tokens: Symbols, text: str) -> range:
    if model.unit == "features":
        raise OptionError(f"For a row, give {option('focus')} as a range of columns, not as text.")
    wanted = model.tokenize(text)
    places = range(len(tokens) - len(wanted) + 1)
    starts = [k for k in places if wanted and tokens[k : k + len(wanted)] == wanted]
    if len(starts) == 1:
        return range(starts[0], starts[0] + len(wanted))
    spans = ", ".join(f"({k}, {k + len(wanted)})" for k in starts[:4])
    found = (
        f"occurs {len(starts)} times in the input, at {spans}" if starts else "is not in the input"
    )
    raise InputError(
        f"The focus {text[:60]!r} {found}. Give a text that occurs once, or "
        f"{option('focus', of='range')} as a start and a stop."
    )


def _runs_around(
    groups: Any, tokens: Symbols, span: range, unit: str
) -> tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]:
    """Return the runs before, in and after a focus. Run lengths cover the focus or the input."""
    inside = tokens[span.start : span.stop]
    try:
        return (
            (1,) * span.start,
            run_lengths(groups, inside, unit),
            (1,) * (len(tokens) - span.stop),
        )
    except InputError:
        lengths = run_lengths(groups, tokens, unit)
    bounds = list(itertools.accumulate(lengths, initial=0))
    if span.start not in bounds or span.stop not in bounds:
        raise InputError(
            f"The focus from {span.start} to {span.stop} cuts through a group. Give run lengths "
            "that add up to the focus, or a focus of whole groups."
        )
    first = bounds.index(span.start)
    stop = bounds.index(span.stop)
    return lengths[:first], lengths[first:stop], lengths[stop:]


def _edits(model: Model, tokens: Symbols, symbols: Symbols, versus: Any) -> Players:
    """Each shared token is an entry, and so is each longest run in which the two differ."""
    try:
        their_tokens, their_symbols = _read(model, versus)
    except InputError as error:
        raise InputError(f"In {option('versus')}: {error}") from None
    pairs: list[tuple[int, int]] = []
    shared_from = 0
    for ours, theirs in align(tokens, their_tokens):
        pairs += [(1, 1)] * (ours.start - shared_from)
        pairs.append((ours.stop - ours.start, theirs.stop - theirs.start))
        shared_from = ours.stop
    pairs += [(1, 1)] * (len(tokens) - shared_from)
    lengths, their_lengths = (tuple(pair[side] for pair in pairs) for side in (0, 1))
    others, typed = (
        list(map(tuple, split_runs(side, their_lengths))) for side in (their_symbols, their_tokens)
    )
    return Players(tokens, Query(symbols, lengths, others=tuple(others)), lengths, others=typed)
