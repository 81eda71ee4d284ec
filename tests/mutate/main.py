"""Plants small faults in the product, one at a time, and reports those that no unit test notices.

It resumes where the last run stopped. docs/mutation.md has the details.
"""

import argparse
import os
import posixpath
from collections import Counter, defaultdict
from pathlib import Path

from localnet.common import ROOT, Failure, say
from tests.mutate.build import SCOPE, build_tests, copy_sources
from tests.mutate.mutants import Mutant
from tests.mutate.trials import JOURNAL, Program, Trials, measure

HARMLESS = Path("tests/mutate/harmless.txt")
OUTCOMES = ("killed", "harmless", "survived", "unreached", "unfinished")


def read_harmless() -> set[str]:
    """A paragraph of the file is a reason, in lines that start with #, and then the keys that it covers."""
    keys: set[str] = set()
    for paragraph in (ROOT / HARMLESS).read_text().strip().split("\n\n"):
        if not paragraph.startswith("#"):
            raise Failure(f"{HARMLESS} gives no reason for {paragraph.splitlines()[0]}")
        keys.update(line for line in paragraph.splitlines() if not line.startswith("#"))
    return keys


def print_scores(outcomes: dict[Mutant, str]) -> None:
    rows: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for mutant, outcome in outcomes.items():
        rows[posixpath.dirname(mutant.path)][outcome] += 1
    print(f"\n{'':24}{'mutants':>10}", *(f"{each:>10}" for each in OUTCOMES), f"{'score':>6}")
    for name, row in [*sorted(rows.items()), ("all", Counter(outcomes.values()))]:
        score = row["killed"] / row.total()
        print(f"{name:24}{row.total():10}", *(f"{row[each]:10}" for each in OUTCOMES), f"{score:6.1%}")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tests/mutate/run", description=__doc__)
    parser.add_argument(
        "paths", nargs="*", type=Path, metavar="PATH", help=f"in {', '.join(SCOPE)}; default: all"
    )
    parser.add_argument("--fresh", action="store_true", help="forget the outcomes of earlier runs")
    parser.add_argument(
        "--budget",
        type=float,
        default=1,
        metavar="S",
        help="CPU seconds of tests for each mutant (default: 1)",
    )
    arguments = parser.parse_args()
    if arguments.budget < 0.001:
        parser.error("--budget must be at least 0.001")
    return arguments


def choose(mutants: list[Mutant], paths: list[Path]) -> list[Mutant]:
    chosen: dict[Mutant, None] = {}
    for path in paths or [ROOT]:
        inside = [mutant for mutant in mutants if (ROOT / mutant.path).is_relative_to(path.resolve())]
        if not inside:
            raise Failure(f"{path} has no mutants: only the C files in {', '.join(SCOPE)} do")
        chosen |= dict.fromkeys(inside)
    return list(chosen)


def main() -> None:
    arguments = parse_arguments()
    harmless = read_harmless()
    everything = copy_sources()
    mutants = choose(everything, arguments.paths)
    programs = [Program(name, source) for name, source in build_tests(mutants).items()]
    if arguments.fresh:
        JOURNAL.unlink(missing_ok=True)
    tests = [test for program in programs for test in measure(program, arguments.budget)]
    total = sum(len(program.tests) for program in programs)
    say(f"trying {len(mutants)} mutants on the {len(tests)} of {total} tests that fit the budget ...")
    trials = Trials(mutants, tests, arguments.budget)
    outcomes: dict[Mutant, str] = {}
    for mutant in mutants:
        outcome = trials.outcome(mutant)
        if outcome != "killed" and mutant.key in harmless:
            outcome = "harmless"
        elif outcome != "killed":
            print(f"{outcome:10} line {mutant.line:<4} {mutant.key}", flush=True)
        outcomes[mutant] = outcome
    for program in programs:
        program.close()
    print_scores(outcomes)
    print(f"\nThis run took {sum(os.times()[:4]) / 60:.1f} minutes of CPU.")
    killed_keys = {mutant.key for mutant, outcome in outcomes.items() if outcome == "killed"}
    if stale := sorted(harmless - {mutant.key for mutant in everything} | harmless & killed_keys):
        raise Failure(
            "\n".join([f"remove these from {HARMLESS}, since they are gone or are killed:", *stale])
        )
