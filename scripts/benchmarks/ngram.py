"""Exact values for a word trigram, beside permutation sampling that KenLM scores.

Each model is measured in a process of its own. Needs kenlm.
"""

import functools
import math
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import kenlm
import numpy as np
from common import ROOT, apart, flag_parser, peak_megabytes, public_model

import fstshap
from fstshap.backgrounds.open_chain import as_backoff

KINDS = ("conditional", "interventional")
LENGTH, SENTENCES = 20, 5
FREE = (0, 0)


class Sampler:
    """Permutation sampling of the same game, with exact draws from the sparse bigram.

    A draw is given the next shown word, as a (word, distance) pair, or `FREE`.
    """

    def __init__(self, chain: Any, peer: kenlm.Model, sentence: list[str], kind: str) -> None:
        self.chain, self.matrix = chain, as_backoff(chain.step_matrix)
        self.peer, self.kind = peer, kind
        self.words = [chain.code_of.get(word, chain.code_of.get("<unk>")) for word in sentence]
        self.rng = np.random.default_rng(0)
        self.ahead, self.shares = functools.cache(self._ahead), functools.cache(self._shares)
        self.row = functools.lru_cache(maxsize=20_000)(self._row)

    def gains(self) -> np.ndarray:
        """Return each word's gain in one random ordering."""
        size = len(self.words)
        drawn, shown, gains = self._fill([0] * size, 0, size), [-1, size], np.zeros(size)
        cost = self._cost(drawn)
        for position in self.rng.permutation(size).tolist():
            drawn[position] = self.words[position]
            if self.kind == "conditional":  # only the two gaps beside the new word change
                self._fill(drawn, max(p for p in shown if p < position) + 1, position)
                self._fill(drawn, position + 1, min(p for p in shown if p > position))
                shown.append(position)
            before, cost = cost, self._cost(drawn)
            gains[position] = cost - before
        return gains

    def _cost(self, drawn: list[int]) -> float:
        return -math.log(10) * self.peer.score(" ".join(self.chain.symbols[w] for w in drawn))

    def _fill(self, drawn: list[int], start: int, stop: int) -> list[int]:
        for position in range(start, stop):
            given = (drawn[stop], stop - position) if stop < len(drawn) else FREE
            drawn[position] = self._draw(drawn[position - 1] if position else None, given)
        return drawn

    def _draw(self, before: int | None, given: tuple[int, int]) -> int:
        if before is None:
            return self._pick(self.shares(given, first=True))
        listed, totals = self.row(before, given)
        if (place := self._pick(totals)) < len(listed):
            return listed[place]
        while True:
            word = self._pick(self.shares(given, first=False))
            if not len(listed) or listed[min(listed.searchsorted(word), len(listed) - 1)] != word:
                return word

    def _pick(self, totals: np.ndarray) -> int:
        return int(totals.searchsorted(self.rng.random() * totals[-1], side="right"))

    def _ahead(self, given: tuple[int, int]) -> np.ndarray:
        """Return the chance of the next shown word after each word."""
        (word, distance), size = given, len(self.chain.symbols)
        if given == FREE:
            return np.ones(size)
        later = self.ahead((word, distance - 1)) if distance > 1 else np.arange(size) == word
        return (self.matrix @ later[:, None].astype(float))[:, 0]

    def _shares(self, given: tuple[int, int], *, first: bool) -> np.ndarray:
        return np.cumsum((self.chain.initial if first else self.matrix.unigram) * self.ahead(given))

    def _row(self, before: int, given: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """Return the listed words, and running totals for them and then for backing off."""
        part = slice(*self.matrix.listed.indptr[before : before + 2])
        listed, backoff = self.matrix.listed.indices[part], self.matrix.backoff[before]
        ahead, lower = self.ahead(given)[listed], self.matrix.unigram[listed]
        rest = backoff * max(0.0, self.shares(given, first=False)[-1] - lower @ ahead)
        own = (self.matrix.listed.data[part] + backoff * lower) * ahead
        return listed, np.cumsum(np.append(own, rest))


def timed(call: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Return a call's result and its seconds."""
    start = time.perf_counter()
    return call(*arguments), time.perf_counter() - start


def measure(path: Path, texts: Path | None, budgets: list[float]) -> tuple[str, list[str]]:
    """Return a model's row of the first table, and its rows of the second."""
    model, loading = timed(fstshap.load_model, path)
    sentences = pick_sentences(model, texts)
    cells, exact = [], {}
    for kind in KINDS:
        explainer, setting_up = timed(functools.partial(fstshap.Explainer, model, kind=kind))
        runs = [timed(explainer.explain, sentence) for sentence in [sentences[0], *sentences]]
        typical = statistics.median(seconds for _, seconds in runs[1:])
        cells.append(f"{setting_up + runs[0][1]:.2f} | {typical:.3f}")
        exact[kind] = runs[1]
    peak = peak_megabytes()  # before the peer is loaded
    size = f"{model.trie.order} | {len(model.words):,} | {model.trie.bounds[-1]:,}"
    row = f"| {path.name} | {size} | {loading:.1f} | {' | '.join(cells)} | {peak:,.0f} |"
    if not budgets:
        return row, []
    peer, races = load_peer(path), []
    for kind, (explanation, seconds) in exact.items():
        if not math.isclose(
            explanation.prediction, -math.log(10) * peer.score(" ".join(sentences[0])), rel_tol=1e-5
        ):
            sys.exit("The prediction differs from KenLM's.")
        sampler = Sampler(explainer.background, peer, sentences[0], kind)
        races += race(sampler, explanation.values, seconds, budgets)
    return row, races


def pick_sentences(model: Any, texts: Path | None) -> list[list[str]]:
    """Take held-out sentences, or else draw words by their unigram."""
    if texts is not None:
        lines = map(str.split, texts.read_text(encoding="utf-8").splitlines())
        return [words for words in lines if len(words) == LENGTH][:SENTENCES]
    unigram = fstshap.load_background(model, order=1)
    draw = np.random.default_rng(0).choice
    return draw(unigram.symbols, (SENTENCES, LENGTH), p=unigram.initial).tolist()


def load_peer(path: Path) -> kenlm.Model:
    """Load KenLM without its progress bar."""
    config = kenlm.Config()
    config.show_progress, config.arpa_complain = False, kenlm.ARPALoadComplain.NONE
    return kenlm.Model(str(path), config)


def race(sampler: Sampler, exact: np.ndarray, seconds: float, budgets: list[float]) -> list[str]:
    """Sample for each multiple of the exact method's time, and return the table's rows."""
    rows = [f"| {sampler.kind} | exact | {seconds:.2f} | 1x | 0 | |"]
    draws, start = [], time.perf_counter()
    for budget in budgets:
        while len(draws) < 2 or time.perf_counter() - start < budget * seconds:
            draws.append(sampler.gains())
        spent = time.perf_counter() - start
        error = np.sqrt(np.mean((np.mean(draws, axis=0) - exact) ** 2))
        claimed = np.sqrt(np.mean(np.var(draws, axis=0, ddof=1)) / len(draws))
        figures = f"{spent:.2f} | {spent / seconds:.0f}x | {error:.3f} | {claimed:.3f}"
        rows.append(f"| {sampler.kind} | {len(draws):,} orderings | {figures} |")
    return rows


def main() -> None:
    """Print the tables."""
    parser = flag_parser(__doc__)
    parser.add_argument("models", nargs="*", type=Path, help="more ARPA files to time")
    arguments = parser.parse_args()
    jobs = [(path, None, []) for path in arguments.models]
    if arguments.quick:
        jobs.append((ROOT / "data" / "commands.arpa", None, [1, 4]))
    else:
        jobs.append((public_model("en-us-phone.arpa"), None, []))
        for name, budgets in (("gcide-quarter", []), ("gcide-half", []), ("gcide", [1, 4, 16])):
            jobs.append((public_model(f"{name}.arpa"), public_model("gcide-heldout.txt"), budgets))
    print(f"Seconds for a sentence of {LENGTH} words; the first includes setting up.\n")
    print(
        "| Model | Order | Words | N-grams | Load | Conditional, first | later "
        "| Interventional, first | later | Peak MB |"
    )
    print("|---|" + "--:|" * 9)
    for job in jobs:
        (row, races), _ = apart(measure, *job)
        print(row, flush=True)
    print("\nOne sentence. Errors are root mean squares over its words, in nats.\n")
    print("| Kind | Method | Seconds | To exact | Error | Standard error |")
    print("|---|---|" + "--:|" * 4)
    print("\n".join(races))


if __name__ == "__main__":
    main()
