"""A verbalizer as a stage: it reads a tagger's tokens, in the form that its toolkit gives them."""

import bisect
import dataclasses
import functools
import itertools
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import cachetools
import pynini

from fstshap._types import Span
from fstshap.automata.paths import Path
from fstshap.diagnosis.pipeline.alignment import Cut
from fstshap.diagnosis.pipeline.fst_stage import FstRewrite, FstStage, Lattice
from fstshap.diagnosis.pipeline.rejection import Rejection, examine, longest_prefix
from fstshap.diagnosis.pipeline.stages import Rewrite
from fstshap.errors import InputError, listing
from fstshap.models.fst.machine import Machine
from fstshap.toolkits import markup
from fstshap.toolkits.base import BREAK, Toolkit
from fstshap.toolkits.byte_text import byte_acceptor
from fstshap.toolkits.markup import Token, parse_tokens
from fstshap.toolkits.openings import keys_after

_TOKENS_KEPT = 50_000
_MOST_NAMED = 5
_MOST_FORMS_EXAMINED = 120
_INSIDE_A_VALUE = re.compile(r'(\w+): *"[^"]*$')
_LAST_KEY = re.compile(r"\w*:? *$")


class OrderedToken(NamedTuple):
    """A token as the verbalizer is given it.

    Attributes:
        forms: The texts among which the verbalizer chooses, with their costs. Most toolkits give
            it one. There is none if it accepts none.
        words: What it makes of the token alone, or None if it accepts no form.
        fault: Why the toolkit's own parser fails on the token, if it does.
    """

    forms: tuple[tuple[str, float], ...] = ()
    words: str | None = None
    fault: str | None = None


