import dataclasses
import sys

import numpy as np
import pytest

from fstshap import FstShapError
from fstshap.reports.view import LOWERS, RAISES
from tests.support.explanations import (
    EDITED,
    EMPTY,
    ESTIMATE,
    FOCUSED,
    LONG,
    ODD,
    PAIRS,
    PLAIN,
    ROW,
    SCALED,
    SUMMED,
    made,
)

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("agg")
pyplot = pytest.importorskip("matplotlib.pyplot")
# A missing glyph and a layout that collapses are only warnings in matplotlib.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PLOTS = ("waterfall", "bar", "positions", "interactions")


@pytest.fixture(autouse=True)
def shown(monkeypatch):
    calls = []
    monkeypatch.setattr(pyplot, "show", lambda: calls.append("show"))
    yield calls
    pyplot.close("all")


def draw(explanation, plot, **options):
    if explanation.interactions is None:
        explanation = dataclasses.replace(explanation, interactions=np.diag(explanation.values))
    ax = getattr(explanation, f"plot_{plot}")(**options)
    ax.figure.draw_without_rendering()
    return ax


def texts(ax):
    return [text for text in ax.findobj(matplotlib.text.Text) if text.get_text()]


def words(ax):
    """Return all the text of a plot, with its captions in reading order."""
    return " ".join(text.get_text() for text in reversed(texts(ax)))


def ticks(axis):
    return [label.get_text().split()[-1] for label in axis.get_ticklabels()]


def test_waterfall_steps_from_the_base_value_to_the_prediction():
    ax = draw(PLAIN, "waterfall")
    steps = [(bar.get_x(), bar.get_width()) for bar in ax.patches]
    assert steps == [(0.5, 0.125), (0.625, -0.875), (-0.25, 0.25)]
    assert ticks(ax.yaxis) == ["value", "a", "4", "c", "prediction"]
    colors = [matplotlib.colors.to_hex(bar.get_facecolor()) for bar in ax.patches]
    assert colors == [RAISES, LOWERS, RAISES]


def test_bar_puts_the_largest_first_and_sums_the_rest():
    ax = draw(LONG, "bar", max_display=3)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([-2, 0.001, 0.998])
    assert ticks(ax.yaxis) == ["G", "A", "others"]


def test_positions_draws_every_value():
    assert [bar.get_height() for bar in draw(PLAIN, "positions").patches] == PLAIN.values.tolist()
    ax = draw(LONG, "positions")
    tips = np.array([segment[1] for segment in ax.collections[0].get_segments()])
    np.testing.assert_array_equal(tips.T, [np.arange(1, 1001), LONG.values])
    assert (ax.texts[0].get_text(), ax.texts[0].xy) == ("G", (703, -2))


def test_interactions_draws_the_index_of_the_strongest_pairs():
    ax = draw(PAIRS, "interactions", max_display=2)
    assert ax.images[0].get_array().tolist() == [[None, -1], [-1, None]]
    assert ticks(ax.xaxis) == ticks(ax.yaxis) == ["a", "c"]


@pytest.mark.parametrize("plot", PLOTS)
def test_odd_tokens_stay_text(plot):
    odd = dataclasses.replace(ODD, score=r"$\bad$", notes=("$\\bad$ \x1b \U00030000",))
    ax = draw(odd, plot, **({} if plot == "positions" else {"max_display": 30}))
    assert "$x$" in words(ax)
    assert words(ax).isprintable()
    assert not any(text.get_parse_math() for text in texts(ax) if "$" in text.get_text())


@pytest.mark.parametrize("plot", PLOTS)
def test_plots_tell_all_that_is_known(plot):
    estimate = dataclasses.replace(ESTIMATE, log_scale=SCALED.log_scale, notes=("Mind this.",))
    ax = draw(dataclasses.replace(estimate, score="cost"), plot)
    for part in ("estimated", "0.5 ± 0.02", "exp(-2000.5)", "Mind this.", "the cost (worse)"):
        assert part in words(ax)
    if plot != "interactions":
        whiskers = next(c for c in ax.containers if hasattr(c, "has_xerr")).lines[2][0]
        lengths = [np.linalg.norm(end - start) for start, end in whiskers.get_segments()]
        assert lengths == pytest.approx([0.06, 0.08])
    assert "$pay$ = nan" in words(draw(ROW, plot))


