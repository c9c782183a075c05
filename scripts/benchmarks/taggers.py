"""NeMo's English tagger on whole sentences: why is "3/4/2012" read as a date?

The peer is shap's explainer for text, over pynini's composition and shortest path. Its masker
deletes characters here, so it plays the game of kind="deletion". Its default, the partition
explainer, gives Owen values for a hierarchy of the characters, which need not be their Shapley
values. Its permutation explainer, freed from that hierarchy, estimates the Shapley values
themselves. The error of both is their distance from the exact Shapley values.
"""

import itertools
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pynini
from common import ROOT, apart, heading, is_quick, public_model, row, run_command, seconds

import fstshap

SENTENCE = "The meeting was moved to 3/4/2012 at noon."
SPAN = "3/4/2012"
TARGET = "date {"
CORPUS = ROOT / "data" / "written.txt"


def ours(path: Path, kind: str, focus: str | None, max_error: float | None) -> tuple[float, Any]:
    """Return the time from the file to the values, and the explanation."""
    start = time.perf_counter()
    model = fstshap.load_model(path, score="decision", target_contains=TARGET)
    background = None if kind == "deletion" else fstshap.load_background(CORPUS)
    explainer = fstshap.Explainer(model, background, kind=kind, max_error=max_error)
    explanation = explainer.explain(SENTENCE, focus=focus)
    return time.perf_counter() - start, explanation


def theirs(path: Path, algorithm: str, budget: int) -> tuple[float, np.ndarray]:
    """Return the time from the file to shap's values, less that of its compiling, and them."""
    import shap

    def characters(text: str, **_: object) -> dict[str, list[Any]]:
        spans = list(itertools.pairwise(range(len(text) + 1)))
        return {"input_ids": list(text), "offset_mapping": spans}

    def explain(score: Any) -> np.ndarray:
        masker = Deleting(characters)
        if algorithm == "permutation":
            masker.clustering = None
        explainer = shap.Explainer(score, masker, algorithm=algorithm, seed=0)
        return explainer([SENTENCE], max_evals=budget, silent=True).values[0]

    class Deleting(shap.maskers.Text):
        """shap's own masking trims and merges spaces, which would be another game."""

        def __call__(self, mask: Any, text: str) -> tuple[np.ndarray]:
            shown = self._standardize_mask(mask, text)
            return (np.array(["".join(itertools.compress(text, shown))]),)

    def decide(text: str) -> float:
        best = pynini.shortestpath(pynini.escape(str(text)) @ tagger)
        return float(best.num_states() > 0 and TARGET in best.string())

    explain(lambda texts: np.array([float(len(text)) for text in texts]))
    start = time.perf_counter()
    tagger = pynini.Far(str(path)).get_fst().arcsort("ilabel")
    values = explain(lambda texts: np.array(list(map(decide, texts))))
    return time.perf_counter() - start, values


def one_sentence(path: Path, *, quick: bool) -> None:
    """Print a row for each way to explain the sentence, each in a process of its own."""
    error = 0.05 if quick else 0.005
    games = {
        "Deletion": ("deletion", None, None),
        f"Deletion, focus `{SPAN}`": ("deletion", SPAN, None),
        "Conditional, focus `3/4`": ("conditional", "3/4", error),
        "Conditional": ("conditional", None, error),
    }
    apart(ours, path, "conditional", None, 0.5)  # leaves the compiled loops on disk
    heading("Game", "By", "Time", "Peak MB", "Largest error")
    found = {}
    for name, game in games.items():
        (took, found[name]), memory = apart(ours, path, *game)
        errors = found[name].standard_errors
        miss = "exact" if errors is None else f"{errors.max():.4f} (one standard error)"
        row(name, "fstshap", seconds(took), f"{memory:.0f}", miss)
    exact = found["Deletion"].values
    budgets = [100] if quick else [500, 5000]
    for algorithm, budget in itertools.product(["partition", "permutation"], budgets):
        (took, values), memory = apart(theirs, path, algorithm, budget)
        by = f"shap, {algorithm}, up to {budget:,} decodings"
        row("Deletion", by, seconds(took), f"{memory:.0f}", f"{np.abs(values - exact).max():.4f}")
    print(f"\nThe largest exact value by deletion is {np.abs(exact).max():.4f}.\n")


def further_questions(path: Path, *, quick: bool) -> None:
    """Print what a question costs once the tagger is loaded, in decodings of the sentence."""

    def cpu_time(job: Callable[[], object]) -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    tagger = pynini.Far(str(path)).get_fst().arcsort("ilabel")
    decoding = min(cpu_time(lambda: pynini.shortestpath(SENTENCE @ tagger)) for _ in range(10))
    model = fstshap.load_model(path, score="decision", target_contains=TARGET)
    explain = fstshap.Explainer(model, kind="deletion").explain
    explain("on 1/2")
    copies = 4 if quick else 24
    paragraph = " ".join([SENTENCE] * copies)
    spans = [match.span() for match in re.finditer(SPAN, paragraph)]
    middle = spans[copies // 2]
    within = f"in {len(paragraph):,} characters"
    questions: dict[str, Callable[[], object]] = {
        "The sentence, by characters": lambda: explain(SENTENCE),
        f"A first and a last focus {within}": lambda: [
            explain(paragraph, focus=span) for span in (spans[0], spans[-1])
        ],
        f"A further focus {within}": lambda: explain(paragraph, focus=middle),
    }
    heading("By deletion, on a loaded tagger", "Time", "Decodings of the sentence")
    for name, question in questions.items():
        took = cpu_time(question)
        row(name, seconds(took), f"{took / decoding:.0f}")
    print()


def many_sentences(path: Path, counts: list[int]) -> None:
    """Print what the command takes for files of sentences that all differ."""
    rng = np.random.default_rng(0)
    openings = ["The meeting was moved to", "We left on", "It is due by", "She was born on"]
    dates = rng.permutation(list(itertools.product(range(1, 13), range(1, 29), range(1990, 2030))))
    lines = [f"{rng.choice(openings)} {m}/{d}/{y} at noon.\n" for m, d, y in dates[: max(counts)]]
    flags = ["--score", "decision", "--target-contains", TARGET, "--kind", "deletion"]
    heading("Sentences by deletion", "Time", "Each", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        for count in counts:
            inputs = Path(folder, "sentences.txt")
            inputs.write_text("".join(lines[:count]), "utf-8")
            command = ["explain", path, "--input", inputs, *flags, "--format", "jsonl"]
            took, _, memory = run_command(sys.executable, "-m", "fstshap", *command, "--jobs", 1)
            row(f"{count:,}", seconds(took), seconds(took / count), f"{memory:.0f}")


def main() -> None:
    """Print the three tables."""
    quick = is_quick(__doc__)
    path = public_model("nemo_en_tn.far")
    one_sentence(path, quick=quick)
    further_questions(path, quick=quick)
    many_sentences(path, [2, 6] if quick else [100, 400])


if __name__ == "__main__":
    main()
