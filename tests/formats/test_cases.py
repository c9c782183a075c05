"""Reading the test suites of grammars."""

import json

import pytest

from fstshap.errors import FormatError, InputError
from fstshap.formats.cases.case import GrammarCase
from fstshap.formats.cases.read import detect_case_format, read_cases

PAIRS = [GrammarCase("1,5", ("one point five",)), GrammarCase("é 2", ("e two",))]
OF_A_RULE = [case._replace(rules=("NUMBER",)) for case in PAIRS]


@pytest.fixture
def read(tmp_path):
    """Give the cases of a file with this text, and keep the notes in `read.notes`."""

    def cases(text, encoding="utf-8", form=None):
        path = tmp_path / "cases"
        path.write_bytes(text.encode(encoding))
        form = form or detect_case_format(path, None, cases.notes.append)
        return [entry.case for entry in read_cases(path, form, None)]

    cases.notes = []
    return cases


def record(**fields):
    return json.dumps({**fields, "format": "fstshap-diagnosis", "version": 1}) + "\n"


@pytest.mark.parametrize(
    ("text", "cases"),
    [
        ("1,5~one point five\n~\n\né 2~e two", PAIRS),
        ("# numbers\n1,5 => one point five\né 2=>e two\n", PAIRS),
        ("1,5\tone point five\t\n\t\t\né 2\te two\n", PAIRS),
        ('"1,5"\t"one point five"\n"é 2"\t"e two"\n', PAIRS),
        ("Written\tSpoken\n1,5\tone point five\né 2\te two\n", PAIRS),
        ('input,expected\n"1,5", one point five\né 2,e two\n,\n', PAIRS),
        ("Our tests;;\n\nwhy;Expected;Input\nx;one point five;1,5\n;e two;é 2\n", PAIRS),
        ("# a\tcomment\nNUMBER\t1,5\tone point five\nNUMBER\té 2\te two\n", OF_A_RULE),
        (
            (
                '# a comment\ncomment: "all"\nrewrite {\n  rule: "NUMBER" # why\n  input: "1,5"\n'
                '  output: "one point" " five"\n}\n'
                "rewrite { comment: 'a \\' }' rule: 'NUMBER', input: '\\303\\xa9\\u00202' "
                "output: 'e two' }\n"
            ),
            OF_A_RULE,
        ),
        ("".join(record(input=case.text, output=case.answers[0]) for case in PAIRS), PAIRS),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_form_is_told_from_its_content(read, text, cases, encoding):
    assert read(text if encoding == "utf-8" else text.replace("\n", "\r\n"), encoding) == cases
    assert read.notes == []


def test_a_case_may_have_several_answers(read):
    cases = [GrammarCase("200", ("doscientos", "doscientas")), GrammarCase("#1", ("uno",))]
    assert read("200~doscientos~doscientas\n#1~uno\n") == cases
    assert read("~200\ndoscientos\ndoscientas\n~#1\nuno\n") == cases


def test_an_arrow_separates_before_a_tilde(read):
    assert read("七八 => 7~8\n五六 => 5~6\n")[1] == GrammarCase("五六", ("5~6",))


def test_a_rule_s_test_without_an_output_must_be_rejected(read):
    rejected = GrammarCase("x", rules=("A", "B"), must_reject=True)
    assert read("A,B\t1\tone\nA,B\tx\nA,B\t2\t\n")[1:] == [
        rejected,
        GrammarCase("2", ("",), ("A", "B")),
    ]
    assert read('rewrite { rule: "A" rule: "B" input: "x" }') == [rejected]


@pytest.mark.parametrize(
    ("lines", "advice"),
    [(["about ~5", "six ", "#7"], "nemo"), (["1,one", "2,two"], "csv"), (["1,5", "2"], None)],
)
def test_inputs_alone_are_kept_whole_and_a_doubt_is_told(read, lines, advice):
    assert read("\n".join(lines)) == list(map(GrammarCase, lines))
    assert [note.split()[-1] for note in read.notes] == ([f"{advice}."] if advice else [])


def test_a_table_without_titles_is_read_when_it_is_named(read):
    assert read("1,5;one point five\né 2;e two\n", form="csv") == PAIRS


@pytest.mark.parametrize(
    "text",
    [
        "1~a\n2\n3~c\n",
        "1 => a\n2 => b => c\n3 => c\n",
        "1\ta\n2\tb\tc\n3\tc\n",
        "R\t1\ta\nno rule\t2\tb\nR\t3\tc\n",
        'input,expected\n1,a\n2,"b\n3,c\n',
        record(input="1", output="a") + record(input=None) + record(input="3", output="c"),
    ],
)
def test_a_malformed_line_fails_alone(read, text):
    first, second, third = read(text)
    assert isinstance(second, InputError)
    assert (first.answers, third.answers) == (("a",), ("c",))


def test_an_earlier_rejection_or_failure_expects_nothing(read):
    rejected, failed = read(record(input="1", output=None) + record(input="2", error="why"))
    assert (rejected.answers, failed.answers) == ((), ())
    assert ("rejected" in rejected.note, "failed" in failed.note) == (True, True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n \n", "holds no inputs"),
        ("1\t2\t3\t4\n", "has 4 columns"),
        ('rewrite {\n input: "1"\n weight: 2 }', "line 3: .*weight"),
        ('rewrite {\n input: "1"\n', "line 2: Expected .}."),
        ('rewrite { output: "1" }', "has no input"),
        ('rewrite { input: "\\377" }', "line 1: .*utf-8"),
        ('{"key":"1","format":"fstshap-explanation","version":1}', "'fstshap-explanation'"),
        ("```\n" + record(input="1"), "line 1: this is not a whole JSON object"),
        ("key,input,expected,verdict\n", "give that run's JSONL"),
    ],
)
def test_a_file_that_is_no_suite_is_refused(read, text, cause):
    with pytest.raises(FormatError, match=cause):
        read(text)
