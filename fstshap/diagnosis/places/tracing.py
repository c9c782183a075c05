"""What a diagnosis gains from a grammar's source."""

import contextvars
import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pynini

from fstshap.diagnosis.places.choices import Rivalry
from fstshap.diagnosis.places.missing import missing, partial_goals
from fstshap.diagnosis.places.suspect import Suspect
from fstshap.diagnosis.places.trials import Trial, origin_of
from fstshap.errors import LimitError
from fstshap.results.findings import Finding
from fstshap.results.steps import Place, Step
from fstshap.sources import Origin
from fstshap.sources.derivation import Use
from fstshap.sources.record import Line

if TYPE_CHECKING:
    from fstshap.diagnosis.pipeline.run import Run

MOST_PLACES = 5
_MOST_PARTS = 3
# What can stop a search of the record, which is then said in a note.
UNTRACEABLE = (LimitError, RecursionError, pynini.FstOpError, pynini.FstStringCompilationError)
# `fix` diagnoses cases only to hear their verdicts.
IS_TRACING = contextvars.ContextVar("is_tracing", default=True)


def trace(
    run: "Run", rival: "Run | None", expected: str | None, findings: Sequence[Finding]
) -> dict[str, Any]:
    """Return the fields of a diagnosis that come from the source, with any `notes` to add."""
    origins = [origin_of(stage) for stage in run.stages]
    if not any(origins) or not IS_TRACING.get():
        return {}
    trial = Trial(run)
    fields: dict[str, Any] = {}
    try:
        fields["derivations"] = tuple(
            origin and tuple(_steps(origin, trial.uses(stage)))
            for stage, origin in enumerate(origins[: len(run.rewrites)])
        )
        if rivalry := Rivalry.of(trial, rival):
            fields["rival_derivation"] = tuple(_steps(rivalry.origin, rivalry.right))
        if expected is not None and (run.is_rejected or findings):
            is_whole = rival is not None and rival.last_text.split() == expected.split()
            holes = _holes(trial, expected, rivalry.stage if rivalry and is_whole else None)
            suspects = _likeliest(holes, rivalry, _values(run.input, findings))
            fields["places"] = tuple(
                _place(origin, s) for s in suspects if (origin := origins[s.stage])
            )
    except UNTRACEABLE as error:
        return fields | {
            "notes": (f"This input was not traced to the end in the source: {error}.",)
        }
    return fields | {"notes": tuple(trial.gaps.values())}


def _holes(trial: Trial, expected: str, at_fault: int | None) -> list[Suspect]:
    """If no likely row mends the whole output, look for those that mend each of its errors."""
    holes = _saying(missing(trial, expected, at_fault), "the right reading wins")
    if at_fault is None and not any(hole.change and hole.is_likely for hole in holes):
        for goal in partial_goals(trial.run, expected)[:_MOST_PARTS]:
            holes += _saying(missing(trial, goal), "one of the errors is gone")
    return sorted(holes, key=lambda hole: -hole.score)


def _saying(holes: list[Suspect], effect: str) -> list[Suspect]:
    """Say what each row did when it was tried."""
    return [
        dataclasses.replace(h, why=f"{h.why} With it, {effect}.") if h.change else h for h in holes
    ]


def _likeliest(holes: list[Suspect], rivalry: Rivalry | None, values: list[float]) -> list[Suspect]:
    """Take from each kind in turn, since only the user knows which kind of fault it is."""
    rows = _distinct(hole for hole in holes if hole.kind != "gap")
    gaps = _distinct(hole for hole in holes if hole.kind == "gap")
    if rivalry is None:
        if holes and holes[0].change and holes[0].is_likely:  # then the others are mostly noise
            holes = [each for each in holes if each.change or each.is_likely]
        chosen = _distinct([*rows[:2], *gaps[:2], *holes])[:MOST_PLACES]
        return sorted(chosen, key=lambda hole: -hole.score)
    removals, weights = rivalry.removals(values), rivalry.weights()
    sure = _distinct(each for each in removals if each.change)
    own = [each for each in sure if each.kind not in ("shared", "class")]
    likely = [each for each in holes if each.is_likely]
    shared_rows = [each for each in sure if not each.file.endswith(".py")]
    ranked = [*own[:2], *likely[:1], *weights[:2], *shared_rows[:1], *own, *weights, *sure]
    ranked += [*likely, *removals, *(each for each in rows if each.change)]
    return _distinct(ranked)[:MOST_PLACES]


def _distinct(suspects: Iterable[Suspect]) -> list[Suspect]:
    by_place: dict[tuple[str, int | None], Suspect] = {}
    for suspect in suspects:
        by_place.setdefault((suspect.file, suspect.line), suspect)
    return list(by_place.values())


def _place(origin: Origin, suspect: Suspect) -> Place:
    text = origin.files.text(Line(suspect.file, suspect.line)) if suspect.line else ""
    return Place(origin.files.shown(suspect.file), suspect.line, suspect.why, text, suspect.stage)


def _values(text: str, findings: Sequence[Finding]) -> list[float]:
    """Spread the findings' SHAP values over the characters of the input."""
    values = [0.0] * len(text)
    for explanation in filter(None, (f.explanation for f in findings if not f.stage)):
        position = 0
        for token, value in zip(map(str, explanation.tokens), explanation.values, strict=True):
            if (start := text.find(token, position)) >= 0:
                position = start + len(token)
                for k in range(start, position):
                    values[k] += float(value) / len(token)
    return values


def _steps(origin: Origin, uses: list[Use]) -> Iterator[Step]:
    """A class such as byte.DIGIT reads one label at a time, and its run is one step."""

    def run_of(numbered: tuple[int, Use]) -> object:
        return numbered[1].node if numbered[1].kind == "machine" else numbered[0]

    for _, numbered in itertools.groupby(enumerate(uses), run_of):
        run = [use for _, use in numbered]
        first, line = run[0], origin.line_of(run[0])
        sides = (sum((use.ilabels for use in run), ()), sum((use.olabels for use in run), ()))
        read, written = map(origin.text, sides[:: -1 if first.is_inverted else 1])
        yield Step(
            origin.files.shown(line.file),
            line.line,
            read,
            written,
            sum(use.cost for use in run),
            "alternative" if first.kind == "optional" else first.kind,
            origin.files.text(line),
            (first.span[0], run[-1].span[1]) if first.is_direct else None,
        )
