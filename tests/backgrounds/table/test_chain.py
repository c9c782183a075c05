"""Chains fitted on tables."""

import contextlib
import itertools
import pickle
from collections import Counter

import numpy as np
import pytest

import fstshap
from fstshap import DisjointDNF, Explainer, FstShapError, MarkovChain, load_background, load_model
from tests.support import definition
from tests.support.damage import damaged_copies
from tests.support.paths import FIXTURES
from tests.support.trees import assert_solves_focus, correlated, forest, tabulate

pd = pytest.importorskip("pandas")
FIXTURE = FIXTURES / "table-v1.json"


def binned_weight(table, bins, order):
    """The unsmoothed chain on `bins`, times each value's frequency within its bin."""

    def share(joint, given):
        return np.count_nonzero(joint & given) / np.count_nonzero(given)

    def weight(row):
        probability, before = 1.0, np.ones(len(table), bool)
        for k in order:
            same = table[:, k] == row[k]
            here = bins[:, k] == bins[same, k][0]
            probability, before = probability * share(here, before) * share(same, here), here
        return probability

    return weight


def mixed(rng, rows=300):
    size = rng.normal(size=rows)
    table = pd.DataFrame(
        {
            "size": np.where(rng.random(rows) < 0.1, np.nan, size),
            "large": size + rng.normal(size=rows) > 0,
            "colour": pd.Categorical(
                np.where(size > 0.5, "red", rng.choice(["NA", "b", None], rows))
            ),
            "count": pd.array(rng.choice([1, 2, 3, None], rows), "Int64"),
        }
    )
    boosters = pytest.importorskip("sklearn.ensemble")
    target = size + (table["colour"] == "NA") + table["count"].isna() + table["large"]
    return table, boosters.HistGradientBoostingRegressor(max_iter=5).fit(table, target)


