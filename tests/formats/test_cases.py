"""Reading the test suites of grammars."""

import json

import pytest

from fstshap.errors import FormatError, InputError
from fstshap.formats.cases.case import GrammarCase
from fstshap.formats.cases.forms import find_form
from fstshap.formats.cases.read import read_cases

PAIRS = [GrammarCase("1,5", ("one point five",)), GrammarCase("é 2", ("e two",))]
OF_A_RULE = [case._replace(rules=("NUMBER",)) for case in PAIRS]


@pytest.fixture
def read(tmp_path):
    """Give the cases of a file with this text, and keep the notes in `read.notes`."""

    def cases(text, encoding="utf-8", form=None, name="cases"):
        path = tmp_path / name
        path.write_bytes(text.encode(encoding))
        form = form or find_form(path, None, lambda: ("NUMBER", "A", "B"))
        entries = read_cases(path, form, on_note=cases.notes.append)
        found = [entry.case for entry in entries]
        cases.hints = [getattr(case, "note", None) for case in found]
        return [case._replace(note=None) if isinstance(case, tuple) else case for case in found]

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
        ('Dates, March\nInput\tExpected\n"1,5"\tone point five\né 2\te two\n', PAIRS),
        ("\t1,5\tone point five\n\té 2\te two\n", PAIRS),
        ("1,5 ==> one point five\né 2 ==> e two\n", PAIRS),
        ("| input | expected |\n|---|:--:|\n| 1,5 | one point five |\n| é 2 | e two |\n", PAIRS),
        ("```csv\ninput;expected\n1,5;one point five\né 2;e two\n```\n", PAIRS),
        ('sentence_id,class,before,after\n0,A,"1,5",one point five\n1,B,é 2,e two\n', PAIRS),
        ("Dates; March\ninput;expected\n1,5;one point five\ninput;expected\né 2;e two\n", PAIRS),
        ("sep=|\n1,5|one point five\né 2|e two\n", PAIRS),
        ('rule,input,expected\nNUMBER,"1,5",one point five\nNUMBER,é 2,e two\n', OF_A_RULE),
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
    assert all("heading" in note or "'after'" in note for note in read.notes)


def test_a_case_may_have_several_answers(read):
    cases = [GrammarCase("200", ("doscientos", "doscientas")), GrammarCase("#1", ("uno",))]
    assert read("200~doscientos~doscientas\n#1~uno\n") == cases
    assert read("200\tdoscientos\tdoscientas\n#1\tuno\n", form="lexicon") == cases
    lists = [case._replace(needs_all=True) for case in cases]
    assert read("~200\ndoscientos\ndoscientas\n~#1\nuno\n") == lists


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("test.ref", "bass\tB AE S\tB EY S\nbat\tB AE T\n"),
        ("lexicon.tsv", "word\tpronunciation\nbass\tB AE S\nbat\tB AE T\nbass\tB EY S\n"),
        ("test.ref", "Our words\n\n# by hand\nbass\tB AE S\tB EY S\nbat B AE T\n"),
        ("lexicon.csv", "bass;B AE S\nbass;B EY S\nbat;B AE T\n"),
        ("test.dict", "# Exported: today\nbass B AE S\nbass B EY S\nbat B AE T\n"),
        ("test.dict", ";;; by hand\nbass  B AE S\nbass(2)  B EY S # music\nbat  B AE T\n"),
    ],
)
def test_a_lexicon_has_one_case_for_each_word(read, name, text):
    cases = [GrammarCase("bass", ("B AE S", "B EY S")), GrammarCase("bat", ("B AE T",))]
    assert read(text, name=name) == cases


@pytest.mark.parametrize(
    "titles",
    [
        "Written;Spoken",
        "before;after",
        "Exported:;today\nWritten;Spoken",
        "My tests\nInput;Gold",
        "input text;Expected output;Actual output",
        "Input;Soll",
        "Eingabe;expected",
        "My tests;\n;",
    ],
)
def test_titles_of_the_user_s_own_are_read_and_shown(read, titles):
    assert read(f"{titles}\n1,5;one point five\né 2;e two\n", name="c.csv") == PAIRS
    assert read.notes


@pytest.mark.parametrize(
    "titles",
    [
        "input,output,target",
        "input,actual output,desired output",
        "input,model output,spoken",
        "text,Remarks,output",
        "input,output,gold",
    ],
)
def test_what_the_grammar_gave_is_not_what_is_expected(read, titles):
    assert read(f"{titles}\n5,fife,five\n") == [GrammarCase("5", ("five",))]


