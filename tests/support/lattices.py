"""Random lattices, written in each format, with their posteriors found by listing the paths."""

import collections
import itertools
import math
import struct
import subprocess
from typing import NamedTuple

import fstshap
from fstshap.automata.arcs import FST_MAGIC, pack_string
from tests.support.paths import DATA

DECODED = DATA / "spoken.lat.gz"
DECODED_WORDS = DATA / "commands.words.txt"
WORDS = {1: "turn", 2: "on", 3: "light", 4: "<sil>"}
VOCABULARY = ("turn", "on", "light")


class Link(NamedTuple):
    source: int
    target: int
    label: int
    acoustic: float
    lm: float


def random_links(rng, nodes=6, offset=0.0):
    """Paths have several lengths, and share strings. Each collects `offset` once per node."""
    pairs = [(a, b) for a in range(nodes) for b in (a + 1, a + 1, a + 2) if b < nodes]
    labels = rng.choice(5, len(pairs), p=[0.1, 0.27, 0.27, 0.27, 0.09]).tolist()
    labels[0], labels[3], labels[6] = rng.permutation([1, 2, 3]).tolist()
    return [
        Link(a, b, label, offset * (b - a) - 10 * rng.random(), -2 * rng.random())
        for (a, b), label in zip(pairs, labels, strict=True)
    ]


def paths(links, acoustic=1.0, lm=1.0, penalty=0.0, node=0):
    """Return (log score, words) for each path."""
    if not any(link.source == node for link in links):
        return [(0.0, ())]
    return [
        (
            score + acoustic * link.acoustic + lm * link.lm + penalty * bool(link.label),
            (WORDS[link.label], *words) if 0 < link.label < 4 else words,
        )
        for link in links
        if link.source == node
        for score, words in paths(links, acoustic, lm, penalty, link.target)
    ]


def posteriors(scored):
    top = max(scored)[0]
    total = math.fsum(math.exp(score - top) for score, _ in scored)
    found = collections.defaultdict(float)
    for score, words in scored:
        found[words] += math.exp(score - top) / total
    return found


def bigram_weight(posterior, length):
    """Return the function from a string to its probability under the per-position bigram."""
    pairs, singles = collections.Counter(), collections.Counter()
    for words, mass in posterior.items():
        for k, pair in enumerate(
            itertools.pairwise((None, *words)) if len(words) == length else ()
        ):
            pairs[k, pair] += mass
            singles[k, pair[0]] += mass

    def weight(string):
        steps = enumerate(itertools.pairwise((None, *string)))
        return math.prod(pairs[k, pair] / (singles[k, pair[0]] or 1) for k, pair in steps)

    return weight


def slf_text(links, header="", base=math.e):
    def spell(score):
        return repr(score / math.log(base) if base else math.exp(score))

    nodes = links[-1].target + 1
    lines = ["VERSION=1.0", header, f"N={nodes} L={len(links)}", *(f"I={k}" for k in range(nodes))]
    for k, (a, b, label, acoustic, lm) in enumerate(links):
        word = WORDS.get(label, "!NULL")
        lines.append(f"J={k} S={a} E={b} W={word} a={spell(acoustic)} l={spell(lm)}")
    return "\n".join(lines) + "\n"


def kaldi_text(links, key="utt", compact=True):
    """States get numbers with gaps, and the start is not 0."""
    lines = [f"{key} "]
    for a, b, label, acoustic, lm in links:
        fields = (
            f"{label}\t{-lm!r},{-acoustic!r},7_7" if compact else f"7 {label} {-lm},{-acoustic}"
        )
        lines.append(f"{90 - 3 * a}\t{90 - 3 * b}\t{fields}")
    return "\n".join([*lines, str(90 - 3 * links[-1].target)]) + "\n\n"


def kaldi_binary(links, key="utt", arc_type="compactlattice44", word_list=None):
    """States are in reverse order, and a part of each path's costs is its final weight."""
    pair = "dd" if "8" in arc_type else "ff"
    last = links[-1].target

    def weight(graph, acoustic, frames=0):
        ids = struct.pack(f"<{frames + 1}i", frames, *range(7, 7 + frames))
        return struct.pack(f"<{pair}", graph, acoustic) + (ids if "compact" in arc_type else b"")

    parts = [key.encode() + b" " if key else b"", FST_MAGIC, pack_string("vector")]
    parts += [
        pack_string(arc_type),
        struct.pack("<iiQqqq", 2, 2 * bool(word_list), 3, last, last + 1, 0),
    ]
    if word_list:
        parts += [struct.pack("<i", 2125658996), pack_string("words.txt")]
        parts += [struct.pack("<qq", max(word_list) + 1, len(word_list))]
        parts += [pack_string(word) + struct.pack("<q", k) for k, word in word_list.items()]
    for node in range(last, -1, -1):
        leaving = [link for link in links if link.source == node]
        parts += [weight(1, 2, 3) if node == last else weight(math.inf, math.inf)]
        parts += [struct.pack("<q", len(leaving))]
        for _, target, label, acoustic, lm in leaving:
            moved = target == last
            parts += [struct.pack("<ii", label if "compact" in arc_type else 77, label)]
            parts += [weight(-lm - moved, -acoustic - 2 * moved, label)]
            parts += [struct.pack("<i", last - target)]
    return b"".join(parts)


def run_kaldi(*command, data=b""):
    """Return what one of Kaldi's programs writes for this standard input."""
    return subprocess.run(command, input=data, capture_output=True, check=True).stdout


def write_slots(folder, *slots, words=(), keys=("u",)):
    """Write `lat` and `words.txt`. A slot maps rival words to graph costs, or to two costs."""
    names = ["<eps>", *dict.fromkeys([*itertools.chain(*slots), *words])]
    (folder / "words.txt").write_text("".join(f"{w} {k}\n" for k, w in enumerate(names)), "utf-8")
    arcs = "".join(
        f"{k} {k + 1} {names.index(word)} {cost}{'' if isinstance(cost, str) else ',10'},1_1\n"
        for k, slot in enumerate(slots)
        for word, cost in slot.items()
    )
    (folder / "lat").write_text("".join(f"{key}\n{arcs}{len(slots)}\n\n" for key in keys))
    return folder / "lat", folder / "words.txt"


def slots_utterance(folder, *slots, words=()):
    path, symbols = write_slots(folder, *slots, words=words)
    return next(fstshap.load_lattices(path, symbols=symbols))
