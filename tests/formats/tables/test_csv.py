"""CSV as spreadsheets save it, for backgrounds and for inputs."""

import contextlib
import json

import numpy as np
import pytest

from fstshap import (
    DisjointDNF,
    Explainer,
    Explanation,
    FstShapError,
    MarkovChain,
    load_background,
    load_model,
)
from fstshap.formats.read_options import ReadOptions
from fstshap.models.trees.ensemble import TreeEnsemble
from fstshap.models.trees.features import Feature
from fstshap.models.trees.inputs import read_rows
from tests.support.damage import damaged_copies
from tests.support.paths import DATA

FEATURES = [Feature("price"), Feature("town", ("Köln", "a, b", "NA")), Feature("sold")]
MODEL = TreeEnsemble([], FEATURES, named=True, score="prediction", origin="a constant")
ROWS = [(1234.5, "Köln", 1), (-0.25, "a, b", 0), (np.nan, "NA", 1)]
PLAIN = 'price,town,sold\n1234.5,Köln,1\n-0.25,"a, b",0\n,NA,1\n'


def inputs(path, model=MODEL, **options):
    return list(read_rows(path, model, ReadOptions(**options)))


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8", name="table.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8"),
        (PLAIN.replace("\n", "\r\n"), "utf-8-sig"),
        (PLAIN.replace("\n", "\r"), "cp1252"),
        (PLAIN.replace("\n", ",,\n,,,,\n\n"), "utf-8"),
        ("Sales,,\nExported today\n\n" + PLAIN, "utf-8"),
        (PLAIN.partition("\n")[2], "utf-8"),
        ("Sales,,\n,,\n" + PLAIN.partition("\n")[2], "utf-8"),
        ("price;town;sold\n1.234,5;Köln;TRUE\n-0,25;a, b;FALSE\n#N/A;NA;TRUE", "utf-8"),
        ("sep=|\nprice|town|sold\n1 234,50|Köln|1\n−,25|a, b|0\n|NA|1", "utf-8"),
        ("price\ttown\tsold\n1.2345E+03\tKöln\t1\n-.25\ta, b\t0\nNaN\tNA\t1", "utf-16"),
        ('"price", "town", "sold"\n"1,234.50", Köln ,1\n-0.25, "a, b", 0\n"",NA,1', "utf-8"),
        (',price,town,sold\n1,1234.5,Köln,True\n2,-0.25,"a, b",False\n3,,NA,True', "utf-8"),
    ],
)
def test_every_spelling_gives_the_same_table(write, text, encoding):
    path = write(text, encoding)
    options = {"encoding": encoding} if encoding == "cp1252" else {}
    keys, rows = zip(*inputs(path, **options), strict=True)
    assert keys == ("1", "2", "3")
    np.testing.assert_equal([MODEL.tokenize(row) for row in rows], ROWS)
    found, expected = load_background(path, **options), MarkovChain.fit_table(ROWS)
    assert found.names == (("price", "town", "sold") if "price" in text else None)
    np.testing.assert_equal(list(map(vars, found.columns)), list(map(vars, expected.columns)))
    np.testing.assert_equal(found.pairs, expected.pairs)


@pytest.mark.parametrize(
    ("cells", "delimiter", "first"),
    [
        (["1.234", "2"], ",", 1.234),
        (["1.234", "2.5"], ";", 1.234),
        (["1.234", "2,5"], ";", 1234),
        (["1,234", "2,5"], ";", 1.234),
        (['"1,234"', "2.5"], ",", 1234),
        (["1.234", "2"], ";", None),
        (['"1,234"', "2"], ",", None),
        (["1,234", "2,5", "2.5"], "\t", None),
    ],
)
def test_an_ambiguous_number_needs_evidence(write, cells, delimiter, first):
    lines = ["price", *cells]
    path = write(
        "\n".join(
            delimiter.join([c, *(["NA", "1"] if k else ["town", "sold"])])
            for k, c in enumerate(lines)
        )
    )
    if first is not None:
        assert inputs(path)[0][1][0] == first
        assert first in load_background(path).columns[0].values
        return
    assert "may be" in str(inputs(path)[0][1])
    with pytest.raises(FstShapError, match=r"line 2: .* may be"):
        load_background(path)


