"""`Explainer.explain_many`, and the chunks beneath it."""

import functools
import itertools
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
import threadpoolctl

import fstshap
from fstshap.batch import stream
from fstshap.batch.feed import Feed, LiveFeed
from fstshap.batch.job import ChunkResults, Job, Pool, out_of_memory
from fstshap.batch.pools import open_pool
from fstshap.errors import FormatError, InputError, LimitError, OptionError
from tests.support.batches import Traced, assert_same, start, strings, traced_explainer
from tests.support.paths import DATA


@pytest.fixture
def explainer(rng, tmp_path):
    return traced_explainer(rng, tmp_path)


def timed(seconds, capacity=1):
    """A pool that echoes its inputs, which take `seconds(x)` each."""
    return Pool(
        lambda xs, _: functools.partial(ChunkResults, xs, sum(map(seconds, xs))),
        lambda: capacity // 4,
    )


def chunk_sizes(xs, seconds, capacity=1):
    chunks = stream.solve_stream(Feed(enumerate(xs)), timed(seconds, capacity))
    return [len(chunk) for chunk in chunks]


@pytest.mark.parametrize("progress", [False, True])
def test_results_are_those_of_explain_in_order(explainer, rng, capsys, progress):
    xs = ["", *strings(rng, 40)]
    assert_same(explainer.explain_many(iter(xs), progress=progress), map(explainer.explain, xs))
    assert ("41/41" in capsys.readouterr().err) == progress


def test_groups_serve_every_input_even_from_a_generator(explainer):
    found = explainer.explain_many(["abb", "bab"], groups=iter([2, 1]))
    assert [explanation.tokens for explanation in found] == [("ab", "b"), ("ba", "b")]


def test_arrays_and_frames_are_read_by_row(explainer):
    rows = [list("abb"), list("bab")]
    expected = [explainer.explain(row) for row in rows]
    assert_same(explainer.explain_many(np.array(rows)), expected)
    assert_same(explainer.explain_many(pytest.importorskip("pandas").DataFrame(rows)), expected)


def test_trees_get_the_columns_of_a_frame_by_name(rng):
    frame = pytest.importorskip("pandas").DataFrame(rng.random((30, 2)), columns=["a", "b"])
    tree = pytest.importorskip("sklearn.tree").DecisionTreeRegressor(max_depth=3)
    model = fstshap.load_model(tree.fit(frame, frame["a"] + 2 * frame["b"]))
    explainer = fstshap.Explainer(model, fstshap.MarkovChain.fit_table(frame))
    explainer = pickle.loads(Job(explainer).pack()).solver
    found = explainer.explain_many(frame[["b", "a"]])
    assert [one.prediction for one in found] == pytest.approx(tree.predict(frame))


def test_no_inputs_give_no_results(explainer):
    assert explainer.explain_many([]) == []


def test_an_error_keeps_its_type_and_names_the_input(explainer):
    with pytest.raises(InputError, match=r"xs\[1\], 'abab': The groups cover 3"):
        explainer.explain_many(["abb", "abab", "a"], groups=[2, 1])


@pytest.mark.parametrize("xs", ["abba", 7, None, {"first": "ab"}, {"ab", "ba"}])
def test_what_is_no_sequence_of_inputs_is_refused(explainer, xs):
    with pytest.raises(InputError, match="explain_many takes"):
        explainer.explain_many(xs)


@pytest.mark.parametrize("n_jobs", [0, 1.5, "2", 10**6])
def test_odd_numbers_of_jobs_are_refused(explainer, n_jobs):
    with pytest.raises((OptionError, LimitError), match="n_jobs"):
        explainer.explain_many(["ab"], n_jobs=n_jobs)


def test_the_engine_gets_big_chunks(explainer, monkeypatch):
    sizes = []
    monkeypatch.setattr(explainer, "try_many", lambda xs, **_: sizes.append(len(xs)) or xs)
    explainer.explain_many(["ab"] * 5000)
    assert sum(sizes) == 5000
    assert min(sizes) >= 256


