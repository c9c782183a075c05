"""A pytest plugin with which CI fails if a test was skipped, as a skip hides a missing install."""

import pytest


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="fail if any test is skipped")
    parser.addoption("--but-for", default="", metavar="A,B", help="packages that may be missing")


def forbidden_skips(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if not (reporter and config.getoption("fail_on_skip")):
        return []
    excuses = [f"could not import {name!r}" for name in config.getoption("but_for").split(",")]
    skips = [(report.nodeid, report.longrepr[2]) for report in reporter.stats.get("skipped", [])]
    return sorted({f"{test}: {why}" for test, why in skips if not any(e in why for e in excuses)})


def pytest_sessionfinish(session):
    if session.exitstatus == pytest.ExitCode.OK and forbidden_skips(session.config):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter, config):
    for line in forbidden_skips(config):
        terminalreporter.line(f"FAILED by --fail-on-skip: {line}", red=True)
