"""Record what a release promises, for tests/project/test_release.py to hold later ones to.

Usage: PYTHONPATH=CHECKOUT_OF_THE_RELEASE python scripts/record_release.py FOLDER

FOLDER is tests/fixtures/release-VERSION. It starts with copies of the last release's inputs,
which are the files beside its release.json.
"""

import functools
import importlib
import inspect
import json
import os
import resource
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

import fstshap
from fstshap.cli.main import command_parsers

CLOCK = ["clock.fst.txt", "--background", "clock.txt"]
TIMES = ["12:15", "25:10", "21:05", "10:51", "05:25", "22:20", "11:15", "20:02"]
SENTENCES = ["the cat sat", "the dog", "dog the sat", "cat", "sat the cat", "the the", "dog sat"]
LATTICES = ["pets.arpa", "--symbols", "pets.words.txt", "--versus-file", "pets.references.txt"]
# The arguments of `fstshap explain`, and its inputs' lines or file. Some inputs fail, on purpose.
RUNS = {
    "corpus": (CLOCK, TIMES),
    "error": ([*CLOCK, "--smoothing", "0"], ["12:15", "::::0", *TIMES[2:3], "10:15", *TIMES[3:]]),
    "interventional": ([*CLOCK, "--kind", "interventional"], TIMES),
    "pairs": ([*CLOCK, "--groups", "2,1,2", "--interactions"], TIMES),
    "baseline": (["clock.fst.txt", "--baseline", "10:00"], TIMES),
    "ngram": (["pets.arpa"], SENTENCES),
    "rows": (
        ["rule.dnf", "--background", "rows.csv"],
        ["a,b,c", *(",".join(f"{k:03b}") for k in range(8))],
    ),
    "estimate": ([*CLOCK, "--engine", "sample", "--samples", "32"], TIMES),
    "deletion": (["pets.arpa", "--kind", "deletion"], SENTENCES),
    "focus": ([*CLOCK, "--focus-range", "1:4"], TIMES),
    "versus": (["pets.arpa", "--versus", "the cat sat"], SENTENCES),
    "compiled": (["saved/pets.fstlm"], SENTENCES),
    "lattices": (LATTICES, "pets.lat"),
}
NORMALISER = ["normaliser.far:TAGGER,VERBALIZER"]
CASES = ["in 1905~in nineteen oh five", "1500~one thousand five hundred", "$5~five dollars"]
CASES += ["2~second", 'say "a"~say a', "$12 or 1999", "7~seven", "21~twenty one"]
RECOGNISER = ["--symbols", "pets.words.txt", "--expected-file", "pets.references.txt"]
# The same for `fstshap diagnose`.
DIAGNOSES = {"grammar": (NORMALISER, CASES), "recogniser": (RECOGNISER, "pets.lat")}
RECORDS_KEPT = 5
CLASSES = ("Diagnosis", "Explainer", "Explanation", "Pipeline", "Utterance")


def parameters(function: Any) -> str | None:
    """Return a signature without its annotations, or None for data."""
    if not inspect.isroutine(function) and not inspect.isclass(function):
        return None
    if inspect.isclass(function) and issubclass(function, BaseException):
        return None
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(bare))


def public_names() -> dict[str, Any]:
    """Return the signature of each name in the reference, and of its methods, by owner."""
    found = {}
    for name in ("fstshap", "fstshap.machines"):
        module = importlib.import_module(name)
        found[name] = {k: parameters(getattr(module, k)) for k in module.__all__}
    for name in CLASSES:
        members = inspect.getmembers(getattr(fstshap, name), inspect.isroutine)
        found[f"fstshap.{name}"] = {k: parameters(v) for k, v in members if not k.startswith("_")}
    return found


def flags() -> dict[str, Any]:
    """Return, for each flag of each command, the words that may follow it, if any."""
    return {
        command: {
            flag: "" if action.nargs == 0 else " ".join(action.choices or [sample_value(flag)])
            for action in parser._actions  # noqa: SLF001 - argparse has no other list
            for flag in action.option_strings
            if action.dest != "help"
        }
        for command, parser in command_parsers().items()
    }


def sample_value(flag: str) -> str:
    """Return a word that a flag without choices takes."""
    return {"--shard": "1/2", "--encoding": "cp1252", "--focus-range": "1:2"}.get(flag, "16")


def save_files() -> dict[str, Any]:
    """Write each stored format. Return the model and the input that go with each background."""
    symbols, rng = "0125:", np.random.default_rng(0)
    initial, stack = rng.dirichlet(np.ones(5)), rng.dirichlet(np.ones(5), (4, 5))
    clock, sparse = ("clock.fst.txt", "25:10"), scipy.sparse.csr_array(stack[0])
    backgrounds = {
        "fitted": (fstshap.load_background("clock.txt"), *clock),
        "matrix": (fstshap.MarkovChain(symbols, initial, stack[0]), *clock),
        "sparse": (fstshap.MarkovChain(symbols, initial, sparse), *clock),
        "stack": (fstshap.MarkovChain(symbols, initial, stack), *clock),
        "bigram": (fstshap.load_background("pets.arpa"), "pets.arpa", "dog the sat"),
        "table": (fstshap.load_background("rows.csv"), "rule.dnf", "011"),
    }
    Path("saved").mkdir(exist_ok=True)
    fstshap.load_model("pets.arpa").save("saved/pets.fstlm")
    found = fstshap.Pipeline(NORMALISER).diagnose("1500", "one thousand five hundred")
    found.save("saved/diagnosis.json")
    for name, (background, model, x) in backgrounds.items():
        background.save(f"saved/{name}.background.json")
        explainer = fstshap.Explainer(fstshap.load_model(model), background)
        explainer.explain(x, interactions=True).save(f"saved/{name}.explanation.json")
    return {name: call for name, (_, *call) in backgrounds.items()}


def save_runs(verb: str, runs: dict[str, Any]) -> None:
    """Write each run whole, and once more on a disk that fills within its sixth record."""
    Path("runs").mkdir(exist_ok=True)
    for name, (arguments, inputs) in runs.items():
        command = [sys.executable, "-B", "-m", "fstshap", verb, *arguments, "--input", "-"]
        text = Path(inputs).read_text("utf-8") if isinstance(inputs, str) else "\n".join(inputs)
        run = functools.partial(subprocess.run, input=text, text=True, timeout=60)
        whole = Path(f"runs/{name}.whole.jsonl")
        run([*command, "-o", whole])
        room = sum(map(len, whole.read_bytes().splitlines(keepends=True)[:RECORDS_KEPT])) + 30
        fill = functools.partial(resource.setrlimit, resource.RLIMIT_FSIZE, (room, room))
        run([*command, "-o", f"runs/{name}.jsonl"], preexec_fn=fill, capture_output=True)


def main() -> None:
    """Write the stored files, and release.json."""
    os.chdir(sys.argv[1] if len(sys.argv) == 2 else sys.exit(__doc__))
    saved = save_files()
    save_runs("explain", RUNS)
    save_runs("diagnose", DIAGNOSES)
    record = {
        "names": public_names(),
        "flags": flags(),
        "saved": saved,
        "runs": RUNS,
        "diagnoses": DIAGNOSES,
    }
    Path("release.json").write_text(json.dumps(record, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    main()
