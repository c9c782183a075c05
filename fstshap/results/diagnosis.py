"""The result of diagnosing one input."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

from fstshap._types import AnyPath
from fstshap.errors import FormatError
from fstshap.formats.cases.earlier_run import FORMAT, VERSION
from fstshap.formats.files import display_name
from fstshap.formats.versioned import read_results
from fstshap.results.findings import Change, Finding, LanguageModelFit, Reading, Verdict
from fstshap.results.steps import Place, Step
from fstshap.results.stored_diagnosis import read_diagnosis, save_diagnosis


class _LazyReadings:
    """A field that may be given a function. A case that passes seldom needs its readings."""

    def __get__(self, diagnosis: object, owner: type | None = None) -> tuple[Reading, ...]:
        held = vars(diagnosis) if diagnosis is not None else {}
        if callable(held.get("readings")):
            held["readings"] = held["readings"]()
        return held.get("readings", ())

    def __set__(self, diagnosis: object, readings: object) -> None:
        vars(diagnosis)["readings"] = readings


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """Why a pipeline or a recogniser gave an output, and what would have given the expected one.

    It is true if it passed, so it can stand in an `assert`.
    `print` gives the cause and the change to make, and a notebook shows the same as a card.

    Attributes:
        verdict: "as_expected"; "accepted", where nothing was expected; "rejected", where a stage
            has no path; "unreachable", where no paths spell the expected text; "outweighed",
            "tie" or "rounding", where some do and `margin` is above, at or below 0; or
            "undecided", where a bounded search ended without an answer, as `notes` then says.
            A test that demands a rejection may be "not_rejected".
            A lattice's finding may also be "unknown_word" or "not_in_lm".
        input: The text that was given; None for a lattice.
        expected: The text that was expected, if any.
        output: The final text, or None if a stage rejected.
        outputs: What each stage wrote, up to one that rejected.
        stages: Each stage's name.
        stage: The stage at fault, counting from 0. Messages count from 1.
        margin: The cost of that stage's cheapest output that leads to the expected text, less the
            cost of what it wrote.
        findings: One for each piece in which the output and the expected text differ, in order.
        readings: The five cheapest distinct outputs.
        ties: Other outputs that cost the same as `output`, so that the order of arcs decided.
        changes: Where nothing was expected, the parts of the output that differ from the input.
        read: For a rejection, how many tokens of that stage's input some path gets through.
        read_text: Those tokens, as text.
        repairs: For a rejection, up to five of the nearest inputs that the stage accepts.
        errors: For a lattice, the word errors of its best path.
        oracle_errors: For a lattice, the word errors of its closest path.
        reference_words: For a lattice, the length of the expected text.
        errors_by_lm_weight: For a lattice, the word errors of the best path at each of a range of
            language-model weights.
        lm_weight: For a lattice, the language-model weight that was in use.
        notes: What the user should hear of, such as a search that was bounded.
        key: The input's key, if this was loaded from a JSONL run, or is of a lattice.
        toolkit: Whose code ran between the stages, such as "nemo"; None if nobody's did.
        derivations: Where a stage was given as Python source, the steps of each stage's path, or
            None for one without source. A step has `file`, `line`, `input`, `output` and `cost`.
        rival_derivation: Those of the path that gives the expected text, in the stage at fault.
        places: Up to five places to change in that source, likeliest first, each with `file`,
            `line` and `why`.
        rules: The rules of the first archive that the input's test case named.
        errors_by_kind: For a lattice, its "insertion", "deletion" and "substitution" errors.
        scoring: For a lattice, what was done before counting errors: any of "characters",
            "subwords", "case" and "punctuation".
        lattice_words: For a lattice, the distinct words on its paths.
        acoustic_scale: For a lattice, the acoustic scale that was in use.
        word_penalty: For a lattice, the word penalty that was in use.
        errors_by_word_penalty: For a lattice, at each of a range of word penalties, the errors at
            each weight of `errors_by_lm_weight`.
        lm_fit: For a lattice, how well the language model knows the expected text.

    Examples:
        >>> found = fstshap.Pipeline("data/dates.fst.txt").diagnose("12/05/201")
        >>> found.verdict, found.read
        ('rejected', 9)
    """

    verdict: Verdict
    input: str | None = None
    expected: str | None = None
    output: str | None = None
    outputs: tuple[str, ...] = ()
    stages: tuple[str, ...] = ()
    stage: int | None = None
    margin: float | None = None
    findings: tuple[Finding, ...] = ()
    readings: tuple[Reading, ...] = _LazyReadings()  # type: ignore[assignment]
    ties: tuple[str, ...] = ()
    changes: tuple[Change, ...] = ()
    read: int | None = None
    read_text: str | None = None
    repairs: tuple[str, ...] = ()
    errors: int | None = None
    oracle_errors: int | None = None
    reference_words: int | None = None
    lm_weight: float | None = None
    errors_by_lm_weight: Mapping[float, int] | None = None
    notes: tuple[str, ...] = ()
    key: str | None = None
    toolkit: str | None = None
    derivations: tuple[tuple[Step, ...] | None, ...] = ()
    rival_derivation: tuple[Step, ...] = ()
    places: tuple[Place, ...] = ()
    rules: tuple[str, ...] = ()
    errors_by_kind: Mapping[str, int] | None = None
    scoring: tuple[str, ...] = ()
    lattice_words: tuple[str, ...] = ()
    acoustic_scale: float | None = None
    word_penalty: float | None = None
    errors_by_word_penalty: Mapping[float, tuple[int, ...]] | None = None
    lm_fit: LanguageModelFit | None = None

    @property
    def passed(self) -> bool:
        """Whether there is an output, and it is the expected one if any was given."""
        return self.verdict in ("as_expected", "accepted")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"readings": self.readings}

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        from fstshap.reports.diagnosis.wording import headline
        from fstshap.reports.escape import for_terminal, shorten

        subject = self.key if self.input is None else self.input
        named = "" if subject is None else f' of "{shorten(for_terminal(subject), 40)}"'
        return f"<Diagnosis{named}: {headline(self)}>"

    def __str__(self) -> str:
        from fstshap.reports.terminal import format_table

        return format_table(self, self.key or "")

    def _repr_html_(self) -> str:
        from fstshap.reports.html.cards import notebook_html

        return notebook_html(self)

    def save(self, path: AnyPath) -> None:
        """Write versioned JSON, from which `Diagnosis.load` restores every field exactly."""
        save_diagnosis(self, path)

    @staticmethod
    def load(path: AnyPath) -> "Diagnosis":
        """Read what `save` wrote."""
        diagnoses = load_diagnoses(path)
        if len(diagnoses) != 1:
            raise FormatError(
                f"{display_name(path)} holds {len(diagnoses):,} diagnoses, not one; "
                "read it with fstshap.load_diagnoses."
            )
        return diagnoses[0]

    def to_frame(self) -> Any:
        """Return a pandas data frame with a row for each finding, or one row if there is none."""
        from fstshap.reports.frames import to_frame

        return to_frame([self])


def load_diagnoses(path: AnyPath, *, encoding: str | None = None) -> list[Diagnosis]:
    """Read what `fstshap diagnose --format jsonl` wrote, or a saved diagnosis.

    Each diagnosis of a run has its `key`. Inputs that failed are left out, with a warning.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "saved.json")
        ...     fstshap.Diagnosis("rejected", input="12/45", stage=0, read=3).save(path)
        ...     [(each.verdict, each.read) for each in fstshap.load_diagnoses(path)]
        [('rejected', 3)]
    """
    parse = functools.partial(read_diagnosis, kind=Diagnosis)
    return read_results(path, encoding, FORMAT, VERSION, parse, errors_have_version=True)
