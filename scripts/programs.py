"""The Debian packages that tests/run installs, and a PATH that holds only their programs.

A machine that has run other commands has more programs than a fresh one. With this PATH, a test that uses
an undeclared program fails on every machine, and not only on a fresh one.
"""

import functools
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from localnet import install
from localnet.common import ROOT, run

# What plain `tests/run` installs: all that the unit tests and the quick end-to-end tests may use.
PACKAGES = (
    *install.BUILD_PACKAGES,
    "binutils",
    "curl",
    "g++",
    "git",
    "groff-base",
    "iproute2",
    "libcmocka-dev",
    "mount",
    "patch",
    "prometheus",
)
# What `tests/run --all` installs: all that the simulator, the fuzzers and the `slow` tests may use.
PACKAGES_FOR_ALL = (*PACKAGES, "clang", "dpkg-dev", "file", "libclang-rt-dev", "make", "spin", "systemd")

# Go is a stated prerequisite. A build that was configured with ccache runs it by name.
FROM_THE_USER = ("go", "ccache")
PROGRAM_FOLDERS = (Path("/usr/bin"), Path("/usr/sbin"), Path("/bin"), Path("/sbin"))


def _names(field: str) -> list[list[str]]:
    """A relationship field of dpkg's, as the alternatives of each clause, without versions."""
    return [re.findall(r"(?:^|\|)\s*([\w.+-]+)", clause) for clause in field.split(",") if clause]


def _with_dependencies(packages: Iterable[str]) -> set[str]:
    """These, Debian's essential packages and all that they depend on, as far as they are installed."""
    fields = ("db:Status-Status", "Package", "Essential", "Priority", "Provides", "Pre-Depends", "Depends")
    table = run(["dpkg-query", "--show", "--showformat=" + "\t".join(f"${{{f}}}" for f in fields) + "\n"])
    rows = [line.split("\t")[1:] for line in table.splitlines() if line.startswith("installed\t")]
    needs = {name: _names(before) + _names(depends) for name, _, _, _, before, depends in rows}
    provider = {name: name for name in needs}
    # Of several providers of a virtual package, a fresh machine has the required one.
    for name, _, _, provides, *_ in sorted(rows, key=lambda row: row[2] != "required"):
        for (virtual,) in _names(provides):
            provider.setdefault(virtual, name)

    found: set[str] = set()
    clauses = [[name] for name in packages] + [[row[0]] for row in rows if row[1] == "yes"]
    while clauses:
        chosen = next((provider[name] for name in clauses.pop() if name in provider), None)
        if chosen and chosen not in found:
            found.add(chosen)
            clauses += needs[chosen]
    return found


def _programs_of(packages: Sequence[str]) -> dict[str, Path]:
    """By name, each program that a fresh machine has once these packages are installed."""
    # A library that is installed for two architectures is an ambiguous name, and has no programs.
    listing = ["dpkg-query", "--listfiles", *sorted(_with_dependencies(packages))]
    files = subprocess.run(listing, capture_output=True, text=True, check=False).stdout.splitlines()
    folders = {str(folder) for folder in PROGRAM_FOLDERS}
    programs = {os.path.basename(file): Path(file) for file in files if os.path.dirname(file) in folders}
    # No package lists a name such as cc or awk: update-alternatives links it to one of the listed programs.
    owned = {path.resolve() for path in programs.values()}
    for link in Path("/etc/alternatives").iterdir():
        if link.resolve() in owned:
            programs.setdefault(link.name, link)
    return programs


def _link(folder: Path, programs: Mapping[str, Path]) -> None:
    """Changes only what differs, since another run may be using the folder."""
    with install.locked(folder):
        folder.mkdir(exist_ok=True)
        for link in folder.iterdir():
            if link.readlink() != programs.get(link.name):
                link.unlink()
        for name, program in programs.items():
            if not (folder / name).is_symlink():
                (folder / name).symlink_to(program)


def path_of(packages: Sequence[str], folder: Path) -> str:
    """Fills `folder` with the programs of these packages, Python and Go, and returns it as a PATH.

    Off Debian nothing tells which package a program is from, so the PATH stays as it is.
    """
    if not shutil.which("dpkg-query"):
        return os.environ["PATH"]
    programs = _programs_of(packages)
    programs |= {name: Path(found).resolve() for name in FROM_THE_USER if (found := shutil.which(name))}
    # The interpreter outside the virtual environment: a user's scripts run without the test tools' modules.
    programs["python3"] = Path(sys.executable).resolve()
    _link(folder, programs)
    return str(folder)


@functools.cache
def path(everything: bool) -> str:
    """The PATH of `tests/run --all`, or of plain `tests/run`. CMake remembers it, so it is under build/."""
    packages, name = (PACKAGES_FOR_ALL, "all") if everything else (PACKAGES, "quick")
    return path_of(packages, ROOT / "build/path" / name)
