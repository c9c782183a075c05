"""Which part of a stage's input became which part of its output."""

import bisect
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fstshap._types import Span
from fstshap.diagnosis.pipeline.texts import differing_spans, ends_a_word, spaced_words, words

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
            offset = past_space(source, read)
            reached = max(reached, past_space(output, written))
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

    def shared_pieces(self, other: "Alignment") -> Iterator[tuple[Span, Span, Span]]:
        """Cut only where another reading of the input does too. Yield the input and each output."""
        theirs = dict(zip(other.inputs[1:-1], other.outputs[1:-1], strict=True))
        inner = zip(self.inputs[1:-1], self.outputs[1:-1], strict=True)
        shared = [(read, written, theirs[read]) for read, written in inner if read in theirs]
        cuts = [(0, 0, 0), *shared, (self.inputs[-1], self.outputs[-1], other.outputs[-1])]
        for before, after in itertools.pairwise(cuts):
            yield (before[0], after[0]), (before[1], after[1]), (before[2], after[2])

    def then(self, later: "Alignment") -> "Alignment":
        """Return the alignment of this input with the output of the next stage."""
        final_at = dict(zip(later.inputs, later.outputs, strict=True))
        inner = zip(self.inputs[1:-1], self.outputs[1:-1], strict=True)
        kept = [(read, final_at[written]) for read, written in inner if written in final_at]
        cuts = [(0, 0), *kept, (self.inputs[-1], later.outputs[-1])]
        return Alignment([cut[0] for cut in cuts], [cut[1] for cut in cuts])


def cuts_between_texts(
    source: str, output: str, along_path: list[Cut], *, by_letters: bool
) -> list[Cut]:
    """Return the cuts around what was copied: words if there are several, or else symbols.

    Args:
        source: A stage's input.
        output: What it wrote.
        along_path: Where a transducer's path stood after each arc; empty for a function.
        by_letters: Whether to cut at every symbol, copied or not.
    """
    if along_path and by_letters:
        return along_path
    copies = [
        cut
        for before, after in itertools.pairwise(along_path)
        if before[0] < after[0] and source[before[0] : after[0]] == output[before[1] : after[1]]
        for cut in (before, after)
    ]
    by_words = not by_letters and (len(words(source)) > 1 or len(words(output)) > 1)
    if along_path and not by_words:
        return copies
    # The path has the first say, since the same word on both sides may be chance.
    in_step = {0: 0}
    for i, o in along_path:
        if i and o and source[i - 1] == output[o - 1] and ends_a_word(source[i - 1]):
            in_step.setdefault(i, o)
    cuts = []
    for (i, o), (next_i, next_o) in itertools.pairwise(
        [*in_step.items(), (len(source), len(output))]
    ):
        within = _cuts_by_text(source[i:next_i], output[o:next_o], by_words=by_words)
        cuts += [(i, o), *((i + k, o + written) for k, written in within if 0 < k < next_i - i)]
    return cuts


def _cuts_by_text(source: str, output: str, *, by_words: bool) -> list[Cut]:
    """Cut around what two texts share, and at each character where only the spacing changed."""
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
        cuts += _cuts_if_respaced(source, output, read, written)
        shared = (read[1], written[1])
    return cuts


def _cuts_if_respaced(source: str, output: str, read: Span, written: Span) -> list[Cut]:
    ours = [k for k in range(read[0], min(read[1], len(source))) if not source[k].isspace()]
    theirs = [k for k in range(written[0], min(written[1], len(output))) if not output[k].isspace()]
    is_respaced = [source[k] for k in ours] == [output[k] for k in theirs]
    return list(zip(ours, theirs, strict=True)) if is_respaced else []


def past_space(text: str, offset: int) -> int:
    """Return the first offset from one on that is not that of white space."""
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
