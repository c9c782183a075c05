"""Random back-off models as plain dictionaries, scored by the ARPA rule as it is written."""

import dataclasses
import itertools
import math

import numpy as np
import pytest

import fstshap
from fstshap.automata.arcs import ArcTable
from fstshap.backgrounds.matrices import dense_rows
from tests.support import definition

LN_10 = math.log(10)


def assert_same_costs(model, cost, words, tolerance=1e-10):
    for length in range(5):
        for x in itertools.product(words, repeat=length):
            assert model(x) == pytest.approx(cost(x), abs=tolerance), x


def load_bytes(folder, data, **options):
    path = folder / "model"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return fstshap.load_model(path, **options)


def outcomes_of(folder, copies, text):
    """Return what became of damaged files: "refused", or whether all values were finite."""

    def outcome(data):
        try:
            values = fstshap.Explainer(load_bytes(folder, data)).explain(text).values
        except fstshap.FstShapError:
            return "refused"
        return bool(np.isfinite(values).all())

    return set(map(outcome, copies))


@dataclasses.dataclass
class Reference:
    """`ngrams` maps a tuple of words to its log10 probability and back-off weight."""

    order: int
    ngrams: dict

    @property
    def words(self):
        """The words that a background draws."""
        unigrams = (g[0] for g, (value, _) in self.ngrams.items() if len(g) == 1 and value > -99)
        return [word for word in unigrams if word not in ("<s>", "</s>")]

    def log10(self, history, word, order=None):
        history = history[max(0, len(history) - (order or self.order) + 1) :]
        if (ngram := (*history, word)) in self.ngrams:
            return self.ngrams[ngram][0]
        return self.ngrams.get(history, (0, 0))[1] + self.log10(history[1:], word)

    def cost(self, sentence):
        known = (word if (word,) in self.ngrams else "<unk>" for word in sentence)
        padded = ("<s>", *known, "</s>")
        return -LN_10 * sum(self.log10(padded[:k], padded[k]) for k in range(1, len(padded)))

    def skipping_cost(self, sentence):
        """As in SRILM, an unknown word is free, and the next word has no history."""
        history, total = ("<s>",), 0.0
        for word in (*sentence, "</s>"):
            is_known = (word,) in self.ngrams and word != "<unk>"
            total -= LN_10 * self.log10(history, word) if is_known else 0.0
            history = (*history, word) if is_known else ()
        return total

    def token_costs(self, sentence):
        """Return each word's cost, and the length of the longest listed n-gram that ends in it."""
        padded, costs, orders = ("<s>", *sentence, "</s>"), [], []
        for k in range(1, len(padded)):
            costs.append(-LN_10 * self.log10(padded[:k], padded[k]))
            orders.append(max(k + 1 - j for j in range(k + 1) if padded[j : k + 1] in self.ngrams))
        return costs, orders

    def weight(self, order=2):
        """Return a string's probability under the model as a background."""
        order, words, rows = min(order, self.order), self.words, {}

        def chance(history, word):
            if history not in rows:
                rows[history] = {w: 10 ** self.log10(history, w, order) for w in words}
            return rows[history].get(word, 0) / sum(rows[history].values())

        return lambda s: math.prod(chance(("<s>", *s[:k]), s[k]) for k in range(len(s)))

    def text(self):
        levels = [[g for g in self.ngrams if len(g) == k] for k in range(1, self.order + 1)]
        lines = ["\\data\\", *(f"ngram {k}={len(level)}" for k, level in enumerate(levels, 1))]
        for k, level in enumerate(levels, 1):
            lines += ["", f"\\{k}-grams:"]
            for ngram in level:
                value, backoff = self.ngrams[ngram]
                lines.append(
                    f"{value!r}\t{' '.join(ngram)}" + (f"\t{backoff!r}" if backoff else "")
                )
        return "\n".join([*lines, "", "\\end\\", ""])

    def write(self, folder):
        path = folder / f"model-{len(list(folder.iterdir()))}.arpa"
        path.write_text(self.text(), encoding="utf-8")
        return path

    def load(self, folder, **options):
        return fstshap.load_model(self.write(folder), **options)

    def fst(self, style):
        """Return (FST, symbols) in the style "#0", "markers" or "epsilon". Histories are listed."""
        names = ["<eps>", "#0", *(ngram[0] for ngram in self.ngrams if len(ngram) == 1)]
        label = {name: number for number, name in enumerate(names)}
        states = [(), *(g for g in self.ngrams if len(g) < self.order and g[-1] != "</s>")]

        def state(words):
            return next(states.index(words[k:]) for k in range(99) if words[k:] in states)

        start, finals, arcs = state(("<s>",)), [math.inf] * len(states), []
        for history in states[1:]:
            cost, read = -LN_10 * self.ngrams[history][1], int(style == "#0")
            arcs.append((state(history), read, 0, cost, state(history[1:])))
        for ngram, (value, _) in self.ngrams.items():
            source, word = state(ngram[:-1]), label[ngram[-1]]
            if ngram[-1] == "</s>" and style != "markers":
                finals[source] = -LN_10 * value
            elif ngram[-1] != "<s>":
                target = len(states) if ngram[-1] == "</s>" else state(ngram)
                arcs.append((source, word, word, -LN_10 * value, target))
        if style == "markers":
            arcs.append((len(states) + 1, label["<s>"], label["<s>"], 0.0, start))
            start, finals = len(states) + 1, [*finals, 0.0, math.inf]
        return ArcTable.from_arcs(finals, arcs, start).to_fst(), label