def test_a_plain_batch_loads_no_parallel_library():
    code = (
        "import sys, fstshap, fstshap.cli.main;"
        "model = fstshap.WeightedAutomaton([1], {'a': [[1]], 'b': [[2]]}, [1]);"
        "fstshap.Explainer(model).explain_many(['ab']);"
        "print([m for m in ('joblib', 'tqdm', 'distributed', 'pandas') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_running_out_of_memory_fails_one_input(explainer, monkeypatch):
    def try_many(xs, **_):
        if "huge" in xs:
            raise MemoryError
        return xs

    monkeypatch.setattr(explainer, "try_many", try_many)
    results = Job(explainer).solve(["a", "huge", "b"]).results
    assert list(map(str, results)) == ["a", str(out_of_memory()), "b"]


def test_slow_inputs_go_one_by_one_and_quick_ones_by_the_hundred():
    assert chunk_sizes(["ab"] * 100, lambda _: 2.0) == [1] * 100
    sizes = chunk_sizes(["ab"] * 10_000, lambda _: 1e-6)
    assert (sizes[0], max(sizes)) == (1, stream.MAX_CHUNK)


def test_the_chunks_of_quick_inputs_do_not_depend_on_the_clock(rng):
    xs = strings(rng, 3000)
    assert chunk_sizes(xs, lambda _: 1e-6) == chunk_sizes(xs, lambda _: 1e-3 * rng.random(), 8)


def test_every_worker_of_a_large_pool_gets_a_share():
    assert max(chunk_sizes(["ab"] * 1000, lambda _: 1e-3, 400)) <= 3


def test_long_inputs_after_short_ones_do_not_share_a_chunk():
    sizes = chunk_sizes(["ab"] * 5000 + ["ab" * 5000] * 10, lambda x: 1e-6 * len(x) ** 1.5)
    assert sizes[-9:] == [1] * 9


def test_an_endless_stream_is_read_only_a_little_ahead():
    numbers = itertools.count()
    feed = Feed((number, "ab") for number in numbers)
    chunks = stream.solve_stream(feed, timed(lambda _: 1e-6, 8))
    keys = [key for chunk in itertools.islice(chunks, 100) for key, _ in chunk]
    assert keys == list(range(len(keys)))
    assert next(numbers) - len(keys) <= 8 * stream.MAX_CHUNK


def test_a_live_feed_is_answered_before_it_goes_on_or_fails():
    answered = threading.Event()

    def items():
        yield from enumerate("abc")
        assert answered.wait(30)
        yield 3, "d"
        raise FormatError("torn")

    chunks = stream.solve_stream(LiveFeed(items()), timed(lambda _: 1e-6, 8))
    results = (result for chunk in chunks for _, result in chunk)
    assert list(itertools.islice(results, 3)) == list("abc")
    answered.set()
    assert next(results) == "d"
    with pytest.raises(FormatError, match="torn"):
        next(results)


def test_workers_get_the_model_once_and_one_blas_thread(
    explainer, rng, tmp_path, capsys, monkeypatch
):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    before = threadpoolctl.threadpool_info()
    xs = strings(rng, 200)
    found = explainer.explain_many(xs, n_jobs=2, progress=True)
    assert "200/200" in capsys.readouterr().err
    assert threadpoolctl.threadpool_info()[: len(before)] == before
    assert_same(found, explainer.explain_many(xs))
    arrivals = Traced.arrivals(tmp_path)
    assert 1 <= len(arrivals) == len(set(arrivals)) <= 2
    assert os.getpid() not in arrivals
    assert {path.read_text() for path in tmp_path.glob("threads-*")} == {"1"}


@pytest.mark.parametrize(
    ("model", "background", "x"),
    [
        ("dates.fst.txt", "dates.txt", "12/05/2012"),
        ("commands.arpa", None, "turn on"),
        ("commands.arpa", "commands.txt", "turn on"),
        ("command.slf", "commands.arpa", "turn on the light"),
    ],
)
def test_every_kind_of_job_can_be_packed_after_use(model, background, x):
    background = background and fstshap.load_background(DATA / background)
    explainer = fstshap.Explainer(fstshap.load_model(DATA / model), background)
    expected = [explainer.explain(x)]
    assert_same(pickle.loads(Job(explainer).pack()).solve([x]).results, expected)


def test_a_killed_worker_is_reported(explainer):
    with pytest.raises(LimitError, match="was killed"):
        explainer.explain_many([Traced.FATAL], n_jobs=2)


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_pool_closes_quietly_with_chunks_waiting(explainer):
    with open_pool(Job(explainer), 2) as pool:
        for _ in range(8):
            pool.submit(["ab"], ["1"])
    assert not multiprocessing.active_children()


def test_a_chain_given_as_a_function_reaches_the_workers(explainer):
    chain = fstshap.MarkovChain("ab", [0.5, 0.5], lambda k: [[1 / (k + 1), k / (k + 1)]] * 2)
    explainer = fstshap.Explainer(explainer.model, chain)
    assert_same(explainer.explain_many(["abba"], n_jobs=-1), [explainer.explain("abba")])


def test_jobs_can_be_asked_for_inside_another_pool_s_worker():
    program = """if True:
        import multiprocessing, fstshap
        def explain(text):
            model = fstshap.WeightedAutomaton([1], {"a": [[2]], "b": [[1]]}, [1])
            return fstshap.Explainer(model).explain_many([text] * 3, n_jobs=2)[2].prediction
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(round(pool.apply(explain, ["aba"])))
    """
    with start(program=("-c", program)) as process:
        assert process.communicate(timeout=60) == (b"4\n", b"")
