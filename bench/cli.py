"""Measures fair against default ordering, and writes results.json and report.html.

Run it on an otherwise idle machine. A suite that runs alone replaces its own rows in the existing results.
"""

import argparse
import datetime
import os
import sys
import tempfile
import time
from pathlib import Path

from localnet import install
from localnet.common import ROOT, Failure, run, say

SUITES = ("chain", "sdk", "fairness", "attack", "paper", "endurance")
BY_NAME_ONLY = ("previous",)


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    parser.add_argument(
        "suite",
        nargs="?",
        choices=SUITES + BY_NAME_ONLY,
        help="default: all but previous; chain includes sdk",
    )
    parser.add_argument("--quick", action="store_true", help="fewer and shorter cases, once: under 5 minutes")
    parser.add_argument("--out", type=Path, default=ROOT / "results", metavar="D", help="default: results/")
    parser.add_argument(
        "--repeats", type=int, choices=range(1, 21), metavar="N", help="default: 3, or 1 if quick"
    )
    return parser.parse_args()


def _enter_environment() -> None:
    """Starts this script again in the Python that has matplotlib and the websocket client."""
    python = install.python_tools(ROOT / "bench/requirements.txt", "bench") / "python"
    if Path(sys.prefix) != python.parent.parent:
        os.execv(python, [str(python), *sys.argv])


def _commit() -> str:
    try:
        return run(["git", "describe", "--always", "--dirty"], cwd=ROOT).strip()
    except Failure:
        return "no commit"


def main() -> None:
    args = _parse()
    _enter_environment()
    from . import attack, chain, endurance, fairness, paper, previous, report, results, rig, sdk, targets

    modules = (chain, sdk, fairness, attack, paper, endurance, previous)
    suites = {each.__name__.split(".")[-1]: each.run for each in modules}
    chosen = {None: SUITES, "chain": ("chain", "sdk")}.get(args.suite, (args.suite,))
    install.packages(install.BUILD_PACKAGES)
    install.build(ROOT / "build", "QOF_BENCH=ON", targets=["bench"])
    saved = args.out / "results.json"
    try:
        args.out.mkdir(parents=True, exist_ok=True)
        found = results.Results.load(saved) if args.suite and saved.exists() else results.Results()
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise Failure(f"cannot use {saved}: {error}") from error
    found.machine = rig.describe_machine()
    # Beside the results, and not in /tmp, which may be memory: the disk is part of what is measured.
    with tempfile.TemporaryDirectory(dir=args.out, prefix="networks-") as scratch:
        bench = rig.Rig(ROOT / "build", Path(scratch), args.quick, args.repeats or (1 if args.quick else 3))
        for name in chosen:
            say(f"Suite {name}")
            started, bench.suite, bench.rows = time.monotonic(), name, []
            suites[name](bench)
            found.rows = [row for row in found.rows if row.suite != name] + bench.rows
            found.runs[name] = (
                f"{datetime.date.today()}, {_commit()}, {'quick, ' * args.quick}"
                f"{bench.repeats} × in {time.monotonic() - started:.0f} s"
            )
            found.save(saved)
    report.write(found, args.out)
    print(targets.as_text(found))
    print(f"\nWrote {saved} and {args.out / 'report.html'}")
