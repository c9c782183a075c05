"""Draw the pictures of the tutorials on the construction and the proxy. Needs Graphviz.

Usage: python scripts/draw_tutorials.py [FOLDER]
"""

import contextlib
import io
import math
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import pynini
from refresh_outputs import ROOT, Example, examples_in, run_examples

TUTORIAL = ROOT / "docs" / "tutorials" / "construction.md"


def draw_machines(folder: Path) -> None:
    """Run the tutorial, and draw each variable that it shows as paper-NAME.svg."""
    text = TUTORIAL.read_text("utf-8")
    variables: dict[str, Any] = {}
    with contextlib.redirect_stdout(io.StringIO()):
        for example in examples_in(text):
            exec(example.code, variables)  # noqa: S102 - the manual's own code
    symbols = variables["alphabet"].symbol_table()
    for name in re.findall(r"images/paper-(\w+)\.svg", text):
        command = ["dot", "-Tsvg", "-o", folder / f"paper-{name}.svg"]
        subprocess.run(command, input=as_dot(variables[name], symbols), text=True, check=True)


def draw_plots(folder: Path) -> None:
    """Run the proxy's tutorial, and save the axes of each variable that it shows as a picture."""
    text = TUTORIAL.with_name("proxy.md").read_text("utf-8")
    examples = examples_in(text)
    for name in re.findall(r"images/proxy-(\w+)\.png", text):
        path = str(folder.resolve() / f"proxy-{name}.png")
        examples.append(Example("python", f"{name}.figure.savefig({path!r})", None))
    with tempfile.TemporaryDirectory() as scratch:
        run_examples(examples, Path(scratch))


def as_dot(fst: pynini.Fst, symbols: pynini.SymbolTable) -> str:
    """Return a machine's graph. Unlike fstdraw's, it shows weights and not their logs."""
    is_acceptor = fst.properties(pynini.ACCEPTOR, True) == pynini.ACCEPTOR
    lines = [
        'rankdir=LR; nodesep=0.3; ranksep=0.9; start [shape=none, label="", width=0]',
        'node [shape=circle, width=0.3, margin=0.02, fontname="sans-serif", fontsize=11]',
        'edge [fontname="sans-serif", fontsize=12, arrowsize=0.7]',
        f"start -> {fst.start()}",
    ]
    ends = [s for s in fst.states() if not fst.num_arcs(s) and not _weight(fst.final(s))]
    for state in sorted(set(fst.states()) - set(ends[1:])):
        is_final = math.isfinite(float(fst.final(state)))
        shape = "doublecircle" if is_final else "circle"
        label = _weight(fst.final(state)) if is_final else ""
        lines.append(f'{state} [shape={shape}, label="{label}"]')
        labels: dict[int, list[str]] = {}
        for arc in fst.arcs(state):
            sides = [arc.ilabel] if is_acceptor else [arc.ilabel, arc.olabel]
            parts = ":".join(map(symbols.find, sides)), _weight(arc.weight)
            target = ends[0] if arc.nextstate in ends else arc.nextstate
            labels.setdefault(target, []).append(" / ".join(filter(None, parts)))
        for target, each in labels.items():
            label = ",  ".join(sorted(each))
            lines.append(f'{state} -> {target} [label="{label}"]')
    return "\n".join(["digraph machine {", *lines, "}"])


def _weight(cost: pynini.Weight) -> str:
    text = f"{math.exp(-float(cost)):.3g}"
    return "" if text == "1" else text


if __name__ == "__main__":
    images = Path(sys.argv[1]) if sys.argv[1:] else ROOT / "docs" / "images"
    draw_machines(images)
    draw_plots(images)
