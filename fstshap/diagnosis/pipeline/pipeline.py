"""`Pipeline`: transducers and functions that are run in turn, and the diagnosis of their output."""

import os
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import pynini

from fstshap.diagnosis.pipeline.changes import changes_of
from fstshap.diagnosis.pipeline.findings import Findings
from fstshap.diagnosis.pipeline.fst_stage import FstStage
from fstshap.diagnosis.pipeline.load_stages import load_stages
from fstshap.diagnosis.pipeline.post_processor import PostProcessor
from fstshap.diagnosis.pipeline.readings import best_readings
from fstshap.diagnosis.pipeline.rejection import Rejection, examine
from fstshap.diagnosis.pipeline.run import Run
from fstshap.diagnosis.pipeline.sparrowhawk import SparrowhawkVerbalizer, reads_bare_tokens
from fstshap.diagnosis.pipeline.stages import Rewrite, Stage
from fstshap.diagnosis.pipeline.texts import plain
from fstshap.diagnosis.pipeline.verbalizer import Verbalizer
from fstshap.errors import InputError, LimitError, OptionError, option
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import Model
from fstshap.models.fst.guesses import other_guess
from fstshap.results.diagnosis import Diagnosis
from fstshap.toolkits import markup

StageSource: TypeAlias = "str | os.PathLike[str] | pynini.Fst | Model | Callable[[str], str | None]"

DEFAULT_MAX_READINGS = 1000
MOST_CHARACTERS = 20_000
# These say what `explain` asks of a machine. A pipeline always takes the best path.
_QUESTIONS = ("score", "target", "target_contains", "reject_cost")


class Pipeline:
    """Stages that rewrite a text in turn, as a text normaliser's tagger and verbalizer do.

    Each transducer takes OpenFst's shortest path, and passes that string on. `pipeline(text)` is
    the final output.

    Args:
        stages: Each is a path, an FST, a model from `load_model`, or a function from text to text.
            "rules.far:DATE" names a rule of an archive, and "rules.far:A,B" or "a.fst,b.fst" are
            two stages. A function rejects a text by returning None.
        reorder: Whether the fields of a tagger's tokens are put in the order that the next stage
            accepts, as NeMo, wetext and Sparrowhawk do.
        max_readings: How many of a stage's cheapest outputs to try one by one, where they cannot
            be searched all at once, as before a function.
        **options: Those of `load_model`, such as `symbols` or `token_type`, for every stage that
            is not yet loaded. `key` is for the first.

    Attributes:
        names: What reports call each stage.
        notes: Choices made in reading the stages that the user should hear of.

    Examples:
        >>> import pynini
        >>> number = pynini.string_map([("2", "two", "1"), ("2", "second", "1.5")])
        >>> pipeline = fstshap.Pipeline([number, str.upper])
        >>> pipeline("2")
        'TWO'
        >>> found = pipeline.diagnose("2", expected="SECOND")
        >>> found.verdict, found.stage, found.margin
        ('outweighed', 0, 0.5)
    """

    def __init__(
        self,
        stages: "Iterable[StageSource] | StageSource",
        *,
        reorder: bool | None = True,
        max_readings: int = DEFAULT_MAX_READINGS,
        **options: Any,
    ) -> None:
        _check_options(options, max_readings)
        self._stages = load_stages(stages, ReadOptions(**options))
        self._reorder = reorder is not False
        self._max_readings = max_readings
        self._verbalizers: dict[tuple[int, bool], Verbalizer] = {}
        self._post_processors: dict[int, PostProcessor] = {}
        self.names = tuple(stage.name for stage in self._stages)
        self.notes = tuple(dict.fromkeys(note for stage in self._stages for note in stage.notes))

    def __repr__(self) -> str:
        return f"<Pipeline: {', '.join(self.names)}>"

    def __call__(self, text: str) -> str:
        """Return the final output. Raises `InputError` if a stage rejects what it is given."""
        run = self._run(text)
        if run.is_rejected:
            stage = len(run.rewrites)
            raise InputError(
                f"Stage {stage + 1} ({self.names[stage]}) rejects {run.last_text[:200]!r}. "
                + (run.reason or "To see where it stops, use diagnose.")
            )
        return run.last_text

    def diagnose(self, text: str, expected: str | None = None, *, values: bool = True) -> Diagnosis:
        """Say why the output is not the expected text, or with none expected, what made it.

        Args:
            text: The input.
            expected: The right output. It is compared with each run of white space as one space,
                and the ends trimmed. If the last stage writes letters from a symbol table, with
                spaces between them, those may be left out.
            values: Whether to add SHAP values to each finding or change. They take most of the
                time.
        """
        if expected is not None:
            _check_expected(expected)
        run = self._run(text)
        if expected is not None and not run.is_rejected:
            expected = _spaced_as_written(run, expected)
        readings = best_readings(run)
        found: dict[str, Any]
        if run.is_rejected:
            found = {"verdict": "rejected", "stage": len(run.rewrites), **_rejection(run)._asdict()}
        elif expected is None:
            changes, notes = changes_of(run, values=values)
            found = {"verdict": "accepted", "changes": changes, "notes": notes + readings.notes}
        elif plain(run.last_text) == plain(expected):
            found = {"verdict": "as_expected"}
        else:
            findings = Findings(run, expected, self._max_readings, values=values)
            verdict, stage, _, margin, note = findings.whole
            found = {"verdict": verdict, "stage": stage, "margin": margin}
            notes = tuple(filter(None, (note, _note_on_accents(run.last_text, expected))))
            found |= {"findings": findings.each(), "notes": notes}
        return Diagnosis(
            input=text,
            expected=expected,
            output=None if run.is_rejected else run.last_text,
            outputs=tuple(rewrite.output for rewrite in run.rewrites),
            stages=self.names,
            readings=readings.cheapest,
            ties=readings.ties,
            **found,
        )

    def _run(self, text: str) -> Run:
        _check_text(text, "The input")
        stages = list(self._stages)
        rewrites: list[Rewrite] = []
        for number in range(len(stages)):
            try:
                stages[number], rewrite = self._apply(number, text, rewrites)
            except InputError as error:
                return Run(text, stages, rewrites, reason=str(error))
            if rewrite is None:
                break
            rewrites.append(rewrite)
        return Run(text, stages, rewrites)

    def _apply(self, number: int, text: str, before: list[Rewrite]) -> tuple[Stage, Rewrite | None]:
        """Return a stage as it was run, and what it wrote."""
        stage = self._stages[number]
        given = before[-1].output if before else text
        if before and isinstance(stage, FstStage) and _is_by_nemo_verbalizer(before[-1]):
            if number not in self._post_processors:
                self._post_processors[number] = PostProcessor(stage)
            stage = self._post_processors[number]
        tokens = markup.parse_tokens(given) if before else ()
        if not (tokens and self._reorder and isinstance(stage, FstStage)):
            return stage, stage.apply(given)
        # A stage that takes untagged text too is no toolkit's verbalizer. Searching only the
        # taggings that are all tokens would miss some of its readings.
        is_untagged = text.strip() and not markup.parse_tokens(text)
        if is_untagged and stage.try_apply(text) and (as_written := stage.try_apply(given)):
            return stage, as_written
        is_wrapped = tokens[0].field.key == markup.WRAPPER
        if (number, is_wrapped) not in self._verbalizers:
            is_bare = is_wrapped and reads_bare_tokens(stage)
            kind = SparrowhawkVerbalizer if is_bare else Verbalizer
            self._verbalizers[number, is_wrapped] = kind(stage)
        verbalizer = self._verbalizers[number, is_wrapped]
        rewrite = verbalizer.apply(given)
        # A grammar outside these toolkits may need the tagger's own spacing.
        if rewrite is None and (as_written := stage.try_apply(given)) is not None:
            return stage, as_written
        return verbalizer, rewrite


