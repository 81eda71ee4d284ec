#!/usr/bin/env python3
"""Checks an ordering against the promises in docs/ordering.md, from the lists and cuts alone.

    check.py TRACE OUTPUT            one trace, and what `qofd order TRACE` printed for it
    check.py --run QOFD [CASES] [SEED]   that many generated traces through `QOFD order`

It is slow on purpose: every promise is spelled out by its definition.
"""

import json
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterable


class Broken(Exception):
    """A promise does not hold; the message names it."""


class Round:
    """The graph over the transactions of one cut that were not delivered before it."""

    def __init__(self, trace: dict, cut: list[int], delivered: Iterable[str]) -> None:
        n, f, kappa = trace["n"], trace["f"], trace["kappa"]
        veto = (n - f - kappa + 1) // 2
        places: list[dict[str, int]] = [{} for _ in range(n)]
        for place, entries, end in zip(places, trace["lists"], cut, strict=True):
            for i, tx in enumerate(entries[:end]):
                place.setdefault(tx, i)
        self.pending = set().union(*places) - set(delivered)
        self.stable = {tx for tx in self.pending if sum(tx in p for p in places) >= veto + f}

        def ahead(a: str, b: str) -> int:
            return sum(a in p and (b not in p or p[a] < p[b]) for p in places)

        self.preds = {b: {a for a in self.pending if a != b and ahead(b, a) < veto} for b in self.stable}

    def waiting(self, tx: str) -> set[str]:
        return self.preds[tx] & self.pending

    def ancestors(self, tx: str) -> set[str]:
        found, todo = set(), [tx]
        while todo:
            new = (self.preds[todo.pop()] & self.stable) - found
            found |= new
            todo += new
        return found

    def covers(self, a: str, b: str) -> bool:
        return (self.waiting(a) & self.stable) | {a} <= self.waiting(b)


def check(trace: dict, output: list[dict]) -> None:
    """Raises Broken at the first promise that `output` breaks."""
    rounds = [line["round"] for line in output]
    if rounds != sorted(rounds) or not set(rounds) <= set(range(len(trace["cuts"]))):
        raise Broken("rounds are out of order or out of range")
    delivered: list[str] = []
    owed: set[str] = set()
    current_set = 0
    for number, cut in enumerate(trace["cuts"]):
        graph = Round(trace, cut, delivered)
        for line in (line for line in output if line["round"] == number):
            tx, where = line["tx"], f"round {number}, {line['tx']}"
            if tx not in graph.pending & graph.stable:
                raise Broken(f"1 stable: {where} is not stable, or came out before")
            for a in sorted(graph.waiting(tx)):
                if a not in graph.stable or tx not in graph.ancestors(a):
                    raise Broken(f"2 edges: {where} passes {a}, and no cycle joins them")
                if graph.covers(a, tx):
                    raise Broken(f"3 covering: {where} passes {a}, which covers it")
            if line["set"] != current_set:
                raise Broken(f"4 sets: {where} is in set {line['set']}, expected {current_set}")
            owed = (owed | graph.waiting(tx)) - {tx}
            current_set += not owed
            graph.pending.remove(tx)
            delivered.append(tx)
        left = graph.pending & graph.stable
        blocked = {tx for tx in left if graph.waiting(tx) - graph.stable}
        for tx in sorted(left):
            if all(graph.covers(tx, b) for b in blocked):
                raise Broken(f"5 prompt: round {number} holds {tx} back for no reason")
    check_fairness(trace, output)


def check_fairness(trace: dict, output: list[dict]) -> None:
    """Differential order fairness itself, where the trace says which members are correct."""
    lists = [trace["lists"][j] for j in trace.get("correct", [])]
    places = [{tx: i for i, tx in enumerate(entries)} for entries in lists]
    at = {line["tx"]: (i, line["set"]) for i, line in enumerate(output)}
    common = [tx for tx in at if places and all(tx in p for p in places)]
    for a in common:
        for b in common:
            first = sum(p[a] < p[b] for p in places)
            if first > len(places) - first + 2 * trace["f"] + trace["kappa"] and at[b][1] < at[a][1]:
                raise Broken(f"fairness: {b} is in an earlier set than {a}")


def generate(rng: random.Random) -> dict:
    """A trace with jitter or a Condorcet cycle, faulty lists that lie, and uneven cuts."""
    n = rng.choice([1, 3, 4, 4, 4, 5, 6, 7, 10, 13])
    f = (n - 1) // 3 if rng.random() < 0.8 else rng.randint(0, (n - 1) // 3)
    kappa = 0 if rng.random() < 0.8 else rng.randint(0, n - f - 1)
    txs = [f"t{rng.getrandbits(32):08x}" for _ in range(rng.randint(1, 40))]
    faulty = set(rng.sample(range(n), rng.randint(0, f)))
    spread = rng.choice([0, 2, 6, 20, 100])
    lists = []
    for j in range(n):
        entries = sorted(txs, key=lambda tx: txs.index(tx) + rng.random() * spread)
        if spread == 0:
            turn = j * len(txs) // n
            entries = entries[turn:] + entries[:turn]
        if j in faulty:
            junk = [f"junk{i}" for i in range(rng.randint(1, 5))]
            entries = rng.choice([[], entries[::-1], junk + entries, rng.choices(entries + junk, k=len(txs))])
        lists.append(entries)
    steps = rng.randint(0, 8)
    columns = [
        sorted(rng.randint(0, len(entries)) for _ in range(steps)) + [len(entries)] for entries in lists
    ]
    cuts = [list(row) for row in zip(*columns, strict=True)]
    return {
        "n": n,
        "f": f,
        "kappa": kappa,
        "correct": sorted(set(range(n)) - faulty),
        "lists": lists,
        "cuts": cuts,
    }


def order(qofd: str, trace: dict, *flags: str) -> list[dict]:
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(trace, file)
        file.flush()
        run = subprocess.run(
            [qofd, "order", *flags, file.name], capture_output=True, text=True, timeout=60, check=False
        )
    if run.returncode:
        raise Broken(f"exit {run.returncode}: {run.stderr.strip()}")
    return [json.loads(line) for line in run.stdout.splitlines()]


def run_case(qofd: str, trace: dict) -> None:
    """Checks the order of one trace, and that other names for its transactions change nothing."""
    output = order(qofd, trace)
    check(trace, output)
    renamed = {**trace, "lists": [[tx[::-1] for tx in entries] for entries in trace["lists"]]}
    if [line["tx"][::-1] for line in order(qofd, renamed)] != [line["tx"] for line in output]:
        raise Broken("ties: the order depends on the names of the transactions")


def main(args: list[str]) -> int:
    if len(args) < 2:
        print(__doc__, file=sys.stderr)
        return 2
    if args[0] != "--run":
        with open(args[0]) as trace_file, open(args[1]) as output_file:
            try:
                check(json.load(trace_file), [json.loads(line) for line in output_file])
            except Broken as broken:
                print(broken)
                return 1
        return 0
    cases = int(args[2]) if len(args) > 2 else 300
    seed = int(args[3]) if len(args) > 3 else 0
    failed = 0
    for case in range(seed, seed + cases):
        trace = generate(random.Random(case))
        try:
            run_case(args[1], trace)
        except Broken as broken:
            failed += 1
            print(f"seed {case}: {broken}" + (f"\n{json.dumps(trace)}" if failed == 1 else ""))
    print(f"{cases - failed} passed, {failed} failed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
