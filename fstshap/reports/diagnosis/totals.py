"""Adding up the diagnoses of a test set, of a pipeline or of a recogniser, in flat memory."""

import collections
from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

from fstshap.reports.diagnosis.data import DiagnosisData, Finding, Verdict
from fstshap.reports.diagnosis.error_kinds import errors_by_kind

Item = TypeVar("Item", bound=Hashable)

MOST_TRACKED = 50_000
MOST_TIES_KEPT = 100
# A longer text is cut, since an edit of a whole paragraph does not recur.
LONGEST_TEXT = 200


class BoundedCounter(Generic[Item]):
    """Counts of items. Past `MOST_TRACKED` distinct ones, it forgets the rarer half.

    Attributes:
        is_exact: Whether nothing has been forgotten. Otherwise each count is a lower bound.
    """

    def __init__(self) -> None:
        self._counts: collections.Counter[Item] = collections.Counter()
        self.is_exact = True

    def __len__(self) -> int:
        return len(self._counts)

    def add(self, item: Item) -> None:
        """Count one occurrence."""
        self._counts[item] += 1
        if len(self._counts) > MOST_TRACKED:
            self._counts = collections.Counter(dict(self.most_common(MOST_TRACKED // 2)))
            self.is_exact = False

    def most_common(self, count: int | None = None) -> list[tuple[Item, int]]:
        """Return items with their counts, the commonest first, and of equals the first seen."""
        return self._counts.most_common(count)


class Totals:
    """The totals of a stream of diagnoses. It keeps none of them.

    A rate is a fraction, and is None where there is nothing to divide by.

    Args:
        diagnoses: Those to start with. `add` counts more.

    Attributes:
        cases: The number of diagnoses.
        passed: How many of them are as expected, or accepted where nothing was expected.
        verdicts: Diagnoses by verdict.
        causes: Findings by verdict.
        stages: Failed diagnoses by the stage at fault, counting from 0.
        contests: Findings by (winner, rival), such as ("date", "cardinal"), where both are known.
        confusions: Findings by (expected, output); "" is a side without words.
        tied_passes: How many passes hang on a tie.
        first_tied_passes: The key, or else the input, of the first `MOST_TIES_KEPT` of those.
        utterances: How many diagnoses are of a lattice with a reference. The rest count only these.
        wrong_utterances: How many of them have an error.
        reference_words: The words of their references.
        errors: The word errors of their best paths.
        oracle_errors: The word errors of their closest paths.
        errors_by_cause: Word errors by the verdict of their finding. These sum to `errors`.
        errors_by_kind: Word errors as "insertion", "deletion" and "substitution", as in Kaldi.
        unknown_words: The words of the references that the recogniser's vocabulary lacks.
    """

    def __init__(self, diagnoses: Iterable[DiagnosisData] = ()) -> None:
        self.cases = 0
        self.passed = 0
        self.verdicts: collections.Counter[Verdict] = collections.Counter()
        self.causes: collections.Counter[Verdict] = collections.Counter()
        self.stages: collections.Counter[int] = collections.Counter()
        self.contests: BoundedCounter[tuple[str, str]] = BoundedCounter()
        self.confusions: BoundedCounter[tuple[str, str]] = BoundedCounter()
        self.tied_passes = 0
        self.first_tied_passes: list[str] = []
        self.utterances = 0
        self.wrong_utterances = 0
        self.reference_words = 0
        self.errors = 0
        self.oracle_errors = 0
        self.errors_by_cause: collections.Counter[Verdict] = collections.Counter()
        self.errors_by_kind: collections.Counter[str] = collections.Counter()
        self.unknown_words: BoundedCounter[str] = BoundedCounter()
        self._errors_by_lm_weight: dict[float, int] = {}
        self._lm_weight: float | None = None
        for diagnosis in diagnoses:
            self.add(diagnosis)

    def add(self, diagnosis: DiagnosisData) -> None:
        """Count one more diagnosis."""
        self.cases += 1
        self.verdicts[diagnosis.verdict] += 1
        if diagnosis.passed:
            self._add_pass(diagnosis)
        elif diagnosis.stage is not None:
            self.stages[diagnosis.stage] += 1
        for finding in diagnosis.findings:
            self._add_finding(finding)
        if diagnosis.errors is not None:
            self._add_utterance(diagnosis)

    @property
    def word_error_rate(self) -> float | None:
        """Substitutions, deletions and insertions for each word of the references."""
        return self._per_word(self.errors)

    @property
    def oracle_error_rate(self) -> float | None:
        """The word error rate of the lattices' closest paths, which no rescoring can beat."""
        return self._per_word(self.oracle_errors)

    @property
    def sentence_error_rate(self) -> float | None:
        """The share of the utterances that have an error."""
        return self.wrong_utterances / self.utterances if self.utterances else None

    @property
    def errors_by_lm_weight(self) -> dict[float, int]:
        """The word errors at each language-model weight at which every utterance was tried."""
        return dict(sorted(self._errors_by_lm_weight.items()))

    @property
    def error_rate_by_lm_weight(self) -> dict[float, float]:
        """The same, as word error rates."""
        words = self.reference_words
        return {weight: n / words for weight, n in self.errors_by_lm_weight.items() if words}

    @property
    def lm_weight(self) -> float | None:
        """The language-model weight in use, if all the utterances have the same."""
        return self._lm_weight

    @property
    def best_lm_weight(self) -> float | None:
        """The weight with the fewest errors; of several, the nearest to the one in use."""
        errors = self.errors_by_lm_weight
        in_use = self._lm_weight or 0.0
        return min(errors, key=lambda weight: (errors[weight], abs(weight - in_use)), default=None)

    def _per_word(self, errors: int) -> float | None:
        return errors / self.reference_words if self.reference_words else None

    def _add_pass(self, diagnosis: DiagnosisData) -> None:
        self.passed += 1
        if diagnosis.ties:
            self.tied_passes += 1
            if len(self.first_tied_passes) < MOST_TIES_KEPT:
                self.first_tied_passes.append(_cut(diagnosis.key or diagnosis.input or ""))

    def _add_finding(self, finding: Finding) -> None:
        self.causes[finding.verdict] += 1
        self.confusions.add((_cut(finding.expected), _cut(finding.output)))
        if finding.winner is not None and finding.rival is not None:
            self.contests.add((finding.winner, finding.rival))
        if finding.errors is not None:
            self.errors_by_cause[finding.verdict] += finding.errors
        for word in finding.unknown_words:
            self.unknown_words.add(_cut(word))

    def _add_utterance(self, diagnosis: DiagnosisData) -> None:
        tried = diagnosis.errors_by_lm_weight or {}
        if not self.utterances:
            self._errors_by_lm_weight = dict(tried)
            self._lm_weight = diagnosis.lm_weight
        else:
            # A sum over only some of the utterances would pass for a lower error rate.
            so_far = self._errors_by_lm_weight
            self._errors_by_lm_weight = {w: so_far[w] + tried[w] for w in so_far if w in tried}
            if diagnosis.lm_weight != self._lm_weight:
                self._lm_weight = None
        self.utterances += 1
        self.wrong_utterances += bool(diagnosis.errors)
        self.reference_words += diagnosis.reference_words or 0
        self.errors += diagnosis.errors or 0
        if diagnosis.errors:
            self.errors_by_kind.update(errors_by_kind(diagnosis))
        self.oracle_errors += diagnosis.oracle_errors or 0


def _cut(text: str) -> str:
    return text if len(text) <= LONGEST_TEXT else text[: LONGEST_TEXT - 1] + "…"
