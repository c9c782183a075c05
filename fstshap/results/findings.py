"""The parts of a diagnosis: its verdict, its findings and the readings that it compares."""

import dataclasses
from collections.abc import Mapping
from typing import Literal, TypeAlias

from fstshap._types import Span
from fstshap.results.explanation import Explanation

Verdict: TypeAlias = Literal[
    "as_expected",
    "accepted",
    "rejected",
    "not_rejected",
    "unreachable",
    "outweighed",
    "tie",
    "rounding",
    "unknown_word",
    "not_in_lm",
    "undecided",
]


@dataclasses.dataclass(frozen=True)
class Reading:
    """One output that a model could give for an input.

    Attributes:
        output: The final text.
        cost: The cost of its cheapest path.
        classes: The classes of its tokens, such as "date", but for those of plain text.
    """

    output: str
    cost: float
    classes: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True)
class RuleReading:
    """What another rule in a stage's FAR makes of a span.

    Attributes:
        rule: Its key in the archive.
        output: What it writes on its best path.
        cost: That path's cost.
    """

    rule: str
    output: str
    cost: float


@dataclasses.dataclass(frozen=True)
class LanguageModelFit:
    """How well a recogniser's language model knows a reference.

    Attributes:
        order: That of the model's longest n-grams; None for a grammar.
        words: The reference's tokens that it has, and the sentence's end.
        cost: Their -ln p.
        backed_off: The tokens that it lacks, or predicts only by backing off.
    """

    order: int | None = None
    words: int = 0
    cost: float = 0.0
    backed_off: int = 0


@dataclasses.dataclass(frozen=True, eq=False)
class Change:
    """A part of the output that differs from the input, and the part of the input that made it.

    Attributes:
        span: Where that is in the input, as a slice of its text.
        input: The text there.
        output: What became of it.
        token_class: The class that a tagger gave it, such as "date".
        explanation: Exact SHAP values for which symbols of the input made the first stage write it.
    """

    span: Span
    input: str
    output: str
    token_class: str | None = None
    explanation: Explanation | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Finding:
    """One piece in which the winner and the rival differ, with its cause.

    Its verdict and margin are those of the cheapest reading that takes the expected side of this
    piece, and either side of each other piece. Its two sides are an edit of the output.

    Attributes:
        output: The output's side of the edit; "" if it lacks the expected words.
        expected: The expected side; "" if the output's words should not be there.
        verdict: As in `Diagnosis`.
        stage: The stage at fault, counting from 0, if one is.
        margin: By how much that reading costs more than the one that won, if there is one.
        span: The part of the input that the edit comes from, as a slice of its text. For a
            lattice, it is a slice of the best path's words.
        input: The text of that span.
        span_expected: For a pipeline, all that the span should become, of which the edit may be
            only a part.
        explanation: Exact SHAP values for why the stage reads the span as it does.
        parts: For a lattice, the margin's parts, such as "acoustic" and "language model".
        times: For a lattice, the start and the end in the audio, in seconds.
        errors: For a lattice, the word errors that the edit holds.
        unknown_words: For a lattice, the expected words that the recogniser's vocabulary lacks.
        winner: The class that a tagger gave the span, such as "date".
        rival: The class of the reading that gives the expected side.
        winner_text: What the stage wrote for the span.
        rival_text: What it would write there in that reading.
        rules: The other rules of the stage's FAR that read the span, cheapest first.
        remedy: Advice that a diagnosis of release 0.3.0 stored.
        notes: What else the user should hear of this edit.
        command: An `fstshap explain` command that looks further into it.
        output_span: Where `output` stands in the diagnosis's output, as a slice of that text.
        expected_span: Likewise for `expected`.
        between: Other readings of the span that cost no more than the rival, and would win if the
            winner were only made costlier; None if that is not known.
        later_stages: Those that would still choose wrongly if they were given the rival.
        oracle_errors: For a lattice, how many of `errors` its closest path makes too.
        absent_words: For a lattice, the expected words that none of its paths has.
        not_in_lm: Those of them that the lexicon has and the language model lacks.
        backed_off: Where the language model outweighed the expected side, the n-grams of that
            side that it lacks.
    """

    output: str
    expected: str
    verdict: Verdict
    stage: int | None = None
    margin: float | None = None
    span: Span | None = None
    input: str | None = None
    span_expected: str | None = None
    explanation: Explanation | None = None
    parts: Mapping[str, float] | None = None
    times: tuple[float, float] | None = None
    errors: int | None = None
    unknown_words: tuple[str, ...] = ()
    winner: str | None = None
    rival: str | None = None
    winner_text: str | None = None
    rival_text: str | None = None
    rules: tuple[RuleReading, ...] = ()
    remedy: str | None = None
    notes: tuple[str, ...] = ()
    command: str | None = None
    output_span: Span | None = None
    expected_span: Span | None = None
    between: tuple[Reading, ...] | None = None
    later_stages: tuple[int, ...] = ()
    oracle_errors: int | None = None
    absent_words: tuple[str, ...] = ()
    not_in_lm: tuple[str, ...] = ()
    backed_off: tuple[str, ...] = ()
