import pytest

from tests.support.batches import parse


@pytest.fixture
def records(cli):
    """Run the command, check its exit status, and return its JSONL records."""

    def run(*arguments, status=0):
        found, out, err = cli(*arguments, "--format", "jsonl")
        assert found == status, err
        return parse(out)

    return run