@pytest.mark.parametrize(
    "titles",
    [
        "input,output,should be",
        "input,output,spoken",
        "input,expected,expected",
        "input,gold,reference",
        "input,current output,note",
    ],
)
def test_titles_that_leave_it_open_are_refused(read, titles):
    with pytest.raises(FormatError, match="which column is expected"):
        read(f"{titles}\n5,fife,five\n")


@pytest.mark.parametrize(
    "separator", [" -> ", "-->", " → ", "|", " ||| ", " = ", ": ", ", ", "; ", "    ", "\uff0c"]
)
@pytest.mark.parametrize("heading", ["", "Our tests\n"])
def test_cases_with_another_separator_are_not_inputs_alone(read, heading, separator):
    text = f"{heading}5{separator}five\n7 m{separator}seven metres\n"
    with pytest.raises(FormatError, match=r"cut in two .* --input-format text"):
        read(text)
    assert read(text, form="text")[-1].text == f"7 m{separator}seven metres"


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("c.txt", '{"input": "5", "expected": "six"}\n', "JSON"),
        ("c.txt", "input: 5\nexpected: six\n", "YAML"),
        ("c.txt", "- input: 5\n  output: six\n", "YAML"),
        ("c.toml", '[[case]]\ninput = "5"\n', "TOML"),
        ("c.xml", '<t in="5" out="six"/>\n', "XML"),
        ("test_g.py", 'assert f("5") == "six"\n', "Python"),
    ],
)
def test_structured_tests_are_not_inputs_alone(read, name, text, kind):
    with pytest.raises(FormatError, match=f"holds {kind} tests"):
        read(text, name=name)


def test_quotes_between_tabs_are_text_unless_a_spreadsheet_needed_them(read):
    assert read('"hi"\thi\n"5"" tall"\t"five" it is\n5\t"five"\n') == [
        GrammarCase('"hi"', ("hi",)),
        GrammarCase('5" tall', ('"five" it is',)),
        GrammarCase("5", ("five",)),
    ]


@pytest.mark.parametrize("text", ["a\tb", "a\nb", 'a "b"\n\nc\n', '5"\ttall'])
@pytest.mark.parametrize("titles", ["", "input\texpected\n"])
def test_a_quoted_cell_between_tabs_may_hold_tabs_or_line_breaks(read, titles, text):
    cell = '"' + text.replace('"', '""') + '"'
    pairs = [(text, "x"), ("1", text), (text, text)]
    rows = [f"{cell}\tx\n", f"1\t{cell}\n", f"{cell}\t{cell}\n"]
    assert read(titles + "".join(rows)) == [GrammarCase(a, (b,)) for a, b in pairs]
    assert read("".join(f"A\t{row}" for row in rows)) == [
        GrammarCase(a, (b,), ("A",)) for a, b in pairs
    ]


def test_typed_quotes_that_happen_to_pair_up_join_nothing(read):
    pairs = [('"', '"'), ("open", '"a'), ('5"', "five inches"), ('"b', 'c"'), ("last", '"d')]
    text = "".join(f"{a}\t{b}\n" for a, b in pairs)
    assert read(text) == [GrammarCase(a, (b,)) for a, b in pairs]
    assert [case.text for case in read('A\t"a\nA\tb"\n')] == ['"a', 'b"']


@pytest.mark.parametrize("delimiter", ",;")
def test_rules_and_variants_may_be_saved_with_commas_or_semicolons(read, delimiter):
    text = 'NUMBER|"1,5"|one point five\nNUMBER|é 2|e two\n'.replace("|", delimiter)
    assert read(text, name="cases.csv") == read(text, form="thrax") == OF_A_RULE
    text = "bow|B OW|B AW\n".replace("|", delimiter)
    assert read(text, form="lexicon") == [GrammarCase("bow", ("B OW", "B AW"))]


@pytest.mark.parametrize("name", ["cases.tsv", "cases.txt", "lexicon.tsv", "cases.csv"])
def test_a_third_column_is_no_answer_unless_the_user_says_so(read, name):
    text = "4\tfour\n5\tfive\tfife\n".replace("\t", "," if name == "cases.csv" else "\t")
    with pytest.raises(FormatError, match=r"line 2: .* `expected` .* --input-format lexicon"):
        read(text, name=name)


