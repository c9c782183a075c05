"""The cause of each edit between a lattice's best path and its reference.

An edit is judged by its *rival*: the cheapest path that takes the expected side of that edit, and
either side of each other edit. So an error elsewhere in the utterance does not hide its cause.
"""

import bisect
import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence

from fstshap._types import Span
from fstshap.automata.paths import Arcs
from fstshap.diagnosis.lattice.absence import Knows, with_absence
from fstshap.diagnosis.lattice.boundaries import find_edits
from fstshap.diagnosis.lattice.language_model import LanguageModel
from fstshap.diagnosis.lattice.words import Walk, WordLattice
from fstshap.edits import Edit, align, distance
from fstshap.errors import LimitError, ModelError, option
from fstshap.explainer import Explainer
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.transcripts.reference import Words
from fstshap.models.lattice.model import LatticeModel
from fstshap.models.lattice.sausage import Rival, SausagePaths
from fstshap.models.lattice.search import fewest_errors_by_part
from fstshap.results.explanation import Explanation
from fstshap.results.findings import Finding, Verdict

KALDI_FRAME_SHIFT = 0.01
# A margin this small, beside the cost of the best path, is only its rounding.
_ROUNDING = 2e-14
# A stored finding holds a value for each word of the utterance. This is 300 edits in 3,300 words.
_MOST_STORED_VALUES = 1_000_000
_TOO_LONG = (
    "The utterance has too many edits for their SHAP values, so none are given. Decode the "
    "recording in shorter segments."
)


