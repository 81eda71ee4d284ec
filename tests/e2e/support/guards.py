"""A pytest plugin that keeps a green run honest: no undeclared program, and on request no skipped test."""

import os
from unittest import mock

import pytest

from scripts import programs

HINT = (
    "A test's PATH has only the programs of the packages in scripts/programs.py: PACKAGES, or "
    "PACKAGES_FOR_ALL if it is marked `slow`."
)
MISSING_PROGRAM = ("FileNotFoundError", "not found", "failed to execute", "cannot run")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="a test that skips fails, as under --all")


def pytest_sessionstart():
    """Makes both PATHs while the user's own still counts."""
    programs.path(False)
    programs.path(True)


def _is_slow(item):
    return item.get_closest_marker("slow") is not None


def _path(everything):
    return mock.patch.dict(os.environ, PATH=programs.path(everything))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    with _path(_is_slow(item)):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_fixture_setup(fixturedef, request):
    """A fixture that a quick test shares gets that test's PATH, also if a slow test sets it up first."""
    users = [
        item
        for item in request.session.items
        if fixturedef.argname in item.fixturenames and request.node in item.listchain()
    ]
    before = os.environ["PATH"]
    if all(map(_is_slow, users)) or before != programs.path(True):
        return (yield)
    os.environ["PATH"] = programs.path(False)
    try:
        return (yield)
    finally:
        os.environ["PATH"] = before


def pytest_runtest_setup(item):
    if item.get_closest_marker("root") and os.geteuid() != 0:
        pytest.skip("only root can run this test")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    excused = hasattr(report, "wasxfail") or (item.get_closest_marker("root") and os.geteuid() != 0)
    if report.skipped and item.config.getoption("--no-skips") and not excused:
        report.outcome = "failed"
        report.longrepr = f"{report.longrepr[2]}\nWith --no-skips, as under `tests/run --all`, that fails."
    elif report.failed and any(words in report.longreprtext for words in MISSING_PROGRAM):
        report.sections.append(("if a program is missing", HINT))
    return report
