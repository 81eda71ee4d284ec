#!/usr/bin/env python3
"""Measures how the CPU time of `qofd order` grows from a short trace to one ten times as long.

Each member lists the transactions in the order sent, with local jitter. It fails if any ratio is over 15.
Last, it times the worst rounds known at the default limits: a full pool, on whose order the lists disagree.
"""

import argparse
import json
import random
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

GROWTH = 10
MOST_RATIO = 15
JITTER = 20  # places
FULL_POOL = 20_000
CUT_STEP = 500  # entries of a list, where there are many cuts

Lists = list[list[int]]

# What the first member does to its list.
HABITS: dict[str, Callable[[list[int]], list[int]]] = {
    "all honest": lambda entries: entries,
    "one reversed": lambda entries: entries[::-1],
    "one empty": lambda _: [],
}


def jittered(rng: random.Random, members: int, count: int) -> Lists:
    return [sorted(range(count), key=lambda tx: tx + rng.random() * JITTER) for _ in range(members)]


def many_cuts(rng: random.Random, lists: Lists) -> Lists:
    steps = range(0, max(map(len, lists)) + CUT_STEP, CUT_STEP)
    return [[min(len(entries), step + rng.randrange(CUT_STEP)) for entries in lists] for step in steps]


def write_trace(path: Path, lists: Lists, cuts: Lists) -> None:
    n = len(lists)
    named = ",".join("[" + ",".join([f'"t{tx:07}"' for tx in entries]) + "]" for entries in lists)
    path.write_text(f'{{"n": {n}, "f": {(n - 1) // 3}, "kappa": 0, "lists": [{named}], "cuts": {cuts}}}')


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def cpu_seconds(qofd: Path, trace: Path, count: int) -> float:
    with tempfile.TemporaryFile() as output:
        before = children_seconds()
        subprocess.run([qofd, "order", trace], stdout=output, check=True)
        seconds = children_seconds() - before
        output.seek(0)
        delivered = sum(1 for _ in output)
    if delivered != count:
        sys.exit(f"qofd order delivered {delivered} of {count} transactions")
    return seconds


def measure(args: argparse.Namespace, sizes: dict[int, Lists], habit: str, cuts: str) -> list[float]:
    """The best time for each size. The sizes take turns, so that a busy spell falls on both."""
    with tempfile.TemporaryDirectory() as folder:
        for count, (first, *others) in sizes.items():
            lists = [HABITS[habit](first), *others]
            whole = [[len(entries) for entries in lists]]
            rng = random.Random(args.seed)
            write_trace(Path(folder, str(count)), lists, whole if cuts == "one" else many_cuts(rng, lists))
        runs = [
            [cpu_seconds(args.qofd, Path(folder, str(count)), count) for count in sizes]
            for _ in range(args.runs)
        ]
    return [min(times) for times in zip(*runs, strict=True)]


def floods(rng: random.Random, members: int) -> dict[str, Lists]:
    pool = list(range(FULL_POOL))
    starts = [FULL_POOL * member // members for member in range(members)]
    kinds = [pool, pool[::-1], rng.sample(pool, FULL_POOL)]
    silent = (members - 1) // 3
    return {
        "in random orders": [rng.sample(pool, FULL_POOL) for _ in range(members)],
        "in rotations": [pool[start:] + pool[:start] for start in starts],
        "forwards, backwards and at random": [kinds[i % 3] for i in range(members - silent)] + [[]] * silent,
    }


def one_round(qofd: Path, lists: Lists) -> float:
    with tempfile.NamedTemporaryFile() as trace:
        write_trace(Path(trace.name), lists, [[len(entries) for entries in lists]])
        return cpu_seconds(qofd, Path(trace.name), FULL_POOL)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--qofd", type=Path, default=Path(__file__).resolve().parent.parent / "build/bin/qofd"
    )
    parser.add_argument("--short", type=int, default=100_000, help="transactions in the short trace")
    parser.add_argument("--members", type=int, default=4, choices=range(4, 65), metavar="4..64")
    parser.add_argument("--runs", type=int, default=3, help="take the best of this many")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--json", type=Path, help="also write the results to this file")
    args = parser.parse_args()
    if args.short < 1 or args.runs < 1:
        parser.error("--short and --runs must be at least 1")
    if not args.qofd.is_file():
        parser.error(f"{args.qofd} is missing: build it, or give --qofd")

    rng = random.Random(args.seed)
    sizes = {count: jittered(rng, args.members, count) for count in (args.short, GROWTH * args.short)}
    print(f"{'lists':<14}{'cuts':<6}{args.short:>12,}{GROWTH * args.short:>12,}{'ratio':>8}", flush=True)
    results, worst = [], 0.0
    for habit in HABITS:
        for cuts in ("one", "many"):
            short, long = measure(args, sizes, habit, cuts)
            worst = max(worst, long / short)
            results.append({"lists": habit, "cuts": cuts, "seconds": [short, long], "ratio": long / short})
            print(f"{habit:<14}{cuts:<6}{short:>10.3f} s{long:>10.3f} s{long / short:>8.1f}", flush=True)
    for flood, lists in floods(rng, args.members).items():
        print(f"{FULL_POOL:,} {flood}: {one_round(args.qofd, lists):.1f} s")
    if args.json:
        args.json.write_text(json.dumps({"transactions": list(sizes), "results": results}, indent=2) + "\n")
    if worst > MOST_RATIO:
        print(f"a ratio is over {MOST_RATIO}", file=sys.stderr)
    return int(worst > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
