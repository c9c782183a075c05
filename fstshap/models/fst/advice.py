"""Why a grammar's game tells little, and what to try next."""

import re

from fstshap.errors import option
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import Outcome
from fstshap.models.fst.target import note_on_spaces

# A tagger's class, such as `date {`. NeMo wraps each in `tokens {`, and plain words in these.
_TAG = re.compile(r"\b(?!(?:tokens|char|word|name)\b)\w+ \{")


def advise(score: str, options: ReadOptions, outcome: Outcome, *, has_focus: bool) -> str | None:
    """Return a note, or None if there is nothing particular to say."""
    if note := note_on_spaces(options, outcome.output):
        return note
    part, output = options.target_contains, outcome.output or ""
    matches = output.count(part) if isinstance(part, str) and part else 0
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


def _why_constant(score: str, options: ReadOptions, outcome: Outcome) -> str | None:
    output, is_binary = outcome.output or "", score in ("accept", "decision")
    has_target = options.has_target
    string = "string of this game" if outcome.is_exact else "string that was sampled"
    is_zero = outcome.prediction == 0 and score != "cost"
    if is_zero and has_target:
        return f"Every value is 0, because no {string} matches {_missed_target(options, output)}"
    if is_zero or (score == "cost" and outcome.prediction == options.reject_cost):
        return f"Every value is 0, because every {string} is rejected. {_other_strings()}"
    if not is_binary:
        return None
    if score == "accept" and (has_target or outcome.output is not None):
        return (
            f"Every value is 0, because every {string} {_accepted(output, has_target=has_target)}"
        )
    what = "matches the target" if has_target else "is accepted"
    return f"Every value is 0, because every {string} {what}. {_other_strings()}"


def _accepted(output: str, *, has_target: bool) -> str:
    what = "has a path that matches the target" if has_target else "is accepted"
    advice = option("score", "decision")
    if not has_target:
        tag = _TAG.search(output)
        advice += " with " + option("target_contains", tag[0] if tag else output[:20])
    return (
        f"{what}, as a tagger takes any text. To ask why its best path reads the input as it does, "
        f"try {advice}."
    )


def _other_strings() -> str:
    return (
        f"Compare with a string that scores otherwise, by {option('versus')}, or try another "
        f"{option('background')} or {option('kind')}."
    )


def _missed_target(options: ReadOptions, output: str) -> str:
    name = "target" if options.target_contains is None else "target_contains"
    wanted = getattr(options, name)
    note = f"the target {wanted!r}." if isinstance(wanted, str) else "the target."
    if not output or not isinstance(wanted, str):
        return f"{note} {_other_strings()}"
    nearest = output if name == "target" else _nearest(wanted, output)
    return f"{note} The nearest text in the output is {nearest!r}; try {option(name, nearest)}."


def _nearest(wanted: str, output: str) -> str:
    """Return the run of whole words of the output that is most like the wanted text."""
    from rapidfuzz import fuzz, process  # slow to import

    words = [match.span() for match in re.finditer(r"\S+", output)]
    most = len(wanted.split()) + 1
    runs = [output[a:b] for k, (a, _) in enumerate(words) for _, b in words[k : k + most]]
    candidates = _TAG.findall(output) if wanted.rstrip().endswith("{") else []
    found = process.extractOne(wanted, candidates or runs, scorer=fuzz.ratio, processor=str.lower)
    return found[0] if found else output
