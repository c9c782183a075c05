"""Batches on a real Dask cluster, on loopback."""

import socket
import sys

import pytest

from fstshap.errors import FstShapError, InputError, OptionError
from tests.support.batches import (
    DATES,
    WORDS,
    Traced,
    assert_same,
    assert_same_records,
    dates,
    parse,
    strings,
    traced_explainer,
    write_lines,
)
from tests.support.paths import DATA

distributed = pytest.importorskip("distributed")

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
}


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def plugins_left(client):
    names = client.run(lambda dask_worker: list(dask_worker.plugins))
    return [name for some in names.values() for name in some if name.startswith("fstshap")]


def test_the_command_gives_the_same_records_on_a_cluster(cli, client, tmp_path):
    inputs = write_lines(tmp_path / "in.txt", [*dates(20), "short", *dates(20)])
    call = [*DATES, "--input", inputs, "--groups", "3,3,4", "--format", "jsonl"]
    status, out, _ = cli(*call, "--scheduler", client.scheduler.address)
    assert status == 1
    assert_same_records(parse(out), parse(cli(*call)[1]))
    assert not plugins_left(client)


def test_each_inputs_reference_and_lattice_reach_the_cluster(cli, client, tmp_path):
    references = write_lines(tmp_path / "references", ["door-03 lock the front door"])
    lattices = ["--input", DATA / "commands.lat", "--symbols", DATA / "commands.words.txt"]
    call = [*WORDS, *lattices, "--versus-file", references, "--format", "jsonl"]
    found = parse(cli(*call, "--scheduler", client.scheduler.address)[1])
    assert found == parse(cli(*call)[1])
    assert "acoustic" in found[2]["score_parts"]


def test_diagnoses_and_their_totals_come_back_from_the_cluster(cli, client, tmp_path):
    cases = write_lines(tmp_path / "cases.txt", ["12/05/2012", "12/45/2012", "1/1/2001"])
    call = ["diagnose", DATA / "dates.fst.txt", "--input", cases, "--format", "jsonl"]
    assert cli(*call, "--scheduler", client.scheduler.address) == cli(*call)


def test_an_error_names_its_input_and_frees_the_cluster(client, rng, tmp_path):
    with pytest.raises(InputError, match=r"xs\[1\]"):
        traced_explainer(rng, tmp_path).explain_many(["ab", "a"] * 50, groups=[2], client=client)
    assert not plugins_left(client)


def test_a_worker_killed_midway_loses_and_doubles_nothing(client, rng, tmp_path):
    explainer = traced_explainer(rng, tmp_path)
    xs = [*strings(rng, 150), Traced.FATAL_ONCE, *strings(rng, 150)]
    found = explainer.explain_many(xs, client=client)
    assert_same(found, explainer.explain_many(xs))
    arrivals = Traced.arrivals(tmp_path)
    assert int((tmp_path / "killed").read_text()) in arrivals
    assert 2 <= len(arrivals) == len(set(arrivals)) <= 3
    assert {path.read_text() for path in tmp_path.glob("threads-*")} == {"1"}


def test_a_client_is_checked(client, rng, tmp_path):
    explainer = traced_explainer(rng, tmp_path)
    with pytest.raises(OptionError, match=r"distributed\.Client"):
        explainer.explain_many(["ab"], client=client.scheduler.address)
    with pytest.raises(OptionError, match="leave out n_jobs"):
        explainer.explain_many(["ab"], client=client, n_jobs=2)
    closed = distributed.Client(client.scheduler.address, set_as_default=False)
    closed.close()
    with pytest.raises(FstShapError, match="closed"):
        explainer.explain_many(["ab"], client=closed)


def test_a_scheduler_that_does_not_answer_is_named(cli, monkeypatch):
    monkeypatch.setattr("fstshap.batch.cluster._SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        status, out, err = cli(*DATES, "1", "--scheduler", address)
    assert (status, out) == (2, "")
    assert address in err


@pytest.mark.parametrize("address", ["", "carrier-pigeon://127.0.0.1:1", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_refused(cli, address):
    status, _, err = cli(*DATES, "1", "--scheduler", address)
    assert status == 2
    assert "tcp://HOST:PORT" in err


def test_without_dask_the_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "fstshap.batch.cluster", raising=False)
    status, _, err = cli(*DATES, "1", "--scheduler", "unused")
    assert status == 2
    assert 'pip install ".[dask]"' in err