class Judge:
    """Finds the causes of one utterance's errors.

    Args:
        lattice: The lattice.
        expected: The wording of the reference that is closest to its best path.
        right: The cheapest path that spells that, if there is one.
        lm: The language model that made the lattice, if it is known.

    Attributes:
        notes: What the user should hear of the findings as a whole.
    """

    def __init__(
        self, lattice: WordLattice, expected: Words, right: Arcs | None, lm: LanguageModel | None
    ) -> None:
        self._lattice = lattice
        self._expected = expected
        self._lm = lm
        self._best = lattice.walk(lattice.best)
        self._edits = find_edits(
            self._best, expected, None if right is None else lattice.walk(right)
        )
        taking = SausagePaths(lattice.graph, lattice.sausage(self._slots())).rivals(lattice.best)
        # Each edit has two alternatives, and the expected side is the second.
        self._rivals = [taking.get(2 * number) for number in range(1, len(self._edits) + 1)]
        self._found = list(itertools.compress(self._edits, self._rivals))
        self.notes: list[str] = []

    def findings(
        self, errors: int, oracle_errors: int, frame_shift: float | None, *, values: bool
    ) -> tuple[Finding, ...]:
        """Return a finding for each edit. Their errors add up to the utterance's."""
        lattice = self._lattice
        edits = self._edits
        rivals = self._rivals
        explanation = self._explain() if values and self._found else None
        if self._found and lattice.graph.parts_note:
            self.notes.append(lattice.graph.parts_note)
        counts = self._error_counts(errors)
        oracle_counts = self._oracle_counts(counts, oracle_errors, rivals)
        output_spans = _text_spans(lattice.spaced(lattice.output), [edit.output for edit in edits])
        spans = _text_spans(lattice.spaced(self._expected), [edit.expected for edit in edits])
        rounding = rounding_of(lattice)
        findings = []
        for k, (edit, rival) in enumerate(zip(edits, rivals, strict=True)):
            verdict, margin = verdict_of(None if rival is None else rival.margin, rounding)
            finding = Finding(
                output=lattice.text(lattice.output[edit.output]),
                expected=lattice.text(self._expected[edit.expected]),
                verdict=verdict,
                margin=margin,
                span=(edit.output.start, edit.output.stop),
                output_span=output_spans[k],
                expected_span=spans[k],
                times=self._seconds(edit.output, frame_shift),
                errors=counts[k],
                oracle_errors=oracle_counts[k],
            )
            if rival is None:
                findings.append(self._with_absence(finding, edit.expected))
            else:
                findings.append(self._with_parts(finding, edit, rival, explanation))
        return tuple(findings)

    def _slots(self) -> list[list[Words]]:
        """Return a slot for each edit, with its two sides, and one for each run of shared words."""
        output = self._lattice.output
        slots = []
        done = 0
        for edit in self._edits:
            slots.append([output[done : edit.output.start]])
            slots.append([output[edit.output], self._expected[edit.expected]])
            done = edit.output.stop
        return [*slots, [output[done:]]]

    def _error_counts(self, errors: int) -> list[int]:
        """Count each edit's errors. If an alignment across edits has fewer, share out its own."""
        output = self._lattice.output
        counts = [distance(output[ours], self._expected[theirs]) for ours, theirs in self._edits]
        if sum(counts) == errors:
            return counts
        aligned = [0] * len(counts)
        starts = [ours.start + theirs.start for ours, theirs in self._edits]
        for ours, theirs in align(output, self._expected):
            place = max(bisect.bisect_right(starts, ours.start + theirs.start) - 1, 0)
            aligned[place] += max(ours.stop - ours.start, theirs.stop - theirs.start)
        return _fitted(aligned, counts, errors, range(len(counts)))

    def _oracle_counts(
        self, counts: list[int], total: int, rivals: Sequence[Rival | None]
    ) -> list[int]:
        """Share out the errors of the closest path. One beside an edit counts as that edit's."""
        found = [0] * len(counts)
        if len(counts) > 1 and 0 < total < sum(counts):
            ends = [edit.expected.stop for edit in self._edits[:-1]]
            labels = self._lattice.labels_of(self._expected)
            found = fewest_errors_by_part(self._lattice.graph, labels, ends)
        unreachable_first = sorted(range(len(counts)), key=lambda k: rivals[k] is not None)
        return _fitted(found, counts, total, unreachable_first)

    def _seconds(self, span: slice, frame_shift: float | None) -> tuple[float, float] | None:
        """Return when some words of the best path are spoken; for no words, the gap there."""
        times = self._best.times
        timing = self._lattice.graph.timing
        if times is None or timing is None:
            return None
        if span.start < span.stop:
            start = times[span.start][0]
            end = times[span.stop - 1][1]
        else:
            start = times[span.start - 1][1] if span.start else 0.0
            end = times[span.start][0] if span.start < len(times) else self._best.duration
        unit = (frame_shift or KALDI_FRAME_SHIFT) if timing.unit == "frames" else 1.0
        return round(start * unit, 6), round(end * unit, 6)

    def _with_parts(
        self, finding: Finding, edit: Edit, rival: Rival, explanation: Explanation | None
    ) -> Finding:
        finding = dataclasses.replace(finding, explanation=explanation)
        if len(rival.parts) == 1:  # PocketSphinx's, which is in other units than the margin
            ((name, score),) = rival.parts.items()
            side = "the output" if score > 0 else "the expected words"
            notes = (f"The score '{name}' favours {side} by {abs(score):.4g}.",) if score else ()
            return dataclasses.replace(finding, notes=notes)
        finding = dataclasses.replace(finding, parts=rival.parts or None)
        if self._lm is None or rival.parts.get("language model", rival.parts.get("n-gram", 0)) <= 0:
            return finding
        return dataclasses.replace(finding, backed_off=self._backed_off(self._lm, edit))

    def _backed_off(self, lm: LanguageModel, edit: Edit) -> tuple[str, ...]:
        mended, spans = self._mended
        start, stop = spans[edit.output.start, edit.expected.start]
        if self._lattice.has_tokens_for_words:
            return tuple(lm.missing_ngrams(mended, (start, stop)))
        if (walk := self._mended_walk) is None:
            return ()
        first = walk.token_spans[start][0] if start < len(mended) else len(walk.tokens)
        last = walk.token_spans[stop - 1][1] if start < stop else first
        return tuple(lm.missing_ngrams(walk.tokens, (first, last)))

    @functools.cached_property
    def _mended(self) -> tuple[Words, dict[tuple[int, int], Span]]:
        """The output with each edit mended that has a rival, and where those edits then stand."""
        output = self._lattice.output
        words: list[str] = []
        spans = {}
        done = 0
        for ours, theirs in self._found:
            words += output[done : ours.start]
            start = len(words)
            words += self._expected[theirs]
            spans[ours.start, theirs.start] = (start, len(words))
            done = ours.stop
        return (*words, *output[done:]), spans

    @functools.cached_property
    def _mended_walk(self) -> Walk | None:
        path = self._lattice.graph.best_path_spelling(self._lattice.labels_of(self._mended[0]))
        return None if path is None else self._lattice.walk(path)

    def _with_absence(self, finding: Finding, span: slice) -> Finding:
        lacks_words = not all(word in self._lattice for word in self._expected[span])
        lexicon = self._in_lexicon if lacks_words else None
        lm = None if self._lm is None else self._lm.knows
        return with_absence(finding, self._lattice, self._expected, span, lexicon=lexicon, lm=lm)

    @functools.cached_property
    def _in_lexicon(self) -> Knows:
        """Tells the recogniser's tokens, if the word list is known and can be its own."""
        vocabulary = self._lattice.vocabulary
        if vocabulary is not None and all(token in vocabulary for token in set(self._best.tokens)):
            return vocabulary.__contains__
        cause = (
            "is not known" if vocabulary is None else "that was given lacks words of the lattice"
        )
        self.notes.append(
            f"The vocabulary {cause}, so no word can be shown to lie outside it. Give the "
            f"recogniser's word list as {option('symbols')}."
        )
        return None

    def _explain(self) -> Explanation | None:
        """Return the SHAP values, for the best path's cost, of the edits that have a rival.

        They are defined only if the lattice has every mixture of the two sides of those edits.
        """
        output = self._lattice.output
        if len(self._found) * len(output) <= _MOST_STORED_VALUES:
            options = ReadOptions(score="cost", token_type="symbol")  # noqa: S106 - no secret
            model = LatticeModel(self._lattice.graph, options)
            try:
                return Explainer(model, kind="versus").explain(output, versus=self._mended[0])
            except ModelError:  # some mixture has no path, and so no cost
                return None
            except LimitError:
                pass
        self.notes.append(_TOO_LONG)
        return None


