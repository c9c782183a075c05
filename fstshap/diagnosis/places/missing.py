"""Where one more row or alternative would give the expected text, likeliest first.

Many holes give it. A likely one is small, looks like its neighbours, and lets its path win.
"""

import collections
import dataclasses
import difflib
import functools
import itertools
import math
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rapidfuzz import fuzz

from fstshap.diagnosis.places.likeness import Likeness, folded, likeness
from fstshap.diagnosis.places.suspect import Suspect, quoted
from fstshap.diagnosis.places.trials import Trial, origin_of, plain, text_read
from fstshap.diagnosis.places.wanted import wanted_outputs
from fstshap.sources import Origin
from fstshap.sources.changes import adding, removing
from fstshap.sources.chart import Chart, Searches, string_tape
from fstshap.sources.derivation import Use
from fstshap.sources.holes import Hole, find_holes
from fstshap.sources.record import Labels, Node, Spot
from fstshap.sources.restricted import best_labels
from fstshap.toolkits.markup import parse_tokens

if TYPE_CHECKING:
    from fstshap.diagnosis.pipeline.run import Run

_MOST_RANKED = 400
_MOST_TRIED = 30
_MOST_IN_A_TABLE = 3
_MANY_ROWS = 2000  # such a table takes a second to compile, and more in a rewrite rule
_LIKELY = 0.6
_MOST_WORDS = 3
# A word with the space after it. Chinese and Japanese have no spaces, and go by characters.
_UNIT = re.compile(r"[\u3001-\u9fff]\s*|[^\s\u3001-\u9fff]+\s*")


def missing(trial: Trial, expected: str, at_fault: int | None = None) -> list[Suspect]:
    """Return the holes of every stage that has a source, and that the input reached.

    Where a right reading exists, only the stage `at_fault` is searched, and the slow search among
    other orders of fields is left out. A search that is not whole says so in `trial.gaps`.
    """
    run = trial.run
    suspects: list[Suspect] = []
    for number, stage in enumerate(run.stages[: len(run.rewrites) + 1]):
        origin = origin_of(stage)
        if origin is None or at_fault not in (None, number):
            continue
        search = f"The search for missing rows and alternatives in {stage.name}"
        if not isinstance(origin.label_type, str):
            trial.gaps[number] = f"{search} was left out, since its labels are a table's symbols."
            continue
        read = text_read(stage, run.rewrites[number - 1].output if number else run.input)
        holes: list[Hole] = []
        for reorders in (False, True) if at_fault is None else (False,):
            wanted = wanted_outputs(run, number, origin, expected, reorders=reorders)
            found, stop = find_holes(origin.nodes[-1], origin.spell(read), wanted)
            holes += found
            if stop is not None:
                trial.gaps[number] = (
                    f"{search} was cut short: {stop}. So a likelier place may have been missed; "
                    "try a shorter input."
                )
        suspects += _Ranking(trial, number, origin, expected).suspects(holes)
    return sorted(suspects, key=lambda suspect: -suspect.score)


def partial_goals(run: "Run", expected: str) -> list[str]:
    """Return the output with each of its errors corrected alone, if it has several."""
    ours, theirs = (_UNIT.findall(plain(text) + " ") for text in (run.last_text, expected))
    edits = difflib.SequenceMatcher(None, ours, theirs, autojunk=False).get_opcodes()
    goals = [
        "".join(ours[:a] + theirs[c:d] + ours[b:]) for tag, a, b, c, d in edits if tag != "equal"
    ]
    return goals if len(goals) > 1 and not run.is_rejected else []


