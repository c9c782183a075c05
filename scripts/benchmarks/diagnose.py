"""Diagnosing NeMo's English normaliser beside pynini, and a recogniser's lattices beside Kaldi.

The sentences are those of data/written.txt. A passing case expects the pipeline's own output, and
a failing one expects its second reading, so that there is a rival to find and a span to explain.
"""

import gzip
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import pynini
from common import ROOT, best_time, heading, is_quick, public_model, row, run_command, seconds

import fstshap

PARAGRAPH_LENGTH = 1000
# The oracle error rate, and the error rate at 25 language-model weights.
_KALDI = """
awk 'NR == FNR { label[$1] = $2; next }
     { for (k = 2; k <= NF; k++) $k = $k in label ? label[$k] : 999999; print }
' "$1" "$2" > "$2.int"
exec 2> /dev/null
lattice-oracle "ark:$3" "ark:$2.int" ark:/dev/null
for weight in $(seq 25); do
    lattice-best-path --lm-scale=$weight "ark:$3" ark,t:- | compute-wer --text "ark:$2.int" ark:-
done
"""


def whole_command(stages: list[Path]) -> None:
    """Print what the README's command takes."""
    arguments = [stages[0], "about 1500 people came", "--then", stages[1], "--then", stages[2]]
    arguments += ["--expected", "about one thousand five hundred people came"]
    command = [sys.executable, "-m", "fstshap", "diagnose", *arguments]
    usage = min(run_command(*command, allowed_status=1) for _ in range(3))
    print(f"One command takes {seconds(usage.seconds)} and {usage.megabytes:.0f} MB.\n")


def failing(pipeline: fstshap.Pipeline, texts: Sequence[str]) -> list[tuple[str, str]]:
    """Return each text that has a second reading, with that reading."""
    found = [pipeline.diagnose(text, values=False) for text in texts]
    others = [[r.output for r in each.readings if r.output != each.output] for each in found]
    return [(text, outputs[0]) for text, outputs in zip(texts, others, strict=True) if outputs]


def normaliser(*, quick: bool) -> None:
    """Print the time of each kind of case, over that of tagging it with pynini."""
    stages = [public_model(f"nemo_en_tn{part}.far") for part in ("", "_verbalizer", "_post")]
    whole_command(stages)
    tagger = pynini.Far(str(stages[0])).get_fst().arcsort("ilabel")
    pipeline = fstshap.Pipeline(stages)
    every = (ROOT / "data" / "written.txt").read_text("utf-8").splitlines()
    texts = every[:5] if quick else every
    paragraph = " ".join(every)[: 200 if quick else PARAGRAPH_LENGTH].rpartition(" ")[0]

    def measure(name: str, cases: Sequence[tuple[str, str | None]], *, values: bool = True) -> None:
        def ours() -> None:
            fresh = fstshap.Pipeline(stages)
            for text, expected in cases:
                fresh.diagnose(text, expected, values=values)

        def theirs() -> None:
            for text, _ in cases:
                pynini.shortestpath(pynini.escape(text) @ tagger)

        took, tagging = (best_time(run, repeats=2)[0] for run in (ours, theirs))
        row(name, len(cases), seconds(took / len(cases)), f"{took / tagging:.1f}")

    heading("Cases", "Number", "Each", "Over pynini's tagging")
    wrong = failing(pipeline, texts)
    measure("Sentences that pass", [(text, pipeline(text)) for text in texts])
    measure("Sentences that fail", wrong)
    measure("The same, without SHAP values", wrong, values=False)
    measure(
        f"A paragraph of {len(paragraph):,} characters that fails", failing(pipeline, [paragraph])
    )
    measure("The same with nothing expected", [(paragraph, None)])


def recogniser(copies: int) -> None:
    """Print what the sample lattices take, repeated under new keys, and what Kaldi's totals do."""
    data = ROOT / "data"
    lattices = gzip.decompress((data / "spoken.lat.gz").read_bytes())
    references = (data / "spoken.txt").read_bytes()
    words = data / "commands.words.txt"
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "lat.ark")
        text = Path(folder, "text")
        for path, content in ((archive, lattices), (text, references)):
            path.write_bytes(
                b"".join(content.replace(b"cmd-", b"c%02d-" % n) for n in range(copies))
            )
        flags = [
            "--input",
            archive,
            "--symbols",
            words,
            "--expected-file",
            text,
            "--format",
            "jsonl",
        ]
        command = [sys.executable, "-m", "fstshap", "diagnose", *flags]
        usages = {
            "fstshap diagnose": min(run_command(*command, allowed_status=1) for _ in range(2))
        }
        if shutil.which("lattice-oracle"):
            usages["Kaldi, for the totals alone"] = run_command(
                "bash", "-ec", _KALDI, "-", words, text, archive
            )
        print()
        heading(
            f"{len(text.read_text('utf-8').splitlines()):,} lattices", "Time", "CPU time", "Peak MB"
        )
    for name, usage in usages.items():
        row(name, seconds(usage.seconds), seconds(usage.cpu_seconds), f"{usage.megabytes:.0f}")


def main() -> None:
    """Print the two tables."""
    quick = is_quick(__doc__)
    normaliser(quick=quick)
    recogniser(copies=1 if quick else 25)


if __name__ == "__main__":
    main()
