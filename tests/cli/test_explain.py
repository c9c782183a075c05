"""`fstshap explain`: its inputs, outputs, shards and refusals."""

import gzip
import io
import os
import re
import sys
import threading

import pynini
import pytest

import fstshap
from fstshap.formats.openfst.far import write_far
from tests.support.batches import (
    DATES,
    WORDS,
    assert_same_records,
    dates,
    on_a_terminal,
    parse,
    write_lines,
)
from tests.support.damage import damaged_copies
from tests.support.paths import DATA

TEXTS = ["12/05/2012", "café 1", "13/45/1999"]
CLEAN = "".join(f"{text}\n" for text in TEXTS)
WORD_LIST = DATA / "commands.words.txt"
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "blank lines": ("\n" + CLEAN.replace("\n", "\n \t\n\n")).encode(),
    "no last line end": CLEAN.strip().encode(),
    "gzip": gzip.compress(CLEAN.replace("\n", "\r\n").encode()),
}


@pytest.fixture(params=["file", "standard input", "named pipe"])
def source(request, tmp_path, monkeypatch):
    """A function from bytes to the `--input` that delivers them."""

    def deliver(data):
        path = tmp_path / "inputs"
        if request.param == "standard input":
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
            return "-"
        if request.param == "file":
            path.write_bytes(data)
        else:
            os.mkfifo(path)
            threading.Thread(target=path.write_bytes, args=(data,), daemon=True).start()
        return path

    return deliver


def far(**entries):
    stream = io.BytesIO()
    write_far(stream, [(key, fst.write_to_string()) for key, fst in entries.items()])
    return stream.getvalue()


def texts(found, space=""):
    return {record["key"]: space.join(record["tokens"]) for record in found if "tokens" in record}


def test_records_hold_what_python_gives(records):
    model = fstshap.load_model(DATA / "dates.fst.txt")
    explainer = fstshap.Explainer(model, fstshap.load_background(DATA / "dates.txt"))
    expected = explainer.explain(TEXTS[0], groups=[3, 3, 4], interactions=True)
    (record,) = records(*DATES, TEXTS[0], "--groups", "3,3,4", "--interactions")
    assert (record["key"], record["tokens"]) == ("1", ["12/", "05/", "2012"])
    assert record["values"] == pytest.approx(expected.values)
    assert record["interactions"] == pytest.approx(expected.interactions)
    assert records(*DATES, "1 22", "--groups", "words")[0]["tokens"] == ["1 ", "22"]


@pytest.mark.parametrize("way", SAVED)
def test_inputs_however_saved_give_the_same_records(records, source, way):
    assert_same_records(records(*DATES, "--input", source(SAVED[way])), records(*DATES, *TEXTS))


def test_a_legacy_code_page_is_refused_until_it_is_named(cli, records, tmp_path):
    (path := tmp_path / "in.txt").write_bytes(("1\n" * 300 + CLEAN).encode("cp1252"))
    status, out, err = cli(*DATES, "--input", path)
    assert (status, out) == (2, "")
    assert "line 302" in err
    assert "--encoding cp1252" in err
    found = records(*DATES, "--input", path, "--encoding", "cp1252", "--shard", "302/302")
    assert texts(found) == {"302": "café 1"}


def test_keyed_lines(records, source):
    data = b"utt-1 turn on\r\n\r\n utt-2\t \tturn  off \r\nsilence\r\n"
    found = records(*WORDS, "--input", source(data), "--input-format", "keyed")
    assert texts(found, " ") == {"utt-1": "turn on", "utt-2": "turn off", "silence": ""}


def test_a_far_gives_strings_best_paths_and_an_error_for_the_rest(records, source):
    data = far(
        bytes=pynini.accep("café"),
        utf8=pynini.accep("né", token_type="utf8"),  # noqa: S106 - a kind of token
        loop=pynini.accep("1").closure(),
        lattice=pynini.accep("11", weight=2) | pynini.accep("12", weight=1),
        aligned=pynini.cross("xyz", "34"),
    )
    found = records(*DATES, "--input", source(data), status=1)
    assert texts(found) == {"bytes": "café", "utf8": "né", "lattice": "12", "aligned": "34"}
    assert "cycle" in found[2]["error"]


def test_a_far_of_words_needs_its_table(records, tmp_path):
    table = pynini.SymbolTable.read_text(str(WORD_LIST))
    text = f"{table.find(5)} {table.find(6)}"
    (path := tmp_path / "in.far").write_bytes(far(a=pynini.accep(text, token_type=table)))
    assert texts(records(*WORDS, "--input", path, "--symbols", WORD_LIST), " ") == {"a": text}
    assert "--symbols" in records(*WORDS, "--input", path, status=1)[0]["error"]


