"""Installs what is missing, builds, and runs the tests. docs/testing.md says what each suite shows."""

import argparse
import os
import subprocess
import time
from collections.abc import Callable, Mapping

from localnet import install, release
from localnet.common import ROOT, Command, Failure, say

from . import programs

BUILD = ROOT / "build"
SANITIZED = ROOT / "build/sanitized"
BUILD_OPTIONS = ("QOF_TESTS=ON", "QOF_WERROR=ON")

Suite = Callable[[], bool]


def command(*words: object, env: Mapping[str, str] | None = None) -> Suite:
    def suite() -> bool:
        with subprocess.Popen(
            [str(word) for word in words], cwd=ROOT, env={**os.environ, **(env or {})}
        ) as child:
            try:
                return child.wait() == 0
            except KeyboardInterrupt:
                child.terminate()
                child.wait()
                raise

    return suite


def prepare(everything: bool) -> None:
    """Builds all before any test runs, so that no test competes with a compiler for its deadlines."""
    install.packages(programs.PACKAGES_FOR_ALL if everything else programs.PACKAGES)
    install.python_tools()
    install.build(BUILD, *BUILD_OPTIONS, "QOF_BENCH=ON")
    install.build(SANITIZED, *BUILD_OPTIONS, "QOF_SANITIZE=ON")
    install.cometbft()
    if everything:
        for version in install.COMETBFT_VERSIONS:
            install.cometbft(version)
        install.cometbft(program="abci-cli")
        install.simd()
        release.prefix()


def prepare_chosen_tests() -> None:
    """Any test may be among them. The tests build the Go programs that they need themselves."""
    install.packages(programs.PACKAGES_FOR_ALL)
    if not os.environ.get("QOFD"):
        install.build(BUILD, *BUILD_OPTIONS, "QOF_BENCH=ON")


def suites(everything: bool) -> dict[str, Suite]:
    ctest: Command = ["ctest", "--output-on-failure", "--no-tests=error", f"-j{os.cpu_count()}", "--test-dir"]
    pytest: Command = [install.python_tools() / "pytest", "--verbose", "--durations=10"]
    if everything:
        pytest = [*pytest, "--no-skips"]
    plain, sanitized = ({"QOFD": str(build / "bin/qofd")} for build in (BUILD, SANITIZED))
    # pytest narrows its own PATH, test by test.
    quick = {"PATH": programs.path(everything=False)}
    chosen = {
        "unit tests": command(*ctest, BUILD, env=quick),
        "unit tests, sanitized": command(*ctest, SANITIZED, env=quick),
    }
    if everything:
        full = {"PATH": programs.path(everything=True)}
        chosen["simulator"] = command("tests/sim/run", env=full)
        chosen["models"] = command("tests/model/run", env=full)
        chosen["fuzzing"] = command("tests/fuzz/run", env=full)
        chosen["end-to-end tests, sanitized"] = command(*pytest, "-m", "sanitized", env=sanitized)
    chosen["end-to-end tests"] = command(*pytest, *([] if everything else ["-m", "not slow"]), env=plain)
    return chosen


def run_suites(chosen: Mapping[str, Suite]) -> None:
    """A suite that fails does not stop the rest."""
    summary, failed = [], []
    for name, suite in chosen.items():
        say(f"\n== {name}")
        started = time.monotonic()
        passed = suite()
        summary.append(f"{'ok' if passed else 'FAILED':<8}{time.monotonic() - started:5.0f} s  {name}")
        if not passed:
            failed.append(name)
    say("\n" + "\n".join(summary))
    if failed:
        raise Failure(f"failed: {'; '.join(failed)}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="tests/run", description=__doc__)
    parser.add_argument(
        "--all",
        action="store_true",
        help="add simulator seeds, fuzzing, the Cosmos SDK, every CometBFT version, upgrades and crash runs",
    )
    parser.add_argument("pytest", nargs="*", metavar="ARG", help="after --: run only pytest, with these")
    args = parser.parse_args()
    if args.pytest:
        prepare_chosen_tests()
        run_suites({"end-to-end tests": command(install.python_tools() / "pytest", *args.pytest)})
    else:
        prepare(args.all)
        run_suites(suites(args.all))
