"""The lines of source behind an output: the winner's beside the rival's, where they differ."""

import collections
import os
from collections.abc import Iterator, Sequence

from fstshap.reports.blocks import Block, Cell, Folded, Number, Piece, Table
from fstshap.reports.escape import excerpt, quote
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.steps import Step

_MOST_LINES = 10


def derivation_blocks(diagnosis: Diagnosis) -> Iterator[Block]:
    """Give what only the winner took and what only the rival did; without one, what was taken."""
    stage, rival = diagnosis.stage or 0, diagnosis.rival_derivation
    winner = diagnosis.derivations[stage] if stage < len(diagnosis.derivations) else None
    if winner and rival:
        yield from _table("Only the reading that won took", _only(winner, rival))
        yield from _table("Only the right reading took", _only(rival, winner))
    elif winner and diagnosis.verdict == "accepted":
        telling = [
            step
            for step in winner
            if step.kind in ("row", "weight") and _is_in_change(step, diagnosis)
        ]
        yield from _table("The rows and weights that it took", telling)
    for name, steps in zip(diagnosis.stages, diagnosis.derivations, strict=False):
        if steps and diagnosis.verdict != "as_expected":
            yield Folded(
                f"Every line that {excerpt(name)} took", list(_table("Its lines", steps, most=200))
            )


def _is_in_change(step: Step, diagnosis: Diagnosis) -> bool:
    spans = [change.span for change in diagnosis.changes]
    own = step.span
    return (
        own is None or not spans or any(own[0] < stop and start < own[1] for start, stop in spans)
    )


def _only(steps: Sequence[Step], others: Sequence[Step]) -> list[Step]:
    """Return the choices among some steps that the others do not make on the same text."""
    shared = collections.Counter((each.file, each.line, each.kind, each.input) for each in others)
    own = []
    for step in steps:
        shared[step.file, step.line, step.kind, step.input] -= 1
        if shared[step.file, step.line, step.kind, step.input] < 0:
            own.append(step)
    return [step for step in own if step.kind in ("row", "alternative", "weight")] or own


def _table(caption: str, steps: Sequence[Step], most: int = _MOST_LINES) -> Iterator[Table]:
    """Give one row for each line, with all that it read."""
    by_line: dict[tuple[str, int], list[Step]] = {}
    for step in steps:
        by_line.setdefault((step.file, step.line), []).append(step)
    if not by_line:
        return
    # Where there are too many, rows and weights say more than the alternatives around them.
    telling = sorted(by_line, key=lambda line: all(s.kind == "alternative" for s in by_line[line]))
    shown = [line for line in by_line if line in telling[:most]]
    folder = os.path.commonprefix([file for file, _ in shown]).rpartition("/")[0]  # noqa: RUF071
    rows: list[list[Cell]] = []
    for file, line in shown:
        own = by_line[file, line]
        cost = sum(step.cost for step in own)
        read = dict.fromkeys(step.input for step in own if step.input)
        place = f"{file.removeprefix(folder + '/') if folder else file}:{line}"
        cells = (
            ", ".join(quote(text, 20) for text in read),
            Number(cost, f"{cost:g}" * bool(cost)),
        )
        rows.append(
            [
                [Piece(excerpt(place))],
                *cells,
                [
                    Piece(
                        excerpt(own[0].text.replace("\t", "  "), 200 if most > _MOST_LINES else 44)
                        or " "
                    )
                ],
            ]
        )
    caption += f", in {excerpt(folder)}" * bool(folder)
    caption += f" ({most} of {len(by_line)} lines)" * (len(by_line) > most)
    yield Table(caption, ("line", "read", "cost", "source"), rows)
