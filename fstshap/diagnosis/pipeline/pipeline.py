"""`Pipeline`: transducers and functions that are run in turn, and the diagnosis of their output."""

import functools
import os
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import pynini

from fstshap.diagnosis.pipeline.arrange import arranged
from fstshap.diagnosis.pipeline.changes import changes_of
from fstshap.diagnosis.pipeline.findings import Findings
from fstshap.diagnosis.pipeline.fst_stage import FstStage
from fstshap.diagnosis.pipeline.load_stages import load_stages
from fstshap.diagnosis.pipeline.pieces import spelling
from fstshap.diagnosis.pipeline.readings import best_readings, ties
from fstshap.diagnosis.pipeline.rejection import Rejection, examine
from fstshap.diagnosis.pipeline.rivals import RivalSearch
from fstshap.diagnosis.pipeline.run import Run
from fstshap.diagnosis.pipeline.stages import ScoringStage
from fstshap.diagnosis.pipeline.texts import plain
from fstshap.diagnosis.pipeline.verbalizer import Verbalizer
from fstshap.errors import InputError, LimitError, OptionError, option
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import Model
from fstshap.models.fst.guesses import other_guess
from fstshap.models.fst.machine import Machine
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Reading
from fstshap.toolkits.base import squeezed
from fstshap.toolkits.choose import toolkit_named
from fstshap.toolkits.markup import parse_tokens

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
            "rules.far:DATE" names a rule of an archive, "grammar.py:DATE" a machine that a
            program builds, and "rules.far:A,B" or "a.fst,b.fst" are two stages. A function
            rejects a text by returning None. In place of them all, give a live normaliser of NeMo
            or WeTextProcessing, whose own `normalize` then gives the output.
        toolkit: Whose code runs between the stages: "nemo", "wetext", "sparrowhawk",
            "sparrowhawk-extended" or "sherpa".
            By default it is the toolkit whose markup the verbalizer reads.
        reorder: Whether the fields of a tagger's tokens are put in order for the verbalizer.
        readings: Whether a diagnosis has `readings` even where a text is expected. They are found
            when they are first read, or stored.
        max_readings: How many of a stage's cheapest outputs to try one by one, where they cannot
            be searched all at once, as before a function.
        **options: Those of `load_model`, such as `symbols` or `token_type`, for every stage that
            is not yet loaded. `key` is for the first.

    Attributes:
        names: What reports call each stage.
        toolkit: The toolkit's name, or None if the stages are of none.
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
        toolkit: str | None = None,
        reorder: bool | None = True,
        readings: bool = True,
        max_readings: int = DEFAULT_MAX_READINGS,
        **options: Any,
    ) -> None:
        _check_options(options, max_readings)
        named = None if toolkit is None else toolkit_named(toolkit)
        stages, live = load_stages(stages, ReadOptions(**options), named)
        if live is not None and named not in (None, live.toolkit):
            raise OptionError(f"This normaliser is not {toolkit}'s; leave out {option('toolkit')}.")
        named = live.toolkit if live else named
        if reorder is not False:
            stages = arranged(stages, named, live and live.normalizer)
        elif named is not None and named.has_verbalizer:
            raise OptionError(f"{named.name} reorders; leave out {option('reorder', value=False)}.")
        self._stages = stages
        self._live = live
        self._has_readings = readings
        self._max_readings = max_readings
        toolkits = [stage.toolkit for stage in stages if isinstance(stage, Verbalizer)]
        self._shortens_spaces = any(each.shortens_spaces for each in toolkits)
        self.names = tuple(stage.name for stage in stages)
        self.toolkit = named.name if named else next((each.name for each in toolkits), None)
        notes = [note for stage in stages for note in stage.notes]
        notes += [f"Running the stages {each.description}." for each in toolkits]
        self.notes = tuple(dict.fromkeys(notes))

    def __repr__(self) -> str:
        toolkit = f" of {self.toolkit}" if self.toolkit else ""
        return f"<Pipeline{toolkit}: {', '.join(self.names)}>"

    def __call__(self, text: str) -> str:
        """Return the final output. Raises `InputError` if a stage rejects what it is given."""
        run = self.run(text)
        if self._live is not None:
            return self._live.output(run)[0]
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
            expected: The right output. It is compared with its ends trimmed, and a run of spaces
                counts unless the toolkit shortens it. If the last stage writes letters from a
                symbol table, with spaces between them, those may be left out.
            values: Whether to add SHAP values to each finding or change. They take most of the
                time.
        """
        if expected is not None:
            _check_expected(expected)
        run = self.run(text)
        output = None if run.is_rejected else run.last_text
        found: dict[str, Any] = {"output": output, "expected": expected}
        if self._live is not None:
            found |= self._by_its_own_code(run, expected)
        rival = None
        if "verdict" in found:
            pass
        elif run.is_rejected:
            found |= {"verdict": "rejected", "stage": len(run.rewrites)} | _rejection(run)._asdict()
        elif expected is None:
            changes, notes = changes_of(run, values=values)
            readings = best_readings(run)
            found |= {"verdict": "accepted", "changes": changes, "readings": readings.cheapest}
            found["notes"] = notes + readings.notes
        else:
            spaced = self._spaced_as_written(run, expected)
            if spaced.strip() == run.last_text.strip():
                found["verdict"] = "as_expected"
            else:
                cause, rival = self._why_not(run, spaced, values=values)
                found |= cause
        if any(stage.origin for stage in run.stages):
            from fstshap.diagnosis.places import trace  # a compiled grammar does not need it

            traced = trace(run, rival, expected, found.get("findings", ()))
            found |= traced | {"notes": (*found.get("notes", ()), *traced.get("notes", ()))}
        if self._has_readings:  # running the text again costs less than keeping its lattices
            found.setdefault("readings", functools.partial(self._readings, text))
        if found["verdict"] in ("as_expected", "accepted") and found["output"] == output:
            found["ties"] = ties(run)
        return Diagnosis(
            input=text,
            outputs=tuple(rewrite.output for rewrite in run.rewrites),
            stages=self.names,
            toolkit=self.toolkit,
            **found,
        )

    def run(self, text: str) -> Run:
        """Return what each stage makes of a text, without a diagnosis."""
        _check_text(text, "The input")
        return Run(text, self._stages).completed()

    def rival(self, run: Run, expected: str) -> Run | None:
        """Return the run that the margin is measured to, if some paths give the expected text."""
        wanted = spelling(self._spaced_as_written(run, expected))
        return None if run.is_rejected else RivalSearch(run, self._max_readings).cause(wanted).rival

    def is_as_expected(self, output: str, expected: str) -> bool:
        """Compare two texts as `diagnose` does."""
        return output.strip() in (expected.strip(), self._shortened(expected).strip())

    def check_can_rewrite(self) -> None:
        """Refuse a first stage that only scores text, as a lattice or a language model does."""
        first = self._stages[0]
        if isinstance(first, ScoringStage) or (
            isinstance(first, FstStage) and first.model.is_lattice
        ):
            raise _only_scores(first.name)

    def _readings(self, text: str) -> tuple[Reading, ...]:
        return best_readings(self.run(text)).cheapest

    def _by_its_own_code(self, run: Run, expected: str | None) -> dict[str, Any]:
        """Return a live normaliser's output, with a verdict if our stages cannot give one."""
        assert self._live is not None  # noqa: S101 - the caller has checked
        try:
            output, keywords = self._live.output(run, expected)
        except InputError as error:
            rejected = {"verdict": "rejected", "output": None, "notes": (str(error),)}
            return {} if run.is_rejected else rejected
        if expected is not None and self.is_as_expected(output, expected):
            notes = (f"It is as expected only with {keywords}.",) if keywords else ()
            return {"output": output, "verdict": "as_expected", "notes": notes}
        # NeMo returns its input, escaped, where a token is refused.
        ours = pynini.escape(run.input) if run.is_rejected else run.last_text
        if output.strip() == ours.strip():
            return {"output": output}
        given = "none" if run.is_rejected else repr(ours)
        note = (
            f"The normaliser's own code gave this output, but its machines give {given}. "
            "So no cause is proved. Look at what its code does around them."
        )
        verdict = "accepted" if expected is None else "undecided"
        return {"output": output, "verdict": verdict, "notes": (note,)}

    def _why_not(
        self, run: Run, expected: str, *, values: bool
    ) -> tuple[dict[str, Any], Run | None]:
        """Return the fields of a wrong output's diagnosis, and a rival if there is one."""
        findings = Findings(run, expected, self._max_readings)
        verdict, stage, rival, margin, note = findings.whole
        if rival is None:
            self.check_can_rewrite()
            if _is_a_weighed_choice(run, expected):
                raise _only_scores(self.names[0])
            if parse_tokens(run.last_text.strip()) and "{" not in expected:
                note = (
                    f"{self.names[-1]} writes tokens, and the expected text has none. Add the "
                    "verbalizer as the next stage: with --then, or in the list for Pipeline."
                )
                return {"verdict": "undecided", "notes": (note,)}, None
            if self._live and self._live.may_respace and (respaced := findings.respaced()):
                note = (
                    f"Its machines can give {respaced!r}, whose spaces its own code may change. "
                    "To see why that reading lost, give it as the expected text."
                )
                return {"verdict": "undecided", "notes": (note,)}, None
        notes = tuple(filter(None, (note, _note_on_lookalikes(run.last_text, expected))))
        found: dict[str, Any] = {"verdict": verdict, "stage": stage, "margin": margin}
        found |= {"expected": expected, "findings": findings.each(values=values), "notes": notes}
        return found, findings.rival

    def _shortened(self, expected: str) -> str:
        return squeezed(expected) if self._shortens_spaces else expected

    def _spaced_as_written(self, run: Run, expected: str) -> str:
        """Respace the expected text as the stages would: a table of letters writes "c a t"."""
        last = run.stages[-1]
        tokenizer = last.model.machine.outputs.tokenizer if isinstance(last, FstStage) else None
        if tokenizer is None or tokenizer.unit != "words":
            return expected if "  " in run.last_text else self._shortened(expected)
        if not tokenizer.unspaced or plain(expected) == plain(run.last_text):
            return plain(expected)
        letters = list(map(str, tokenizer.with_normalize("none")(expected)))
        return " ".join(letters) if tokenizer.names.keys() >= set(letters) else plain(expected)