class Verbalizer(FstStage):
    """The stage after a tagger.

    Attributes:
        toolkit: Says how tokens are given to it, and what becomes of its output.
        as_written: The same machine, given a text as it is.
    """

    def __init__(self, stage: FstStage, toolkit: Toolkit) -> None:
        super().__init__(stage.model, stage.name, stage.source, stage.origin)
        self.toolkit = toolkit
        self.as_written = stage
        self._ordered: dict[str, OrderedToken] = cachetools.FIFOCache(_TOKENS_KEPT)  # type: ignore[assignment]

    def __reduce__(self) -> tuple[Any, ...]:
        return Verbalizer, (self.as_written, self.toolkit)

    def apply(self, text: str) -> Rewrite | None:
        if self.toolkit.tagger.skips_empty and not text:
            return Rewrite(self, text, "", 0.0)
        rewrite = self._verbalization(text)
        if rewrite is None and self.toolkit.takes_any_text:
            return self.as_written.apply(text)
        return rewrite

    def handed(self, tagging: str) -> str:
        """Return what the machine reads for a tagging, with a `BREAK` between two calls."""
        rewrite = self.try_apply(tagging)
        return rewrite.lattice.text if isinstance(rewrite, FstRewrite) else tagging

    def ordered(self, token: Token) -> OrderedToken:
        """Return a token as the machine is given it."""
        found = self._ordered.get(token.text)
        if found is None:
            found = self._ordered[token.text] = self._find_order(token)
        return found

    def pieces(self, tagging: str) -> list[list[tuple[str, float]]]:
        """Return each token's forms, with what stands before it."""
        tokens = parse_tokens(tagging)
        befores = ["", *[self.toolkit.separator] * (len(tokens) - 1)]
        for number in self.toolkit.breaks(tokens):
            befores[number] = BREAK
        return [
            [(before + form, cost) for form, cost in self.ordered(token).forms]
            for before, token in zip(befores, tokens, strict=False)
        ]

    def tidied(self, written: str) -> str:
        """Return what the toolkit passes on of the machine's output."""
        return self.toolkit.tidied(written)

    def passed_on(self, written: Iterable[str]) -> str:
        """Return what the toolkit makes of the outputs of its calls for one tagging."""
        return self.tidied(" ".join(written))

    def rewrite(self, text: str, lattice: Lattice, path: Path) -> FstRewrite:
        if self.toolkit.weighs_forms:  # each path may read another text
            read = lattice.machine.inputs.text(path.ilabels)
            lattice = dataclasses.replace(lattice, text=read, symbols=tuple(read))
        output = self.tidied(lattice.output_of(path))
        return Verbalization(self, text, output, path.cost, lattice, path)

    def labels_to_text(self, machine: Machine, labels: Iterable[int]) -> list[pynini.Fst]:
        return [*super().labels_to_text(machine, labels), *self.toolkit.tidiers()]

    @functools.cached_property
    def as_text_transducer(self) -> list[pynini.Fst] | None:
        return self.text_transducers(self._sentence_machine)

    def rejection(self, tagging: str) -> Rejection:
        """Name the tokens of a rejected tagging that the machine accepts in no form, and why."""
        tokens = parse_tokens(tagging)
        if not tokens and self.toolkit.takes_any_text:
            return examine(self.model.machine, tagging)
        if not tokens:
            return Rejection(
                notes=("That is not a row of tokens, so the toolkit cannot parse it.",)
            )
        refused = [token for token in tokens if not self.ordered(token).forms]
        if not refused:
            return Rejection(notes=(f"{self.name} accepts each token alone, but not together.",))
        notes = (self.ordered(t).fault or self._why_refused(t) for t in refused[:_MOST_NAMED])
        start = refused[0].span[0]
        return Rejection(start, tagging[:start], notes=tuple(dict.fromkeys(notes)))

    @functools.cached_property
    def _sentence_machine(self) -> Machine:
        return self.toolkit.sentence_machine(self.model.machine)

    def _verbalization(self, tagging: str) -> FstRewrite | None:
        pieces = self.pieces(tagging)
        if not pieces or not all(pieces):
            return None
        if self.toolkit.weighs_forms:
            lattice = self._lattice_of_forms(pieces)
            return self.checked(self.rewrite(tagging, lattice, lattice.best_path()))
        handed = "".join(forms[0][0] for forms in pieces)
        is_one_call = not self.toolkit.breaks(parse_tokens(tagging))
        whole = self.lattice(handed, None if is_one_call else self._sentence_machine)
        if whole is None:
            return None
        if is_one_call:
            return self.checked(self.rewrite(tagging, whole, whole.best_path()))
        calls = filter(None, map(self.lattice, handed.split(BREAK)))
        written = [label for call in calls for label in (ord(" "), *call.best_path().written)]
        return self.checked(self.rewrite(tagging, whole, whole.cheapest_writing(written[1:])))

    def _lattice_of_forms(self, pieces: list[list[tuple[str, float]]]) -> Lattice:
        row = byte_acceptor("")
        for forms in pieces:
            weighed = (byte_acceptor(form) + pynini.accep("", weight=cost) for form, cost in forms)
            row.concat(pynini.union(*weighed))
        machine = self._sentence_machine
        return Lattice(machine, "", (), pynini.compose(row.rmepsilon(), machine.standard_fst))

    def _find_order(self, token: Token) -> OrderedToken:
        machine = self._sentence_machine if self.toolkit.weighs_forms else self.model.machine
        accepted = []
        try:
            for form, cost in self.toolkit.forms(token, self.model.machine):
                if (lattice := self.lattice(form, machine)) is not None:
                    accepted.append((form, cost))
                    if not self.toolkit.weighs_forms:
                        return OrderedToken(tuple(accepted), self._words(lattice))
        except InputError as error:
            return OrderedToken(fault=str(error))
        if not accepted:
            return OrderedToken()
        return OrderedToken(tuple(accepted), self._words(self._lattice_of_forms([accepted])))

    def _words(self, lattice: Lattice) -> str:
        return self.tidied(lattice.output_of(lattice.best_path()))

    def _why_refused(self, token: Token) -> str:
        """Say where the form that gets furthest stops, and what the machine wants there."""
        machine = self.model.machine
        forms = itertools.islice(self.toolkit.forms(token, machine), _MOST_FORMS_EXAMINED)
        read, form = max(((longest_prefix(machine, form), form) for form, _ in forms), key=_reach)
        opening = f"{self.name} cannot read {markup.unwrapped(token)}"
        if inside := _INSIDE_A_VALUE.search(read):
            return f"{opening}. It stops in the value of {inside[1]}, at {form[len(read)]!r}."
        before = _LAST_KEY.sub("", read)
        wanted = keys_after(machine, before)
        names = listing([key for key in wanted if key != "}"], 8)
        given = " ".join(form[len(before) :].split()).split(" ")[0].rstrip(":")
        place = f"After {' '.join(before.split())}" if before.strip() else "At the start"
        if not wanted or given in wanted:
            return f"{opening}. It stops after {read!r}, and is given {form!r}."
        options = " or ".join(filter(None, [names, "the token's end" * ("}" in wanted)]))
        instead = "the token ends" if given == "}" else f"is given {given!r}"
        return f"{opening}. {place} it wants {options}, but {instead}."


