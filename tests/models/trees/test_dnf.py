import contextlib
import itertools
import json
import pickle

import numpy as np
import pynini
import pytest
from scipy import sparse

import fstshap
from fstshap import DisjointDNF, Explainer, FstShapError, MarkovChain
from fstshap.machines import weight_of
from fstshap.machines.dnf import clause_to_pattern, dnf_to_fst, pattern_to_acceptor, tree_to_dnf
from tests.support import definition
from tests.support.damage import damaged_copies
from tests.support.paths import DATA
from tests.support.trees import random_dnf, satisfies

# Equation (disjointdnf) of Marzouk and de la Higuera, ICML 2024.
PAPER = [[1, 3, 4], [-1, 2, 3], [2, -3]]


def rows(n):
    return list(itertools.product([0, 1], repeat=n))


def dnf_game(clauses, chain, x, kind="conditional"):
    weight = definition.chain_weight([0, 1], *chain)
    return definition.game(lambda row: satisfies(clauses, row), weight, [0, 1], x, kind)


@pytest.mark.parametrize("engine", ["auto", "sweep", "openfst", "paper", "enumerate"])
def test_every_engine_meets_the_definition(rng, engine):
    clauses, chain = random_dnf(rng, 5), definition.random_chain(rng, 2, 5)
    explainer = Explainer(DisjointDNF(clauses, 5), MarkovChain([0, 1], *chain), engine=engine)
    for x in rng.integers(2, size=(3, 5)):
        definition.assert_solves(explainer.explain(x), dnf_game(clauses, chain, x))


def test_overlap_is_found_exactly_when_there_is_one(rng):
    for _ in range(200):
        signs = rng.integers(-1, 2, (3, 4))
        clauses = [[int(s) * k for k, s in enumerate(row, 1) if s] for row in signs]
        if all(sum(satisfies([c], row) for c in clauses) < 2 for row in rows(4)):
            assert len(DisjointDNF(clauses, 4).clauses) == 3
            continue
        with pytest.raises(FstShapError, match="overlap") as refusal:
            DisjointDNF(clauses, 4)
        lists = [part.partition("]")[0] for part in str(refusal.value).split("[")[1:]]
        first, second, witness = (json.loads(f"[{part}]") for part in lists)
        assert first in clauses
        assert second in clauses
        assert satisfies([first], witness)
        assert satisfies([second], witness)


def test_a_long_witness_names_only_its_variables():
    with pytest.raises(FstShapError, match=r"Clauses 1 and 3.*X1=1, X900=0 satisfies both"):
        DisjointDNF([[1], [2, -2], [-900]], 1000)


def test_contradictions_are_dropped_and_constants_have_no_values():
    model = DisjointDNF([[1, -1], [2, 2], [2, 1, -2]], 2)
    assert model.clauses == ((2,),)
    assert "dropped: 2" in Explainer(model).notes[0]
    for clauses, constant in (([], 0), ([[1, -1]], 0), ([[]], 1)):
        for options in ({}, {"engine": "openfst"}, {"kind": "interventional"}):
            result = Explainer(DisjointDNF(clauses, 2), **options).explain(
                [0, 1], interactions="engine" not in options
            )
            assert [result.prediction, result.base_value] == pytest.approx([constant] * 2)
            np.testing.assert_allclose(result.values, 0, atol=1e-14)


@pytest.mark.parametrize(
    ("clauses", "n", "words"),
    [
        ([[0]], 2, "literal 0"),
        ([[3]], 2, "literal 3"),
        ([1, 2], 2, "list of literals"),
        ([[1.5]], 2, "list of literals"),
        (None, 2, "give lists"),
        ([], 0, "variables"),
        ([], 10**9, "variables"),
    ],
)
def test_bad_formulas_are_refused(clauses, n, words):
    with pytest.raises(FstShapError, match=words):
        DisjointDNF(clauses, n)


def test_every_spelling_of_a_row():
    explainer = pickle.loads(pickle.dumps(Explainer(DisjointDNF(PAPER, 4))))
    expected = explainer.explain([1, 0, 1, 1])
    assert (expected.score, expected.feature_names) == ("accept", ("X1", "X2", "X3", "X4"))
    named = {"X4": 1, "X3": 1, "X2": 0, "X1": 1}
    texts = ("1,0,1,1", "1 0  1 1", "1011", "1; 0; 1; 1", "TRUE,false,1.0,1")
    for x in (*texts, named, np.array([[True, False, True, True]])):
        assert explainer.explain(x).tokens == (1, 0, 1, 1)
        definition.assert_same(explainer.explain(x), expected)
    for x, words in (
        ("1,0,1", "Found 3 values"),
        ("", "Found 0 values"),
        ("1,0,1,2", "X4 is '2'; give one of 0, 1"),
        ([1, 0, np.nan, 1], "X3 is missing"),
        ([1, 0, None, 1], "hidden"),
        (np.ones((2, 4)), "explain_many"),
        (sparse.csr_array(np.ones((1, 4))), "sparse row"),
    ):
        with pytest.raises(FstShapError, match=words):
            explainer.explain(x)


