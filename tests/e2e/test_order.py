"""`qofd order` on files."""

import json
import subprocess
import sys

import pytest

from support import ROOT

EXAMPLE = ROOT / "tests/order/paper-example.json"
SMALL = {"n": 3, "f": 0, "kappa": 0, "lists": [["tx4", "tx2"], ["tx4"], []], "cuts": [[1, 1, 0], [2, 1, 0]]}


def order(qofd, trace, *flags):
    text = trace if isinstance(trace, str | bytes) else json.dumps(trace)
    return [json.loads(line) for line in qofd("order", *flags, "-", input=text).stdout.splitlines()]


def sets(lines):
    """Each set, with the rounds in which it came out."""
    groups = [[line for line in lines if line["set"] == number] for number in range(lines[-1]["set"] + 1)]
    return [({line["tx"] for line in group}, {line["round"] for line in group}) for group in groups]


@pytest.mark.parametrize(
    "cases", [pytest.param(100, marks=pytest.mark.sanitized), pytest.param(2000, marks=pytest.mark.slow)]
)
def test_generated_traces_keep_the_promises(qofd, cases):
    command = [sys.executable, ROOT / "tests/order/check.py", "--run", qofd, str(cases)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stdout) == (0, f"{cases} passed, 0 failed\n"), result.stderr


@pytest.mark.sanitized
@pytest.mark.parametrize(("flags", "first_round"), [((), 0), (("--rule", "paper"), 1)])
def test_the_papers_example(qofd, flags, first_round):
    lines = order(qofd, EXAMPLE.read_text(), *flags)
    assert sets(lines) == [({"tx4"}, {first_round}), ({"tx1", "tx2", "tx3"}, {1})]


def test_only_the_papers_rule_stalls_on_a_faulty_members_junk(qofd):
    lists = [["a", "b"], ["a", "b"], ["a", "b"], ["junk"]]
    trace = {"n": 4, "f": 1, "kappa": 0, "lists": lists, "cuts": [[2, 2, 2, 1]]}
    assert [line["tx"] for line in order(qofd, trace)] == ["a", "b"]
    assert order(qofd, trace, "--rule", "paper") == []


def test_the_cycle_of_four_in_the_docs(qofd):
    """Every correct member has v before z, and yet one z runs first."""
    rows = ["vzxy", "yvzx", "xyvz", "zxyv"]
    lists = [
        [tx for name in row for tx in ([name] if name == "v" else [f"{name}1", f"{name}2"])] for row in rows
    ]
    lines = order(qofd, {"n": 4, "f": 1, "kappa": 0, "lists": lists, "cuts": [[7] * 4]})
    txs = [line["tx"] for line in lines]
    assert txs.index("z1") < txs.index("v")
    assert {line["set"] for line in lines} == {0}


def test_a_file_and_the_exact_output(qofd, tmp_path):
    path = tmp_path / "trace.json"
    path.write_text(json.dumps(SMALL))
    assert qofd("order", path).stdout == '{"round": 0, "set": 0, "tx": "tx4"}\n'
    assert "nowhere.json" in qofd("order", tmp_path / "nowhere.json", status=1).stderr
    assert "paper" in qofd("order", "--rule", "papr", path, status=2).stderr


@pytest.mark.sanitized
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_any_layout_and_encoding(qofd, encoding):
    trace = {"note": {"a": [1, None, "]"], "b": 1e30}, **dict(reversed(SMALL.items())), "n": 3.0, "z": -1}
    text = json.dumps(trace, indent="\t").replace("\n", "\r\n")
    assert order(qofd, text.encode(encoding)) == order(qofd, SMALL)


@pytest.mark.sanitized
def test_names_stay_text_however_they_are_spelled(qofd):
    names = ["", 'a"\\', "\x1b[2J\n", "é€😀", "\0", "\x7f", "a/b"]
    lists = f"{json.dumps(names)}, {json.dumps(names, ensure_ascii=False).replace('/', chr(92) + '/')}"
    trace = f'{{"n": 2, "f": 0, "kappa": 0, "lists": [{lists}], "cuts": [[7, 7]]}}'.encode()
    assert [line["tx"] for line in order(qofd, trace)] == names
    assert b"\x1b" not in qofd("order", "-", input=trace).stdout


@pytest.mark.sanitized
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": 0}, "n is 0, but must be from 1 to 64"),
        ({"n": 4}, "n is 4, but there are 3 lists"),
        ({"n": "3"}, "expected a whole number, but found '\"3\"'"),
        ({"n": 2.5}, "expected a whole number, but found '2.5'"),
        ({"f": 1}, "f is 1, but n = 3 allows at most 0"),
        ({"kappa": 3}, "kappa is 3, but must be below n - f = 3"),
        ({"lists": [[1], [], []]}, "expected a transaction's name in double quotes, but found '1'"),
        ({"lists": [[]] * 65}, "more than 64 lists"),
        ({"cuts": [1, 1, 0]}, "expected a cut, such as [2, 1, 0]"),
        ({"cuts": [[]]}, "cuts[0] is empty"),
        ({"cuts": [[1, 1]]}, "n is 3, but cuts[0] has 2 numbers"),
        ({"cuts": [[1, 1, 0], [1, 1]]}, "cuts[1] has 2 numbers, but cuts[0] has 3"),
        ({"cuts": [[1, -1, 0]]}, "expected a count of entries, but found '-1'"),
        ({"cuts": [[1, 2**64, 0]]}, "expected a count of entries"),
        ({"cuts": [[1, 2, 0]]}, "cuts[0][1] is 2, but lists[1] has only 1"),
        ({"cuts": [[2, 1, 0], [1, 1, 0]]}, "cuts[1][0] falls from 2 to 1"),
        ("", "but the text ends"),
        ('{"n": 1, "f": 0, "lists": [[]], "cuts": []}', '"kappa" is missing'),
        ('{"n": 1,\n "n": 1}', 'line 2, column 6: "n" is given twice'),
        ('{"lists": [["a",]]}', "line 1, column 17: expected a transaction's name"),
        ('{"lists": [["a" "b"]]}', "expected a comma or ]"),
        ('{"lists": [["a', "premature end of input"),
        ('{"x": ' + "[" * 5000, "maximum parsing depth"),
        (json.dumps(SMALL) * 2, "expected nothing after the trace"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_trace_gets_its_cause(qofd, change, message):
    text = change if isinstance(change, str) else json.dumps({**SMALL, **change})
    result = qofd("order", "-", input=text, status=1)
    assert message in result.stderr
    assert result.stdout == ""
