"""An explanation's score in words: its name, what it is of, and what each sign means."""

import re

from fstshap.reports.escape import excerpt, for_terminal, readable
from fstshap.results.explanation import Explanation

# The scores for which less is better.
COSTS = ("cost", "total_cost")
_MEANINGS = {
    "accept": "1 if the model accepts the input, and 0 if it does not",
    "cost": "the model's cost, and lower is better",
    "total_cost": "the cost of all the input's paths together, and lower is better",
    "weight": "the weight of all the input's paths together, and higher is better",
}
# A target that asks a tagger for a token of some class.
_CLASS_TARGET = re.compile(r'holds "\s*(?:tokens \{ )?(\w+) \{\s*"')
_MASS_NOUNS = ("money", "punctuation", "math")


def score_name(explanation: Explanation) -> str:
    """Return the user's name for the score, or else ours."""
    return for_terminal(explanation.score_name or explanation.score)


def has_target(explanation: Explanation) -> bool:
    """Tell whether the score says if an output meets a target."""
    is_aimed = explanation.score == "accept" and explanation.target is not None
    return is_aimed or explanation.score == "decision"


def outcome(explanation: Explanation) -> str | None:
    """Name a score that is a yes or a no, as "rejected" or "read as a date"."""
    if explanation.prediction not in (0, 1) or explanation.term_values:
        return None
    if not has_target(explanation):
        is_yes_or_no = explanation.score == "accept"
        return ("accepted" if explanation.prediction else "rejected") if is_yes_or_no else None
    if (asked := _CLASS_TARGET.fullmatch(explanation.target or "")) is None:
        return "on target" if explanation.prediction else "off target"
    name = asked[1]
    article = "" if name in _MASS_NOUNS else "an " if name[0] in "aeiou" else "a "
    verb = "read" if explanation.score == "decision" else "readable"
    return f"{'' if explanation.prediction else 'not '}{verb} as {article}{name}"


def score_meaning(explanation: Explanation, target: str | None) -> str:
    """Say what the score is. `target` is that of all the inputs, if they share one."""
    if explanation.term_values:
        what = {"sum": "that of", "total_cost": "the total cost under"}
        start = what.get(explanation.score, f"the {for_terminal(explanation.score)} under")
        meaning = f"{start} {formula(explanation)}"
    elif has_target(explanation):
        which = "the model's output" if explanation.score == "decision" else "some output"
        meaning = f"1 if {which} {readable(target or 'meets its target')}, and otherwise 0"
    elif explanation.score_name and explanation.score != "accept":
        return f"The score is {score_name(explanation)}."
    else:
        meaning = _MEANINGS.get(explanation.score, f"the model's {score_name(explanation)}")
    named = f", {score_name(explanation)}," if explanation.score_name else ""
    return f"The score{named} is {meaning}."


def formula(explanation: Explanation) -> str:
    """Spell a sum of models, as in "a.arpa less b.arpa"; "" for one model."""
    if not (factors := explanation.term_factors):  # an older stored result has only the names
        names = ", ".join(map(excerpt, explanation.term_values or ()))
        return names and f"the terms {names}"
    words: list[str] = []
    for name, factor in factors.items():
        joiner = ("less" if words else "minus") if factor < 0 else "plus" * bool(words)
        words += [joiner, "" if abs(factor) == 1 else f"{abs(factor):g} times", excerpt(name)]
    return " ".join(filter(None, words))


def term_headings(explanation: Explanation) -> list[str]:
    """Name each term of a sum with its factor, which its values include."""
    headings = []
    for name in explanation.term_values or ():
        factor = (explanation.term_factors or {}).get(name, 1)
        headings.append({1.0: "", -1.0: "-"}.get(factor, f"{factor:g}*") + excerpt(name))
    return headings


def compared_models(explanation: Explanation) -> tuple[str, str] | None:
    """Return the names of `a` and `b`, if the score is `a` less `b`."""
    terms = sorted((explanation.term_factors or {}).items(), key=lambda term: -term[1])
    if len(terms) != 2 or not terms[0][1] == -terms[1][1] != 0:
        return None
    return excerpt(terms[0][0]), excerpt(terms[1][0])


def sign_meanings(explanation: Explanation) -> tuple[str, str]:
    """Return what a positive and a negative value do."""
    is_cost = explanation.score in COSTS
    name = "cost" if is_cost and not explanation.score_name else score_name(explanation)
    sides = ("the reference", "the input") if is_cost else ("the input", "the reference")
    if models := compared_models(explanation):
        raises, lowers = (
            _favouring(explanation, a, b, sides[0]) for a, b in (models, models[::-1])
        )
        return raises, lowers
    if explanation.versus is not None and (is_cost or explanation.score == "weight"):
        return f"raises the {name} (favours {sides[0]})", f"lowers it (favours {sides[1]})"
    if has_target(explanation):
        return "toward the target", "away from the target"
    if explanation.score == "accept":
        return "toward acceptance", "toward rejection"
    return f"raises the {name}" + " (worse)" * is_cost, f"lowers the {name}" + " (better)" * is_cost


def _favouring(explanation: Explanation, higher: str, lower: str, side: str) -> str:
    """Say what it means that a player adds more under one model than under the other."""
    if explanation.versus is not None:
        return f"favours {side} more under {higher}"
    if explanation.score in COSTS:
        return f"costs more under {higher} (favours {lower})"
    return f"scores more under {higher}" + f" (favours {higher})" * (explanation.score == "weight")
