"""Finds the mutants of a C file, and rewrites the file so that it holds them all behind switch.h's switch.

It reads tokens, and knows only as much of C's grammar as it takes to tell statements and operators apart.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import dataclass
from itertools import pairwise

TOKEN = re.compile(
    r"""(?P<skipped>/\*.*?\*/|//[^\n]*|^[ \t]*\#(?:\\\n|[^\n])*)
      | "(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\w+|->|\+\+|--|&&|\|\||<<=?|>>=?|[-+*/%&|^<>=!]=|\S""",
    re.DOTALL | re.MULTILINE | re.VERBOSE,
)
ASSIGNMENTS = {"=", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>="}
BOUNDARIES = {"<": "<=", "<=": "<", ">": ">=", ">=": ">"}
COMPARISONS = {*BOUNDARIES, "==", "!="}
LOOP_MACRO = re.compile(r"EACH|_foreach$")
NOT_MUTATED = {"QOF_ASSERT", "_Static_assert", "static", "sizeof"}
ALWAYS_THE_SAME = {"true", "false", "qof_fail", "qof_explain", "qof_io_fail", "qof_io_damaged"}
# Without one of these calls the program leaks or reads garbage, which is for the sanitizers to find.
MEMORY_CALL = re.compile(
    r"free|release|reset|init$|_close$|_close_|^mem|^qof_(buf|store|read|deque|pack|error)"
)
BOTH = (False, True)


@dataclass(frozen=True)
class Mutant:
    number: int  # for the switch
    path: str
    line: int
    key: str  # names it by its text, so that it stays the same when lines move
    function_digest: str


class Mutator:
    """Ranges of tokens are half-open, and are named `at` and `end`."""

    def __init__(self, path: str, text: str, first_number: int) -> None:
        self.mutants: list[Mutant] = []
        self._path, self._text, self._first_number = path, text, first_number
        self._tokens = [match for match in TOKEN.finditer(text) if not match["skipped"]]
        self._words = [match[0] for match in self._tokens]
        self._output = list(self._words)
        self._keys: Counter[str] = Counter()
        self._function, self._digest, self._returns_bool = "", "", False
        self._closer: dict[int, int] = {}
        opened: list[int] = []
        for at, word in enumerate(self._words):
            if word in ("(", "[", "{"):
                opened.append(at)
            elif word in (")", "]", "}"):
                self._closer[opened.pop()] = at
        self._file()

    def rewritten(self) -> str:
        """The file with all its mutants. Lines keep their numbers."""
        ends = [0, *(token.end() for token in self._tokens)]
        pieces = (
            self._text[end : token.start()] + word
            for end, token, word in zip(ends, self._tokens, self._output, strict=False)
        )
        return '#include "tests/mutate/switch.h"\n#line 1\n' + "".join(pieces) + self._text[ends[-1] :]

    def _outer(self, at: int, end: int) -> Iterator[int]:
        """The tokens that no bracket in the range encloses. A pair of brackets is given by its first."""
        while at < end:
            yield at
            at = self._closer.get(at, at) + 1

    def _find(self, at: int, end: int, words: Container[str]) -> list[int]:
        return [each for each in self._outer(at, end) if self._words[each] in words]

    def _split(self, at: int, end: int, word: str) -> list[tuple[int, int]]:
        return [(left + 1, right) for left, right in pairwise([at - 1, *self._find(at, end, {word}), end])]

    def _source(self, at: int, end: int) -> str:
        return " ".join(self._text[self._tokens[at].start() : self._tokens[end - 1].end()].split())

    def _add(self, at: int, end: int, change: str) -> int:
        key = f"{self._path} {self._function}: {self._source(at, end)} => {change}"
        self._keys[key] += 1
        if self._keys[key] > 1:
            key += f" #{self._keys[key]}"
        number = self._first_number + len(self.mutants)
        line = self._text.count("\n", 0, self._tokens[at].start()) + 1
        self.mutants.append(Mutant(number, self._path, line, key, self._digest))
        return number

    def _wrap(self, at: int, end: int, before: str, after: str) -> None:
        """What is inside the range must have been wrapped already."""
        self._output[at] = f" {before}{self._output[at]}"
        self._output[end - 1] += after

    def _file(self) -> None:
        start = 0
        for before, at in pairwise(self._outer(0, len(self._words))):
            if self._words[at] == "{" and self._words[before] == "(" and "=" not in self._words[start:at]:
                self._function = self._words[before - 1]
                self._returns_bool = self._words[before - 2] == "bool"
                body = " ".join(self._words[at : self._closer[at]])
                self._digest = hashlib.sha256(body.encode()).hexdigest()[:12]
                self._statements(at + 1, self._closer[at])
            if self._words[at] in (";", "{"):
                start = self._closer.get(at, at) + 1

    def _statements(self, at: int, end: int) -> None:
        while at < end:
            word = self._words[at]
            if word in ("{", "}", ";", "else", "do"):
                at += 1
            elif word in ("case", "default") or self._words[at + 1] == ":":
                at = self._words.index(":", at) + 1
            elif word in ("if", "while", "for", "switch") or LOOP_MACRO.search(word):
                self._header(word, at + 2, self._closer[at + 1])
                at = self._closer[at + 1] + 1
            else:
                semicolon = next(each for each in self._outer(at, end) if self._words[each] == ";")
                self._statement(at, semicolon)
                at = semicolon + 1

    def _header(self, keyword: str, at: int, end: int) -> None:
        if keyword == "if":
            self._expression(at, end, BOTH)
        elif keyword == "while":
            self._expression(at, end, (False,))
        elif keyword == "for":
            # The plain bound of a counting loop is left alone: to overrun it is a fault of memory.
            condition = self._split(at, end, ";")[1]
            if self._find(*condition, {"&&", "||"}):
                self._expression(*condition)

    def _statement(self, at: int, end: int) -> None:
        word = self._words[at]
        if word in NOT_MUTATED:
            return
        if word == "return":
            is_condition = self._returns_bool and self._words[at + 1] not in ALWAYS_THE_SAME
            self._expression(at + 1, end, BOTH if is_condition else ())
            return
        self._expression(at, end)
        if self._words[at + 1] == "(" and self._closer[at + 1] == end - 1 and not MEMORY_CALL.search(word):
            number = self._add(at, at + 1, "not called")
            self._wrap(at, end, f"do {{ if (qof_mutate({number}, 1, 0)) ", "; } while (0)")

    def _expression(self, at: int, end: int, forced: tuple[bool, ...] = ()) -> None:
        """`forced` are the truth values that its own mutants give it."""
        if at >= end:
            return
        if len(parts := self._split(at, end, ",")) > 1:
            for part in parts:
                self._expression(*part)
        elif found := self._find(at, end, {"?", *ASSIGNMENTS}):
            self._assignment_or_choice(at, found[0], end, forced)
        elif len(parts := self._split(at, end, "||")) > 1:
            for part in parts:
                self._expression(*part, (False,))
        elif len(parts := self._split(at, end, "&&")) > 1:
            for part in parts:
                self._expression(*part, (True,))
            self._force(at, end, tuple(value for value in forced if not value))
        else:
            self._operands(at, end)
            self._boundary(at, end)
            self._force(at, end, forced)

    def _assignment_or_choice(self, at: int, operator: int, end: int, forced: tuple[bool, ...]) -> None:
        if self._words[operator] != "?":
            self._expression(operator + 1, end, BOTH if self._words[at] == "bool" else ())
            return
        colon = self._find(operator, end, {":"})[0]
        self._expression(at, operator, BOTH)
        self._expression(operator + 1, colon, forced)
        self._expression(colon + 1, end, forced)

    def _operands(self, at: int, end: int) -> None:
        for each in self._outer(at, end):
            word, before = self._words[each], self._words[each - 1]
            if each in self._closer and before not in NOT_MUTATED:
                self._expression(each + 1, self._closer[each])
            elif word == "qof_quorum":
                self._lessen(each, self._closer[each + 1] + 1)
            elif word == "f" and before in ("->", "."):
                first = each
                while self._words[first - 1] in ("->", "."):
                    first -= 2
                if first >= at and self._words[first].isidentifier() and self._words[first - 1] != "&":
                    self._lessen(first, each + 1)

    def _lessen(self, at: int, end: int) -> None:
        """Every quorum is n - f or f + 1."""
        number = self._add(at, end, "one less")
        self._wrap(at, end, "(", f" - qof_mutate({number}, 0, 1))")

    def _boundary(self, at: int, end: int) -> None:
        found = self._find(at, end, COMPARISONS)
        if len(found) != 1 or (operator := self._words[found[0]]) not in BOUNDARIES:
            return
        number = self._add(at, end, BOUNDARIES[operator])
        left, right = f"left_{number}", f"right_{number}"
        self._output[found[0]] = f"); __auto_type {right} = ("
        both = f"{left} {operator} {right}, {left} {BOUNDARIES[operator]} {right}"
        self._wrap(at, end, f"({{ __auto_type {left} = (", f"); qof_mutate({number}, {both}); }})")

    def _force(self, at: int, end: int, values: tuple[bool, ...]) -> None:
        """The expression is still evaluated, so only the check is lost, and not its side effects."""
        if self._words[at] in ALWAYS_THE_SAME:
            return
        for value in values:
            number = self._add(at, end, str(value).lower())
            self._wrap(at, end, f"qof_mutate({number}, !!(", f"), {int(value)})")
