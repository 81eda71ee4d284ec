"""The guards of support/guards.py, on small test files in a pytest of their own."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from scripts import programs
from support import ROOT

# `file` stands for any program that only --all installs.
PROGRAMS = """
import subprocess, pytest

def use(*command):
    subprocess.run(command, check=True)

def test_declared():
    use("sh", "-c", "cc --version && promtool --version && python3 --version")

def test_of_all_only():
    use("file", "--version")

def test_through_a_shell():
    use("sh", "-c", "file --version")

@pytest.mark.slow
def test_slow():
    use("file", "--version")

@pytest.mark.slow
def test_undeclared():
    use("undeclared")

@pytest.fixture(scope="module")
def shared():
    use("file", "--version")

@pytest.mark.slow
def test_slow_sets_up_first(shared):
    pass

def test_quick_shares_it(shared):
    pass
"""
SKIPS = """
import pytest

@pytest.fixture
def namespace():
    pytest.skip("no namespaces")

def test_in_a_fixture(namespace):
    pass

@pytest.mark.skipif(True, reason="no")
def test_by_a_mark():
    pass
"""


def outcomes(folder, source, *flags):
    (folder / "test_sample.py").write_text(source)
    (folder / "undeclared").write_text("#!/bin/sh\n")
    (folder / "undeclared").chmod(0o755)
    env = {"PYTHONPATH": f"{ROOT}:{ROOT}/tests/e2e", "PATH": f"{os.environ['PATH']}:{folder}"}
    command = [sys.executable, "-m", "pytest", "-v", "-p", "support.guards", *flags]
    result = subprocess.run(
        command, cwd=folder, env=os.environ | env, capture_output=True, text=True, check=False
    )
    print(result.stdout, result.stderr)
    return result.returncode, dict(re.findall(r"^test_sample.py::test_(\w+) ([A-Z]+)", result.stdout, re.M))


@pytest.mark.slow
def test_a_test_finds_only_the_programs_of_its_own_command(tmp_path):
    assert outcomes(tmp_path, PROGRAMS)[1] == {
        "declared": "PASSED",
        "of_all_only": "FAILED",
        "through_a_shell": "FAILED",
        "slow": "PASSED",
        "undeclared": "FAILED",
        "slow_sets_up_first": "ERROR",
        "quick_shares_it": "ERROR",
    }


@pytest.mark.slow
def test_a_skip_fails_on_request(tmp_path):
    assert outcomes(tmp_path, SKIPS) == (0, {"in_a_fixture": "SKIPPED", "by_a_mark": "SKIPPED"})
    assert outcomes(tmp_path, SKIPS, "--no-skips") == (1, {"in_a_fixture": "ERROR", "by_a_mark": "ERROR"})


@pytest.mark.slow
def test_a_program_leaves_the_path_with_its_package(tmp_path):
    assert shutil.which("promtool", path=programs.path_of(programs.PACKAGES, tmp_path / "bin"))
    without = [name for name in programs.PACKAGES if name != "prometheus"]
    assert not shutil.which("promtool", path=programs.path_of(without, tmp_path / "bin"))
