"""The sentences about one finding: what went wrong, why, and what to change."""

from collections.abc import Iterator

from fstshap.reports.blocks import Block, Command, Number, Paragraph, Table, Texts, Values
from fstshap.reports.diagnosis.data import DiagnosisData, Finding, Verdict
from fstshap.reports.diagnosis.marks import mark, mark_words
from fstshap.reports.escape import excerpt, for_terminal, quote, readable

_MOST_RULES = 5
# A part of a margin that is smaller than this is rounding error.
_NEGLIGIBLE = 0.005
# The classes whose names take "a" or "an".
_COUNT_NOUNS = frozenset(
    ("cardinal", "date", "decimal", "fraction", "measure", "ordinal", "range", "time")
)
_MASS_NOUNS = frozenset(("money", "punctuation"))
# Taggers give plain words one of these classes.
_PLAIN_CLASSES = frozenset(("name", "char", "word"))
_PIPELINE_VERDICTS = {"as_expected": "as expected", "unknown_word": "unknown word"}
_LATTICE_VERDICTS = _PIPELINE_VERDICTS | {"unreachable": "lost in search"}


def is_of_lattice(diagnosis: DiagnosisData) -> bool:
    """Tell a recogniser's diagnosis from a pipeline's."""
    return diagnosis.input is None


def verdict_name(verdict: Verdict, *, of_lattice: bool) -> str:
    """Return a verdict as a reader sees it."""
    return (_LATTICE_VERDICTS if of_lattice else _PIPELINE_VERDICTS).get(verdict, verdict)


def verdict_with_margin(verdict: Verdict, margin: float | None, *, of_lattice: bool) -> str:
    """Return a verdict such as "outweighed by 0.01"."""
    name = verdict_name(verdict, of_lattice=of_lattice)
    if verdict == "rounding":
        return "lost to rounding"
    return f"{name} by {cost_text(margin)}" if verdict == "outweighed" and margin else name


def cost_text(cost: float) -> str:
    """Spell a margin to three digits, which hides the float32 noise in a machine's weights."""
    return f"{cost:,.0f}" if abs(cost) >= 1000 else f"{cost:.3g}"


def stage_name(diagnosis: DiagnosisData, stage: int | None, *, is_tagger: bool = False) -> str:
    """Name a stage in a sentence, as in "the tagger (stage 1)"."""
    if len(diagnosis.stages) <= 1:
        return "the tagger" if is_tagger else "the model"
    if stage is None:
        return "the pipeline"
    return f"the tagger (stage {stage + 1})" if is_tagger else f"stage {stage + 1}"


def stage_file(diagnosis: DiagnosisData, stage: int | None) -> str:
    """Name what has to be edited to change a stage."""
    if stage is None or stage >= len(diagnosis.stages):
        return stage_name(diagnosis, stage)
    return excerpt(diagnosis.stages[stage])


def capitalised(text: str) -> str:
    """Return a phrase as the start of a sentence."""
    return text[:1].upper() + text[1:]


def edit_sentence(finding: Finding) -> str:
    """Say what should have been written instead."""
    if not finding.output:
        return f"{quote(finding.expected)} is missing"
    if not finding.expected:
        return f"{quote(finding.output)} should not be there"
    return f"{quote(finding.output)} should be {quote(finding.expected)}"


def class_phrase(token_class: str) -> str:
    """Return what follows "read as": "a date", "plain text" or 'class "whitelist"'."""
    if " + " in token_class:
        return " and then ".join(map(class_phrase, token_class.split(" + ")))
    if token_class in _PLAIN_CLASSES:
        return "plain text"
    if token_class in _COUNT_NOUNS:
        return f"{'an' if token_class[0] in 'aeiou' else 'a'} {token_class}"
    return token_class if token_class in _MASS_NOUNS else f"class {quote(token_class)}"


def describe_pipeline_finding(diagnosis: DiagnosisData, finding: Finding) -> Iterator[Block]:
    """Say how a stage read a span, how the expected reading fared, and what to change."""
    yield Paragraph(f"{_what_happened(diagnosis, finding)} {_fate_of_rival(finding)}")
    yield from _readings(finding)
    if finding.explanation is not None:
        yield Values(_values_caption(finding), finding.explanation)
    if finding.rules:
        yield _rules_table(finding)
    if advice := _pipeline_advice(diagnosis, finding):
        yield Paragraph(advice, "advice")
    yield from (Paragraph(readable(note), "note") for note in finding.notes)
    if finding.command is not None:
        yield Command("To look further", for_terminal(finding.command))


def describe_lattice_finding(finding: Finding) -> Iterator[Block]:
    """Say why a recogniser made an error, and what to change."""
    cause, advice = _lattice_cause(finding)
    yield Paragraph(cause)
    yield from (Paragraph(readable(note), "note") for note in finding.notes)
    if advice:
        yield Paragraph(advice, "advice")
    if finding.command is not None:
        yield Command("To look further", for_terminal(finding.command))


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
        yield Texts([("won", mark_words(won, lost)), ("lost", mark_words(lost, won))])
    else:
        yield Texts([("won", mark(won, [])), ("lost", mark(lost, []))])


def _one_line(text: str) -> str:
    """Taggers write no-break spaces inside a value, which would only be noise here."""
    return " ".join(text.split())


