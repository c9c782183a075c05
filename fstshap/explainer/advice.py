"""Notes on results that are right, but easy to misread."""

import math

import numpy as np

from fstshap._types import Floats
from fstshap.errors import listing, option
from fstshap.explainer.players import Players
from fstshap.models.base import Model
from fstshap.models.ngram.vocabulary import SKIPPED

# Up to this difference in nats, a posterior moves about as its logarithm does.
_NEARLY_LINEAR = 1.0


def note_on_flattened_edits(model: Model, players: Players) -> tuple[str, ...]:
    """Say that a lattice's posterior is a poor unit for comparing two of its paths."""
    if not model.is_lattice or model.score != "weight":
        return ()
    query = players.query
    others = query.others or ()
    edits = sum(a != b for a, b in zip(others, query.runs(query.symbols), strict=True))
    ours, theirs = model.predict_many([query.symbols, sum(others, ())])
    gap = abs(ours.log_magnitude() - theirs.log_magnitude())
    if not math.isfinite(gap) or (edits < 2 and gap < _NEARLY_LINEAR):
        return ()
    note = (
        "These values share out a posterior, which lies between 0 and 1, so a large edit and a "
        f"small one can look alike. For each edit in nats, give {option('score', 'total_cost')}."
    )
    return (note,)


def note_on_skipping_side(players: Players, values: Floats) -> tuple[str, ...]:
    """Say so if one input is cheaper than the other only by edits in which it has skipped words."""
    query = players.query
    if not any(SKIPPED in run for run in (query.symbols, *(query.others or ()))):
        return ()
    difference = values.sum()
    if difference < 0:
        winner = "input"
        runs = query.runs(query.symbols)
        typed = query.runs(players.typed)
    else:
        winner = "reference"
        runs = list(query.others or ())
        typed = players.others or []
    skipping = [k for k, run in enumerate(runs) if SKIPPED in run and values[k]]
    if not skipping or np.delete(values, skipping).sum() * difference > 0:
        return ()
    pairs = (pair for k in skipping for pair in zip(typed[k], runs[k], strict=True))
    words = dict.fromkeys(word for word, symbol in pairs if symbol == SKIPPED)
    note = (
        f"The {winner} wins only through words that the model skips, which cost nothing: "
        f"{listing(words)}."
    )
    return (note,)
