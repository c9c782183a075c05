"""Which part of a stage's input became which part of its output."""

import bisect
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fstshap._types import Span
from fstshap.diagnosis.pipeline.texts import differing_spans, spaced_words, words

# An offset in the input, and the offset in the output that goes with it.
Cut = tuple[int, int]


class Alignment(NamedTuple):
    """Two texts, cut at the same number of places. Each piece of one became that of the other.

    Attributes:
        inputs: The offsets of the cuts in the input, rising from 0 to its length.
        outputs: Those in the output. Two are equal where a piece was deleted.
    """

    inputs: list[int]
    outputs: list[int]

    @classmethod
    def from_cuts(cls, source: str, output: str, cuts: Iterable[Cut]) -> "Alignment":
        """Move each cut past white space. What was inserted goes with the piece before it."""
        output_at = {0: 0}
        reached = 0
        for read, written in sorted(cuts):
            offset = _past_space(source, read)
            reached = max(reached, _past_space(output, written))
            if read and offset < len(source):
                output_at[offset] = reached
        return cls([*output_at, len(source)], [*output_at.values(), len(output)])

    def pieces(self) -> Iterator[tuple[Span, Span]]:
        """Yield each piece's span in the input and in the output."""
        return zip(itertools.pairwise(self.inputs), itertools.pairwise(self.outputs), strict=True)

    def forward(self, span: Span) -> Span:
        """Return the part of the output that a part of the input became."""
        first, last = _enclosing(self.inputs, span)
        return self.outputs[first], self.outputs[last]

    def backward(self, span: Span) -> Span:
        """Return the part of the input that a part of the output came from."""
        first, last = _enclosing(self.outputs, span)
        return self.inputs[first], self.inputs[last]

    def then(self, later: "Alignment") -> "Alignment":
        """Return the alignment of this input with the output of the next stage."""
        final_at = dict(zip(later.inputs, later.outputs, strict=True))
        inner = zip(self.inputs[1:-1], self.outputs[1:-1], strict=True)
        kept = [(read, final_at[written]) for read, written in inner if written in final_at]
        cuts = [(0, 0), *kept, (self.inputs[-1], later.outputs[-1])]
        return Alignment([cut[0] for cut in cuts], [cut[1] for cut in cuts])


def cuts_between_texts(source: str, output: str, along_path: list[Cut]) -> list[Cut]:
    """Return the cuts around what was copied: words if there are several, or else symbols.

    Args:
        source: A stage's input.
        output: What it wrote.
        along_path: Where a transducer's path stood after each arc; empty for a function.
    """
    copies = [
        cut
        for before, after in itertools.pairwise(along_path)
        if before[0] < after[0] and source[before[0] : after[0]] == output[before[1] : after[1]]
        for cut in (before, after)
    ]
    by_words = len(words(source)) > 1 or len(words(output)) > 1
    if along_path and not by_words:
        return copies
    cuts: list[Cut] = []
    shared = (0, 0)
    end = ((len(source), len(source)), (len(output), len(output)))
    for read, written in [
        *differing_spans(source, output, spaced_words if by_words else list),
        end,
    ]:
        text = source[shared[0] : read[0]]
        lengths = itertools.accumulate(map(len, words(text) if by_words else text), initial=0)
        cuts += [(shared[0] + length, shared[1] + length) for length in lengths]
        cuts += _cuts_within_edit(source, output, read, written, copies)
        shared = (read[1], written[1])
    return cuts


def _cuts_within_edit(
    source: str, output: str, read: Span, written: Span, copies: list[Cut]
) -> list[Cut]:
    """Cut at each character if only the spacing changed, or else where the path copied a space."""
    ours = [k for k in range(read[0], min(read[1], len(source))) if not source[k].isspace()]
    theirs = [k for k in range(written[0], min(written[1], len(output))) if not output[k].isspace()]
    if [source[k] for k in ours] == [output[k] for k in theirs]:
        return list(zip(ours, theirs, strict=True))
    return [
        (i, o)
        for i, o in copies
        if read[0] < i < read[1] and written[0] < o < written[1]
        if source[i - 1].isspace() and output[o - 1].isspace()
    ]


def _past_space(text: str, offset: int) -> int:
    while offset < len(text) and text[offset].isspace():
        offset += 1
    return min(offset, len(text))


def _enclosing(cuts: list[int], span: Span) -> tuple[int, int]:
    """Return which cuts enclose a span; for an empty one, the pieces that it touches."""
    start, stop = span
    if start == stop:
        start, stop = start - 1, stop + 1
    first = bisect.bisect_right(cuts, start) - 1
    last = bisect.bisect_left(cuts, stop)
    return max(0, min(first, len(cuts) - 2)), min(max(last, 1), len(cuts) - 1)