class _Ranking:
    def __init__(self, trial: Trial, stage: int, origin: Origin, expected: str) -> None:
        self._trial = trial
        self._stage = stage
        self._origin = origin
        self._expected = expected
        rewrites = trial.run.rewrites
        self._to_beat = rewrites[stage].cost if stage < len(rewrites) else math.inf
        self._searches = Searches()
        self._charts: dict[tuple[Labels, Labels], Chart] = {}

    def suspects(self, holes: list[Hole]) -> Iterator[Suspect]:
        holes = [hole for hole in holes if "\ufffd" not in "".join(self._pair(hole))]
        holes.sort(key=self._merit, reverse=True)

        def best(*, in_code: bool) -> Iterator[Hole]:
            own = (hole for hole in holes if (hole.spot is not None) == in_code)
            return itertools.islice((h for h in own if not self._has(h.node, h)), _MOST_RANKED)

        yield from self._rows(best(in_code=False))
        yield from (self._gap(hole, hole.spot) for hole in best(in_code=True) if hole.spot)

    def _pair(self, hole: Hole) -> tuple[str, str]:
        return self._origin.text(hole.ilabels), self._origin.text(hole.olabels)

    def _is_dear(self, hole: Hole) -> bool:
        return hole.cost > self._to_beat + 1e-3

    def _merit(self, hole: Hole) -> float:
        pair = self._pair(hole)
        size = sum(map(len, pair))
        size *= 1 if all(side == side.strip() for side in pair) and "".join(pair).strip() else 4
        return (
            -0.3 * math.log(size) - 0.5 * self._is_dear(hole) - 0.02 * math.log1p(max(0, hole.cost))
        )

    def _rows(self, holes: Iterator[Hole]) -> Iterator[Suspect]:
        """Try the likeliest rows on the input, a few for each table."""
        rows = [
            (self._row(hole, likeness(self._pair(hole), table)), hole)
            for hole in holes
            if (table := self._origin.rows(hole.node).rows)
        ]
        distinct: dict[object, tuple[Suspect, Hole]] = {}
        for row, hole in sorted(rows, key=lambda each: -each[0].score):
            distinct.setdefault((row.file, row.line, row.action), (row, hole))
        effort = collections.Counter[str]()
        mending: dict[Suspect, tuple[str, str]] = {}
        n_tokens: dict[Suspect, int] = {}
        for row, hole in distinct.values():
            n_rows = len(self._origin.rows(hole.node).rows)
            is_tried = effort.total() < _MOST_TRIED and effort[row.file] < _MOST_IN_A_TABLE
            is_tried = is_tried and (
                n_rows < _MANY_ROWS or (row.is_likely and not effort[row.file])
            )
            effort[row.file] += is_tried
            if (
                is_tried
                and row.change
                and (outcome := self._trial.giving(row.change, self._expected))
            ):
                mending[row] = self._pair(hole)
                n_tokens[row] = sum(len(parse_tokens(written)) for _, written in outcome.calls)
            else:
                yield dataclasses.replace(row, score=row.score - 0.6, change=None, is_likely=False)
        # A row that holds a smaller one, and some of its context, memorises the case. One that
        # makes a token of its own ignores the neighbours that the case gives it.
        pairs = set(mending.values())
        lean = [
            r
            for r, p in mending.items()
            if not any(a in p[0] and b in p[1] for a, b in pairs - {p})
        ]
        for row in mending:
            is_alone = n_tokens[row] > min(n_tokens[each] for each in lean)
            yield dataclasses.replace(
                row,
                score=row.score - 0.25 * ((row not in lean) + is_alone),
                is_likely=row.is_likely and row in lean,
            )

    def _row(self, hole: Hole, alike: Likeness) -> Suspect:
        origin, pair, table = self._origin, self._pair(hole), self._origin.rows(hole.node)
        file, line = (table.file, None) if table.file else origin.files.line_of(hole.node)
        shown = " and ".join(map(quoted, dict.fromkeys(pair[:: -1 if table.is_swapped else 1])))
        why, action = f"It has no row with {shown}.", f"add a row with {shown}"
        change = adding(origin, hole.node, pair, alike.nearest)
        wrong = next(filter(None, map(origin.row_of, self._read_alike(hole, [hole.node]))), None)
        if wrong is not None and wrong.line is not None:
            file, line = wrong.line
            why, action = f"This row would have to be {shown}.", f"change the row to {shown}"
            parts = (
                removing(origin, wrong.spot or wrong.line),
                adding(origin, hole.node, pair, wrong),
            )
            change = parts[0] and parts[1] and parts[0] + parts[1]
        score = self._merit(hole) + alike.score + 0.15 * (wrong is not None)
        is_likely = alike.score > _LIKELY and len(pair[0].split()) <= _MOST_WORDS
        return Suspect("new row", self._stage, file, line, why, score, change, action, is_likely)

    def _read_alike(self, hole: Hole, nodes: list[Node]) -> list[Use]:
        """Return the uses by which some leaves read the same text in the reading that won."""
        return [
            use
            for use in self._trial.uses(self._stage)
            if use.kind in ("row", "literal")
            and use.node in nodes
            and (use.olabels == hole.olabels if use.is_inverted else use.ilabels == hole.ilabels)
        ]

    def _gap(self, hole: Hole, spot: Spot) -> Suspect:
        """A gap is likely if its pair is like a neighbour's, or a usual neighbour has it."""
        pair = self._pair(hole)
        parts = [p for p, _ in hole.node.parts()] if hole.node.operation == "union" else [hole.node]
        literals = (
            best_labels(p.machine)
            for p in parts
            if p.operation == "literal" and p.machine is not None
        )
        written = {
            tuple(folded(self._origin.text(s)) for s in each[:2]) for each in literals if each
        }
        why = f"No alternative here reads {quoted(pair[0])} as {quoted(pair[1])}."
        beside = (each for part in parts for each in self._neighbours.get(part, {}).items())
        filler = next((where for other, where in beside if self._has(other, hole)), None)
        if filler is not None:
            why += f" `{self._origin.files.written(filler)[:40]}` does, and is beside it elsewhere."
        is_misspelt = any(
            fuzz.ratio(use.ilabels + use.olabels, hole.ilabels + hole.olabels) > 100 * _LIKELY
            for use in self._read_alike(hole, parts)
            if use.ilabels != use.olabels
        )
        is_variant = tuple(map(folded, pair)) in written
        is_likely = bool(pair[0].strip() and (filler or is_misspelt or is_variant))
        score = self._merit(hole) + (1 if is_likely else 0.2 if len(parts) > 1 else 0.1)
        is_likely = is_likely and not self._is_dear(hole)
        # A literal that has a name is widened where it is defined.
        line = (
            self._origin.files.line_of(hole.node)
            if hole.node.operation == "literal"
            else spot.start
        )
        return Suspect("gap", self._stage, *line, why, score, is_likely=is_likely)

    @functools.cached_property
    def _neighbours(self) -> dict[Node, dict[Node, Spot]]:
        """For each alternative of a short union, the others."""
        neighbours: dict[Node, dict[Node, Spot]] = collections.defaultdict(dict)
        for node in self._origin.nodes:
            if node.operation == "union" and len(parts := node.parts()) < 10:
                for part, _ in parts:
                    neighbours[part] |= {other: spot for other, spot in parts if spot}
        return neighbours

    def _has(self, node: Node, hole: Hole) -> bool:
        pair = (hole.ilabels, hole.olabels)
        if pair not in self._charts:
            self._charts[pair] = Chart(string_tape(pair[0]), string_tape(pair[1]), self._searches)
        return (len(pair[0]), len(pair[1])) in self._charts[pair].reach(node, (0, 0))