def test_a_chain_over_text_symbols_is_respelled(rng):
    chain = definition.random_chain(rng, 2)
    for engine in ("auto", "sweep"):
        explainer = Explainer(DisjointDNF(PAPER, 4), MarkovChain("01", *chain), engine=engine)
        definition.assert_solves(explainer.explain("0110"), dnf_game(PAPER, chain, (0, 1, 1, 0)))
    with pytest.raises(FstShapError, match="X1 is 'a'"):
        Explainer(DisjointDNF(PAPER, 4), MarkovChain("ab", *chain))


def test_a_clause_becomes_the_acceptor_of_its_rows():
    assert clause_to_pattern([2, -3, -4], 5) == (None, 1, 0, 0, None)
    acceptor = pattern_to_acceptor(clause_to_pattern([2, -3], 4))
    assert acceptor.properties(pynini.I_DETERMINISTIC, True) == pynini.I_DETERMINISTIC
    for row in rows(4):
        assert weight_of(acceptor, [bit + 1 for bit in row]) == satisfies([[2, -3]], row)
    with pytest.raises(FstShapError, match="contradicts"):
        clause_to_pattern([1, -1], 2)


@pytest.mark.parametrize("engine", ["openfst", "paper"])
def test_the_openfst_engines_explain_the_sum_of_acceptors(rng, engine):
    chain, model = (
        definition.random_chain(rng, 2, 4),
        fstshap.load_model(dnf_to_fst(DisjointDNF(PAPER, 4))),
    )
    for row in rows(4):
        assert model("".join(map(str, row))) == satisfies(PAPER, row)
    explanation = Explainer(model, MarkovChain("01", *chain), engine=engine).explain("0110")
    definition.assert_solves(explanation, dnf_game(PAPER, chain, (0, 1, 1, 0)))
    assert fstshap.load_model(dnf_to_fst(DisjointDNF([], 2)))("01") == 0


def test_a_tree_becomes_a_disjoint_dnf(rng):
    trees = pytest.importorskip("sklearn.tree")
    table, labels = rows(6), rng.integers(2, size=64)
    dnf = tree_to_dnf(trees.DecisionTreeClassifier().fit(table, labels))
    assert [dnf(row) for row in table] == labels.tolist()
    shallow = trees.DecisionTreeClassifier(max_depth=2).fit(table, labels)
    dnf = tree_to_dnf(shallow, above=0.5)
    assert [dnf(row) for row in table] == shallow.predict(table).tolist()
    with pytest.raises(FstShapError, match=r"above=0\.5"):
        tree_to_dnf(shallow)
    with pytest.raises(FstShapError, match="not one decision tree"):
        tree_to_dnf(dnf)
    # Fitted on other numbers, it splits a variable twice, and beyond 0 and 1.
    wide = trees.DecisionTreeRegressor().fit(rng.uniform(-1, 2, (64, 6)), labels)
    assert [tree_to_dnf(wide)(row) for row in table] == wide.predict(table).tolist()


def test_the_command_line_reads_dimacs_and_csv(cli):
    table = DATA / "loans.csv"
    status, out, _ = cli(
        "explain", DATA / "loans.dnf", "--background", table, "--input", table, "--format", "jsonl"
    )
    records = list(map(json.loads, out.splitlines()))
    data = np.loadtxt(table, delimiter=",", skiprows=1)
    model = DisjointDNF([[1, -4], [-1, 2, 3, -4], [2, 3, 4]], 4)
    expected = Explainer(model, MarkovChain.fit_table(data)).explain_many(data)
    assert status == 0
    assert [record["key"] for record in records] == [str(k) for k in range(1, 21)]
    np.testing.assert_allclose(
        [r["values"] for r in records], [e.values for e in expected], atol=1e-12
    )
    assert "disjoint DNF" in cli("info", DATA / "loans.dnf")[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("p cnf 2 1\n1 0", "is a CNF"),
        ("p dnf 2 2\n1 0", "declares 2 clauses and holds 1"),
        ("p dnf 2 1\n1 2", "line 2: the last clause"),
        ("p dnf 2 1\n1 3 0", "line 2: '3' is no literal"),
        ("p dnf 3 2\n1 2 0 2\n3 0", r"f.dnf: Clauses 1 and 2, \[1, 2\] and \[2, 3\].*\[1, 1, 1\]"),
        ("p dnf 999999999999 0", "variables"),
    ],
)
def test_bad_dimacs_is_refused(tmp_path, text, words):
    (tmp_path / "f.dnf").write_text(text)
    with pytest.raises(FstShapError, match=words):
        fstshap.load_model(tmp_path / "f.dnf")


def test_damaged_dimacs_gives_a_model_or_a_refusal(rng, tmp_path):
    path, read = tmp_path / "f.dnf", 0
    for data in damaged_copies(rng, (DATA / "loans.dnf").read_bytes(), 300):
        path.write_bytes(data)
        with contextlib.suppress(FstShapError):
            read += Explainer(fstshap.load_model(path, file_format="dimacs")).explain("1010").exact
    assert 0 < read < 300
