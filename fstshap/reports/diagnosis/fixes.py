"""What `fix` says of its patch."""

from collections.abc import Iterator, Sequence

from fstshap.reports.blocks import Block, Paragraph, Table, count_of
from fstshap.reports.escape import excerpt, quote
from fstshap.reports.terminal.blocks import draw
from fstshap.reports.terminal.layout import join_lines
from fstshap.results.patch import Attempt, Patch

_MOST_NAMED = 5


def format_patch(patch: Patch) -> str:
    """Return the report as lines of text."""
    return join_lines(list(draw(patch_blocks(patch), color=False))).strip("\n")


def patch_blocks(patch: Patch) -> Iterator[Block]:
    """Give each change, what else they alter, what was tried in vain, and last the outcome."""
    for attempt, mended in patch.changes:
        yield Paragraph(_named(attempt), "heading")
        yield Paragraph(f"It mends {_inputs(mended)}. {excerpt(attempt.problem, 400)}".strip())
    if patch.altered:
        shown = patch.altered[:_MOST_NAMED]
        rows = [
            ["(rejected)" if text is None else excerpt(text) for text in each] for each in shown
        ]
        probes = count_of(patch.n_probes, "like input")
        caption = f"The patch also alters {len(patch.altered)} of {probes}"
        yield Paragraph("", "gap")
        yield Table(
            caption + ", such as" * (len(shown) < len(patch.altered)),
            ("input", "before", "after"),
            rows,
        )
    elif patch.n_probes:
        yield Paragraph(f"It alters none of {count_of(patch.n_probes, 'like input')}.")
    for text, attempts in patch.unmended:
        yield Paragraph(f"Not mended: {quote(text)}", "heading")
        for attempt in attempts:
            broke = f"It broke {_inputs(attempt.broke)}." if attempt.broke else ""
            yield Paragraph(f"Tried {_named(attempt)}. {broke or excerpt(attempt.problem, 400)}")
        if not attempts and not patch.notes:
            yield Paragraph(
                "No row added or removed, no alternative removed and no weight makes it pass. It "
                "may need a new alternative; `fstshap diagnose` names the likeliest lines."
            )
    yield from (Paragraph(excerpt(note, 600), "note") for note in patch.notes)
    yield Paragraph(_outcome(patch), "heading")


def _named(attempt: Attempt) -> str:
    return excerpt(f"{attempt.place}: {attempt.action}", 400)


def _inputs(texts: Sequence[str]) -> str:
    rest = f" and {len(texts) - _MOST_NAMED:,} more" * (len(texts) > _MOST_NAMED)
    return ", ".join(quote(text, 60) for text in texts[:_MOST_NAMED]) + rest


def _outcome(patch: Patch) -> str:
    everything = "the case passes" if patch.n_cases == 1 else f"all {patch.n_cases:,} cases pass"
    failing = f"{len(patch.unmended):,} of {count_of(patch.n_cases, 'case')}"
    if not patch.diff:
        is_fine = f"{everything.capitalize()}, so there is nothing to change."
        return is_fine if patch.passed else f"No safe change was found for the failures: {failing}."
    outcome = (
        everything if patch.passed else f"no case is broken, and what still fails is {failing}"
    )
    return f"On a fresh build with the patch, {outcome}."