@pytest.mark.parametrize("kind", ["conditional", "interventional"])
@pytest.mark.parametrize(
    ("order", "groups"), [(None, None), ([2, 0, 3, 1], None), ([3, 1, 0, 2], [2, 1, 1])]
)
def test_continuous_columns_meet_the_definition(rng, kind, order, groups):
    # Four values in two bins: the model's thresholds fall inside the bins.
    ranks = correlated(rng, 40, 4).argsort(axis=0).argsort(axis=0) // 10
    table, values = ranks * 1.5, [0, 1.5, 3, 4.5]
    estimator, x = forest(table, rng.normal(size=40)), table[0]
    weight = binned_weight(table, ranks // 2, order or range(4))
    v = definition.game(tabulate(estimator.predict, [values] * 4), weight, values, x, kind, groups)
    background = MarkovChain.fit_table(table, bins=2, smoothing=0, column_order=order)
    explainer = Explainer(load_model(estimator), background, kind=kind)
    definition.assert_solves(explainer.explain(x, groups=groups), v)
    definition.assert_close(explainer.interactions(x, groups=groups), definition.interactions(v))
    if groups is None:
        assert explainer.expectation([x[0], None, None, x[3]]) == pytest.approx(
            v[frozenset({0, 3})]
        )


@pytest.mark.parametrize("kind", ["conditional", "interventional"])
@pytest.mark.parametrize("order", [None, [2, 0, 3, 1], [1, 3, 0, 2], [3, 1, 2, 0]])
def test_a_focus_in_any_order_meets_the_definition(rng, kind, order):
    ranks = correlated(rng, 40, 4).argsort(axis=0).argsort(axis=0) // 10
    estimator, x = forest(ranks, rng.normal(size=40)), ranks[0]
    weight = binned_weight(ranks, ranks // 2, order or range(4))
    v = definition.game(tabulate(estimator.predict, [range(4)] * 4), weight, range(4), x, kind)
    background = MarkovChain.fit_table(ranks, bins=2, smoothing=0, column_order=order)
    explainer = Explainer(load_model(estimator), background, kind=kind)
    for focus in itertools.combinations(range(5), 2):
        assert_solves_focus(explainer.explain(x, focus=focus, interactions=True), v, range(*focus))


def test_a_frame_of_every_type_meets_the_definition(rng):
    table, estimator = mixed(rng)
    table["size"] = np.sign(table["size"])
    codes = np.column_stack([pd.factorize(table[c], use_na_sentinel=False)[0] for c in table])
    alphabets = [sorted(set(column)) for column in codes.T.tolist()]

    def predict(grid):
        firsts = [np.unique(column, return_index=True)[1] for column in codes.T]
        picks = zip(table, firsts, grid.T.astype(int), strict=True)
        return estimator.predict(pd.DataFrame({c: table[c].array[f[k]] for c, f, k in picks}))

    f, weight = tabulate(predict, alphabets), binned_weight(codes, codes, range(4))
    chain = MarkovChain.fit_table(table, smoothing=0, column_order="table")
    explainer = Explainer(load_model(estimator), chain)
    rows = [table[column].isna().argmax() for column in table]
    for row, explanation in zip(rows, explainer.explain_many(table.iloc[rows]), strict=True):
        definition.assert_solves(explanation, definition.game(f, weight, alphabets, codes[row]))
        assert explanation.feature_names == tuple(table)


def test_smoothing_keeps_each_columns_frequencies(rng):
    table = np.column_stack([rng.choice(3, 50, p=[0.7, 0.2, 0.1])] * 2 + [rng.integers(2, size=50)])
    belief = np.ones(1)
    for move, column in zip(
        MarkovChain.fit_table(table, smoothing=3).moves(), table.T, strict=True
    ):
        belief = belief @ move
        assert (move > 0).all()
        np.testing.assert_allclose(belief, np.unique(column, return_counts=True)[1] / 50)


def test_the_found_order_follows_the_dependence(rng):
    shuffle = rng.permutation(9)
    table = pd.DataFrame(correlated(rng, 2000, 9), columns=list("abcdefghi")).iloc[:, shuffle]
    background = MarkovChain.fit_table(table, column_order="auto")
    names = [background.names[k] for k in background.order]
    assert "".join(names) in ("abcdefghi", "ihgfedcba")
    model, row = load_model(forest(table, table["e"] * table["a"])), table.iloc[0]
    explainer = Explainer(model, background)
    assert explainer.explain(row).feature_names == tuple(table)
    for other in (
        MarkovChain.fit_table(table[names[::-1]]),
        MarkovChain.fit_table(table, column_order=names),
    ):
        definition.assert_same(explainer.explain(row), Explainer(model, other).explain(row))
    apart = MarkovChain.fit_table(table, column_order=[0, 2, 1, *range(3, 9)])
    with pytest.raises(FstShapError, match="must be a run in the order"):
        Explainer(model, apart).explain(row, groups=[2, 7])


def test_values_that_the_table_never_had(rng):
    table = correlated(rng, 200, 3)
    estimator = forest(table, table.sum(axis=1))
    explainer = Explainer(load_model(estimator), MarkovChain.fit_table(table))
    edge = explainer.explain([table[:, 0].max(), table[:, 1].min(), 0])
    for far in (1e9, np.inf):
        definition.assert_same(explainer.explain([far, -far, 0]), edge)
    # A missing value that is new says nothing about its neighbours.
    x = [1.0, np.nan, -1.0]
    subsets = (frozenset(c) for size in range(4) for c in itertools.combinations(range(3), size))
    v = {s: explainer.expectation([x[k] if k in s else None for k in range(3)]) for s in subsets}
    definition.assert_solves(explainer.explain(x), v)
    independent = Explainer(explainer.model, MarkovChain.fit_table(table, bins=1))
    assert v[frozenset({1})] == pytest.approx(independent.expectation([None, np.nan, None]))
    with pytest.raises(FstShapError, match="x1 = NaN has probability 0"):
        Explainer(explainer.model, MarkovChain.fit_table(table, smoothing=0)).explain(x)


def test_rare_categories_share_a_bin_and_keep_their_frequencies(rng):
    labels = [f"k{k}" for k in rng.integers(100, size=600)]
    table = pd.DataFrame({"kind": pd.Categorical(labels)})
    boosters = pytest.importorskip("sklearn.ensemble")
    estimator = boosters.HistGradientBoostingRegressor(max_iter=3).fit(table, rng.normal(size=600))
    background = MarkovChain.fit_table(table)
    assert background.columns[0].n_bins == 32 < len(Counter(labels))
    result = Explainer(load_model(estimator), background).explain(["new"])
    assert result.base_value == pytest.approx(estimator.predict(table).mean())


def test_columns_are_matched_by_name(rng):
    table, estimator = mixed(rng)
    model, row = load_model(estimator), table[:1]
    expected = Explainer(model, MarkovChain.fit_table(table)).explain(row)
    wider = Explainer(model, MarkovChain.fit_table(table.assign(label=table["large"])))
    assert "no feature 'label'" in wider.notes[0]
    definition.assert_same(wider.explain(row.assign(label=0)), expected)
    for unnamed in (table.to_numpy(), table.to_numpy().tolist(), table.to_dict("list")):
        definition.assert_same(
            Explainer(model, MarkovChain.fit_table(unnamed)).explain(row), expected
        )
    for other, words in (
        (table.rename(columns={"count": "n"}), "no column 'count'"),
        (table.to_numpy()[:, :3], "Found 3 values"),
        (table.assign(size="big"), "size is 'big'"),
        (table.assign(colour=["x", "y"] * 150), "none of the table's categories of colour"),
    ):
        with pytest.raises(FstShapError, match=words):
            Explainer(model, MarkovChain.fit_table(other))


def test_a_category_that_the_model_lacks_gets_a_note(rng):
    table, estimator = mixed(rng)
    background = MarkovChain.fit_table(table.assign(colour=["red", "pink"] * 150))
    assert (
        "lacks the table's 'pink' for colour"
        in Explainer(load_model(estimator), background).notes[0]
    )


def test_numbers_that_numpy_made_text_are_still_numbers():
    numbers, words = MarkovChain.fit_table(np.array([[0.5, "NA"], [np.nan, "1"], [2, "2"]])).columns
    assert (numbers.values.tolist(), numbers.missing, words.values) == (
        [0.5, 2],
        1,
        ("NA", "1", "2"),
    )


def test_what_does_not_pair_is_refused(rng):
    background, dnf = MarkovChain.fit_table([[0, 1], [1, 1]]), DisjointDNF([[1]], 2)
    for engine in ("sweep", "openfst", "paper", "enumerate", "sample"):
        with pytest.raises(FstShapError, match=f"{engine}.*table"):
            Explainer(dnf, background, engine=engine)
    with pytest.raises(FstShapError, match="is a table, and the model reads characters"):
        Explainer(fstshap.WeightedAutomaton([1], {"a": [[1]]}, [1]), background)
    with pytest.raises(FstShapError, match="needs typical rows"):
        Explainer(load_model(forest(rng.random((9, 2)), range(9))))


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ([], {}, "two-dimensional"),
        ([[1, 2], [3]], {}, "one length"),
        ("rows.csv", {}, "load_background"),
        (np.zeros((0, 3)), {}, "empty"),
        ({"a": [[1], [2, 3]]}, {}, "'a' holds lists"),
        ({"a": 1}, {}, "'a'"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), {}, "named 'a'"),
        ([[1, 2]], {"bins": 0}, "bins"),
        ([[1, 2]], {"bins": 10**6}, "at most"),
        ([[1, 2]], {"smoothing": -1}, "smoothing"),
        ([[1, 2]], {"column_order": [0, 0]}, "once"),
        ([[1, 2]], {"column_order": "best"}, "auto"),
    ],
)
def test_bad_tables_are_refused(rows, options, words):
    with pytest.raises(FstShapError, match=words):
        MarkovChain.fit_table(rows, **options)


