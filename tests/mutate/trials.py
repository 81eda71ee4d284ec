"""Runs the tests against mutants, and remembers the outcomes so that a later run can resume."""

import hashlib
import json
import os
import re
import signal
import subprocess
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from localnet.common import Failure
from tests.mutate.build import PROGRAMS, WORK
from tests.mutate.mutants import Mutant

JOURNAL = WORK / "journal.jsonl"
# A mutant that makes a test use this much more CPU is taken to loop for ever.
SLOWDOWN, SLACK_SECONDS = 10, 0.02


class Program:
    """A test program that runs as the server of switch.c."""

    def __init__(self, name: str, source: Path) -> None:
        self.name = name
        self._source = source.read_text()
        self._server = subprocess.Popen(
            [PROGRAMS / name], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        self.tests = [word.decode() for word in self._read()]

    def digest(self, test: str) -> str:
        """Of the test's own function, or of its whole file if that cannot be found."""
        function = re.search(rf"\b{test}\(void \*\*\w+\).*?^}}", self._source, re.DOTALL | re.MULTILINE)
        return hashlib.sha256((function[0] if function else self._source).encode()).hexdigest()[:12]

    def close(self) -> None:
        self._server.communicate()

    def _read(self) -> list[bytes]:
        assert self._server.stdout
        if not (line := self._server.stdout.readline()):
            raise Failure(f"{self.name} ended unexpectedly")
        return line.split()

    def run(self, test: int, mutant: int, limit: float) -> tuple[int, float, list[int]]:
        """Returns the wait status, the CPU seconds and, with no mutant, the mutants that matter."""
        assert self._server.stdin
        os.write(self._server.stdin.fileno(), f"{test} {mutant} {int(limit * 1000)}\n".encode())
        *matters, status, microseconds = map(int, self._read())
        return status, microseconds / 1e6, matters


@dataclass(frozen=True)
class Test:
    program: Program
    index: int
    label: str  # changes with the test's function
    name: str
    seconds: float  # of CPU, with no mutant
    matters: frozenset[int]  # the mutants that change a value while it runs; no other can make it fail


def measure(program: Program, budget: float) -> Iterator[Test]:
    """Runs each test with no mutant, and leaves out those that alone would exceed the budget."""
    for index, name in enumerate(program.tests):
        status, seconds, matters = program.run(index, 0, budget)
        if os.WIFSIGNALED(status) and os.WTERMSIG(status) == signal.SIGPROF:
            continue
        if status:
            raise Failure(f"{name} of {program.name} fails with no mutant")
        yield Test(program, index, f"{name} {program.digest(name)}", name, seconds, frozenset(matters))


class Trials:
    """An outcome is kept for as long as the mutated function and the test's function stay the same."""

    def __init__(self, mutants: list[Mutant], tests: list[Test], budget: float) -> None:
        self._tests, self._budget = tests, budget
        # A test that is one of the few to reach some mutant of a function was probably written for it.
        self._interest: defaultdict[str, defaultdict[str, float]] = defaultdict(lambda: defaultdict(float))
        for mutant in mutants:
            names = [test.name for test in tests if mutant.number in test.matters]
            for name in names:
                self._interest[mutant.function_digest][name] += 8 / len(names)
        self._failed: defaultdict[tuple[str, str], dict[str, bool]] = defaultdict(dict)
        self._killer: dict[str, str] = {}  # by the mutant's key, even if the outcome is stale
        self._kills: defaultdict[str, Counter[str]] = defaultdict(Counter)  # by function or file, and test
        lines = JOURNAL.read_text().splitlines(keepends=True) if JOURNAL.exists() else []
        for key, digest, outcomes in (json.loads(line) for line in lines if line.endswith("}]\n")):
            self._failed[key, digest] |= outcomes
            for label in filter(outcomes.get, outcomes):
                self._killer[key] = label.split()[0]

    def _likeliest_first(self, tests: list[Test], mutant: Mutant) -> list[Test]:
        """Favours tests that are fast, or that killed mutants nearby. Those of one program are much alike, so
        each that is tried makes the next less likely."""
        in_function, in_file = self._kills[mutant.function_digest], self._kills[mutant.path]
        interest = self._interest[mutant.function_digest]
        cost = {
            test.label: test.seconds
            / (1 + 8 * in_function[test.name] + in_file[test.name] + 8 * interest[test.name])
            for test in tests
        }
        ranks: Counter[Program] = Counter()
        for test in sorted(tests, key=lambda test: cost[test.label]):
            ranks[test.program] += 1
            cost[test.label] *= ranks[test.program]
        return sorted(tests, key=lambda test: (test.name != self._killer.get(mutant.key), cost[test.label]))

    def outcome(self, mutant: Mutant) -> str:
        tests = [test for test in self._tests if mutant.number in test.matters]
        known = self._failed[mutant.key, mutant.function_digest]
        if any(known.get(test.label) for test in tests):
            return "killed"
        outcomes: dict[str, bool] = {}
        spent = 0.0
        untried = self._likeliest_first([test for test in tests if test.label not in known], mutant)
        for test in untried:
            if spent + test.seconds > self._budget:
                continue
            spent += test.seconds
            status, _, _ = test.program.run(
                test.index, mutant.number, SLOWDOWN * test.seconds + SLACK_SECONDS
            )
            outcomes[test.label] = status != 0
            if status:
                self._kills[mutant.function_digest][test.name] += 1
                self._kills[mutant.path][test.name] += 1
                break
        if outcomes:
            with JOURNAL.open("a") as journal:
                journal.write(json.dumps([mutant.key, mutant.function_digest, outcomes]) + "\n")
        if any(outcomes.values()):
            return "killed"
        return "unreached" if not tests else "survived" if len(outcomes) == len(untried) else "unfinished"
