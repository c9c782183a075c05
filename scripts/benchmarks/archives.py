"""Time and peak memory of `fstshap explain` on whole archives, beside a loop over `explain`.

Each run is a process of its own, start-up included. Peak memory is that of its largest process.
A child's peak starts from its parent's, so this script imports neither NumPy nor `common`.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

DATA = Path(__file__).parents[2] / "data"
MODEL, CORPUS = DATA / "dates.fst.txt", DATA / "dates.txt"

# What a user would write without the command: it streams too, and writes only the values.
LOOP = """
import json, sys, fstshap
model, corpus, inputs, output = sys.argv[1:]
explainer = fstshap.Explainer(fstshap.load_model(model), fstshap.load_background(corpus))
with open(inputs) as lines, open(output, "w") as records:
    for line in lines:
        print(json.dumps({"values": explainer.explain(line.strip()).values.tolist()}), file=records)
"""
TO_FAR = """
import sys, pynini
with open(sys.argv[1]) as lines, pynini.Far(sys.argv[2], "w") as far:
    for number, line in enumerate(lines):
        far[f"utt{number:09}"] = pynini.accep(line.strip())
"""


class Figures(NamedTuple):
    """What one run took. CPU time includes its workers'."""

    seconds: float
    cpu_seconds: float
    megabytes: float


def write_inputs(path: Path, count: int) -> None:
    """Write dates of 10 characters, about a third of them impossible."""
    draw = random.Random(0).randint  # noqa: S311 - sample data
    with path.open("w") as lines:
        for _ in range(count):
            lines.write(f"{draw(1, 15):02}/{draw(1, 37):02}/{draw(1950, 2030)}\n")


def measure(*arguments: object) -> Figures:
    """Run Python with these arguments."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *map(str, arguments)]) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"A run failed: {arguments}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Figures(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes)


def check_agreement(found: Path, expected: Path, count: int) -> None:
    """Stop unless a run wrote every record, with the loop's values where the loop has them."""
    with found.open() as ours, expected.open() as theirs:
        for other, one in zip(theirs, ours, strict=False):
            pairs = zip(json.loads(one)["values"], json.loads(other)["values"], strict=True)
            if max(abs(a - b) for a, b in pairs) > 1e-12:
                sys.exit(f"The values differ from the loop's: {one}")
        ours.seek(0)
        if sum(1 for _ in ours) != count:
            sys.exit("Records are missing.")


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small smoke run")
    large = 200 if parser.parse_args().quick else 100_000
    small = large // 10
    print("| Run | Inputs | Seconds | CPU seconds | Speed, to the loop's | Peak MB |")
    print("|---|--:|--:|--:|--:|--:|")

    def show(name: str, count: int, figures: Figures, loop: Figures | None = None) -> None:
        ratio = "" if loop is None else f"{loop.seconds / figures.seconds:.2f}x"
        cells = f"{figures.seconds:.1f} | {figures.cpu_seconds:.1f} | {ratio}"
        print(f"| {name} | {count:,} | {cells} | {figures.megabytes:.0f} |", flush=True)

    with tempfile.TemporaryDirectory() as folder:
        text, far, expected, found = (Path(folder, name) for name in ("t", "f", "loop", "o.jsonl"))
        write_inputs(text, small)
        loop = measure("-c", LOOP, MODEL, CORPUS, text, expected)
        show("A loop over `explain`", small, loop, loop)
        command = ["-m", "fstshap", "explain", MODEL, "--background", CORPUS, "--no-progress"]
        runs = {"Text": [text], "FAR, `--jobs -1`": [far, "--jobs", "-1"]}
        for name, arguments in runs.items():
            for count in (small, large):
                write_inputs(text, count)
                if far in arguments:
                    measure("-c", TO_FAR, text, far)
                figures = measure(*command, "-o", found, "--input", *arguments)
                check_agreement(found, expected, count)
                show(name, count, figures, loop if count == small else None)


if __name__ == "__main__":
    main()
