"""Diagnosing NeMo's English normaliser, beside the time that pynini takes to tag the same text.

The sentences are those of data/written.txt. A passing case expects the pipeline's own output, and
a failing one expects its second reading, so that there is a rival to find and a span to explain.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import pynini
from common import ROOT, best_time, heading, is_quick, public_model, row, run_command, seconds

import fstshap

PARAGRAPH_LENGTH = 1000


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


def main() -> None:
    """Print the table."""
    quick = is_quick(__doc__)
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


if __name__ == "__main__":
    main()
