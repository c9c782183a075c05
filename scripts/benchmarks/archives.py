"""Time and peak memory of `fstshap explain` on whole archives, beside a loop over `explain`.

Each run is a process of its own, start-up included. Peak memory is that of its largest process.
"""

import json
import random
import sys
import tempfile
from pathlib import Path

from common import Usage, heading, is_quick, row, run_command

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


def write_inputs(path: Path, count: int) -> None:
    """Write dates of 10 characters, about a third of them impossible."""
    draw = random.Random(0).randint  # noqa: S311 - sample data
    with path.open("w") as lines:
        for _ in range(count):
            lines.write(f"{draw(1, 15):02}/{draw(1, 37):02}/{draw(1950, 2030)}\n")


def measure(*arguments: object) -> Usage:
    """Run Python with these arguments."""
    return run_command(sys.executable, *arguments)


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
    large = 200 if is_quick(__doc__) else 100_000
    small = large // 10
    heading("Run", "Inputs", "Seconds", "CPU seconds", "Speed", "Peak MB")

    def show(name: str, count: int, usage: Usage, peer: tuple[str, Usage] | None = None) -> None:
        ratio = "" if peer is None else f"{peer[1].seconds / usage.seconds:.2f}x {peer[0]}"
        times = (f"{usage.seconds:.1f}", f"{usage.cpu_seconds:.1f}")
        row(name, f"{count:,}", *times, ratio, f"{usage.megabytes:.0f}")

    with tempfile.TemporaryDirectory() as folder:
        text, far, expected, found = (Path(folder, name) for name in ("t", "f", "loop", "o.jsonl"))

        def explain(count: int, *arguments: object) -> Usage:
            write_inputs(text, count)
            if far in arguments:
                measure("-c", TO_FAR, text, far)
            command = ["-m", "fstshap", "explain", MODEL, "--background", CORPUS, "--no-progress"]
            usage = measure(*command, "-o", found, "--input", *arguments)
            check_agreement(found, expected, count)
            return usage

        write_inputs(text, small)
        loop = measure("-c", LOOP, MODEL, CORPUS, text, expected)
        show("A loop over `explain`", small, loop)
        show("Text", small, explain(small, text), ("the loop's", loop))
        show("Text", large, one := explain(large, text))
        show("Text, `--jobs 2`", large, explain(large, text, "--jobs", 2), ("one job's", one))
        show("FAR, `--jobs 2`", large, explain(large, far, "--jobs", 2))


if __name__ == "__main__":
    main()