def _reach(stop: tuple[str, str]) -> int:
    return len(stop[0])


@dataclasses.dataclass(frozen=True, eq=False)
class Verbalization(FstRewrite):
    """A verbalizer's rewrite. Its input is the tagger's output, and its lattice reads `handed`."""

    stage: Verbalizer

    @property
    def calls(self) -> list[tuple[str, str]]:
        if self.is_one_call:
            return super().calls
        written: list[list[int]] = [[]]
        for read, label in zip(self.path.ilabels, self.path.olabels, strict=True):
            if read == ord(BREAK):
                written.append([])
            else:
                written[-1].append(label)
        outputs = map(self.lattice.machine.outputs.text, written)
        calls = zip(self.lattice.text.split(BREAK), outputs, strict=False)
        # Sparrowhawk's plain words, which begin with a control character, never reach the grammar.
        return [(read, output) for read, output in calls if read[:1].isprintable()]

    @property
    def is_one_call(self) -> bool:
        return not (self.stage.toolkit.weighs_forms or BREAK in self.lattice.text)

    @functools.cached_property
    def _starts(self) -> tuple[list[int], list[int]]:
        """Where each token starts in the tagger's output, and in the text that the machine read."""
        if self.stage.toolkit.separator == BREAK:
            sizes = [len(piece) + 1 for piece in self.lattice.text.split(BREAK)]
        else:
            pieces = [forms[0][0] for forms in self.stage.pieces(self.input)]
            ends = itertools.accumulate(map(len, pieces))
            # What stands before a token goes with the one before it.
            starts = [
                end - len(piece.lstrip(BREAK).removeprefix(self.stage.toolkit.separator))
                for end, piece in zip(ends, pieces, strict=True)
            ]
            sizes = [b - a for a, b in itertools.pairwise([*starts, len(self.lattice.text)])]
        handed = [*itertools.accumulate(sizes[:-1], initial=0), len(self.lattice.text)]
        return [token.span[0] for token in parse_tokens(self.input)], handed

    def span_as_read(self, span: Span) -> Span:
        tagged, handed = self._starts
        first, last = (handed[bisect.bisect_left(tagged, offset)] for offset in span)
        return first, last

    def cuts(self) -> list[Cut]:
        written = self.lattice.output_of(self.path)
        along_path = self.cuts_along_path(written)
        if not along_path:
            return []
        reads = [cut[0] for cut in along_path]
        cuts = []
        for tagged, handed in zip(*self._starts, strict=False):
            so_far = written[: along_path[bisect.bisect_right(reads, handed) - 1][1]]
            cuts.append((tagged, len(self.stage.tidied(so_far))))
        return cuts
