"""Checks the Promela models in tests/model with Spin. docs/model.md says what each check shows."""

import argparse
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from localnet import install
from localnet.common import ROOT, Failure, run, say

PACKAGES = ("gcc", "libc6-dev", "spin")
MODELS = ROOT / "tests/model"
MAX_MEMORY_MIB = 4096
MAX_DEPTH = 2_000_000


@dataclass(frozen=True)
class Check:
    model: str
    defines: tuple[str, ...]
    violates: str | None = None  # the flag whose assertion must fail; None if every assertion must hold
    shortest: bool = False  # search breadth first, where the first run found would be thousands of steps

    def __str__(self) -> str:
        return " ".join((self.model, *self.defines))


CHECKS = (
    Check("vbc", ("VIEWS=4",)),
    Check("vbc", ("VIEWS=3", "BLOCKS=2")),
    Check("vbc", ("WITHOUT_LOCK",), "forked"),
    Check("vbc", ("WITHOUT_CONSECUTIVE_VIEWS",), "forked"),
    Check("vbc", ("WITHOUT_REJOIN_RULE",), "forked"),
    Check("vbc", ("WITHOUT_LATER_CERTIFICATE",), "forked"),
    Check("vbc", ("SHOW_REJOINED_MEMBER_DECIDES",), "rejoined_member_decided"),
    Check("attempts", ("W=3",)),
    Check("attempts", ("N=5",)),
    Check("attempts", ("WITHOUT_OUTPUT_CHECK",), "repeated", shortest=True),
    Check("attempts", ("WITHOUT_OUTPUT_CHECK", "N=5", "BYZANTINE=0"), "repeated", shortest=True),
    Check("attempts", ("SHOW_RETRY_SUCCEEDS",), "retry_succeeded", shortest=True),
)
LARGE_CHECKS = (
    Check("vbc", ("VIEWS=5", "DISK_LOSS=0")),
    Check("attempts", ("W=5", "ATTEMPTS=4")),
    Check("attempts", ("IN_FLIGHT=2", "ATTEMPTS=2", "W=1")),
)


def spin(check: Check, *options: str, folder: Path) -> str:
    defines = [f"-D{define}" for define in check.defines]
    return run(["spin", *defines, *options, MODELS / f"{check.model}.pml"], cwd=folder)


def search(check: Check, folder: Path) -> str:
    """Builds the model's verifier in `folder`, and returns its report. It stores every state whole."""
    spin(check, "-a", folder=folder)
    # A search that must find a violation stops early, so optimizing it would cost more than it saves.
    options = ["-O0" if check.violates else "-O1", "-DSAFETY", "-DNOREDUCE", f"-DMEMLIM={MAX_MEMORY_MIB}"]
    if check.shortest:
        options.append("-DBFS")
    run(["gcc", "-w", *options, "-o", "pan", "pan.c"], cwd=folder)
    return run([folder / "pan", f"-m{MAX_DEPTH}", "-n"], cwd=folder)


def judge(check: Check, report: str) -> tuple[bool, str]:
    """Whether the report is the one expected, and its summary. A search that was cut short proves nothing."""
    violation = re.search(r"assertion violated +!\((\w+)\)", report)
    if violation:
        return violation[1] == check.violates, f"finds a run with `{violation[1]}`"
    states = re.search(r"([\d.e+]+) states, stored", report)
    if not states or "errors: 0" not in report or re.search("not completed|depth too small", report):
        return False, f"the search did not finish:\n{report}"
    return check.violates is None, f"holds in all {float(states[1]):,.0f} states"


def steps(check: Check, folder: Path) -> str:
    """What the model printed along the run that violates an assertion."""
    replay = spin(check, "-T", "-B", "-k", f"{check.model}.pml.trail", folder=folder)
    return "\n".join(f"        {line}" for line in replay.splitlines() if not line.startswith("spin:"))


def main() -> None:
    parser = argparse.ArgumentParser(prog="tests/model/run", description=__doc__)
    parser.add_argument("--large", action="store_true", help="add the checks with larger bounds")
    parser.add_argument("--steps", action="store_true", help="print the run that each violation takes")
    parser.add_argument("word", nargs="?", default="", help="run only the checks with this in their name")
    args = parser.parse_args()
    checks = [check for check in CHECKS + (LARGE_CHECKS if args.large else ()) if args.word in str(check)]
    if not checks:
        parser.error(f"no check has {args.word!r} in its name")
    install.packages(PACKAGES)
    failed = []
    for check in checks:
        with tempfile.TemporaryDirectory(prefix="qofd-model-") as name:
            folder = Path(name)
            passed, summary = judge(check, search(check, folder))
            say(f"{'ok' if passed else 'FAILED':<8}{check}: {summary}")
            if (args.steps or not passed) and any(folder.glob("*.trail")):
                say(steps(check, folder))
        if not passed:
            failed.append(str(check))
    if failed:
        raise Failure(f"failed: {'; '.join(failed)}")
