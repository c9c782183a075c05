"""Adding up the word errors of a recogniser's test set, in flat memory."""

import collections
import math
from typing import Literal, TypeAlias

from fstshap.reports.diagnosis.counts import BoundedCounter, counted_text
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.findings import Finding, Verdict
from fstshap.results.tuning import Tuning

Cause: TypeAlias = Verdict | Literal["partly", "acoustic", "language model"]

# In text that a model has not seen, few sentences get by without backing off. A share of the words
# above these, for bigrams and for longer n-grams, suggests that it has seen them.
_USUAL_FOR_BIGRAMS = 0.9
_USUAL = 0.4
_TELLING_WORDS = 50


def blamed_part(finding: Finding) -> str | None:
    """Return the largest part of a finding's margin, if it has parts."""
    parts = finding.parts or {}
    name = max(parts, key=parts.__getitem__, default=None)
    return "language model" if name == "n-gram" else name


def ngrams_behind(finding: Finding) -> tuple[str, ...]:
    """Return the n-grams that the language model lacks, if it is what outweighed the reference."""
    return finding.backed_off if blamed_part(finding) == "language model" else ()


def errors_by_cause(finding: Finding) -> dict[Cause, int]:
    """Split a finding's errors. Those that the closest path also makes are beyond rescoring."""
    errors = finding.errors or 0
    beyond: Cause = finding.verdict if finding.margin is None else "unreachable"
    within: Cause = "partly" if finding.margin is None else finding.verdict
    if within == "outweighed" and (part := blamed_part(finding)) in ("acoustic", "language model"):
        within = "acoustic" if part == "acoustic" else "language model"
    n_beyond = finding.oracle_errors
    if n_beyond is None:  # as stored by release 0.3.0
        n_beyond = errors if finding.margin is None else 0
    return {cause: n for cause, n in ((beyond, n_beyond), (within, errors - n_beyond)) if n}


class RecogniserTotals:
    """The totals of a stream of utterances. A rate is a fraction, or None with no words.

    Attributes:
        utterances: How many diagnoses are of a lattice with a reference.
        wrong_utterances: How many of them have an error.
        reference_words: The words of their references.
        errors: The word errors of their best paths.
        oracle_errors: The word errors of their closest paths.
        errors_by_cause: These sum to `errors`. The causes "unknown_word", "not_in_lm" and
            "unreachable" sum to `oracle_errors`.
        errors_by_kind: Word errors as "insertion", "deletion" and "substitution", as in Kaldi.
        scoring: Utterances by what was done to them before their errors were counted.
        has_lm: Whether the language model was given.
        unknown_words: The errors of the findings that need each word outside the vocabulary.
        not_in_lm: Likewise for the words outside the language model.
        backed_off: The errors that the language model outweighed, by each n-gram that it lacks.
        lm_weight: The language-model weight in use, if all the utterances have the same.
        tuning: The errors at other weights and word penalties.
    """

    def __init__(self) -> None:
        self.utterances = 0
        self.wrong_utterances = 0
        self.reference_words = 0
        self.errors = 0
        self.oracle_errors = 0
        self.errors_by_cause: collections.Counter[Cause] = collections.Counter()
        self.errors_by_kind: collections.Counter[str] = collections.Counter()
        self.scoring: collections.Counter[str] = collections.Counter()
        self.has_lm = False
        self.unknown_words: BoundedCounter[str] = BoundedCounter()
        self.not_in_lm: BoundedCounter[str] = BoundedCounter()
        self.backed_off: BoundedCounter[str] = BoundedCounter()
        self.lm_weight: float | None = None
        self.tuning = Tuning()
        self._absent_words: BoundedCounter[str] = BoundedCounter()
        self._lattice_words: set[str] = set()  # no more than the vocabulary
        self._errors_by_lm_weight: dict[float, int] = {}
        self._lm_order = 0
        self._lm_cost = 0.0
        self._lm_words = 0
        self._words_never_backed_off = 0

    def add(self, diagnosis: Diagnosis) -> None:
        """Count one more utterance."""
        tried = diagnosis.errors_by_lm_weight or {}
        if not self.utterances:
            self._errors_by_lm_weight = dict(tried)
            self.lm_weight = diagnosis.lm_weight
        else:
            # A sum over only some of the utterances would pass for a lower error rate.
            so_far = self._errors_by_lm_weight
            self._errors_by_lm_weight = {w: so_far[w] + tried[w] for w in so_far if w in tried}
            if diagnosis.lm_weight != self.lm_weight:
                self.lm_weight = None
        self.tuning.add(diagnosis)
        self.utterances += 1
        self.wrong_utterances += bool(diagnosis.errors)
        self.reference_words += diagnosis.reference_words or 0
        self.errors += diagnosis.errors or 0
        self.errors_by_kind.update(diagnosis.errors_by_kind or {})
        self.oracle_errors += diagnosis.oracle_errors or 0
        self.scoring.update(diagnosis.scoring)
        self._lattice_words.update(diagnosis.lattice_words)
        if (fit := diagnosis.lm_fit) is not None:
            self.has_lm = True
            self._lm_order = fit.order or 0
            self._lm_cost += fit.cost
            self._lm_words += fit.words
            self._words_never_backed_off += 0 if fit.backed_off else fit.words
        for finding in diagnosis.findings:
            self._add_finding(finding)

    def _add_finding(self, finding: Finding) -> None:
        self.errors_by_cause.update(errors_by_cause(finding))
        unexplained = [word for word in finding.absent_words if word not in finding.unknown_words]
        for counter, texts in (
            (self.unknown_words, finding.unknown_words),
            (self.not_in_lm, finding.not_in_lm),
            (self.backed_off, ngrams_behind(finding)),
            (self._absent_words, unexplained),
        ):
            for text in dict.fromkeys(texts):
                counter.add(counted_text(text), finding.errors or 0)

    @property
    def is_exact(self) -> bool:
        """Whether the counts of words are whole. Rare ones are forgotten in a very large set."""
        counters = (self.unknown_words, self.not_in_lm, self.backed_off, self._absent_words)
        return all(counter.is_exact for counter in counters)

    @property
    def words_in_no_lattice(self) -> list[tuple[str, int]]:
        """The expected words that no lattice holds, and their errors, less the unknown ones."""
        counts = self._absent_words.most_common()
        return [(word, errors) for word, errors in counts if word not in self._lattice_words]

    @property
    def word_error_rate(self) -> float | None:
        """Substitutions, deletions and insertions for each word of the references."""
        return self.errors / self.reference_words if self.reference_words else None

    @property
    def oracle_error_rate(self) -> float | None:
        """The word error rate of the lattices' closest paths, which no rescoring can beat."""
        return self.oracle_errors / self.reference_words if self.reference_words else None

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
    def perplexity(self) -> float:
        """That of the references under the language model, without the words that it lacks."""
        return math.exp(min(self._lm_cost / max(self._lm_words, 1), 700))

    @property
    def share_never_backed_off(self) -> float:
        """The share of the words that are in references for which the model has every n-gram."""
        return self._words_never_backed_off / max(self._lm_words, 1)

    @property
    def seems_trained_on_references(self) -> bool:
        """Whether the references are suspiciously cheap under the language model."""
        usual = _USUAL_FOR_BIGRAMS if self._lm_order == 2 else _USUAL
        can_tell = self._lm_order > 1 and self._lm_words >= _TELLING_WORDS
        return can_tell and self.share_never_backed_off > usual
