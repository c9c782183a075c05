import sys

import numpy as np
import pytest

from fstshap import FstShapError, to_frame, to_shap
from tests.support.explanations import (
    EDITED,
    EMPTY,
    ESTIMATE,
    FOCUSED,
    ODD,
    PAIRS,
    PLAIN,
    ROW,
    SCALED,
    SUMMED,
    made,
)

WORDS = made(["not", "good"], [-0.5, 0.25], unit="words")
MORE_WORDS = made(["good", "good", r"$\bad$"], [0.5, -0.75, 0.125], unit="words")
pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


@pytest.fixture
def shap():
    pytest.importorskip("matplotlib").use("agg")
    yield pytest.importorskip("shap")
    pytest.importorskip("matplotlib.pyplot").close("all")


@pytest.fixture
def pandas():
    return pytest.importorskip("pandas")


def labels(ax):
    ax.figure.draw_without_rendering()
    found = [label.get_text() for label in ax.get_yticklabels()]
    ax.figure.clear()
    return found


def test_shap_plots_one_explanation(shap):
    converted = WORDS.to_shap()
    assert (converted.values.tolist(), converted.base_values) == ([-0.5, 0.25], 0.5)
    assert ">not </div>" in shap.plots.text(converted, display=False)
    assert labels(shap.plots.bar(converted, show=False))[:2] == ["[1] = not", "[2] = good"]
    shap.plots.waterfall(converted, show=False)
    converted.values[0] = 9
    assert WORDS.values[0] == -0.5


@pytest.mark.parametrize(
    "batch", [[WORDS, MORE_WORDS], [WORDS, ESTIMATE], [MORE_WORDS], [PLAIN, ODD, ESTIMATE]]
)
def test_shap_plots_a_batch(shap, batch):
    converted = to_shap(batch)
    assert "<script>window" not in shap.plots.text(converted, display=False)
    names = {name for k in range(len(batch)) for name in converted[k].feature_names}
    assert labels(shap.plots.bar(converted, show=False))[0].split(" = ")[-1] in names
    shap.plots.waterfall(converted[len(batch) - 1], show=False).figure.draw_without_rendering()
    for k, explanation in enumerate(batch):
        assert converted[k].values.tolist() == explanation.values.tolist()
        assert converted[k].base_values == explanation.base_value


@pytest.mark.usefixtures("shap")
@pytest.mark.parametrize(("batch", "good"), [([WORDS, MORE_WORDS], 0.5), ([MORE_WORDS], 0.625)])
def test_shap_averages_over_each_token(batch, good):
    means = to_shap(batch).abs.mean(0)
    assert dict(zip(means.feature_names, means.values, strict=True))["good"] == good


def swarm(shap, converted):
    """Return the values that a beeswarm draws beside each label."""
    ax = shap.plots.beeswarm(converted, show=False)
    points = np.vstack([dots.get_offsets() for dots in ax.collections])
    rows = np.rint(points[:, 1])
    return {label: sorted(points[rows == k, 0]) for k, label in enumerate(labels(ax))}


def test_a_beeswarm_by_token_has_each_tokens_own_values(shap):
    converted = to_shap([WORDS, MORE_WORDS, FOCUSED], columns="token")
    drawn = swarm(shap, converted)
    assert (drawn["good"], drawn["not"]) == ([-0.25, 0, 0.25], [-0.5, 0, 0])
    assert len(drawn) == 6
    assert converted[:, "good"].data.tolist() == [1, 2, 0]
    assert converted.values.sum(1).tolist() == [-0.25, -0.125, 0.5]
    for plot in (shap.plots.violin, shap.plots.heatmap):
        plot(converted, show=False)
    shap.plots.scatter(converted[:, "good"], show=False)


def test_a_beeswarm_by_position_needs_one_length(shap):
    converted = to_shap([PLAIN, PAIRS], columns="position")
    assert swarm(shap, converted)["position 2"] == [-0.875, -0.25]
    with pytest.raises(FstShapError, match="differ in length"):
        to_shap([PLAIN, WORDS], columns="position")


@pytest.mark.parametrize("naming", ["position_names", "feature_names"])
def test_symbols_by_position_serve_all_of_shaps_plots(shap, naming):
    rng = np.random.default_rng(0)
    texts = ["GA", "TC", "AC", "CT"] * 5
    batch = [made(text, rng.normal(size=2), **{naming: ("-1", "1")}) for text in texts]
    converted = to_shap(batch, columns="position")
    assert converted.data[:4].tolist() == [[2, 0], [3, 1], [0, 1], [1, 3]]
    ax = shap.plots.beeswarm(converted, show=False)
    assert (
        sum(dots.get_array().size for dots in ax.collections if dots.get_array() is not None) == 40
    )
    assert {label.removeprefix("position ") for label in labels(ax)} == {"-1", "1"}
    for plot in (shap.plots.violin, shap.plots.heatmap, shap.plots.bar):
        plot(converted, show=False)
        ax.figure.clear()
    shap.plots.waterfall(converted[0], show=False)
    ax = shap.plots.scatter(converted[:, 0], show=False) or sys.modules["matplotlib.pyplot"].gca()
    assert sorted(label.get_text() for label in ax.get_xticklabels()) == list("ACGT")


