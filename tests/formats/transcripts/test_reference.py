import itertools
import pickle

import pytest
from rapidfuzz.distance import Levenshtein

from fstshap.errors import InputError
from fstshap.formats.transcripts.key import Key
from fstshap.formats.transcripts.reference import Reference


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("a {b/c d / @} e", "a { b / c d / @ } e"),
        ("{ a / { b / c } d }", "{ a / b d / c d }"),
        ("and/or @ {breath} (uh) { a / b }", "and/or @ {breath} (uh) { a / b }"),
        ("date { day: 1 }", "date { day: 1 }"),
    ],
)
def test_only_braces_with_a_slash_are_alternatives(text, written):
    assert str(Reference.parse(text)) == written


def test_in_sclites_files_all_of_its_notation_counts():
    found = Reference.parse_sclite("<s> and/or @ {breath} (uh) { a b } </s>")
    assert str(found) == "and/or breath { uh / @ } a b"


@pytest.mark.parametrize(
    "text", ["{ a / b", "{ a / b } }", "{a/b}c", "{ " * 30 + "a / b" + " }" * 30]
)
def test_braces_that_do_not_fit_are_refused(text):
    with pytest.raises(InputError, match="as sclite does"):
        Reference.parse(text)


def test_fillers_leave_the_alternatives_too():
    found = Reference.parse("[noise] a { <sil> / b } { !SIL / @ } <unk>").without_fillers()
    assert str(found) == "a { @ / b } <unk>"


def test_the_closest_wording_is_the_first_with_the_fewest_errors(rng):
    def words(most):
        return tuple(rng.choice(list("abc"), rng.integers(most + 1)).tolist())

    for _ in range(300):
        slots = tuple(tuple(words(2) for _ in range(rng.integers(1, 4))) for _ in range(4))
        heard = words(6)
        wordings = [sum(choice, ()) for choice in itertools.product(*slots)]
        errors = [Levenshtein.distance(wording, heard) for wording in wordings]
        assert Reference(slots).closest_to(heard) == wordings[errors.index(min(errors))]


def test_a_key_travels_as_a_plain_string():
    sent = pickle.loads(pickle.dumps(Key(7, "a long text", "file", 9)))
    assert (type(sent), sent) == (str, "7")
