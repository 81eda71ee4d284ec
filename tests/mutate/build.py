"""Builds the unit tests once, on a copy of the sources that holds every mutant."""

import json
import os
from pathlib import Path

from localnet.common import ROOT, Failure, run
from tests.mutate.mutants import Mutant, Mutator

WORK = ROOT / "build-mutate"
SOURCES = WORK / "sources"
PROGRAMS = WORK / "cmake" / "tests"

# The folders that are mutated, and the folders of tests/unit that test each.
SCOPE = {
    "qof/proof": ("base", "verify", "abci"),
    "qof/core": ("core",),
    "abci/rules": ("abci",),
}
# Signatures are most of the time that the core's tests take, so here they get the simulator's cheap stand-in.
STAND_IN, STAND_IN_COPY = "tests/sim/ed25519.c", "tests/unit/core/ed25519.c"
MUTANTS_IN_A_FILE = 1024
MAX_MUTANTS = 1 << 18  # as in switch.c


def _write_if_changed(path: Path, content: bytes) -> None:
    if not path.exists() or path.read_bytes() != content:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def copy_sources() -> list[Mutant]:
    """Brings the copy up to date, and returns its mutants."""
    listed = run(["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"], cwd=ROOT)
    paths = {path for path in listed.split("\0") if (ROOT / path).is_file()}
    for copy in SOURCES.rglob("*"):
        path = copy.relative_to(SOURCES).as_posix()
        if copy.is_file() and path not in paths and path != STAND_IN_COPY:
            copy.unlink()
    # A file keeps its range of numbers, so that a change to another file does not make it compile again.
    ranges = WORK / "ranges.json"
    order: list[str] = json.loads(ranges.read_text()) if ranges.exists() else []
    mutants: list[Mutant] = []
    for path in sorted(paths):
        content = (ROOT / path).read_bytes()
        if path.endswith(".c") and any(path.startswith(f"{folder}/") for folder in SCOPE):
            if path not in order:
                order.append(path)
            first = (order.index(path) + 1) * MUTANTS_IN_A_FILE
            mutator = Mutator(path, content.decode(), first)
            if len(mutator.mutants) > MUTANTS_IN_A_FILE or first >= MAX_MUTANTS:
                raise Failure(f"{path}: too many mutants; see the limits in tests/mutate/build.py")
            mutants += mutator.mutants
            content = mutator.rewritten().encode()
        _write_if_changed(SOURCES / path, content)
    _write_if_changed(SOURCES / STAND_IN_COPY, (ROOT / STAND_IN).read_bytes())
    ranges.write_text(json.dumps(order))
    return mutants


def build_tests(mutants: list[Mutant]) -> dict[str, Path]:
    """Builds the programs that test these mutants. Returns the source of each, by the program's name."""
    folders = {
        folder
        for mutated, tests in SCOPE.items()
        if any(mutant.path.startswith(f"{mutated}/") for mutant in mutants)
        for folder in tests
    }
    programs = {
        source.stem.replace("test_", f"test_{folder}_", 1): source
        for folder in sorted(folders)
        for source in sorted((SOURCES / "tests" / "unit" / folder).glob("test_*.c"))
    }
    switch = WORK / "switch.o"
    run(
        [
            os.environ.get("CC", "cc"),
            "-O2",
            "-D_GNU_SOURCE",
            "-c",
            SOURCES / "tests/mutate/switch.c",
            "-o",
            switch,
        ]
    )
    if not (WORK / "cmake" / "build.ninja").exists():
        link = f"-Wl,--wrap=_cmocka_run_group_tests {switch} -Wl,--no-as-needed -lcmocka -Wl,--as-needed"
        options = [
            "QOF_TESTS=ON",
            "CMAKE_BUILD_TYPE=None",
            "CMAKE_C_FLAGS=-Og -w",
            f"CMAKE_EXE_LINKER_FLAGS={link}",
        ]
        run(["cmake", "-GNinja", "-S", SOURCES, "-B", WORK / "cmake", *(f"-D{each}" for each in options)])
    run(["cmake", "--build", WORK / "cmake", "-j1", "--target", *programs], doing="building")
    return programs
