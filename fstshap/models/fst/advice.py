"""Why a grammar's game tells little, and what to try next."""

from fstshap._spelling import current_flags
from fstshap.errors import option
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import Outcome
from fstshap.models.fst.target import note_on_spaces


def advise(score: str, options: ReadOptions, outcome: Outcome, *, has_focus: bool) -> str | None:
    """Return a note, or None if there is nothing particular to say."""
    if note := note_on_spaces(options, outcome.output):
        return note
    part = options.target_contains
    matches = (outcome.output or "").count(part) if isinstance(part, str) and part else 0
    if matches and has_focus and outcome.prediction == 0 and score != "cost":
        return (
            f"The output holds {part!r}, but it does not start in the focus, so it does not count. "
            f"Let {option('focus')} begin where that span does. What is written after the last "
            f"symbol, as an analyser's tags are, is in no focus; use {option('groups')} there."
        )
    if matches > 1 and not has_focus:
        return (
            f"The output holds {part!r} {matches} times, and any one of them meets the "
            f"target, so each hides the others' effect. Ask about one span with {option('focus')}."
        )
    if outcome.is_constant:
        return _why_constant(score, options, outcome)
    if score == "decision" and not has_focus and round(outcome.empty_score or 0) == 1:
        return (
            "The empty input matches the target too, so the base value is 1. To measure from a "
            f"string that does not, give the span as {option('focus')}."
        )
    return None


def pointer_to_diagnosis() -> str:
    """Return a sentence that sends the user from a question without a target to a diagnosis."""
    how = "fstshap.Pipeline([model]).diagnose" if current_flags() is None else "fstshap diagnose"
    return f"To see how it reads an input, and which other readings lost, use {how}."


def _why_constant(score: str, options: ReadOptions, outcome: Outcome) -> str | None:
    string = "string of this game" if outcome.is_exact else "string that was sampled"
    because = "Every value is 0, because"
    is_zero = outcome.prediction == 0 and score != "cost"
    if is_zero and options.has_target:
        return f"{because} no {string} matches {_missed_target(options, outcome.output)}"
    if is_zero or (score == "cost" and outcome.prediction == options.reject_cost):
        return f"{because} every {string} is rejected. {_other_strings()}"
    if score == "decision":
        return f"{because} every {string} matches the target. {_other_strings()}"
    if score == "accept":
        return f"{because} every {string} {_accepted(options, outcome.output)}"
    return None


def _accepted(options: ReadOptions, output: str | None) -> str:
    decision = option("score", "decision")
    if options.has_target:
        return (
            f"has a path that matches the target. To ask whether its best one does, try {decision}."
        )
    if output is None:
        return f"is accepted. {_other_strings()}"
    return (
        f"is accepted, as a tagger takes any text. {pointer_to_diagnosis()} To ask why it writes "
        f"something, try {decision} with {option('target_contains')}."
    )


def _other_strings() -> str:
    return (
        f"Compare with a string that scores otherwise, by {option('versus')}, or try another "
        f"{option('background')} or {option('kind')}."
    )


def _missed_target(options: ReadOptions, output: str | None) -> str:
    wanted = options.target if options.target_contains is None else options.target_contains
    note = f"the target {wanted!r}." if isinstance(wanted, str) else "the target."
    if not output:
        return f"{note} {_other_strings()}"
    return f"{note} The model writes something else. {pointer_to_diagnosis()}"