def test_names_and_labels_that_look_the_same_match(write):
    path = write('PRICE,Town,sold\n1,Ko\u0308ln,1\n2,"a,\u00a0b",0\n')
    assert [MODEL.tokenize(row) for _, row in inputs(path)] == [(1, "Köln", 1), (2, "a, b", 0)]
    assert Explainer(MODEL, load_background(path)).notes == ()


def test_a_bad_row_fails_alone(write):
    path = write("id,sold,town,price\na,1,NA,2\nb,1,NA\n\nc,1,NA,2,5\nd,0,Köln,3\n")
    first, short, long, last = (row for _, row in inputs(path))
    assert (first, last) == ([2, "NA", 1], [3, "Köln", 0])
    assert "line 3: the row has 3 cells" in str(short)
    assert "line 5: the row has 5 cells" in str(long)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no rows"),
        ("price,town,sold\n", "empty"),
        ('price,town,sold\n1,"NA,1\n2,NA,0\n', "line 2: a quote"),
        ("price,town,sold\n1,NA\n", "line 2: the row has 2"),
        ("price,price,sold\n1,2,3\n", "named 'price'"),
        ("cost,town,sold\n1,NA,1\n", "no column 'price'"),
        ("price,town,sold\n5%,NA,1\n", "price is '5%'"),
    ],
)
def test_bad_tables_are_refused(write, text, words):
    with pytest.raises(FstShapError, match=words):
        Explainer(MODEL, load_background(write(text)))


def test_rows_without_a_header(write):
    dnf = DisjointDNF([[1]], 3)
    for text in ("1,0,1\n0,1,1\n", "1 0 1\n0 1 1\n", "101\n011\n", "a,b,c\n1,0,1\n0,1,1"):
        assert [dnf.tokenize(row) for _, row in inputs(write(text), dnf)] == [(1, 0, 1), (0, 1, 1)]


def test_a_table_that_arrives_as_a_corpus_gets_a_hint(cli, write):
    path = write((DATA / "loans.csv").read_text(), name="loans.txt")
    arguments = ("explain", DATA / "loans.dnf", "1,0,1,0", "--background", path)
    status, _, err = cli(*arguments)
    assert status == 2
    assert "--background-format csv" in err
    assert cli(*arguments, "--background-format", "csv")[0] == 0


def test_a_booster_file_from_the_command_line(rng, cli, tmp_path):
    pd, lgb = pytest.importorskip("pandas"), pytest.importorskip("lightgbm")
    table = pd.DataFrame({"net price": rng.normal(size=90), "town": rng.choice(["a", "b"], 90)})
    table = table.astype({"town": "category"})
    table.loc[0, "net price"] = np.nan
    estimator = lgb.LGBMClassifier(n_estimators=3, verbose=-1).fit(table, rng.integers(3, size=90))
    model, rows, chain = tmp_path / "model.txt", tmp_path / "rows.csv", tmp_path / "chain.json"
    estimator.booster_.save_model(model)
    table.to_csv(rows, sep=";", decimal=",")
    assert cli("fit", rows, "-o", chain, "--bins", 3, "--column-order", "town,net price")[0] == 0
    flags = ("--target-class", 2, "--background", chain, "--format", "jsonl")
    status, out, _ = cli("explain", model, "--input", rows, *flags)
    background = MarkovChain.fit_table(table, bins=3, column_order=[1, 0])
    expected = Explainer(load_model(estimator, target_class=2), background).explain_many(table)
    records = list(map(json.loads, out.splitlines()))
    assert (status, records[0]["key"], records[0]["score"]) == (0, "0", "margin of class 2")
    np.testing.assert_allclose(
        [r["values"] for r in records], [e.values for e in expected], atol=1e-12
    )


def test_damaged_tables_give_a_result_or_a_refusal(rng, tmp_path):
    path = tmp_path / "table.csv"
    samples = [(DATA / "loans.csv").read_bytes(), PLAIN.encode()]
    for sample, model in zip(samples, (load_model(DATA / "loans.dnf"), MODEL), strict=True):
        read = 0
        for data in damaged_copies(rng, sample, 150):
            path.write_bytes(data)
            with contextlib.suppress(FstShapError):
                rows = [row for _, row in inputs(path, model) if isinstance(row, list | str)]
                results = Explainer(model, load_background(path)).try_many(rows[:1])
                read += any(isinstance(result, Explanation) for result in results)
        assert 0 < read < 150