def _is_a_weighed_choice(run: Run, expected: str) -> bool:
    """Tell whether the first stage is a weighted acceptor that takes the expected text too."""
    first = run.stages[0]
    if len(run.stages) > 1 or not isinstance(first, FstStage) or first.model.machine.is_transducer:
        return False
    other = first.try_apply(expected)
    return other is not None and other.cost != run.rewrites[0].cost


def _only_scores(name: str) -> OptionError:
    return OptionError(
        f"{name} scores a text, and cannot turn it into another. To see why it prefers one of two "
        "texts, use fstshap explain with --versus. To diagnose a lattice, give it as --input, with "
        "--expected-file and no MODEL."
    )


def _rejection(run: Run) -> Rejection:
    stage = run.stages[len(run.rewrites)]
    reasons = [] if run.reason is None else [run.reason]
    if isinstance(stage, Verbalizer) and not reasons:
        return stage.rejection(run.last_text)
    # A stage may have a path, and yet write what is no text.
    if not isinstance(stage, FstStage) or isinstance(stage, Verbalizer) or _has_a_path(stage, run):
        return Rejection(notes=tuple(reasons))
    found = examine(stage.model.machine, run.last_text)
    machine, text = stage.model.machine, run.last_text
    if not reasons and (guess := other_guess(machine, text) or _note_on_bytes(machine, text)):
        reasons.append(guess)
    return found._replace(notes=(*reasons, *found.notes))


def _note_on_bytes(machine: Machine, text: str) -> str | None:
    inputs = machine.inputs
    lacks_bytes = inputs.kind == "byte" and not inputs.used.issuperset(
        text.encode(errors="replace")
    )
    if not (lacks_bytes and inputs.used.issuperset(map(ord, text))):
        return None
    return (
        "It has labels for these code points, but is given the text's UTF-8 bytes, as every "
        'toolkit gives them. Build it with the token type "byte".'
    )


def _has_a_path(stage: FstStage, run: Run) -> bool:
    try:
        return run.reason is not None and stage.lattice(run.last_text) is not None
    except InputError:
        return False


def _note_on_lookalikes(output: str, expected: str) -> str | None:
    if plain(output) == plain(expected):
        return "The output and the expected text differ only in the number or kind of their spaces."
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