def _what_happened(diagnosis: DiagnosisData, finding: Finding) -> str:
    span = quote(finding.input) if finding.input else None
    if finding.winner is not None:
        tagger = stage_name(diagnosis, finding.stage or 0, is_tagger=True)
        reading = class_phrase(finding.winner)
        # A list of exceptions, such as NeMo's, writes plain text that differs from the input.
        if finding.winner in _PLAIN_CLASSES and finding.output not in (finding.input or ""):
            reading = quote(finding.output)
        return f"{capitalised(tagger)} read {span or 'this'} as {reading}."
    stage = capitalised(stage_name(diagnosis, finding.stage))
    written = finding.output
    if finding.stage is not None and finding.winner_text is not None:
        written = _one_line(finding.winner_text)
    source = f"for {span}" if span else "here"
    return f"{stage} wrote {quote(written) if written else 'nothing'} {source}."


def _fate_of_rival(finding: Finding) -> str:
    expected = finding.span_expected or finding.expected
    wanted = f"{quote(expected)} there" if expected else "what was expected"
    if finding.verdict == "unreachable":
        return f"No reading gives {wanted}, at any cost."
    if finding.margin is None:
        return f"The search ended before it found a reading that gives {wanted}, or ruled one out."
    rival = "Another reading gives what was expected"
    if finding.rival is not None and finding.rival != finding.winner:
        rival = f"Read as {class_phrase(finding.rival)}, it gives what was expected"
    if finding.verdict == "tie":
        return f"{rival}. The two cost the same, so the order of the arcs decided."
    if finding.verdict == "rounding":
        return (
            f"{rival}, and costs {cost_text(-finding.margin)} less. It lost only because OpenFst "
            "adds costs in float32, which cannot hold so small a difference in so large a total."
        )
    return f"{rival}, but that reading lost by {cost_text(finding.margin)}."


def _values_caption(finding: Finding) -> str:
    explanation = finding.explanation
    tokens = () if explanation is None else explanation.tokens
    unit = "characters" if all(len(str(token)) == 1 for token in tokens) else "words"
    if finding.winner is not None and not finding.stage:
        return f"Which {unit} made it {class_phrase(finding.winner)}"
    return f"Which {unit} made it write that"


def _rules_table(finding: Finding) -> Table:
    caption = f"The archive's other rules that read {quote(finding.input or '')}"
    if len(finding.rules) > _MOST_RULES:
        caption += f" (the {_MOST_RULES} cheapest of {len(finding.rules):,})"
    rows = [
        (excerpt(rule.rule), Number(rule.cost, f"{rule.cost:.7g}"), excerpt(_one_line(rule.output)))
        for rule in finding.rules[:_MOST_RULES]
    ]
    return Table(caption, ("rule", "cost", "writes"), rows)


def _pipeline_advice(diagnosis: DiagnosisData, finding: Finding) -> str | None:
    if finding.verdict == "unreachable":
        span = f" for {quote(finding.input)}" if finding.input else ""
        return f"add a rule{span} that {_missing_result(finding)}. No change of weights will help."
    if finding.margin is None:
        return None
    place = f"in {stage_file(diagnosis, finding.stage)}"
    winner = "the reading that won"
    rival = "the expected reading"
    if finding.winner and finding.rival and finding.winner != finding.rival:
        winner = _class_noun(finding.winner)
        rival = _class_noun(finding.rival)
    if finding.verdict == "tie":
        return f"{place}, make {rival} cheaper than {winner}, by any weight that float32 can hold."
    if finding.verdict == "rounding":
        return (
            f"{place}, part the two readings by a larger weight, or lower the costs that every "
            "path pays. Or split the input into shorter sentences."
        )
    return (
        f"{place}, make {rival} cheaper, or {winner} costlier, by more than "
        f"{cost_text(finding.margin)}. Or narrow the rule that won, so that it does not match here."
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


def _lattice_cause(finding: Finding) -> tuple[str, str | None]:
    """Return the cause, and the advice."""
    if finding.verdict == "unknown_word":
        words = ", ".join(map(quote, finding.unknown_words)) or quote(finding.expected)
        return (
            f"The recogniser's vocabulary lacks {words}.",
            "extend the lexicon and the language model, and rebuild the graph.",
        )
    if finding.verdict == "unreachable":
        return (
            "No path of the lattice has the expected words here, so rescoring cannot help.",
            "decode with wider beams. If they stay lost, check their pronunciations and n-grams.",
        )
    if finding.margin is None:
        return "The search ended without an answer.", None
    if finding.verdict == "tie":
        return (
            "The lattice has the expected words, at the same cost.",
            "give the language model the context that tells the two apart.",
        )
    parts = finding.parts or {}
    split = ", ".join(f"{excerpt(name)} {_part_text(cost)}" for name, cost in parts.items())
    cause = f"The lattice has the expected words, but they cost {cost_text(finding.margin)} more"
    return (f"{cause}: {split}." if parts else f"{cause}."), _advice_on_parts(finding)


def _part_text(cost: float) -> str:
    return f"{cost:+.2f}" if abs(cost) >= _NEGLIGIBLE else "0"


def _advice_on_parts(finding: Finding) -> str | None:
    parts = finding.parts or {}
    blamed = max(parts, key=parts.__getitem__, default="")
    if blamed.startswith("language model"):
        advice = "rescore with a language model that suits this speech"
        acoustic = parts.get("acoustic")
        if acoustic is not None and abs(acoustic) < _NEGLIGIBLE:
            return f"{advice}. The two sound the same to the recogniser."
        if acoustic is not None and acoustic < 0:
            return f"{advice}, or lower its weight, since the acoustics were right."
        return f"{advice}."
    if blamed.startswith("acoustic"):
        advice = "check the pronunciation, the audio and the reference"
        if parts.get("language model", 0) <= -_NEGLIGIBLE:
            return f"{advice}, or raise the weight of the language model, which was right."
        return f"{advice}."
    return f"change the {excerpt(blamed)}, which is the largest part." if len(parts) > 1 else None
