"""Reading a large trigram: as ARPA beside KenLM, and compiled.

The models are made up, and are kept in models/ for the next run; the largest takes 2 GB there.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import kenlm
import numpy as np
from common import ROOT, apart, heading, is_quick, peak_megabytes, row, seconds

import fstshap
from fstshap.formats.files import replacing

# N-grams and words.
SIZES = ((3_000_000, 60_000), (30_000_000, 200_000))
QUICK_SIZES = ((100_000, 5_000),)
SENTENCE = " ".join(f"word{rank**3}" for rank in range(12))
_LINES_AT_ONCE = 200_000


def made_up_ngrams(count: int, n_words: int) -> list[np.ndarray]:
    """Return the n-grams of a text drawn by Zipf's law, sorted from the last word as in lmplz."""
    rng, shares = np.random.default_rng(0), 1 / np.arange(1, n_words + 1)
    text = rng.choice(n_words, count * 3 // 4, p=shares / shares.sum())
    pairs = text[1:] * n_words + text[:-1]
    (bigrams, seen), (trigrams, seen_too) = (
        np.unique(keys, return_index=True) for keys in (pairs, pairs[1:] * n_words + text[:-2])
    )
    # The text ends where it has as many n-grams as are wanted.
    ends = np.append(seen, seen_too + 1)
    stop = np.partition(ends, count - n_words)[count - n_words]
    kept = (np.arange(n_words), bigrams[seen < stop], trigrams[seen_too + 1 < stop])
    return [
        np.column_stack([keys // n_words**place % n_words for place in range(order)])
        for order, keys in enumerate(kept, 1)
    ]


def write_arpa(path: Path, count: int, n_words: int) -> None:
    """Write a trigram with random values."""
    rng, orders = np.random.default_rng(1), made_up_ngrams(count, n_words)
    markers = b"-99\t<s>\t-1\n-1\t</s>\n-5\t<unk>\n"
    with replacing(path) as file:
        file.write(b"\\data\\\n")
        for order, ngrams in enumerate(orders, 1):
            file.write(b"ngram %d=%d\n" % (order, len(ngrams) + 3 * (order == 1)))
        for order, ngrams in enumerate(orders, 1):
            file.write(b"\n\\%d-grams:\n" % order + markers * (order == 1))
            line = b"%.7f\t" + b" ".join([b"word%d"] * order) + b"\t%.7f" * (order < 3) + b"\n"
            for start in range(0, len(ngrams), _LINES_AT_ONCE):
                words = ngrams[start : start + _LINES_AT_ONCE].T.tolist()
                values = rng.uniform(-5, -1, len(words[0]))
                columns = [values.tolist(), *words, *[(values / 9).tolist()] * (order < 3)]
                file.write(b"".join(map(line.__mod__, zip(*columns, strict=True))))
        file.write(b"\n\\end\\\n")


def with_kenlm(path: Path) -> None:
    """Load into KenLM's default structure, its hash tables."""
    quiet = kenlm.Config()
    quiet.show_progress, quiet.arpa_complain = False, kenlm.ARPALoadComplain.NONE
    kenlm.Model(str(path), quiet)


def compile_model(source: Path, path: Path) -> None:
    """Do what `fstshap compile` does."""
    fstshap.load_model(source).save(path)


def compare(path: Path) -> None:
    """Open a model, and explain one sentence against another."""
    explainer = fstshap.Explainer(fstshap.load_model(path), kind="versus")
    explainer.explain(SENTENCE, versus=f"word5 {SENTENCE} word7")


def explain(path: Path) -> None:
    """Open a model, and explain a first sentence under its own bigram."""
    fstshap.Explainer(fstshap.load_model(path)).explain(SENTENCE)


def timed(job: Callable[..., object], *arguments: Path) -> tuple[float, float, float]:
    """Return wall and CPU seconds, and the megabytes that the process had before."""
    before, wall, cpu = peak_megabytes(), time.perf_counter(), time.process_time()
    job(*arguments)
    return time.perf_counter() - wall, time.process_time() - cpu, before


def measure(folder: Path, count: int, n_words: int) -> None:
    """Print the rows of one size. Each job has a process of its own."""
    arpa = folder / f"made-up-{count}.arpa"
    if not arpa.exists():
        apart(write_arpa, arpa, count, n_words)
    compiled, theirs = arpa.with_suffix(".fstlm"), 0.0
    jobs = {
        "KenLM reads ARPA": (with_kenlm, arpa),
        "fstshap reads ARPA": (fstshap.load_model, arpa),
        "fstshap compiles ARPA": (compile_model, arpa, compiled),
        "fstshap opens the compiled file": (fstshap.load_model, compiled),
        "The same, and one `versus`": (compare, compiled),
        "The same, and a first sentence under its bigram": (explain, compiled),
    }
    for name, job in jobs.items():
        (wall, cpu, before), peak = apart(timed, *job)
        theirs, added = theirs or cpu, peak - before
        cells = (f"{cpu / theirs:.2f}", f"{added:,.0f} MB", f"{added * 1e6 / count:.0f}")
        row(name, f"{count:,}", seconds(wall), seconds(cpu), *cells)


def main() -> None:
    """Print the table."""
    quick = is_quick(__doc__)
    heading("Job", "N-grams", "Time", "CPU", "Over KenLM's", "Added peak memory", "Bytes an n-gram")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) if quick else ROOT / "models"
        folder.mkdir(exist_ok=True)
        for size in QUICK_SIZES if quick else SIZES:
            measure(folder, *size)


if __name__ == "__main__":
    main()
