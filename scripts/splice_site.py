"""Ask where a forest finds the evidence for a splice junction.

The data is the UCI repository's "Molecular Biology (Splice-junction Gene Sequences)", labelled by
its donors. Give it as lines of a label (EI, IE or N), a tab and 60 bases. The junction lies between
bases 30 and 31: an intron starts with GT at 31 and 32 (EI), or ends with AG at 29 and 30 (IE).
"""

import argparse
from pathlib import Path

import numpy as np
from sklearn.ensemble import RandomForestClassifier

import fstshap

BASES, LENGTH, SHOWN = "ACGT", 60, 6
MIDDLE = slice(25, 35)


def read_sequences(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return the (sequences, 60) base numbers and the labels, without ambiguous sequences."""
    records = [line.split() for line in path.read_text(encoding="utf-8-sig").splitlines()]
    kept = [r for r in records if len(r) == 2 and len(r[1]) == LENGTH and set(r[1]) <= set(BASES)]
    rows = [list(map(BASES.index, sequence)) for _, sequence in kept]
    return np.array(rows), np.array([label for label, _ in kept])


def main() -> None:
    """Fit on three quarters of the data, and explain junctions from the rest."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the labelled sequences")
    parser.add_argument("--rows", type=int, default=40, help="junctions of each class to explain")
    arguments = parser.parse_args()
    if not arguments.data.is_file():
        parser.error(f"{arguments.data} is not a file")
    rows, labels = read_sequences(arguments.data)
    if not {"EI", "IE"} <= set(labels):
        parser.error("expected lines of a label (EI, IE or N), a tab and 60 bases")
    test, train = np.split(np.random.default_rng(0).permutation(len(rows)), [len(rows) // 4])
    forest = RandomForestClassifier(50, max_depth=8, random_state=0).fit(rows[train], labels[train])
    background = fstshap.MarkovChain.fit_table(rows[train], column_order="table")
    accuracy = forest.score(rows[test], labels[test])
    print(f"{len(rows):,} sequences; the forest is right on {accuracy:.1%} of those held out.\n")
    print("| Class | Kind | Largest mean values: position, commonest base | Share of 26-35 |")
    print("|---|---|---|---|")
    for label in ("EI", "IE"):
        model = fstshap.load_model(forest, target_class=label)
        junctions = rows[test[labels[test] == label][: arguments.rows]]
        for kind in ("conditional", "interventional"):
            results = fstshap.Explainer(model, background, kind=kind).explain_many(junctions)
            values = np.array([result.values for result in results])
            means, sizes = values.mean(axis=0), np.abs(values).sum(axis=0)
            top = ", ".join(
                f"{k + 1} {BASES[np.bincount(junctions[:, k]).argmax()]} {means[k]:+.3f}"
                for k in np.argsort(-means)[:SHOWN]
            )
            print(f"| {label} | {kind} | {top} | {sizes[MIDDLE].sum() / sizes.sum():.0%} |")


if __name__ == "__main__":
    main()
