"""Adding up the word errors of a recogniser's test set, in flat memory."""

import collections

from fstshap.reports.diagnosis.counts import BoundedCounter, counted_text
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Verdict


class RecogniserTotals:
    """The totals of a stream of utterances. A rate is a fraction, or None with no words.

    Attributes:
        utterances: How many diagnoses are of a lattice with a reference.
        wrong_utterances: How many of them have an error.
        reference_words: The words of their references.
        errors: The word errors of their best paths.
        oracle_errors: The word errors of their closest paths.
        errors_by_cause: Word errors by the verdict of their finding. These sum to `errors`.
        errors_by_kind: Word errors as "insertion", "deletion" and "substitution", as in Kaldi.
        unknown_words: The words of the references that the recogniser's vocabulary lacks.
    """

    def __init__(self) -> None:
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

    def add(self, diagnosis: Diagnosis) -> None:
        """Count one more utterance."""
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
        self.errors_by_kind.update(diagnosis.errors_by_kind or {})
        self.oracle_errors += diagnosis.oracle_errors or 0
        for finding in diagnosis.findings:
            if finding.errors is not None:
                self.errors_by_cause[finding.verdict] += finding.errors
            for word in finding.unknown_words:
                self.unknown_words.add(counted_text(word))

    @property
    def is_exact(self) -> bool:
        """Whether the counts of words are whole. Rare ones are forgotten in a very large set."""
        return self.unknown_words.is_exact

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
