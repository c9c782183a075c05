"""`--resume` keeps a record only if this call would give it, and renews what a limit cut short."""

import shutil
import signal
from pathlib import Path

import pynini
import pytest

from fstshap.batch.job import Job
from fstshap.cli.journal import Journal
from tests.support.batches import DATES, assert_same_records, dates, parse, start, write_lines
from tests.support.paths import DATA

ARPA = (
    "\\data\\\nngram 1=5\n\n\\1-grams:\n-99\t<s>\n-1\t</s>\n-3\t<unk>\n"
    "-0.5\ton\n-1.5\toff\n\n\\end\\\n"
)
DELETION = ("--kind", "deletion", "--input", "in.txt")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lm.arpa").write_text(ARPA)


@pytest.fixture(params=["unfinished", "finished"])
def earlier_run(request, cli, monkeypatch):
    """Run a command into out.jsonl."""

    def run(*call):
        with monkeypatch.context() as patch:
            if request.param == "unfinished":
                patch.setattr(Journal, "finish", lambda _: signal.raise_signal(signal.SIGINT))
            cli(*call, "-o", "out.jsonl")

    return run


def assert_refused(cli, *call):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, _, err = cli(*call, "-o", "out.jsonl", "--resume")
    assert (status, "Cannot resume" in err) == (2, True)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def assert_resumed_as_new(cli, *call):
    status, out, _ = cli(*call, "--format", "jsonl")
    assert cli(*call, "-o", "out.jsonl", "--resume")[0] == status
    found = parse(Path("out.jsonl").read_text())
    assert_same_records(found, parse(out))
    assert [set(record) - {"digest"} for record in found] == [set(record) for record in parse(out)]
    assert not list(Path().glob("*.partial*"))
    return found


def test_a_model_that_differs_on_one_late_input(cli, earlier_run):
    write_lines(Path("in.txt"), "abcd")
    pynini.union(*"abd").write("m.fst")
    earlier_run("explain", "m.fst", *DELETION)
    pynini.union(*"abcd").write("m.fst")
    assert_refused(cli, "explain", "m.fst", *DELETION)


def test_an_option_that_matters_to_one_late_input(cli, earlier_run):
    write_lines(Path("in.txt"), ["on", "off", "on under", "off on"])
    earlier_run("explain", "lm.arpa", *DELETION)
    assert_refused(cli, "explain", "lm.arpa", *DELETION, "--skip-unknown")


def test_a_rescored_lattice_with_the_same_best_path(cli, earlier_run):
    def write_lattices(*costs):
        entries = (f"u{k}\n0 1 1 0,0,\n0 1 2 {cost},0,\n1\n" for k, cost in enumerate(costs))
        write_lines(Path("in.lat"), entries)

    write_lines(Path("words.txt"), ["<eps> 0", "on 1", "off 2"])
    call = ("explain", "lm.arpa", "--input", "in.lat", "--symbols", "words.txt", "--background=own")
    write_lattices(1, 1, 1)
    earlier_run(*call)
    write_lattices(1, 1, 5)
    assert_resumed_as_new(cli, *call)
    write_lattices(1, 1, 1, 5)
    assert_resumed_as_new(cli, *call)


def test_a_corrected_input_gets_its_record(cli, earlier_run):
    call = (*DATES, "--groups", "3,3,4", "--input", "in.txt")
    write_lines(Path("in.txt"), [*dates(2), "short", *dates(2)])
    earlier_run(*call)
    write_lines(Path("in.txt"), [*dates(3), *dates(3)])
    assert all("values" in record for record in assert_resumed_as_new(cli, *call))


@pytest.mark.parametrize(
    ("engine", "limit"), [("enumerate", ("--max-players", "2")), ("auto", ("--max-memory", "2e-5"))]
)
def test_a_raised_limit_renews_the_errors_that_advised_it(cli, earlier_run, engine, limit):
    call = (*DATES, "1", "12/05/20", "2", "--engine", engine)
    assert limit[0] in parse(cli(*call, *limit, "--format", "jsonl")[1])[1]["error"]
    earlier_run(*call, *limit)
    assert all("values" in record for record in assert_resumed_as_new(cli, *call))


def test_a_raised_limit_makes_an_estimate_exact(cli, earlier_run):
    call = (*DATES, "1", "2", "--max-error", "0.1")
    assert "standard_errors" in cli(*call, "--max-memory", "2e-5", "--format", "jsonl")[1]
    earlier_run(*call, "--max-memory", "2e-5")
    assert all("standard_errors" not in record for record in assert_resumed_as_new(cli, *call))


def test_only_new_inputs_are_solved_wherever_the_files_have_moved(cli, earlier_run, monkeypatch):
    earlier_run("explain", "lm.arpa", "--input", write_lines(Path("in.txt"), ["on", "off"]))
    solved = []
    solve = Job.solve
    monkeypatch.setattr(
        Job, "solve", lambda job, xs, keys: solved.extend(xs) or solve(job, xs, keys)
    )
    inputs = write_lines(Path("more.txt"), ["on", "off", "on on"])
    call = ("explain", shutil.move("lm.arpa", "moved.arpa"), "--input", inputs)
    assert [cli(*call, "-o", "out.jsonl", "--resume")[0] for _ in range(2)] == [0, 0]
    assert solved == ["on on"]


def test_another_process_keeps_the_records_of_lattices(cli):
    lattices = ("--input", DATA / "commands.lat", "--symbols", DATA / "commands.words.txt")
    texts = write_lines(Path("text"), ["door-03 lock", "music-02 play", "timer-01 set"])
    call = ("diagnose", *lattices, "--expected-file", texts, "-o", "out.jsonl", "--resume")
    with start(*call) as process:
        process.communicate(timeout=60)
    assert "Keeping 3 records" in cli(*call)[2]


def test_a_grammar_s_program_whose_table_changed():
    Path("grammar.py").write_text('import pynini\nRULE = pynini.string_file("words.tsv")\n')
    call = ("diagnose", "grammar.py:RULE", "1", "-o", "out.jsonl", "--resume")
    for word, kept in (("one", ""), ("one", "Keeping 1 "), ("uno", "Keeping 0 ")):
        Path("words.tsv").write_text(f"1\t{word}\n")
        with start(*call) as process:  # a process builds a grammar once
            assert kept in process.communicate(timeout=60)[1].decode()
        assert parse(Path("out.jsonl").read_text())[0]["output"] == word


def test_another_release_solves_every_input_again(cli, earlier_run, monkeypatch):
    earlier_run(*DATES, "1", "2")
    monkeypatch.setattr("fstshap._version.__version__", "99.0")
    found = assert_resumed_as_new(cli, *DATES, "1", "2")
    assert [record["digest"][:5] for record in found] == ["99.0:"] * 2


def test_a_lowered_limit_keeps_the_results(cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Journal, "finish", lambda _: signal.raise_signal(signal.SIGINT))
        cli(*DATES, "1", "2", "-o", "out.jsonl")
    assert cli(*DATES, "1", "2", "3", "-o", "out.jsonl", "--resume", "--max-memory", "2e-5")[0] == 1
    assert ["values" in record for record in parse(Path("out.jsonl").read_text())] == [1, 1, 0]


def test_an_edited_record_is_made_again(cli):
    call = (*DATES, *dates(3))
    cli(*call, "-o", "out.jsonl")
    text = Path("out.jsonl").read_text()
    Path("out.jsonl").write_text(text.replace('"base_value":0', '"base_value":1', 1))
    assert assert_resumed_as_new(cli, *call) == parse(text)
