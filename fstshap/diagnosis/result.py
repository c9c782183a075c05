"""The result of diagnosing one input."""

import dataclasses

from fstshap.reports.diagnosis.data import DiagnosisData


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(DiagnosisData):
    """Why a pipeline or a recogniser gave an output, and what would have given the expected one.

    Attributes:
        verdict: "as_expected"; "accepted", where nothing was expected; "rejected", where a stage
            has no path; "unreachable", where no paths spell the expected text; "outweighed",
            "tie" or "rounding", where some do and `margin` is above, at or below 0; or
            "undecided", where a bounded search ended without an answer, as `notes` then says.
            A lattice's finding may also be "unknown_word".
        input: The text that was given; None for a lattice.
        expected: The text that was expected, if any.
        output: The final text, or None if a stage rejected.
        outputs: What each stage wrote, up to one that rejected.
        stages: Each stage's name.
        stage: The stage at fault, counting from 0. Messages count from 1.
        margin: The cost of that stage's cheapest output that leads to the expected text, less the
            cost of what it wrote.
        findings: One for each edit between the output and the expected text, in order.
        readings: The five cheapest distinct outputs.
        ties: Other outputs that cost the same as `output`, so that the order of arcs decided.
        changes: Where nothing was expected, the parts of the output that differ from the input.
        read: For a rejection, how many tokens of that stage's input some path gets through.
        read_text: Those tokens, as text.
        repairs: For a rejection, up to five of the nearest inputs that the stage accepts.
        errors: For a lattice, the word errors of its best path.
        oracle_errors: For a lattice, the word errors of its closest path.
        reference_words: For a lattice, the length of the expected text.
        errors_by_lm_weight: For a lattice, the word errors of the best path at each of a range of
            language-model weights.
        notes: What the user should hear of, such as a search that was bounded.
        key: The input's key, if this was loaded from a JSONL run.
    """
