"""The sentences on a pipeline's wrong output: what a stage did, why, and what to change."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from fstshap.reports.blocks import (
    Block,
    Cell,
    Command,
    MarkedText,
    Number,
    Paragraph,
    Piece,
    Table,
    Texts,
    Values,
    count_of,
)
from fstshap.reports.diagnosis.marks import mark, mark_words
from fstshap.reports.diagnosis.phrases import (
    capitalised,
    finding_heading,
    margin_text,
    stage_file,
    stage_name,
)
from fstshap.reports.escape import excerpt, for_terminal, quote, readable
from fstshap.reports.view import View
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.explanation import Explanation
from fstshap.results.findings import Finding

if TYPE_CHECKING:
    from fstshap.diagnosis.pipeline.weights import WeightTrial

_MOST_NAMED = 3
_MOST_RULES = 5
_SAME_VALUE = 1e-9
# The classes whose names take "a" or "an".
_COUNT_NOUNS = frozenset(
    ("cardinal", "date", "decimal", "fraction", "measure", "ordinal", "range", "time")
)
_MASS_NOUNS = frozenset(("money", "punctuation"))
# Taggers give plain words one of these classes.
_PLAIN_CLASSES = frozenset(("name", "char", "word"))


def describe_pipeline_findings(diagnosis: Diagnosis) -> Iterator[Block]:
    """Describe each misread span."""
    for_all = _advice_for_all(diagnosis)
    for number, finding in enumerate(diagnosis.findings, 1):
        if len(diagnosis.findings) > 1:
            yield finding_heading(number, [finding], of_lattice=False)
        advice = None if for_all else _pipeline_advice(diagnosis, finding)
        yield from _describe_finding(diagnosis, finding, advice)
    if for_all:
        yield from (Paragraph("All of them together", "heading"), Paragraph(for_all, "advice"))


def describe_trials(trials: "Sequence[WeightTrial]", passing: int, tried: int) -> Iterator[Block]:
    """Say what each change mends and breaks, and whether one is safe.

    Args:
        trials: The changes that were tried.
        passing: How many cases pass.
        tried: On how many of those the changes were tried.
    """
    ranked = sorted(trials, key=lambda t: (not t.mended, len(t.broken), -len(t.mended)))
    rows: list[Sequence[Cell]] = [
        (
            excerpt(trial.change.token_class),
            Number(trial.change.amount, f"{trial.change.amount:+g}"),
            *(Number(len(cases), f"{len(cases):,}") for cases in (trial.mended, trial.broken)),
            ", ".join(quote(text, 24) for text, _ in trial.broken[:_MOST_NAMED])
            + ", …" * (len(trial.broken) > _MOST_NAMED),
        )
        for trial in ranked
    ]
    cases = count_of(passing, "passing case")
    caption = f"Changes of a class's weight, tried on {f'{tried:,} of ' * (tried < passing)}{cases}"
    yield Table(caption, ("class", "add", "mends", "breaks", "such as"), rows)
    best = ranked[0]
    if not best.mended or best.broken:
        yield Paragraph("None of these mends a case and breaks no other. Narrow a rule instead.")
    else:
        yield Paragraph(
            f"Adding {best.change.amount:g} to the weight of {excerpt(best.change.token_class)} "
            f"mends {count_of(len(best.mended), 'case')}, and breaks none of those."
        )


def _describe_finding(
    diagnosis: Diagnosis, finding: Finding, advice: str | None
) -> Iterator[Block]:
    """Say how a stage read a span, how the expected reading fared, and what to change."""
    yield Paragraph(f"{_what_happened(diagnosis, finding)} {_fate_of_rival(finding)}")
    yield from _readings(finding)
    if finding.explanation is not None:
        yield _values(finding, finding.explanation)
    if finding.rules:
        yield _rules_table(finding)
    if advice:
        yield Paragraph(advice, "advice")
    yield from (Paragraph(readable(note), "note") for note in finding.notes)
    if finding.command is not None:
        yield Command("To look further", for_terminal(finding.command))


def _what_happened(diagnosis: Diagnosis, finding: Finding) -> str:
    span = quote(finding.input) if finding.input else None
    if finding.winner is not None:
        tagger = stage_name(diagnosis, finding.stage or 0, is_tagger=True)
        reading = _class_phrase(finding.winner)
        if _is_exception(finding):
            reading = quote(finding.output)
        return f"{capitalised(tagger)} read {span or 'this'} as {reading}."
    stage = capitalised(stage_name(diagnosis, finding.stage))
    written = finding.output
    if finding.stage is not None and finding.winner_text is not None:
        written = _one_line(finding.winner_text)
    source = f"for {'what came of ' if finding.stage else ''}{span}" if span else "here"
    return f"{stage} wrote {quote(written) if written else 'nothing'} {source}."


def _is_exception(finding: Finding) -> bool:
    """A list of exceptions, such as NeMo's, writes plain text that differs from the input."""
    return finding.winner in _PLAIN_CLASSES and finding.output not in (finding.input or "")


