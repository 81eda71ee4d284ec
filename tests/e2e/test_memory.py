"""Each command takes at most four times its input in memory. Every input here is the densest of its kind.

tests/unit/verify/test_memory.c does the same for libqof, with pages and blocks that are proved.
"""

import itertools
import json
import string
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from localnet import install
from support import tx_hash
from support.service import wait_healthy

MIB = 1 << 20
LARGE = 4 * MIB
CONSTANT = 2 * MIB
SUBMIT_CONSTANT = 10 * MIB

# A process starts with its parent's peak, so a small interpreter stands between pytest and qofd.
MEASURE = """
import os, sys
output = [(os.POSIX_SPAWN_OPEN, 1, sys.argv[1], os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)]
_, status, usage = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ, file_actions=output), 0)
print(usage.ru_maxrss * 1024)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def names():
    """Distinct words, shortest first."""
    for length in itertools.count(1):
        yield from map("".join, itertools.product(string.ascii_lowercase + string.digits, repeat=length))


def fill(template, item, size):
    """Puts items in place of the template's *, up to `size` bytes. In each, a ? becomes a word of its own."""
    space = size - len(template)
    if "?" not in item:
        return template.replace("*", item * (space // len(item.encode())))
    items = []
    for name in names():
        each = item.replace("?", name)
        if (space := space - len(each)) < 0:
            return template.replace("*", "".join(items))
        items.append(each)
    raise AssertionError


@pytest.fixture
def check(qofd, tmp_path):
    """Runs a command on a tiny input and on a large one, and compares the difference with the bound."""

    def peak(args):
        output = tmp_path / "output"
        command = [sys.executable, "-IS", "-c", MEASURE, output, qofd.path, *args]
        result = subprocess.run(command, capture_output=True, text=True, check=False, timeout=120)
        assert result.returncode in (0, 1), result.stderr
        with output.open() as printed:
            return int(result.stdout), result.stderr + printed.read(MIB)

    def run(path, content, args, says, constant=CONSTANT):
        path.write_text("?")
        idle, _ = peak(args)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        busy, output = peak(args)
        size = path.stat().st_size
        print(f"{size} bytes: {(busy - idle) / size:.2f} times")
        assert says in output
        assert busy - idle <= 4 * size + constant

    return run


@pytest.fixture
def home(qofd, tmp_path):
    qofd("init", "--home", tmp_path / "home", "--chain-id", "dense")
    return tmp_path / "home"


# A field with each of these is valid JSON.
DENSE_JSON = {
    "objects": ("[*{}]", "{},"),
    "keys": ('{*"":0}', '"?":0,'),
    "string": ('"*"', "\\nabcdef"),
    "number": ("0.*", "1"),
}
dense_json = pytest.mark.parametrize(("value", "item"), DENSE_JSON.values(), ids=DENSE_JSON)
EMPTY_PAGE = '{"entries":[],"proof":null,"x":%s}'


@dense_json
def test_verify_files(check, home, tmp_path, value, item):
    path = tmp_path / "page.json"
    args = ["verify", "--committee", home / "committee.json", path]
    check(path, fill(EMPTY_PAGE % value, item, LARGE), args, "No entries to verify, from 1 page")


def test_verify_a_file_that_grows_as_it_is_decoded(check, home, tmp_path):
    path = tmp_path / "page.json"
    text = fill(EMPTY_PAGE % '"*"', "\u4e00", LARGE).encode("utf-16")
    check(path, text, ["verify", "--committee", home / "committee.json", path], "from 1 page")


@contextmanager
def serving(path):
    """Answers every request with the file, and yields the URL."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = path.read_bytes()
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.mark.parametrize("size", [MIB // 4, LARGE])
def test_fetched_answers(check, home, tmp_path, size):
    path = tmp_path / "answer.json"
    answer = fill('{"role":"member","x":[*{}]}', "{},", size)
    with serving(path) as url:
        check(path, answer, ["verify", "--committee", home / "committee.json", "--rpc", url], "not CometBFT")
        check(path, answer, ["status", "--http", url], "with more than")


@dense_json
def test_committee_files_and_entries(check, tmp_path, value, item):
    path = tmp_path / "dense.json"
    text = fill('{"x":' + value + "}", item, MIB)
    check(path, text, ["verify", "--committee", path, path], 'unknown key "x"')
    build = ["committee", "build", "--chain-id", "dense", "--out", tmp_path / "out.json", path]
    check(path, text, build, 'unknown key "x"')


@pytest.mark.parametrize(("template", "item"), [("*x", "\n"), ("order = *", "x"), ("*x = 1", "\u4e00")])
def test_config_ini(check, home, template, item):
    check(home / "config.ini", fill(template, item, MIB), ["status", "--home", home], "config.ini:")


@pytest.fixture
def doctor(home, tmp_path):
    """CometBFT's config folder, and the command that examines it."""
    cometbft = tmp_path / "cometbft"
    subprocess.run([install.cometbft(install.DEFAULT_COMETBFT), "init", "--home", cometbft], check=True)
    return cometbft / "config", ["doctor", "--home", home, "--cometbft", cometbft, "--offline"]


@dense_json
def test_genesis(check, doctor, value, item):
    folder, args = doctor
    text = fill('{"chain_id":"dense","app_state":' + value + "}", item, LARGE)
    check(folder / "genesis.json", text, args, "genesis.json suits the committee")


@pytest.mark.parametrize(
    ("template", "item"), [(f"[{'s' * 240}]\n*", "?=1\n"), ('x="*"', "x")], ids=["keys", "string"]
)
def test_toml(check, doctor, template, item):
    folder, args = doctor
    text = fill(template + '\n[mempool]\ntype = "nop"', item, MIB)
    check(folder / "config.toml", text, args, "mempool.type = nop")


TRACE = '{"n":1,"f":0,"kappa":0,"lists":[["first",%s]],"cuts":[%s],"x":%s}'


@pytest.mark.parametrize(
    ("template", "item"),
    [
        *((TRACE % ('""', "[1]", value), item) for value, item in DENSE_JSON.values()),
        (TRACE % ('*""', "[1]", 0), '"?",'),
        (TRACE % ('*""', "[1]", 0), '"",'),
        (TRACE % ('"\\n*"', "[2]", 0), "\u00e9"),
        (TRACE % ('""', "*[1]", 0), "[1],"),
    ],
    ids=[*DENSE_JSON, "names", "repeats", "long name", "cuts"],
)
def test_traces(check, tmp_path, template, item):
    path = tmp_path / "trace.json"
    check(path, fill(template, item, LARGE), ["order", path], '"tx": "first"')


def test_a_trace_that_is_ordered_whole(check, tmp_path):
    path = tmp_path / "trace.json"
    count, per_round = 1_000_000, 1000
    cuts = [[end] for end in range(per_round, count + 1, per_round)]
    trace = {"n": 1, "f": 0, "kappa": 0, "lists": [list(itertools.islice(names(), count))], "cuts": cuts}
    check(path, json.dumps(trace, separators=(",", ":")), ["order", path], '"round": 1,')


def three_byte_lines(count):
    return [
        bytes(tx) + b"\n"
        for tx in itertools.islice(itertools.product(range(1 + ord(" "), 127), repeat=3), count)
    ]


@pytest.mark.parametrize("copies", [1, 2])
def test_submit_while_no_member_answers(check, home, tmp_path, copies):
    path = tmp_path / "txs"
    args = ["submit", "--home", home, "--timeout=1", "--file", path]
    check(path, b"".join(three_byte_lines(400_000)) * copies, args, "transactions 16385 to", SUBMIT_CONSTANT)


@pytest.fixture(scope="module")
def net(module_lab):
    network = module_lab.committee(4)
    wait_healthy(network.nodes)
    return network


@pytest.mark.parametrize("kind", ["one byte", "each twice", "large"])
def test_submit(check, net, tmp_path, kind):
    path = tmp_path / "txs"
    lines = {
        "one byte": lambda: [b"x\n"] * MIB,
        "each twice": lambda: three_byte_lines(50_000) * 2,
        "large": lambda: [b"%060000d\n" % number for number in range(200)],
    }[kind]()
    args = ["submit", "--committee", net.committee_file, "--wait", "--timeout=100", "--file", path]
    check(path, b"".join(lines), args, tx_hash(lines[0].strip()), SUBMIT_CONSTANT)
    with (tmp_path / "output").open() as printed:
        assert sum(1 for _ in printed) == len(lines)
