"""Checks the structure of the product's C code: python3 -m scripts.layers [PATH...]

Includes point one way, by the table LAYERS. No files, modules (a .c with its .h) or folders include each
other in a cycle. Each prototype in a header has a comment of its own, or shares that of its group.
"""

import argparse
import posixpath
import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from pathlib import Path

from localnet.common import ROOT, Failure, run_main, say

PRODUCT = ("include", "qof", "abci", "apps", "cmd")

# A layer may include the layers that it names, and whatever those may include. A folder that is not listed
# belongs to the nearest listed folder above it.
LAYERS: dict[str, tuple[str, ...]] = {
    "include/qof": (),
    "qof/base": ("include/qof",),
    "qof/proof": ("qof/base",),
    "qof/order": ("qof/proof",),
    "qof/core/host": ("qof/order",),
    "qof/core/io": ("qof/core/host",),
    "qof/core/bcch": ("qof/core/io",),
    "qof/core/vbc": ("qof/core/io",),
    "qof/core/agreed": ("qof/core/io",),
    "qof/core/log": ("qof/core/io",),
    "qof/core/clocks": ("qof/core/bcch", "qof/core/vbc"),
    "qof/core/pool": ("qof/core/agreed", "qof/core/bcch", "qof/core/log"),
    "qof/core/checkpoint": ("qof/core/log",),
    "qof/core": ("qof/core/checkpoint", "qof/core/clocks", "qof/core/pool"),
    "qof/trace": ("qof/core/io",),
    "qof/os": ("qof/base",),
    "qof/home": ("qof/os", "qof/core/host"),
    "qof/store": ("qof/os", "qof/core/host"),
    "qof/link": ("qof/os", "qof/core/host"),
    "qof/client": ("qof/os", "qof/core/host"),
    "qof/node": ("qof/core", "qof/store", "qof/link", "qof/client"),
    "qof/service": ("qof/node",),
    "abci/wire": ("qof/base",),
    "abci/transport": ("abci/wire", "qof/os"),
    "abci/rules": ("abci/wire", "qof/core/host"),
    "apps": ("abci/wire", "qof/os", "qof/proof"),
    "abci/proxy/pool": ("abci/rules", "qof/node"),
    "abci/proxy": ("abci/proxy/pool", "abci/transport", "apps"),
    "cmd": ("abci/proxy", "qof/service", "qof/home", "qof/trace"),
}

INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*["<]([^">\n]+)[">]', re.MULTILINE)
TOKEN = re.compile(
    r"""(?P<comment>/\*.*?\*/|//[^\n]*)
      | (?P<directive>^[ \t]*\#(?:/\*.*?\*/|\\\n|[^\n])*)
      | (?P<gap>\n[ \t]*(?=\n))
      | (?P<linkage>extern\ "C"\ \{)
      | (?P<code>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\w+|\S)""",
    re.DOTALL | re.MULTILINE | re.VERBOSE,
)
# The first parenthesis follows a name and does not open a function pointer. Tokens are joined by spaces.
FUNCTION = re.compile(r"(?!typedef |_Static_assert |static_assert )[^(={]+ (\w+) \( (?!\*)")
ATTRIBUTE = re.compile(r"(?:QOF_PRINTF \( [^)]*\)|__attribute__ \( \( .*?\) \)(?: \))*) ")


@dataclass(frozen=True)
class Include:
    source: str
    line: int
    target: str


@dataclass(frozen=True)
class Finding:
    files: tuple[str, ...]  # those that take part in it
    text: str


def _line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def read_sources(root: Path) -> dict[str, str]:
    """The text of each C file of the product, by its path from `root`."""
    paths = sorted(path for top in PRODUCT for path in (root / top).rglob("*.[ch]"))
    return {path.relative_to(root).as_posix(): path.read_text() for path in paths}


def _includes(root: Path, sources: Mapping[str, str]) -> Iterator[Include]:
    """Those that name a file of this repository. System headers and generated ones are left out."""
    for source, text in sources.items():
        for match in INCLUDE.finditer(text):
            folders = (posixpath.dirname(source), "include", "")
            candidates = (posixpath.normpath(posixpath.join(folder, match[1])) for folder in folders)
            if target := next((each for each in candidates if (root / each).is_file()), None):
                yield Include(source, _line_at(text, match.start()), target)


def _layer_of(path: str) -> str | None:
    return max((layer for layer in LAYERS if path.startswith(f"{layer}/")), key=len, default=None)


def _against_the_table(sources: Mapping[str, str], includes: Sequence[Include]) -> Iterator[Finding]:
    allowed: dict[str, set[str]] = {}
    for name in TopologicalSorter(LAYERS).static_order():
        allowed[name] = {name}.union(*(allowed[lower] for lower in LAYERS[name]))
    for source in sources:
        if not _layer_of(source):
            yield Finding((source,), f"{source}: its folder is in no layer: add it to scripts/layers.py")
    for each in includes:
        layer = _layer_of(each.source)
        if layer and _layer_of(each.target) not in allowed[layer]:
            yield Finding((each.source,), f"{each.source}:{each.line}: {layer} may not include {each.target}")


def _shortest_cycle(edges: Mapping[str, Mapping[str, Include]], start: str) -> list[Include]:
    """The includes that lead from `start` back to it. Empty if none do."""
    paths: dict[str, list[Include]] = {start: []}
    queue = deque([start])
    while queue:
        here = queue.popleft()
        for there, include in edges.get(here, {}).items():
            if there == start:
                return [*paths[here], include]
            if there not in paths:
                paths[there] = [*paths[here], include]
                queue.append(there)
    return []


def _cycles(includes: Sequence[Include], kind: str, unit_of: Callable[[str], str]) -> Iterator[Finding]:
    """Names each unit that is on a cycle at least once."""
    edges: dict[str, dict[str, Include]] = {}
    for each in includes:
        if unit_of(each.source) != unit_of(each.target):
            edges.setdefault(unit_of(each.source), {}).setdefault(unit_of(each.target), each)
    named: set[str] = set()
    for unit in edges:
        if unit not in named and (cycle := _shortest_cycle(edges, unit)):
            named.update(unit_of(each.source) for each in cycle)
            steps = "".join(f"\n    {each.source}:{each.line} includes {each.target}" for each in cycle)
            yield Finding(tuple(each.source for each in cycle), f"a cycle of {kind}:{steps}")


def _bare_prototypes(text: str) -> Iterator[tuple[int, str]]:
    """The line and name of each prototype that has no comment.

    A comment on a line of its own covers the functions and macros below it, up to a blank line or any other
    declaration. A comment after the semicolon covers that prototype alone.
    """
    covered = False
    words: list[str] = []  # of the declaration that is being read
    depth = line = 0
    for token in TOKEN.finditer(text):
        if token.lastgroup != "code":
            if not words and token.lastgroup == "gap":
                covered = False
            elif not words and token.lastgroup == "comment":
                covered |= not text[text.rfind("\n", 0, token.start()) + 1 : token.start()].strip()
            continue
        if not words:
            if token[0] == "}":  # the end of extern "C"
                continue
            line = _line_at(text, token.start())
        words.append(token[0])
        depth += (token[0] == "{") - (token[0] == "}")
        if depth > 0 or token[0] not in ";}":
            continue
        function = FUNCTION.match(ATTRIBUTE.sub("", " ".join(words)))
        if token[0] == ";" and function and not covered and not re.match(r" */[*/]", text[token.end() :]):
            yield line, function[1]
        if function or token[0] == ";":
            covered &= bool(function)
            words = []


def check(root: Path) -> list[Finding]:
    sources = read_sources(root)
    includes = list(_includes(root, sources))
    findings = list(_against_the_table(sources, includes))
    findings += _cycles(includes, "files", str)
    findings += _cycles(includes, "modules", lambda path: path[: -len(".c")])
    findings += _cycles(includes, "folders", posixpath.dirname)
    for path in (path for path in sources if path.endswith(".h")):
        for line, name in _bare_prototypes(sources[path]):
            findings.append(Finding((path,), f"{path}:{line}: {name} has no comment with its contract"))
    return findings


def passes(chosen: Sequence[Path]) -> bool:
    """Prints the findings in which a file at or under one of these absolute paths takes part."""
    findings = [
        finding
        for finding in check(ROOT)
        if any((ROOT / file).is_relative_to(path) for file in finding.files for path in chosen)
    ]
    for finding in findings:
        say(finding.text)
    return not findings


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts.layers", description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, metavar="PATH", help="report only on these")
    paths = parser.parse_args().paths
    if absent := [str(path) for path in paths if not path.exists()]:
        parser.error(f"no such file: {', '.join(absent)}")
    if not passes([path.resolve() for path in paths] or [ROOT]):
        raise Failure("failed")


if __name__ == "__main__":
    run_main("layers", main)