def test_a_first_case_that_may_be_titles_says_so_if_it_fails(read):
    assert len(read("Wort;Aussprache\nHaus;haus\n", name="cases.csv")) == 2
    assert "holds titles" in read.hints[0]
    assert read.hints[1] is None


def test_an_entry_knows_its_place_and_a_bad_line_keeps_its_text(tmp_path):
    (path := tmp_path / "cases.txt").write_text("# numbers\n1~one\n\n2 two\n")
    found = [(each.line, each.key, each.bad_text) for each in read_cases(path, "nemo")]
    assert found == [(2, "1", None), (4, "2", "2 two")]


def test_an_arrow_separates_before_a_tilde(read):
    assert read("七八 => 7~8\n五六 => 5~6\n")[1] == GrammarCase("五六", ("5~6",))


def test_a_rule_s_test_keeps_its_spaces_and_needs_each_of_its_outputs(read):
    assert read("A\t\tI. \tone\n") == [GrammarCase("I. ", ("one",), ("A",))]
    (case,) = read('rewrite { rule: "A" input: "1" output: "one" output: "a" }')
    assert (case.answers, case.needs_all) == (("one", "a"), True)


def test_a_rule_s_test_without_an_output_must_be_rejected(read):
    rejected = GrammarCase("x", rules=("A", "B"), must_reject=True)
    assert read("A,B\t1\tone\nA,B\tx\nA,B\t2\t\n")[1:] == [
        rejected,
        GrammarCase("2", ("",), ("A", "B")),
    ]
    assert read('rewrite { rule: "A" rule: "B" input: "x" }') == [rejected]


@pytest.mark.parametrize(
    "lines",
    [
        ["1,500", "2,5", "#7"],
        [" Yes, sir", "no, sir"],
        ["text"],
        ["May 5, 2012", "at 12:30"],
        ["At 5, we left.", "At 6, they did."],
        ["a -> b", "5", "1 = 1"],
    ],
)
def test_inputs_alone_are_kept_whole(read, lines):
    assert read(" \n".join(lines)) == list(map(GrammarCase, lines))


def test_a_table_by_name_is_never_taken_for_inputs_alone(read):
    assert read("1,5;one point five\né 2;e two\n", name="cases.tsv") == PAIRS
    with pytest.raises(FormatError, match="has one column"):
        read("1 one\n2 two\n", name="cases.tsv")


def test_a_table_without_titles_is_read_when_it_is_named(read):
    assert read("1,5;one point five\né 2;e two\n", form="csv") == PAIRS
    assert read("1,5;one point five\né 2;e two\n", name="cases.CSV") == PAIRS


@pytest.mark.parametrize(
    "text",
    [
        "1~a\n2\n3~c\n",
        "1 => a\n2 => b => c\n3 => c\n",
        "1\ta\n2 b\n3\tc\n",
        "A\t1\ta\nno rule\t2\tb\nA\t3\tc\n",
        "~1\na\n~2\n~3\nc\n",
        "input,expected\n1,a\n2,5,b\n3,c\n",
        record(input="1", output="a") + record(input=None) + record(input="3", output="c"),
    ],
)
def test_a_malformed_line_fails_alone(read, text):
    first, second, third = read(text)
    assert isinstance(second, InputError)
    assert (first.answers, third.answers) == (("a",), ("c",))


def test_an_earlier_rejection_is_expected_again_and_an_error_is_left_out(read):
    (case,) = read(record(input="1", output=None, rules=["A"]) + record(input="2", error="why"))
    assert (case.text, case.must_reject, case.rules) == ("1", True, ("A",))
    assert "left out" in read.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n \n", "holds no inputs"),
        ("six\nabout ~5\nseven\n", "line 2: .* --input-format nemo .* --input-format text"),
        ("bow\tB OW\nbow\tB AW\n", "line 2: .* --input-format lexicon"),
        ("dr\tdoctor\nthe word\tthe target\n7\tseven\n", "line 1: .* line 2 looks like titles"),
        ("5,six\ninput,expected\n7,seven\n", "line 1: .* line 2 looks like titles"),
        ("1,one\n2,two\n", "--input-format csv"),
        ("1 one\n2\ttwo\n", "line 1: .* heading or a case"),
        ("id,input,soll\n1,2,two\n", "which column is expected"),
        ('input,expected\n"a" b,c\n', "line 2: this is not CSV"),
        ("Config:\n  hfst:\n    Gen: g.hfst\n", "YAML"),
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