def random_model(rng, words, order, density=0.5, *, listed_histories=False):
    """Any n-gram may be missing, whatever longer ones hold it, unless `listed_histories`."""
    ngrams = {}
    for length in range(1, order + 1):
        for ngram in itertools.product(["<s>", *words, "</s>"], repeat=length):
            if "<s>" in ngram[1:] or "</s>" in ngram[:-1]:
                continue
            allowed = ngram[:-1] in ngrams or not listed_histories
            if length == 1 or (allowed and rng.random() < density):
                backoff = rng.uniform(-1, 0.4) if length < order and rng.random() < 0.8 else 0.0
                ngrams[ngram] = (rng.uniform(-2, -0.1), backoff)
    return Reference(order, ngrams)


def without_gaps(reference):
    """Drop each n-gram whose history or suffix is not listed. Toolkits disagree about those."""
    kept = {}
    for ngram, values in reference.ngrams.items():
        if len(ngram) == 1 or (ngram[1:] in kept and ngram[:-1] in kept):
            kept[ngram] = values
    return Reference(reference.order, kept)


def opened(chain, novel):
    """The weight of a string when `novel` is all but impossible and an average word follows."""
    moves = dense_rows(chain.step_matrix, np.arange(len(chain.symbols)))
    average = np.mean([chain.initial @ np.linalg.matrix_power(moves, k) for k in range(16)], axis=0)
    wider = np.column_stack([np.vstack([moves, average]), np.full(len(moves) + 1, 1e-40)])
    return definition.chain_weight([*chain.symbols, novel], np.append(chain.initial, 1e-40), wider)


def read_reference(path):
    """Read a tidy ARPA file."""
    order, ngrams = 0, {}
    for line in path.read_text(encoding="utf-8").splitlines():
        fields = line.split()
        if line.endswith("-grams:"):
            order += 1
        elif order and len(fields) > order:
            backoff = float(fields[-1]) if len(fields) > order + 1 else 0.0
            ngrams[tuple(fields[1 : order + 1])] = (float(fields[0]), backoff)
    return Reference(order, ngrams)


def sentence(rng, words, length):
    return tuple(words[k] for k in rng.integers(len(words), size=length))