def _is_by_nemo_verbalizer(rewrite: Rewrite) -> bool:
    if type(rewrite.stage) is not Verbalizer:
        return False
    return markup.parse_tokens(rewrite.input)[0].field.key == markup.WRAPPER


def _rejection(run: Run) -> Rejection:
    stage = run.stages[len(run.rewrites)]
    reasons = [] if run.reason is None else [run.reason]
    if isinstance(stage, Verbalizer):
        return stage.rejection(run.last_text)
    if not isinstance(stage, FstStage):
        return Rejection(notes=tuple(reasons))
    found = examine(stage.model.machine, run.last_text)
    if not reasons and (guess := other_guess(stage.model.machine, run.last_text)):
        reasons.append(guess)
    return found._replace(notes=(*reasons, *found.notes))


def _spaced_as_written(run: Run, expected: str) -> str:
    """A table of letters writes "c a t". It reads "cat" as that, and so may the expected text."""
    last = run.stages[-1]
    if not isinstance(last, FstStage):
        return expected
    tokenizer = last.model.machine.outputs.tokenizer.with_normalize("none")
    if tokenizer.unit != "words" or not tokenizer.unspaced:
        return expected
    if plain(expected) == plain(run.last_text):
        return expected
    letters = list(map(str, tokenizer(expected)))
    return " ".join(letters) if tokenizer.names.keys() >= set(letters) else expected


def _note_on_accents(output: str, expected: str) -> str | None:
    if unicodedata.normalize("NFC", plain(output)) != unicodedata.normalize("NFC", plain(expected)):
        return None
    return (
        "The output and the expected text look alike, and differ only in their Unicode normal "
        "form: one spells an accent as a combining mark. Store both in the same form."
    )


def _check_expected(expected: str) -> None:
    _check_text(expected, "The expected text")
    if "\0" in expected:
        raise InputError(
            "The expected text holds a NUL character, which is epsilon to OpenFst. Take it out."
        )


def _check_text(text: object, what: str) -> None:
    if not isinstance(text, str):
        raise InputError(f"{what} is a {type(text).__name__}; give one string.")
    if len(text) > MOST_CHARACTERS:
        raise LimitError(
            f"{what} has {len(text):,} characters, and the limit is {MOST_CHARACTERS:,}. Split it "
            "into sentences or paragraphs."
        )


def _check_options(options: dict[str, Any], max_readings: int) -> None:
    for name in options.keys() - ReadOptions.declared("model").keys():
        raise OptionError(f"A pipeline has no option {name!r}; see help(fstshap.Pipeline).")
    for name in _QUESTIONS:
        if options.get(name) is not None:
            raise OptionError(
                f"{option(name)} does not apply to a pipeline, which takes each stage's best "
                "path; leave it out."
            )
    if not isinstance(max_readings, int) or max_readings < 1:
        raise OptionError(f"{option('max_readings')} is {max_readings!r}; give 1 or more.")