def test_a_model_of_bare_labels_reads_a_far_as_labels(records, tmp_path):
    pynini.accep("[1][2][3]").write(str(model := tmp_path / "labels.fst"))
    (path := tmp_path / "in.far").write_bytes(far(a=pynini.accep("[50][60]")))
    assert records("explain", model, "--input", path)[0]["tokens"] == [50, 60]


def test_lattices_give_their_best_paths(records, source):
    data = b"one\n0 1 5 1,0,\n0 1 6 2,0,\n1\n\nbad\n0 1 5 x,0,\n\ntwo\n0 1 5 2,0,\n0 1 6 1,0,\n1\n"
    table = pynini.SymbolTable.read_text(str(WORD_LIST))
    found = records(*WORDS, "--input", source(data), "--symbols", WORD_LIST, status=1)
    assert texts(found) == {"one": table.find(5), "two": table.find(6)}
    assert "line 7" in found[1]["error"]


def test_the_scale_of_lattices_is_told_once_and_can_be_set(cli, records, tmp_path):
    lattice = ["0 1 5 1,0,", "0 1 6 0,5,", "1", ""]
    path = write_lines(tmp_path / "in.lat", ["a", *lattice, "b", *lattice])
    call = [*WORDS, "--input", path, "--symbols", WORD_LIST]
    assert cli(*call, "--progress")[2].count("--acoustic-scale") == 1
    words = pynini.SymbolTable.read_text(str(WORD_LIST))
    assert texts(records(*call))["b"] == words.find(6)
    assert texts(records(*call, "--acoustic-scale", "1"))["b"] == words.find(5)


def test_a_model_of_characters_reads_a_best_path_as_text(records):
    (words,) = records(*WORDS, "--input", DATA / "command.slf")
    (characters,) = records(*DATES, "--input", DATA / "command.slf")
    assert characters["tokens"] == list(" ".join(words["tokens"]))


def test_a_model_of_tables_reads_csv(records, tmp_path, source):
    model = write_lines(tmp_path / "model.dnf", ["p dnf 2 1", "1 -2 0"])
    found = records("explain", model, "--input", source(b"1,0\n\n1,1\n1\n0,0\n"), status=1)
    assert [record.get("prediction") for record in found] == [1, 0, None, 0]
    assert [record["key"] for record in found] == ["1", "2", "3", "4"]
    assert found[0]["values"] == pytest.approx([0.375, 0.375])


def test_text_that_looks_like_a_machine_is_refused(cli, source):
    status, out, err = cli(*DATES, "--input", source(b"0 1 2\n1\n"))
    assert (status, out) == (2, "")
    assert "--input-format text" in err


def test_cut_and_altered_inputs_never_crash(cli, rng, tmp_path):
    archive = far(a=pynini.accep("12"), b=pynini.union("1", "22"))
    samples = [CLEAN.encode(), *SAVED.values(), archive, archive, archive]
    model = write_lines(tmp_path / "model.txt", ["0 0 49", "0 0 50", "0"])
    statuses = set()
    for data in (data for sample in samples for data in damaged_copies(rng, sample, 8)):
        (tmp_path / "in").write_bytes(data)
        keyed = ["--input-format", "keyed"] if rng.random() < 0.2 else []
        status, _, err = cli("explain", model, "--input", tmp_path / "in", *keyed)
        assert status == 0 or "fstshap: error: " in err
        statuses.add(status)
    assert {0, 2} <= statuses <= {0, 1, 2}


def test_each_bad_input_gives_one_record_and_the_first_few_are_told(cli):
    inputs = ["1"] * 30 + TEXTS
    status, out, err = cli(*DATES, *inputs, "--groups", "5,5", "--format", "jsonl")
    assert status == 1
    assert ["error" in record for record in parse(out)] == [len(text) != 10 for text in inputs]
    assert "input 1: The groups cover 10" in err
    assert (len(err.splitlines()), "31 of 33 inputs had an error" in err) == (11, True)


def test_a_fault_of_the_set_up_is_told_once(cli, source):
    path = source("\n".join(dates(500)).encode())
    status, out, err = cli(*DATES, "--input", path, "--score", "cost", "--format", "csv")
    assert (status, out, err.count("--reject-cost")) == (2, "", 1)


def test_a_fault_that_spares_some_lengths_fails_only_the_others(records, tmp_path):
    pynini.union("a", "b", "ab").write(str(model := tmp_path / "short.fst"))
    found = records("explain", model, "ab", "a", "ba", "--score", "cost", status=1)
    assert ["--reject-cost" in record.get("error", "") for record in found] == [True, False, True]


def test_shards_together_give_each_record_once(records, tmp_path):
    call = [*DATES, "--input", write_lines(tmp_path / "in.txt", ["", *dates(3), "", *dates(4)])]
    shards = [records(*call, "--shard", f"{number}/3") for number in (1, 2, 3)]
    assert [list(texts(shard)) for shard in shards] == [["1", "4", "7"], ["2", "5"], ["3", "6"]]
    joined = sorted((record for shard in shards for record in shard), key=lambda r: r["key"])
    assert_same_records(joined, records(*call))
    assert records(*call, "--shard", "8/8") == []


