"""What the explainer needs of any engine."""

import abc
import dataclasses
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, cast

import numpy as np

from fstshap._numeric import Scaled
from fstshap._types import Bools, Floats, Ints, Symbols
from fstshap.backgrounds.base import Background, NoBackground, StringBackground
from fstshap.backgrounds.baseline import Baseline
from fstshap.errors import LimitError, OptionError, option
from fstshap.groups import split_runs
from fstshap.models.base import Model
from fstshap.options import KINDS, Options, declare

if TYPE_CHECKING:
    from fstshap.engines.sets import Game

# Conditioning divides by an anchor's probability given the last one.
SMALLEST_GAP_PROBABILITY = 1e-200
# Pushed weights total 1, so paths that have underflowed are negligible beside anything above this.
LOG_RESOLUTION = math.log(1e-280)


@dataclasses.dataclass(frozen=True, eq=False)
class GameOptions(Options):
    """The options of `Explainer`, which documents them."""

    kind: str = declare(
        "what a hidden position holds (default: conditional, or interventional with --baseline)",
        KINDS,
        default="conditional",
    )
    engine: str = declare(
        "how the values are found; all but 'sample' are exact", metavar="NAME", default="auto"
    )
    max_error: float | None = declare(
        "exact if the limits allow, or else an estimate with no larger standard error", float
    )
    samples: int = declare("the orderings that --engine sample draws", int, least=16, default=512)
    seed: int = declare("fixes the draws of an estimate", int, least=0, default=0)
    max_memory: float = declare(
        "the most that one table may take (default: 4)", float, metavar="GB", default=4.0
    )
    max_players: int | None = declare("lifts the limit of the engines enumerate and paper", int)
    score_name: str | None = declare("what reports call the score", metavar="NAME")
    positions: Any = declare(
        "the first position's number, or all the numbers, as in 97..99,101..106", metavar="NUMBERS"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_memory <= 0:
            raise OptionError(
                f"{option('max_memory')} is {self.max_memory}; give a size in GB above 0."
            )
        if self.max_error is not None and self.max_error <= 0:
            raise OptionError(f"{option('max_error')} is {self.max_error}; give a number above 0.")
        if not isinstance(self.score_name, str | None):
            raise OptionError(f"{option('score_name')} is {self.score_name!r}; give a text.")
        is_numbering = isinstance(self.positions, numbers.Integral | Iterable | None)
        if not is_numbering or isinstance(self.positions, bool | bytes | Mapping | set):
            raise OptionError(
                f"{option('positions')} is {self.positions!r}; give the first position's number, "
                "or a name for each."
            )


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Setting(GameOptions):
    """A model, the background that was fitted to it, and the options: all but the input."""

    model: Model
    background: Background

    @property
    def strings(self) -> StringBackground:
        """The background, for an engine that is never given a table."""
        return cast("StringBackground", self.background)

    @property
    def conditional(self) -> bool:
        """Whether shown positions also inform the hidden ones."""
        return self.kind == "conditional"

    @property
    def draws_nothing(self) -> bool:
        """Whether a hidden player holds one known text: under deletion, a baseline or versus."""
        return isinstance(self.background, NoBackground | Baseline)

    def hidden_runs(self, query: "Query") -> Sequence[Symbols] | None:
        """Return the text that stands for each player when it is hidden; None if that is drawn."""
        if query.others is not None:
            return query.others
        if self.kind == "deletion":
            return [()] * query.n_players
        if not isinstance(self.background, Baseline):
            return None
        return query.runs(self.background.reference(len(query.symbols)))

    def check_memory(self, n_bytes: float, what: str) -> None:
        """Refuse, before it is allocated, a table that would pass `max_memory`."""
        if n_bytes > self.max_memory * 1e9:
            raise LimitError(
                f"{what} needs about {n_bytes / 1e9:.3g} GB, and the limit is {self.max_memory:g}. "
                f"Raise {option('max_memory')}, or use a shorter input or fewer symbols."
            )

    def check_players(self, players: int, default: int, why: str, remedy: str) -> None:
        """Refuse more players than an exponential or very slow engine allows."""
        limit = self.max_players or default
        if players > limit:
            raise LimitError(
                f"{why}; the input has {players} players and the limit is {limit}. "
                f"{remedy}, or raise {option('max_players')}."
            )


@dataclasses.dataclass(frozen=True)
class Query:
    """One input that has at least one player.

    Attributes:
        symbols: The model's canonical symbols.
        groups: The length of each player's run of positions; all 1 without grouping.
        start: Where the first player's run starts. Positions outside the runs are always shown.
        others: In the game of versus, each player's other run. Either run may be empty.
    """

    symbols: Symbols
    groups: tuple[int, ...]
    start: int = 0
    others: tuple[Symbols, ...] | None = None

    @property
    def n_players(self) -> int:
        """The number of values to find."""
        return len(self.groups)

    @property
    def focus(self) -> range:
        """The players' positions."""
        return range(self.start, self.start + sum(self.groups))

    @property
    def has_context(self) -> bool:
        """Whether some position belongs to no player."""
        return sum(self.groups) < len(self.symbols)

    @property
    def is_grouped(self) -> bool:
        """Whether some player holds several positions."""
        return len(self.groups) < sum(self.groups)

    @property
    def player_at(self) -> Ints:
        """The (positions,) player of each position, and -1 outside the focus."""
        players = np.repeat(np.arange(len(self.groups)), self.groups)
        if not self.has_context:
            return players
        return np.pad(
            players, (self.start, len(self.symbols) - self.focus.stop), constant_values=-1
        )

    def runs(self, string: Symbols) -> list[Symbols]:
        """Return each player's part of a string as long as the input."""
        return list(map(tuple, split_runs(string[self.start :], self.groups)))


class ShapleyValues(NamedTuple):
    """Shapley values and v of the empty coalition, all times exp(`log_scale`).

    Only an estimate has standard errors. `term_size` is the typical size of v(S): values that are
    far smaller come from cancellation, and their rounding error is relative to it.
    """

    values: Floats
    base_value: float
    log_scale: float = 0.0
    standard_errors: Floats | None = None
    base_error: float | None = None
    term_size: float = 0.0


class Engine(abc.ABC):
    """Solves the games of one setting, and keeps whatever work they share.

    An engine checks that the background can produce each input.
    """

    name: ClassVar[str]
    # If False, the engine is given only the focus, and `focus.narrowed` moves the rest of the input
    # into the model and the background.
    takes_focus: ClassVar[bool] = False

    @property
    def shares_work(self) -> bool:
        """Whether `solve_many` is more than a loop."""
        return type(self).solve_many is not Engine.solve_many

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    @abc.abstractmethod
    def solve(self, query: Query) -> ShapleyValues:
        """Return the Shapley values of one input."""

    @abc.abstractmethod
    def expectation(self, pattern: Symbols) -> Scaled:
        """Return v(S) for a pattern that is not empty, with None at each hidden position."""

    def solve_many(self, queries: Sequence[Query]) -> list[ShapleyValues]:
        """Return the solutions in order."""
        return [self.solve(query) for query in queries]

    def pair_indices(self, query: Query) -> Scaled:  # noqa: ARG002
        """Return the (players, players) Shapley interaction indices; the diagonal is unused."""
        raise self.no_interactions()

    def game(self, query: Query) -> "Game":  # noqa: ARG002
        """Return the game in the form from which `engines.sets` finds any index of any order."""
        raise self.no_interactions()

    def no_interactions(self) -> OptionError:
        """Return the refusal of an engine that gives only single values."""
        return OptionError(
            f"The engine {self.name!r} gives no interactions, which are always exact. Use "
            f"{option('engine', 'auto')} without {option('max_error')}."
        )

    def rounding_scale(self, query: Query) -> Scaled:  # noqa: ARG002
        """Return the size of the terms that cancel in this game, if they can be large."""
        return Scaled(0.0)

    def log_resolution(self, pattern: Symbols) -> float:  # noqa: ARG002
        """Return the logarithm of the smallest result to trust, if weights have underflowed."""
        return -math.inf

    def log_span_of_paths(self, symbols: Symbols) -> float:  # noqa: ARG002
        """Bound the log ratio of two paths' weights, for an engine that multiplies along them."""
        return 0.0


def shown_positions(pattern: Symbols) -> Bools:
    """Return the (positions,) mask of a pattern's coalition."""
    return np.array([symbol is not None for symbol in pattern])
