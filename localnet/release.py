"""Builds the last release from this repository's history, for the upgrade tests and the benchmarks."""

import os
import tempfile
from pathlib import Path

from . import install
from .common import ROOT, Failure, run

VERSION = "0.1.0"
COMMIT = "c5af66b6d0ed27998da263d98f09db60fc4089eb"


def _require_history(repository: Path) -> None:
    try:
        run(["git", "cat-file", "-e", f"{COMMIT}^{{commit}}"], cwd=repository)
    except Failure as failure:
        raise Failure(
            f"the upgrade tests build release {VERSION} from commit {COMMIT[:7]}, which {repository} lacks. "
            "In a shallow clone, run `git fetch --unshallow`; in place of an archive, use a clone"
        ) from failure


def prefix(repository: Path = ROOT) -> Path:
    """The installed release, with bin/qofd, lib/libqof.so and include/qof. It is built once."""
    target = install.cache() / f"release-{COMMIT[:12]}"
    with install.locked(target):
        if not target.exists():
            _require_history(repository)
            with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
                _build(repository, Path(scratch)).rename(target)
    return target


def _build(repository: Path, scratch: Path) -> Path:
    run(["git", "archive", "--prefix=source/", f"--output={scratch}/source.tar", COMMIT], cwd=repository)
    run(["tar", "--extract", "--file=source.tar"], cwd=scratch)
    run(["cmake", "-S", "source", "-B", "build", "-GNinja", "-DCMAKE_INSTALL_LIBDIR=lib"], cwd=scratch)
    doing = f"Building release {VERSION} (once)"
    run(["cmake", "--build", "build", f"-j{os.cpu_count() or 1}"], cwd=scratch, doing=doing)
    run(["cmake", "--install", "build", "--prefix", scratch / "prefix"], cwd=scratch)
    return scratch / "prefix"