@pytest.mark.parametrize(
    ("name", "output_format"),
    [("a.jsonl", "jsonl"), ("a.CSV", "csv"), ("a.html", "html"), ("a.far", "far"), ("a", "table")],
)
def test_the_name_of_the_output_chooses_its_format(cli, tmp_path, name, output_format):
    (path := tmp_path / name).touch(0o600)
    assert cli(*DATES, "1", "-o", path) == (0, "", "")
    expected = cli(*DATES, "1", "--format", output_format)[1]
    expected = expected.replace("--format html", f"-o {path}")  # a report shows its command
    written = re.sub(rb',"digest":"[^"]*"', b"", path.read_bytes())
    assert written == expected.encode(errors="surrogateescape")
    assert (list(tmp_path.iterdir()), path.stat().st_mode & 0o777) == ([path], 0o600)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "--input FILE"),
        (["1", "--input", "in.txt"], "either"),
        (["1", "--input-format", "text"], "give --input"),
        (["--input", "absent.txt"], "absent.txt"),
        (["--input", "empty.txt"], "holds no inputs"),
        (["--input", "."], "directory"),
        (["--input", "in.txt", "--input-format", "csv"], "models of tables"),
        (["--input", "in.txt", "--input-format", "far"], "FAR"),
        (["--input", "in.txt", "--acoustic-scale", "1"], "applies to lattices"),
        (["--input", "in.txt", "-o", "in.txt"], "also an input"),
        (["--input", "-", "--symbols", "-"], "only once"),
        (["caf\udce9"], r"caf\xe9"),
        (["1", "-o", "absent/out.jsonl"], "Cannot write"),
        (["1", "-o", "."], "Cannot write"),
        (["1", "-o", "out.jsonl.gz"], "not compressed"),
        (["1", "--resume"], "-o FILE"),
        (["1", "--resume", "-o", "out.csv"], "JSONL"),
        (["1", "--jobs", "0"], "--jobs"),
        (["1", "--groups", "2,0"], "run lengths"),
        (["1", "--shard", "0/4"], "from 1 to N"),
        (["1", "--shard", "5/4"], "from 1 to N"),
    ],
)
def test_an_unusable_call_writes_nothing(cli, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    made = {write_lines(tmp_path / "in.txt", TEXTS), write_lines(tmp_path / "empty.txt", [""])}
    status, out, err = cli(*DATES, *arguments)
    assert (status, out) == (2, "")
    assert cause in err
    assert set(tmp_path.iterdir()) == made


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_standard_output_can_be_named(cli, name):
    assert cli(*DATES, "1", "-o", name) == (0, *cli(*DATES, "1")[1:])


def test_a_terminal_gets_colour_and_a_bar_in_parallel_too(cli, tmp_path):
    call = [*DATES, "--input", write_lines(tmp_path / "in.txt", TEXTS)]
    status, shown = on_a_terminal(*call, "--jobs", "2")
    assert (status, "\x1b[" in shown, "3/3" in shown) == (0, True, True)
    _, out, err = cli(*call)
    assert ("\x1b" in out, err) == (False, "")
    status, shown = on_a_terminal(*call, "--no-progress", no_color="1")
    assert (status, shown.replace("\r\n", "\n")) == (0, out)


def test_a_terminal_gets_no_far():
    status, shown = on_a_terminal(*DATES, "1", "--format", "far")
    assert status == 2
    assert "-o FILE" in shown


def test_a_terminal_gets_each_error_and_note_once():
    status, shown = on_a_terminal(*DATES, "12", "11", "--focus", "1")
    assert (status, shown.count("occurs 2 times"), "1 of 2 inputs had an error" in shown) == (
        1,
        1,
        True,
    )
    lattices = ["--input", DATA / "commands.lat", "--symbols", WORD_LIST, "--background", "own"]
    status, shown = on_a_terminal(*WORDS, *lattices)
    assert (status, shown.count("--acoustic-scale")) == (0, 1)


def test_an_error_in_a_piped_archive_names_the_pipe(records, monkeypatch):
    data = b"one\n0 1 5 1,0,\n1\n\nbad\n0 1 5 x,0,\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    found = records(*WORDS, "--input", "-", "--symbols", WORD_LIST, status=1)
    assert found[1]["error"].startswith("standard input")


def test_two_dashes_can_be_a_flag_s_text(records, tmp_path):
    pynini.accep("a--").write(str(tmp_path / "m.fst"))
    flags = "--kind", "deletion", "--score", "decision", "--target-contains=--", "--focus=--"
    (record,) = records("explain", tmp_path / "m.fst", "a--", *flags)
    assert (record["prediction"], record["values"]) == (1, pytest.approx([0, 0.5, 0.5]))
