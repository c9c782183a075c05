"""A verbalizer as a stage: it reads a tagger's tokens, once their fields are put in order."""

import bisect
import dataclasses
import itertools
import re
from collections.abc import Iterable
from typing import Any

import pynini

from fstshap._cache import LRUCache
from fstshap._types import Span
from fstshap.automata.paths import Path, float32_best_path
from fstshap.diagnosis.pipeline.alignment import Cut
from fstshap.diagnosis.pipeline.fst_stage import FstRewrite, FstStage, Lattice
from fstshap.diagnosis.pipeline.rejection import Rejection
from fstshap.diagnosis.pipeline.texts import squeezer
from fstshap.errors import LimitError
from fstshap.models.fst.machine import Machine
from fstshap.toolkits import markup
from fstshap.toolkits.markup import Field, parse_tokens

# Seven fields have this many orders. It is Sparrowhawk's limit too.
MOST_ORDERS = 5040
_TOKENS_KEPT = 50_000
_MOST_NAMED = 5
_SPACES = re.compile(" +")


@dataclasses.dataclass(frozen=True)
class OrderedToken:
    """A token as the verbalizer is given it.

    Attributes:
        text: The token, with its fields in order.
        words: What the verbalizer makes of it alone, or None if it accepts no order.
    """

    text: str
    words: str | None


class Verbalizer(FstStage):
    """The stage after a tagger, run as NeMo and wetext run it.

    Each token's fields take the first order that the machine accepts. In the output, runs of
    plain spaces become one, and the ends are trimmed.

    Attributes:
        separator: What stands between two tokens.
    """

    separator = " "

    def __init__(self, stage: FstStage) -> None:
        super().__init__(stage.model, stage.name, stage.source)
        self._ordered = LRUCache(_TOKENS_KEPT)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (FstStage(self.model, self.name, self.source),)

    def apply(self, text: str) -> FstRewrite | None:
        lattice = self.lattice(self.handed(text)) if parse_tokens(text) else None
        if lattice is None:
            return None
        return self.rewrite(text, lattice, float32_best_path(lattice.fst))

    def output_for(self, text: str) -> str | None:
        tokens = parse_tokens(text)
        if len(tokens) == 1:
            return self.ordered(tokens[0].field).words
        return self.say(self.handed(text)) if tokens else None

    def handed(self, tagging: str) -> str:
        """Return the text that the machine reads in place of a tagger's output."""
        return self.separator.join(self.pieces(tagging))

    def pieces(self, tagging: str) -> list[str]:
        """Return each token of that text."""
        return [self.ordered(token.field).text for token in parse_tokens(tagging)]

    def ordered(self, token: Field) -> OrderedToken:
        """Return a token as the machine is given it."""
        return self._ordered.get(token, lambda: self.find_order(token))

    def find_order(self, token: Field) -> OrderedToken:
        """Try a token's orders, in the toolkit's spacing and then in the plain one."""
        spacings = [markup.spaced_once]
        if token.key == markup.WRAPPER:
            token = markup.without_repeats(token)
            spacings.insert(0, markup.spaced_as_nemo)
        for spaced in spacings:
            for order in itertools.islice(markup.orders(token), MOST_ORDERS):
                if (words := self.say(spaced(order))) is not None:
                    return OrderedToken(spaced(order), words)
        if markup.count_orders(token) > MOST_ORDERS:
            raise LimitError(
                f"{self.name} accepts none of the first {MOST_ORDERS:,} orders of the fields of "
                f"{markup.spaced_once(token)[:200]!r}. Have the tagger write them in order."
            )
        return OrderedToken(spacings[0](token), None)

    def say(self, handed: str) -> str | None:
        """Return the output for some tokens that are in order, or None if they are rejected."""
        written = super().output_for(handed)
        return None if written is None else self.tidied(written)

    def rejection(self, tagging: str) -> Rejection:
        """Name the tokens of a rejected tagging that the machine accepts in no order."""
        refused = [t for t in parse_tokens(tagging) if self.ordered(t.field).words is None]
        if not refused:
            return Rejection(notes=(f"{self.name} accepts each token alone, but not together.",))
        notes = tuple(
            f"{self.name} accepts no order of the fields of {markup.unwrapped(token)}. Add a rule "
            "for it there, or keep the tagger from writing it."
            for token in refused[:_MOST_NAMED]
        )
        start = refused[0].span[0]
        return Rejection(start, tagging[:start], notes=notes)

    def tidied(self, written: str) -> str:
        """Return what the toolkit passes on of the machine's output."""
        return _SPACES.sub(" ", written).strip(" ")

    def rewrite(self, text: str, lattice: Lattice, path: Path) -> FstRewrite:
        output = self.tidied(lattice.output_of(path))
        return Verbalization(self, text, output, path.cost, lattice, path)

    def labels_to_text(self, machine: Machine, labels: Iterable[int]) -> list[pynini.Fst]:
        return [*super().labels_to_text(machine, labels), squeezer(" ")]


@dataclasses.dataclass(frozen=True, eq=False)
class Verbalization(FstRewrite):
    """A verbalizer's rewrite. Its input is the tagger's output, and its lattice reads `handed`."""

    stage: Verbalizer

    def handed_starts(self) -> list[int]:
        """Return where each token starts in the text that the machine read, and then its end."""
        sizes = [len(piece) + len(self.stage.separator) for piece in self.stage.pieces(self.input)]
        return [*itertools.accumulate(sizes[:-1], initial=0), len(self.lattice.text)]

    def span_as_read(self, span: Span) -> Span:
        tokens = parse_tokens(self.input)
        starts = self.handed_starts()
        inside = [k for k, token in enumerate(tokens) if span[0] <= token.span[0] < span[1]]
        return (starts[inside[0]], starts[inside[-1] + 1]) if inside else (0, 0)

    def cuts(self) -> list[Cut]:
        written = self.lattice.output_of(self.path)
        along_path = self.cuts_along_path(written)
        if not along_path:
            return []
        reads = [cut[0] for cut in along_path]
        cuts = []
        for token, start in zip(parse_tokens(self.input), self.handed_starts(), strict=False):
            so_far = written[: along_path[bisect.bisect_right(reads, start) - 1][1]]
            cuts.append((token.span[0], len(self.stage.tidied(so_far))))
        return cuts
