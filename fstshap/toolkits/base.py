"""What a toolkit can decide about how a tagger's tokens reach its verbalizer."""

# ruff: noqa: ARG002, ARG003, ARG004 - each toolkit needs only some of what a method is given

import dataclasses
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import pynini

from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.errors import LimitError
from fstshap.formats.read_options import ReadOptions
from fstshap.models.fst.machine import Machine
from fstshap.toolkits import markup
from fstshap.toolkits.byte_text import squeezer
from fstshap.toolkits.markup import Token

# Seven fields have this many orders. It is Sparrowhawk's limit too.
MOST_ORDERS = 5040
# A control character that no text holds. It parts two calls of a verbalizer.
BREAK = "\x1e"
_SPACES = re.compile(" +")


class Way(NamedTuple):
    """How a toolkit runs one machine.

    Attributes:
        trims: It takes the white space off the ends of the input.
        skips_empty: It passes an empty input on without running the machine.
        drops_epsilons: It removes the outputs' epsilons first, which breaks ties another way.
    """

    trims: bool = False
    skips_empty: bool = False
    drops_epsilons: bool = False


@dataclasses.dataclass(frozen=True)
class Toolkit:
    """The conventions for a grammar of no known toolkit. Each toolkit overrides some.

    A token's fields take the first order that the verbalizer accepts, and runs of spaces in the
    output become one.

    Attributes:
        name: As `Pipeline(toolkit=...)` takes it.
        tagger: How it runs the stage before the verbalizer.
        post_processor: How it runs the stage after it.
        has_verbalizer: Whether it does anything to tokens.
        runs_whole_archives: Whether each entry of an archive is a stage.
        takes_any_text: Whether a tagging that fits in no order is passed on as it was written.
        weighs_forms: Whether the verbalizer's weights choose among a token's forms. Otherwise the
            first form that it accepts is taken.
        shortens_spaces: Whether a run of spaces in the output becomes one.
        hangs_on_bad_markup: Whether its own parser may never return from a malformed token.
        separator: What stands between two tokens.
    """

    name: ClassVar[str | None] = None
    tagger: ClassVar[Way] = Way()
    post_processor: ClassVar[Way] = Way()
    has_verbalizer: ClassVar[bool] = True
    runs_whole_archives: ClassVar[bool] = False
    takes_any_text: ClassVar[bool] = True
    weighs_forms: ClassVar[bool] = False
    shortens_spaces: ClassVar[bool] = True
    hangs_on_bad_markup: ClassVar[bool] = False
    separator: ClassVar[str] = " "

    @classmethod
    def for_verbalizer(
        cls, verbalizer: Machine, other_rules: Mapping[str, ArcTable], normalizer: Any
    ) -> "Toolkit":
        """Return the toolkit with its settings for one grammar.

        Args:
            verbalizer: The grammar's verbalizer.
            other_rules: The other entries of its archive.
            normalizer: The toolkit's own object, if the user gave it.
        """
        return cls()

    @property
    def description(self) -> str:
        """How the stages are run, to follow "Running the stages"."""
        return "with each token's fields in the first order that the verbalizer accepts"

    @staticmethod
    def machines_of(normalizer: Any) -> dict[str, pynini.Fst]:
        """Return the stages of a live normaliser by name; none if it is not this toolkit's."""
        return {}

    @staticmethod
    def other_calls(normalize: Callable[..., str]) -> dict[str, Callable[[str], str]]:
        """Return the other ways in which the toolkit's own tests call a live normaliser."""
        return {}

    def forms(self, token: Token, verbalizer: Machine) -> Iterator[tuple[str, float]]:
        """Yield each text that the verbalizer may be given for a token, and what that costs.

        Raises:
            InputError: If the toolkit's own parser fails on the token.
        """
        for order in itertools.islice(markup.orders(token.field), MOST_ORDERS):
            yield markup.spaced_once(order), 0.0
        if markup.count_orders(token.field) > MOST_ORDERS:
            raise LimitError(
                f"The verbalizer accepts none of the first {MOST_ORDERS:,} orders of the fields of "
                f"{token.text[:200]!r}. Have the tagger write them in order."
            )

    def breaks(self, tokens: Sequence[Token]) -> list[int]:
        """Return the tokens before which it ends one call of the verbalizer, and starts another."""
        return []

    def share_of_a_call(self, token: Token) -> float:
        """Return how much of one call a token takes up. Shares that sum to 1 need no break."""
        return 0.0

    def sentence_machine(self, verbalizer: Machine) -> Machine:
        """Return the machine that reads several calls, with a `BREAK` between each two."""
        return verbalizer

    def tidied(self, written: str) -> str:
        """Return what it passes on of the verbalizer's output."""
        return squeezed(written).strip(" ") if self.shortens_spaces else written

    def tidiers(self) -> list[pynini.Fst]:
        """Return the transducers that, in turn, do as `tidied`."""
        return [squeezer(" ")] if self.shortens_spaces else []


def squeezed(text: str) -> str:
    """Return a text with each run of plain spaces as one."""
    return _SPACES.sub(" ", text)


def with_breaks(call: pynini.Fst, name: str) -> Machine:
    """Return the machine of bytes that runs another on each part of a text, and joins by spaces."""
    sentence = call + (pynini.cross(BREAK, " ") + call).star
    options = ReadOptions(token_type="byte")  # noqa: S106 - a kind of token, no secret
    return Machine.from_table(fst_to_table(sentence), options, name)
