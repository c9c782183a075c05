"""Saying when an input has no single best output: readings tie, or float32 loses the margin."""

from fstshap._types import Symbols
from fstshap.models.fst.decoding import Decoding
from fstshap.models.fst.machine import Machine

_MOST_CHARACTERS_QUOTED = 70
_CHARACTERS_BEFORE = 20


def note_on_best_paths(
    machine: Machine, decoding: Decoding, symbols: Symbols, score: str
) -> str | None:
    """Return a note if OpenFst's shortest path for some symbols is not the one cheapest output."""
    openfst_path = decoding.openfst_path
    best_path = decoding.best_path
    if openfst_path is None or best_path is None:
        return None
    if best_path is openfst_path and decoding.tied_path is None:
        return None
    chosen = machine.output_text(openfst_path.ilabels, openfst_path.olabels, symbols)
    best = machine.output_text(best_path.ilabels, best_path.olabels, symbols)
    if best.split() != chosen.split():
        chosen, best = _differing_parts(chosen, best)
        return (
            f"OpenFst's shortest path writes {chosen!r}, because it adds costs in float32 and "
            f"rounding hides the margin. In double precision {best!r} is cheaper by "
            f"{decoding.lost_margin:.3g}, and the {score} is of that reading."
        )
    # NeMo's tagger ties on how many spaces stand between tokens, in nearly every sentence.
    space = machine.outputs.spell(" ") or ()
    tied_path = decoding.tied_beyond_spacing(space[0] if len(space) == 1 else None)
    if (
        tied_path is None
        or (tied := machine.output_text(tied_path.ilabels, tied_path.olabels, symbols)) == chosen
    ):
        return None
    chosen, tied = _differing_parts(chosen, tied)
    return (
        f"Readings tie: OpenFst's shortest path writes {chosen!r}, and {tied!r} has the same cost."
        + " The decision is 1 if any of them matches." * (score == "decision")
    )


def _differing_parts(first: str, second: str) -> tuple[str, str]:
    """Return two outputs, cut down to the words where they first differ if they are long."""
    if max(len(first), len(second)) <= _MOST_CHARACTERS_QUOTED:
        return first, second
    pairs = enumerate(zip(first, second, strict=False))
    shared = next((place for place, (a, b) in pairs if a != b), min(len(first), len(second)))
    start = max(0, shared - _CHARACTERS_BEFORE)
    if start and (space := first.find(" ", start, shared)) >= 0:
        start = space + 1
    stop = start + _MOST_CHARACTERS_QUOTED

    def part(text: str) -> str:
        return "..." * (start > 0) + text[start:stop] + "..." * (len(text) > stop)

    return part(first), part(second)