def test_saving_and_pickling_change_nothing(rng, tmp_path):
    table, estimator = mixed(rng)
    table.loc[0, "size"] = np.inf
    before, background = table.copy(), MarkovChain.fit_table(table, column_order="auto")
    background.save(tmp_path / "table.json")
    explainer = Explainer(load_model(estimator), background)
    loaded = Explainer(explainer.model, load_background(tmp_path / "table.json"))
    for other in (loaded, pickle.loads(pickle.dumps(explainer))):
        assert (
            other.explain(table[:1]).values.tolist() == explainer.explain(table[:1]).values.tolist()
        )
    pd.testing.assert_frame_equal(table, before)


def test_version_1_is_still_read():
    rows = {
        "a": [0, 0, 1, 1],
        "b": [0, 1, 1, 1],
        "c": ["x", None, "y", "x"],
        "d": [0.5, 2, np.nan, 3],
    }
    expected, found = (
        MarkovChain.fit_table(rows, bins=2, column_order=[1, 0, 2, 3]),
        load_background(FIXTURE),
    )
    assert found.describe() == expected.describe()
    for ours, theirs in zip(found.moves(), expected.moves(), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert (found.columns[2].values, found.columns[3].values.tolist()) == (("x", "y"), [0.5, 2, 3])


def test_a_damaged_saved_table_gives_a_chain_or_a_refusal(rng, tmp_path):
    table = pd.DataFrame(rng.random((20, 2)), columns=["a", "d"])
    model, path, read = load_model(forest(table, table["d"])), tmp_path / "table.json", 0
    for data in damaged_copies(rng, FIXTURE.read_bytes(), 600):
        path.write_bytes(data)
        with contextlib.suppress(FstShapError):
            read += (
                Explainer(model, load_background(path, file_format="chain")).explain([1, 1]).exact
            )
    assert 0 < read < 600


def test_the_order_of_the_columns_does_not_change_the_chain(rng):
    rows = rng.normal(size=(500, 7)) @ (rng.normal(size=(7, 7)) * (rng.random((7, 7)) < 0.4))
    rows += 0.3 * rng.normal(size=rows.shape)
    shuffled = rng.permutation(7)
    order = list(MarkovChain.fit_table(rows).order)
    found = shuffled[list(MarkovChain.fit_table(rows[:, shuffled]).order)].tolist()
    assert order in (found, found[::-1])
    assert MarkovChain.fit_table(rows, column_order="table").order == tuple(range(7))


def test_rows_are_a_table_in_whatever_form_they_come(rng):
    rows = (rng.random((200, 3)) < [0.9, 0.5, 0.1]).astype(int)
    model = DisjointDNF([[1, 3]], 3)
    wanted = Explainer(model, rows).explain("101")
    lines = ["".join(map(str, row)) for row in rows]
    for form in (lines, iter(rows), load_background(rows.tolist())):
        definition.assert_same(Explainer(model, form).explain("101"), wanted)


def test_columns_with_the_same_bins_are_ordered_by_their_values(rng):
    x, noise = rng.normal(size=(2, 300))
    table = np.column_stack([x, np.exp(x), x + noise])
    orders = set()
    for layout in itertools.permutations(range(3)):
        order = tuple(layout[k] for k in MarkovChain.fit_table(table[:, layout]).order)
        orders.add(min(order, order[::-1]))
    assert len(orders) == 1


@pytest.mark.parametrize("order", [None, "table"])
def test_a_label_does_not_link_the_features(rng, tmp_path, order):
    from sklearn.tree import DecisionTreeRegressor

    a, b = rng.normal(size=(2, 2000))
    table = pd.DataFrame({"a": a, "label": a + b, "b": b})
    features = table[["a", "b"]]
    tree = DecisionTreeRegressor(max_depth=1).fit(features, a > 0)
    chain = MarkovChain.fit_table(table, column_order=order)
    wanted = Explainer(tree, features).explain([1.5, 1.5])
    definition.assert_same(Explainer(tree, chain).explain([1.5, 1.5]), wanted)
    MarkovChain.fit_table(table).save(tmp_path / "saved")
    definition.assert_same(Explainer(tree, tmp_path / "saved").explain([1.5, 1.5]), wanted)


def test_a_saved_chain_bridges_two_columns_that_the_model_lacks_and_no_more(rng, tmp_path):
    from sklearn.tree import DecisionTreeRegressor

    table = pd.DataFrame(rng.normal(size=(3000, 5)).cumsum(axis=1), columns=list("abcde"))
    MarkovChain.fit_table(table).save(tmp_path / "saved")

    def explain(names, background=tmp_path / "saved"):
        tree = DecisionTreeRegressor(max_depth=3).fit(table[names], table[names].sum(axis=1))
        return Explainer(tree, background).explain([1.0] * len(names))

    for names in (["a", "d"], ["b", "c", "e"], ["c"]):
        definition.assert_same(explain(names), explain(names, table[names]))
    with pytest.raises(FstShapError, match="over 2 columns"):
        explain(["a", "e"])