@pytest.mark.parametrize("plot", PLOTS)
@pytest.mark.parametrize("explanation", [made("a", [0]), made("ab", [1e-295, -3e-295], 0)])
def test_zero_and_tiny_values_are_drawn(explanation, plot):
    ax = draw(explanation, plot)
    assert "exact" in words(ax)
    if plot == "positions":
        assert [bar.get_height() for bar in ax.patches] == explanation.values.tolist()


def test_chinese_uses_an_installed_font():
    if not any("CJK" in font.name for font in matplotlib.font_manager.fontManager.ttflist):
        pytest.skip("needs a CJK font")
    assert ticks(draw(made("三月", [1, -1]), "positions").xaxis) == ["三", "月"]


def test_only_a_new_figure_is_shown_by_default(shown):
    _, ax = pyplot.subplots()
    assert PLAIN.plot_bar(ax=ax) is ax
    PLAIN.plot_bar(show=False)
    assert shown == []
    PLAIN.plot_bar()
    PLAIN.plot_bar(ax=ax, show=True)
    assert shown == ["show", "show"]


def test_refusals(monkeypatch):
    with pytest.raises(FstShapError, match="interactions=True"):
        PLAIN.plot_interactions()
    with pytest.raises(FstShapError, match="empty"):
        EMPTY.plot_waterfall()
    with pytest.raises(FstShapError, match="max_display"):
        PLAIN.plot_bar(max_display=0)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(FstShapError, match=r'pip install ".\[plot\]"'):
        PLAIN.plot_bar()


@pytest.mark.parametrize("plot", PLOTS)
def test_context_is_dimmed_or_left_to_the_caption(plot):
    ax = draw(FOCUSED, plot)
    assert all(part in words(ax) for part in ('"on [3/4] ok"', FOCUSED.output, "focus deleted"))
    if plot == "positions":
        colors = [label.get_color() for label in ax.get_xticklabels()]
        assert colors[:3] == colors[6:] != colors[3:6]
        assert sum(bool(patch.get_hatch()) for patch in ax.patches) == 2
    else:
        assert set(ticks(ax.yaxis)) - {"deleted", "prediction"} == set("3/4")


@pytest.mark.parametrize("plot", PLOTS)
def test_edits_are_drawn_with_their_own_costs(plot):
    ax = draw(EDITED, plot)
    axis = ax.xaxis if plot == "positions" else ax.yaxis
    assert any(label.get_text().endswith("off → of the") for label in axis.get_ticklabels())
    assert all(part in words(ax) for part in ("acoustic +4.000", "end: 1.00 (2-gram)"))
    if plot == "positions":
        assert ax.lines[-1].get_ydata().tolist() == [1, 5, 4, 0.5]
    elif plot != "interactions":
        assert "own cost 2.00 + 3.00 (1, 2-gram)" in words(ax)


@pytest.mark.parametrize(
    ("plot", "acoustic"),
    [("bar", [-4, -1.5]), ("waterfall", [16, 17.5]), ("positions", [-4, -1.5])],
)
def test_each_term_of_a_sum_is_marked_on_each_bar(plot, acoustic):
    ax = draw(SUMMED, plot)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["acoustic", "<lm>"]
    (marks,) = (line for line in ax.lines if line.get_marker() == "o")
    assert list(marks.get_ydata() if plot == "positions" else marks.get_xdata()) == acoustic


@pytest.mark.parametrize("plot", PLOTS)
def test_plots_use_the_users_score_name_and_numbers(plot):
    named = dataclasses.replace(PLAIN, score_name="log-odds", position_names=("-71", "$1$", "72"))
    ax = draw(named, plot)
    assert all(part in words(ax) for part in ("log-odds", "-71", "$1$", "72"))
    assert "weight" not in words(ax)


def test_a_long_profile_uses_the_users_numbers():
    named = dataclasses.replace(LONG, position_names=tuple(map(str, range(5001, 6001))))
    ax = draw(named, "positions")
    assert ticks(ax.xaxis) == [str(5000 + int(tick)) for tick in ax.get_xticks()]