@pytest.mark.usefixtures("shap")
def test_a_table_with_categories_keeps_its_numbers():
    rows = [("red", 2.5), (None, 7.0), ("blue", 1.0)]
    converted = to_shap([made(row, [1, 2], feature_names=("hue", "size")) for row in rows])
    np.testing.assert_array_equal(converted.data, [[1, 2.5], [np.nan, 7], [0, 1]])
    assert converted.display_data[0].tolist() == ["red", 2.5]


def test_shap_gets_each_term_of_a_sum(shap):
    assert swarm(shap, to_shap([SUMMED] * 2, columns="token", terms=True)) == {
        "to → two (acoustic)": [-4, -4],
        "to → two (<lm>)": [3, 3],
        "∅ → now (acoustic)": [-1.5, -1.5],
        "∅ → now (<lm>)": [2, 2],
    }
    ax = shap.plots.bar(to_shap([SUMMED], terms=True)[0], show=False)
    assert labels(ax)[0] == "[2] = to → two (acoustic)"
    with pytest.raises(FstShapError, match="Only the explanations of a Sum"):
        to_shap([PLAIN], terms=True)


def test_shap_gets_a_table_with_its_columns(shap):
    converted = to_shap([ROW, ROW, ROW])
    np.testing.assert_array_equal(converted.data, [ROW.tokens] * 3)
    assert converted[:, "age"].values.tolist() == [0.25] * 3
    assert labels(shap.plots.bar(converted, show=False))[:2] == ["age", r"\$pay\$"]
    shap.plots.waterfall(converted[0], show=False)


@pytest.mark.usefixtures("shap")
def test_shap_gets_the_errors_of_an_estimate():
    assert ESTIMATE.to_shap().lower_bounds == pytest.approx([0.47, -0.29])
    assert to_shap([WORDS, ESTIMATE]).error_std.tolist() == [[0, 0], [0.03, 0.04]]
    assert WORDS.to_shap().error_std is None


@pytest.mark.usefixtures("shap")
@pytest.mark.parametrize(
    ("batch", "cause"),
    [([PLAIN, SCALED], "'2'.*log_scale"), ([EMPTY], "is empty"), ([], "empty"), ("ab", "a str")],
)
def test_what_shap_cannot_hold_is_refused(batch, cause):
    with pytest.raises(FstShapError, match=cause):
        to_shap(batch)


@pytest.mark.usefixtures("pandas")
def test_frame_of_one_explanation():
    assert WORDS.to_frame().iloc[1].to_dict() == {
        "key": "1",
        "position": 2,
        "token": "good",
        "value": 0.25,
        "base_value": 0.5,
        "prediction": 0.25,
        "log_scale": 0,
        "score": "weight",
        "kind": "conditional",
        "engine": "sweep",
    }
    assert list(to_frame([])) == list(WORDS.to_frame())
    assert tuple(ODD.to_frame()["token"]) == ODD.tokens


@pytest.mark.usefixtures("pandas")
def test_frame_of_a_mixed_batch():
    frame = to_frame([EMPTY, ESTIMATE, PAIRS, ROW, FstShapError("why")])
    assert frame.groupby("key")["value"].sum().tolist() == [0, 0.25, 0.375, 0.1875, 0]
    assert frame["standard_error"].dropna().tolist() == [0.03, 0.04]
    assert frame["interactions"].dropna().tolist() == PAIRS.interactions.tolist()
    assert tuple(frame["feature"].dropna()) == ROW.feature_names
    assert frame["error"].dropna().tolist() == ["why"]


@pytest.mark.parametrize(
    ("library", "method", "extra"), [("shap", "to_shap", "shap"), ("pandas", "to_frame", "frames")]
)
def test_a_missing_extra_names_its_command(library, method, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(FstShapError, match=rf'pip install ".\[{extra}\]"'):
        getattr(PLAIN, method)()


def test_shap_marks_edits_and_keeps_context_out_of_a_tokens_mean(shap):
    assert "".join(FOCUSED.to_shap().data) == "on [3/4] ok"
    assert "[off → of the]" in shap.plots.text(EDITED.to_shap(), display=False)
    twice = made("aa", [0, 1], focus=(1, 2))
    mean = to_shap([twice, FOCUSED]).abs.mean(0)
    assert dict(zip(mean.feature_names, mean.values, strict=True))["a"] == 1


@pytest.mark.usefixtures("pandas")
def test_a_frame_has_the_columns_of_edits_only_where_they_apply():
    frame = EDITED.to_frame()
    assert frame[~frame["is_context"]]["versus"].tolist() == ["please", "off", ""]
    assert frame["token_cost"].sum() + frame["end_cost"][0] == EDITED.prediction
    assert "output" not in frame