def _class_phrase(token_class: str) -> str:
    """Return what follows "read as": "a date", "plain text" or 'class "whitelist"'."""
    if " + " in token_class:
        return " and then ".join(map(_class_phrase, token_class.split(" + ")))
    if token_class in _PLAIN_CLASSES:
        return "plain text"
    if token_class in _COUNT_NOUNS:
        return f"{'an' if token_class[0] in 'aeiou' else 'a'} {token_class}"
    return token_class if token_class in _MASS_NOUNS else f"class {quote(token_class)}"


def _fate_of_rival(finding: Finding) -> str:
    expected = finding.span_expected or finding.expected
    wanted = f"{quote(expected)} there" if expected else "what was expected"
    if finding.verdict == "unreachable":
        # A tagger's tokens stand alone. Elsewhere, a reading might mend this by breaking the rest.
        proviso = " and keeps the rest" if finding.winner is None else ""
        return f"No reading gives {wanted}{proviso}, at any cost."
    if finding.margin is None:
        return f"No reading that gives {wanted} was found, but none is ruled out."
    rival = "Another reading gives what was expected"
    if finding.rival is not None and finding.rival != finding.winner:
        rival = f"Read as {_class_phrase(finding.rival)}, it gives what was expected"
    if finding.verdict == "tie":
        return f"{rival}. The two cost the same, so the order of the arcs decided."
    if finding.verdict == "rounding":
        return (
            f"{rival}, and costs {margin_text(-finding.margin)} less. It lost only because OpenFst "
            "adds costs in float32, which cannot hold so small a difference in so large a total."
        )
    return f"{rival}, but that reading lost by {margin_text(finding.margin)}."


def _readings(finding: Finding) -> Iterator[Texts]:
    """Show what the stage wrote, and what it would have written in the expected reading."""
    if finding.winner_text is None:
        return
    won = _one_line(finding.winner_text)
    if finding.rival_text is None:
        if finding.winner is not None and finding.winner not in _PLAIN_CLASSES:
            yield Texts([("wrote", mark(won, []))])
        return
    lost = _one_line(finding.rival_text)
    if finding.winner == finding.rival:
        yield Texts([("won", _marked(won, lost)), ("lost", _marked(lost, won))])
    else:
        yield Texts([("won", mark(won, [])), ("lost", mark(lost, []))])


def _marked(text: str, other: str) -> MarkedText:
    """Mark what differs, but no gap: the other line shows what stands there."""
    pieces = mark_words(text, other)
    if not text or all(piece.text for piece in pieces):
        return pieces
    kept: MarkedText = []
    for piece in filter(lambda piece: piece.text, pieces):
        # A gap between words has a space on each side.
        is_doubled = not kept or kept[-1].text.endswith(" ")
        kept.append(Piece(piece.text.removeprefix(" " * is_doubled), is_marked=piece.is_marked))
    kept[-1] = Piece(kept[-1].text.rstrip(" "), is_marked=kept[-1].is_marked)
    return [piece for piece in kept if piece.text]


def _one_line(text: str) -> str:
    """Taggers write no-break spaces inside a value, which would only be noise here."""
    return " ".join(text.split()) if "{" in text else text


def _values(finding: Finding, explanation: Explanation) -> Block:
    """Show the values as bars, or in a line if the bars would all be alike."""
    unit = "characters" if all(len(str(token)) == 1 for token in explanation.tokens) else "words"
    made = "made it write that"
    if finding.winner is not None and not finding.stage and not _is_exception(finding):
        made = f"made it {_class_phrase(finding.winner)}"
    view = View(explanation)
    values = [x for x, plays in zip(view.values.tolist(), view.is_player, strict=True) if plays]
    if not view.peak or not explanation.exact or max(values) - min(values) > _SAME_VALUE:
        return Values(f"Which {unit} {made}", explanation)
    if len(values) == 1:
        return Paragraph(f"That one {unit[:-1]} {made} (exact SHAP value {values[0]:+.2g}).")
    return Paragraph(
        f"All {len(values)} {unit} {made} equally (exact SHAP values, {values[0]:+.2g} each)."
    )


