"""Test suites of grammars: inputs, each with the output that is expected of it."""
