import dataclasses
import sys

import numpy as np
import pytest

from fstshap import Explainer, FstShapError, MarkovChain, WeightedAutomaton
from fstshap.reports.position_table import by_position
from tests.support.explanations import EDITED, EMPTY, ESTIMATE, SCALED, made

NAMED = {"score_name": "log-odds", "position_names": ("-1", "$1$")}
SITES = [made("AG", [1, 2], **NAMED), made("CG", [-3, 4], **NAMED), made("AG", [2, 0], **NAMED)]
# A missing glyph and a layout that collapses are only warnings in matplotlib.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def pyplot():
    pytest.importorskip("logomaker")
    pytest.importorskip("matplotlib").use("agg")
    yield sys.modules["matplotlib.pyplot"]
    sys.modules["matplotlib.pyplot"].close("all")


def automaton(seed):
    rng = np.random.default_rng(seed)
    moves = {symbol: rng.normal(size=(3, 3)) for symbol in "abc"}
    return WeightedAutomaton(rng.normal(size=3), moves, rng.normal(size=3))


def words(ax):
    ax.figure.draw_without_rendering()
    texts = ax.findobj(lambda artist: hasattr(artist, "get_text"))
    return " ".join(text.get_text() for text in texts)


def test_the_table_is_that_of_a_data_frames_groups():
    pandas = pytest.importorskip("pandas")
    rng = np.random.default_rng(0)
    texts = ["".join(rng.choice(list("abc"), 4)) for _ in range(7)]
    explainer = Explainer(automaton(0), MarkovChain.fit(texts, by_position=True))
    found = explainer.explain_many(texts, interactions=True)
    table = by_position(iter(found))
    rows = pandas.concat(explanation.to_frame() for explanation in found)
    groups = rows.groupby(["position", "token"])["value"]
    np.testing.assert_allclose(table.to_frame(), groups.mean().unstack())
    np.testing.assert_array_equal(table.to_frame("counts"), groups.size().unstack(fill_value=0))
    pairs = 2 * np.mean([explanation.interactions for explanation in found], axis=0)
    np.testing.assert_allclose(table.to_frame("interactions"), pairs * (1 - np.eye(4)))


def test_printing_gives_each_mean_with_its_count():
    text = str(by_position(SITES))
    rows = [line.split() for line in text.splitlines()]
    assert ["-1", "+1.50", "(2)", "-3.00", "(1)", "·"] in rows
    assert "exact conditional values of log-odds, over 3 inputs" in text
    assert "estimated" in str(by_position([ESTIMATE]))
    assert "\x1b" not in str(by_position([made(["\x1b", *"abcdefg"], range(8))]))


def test_context_is_not_counted_and_numbers_sort_by_size():
    assert by_position([made("ab", [0, 1], focus=(1, 2))]).counts.tolist() == [[0], [1]]
    rows = [made([10, 9, float("nan")], [1, 2, 3], feature_names=("x", "y", "z")) for _ in "12"]
    assert str(by_position(rows).symbols) == "(9, 10, nan)"


@pytest.mark.parametrize(
    ("batch", "cause"),
    [
        ([], "nothing to average"),
        ([made("ab", [1, 2]), made("a", [1])], "length: 1 and 2"),
        ([made("a", [1], model="x"), made("a", [1], model="y")], "model: 'y' and 'x'"),
        ([made("a", [1]), made("a", [1], kind="deletion")], "kind"),
        ([SITES[0], dataclasses.replace(SITES[0], position_names=("0", "1"))], "numbers"),
        ([SITES[0], FstShapError("why")], "'2' failed"),
        ([EMPTY], "empty"),
        ([EDITED], "edits"),
        ([SCALED], "float range"),
    ],
)
def test_what_has_no_mean_is_refused(batch, cause):
    with pytest.raises(FstShapError, match=cause):
        by_position(batch)


def test_a_symbol_that_the_background_lacks_is_no_other_background():
    found = Explainer(automaton(0), ["aba", "bba"]).explain_many(["aba", "abc"])
    assert found[0].base_value != pytest.approx(found[1].base_value)
    assert by_position(found).inputs == 2


def test_two_models_without_names_are_told_apart():
    with pytest.raises(FstShapError, match="another model or background"):
        by_position(Explainer(automaton(seed)).explain("abc") for seed in (0, 1))


@pytest.mark.usefixtures("pyplot")
@pytest.mark.parametrize(
    ("weighted", "spans"),
    [(True, [(0, -1, 0), (0, 0, 1), (1, 0, 2)]), (False, [(0, -3, 0), (0, 0, 1.5), (1, 0, 2)])],
)
def test_a_logos_letters_are_as_tall_as_their_values(weighted, spans):
    ax = by_position(SITES).plot_logo(weighted=weighted, show=False)
    boxes = (patch.get_path().get_extents() for patch in ax.patches)
    drawn = sorted((round((box.x0 + box.x1) / 2), box.y0, box.y1) for box in boxes)
    np.testing.assert_allclose(drawn, spans, atol=1e-9)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["-1", "$1$"]
    assert not ax.get_xticklabels()[1].get_parse_math()
    assert "raises the log-odds" in words(ax)


def test_a_logo_draws_any_character_on_the_callers_axes(pyplot):
    _, ax = pyplot.subplots()
    assert by_position([made(["$", " ", "\\", "é", 7], [1, 2, 3, 4, 5])]).plot_logo(ax=ax) is ax
    assert len(ax.patches) == 5


@pytest.mark.usefixtures("pyplot")
@pytest.mark.parametrize(
    ("explanation", "cause"),
    [
        (made(["not", "a"], [1, 2]), "cannot show 'not':"),
        (made([1, "1"], [1, 2]), "of its own"),
        (made("a\n", [1, 2]), "cannot show"),
        (made("\U00030000", [1]), "font|cannot show"),
        (made("ab", [0, 0]), "Every mean value is 0"),
        (made("AC" * 6000, np.ones(12_000)), "limit is 20,000"),
    ],
)
def test_what_a_logo_cannot_show_is_refused(explanation, cause):
    with pytest.raises(FstShapError, match=cause):
        by_position([explanation]).plot_logo(show=False)


@pytest.mark.usefixtures("pyplot")
def test_the_plot_of_interactions_shows_the_strongest_means():
    cells = np.array([[9, 0, 1], [0, 9, 0], [1, 0, 9.0]])
    names = ("-1", "1", "2")
    batch = [made("abc", [1, 2, 3], interactions=k * cells, position_names=names) for k in (1, 2)]
    ax = by_position(batch).plot_interactions(max_display=2, show=False)
    assert ax.images[0].get_array().tolist() == [[None, 3], [3, None]]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["-1", "2"]
    with pytest.raises(FstShapError, match="interactions=True"):
        by_position(SITES).plot_interactions()


def test_a_missing_logomaker_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "logomaker", None)
    with pytest.raises(FstShapError, match=r'pip install ".\[logo\]"'):
        by_position(SITES).plot_logo()
