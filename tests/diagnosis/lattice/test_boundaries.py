"""Where one finding ends and the next begins, and what each owes to the lattice's closest path."""

import itertools
import tracemalloc

import pytest

import fstshap
from tests.support.lattices import slots_utterance


def edits(found):
    return [(f.output, f.expected, f.margin) for f in found.findings]


def test_neighbouring_errors_have_their_own_margins(tmp_path):
    utterance = slots_utterance(
        tmp_path, {"aa": 1, "bb": 2}, {"bb": 1, "cc": 3}, {"cc": 1, "dd": 5}
    )
    found = utterance.diagnose("bb cc dd")
    assert edits(found) == [("aa", "bb", 1), ("bb", "cc", 2), ("cc", "dd", 4)]
    assert (found.errors, [finding.errors for finding in found.findings]) == (2, [1, 0, 1])


@pytest.mark.parametrize(
    ("frames", "wanted"),
    [
        ((1, 1, 7), [("one and two", "won and too", 2)]),
        ((4, 2, 3), [("one", "won", 2), ("two", "too", 2)]),
    ],
)
def test_a_shared_word_parts_two_errors_only_if_it_is_spoken_at_the_same_time(
    tmp_path, frames, wanted
):
    lines = ["u"]
    for states, words, sizes, cost in (
        ((0, 1, 2, 5), "one and two", (5, 2, 2), 0),
        ((0, 3, 4, 6), "won and too", frames, 2),
    ):
        for (a, b), word, size in zip(
            itertools.pairwise(states), words.split(), sizes, strict=True
        ):
            lines.append(f"{a} {b} {word} 0,0,{'_'.join('1' * size)}")
        lines.append(f"{states[-1]} {cost},0,")
    (tmp_path / "lat").write_text("\n".join(lines))
    assert edits(next(fstshap.load_lattices(tmp_path / "lat")).diagnose("won and too")) == wanted


def test_each_finding_has_the_errors_that_the_closest_path_makes_there(rng, tmp_path):
    """In each stretch of three wrong words, the lattice has some of the right ones."""
    n_lost = rng.integers(4, size=9).tolist()
    slots = []
    reference = []
    for k, lost in enumerate(n_lost):
        for place in range(3):
            slots.append({f"wrong{k}": 0} | ({} if place < lost else {f"right{k}{place}": 1}))
            reference.append(f"right{k}{place}")
        slots.append({f"same{k}": 0})
        reference.append(f"same{k}")
    found = slots_utterance(tmp_path, *slots, words=reference).diagnose([*reference, "more"])
    assert [finding.oracle_errors for finding in found.findings] == [*n_lost, 1]
    assert ("rescoring may help" in " ".join(str(found).split())) == bool({1, 2} & set(n_lost))


@pytest.mark.parametrize("tail", [[], ["zebra"]])
def test_memory_is_linear(tmp_path, tail):
    def peak(length):
        slots = [{f"a{k % 50}": 0, f"b{k % 50}": 1} for k in range(length)]
        utterance = slots_utterance(tmp_path, *slots)
        reference = [list(slot)[k % 5 == 0] for k, slot in enumerate(slots)] + tail
        tracemalloc.start()
        try:
            assert len(utterance.diagnose(reference, values=False).findings) >= length // 5
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10)
    assert peak(1500) < 15 * peak(150)
