"""The HTTP routes of a stand-alone committee."""

import base64
import contextlib
import json
import signal
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from localnet.ports import HOST
from localnet.process import kill_all
from support import Port, tx_hash, wait_for
from support.chain import numbered
from support.service import entries, log_end, logged, wait_healthy
from support.stream import FOLLOW, Stream

MAX_TX_BYTES = 200_000
MAX_CONNECTIONS, MAX_LONG_POLLS = 512, 256
MAX_HELD_BYTES = 64 * 2**20

pytestmark = pytest.mark.sanitized


@pytest.fixture(scope="module")
def net(module_lab):
    network = module_lab.committee(4, committee={"max_tx_bytes": MAX_TX_BYTES})
    wait_healthy(network.nodes)
    return network


def assert_refused(response, status, cause, words=""):
    assert (response.status, response.json()["cause"]) == (status, cause), response.body
    assert words in response.json()["error"]
    assert (response.headers["Retry-After"] is not None) == (status in (429, 503))


def connect(stack, node, request=b"", source=HOST):
    client = stack.enter_context(socket.create_connection((HOST, node.port(Port.HTTP)), 60, (source, 0)))
    client.sendall(request)
    return client


def curl(*args, data=None):
    command = ["curl", "-sS", "--noproxy", "*", *args]
    return json.loads(subprocess.run(command, input=data, capture_output=True, check=True).stdout)


def test_curl_is_enough(net):
    node, tx = net.nodes[0], b"a=1&b=%20+\x00\xff\r\n" * 200
    start = log_end(node)
    assert curl("--data-binary", "@-", f"{node.api.url}/v1/txs", data=tx) == {"hash": tx_hash(tx)}
    (entry,) = curl(f"{net.nodes[3].api.url}/v1/log?from={start}&wait=30")["entries"]
    assert (entry["position"], base64.b64decode(entry["tx"])) == (start, tx)
    assert curl(f"{net.nodes[3].api.url}/v1/txs/0x{tx_hash(tx).lower()}") == {
        "hash": tx_hash(tx),
        "state": "committed",
        "position": start,
        "set": entry["set"],
    }


@pytest.mark.parametrize("content_type", ["application/json", "multipart/form-data; boundary=x"])
def test_the_body_is_taken_raw_whatever_its_type(net, content_type):
    tx = f"--x\r\n{content_type}".encode()
    answer = net.nodes[1].api.request("POST", "/v1/txs", tx, {"Content-Type": content_type})
    assert answer.json() == {"hash": tx_hash(tx)}
    logged(net.nodes[1], [tx])


def test_all_members_agree_and_a_repeat_is_harmless(net):
    txs = numbered("repeat", 40)
    with ThreadPoolExecutor(8) as pool:
        hashes = pool.map(
            lambda pair: pair[0].api.submit(pair[1]), [(n, tx) for tx in txs for n in net.nodes]
        )
        assert list(hashes) == [tx_hash(tx) for tx in txs for _ in net.nodes]
    logged(net.nodes[0], txs)
    for node in net.nodes:
        assert node.api.submit(txs[0]) == tx_hash(txs[0])
    net.nodes[0].api.submit(b"after the repeats")
    logs = [logged(node, [*txs, b"after the repeats"]) for node in net.nodes]
    assert all(log == logs[0] for log in logs)


def test_pages_are_bounded_and_verify(net, qofd, tmp_path):
    node = net.nodes[2]
    start = log_end(node)
    txs = [bytes([number]) * MAX_TX_BYTES for number in range(5)] + numbered("page", 3)
    for tx in txs:
        node.api.submit(tx)
    logged(node, txs)
    assert len(node.api.page(start, limit=10**9)["entries"]) < 5
    assert len(node.api.page(start + 5, limit=2)["entries"]) == 2
    pages, position = [], start
    while (page := node.api.page(position))["entries"]:
        pages.append(tmp_path / f"{position}.json")
        pages[-1].write_text(json.dumps(page))
        position += len(page["entries"])
    qofd("verify", "--committee", net.committee_file, *pages)


def test_a_long_poll_ends_with_an_entry_or_with_its_wait(net):
    node = net.nodes[0]
    end = log_end(node)
    assert node.api.get(f"/v1/log?from={end}&wait=0.05").json()["entries"] == []
    with contextlib.ExitStack() as stack:
        poll = connect(stack, node, f"GET /v1/log?from={end}&wait=60 HTTP/1.0\r\n\r\n".encode())
        net.nodes[1].api.submit(b"awaited")
        assert base64.b64encode(b"awaited") in poll.makefile("rb").read()


