"""The options of `load_model` and `load_background`, as one value that readers pass along."""

import dataclasses
import functools
from typing import Any

from fstshap.automata.arcs import WEIGHT_TYPES
from fstshap.automata.names import Names
from fstshap.errors import OptionError, option
from fstshap.formats.symbols import load_symbols
from fstshap.options import NORMAL_FORMS, SCORES, TOKEN_TYPES, UNITS, Options, ScoreName, declare


def _names(text: str) -> str | list[str]:
    return text if text in ("auto", "table") else text.split(",")


@dataclasses.dataclass(frozen=True, eq=False)
class ReadOptions(Options):
    """Every option is None unless the caller gave it. The two loaders document them.

    The tags:

    - "model", "background", "input": the files to which the option can apply.
    - "shared": on the command line, one flag serves all of those files.
    - "own": the background has a flag of its own for it.
    - "question": it changes what is asked, so a reader that cannot honour it must refuse it.
    - "fitting": it shapes a background.
    - "scale": it weighs a lattice.
    - "stage": `diagnose` takes it for a pipeline's stages, as it does the "shared" ones.
    """

    key: str | None = declare(
        "the entry of a FAR, or the utterance of a lattice archive",
        tags="model background own question stage",
        metavar="KEY",
    )
    score: ScoreName | None = declare(
        "the number to explain (default: by the kind of model)", SCORES, "model question"
    )
    target: Any = declare("keep the paths with this output", tags="model question", metavar="TEXT")
    target_contains: str | None = declare(
        "keep the paths whose output holds this", tags="model question", metavar="TEXT"
    )
    reject_cost: float | None = declare(
        "the cost of a string that has no path", float, "model question"
    )
    unknown: str | None = declare(
        "the language model's unknown word (default: <unk> or [unk])",
        tags="model question",
        metavar="WORD",
    )
    skip_unknown: bool | None = declare(
        "an unknown word costs nothing, and ends the context", bool, "model question"
    )
    unknown_cost: float | None = declare(
        "what a language model charges for an unknown word, in nats", float, "model question"
    )
    target_class: Any = declare("the class of a classifier", tags="model question", metavar="CLASS")
    blank: int | str | None = declare(
        "the column or the name of a CTC model's blank (default: by its name, such as <pad>)",
        tags="model question",
        metavar="COLUMN",
    )
    output_symbols: Any = declare(
        "the symbol table of the model's output", tags="model stage", metavar="FILE"
    )
    invert: bool | None = declare(
        "read a transducer on its output side, as flookup does", bool, "model question stage"
    )
    relabel_pairs: Any = declare(
        "the pairs that fstconvert saved for a lookahead FST",
        tags="model question stage",
        metavar="FILE",
    )
    arc_type: str | None = declare(
        "the semiring of AT&T text (default: standard)", tuple(WEIGHT_TYPES), "model stage"
    )
    backoff: bool | None = declare(
        "whether an FST is a back-off n-gram (default: by its symbols or weights)",
        bool,
        "model background own",
    )
    lattice: bool | None = declare(
        "read an FST as a lattice's posterior", bool, "model background own"
    )
    max_states: int | None = declare("states that determinization may add", int, "model stage")
    file_format: str | None = declare(
        "the format, if the guess is wrong", tags="model background own stage", metavar="NAME"
    )

    symbols: Any = declare(
        "the symbol table of FSTs and lattices that have none, or a CTC model's vocabulary",
        tags="model background input shared own",
        metavar="FILE",
    )
    token_type: str | None = declare(
        "how labels were made, if the guess is wrong", TOKEN_TYPES, "model background input shared"
    )
    acceptor: bool | None = declare(
        "whether 4 fields of AT&T text end in a weight", bool, "model background shared"
    )
    numeric_labels: bool | None = declare(
        "whether digits in AT&T text are labels, or names", bool, "model background shared"
    )
    special_symbols: bool | None = declare(
        "whether names such as #1 and <phi> are special (default: yes)",
        bool,
        "model background shared",
    )
    encoding: str | None = declare(
        "the encoding of text that is not UTF-8 or UTF-16, such as cp1252",
        tags="model background input shared",
        metavar="NAME",
    )
    normalize: str | None = declare(
        "the Unicode normal form to give text", NORMAL_FORMS, "model background input shared"
    )
    acoustic_scale: float | None = declare(
        "multiplies a lattice's acoustic scores", float, "model background input shared scale"
    )
    lm_scale: float | None = declare(
        "multiplies a lattice's language-model scores", float, "model background input shared scale"
    )
    word_penalty: float | None = declare(
        "is added to a lattice's score per word", float, "model background input shared scale"
    )

    order: int | None = declare(
        "the background's n-gram order (default: 2)", int, "background fitting"
    )
    smoothing: float | None = declare(
        "the mass left for unseen events; 0 gives plain frequencies (default: 1)",
        float,
        "background fitting",
    )
    unit: str | None = declare("how a corpus is split into symbols", UNITS, "background fitting")
    by_position: bool | None = declare(
        "fit a matrix for each step, for aligned sequences", bool, "background fitting"
    )
    bins: int | None = declare(
        "quantile bins of a table's continuous columns", int, "background fitting"
    )
    column_order: Any = declare(
        "the order of a table's chain: 'auto' (the default), 'table', or names with commas",
        _names,
        "background fitting",
        metavar="LIST",
    )

    @functools.cached_property
    def input_names(self) -> Names | None:
        """The `symbols` table, as label to name."""
        return None if self.symbols is None else load_symbols(self.symbols, self.encoding)

    @functools.cached_property
    def output_names(self) -> Names | None:
        """The `output_symbols` table, as label to name."""
        source = self.output_symbols
        return None if source is None else load_symbols(source, self.encoding)

    @property
    def has_target(self) -> bool:
        """Whether anything is asked of a path's output."""
        return self.target is not None or self.target_contains is not None

    def replace(self, **changes: Any) -> "ReadOptions":
        """Return a copy with some options changed."""
        return dataclasses.replace(self, **changes)

    def allow_only(self, what: str, *honoured: str) -> None:
        """Refuse any option that changes the question and that the reader of `what` ignores."""
        self._refuse("question", what, honoured)

    def allow_fitting(self, what: str, *honoured: str) -> None:
        """Refuse any option that shapes a background and that the reader of `what` ignores."""
        self._refuse("fitting", what, honoured)

    def refuse_scales(self) -> None:
        """Refuse the options of lattices, where nothing that was read is one."""
        for name in self.given("scale"):
            raise OptionError(
                f"{option(name)} applies to lattices, and none was read. Leave it out, or mark "
                f"an FST as a lattice with {option('lattice', True)}."
            )

    def _refuse(self, tag: str, what: str, honoured: tuple[str, ...]) -> None:
        for name in self.given(tag):
            if name not in honoured:
                raise OptionError(f"{option(name)} does not apply to {what}; leave it out.")
