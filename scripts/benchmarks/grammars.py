"""Sparse grammars: the first input, which prepares, and later ones, beside pynini's scoring."""

import string
import time
from pathlib import Path

import numpy as np
import pynini
import pywrapfst
from common import ROOT, apart, best_time, heading, is_quick, public_model, row, seconds

import fstshap

EXAMPLE = ("The example dates", ROOT / "data" / "dates.fst.txt", "12/45/2012")
PUBLIC = [
    ("NeMo's dates", "nemo_date.far", "may 15, 2012"),
    (
        "wetext's verbalizer",
        "wetext_en_itn_verbalizer.fst",
        'date { month: "january" day: "25" }     ',
    ),
]
BATCH = 100


def read_with_pynini(path: Path) -> pynini.Fst:
    """Read a FAR's first entry, a binary file or an acceptor in AT&T text."""
    if path.suffix == ".far":
        return pynini.Far(str(path)).get_fst()
    if path.suffix == ".fst":
        return pynini.Fst.read(str(path))
    compiler = pywrapfst.Compiler(acceptor=True)
    compiler.write(path.read_text(encoding="utf-8"))
    return pynini.Fst.from_pywrapfst(compiler.compile())


def measure(path: Path, text: str) -> list[str]:
    """Time one grammar under a dense chain over printable ASCII."""
    symbols = string.printable[:95]
    rng = np.random.default_rng(0)
    rows = rng.dirichlet(np.ones(len(symbols)), len(symbols) + 1)
    start = time.perf_counter()
    model = fstshap.load_model(path)
    explainer = fstshap.Explainer(model, fstshap.MarkovChain(symbols, rows[0], rows[1:]))
    explainer.explain(text)
    first = time.perf_counter() - start
    others = [
        "".join(rng.choice(list(string.digits)) if c.isdigit() else c for c in text)
        for _ in range(BATCH)
    ]
    singly, _ = best_time(lambda: list(map(explainer.explain, others)), 1)
    together, _ = best_time(lambda: explainer.explain_many(others), 1)
    shorter = [text[:length] for length in range(len(text) // 2, len(text))]
    mixed, _ = best_time(lambda: explainer.explain_many(shorter), 1)
    fst = read_with_pynini(path).arcsort()
    scoring, _ = best_time(
        lambda: [pynini.shortestpath(pynini.escape(other) @ fst) for other in others]
    )
    times = (first, singly / BATCH, together / BATCH, mixed / len(shorter))
    return [*map(seconds, times), f"{singly / scoring:.1f}x", f"{together / scoring:.1f}x"]


def main() -> None:
    """Print the table."""
    public = [] if is_quick(__doc__) else PUBLIC
    cases = [EXAMPLE, *((name, public_model(file), text) for name, file, text in public)]
    print("Later inputs differ in their digits. The ratios are to one best path from pynini.\n")
    heading(
        "Grammar",
        "Length",
        "Load and first input",
        "Later input",
        "In a batch",
        "Each new length",
        "Later, to pynini",
        "In a batch, to pynini",
        "Peak MB",
    )
    for name, path, text in cases:
        cells, memory = apart(measure, path, text)
        row(name, len(text), *cells, f"{memory:.0f}")


if __name__ == "__main__":
    main()