def _rules_table(finding: Finding) -> Table:
    caption = f"The archive's other rules that read {quote(finding.input or '')}"
    if len(finding.rules) > _MOST_RULES:
        caption += f" (the {_MOST_RULES} cheapest of {len(finding.rules):,})"
    rows = [
        (excerpt(rule.rule), Number(rule.cost, f"{rule.cost:.7g}"), excerpt(_one_line(rule.output)))
        for rule in finding.rules[:_MOST_RULES]
    ]
    return Table(caption, ("rule", "cost", "writes"), rows)


def _advice_for_all(diagnosis: Diagnosis) -> str | None:
    """Errors that can each be mended alone may cost more together, or have no reading at all."""
    findings = diagnosis.findings
    if len(findings) < 2 or any(finding.margin is None for finding in findings):
        return None
    if diagnosis.verdict == "unreachable":
        return (
            "add a rule that gives them together. Each has a reading, but no reading has them all, "
            "so no change of weights will help."
        )
    apart = sum(each.margin or 0.0 for each in findings if each.stage == diagnosis.stage)
    if diagnosis.margin is None or diagnosis.margin <= max(0.0, apart) + _SAME_VALUE * len(
        findings
    ):
        return None
    cheaper = (
        f"in {stage_file(diagnosis, diagnosis.stage)}, make the reading that mends them all "
        f"cheaper, by more than {margin_text(diagnosis.margin)}. They cost more together."
    )
    later = {stage for each in findings for stage in (each.stage or 0, *each.later_stages)}
    return " ".join([cheaper, *_later_changes(diagnosis, sorted(later - {diagnosis.stage or 0}))])


def _pipeline_advice(diagnosis: Diagnosis, finding: Finding) -> str | None:
    if finding.remedy is not None:
        return readable(finding.remedy)
    if diagnosis.places and not (finding.later_stages or finding.between):
        return None  # they say it better
    if finding.verdict == "unreachable":
        span = f" for {quote(finding.input)}" if finding.input else ""
        return f"add a rule{span} that {_missing_result(finding)}. No change of weights will help."
    if finding.margin is None:
        return None
    sentences = [f"in {stage_file(diagnosis, finding.stage)}, {_change_of_weights(finding)}"]
    sentences += [
        "It is not enough to weaken the winner: "
        f"{quote(third.output) if third.output else 'a reading that leaves it out'} would then win."
        for third in finding.between or ()
    ]
    return " ".join([*sentences, *_later_changes(diagnosis, finding.later_stages)])


def _later_changes(diagnosis: Diagnosis, stages: Sequence[int]) -> list[str]:
    return [
        f"Stage {stage + 1} ({stage_file(diagnosis, stage)}) must change too: given that reading, "
        "it would still choose another output."
        for stage in stages
    ]


def _change_of_weights(finding: Finding) -> str:
    """Only where no third reading comes between does it help to weaken the winner, or a class."""
    winner = "the reading that won"
    rival = "the expected reading"
    is_next = finding.between == ()
    if is_next and finding.winner and finding.rival and finding.winner != finding.rival:
        winner = _class_noun(finding.winner)
        rival = _class_noun(finding.rival)
    if finding.verdict == "tie":
        return f"make {rival} cheaper than {winner}, by any weight that float32 can hold."
    if finding.verdict == "rounding":
        return (
            "part the two readings by a larger weight, or lower the costs that every path pays. "
            "Or split the input into shorter sentences."
        )
    margin = margin_text(finding.margin or 0.0)
    if not is_next:
        return f"make {rival} cheaper, by more than {margin}."
    return (
        f"make {rival} cheaper, or {winner} costlier, by more than {margin}. Or narrow the rule "
        "that won, so that it does not match here."
    )


def _missing_result(finding: Finding) -> str:
    if finding.span_expected:
        return f"gives {quote(finding.span_expected)}"
    if not finding.expected:
        return f"leaves out {quote(finding.output)}"
    if not finding.output:
        return f"also gives {quote(finding.expected)}"
    if finding.output == finding.input:
        return f"gives {quote(finding.expected)}"
    return f"gives {quote(finding.expected)} in place of {quote(finding.output)}"


def _class_noun(token_class: str) -> str:
    return "plain text" if token_class in _PLAIN_CLASSES else f"the {excerpt(token_class)} reading"