def rounding_of(lattice: WordLattice) -> float:
    """Return the margin below which two paths tie."""
    return _ROUNDING * math.fsum(map(abs, lattice.graph.costs_on(lattice.best)))


def verdict_of(margin: float | None, rounding: float) -> tuple[Verdict, float | None]:
    """Return why a path lost to the best one, and its margin. None stands for no such path."""
    if margin is None:
        return "unreachable", None
    return ("tie", 0.0) if margin <= rounding else ("outweighed", margin)


def _fitted(shares: list[int], limits: list[int], total: int, order: Sequence[int]) -> list[int]:
    """Bring some shares within their limits and to a total. The first in `order` gain first."""
    shares = list(map(min, shares, limits))
    lacking = total - sum(shares)
    for k in order if lacking > 0 else reversed(order):
        change = max(min(lacking, limits[k] - shares[k]), -shares[k])
        shares[k] += change
        lacking -= change
    return shares


def _text_spans(spaced: list[str], spans: Sequence[slice]) -> list[Span]:
    """Turn slices of some words into slices of their text."""
    ends = [0, *itertools.accumulate(map(len, spaced))]
    starts = [end + word.startswith(" ") for end, word in zip(ends, [*spaced, ""], strict=True)]
    return [(starts[s.start], max(ends[s.stop], starts[s.start])) for s in spans]
