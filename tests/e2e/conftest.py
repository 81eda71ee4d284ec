"""Fixtures for the end-to-end tests. docs/testing.md shows their use."""

import os
import random

import pytest

from localnet import release
from localnet.common import interrupt_on_termination, tail
from support.lab import Lab, Qofd

pytest_plugins = ["support.guards"]

LOG_LINES = 25


def pytest_configure():
    interrupt_on_termination()
    # The user's own settings must not reach the daemons under test.
    for name in [name for name in os.environ if name.startswith("QOFD_")]:
        del os.environ[name]


def pytest_addoption(parser):
    parser.addoption("--seed", type=int, help="repeat the random choices of an earlier run")
    parser.addoption("--kills", type=int, default=100, help="how often test_random_kills kills a process")


@pytest.fixture(scope="session")
def qofd():
    binary = Qofd()
    if not binary.path.exists():
        pytest.exit(f"{binary} is missing: run tests/run, or set QOFD", returncode=1)
    return binary


@pytest.fixture
def lab(qofd, tmp_path):
    """Starts networks and processes, which end with the test."""
    lab = Lab(qofd, tmp_path)
    yield lab
    lab.close()


@pytest.fixture(scope="module")
def module_lab(qofd, tmp_path_factory):
    """The same, for networks that the tests of one file share."""
    lab = Lab(qofd, tmp_path_factory.mktemp("shared"))
    yield lab
    lab.close()


@pytest.fixture(scope="session")
def released():
    """The last release's qofd, built from git history."""
    binary = Qofd()
    binary.path = (release.prefix() / "bin/qofd").resolve()
    return binary


@pytest.fixture
def released_lab(released, tmp_path):
    """A lab whose homes the last release makes, and whose nodes run it."""
    lab = Lab(released, tmp_path / "released")
    lab.directory.mkdir()
    yield lab
    lab.close()


@pytest.fixture
def rng(request):
    seed = request.config.getoption("--seed")
    if seed is None:
        seed = random.randrange(2**32)
    print(f"repeat with --seed={seed}")
    return random.Random(seed)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Adds the end of each process's log to the report of a failure."""
    report = yield
    if report.failed:
        labs = [value for value in getattr(item, "funcargs", {}).values() if isinstance(value, Lab)]
        for process in (process for lab in labs for process in lab.processes()):
            if output := process.output():
                report.sections.append((str(process.log), tail(output, LOG_LINES)))
    return report