@pytest.mark.parametrize(
    ("method", "path", "status", "cause", "words"),
    [
        ("POST", "/v1/txs", 400, "empty", "empty"),
        (
            "GET",
            "/v1/log?from=-1",
            400,
            "bad_parameter",
            "from must be a position in the log, counted from 0",
        ),
        ("GET", "/v1/log?from=18446744073709551616", 400, "bad_parameter", "from"),
        ("GET", "/v1/log?from", 400, "bad_parameter", "from"),
        ("GET", "/v1/log?limit=0", 400, "bad_parameter", "limit"),
        ("GET", "/v1/log?wait=5s", 400, "bad_parameter", '"5s"'),
        ("GET", "/v1/log?wait=nan", 400, "bad_parameter", "wait"),
        ("GET", "/v1/log?form=3", 400, "bad_parameter", '"form"'),
        ("GET", "/v1/log?from=%ff%1b%22", 400, "bad_parameter", "from"),
        ("GET", "/v1/txs/abc", 400, "bad_parameter", "64 hex digits"),
        ("GET", "/v1/txs/" + "0" * 64, 404, "unknown", "never seen"),
        ("GET", "/v1/logs", 404, "no_route", "/v1/logs"),
        ("GET", "/", 404, "no_route", "/v1/status"),
        ("GET", "/v1/txs", 405, "bad_method", "takes POST"),
        ("DELETE", "/v1/log", 405, "bad_method", "takes GET"),
    ],
)
def test_a_bad_request_gets_its_cause(net, method, path, status, cause, words):
    response = net.nodes[0].api.request(method, path)
    assert_refused(response, status, cause, words)
    assert (response.headers["Allow"] is not None) == (status == 405)


def test_an_oversized_body_gets_413_however_it_is_sent(net):
    node = net.nodes[0]
    for size in (MAX_TX_BYTES + 1, 20_000_000):
        assert_refused(node.api.post("/v1/txs", bytes(size)), 413, "too_large", str(MAX_TX_BYTES))
    chunks = iter([bytes(MAX_TX_BYTES), b"x"])
    assert_refused(node.api.post("/v1/txs", chunks), 413, "too_large")
    with contextlib.ExitStack() as stack:
        head = b"POST /v1/txs HTTP/1.1\r\nHost: x\r\nContent-Length: 999999\r\nExpect: 100-continue\r\n\r\n"
        assert connect(stack, node, head).recv(100).startswith(b"HTTP/1.1 413")
    assert node.api.metrics()['qofd_refusals_total{cause="too_large"}'] == 4


def test_slow_clients_hold_up_nobody(net):
    node = net.nodes[1]
    with contextlib.ExitStack() as stack:
        unfinished = [
            b"",
            b"GET /v1/sta",
            b"POST /v1/txs HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\nslow",
        ]
        for number in range(MAX_CONNECTIONS + 50):
            connect(stack, node, unfinished[number % 3])
        assert curl("-d", "past the crowd", f"{node.api.url}/v1/txs") == {"hash": tx_hash(b"past the crowd")}
        metrics = node.api.metrics()
        assert metrics['qofd_client_evictions_total{interface="http"}'] >= 50
        assert metrics['qofd_client_connections{interface="http"}'] <= MAX_CONNECTIONS
    assert b"slow" not in logged(node, [b"past the crowd"])


