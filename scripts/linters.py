"""Checks files with clang-format, clang-tidy, ruff, mypy, gofmt and go vet. With no FILE, checks all."""

import argparse
import json
import os
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from localnet import install
from localnet.common import ROOT, Command, Failure, run, say
from scripts import layers

PACKAGES = ("clang", "clang-format", "clang-tidy", "git", "libcmocka-dev")
BUILD = ROOT / "build/lint"


def project_files() -> list[Path]:
    names = run(["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"], cwd=ROOT).split("\0")
    return [ROOT / name for name in names if (ROOT / name).is_file()]


def is_python(path: Path) -> bool:
    return path.suffix == ".py" or (
        not path.suffix and path.read_bytes().startswith(b"#!/usr/bin/env python")
    )


def passes(command: Command) -> bool:
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        say(result.stdout + result.stderr)
    return result.returncode == 0


def prepare_clang_tidy() -> None:
    """Writes the compile commands and the generated headers."""
    options = ["QOF_TESTS=ON", "QOF_BENCH=ON", "QOF_FUZZ=ON", "QOF_WERROR=ON"]
    install.configure(BUILD, "CMAKE_C_COMPILER=clang", *options)
    sources = {Path(entry["file"]) for entry in json.loads((BUILD / "compile_commands.json").read_text())}
    run(["ninja", "-C", BUILD, *(path.relative_to(BUILD) for path in sources if path.is_relative_to(BUILD))])


def check_c(files: list[Path], fix: bool, tidy: bool) -> Iterator[tuple[str, bool]]:
    yield "clang-format", passes(["clang-format", *(["-i"] if fix else ["--dry-run", "--Werror"]), *files])
    sources = [path for path in files if path.suffix == ".c"]
    if tidy and sources:
        prepare_clang_tidy()
        say(f"Running clang-tidy on {len(sources)} files ...")
        commands: list[Command] = [["clang-tidy", "--quiet", "-p", BUILD, path] for path in sources]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            results = list(pool.map(passes, commands))
        yield "clang-tidy", all(results)


def check_python(files: list[Path], fix: bool) -> Iterator[tuple[str, bool]]:
    tools = install.python_tools()
    yield "ruff format", passes([tools / "ruff", "format", *([] if fix else ["--diff"]), *files])
    yield "ruff check", passes([tools / "ruff", "check", *(["--fix"] if fix else []), *files])
    typed = [path for path in files if not path.is_relative_to(ROOT / "tests")]
    # Several scripts are called `run`, and mypy takes only one module of a name at a time.
    groups = [[path for path in typed if path.suffix], *([path] for path in typed if not path.suffix)]
    if typed:
        results = [passes([tools / "mypy", *group]) for group in groups if group]
        yield "mypy", all(results)


def check_go(files: list[Path], fix: bool, vet: bool) -> Iterator[tuple[str, bool]]:
    go = install.go("to check Go files")
    gofmt = Path(run([go, "env", "GOROOT"]).strip(), "bin/gofmt")
    # gofmt's exit status does not tell in every release whether a file differs.
    differences = subprocess.run([gofmt, "-w" if fix else "-d", *files], capture_output=True, check=False)
    if output := (differences.stdout + differences.stderr).decode(errors="replace"):
        say(output)
    yield "gofmt", differences.returncode == 0 and not output
    if vet:
        say("Running go vet ...")
        # Without cgo, as the programs are built, so that both use the same compiled packages.
        folders = sorted({path.parent for path in files})
        results = [passes(["env", "CGO_ENABLED=0", go, "-C", folder, "vet", "."]) for folder in folders]
        yield "go vet", all(results)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/lint", description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help="a file or a folder")
    parser.add_argument("--fix", action="store_true", help="format the files, and apply ruff's fixes")
    parser.add_argument("--quick", action="store_true", help="leave out clang-tidy and go vet")
    args = parser.parse_args()
    install.packages(install.BUILD_PACKAGES + PACKAGES)
    chosen = [path.resolve() for path in args.files] or [ROOT]
    if absent := [str(path) for path in chosen if not path.exists()]:
        parser.error(f"no such file: {', '.join(absent)}")
    files = [path for path in project_files() if any(path.is_relative_to(each) for each in chosen)]

    results: dict[str, bool] = {}
    if c_files := [path for path in files if path.suffix in (".c", ".h")]:
        results["layers"] = layers.passes(chosen)
        results.update(check_c(c_files, args.fix, tidy=not args.quick))
    if python_files := [path for path in files if is_python(path)]:
        results.update(check_python(python_files, args.fix))
    if go_files := [path for path in files if path.suffix == ".go"]:
        results.update(check_go(go_files, args.fix, vet=not args.quick))
    if failed := [name for name, passed in results.items() if not passed]:
        raise Failure(f"failed: {', '.join(failed)}")
    say(f"Passed: {', '.join(results)}" if results else "There is no C, Python or Go file to check.")
