"""Sparse grammars: the first input, which prepares, and later ones."""

import string
import time
from pathlib import Path

import numpy as np
from common import ROOT, SHARED, apart, best_time, heading, is_quick, row, seconds

import fstshap

PUBLIC = SHARED / "data" / "grammars"
CASES = {
    "The example dates": (ROOT / "data" / "dates.fst.txt", "12/45/2012"),
    "NeMo's dates": (PUBLIC / "nemo_date.far", "may 15, 2012"),
    "wetext's verbalizer": (
        PUBLIC / "en_itn_verbalizer.fst",
        'date { month: "january" day: "25" }     ',
    ),
}


def measure(path: Path, text: str) -> list[str]:
    """Time one grammar under a dense chain over printable ASCII."""
    symbols = string.printable[:95]
    rows = np.random.default_rng(0).dirichlet(np.ones(len(symbols)), len(symbols) + 1)
    start = time.perf_counter()
    explainer = fstshap.Explainer(
        fstshap.load_model(path), fstshap.MarkovChain(symbols, rows[0], rows[1:])
    )
    explainer.explain(text)
    first = time.perf_counter() - start
    later, _ = best_time(lambda: explainer.explain(text), 10)
    shorter = [text[:length] for length in range(len(text) // 2, len(text))]
    mixed, _ = best_time(lambda: explainer.explain_many(shorter), 1)
    return [seconds(first), seconds(later), seconds(mixed / len(shorter))]


def main() -> None:
    """Print the table."""
    cases = list(CASES.items())[: 1 if is_quick(__doc__) else None]
    heading(
        "Grammar", "Length", "Load and first input", "Later input", "Each new length", "Peak MB"
    )
    for name, (path, text) in cases:
        if path.exists():
            times, memory = apart(measure, path, text)
            row(name, len(text), *times, f"{memory:.0f}")
        else:
            row(name, f"not measured: there is no {path}")


if __name__ == "__main__":
    main()
