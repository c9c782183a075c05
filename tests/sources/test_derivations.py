"""Derivations and tried changes, against enumeration and against pynini, on random programs."""

import math
import pickle
from pathlib import Path

import pynini
import pytest

from fstshap.sources import run_program
from fstshap.sources.changes import adding, removing, reweighting
from fstshap.sources.edits import edited
from fstshap.sources.holes import find_holes
from fstshap.sources.restricted import Restriction, acceptor_of


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class RandomProgram:
    """Each line makes a machine. Beside it are all its paths, as (input, output, cost, lines)."""

    def __init__(self, rng):
        self.rng = rng
        self.lines = ["import pynini", "from pynini.lib import pynutil"]
        self.paths = {}
        for _ in range(3):
            self.add_table()
        while len(self.paths) < 12:
            self.add_operation()
        self.name = f"m{len(self.lines)}"
        last = list(self.paths)[-4:]
        self.add(" | ".join(last), [path for name in last for path in self.paths[name]])
        Path("grammar.py").write_text("\n".join(self.lines) + "\n")

    def word(self):
        return "".join(self.rng.choice(list("ab"), self.rng.integers(1, 3)))

    def add(self, code, paths):
        if 0 < len(paths) < 3000 or " | " in code:
            self.paths[f"m{len(self.lines)}"] = paths
            self.lines.append(f"m{len(self.lines)} = {code}")

    def add_table(self):
        file = f"t{len(self.lines)}.tsv"
        rows = list(dict.fromkeys((self.word(), self.word()) for _ in range(4)))
        Path(file).write_text("".join(f"{x}\t{y}\n" for x, y in rows))
        paths = [(x, y, 0.0, ((file, k),)) for k, (x, y) in enumerate(rows, 1)]
        self.add(f'pynini.string_file("{file}")', paths)

    def add_operation(self):
        a, b = map(str, self.rng.choice(list(self.paths), 2))
        p, q = self.paths[a], self.paths[b]
        cost, word = int(self.rng.integers(1, 40)) / 8, self.word()
        here = (("grammar.py", len(self.lines) + 1),)
        if len(p) * len(q) > 20_000 or len(p) > 140:
            return
        empty = [("", "", 0.0, ())]
        choices = [
            (f"({a} | {b}).optimize()", p + q),
            (f"{a} + {b}", joined(p, q)),
            (f"{a}.ques + {b}", joined(p + empty, q)),
            (f"{a} ** (1, 2)", p + joined(p, p)),
            (f"pynini.invert({a})", [(y, x, c, u) for x, y, c, u in p]),
            (f"{a}.copy().invert()", [(y, x, c, u) for x, y, c, u in p]),
            (f"pynutil.add_weight({a}, {cost})", [(x, y, c + cost, u + here) for x, y, c, u in p]),
            (f'{a} + pynutil.insert("{word}", {cost})', joined(p, [("", word, cost, here)])),
            (f'pynini.project({a}, "output")', [(y, y, c, u) for _, y, c, u in p]),
            (
                f"pynini.cross({a}, {b})",
                [(s[0], t[1], s[2] + t[2], s[3] + t[3]) for s in p for t in q],
            ),
            (
                f"{a} @ {b}",
                [(s[0], t[1], s[2] + t[2], s[3] + t[3]) for s in p for t in q if s[1] == t[0]],
            ),
            (
                f'pynini.project({a}, "input") - "{word}"',
                [(x, x, c, u) for x, _, c, u in p if x != word],
            ),
        ]
        self.add(*choices[self.rng.integers(len(choices))])

    def origin(self):
        program = run_program("grammar.py")
        return program.origin(program.machine(self.name))

    def plain_build(self):
        names = {}
        exec(Path("grammar.py").read_text(), names)  # noqa: S102
        return names[self.name]


def joined(first, second):
    return [tuple(s[k] + t[k] for k in range(4)) for s in first for t in second]


def costs_of(fst, text):
    costs = {}
    for _, output, weight in pynini.compose(text, fst).rmepsilon().paths().items():
        costs[output] = min(float(weight), costs.get(output, math.inf))
    return costs


@pytest.mark.parametrize("_repeat", range(12))
def test_a_derivation_is_a_cheapest_of_all_that_give_its_pair(rng, _repeat):
    program = RandomProgram(rng)
    origin = pickle.loads(pickle.dumps(program.origin()))
    assert origin.root.machine == program.plain_build()
    paths = program.paths[program.name]
    for k in rng.permutation(len(paths))[:15]:
        same = [path for path in paths if path[:2] == paths[k][:2]]
        least = min(path[2] for path in same)
        uses = origin.derive(*map(origin.spell, paths[k][:2]))
        lines = [origin.line_of(use) for use in uses if use.kind in ("row", "weight")]
        assert sum(use.cost for use in uses) == pytest.approx(least)
        taken = sorted((origin.files.shown(file), line) for file, line in lines)
        assert taken in [sorted(path[3]) for path in same if path[2] == least]


@pytest.mark.parametrize("_repeat", range(12))
def test_a_change_on_the_record_gives_what_its_edits_build(rng, _repeat):
    program = RandomProgram(rng)
    origin = program.origin()
    texts = sorted({path[0] for path in program.paths[program.name]})[:12]
    changes = []
    for node in origin.nodes:
        if node.operation == "table":
            row = origin.rows(node).rows[0]
            changes += [removing(origin, row.line), adding(origin, node, ("b", "bab"), row)]
        elif node.operation == "weight":
            changes.append(reweighting(origin, {origin.number_of(node): -0.5}))
        elif node.operation == "union" and node is origin.root:
            changes += [removing(origin, spot) for _, spot in node.parts()]
    for change in changes:
        contents = edited(origin.files, change.edits)
        for file, content in contents.items():
            Path(file).write_bytes(content)
        built = program.plain_build()
        for file in contents:
            Path(file).write_bytes(origin.files.contents[file])
        for text in texts:
            restriction = Restriction.to(acceptor_of(text.encode()))
            tried = restriction.changed(origin.root, change.applied_to(origin))
            tried = origin.root.machine if tried is None else tried
            assert costs_of(tried, text) == pytest.approx(costs_of(built, text))


def test_each_hole_gives_the_reading_and_none_is_missed():
    Path("units.tsv").write_text("gram\tg\n")
    Path("digits.tsv").write_text("1\tone\n")
    Path("grammar.py").write_text(
        "import pynini\n"
        'plural = pynini.union(*"abcdefghijklmnopqrstuvwxyz").star + pynini.cross("", "s")\n'
        'unit = pynini.string_file("units.tsv").invert() @ plural\n'
        'G = pynini.string_file("digits.tsv").plus + " " + unit\n'
    )
    program = run_program("grammar.py")
    origin = program.origin(program.machine("G"))

    def rows_for(text, output):
        holes, _ = find_holes(origin.root, origin.spell(text), pynini.accep(output))
        return {
            (Path(hole.node.detail.file).name, origin.text(hole.ilabels), origin.text(hole.olabels))
            for hole in holes
            if hole.spot is None
        }

    assert rows_for("1 kg", "one kilos") == {("units.tsv", "kilo", "kg")}
    assert rows_for("12 g", "onetwo grams") == {
        ("digits.tsv", "2", "two"),
        ("digits.tsv", "12", "onetwo"),
    }
    assert not rows_for("2 kg", "two kilos")
