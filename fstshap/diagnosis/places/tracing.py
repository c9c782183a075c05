"""What a diagnosis gains from a grammar's source."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from fstshap.errors import LimitError
from fstshap.results.findings import Finding
from fstshap.results.steps import Step
from fstshap.sources import Origin
from fstshap.sources.derivation import Use

if TYPE_CHECKING:
    from fstshap.diagnosis.pipeline.run import Run


def trace(
    run: "Run", rival: "Run | None", expected: str | None, findings: Sequence[Finding]
) -> dict[str, Any]:
    """Return the fields of a diagnosis that come from the source, with any `notes` to add."""
    del rival, expected, findings
    derivations: list[tuple[Step, ...] | None] = []
    notes = []
    for number, rewrite in enumerate(run.rewrites):
        origin = getattr(run.stages[number], "origin", None)
        derivations.append(None)
        if origin is not None and origin.root is not None:
            calls = [tuple(map(origin.spell, call)) for call in getattr(rewrite, "calls", ())]
            try:
                uses = [use for call in calls for use in origin.derive(*call)]
                derivations[-1] = tuple(_step(origin, u) for u in uses if u.kind != "exclusion")
            except LimitError as error:
                notes.append(f"Stage {number + 1} was not traced to its source: {error}.")
    return {"derivations": tuple(derivations), "notes": tuple(notes)}


def _step(origin: Origin, use: Use) -> Step:
    line = origin.line_of(use)
    read, written = (use.ilabels, use.olabels)[:: -1 if use.is_inverted else 1]
    kind: Any = "alternative" if use.kind == "optional" else use.kind
    texts = (origin.text(read), origin.text(written))
    return Step(
        origin.files.shown(line.file), line.line, *texts, use.cost, kind, origin.files.text(line)
    )