def test_unfinished_uploads_cannot_take_all_the_memory(net):
    node, evictions = net.nodes[0], 'qofd_client_evictions_total{interface="http"}'
    head = f"POST /v1/txs HTTP/1.1\r\nHost: x\r\nContent-Length: {MAX_TX_BYTES}\r\n\r\n".encode()
    with contextlib.ExitStack() as stack:
        for _ in range(MAX_HELD_BYTES // MAX_TX_BYTES + 20):
            connect(stack, node, head + bytes(MAX_TX_BYTES - 1))
        node.wait_for(lambda: node.api.metrics()[evictions], "an eviction")
        assert node.api.metrics()['qofd_client_queue_bytes{interface="http"}'] <= MAX_HELD_BYTES
        node.api.submit(b"U" * MAX_TX_BYTES)
    logged(node, [b"U" * MAX_TX_BYTES])


def test_slow_readers_hold_up_nobody_and_miss_nothing(net):
    node, large = net.nodes[2], b"L" * MAX_TX_BYTES
    readers, requests = 4, 100  # 26 MB of answers for each, which is far more than a socket holds
    node.api.submit(large)
    position, _ = logged(node, [large])[large]
    request = f"GET /v1/log?from={position}&limit=1 HTTP/1.1\r\nHost: x\r\n".encode()
    pipelined = (request + b"\r\n") * (requests - 1) + request + b"Connection: close\r\n\r\n"

    def held():
        return node.api.metrics()['qofd_client_queue_bytes{interface="http"}']

    with contextlib.ExitStack() as stack:
        stalled = [connect(stack, node, pipelined) for _ in range(readers)]
        node.wait_for(lambda: held() > readers * MAX_TX_BYTES, "an unread answer for each")
        node.api.submit(b"past the readers")
        logged(node, [b"past the readers"])
        # They are still stalled, and the daemon holds one answer for each, not one for each request.
        assert node.wait_for(lambda: (now := held()) > readers * MAX_TX_BYTES and now, "the same") < (
            readers * 4 * MAX_TX_BYTES
        )
        assert stalled[0].makefile("rb").read().count(base64.b64encode(large)) == requests


def test_long_polls_are_limited_but_no_address_takes_them_all(net):
    node = net.nodes[3]
    end = log_end(node)
    with contextlib.ExitStack() as stack:
        request = f"GET /v1/log?from={end}&wait=60 HTTP/1.0\r\n\r\n".encode()
        polls = [connect(stack, node, request) for _ in range(MAX_LONG_POLLS)]
        # The daemon takes connections in order, so it has seen the polls once it answers a later one.
        curl(f"{node.api.url}/v1/status")
        assert_refused(node.api.get(f"/v1/log?from={end}&wait=1"), 429, "overloaded")
        polls.append(connect(stack, node, request, source="127.0.0.2"))
        curl(f"{node.api.url}/v1/status")
        node.api.submit(b"for every poll")
        assert all(base64.b64encode(b"for every poll") in poll.makefile("rb").read() for poll in polls)


def test_overload_gets_429_and_loses_nothing(lab):
    net = lab.committee(4, committee={"window": 256}, start=False)
    alone = net.nodes[0]
    alone.start()
    accepted = []
    for tx in numbered("overload", 1000):
        if (response := alone.api.post("/v1/txs", tx)).status != 200:
            break
        accepted.append(tx)
    assert_refused(response, 429, "pool_full", "busy")
    assert alone.api.get(f"/v1/txs/{tx_hash(accepted[0])}").json()["state"] == "pending"
    assert alone.api.submit(accepted[0]) == tx_hash(accepted[0])
    for node in net.nodes[1:]:
        node.start()
    logged(net.nodes[1], accepted)
    wait_for(lambda: alone.api.post("/v1/txs", b"later").status == 200, "space for more")
    assert list(logged(net.nodes[1], [b"later"])) == [*accepted, b"later"]


def test_sigterm_stops_cleanly_with_clients_waiting(lab):
    (node,) = lab.committee(1).nodes
    with contextlib.ExitStack() as stack, Stream(node) as follower:
        follower.send(FOLLOW, {1: 0})
        poll = connect(stack, node, b"GET /v1/log?wait=60 HTTP/1.0\r\n\r\n")
        connect(stack, node, b"POST /v1/txs HTTP/1.0\r\nContent-Length: 9\r\n\r\nhalf")
        curl(f"{node.api.url}/v1/status")
        node.qofd.signal(signal.SIGTERM)
        assert node.qofd.wait() == 0
        assert poll.recv(1) == follower.socket.recv(1) == b""


def test_a_pruned_position_gets_410(lab, qofd):
    net = lab.committee(1, committee={"window": 64}, settings={"retention_entries": 64})
    (node,) = net.nodes
    qofd("submit", "--home", node.home, "--wait", *[f"old{number}" for number in range(400)])
    first = node.wait_for(lambda: node.api.status()["log"]["first"], "pruning")
    response = node.api.get("/v1/log?from=0&wait=5")
    assert_refused(response, 410, "pruned")
    assert response.json()["first"] >= first


def test_what_was_acknowledged_survives_a_kill_of_every_member_exactly_once(lab, rng):
    net = lab.committee(4)
    acknowledged = []

    def send(node, prefix, enough, target):
        with contextlib.suppress(OSError):
            for tx in numbered(prefix, 10000):
                if node.api.post("/v1/txs", tx).status == 200:
                    acknowledged.append(tx)
                if len(acknowledged) >= target:
                    enough.set()

    for life in range(3):
        enough, target = threading.Event(), len(acknowledged) + rng.choice([1, 20, 100])
        with ThreadPoolExecutor(4) as pool:
            for node in net.nodes:
                pool.submit(send, node, f"life{life}-node{node.index}-", enough, target)
            reached = enough.wait(120)
            kill_all(net.processes())
        assert reached
        net.start()

    logged(net.nodes[0], acknowledged)
    for tx in rng.choices(acknowledged, k=20):
        rng.choice(net.nodes).api.submit(tx)
    for node in net.nodes:
        node.api.submit(f"last{node.index}".encode())
    for node in net.nodes:
        logged(node, [f"last{each.index}".encode() for each in net.nodes])
    logs = [entries(node) for node in net.nodes]
    assert all(
        {tx: log[tx] for tx in acknowledged} == {tx: logs[0][tx] for tx in acknowledged} for log in logs
    )
