"""Both ends of the service take at most four times their input in memory, plus a constant."""

import contextlib
import re
import socket
from pathlib import Path

import pytest

from localnet.ports import HOST
from support import Port, wait_for
from support import stream as wire
from support.service import logged, wait_healthy
from support.stream import Stream

MIB = 1 << 20
MAX_TX = 4 * MIB
CONSTANT = 3 * MIB
# Where the budget for unpacking is furthest above four times, and near the longest frame.
frame_sizes = pytest.mark.parametrize("size", [MIB // 8, MAX_TX])


@contextlib.contextmanager
def bounded(process, size):
    """Checks how far the peak of a process rises above what it holds now."""
    folder = Path(f"/proc/{process.pid}")

    def peak():
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", (folder / "status").read_text())[1])

    (folder / "clear_refs").write_text("5")
    before = peak()
    yield
    taken = peak() - before
    print(f"{size} bytes: {taken / size:.2f} times")
    assert taken <= 4 * size + CONSTANT


def dense_frame(kind, field, size):
    """A message of empty fields."""
    return wire.frame(kind, bytes([field << 3 | 2, 0]) * (size // 2))


@pytest.fixture
def node(lab):
    net = lab.committee(1, committee={"max_tx_bytes": MAX_TX})
    wait_healthy(net.nodes)
    return net.nodes[0]


def test_the_longest_http_body(node):
    """The member has logged it already, so it only reads it. The restart gives back what ordering took."""
    tx = b"x" * MAX_TX
    assert node.api.post("/v1/txs", tx).status == 200
    logged(node, [tx])
    node.restart()
    wait_healthy([node])
    with bounded(node.qofd, len(tx)):
        assert node.api.post("/v1/txs", tx).status == 200


@frame_sizes
@pytest.mark.parametrize("field", [1, 15], ids=["empty transactions", "unknown fields"])
def test_a_dense_request(node, field, size):
    with Stream(node) as client, bounded(node.qofd, size):
        client.socket.sendall(dense_frame(wire.SUBMIT, field, size))
        assert client.goodbye()[0] == wire.MALFORMED


@frame_sizes
@pytest.mark.parametrize(("kind", "field"), [(wire.ACKS, 2), (wire.STRETCH, 5)], ids=["refusals", "entries"])
def test_a_dense_answer(lab, qofd, kind, field, size):
    net = lab.committee(1, committee={"max_tx_bytes": MAX_TX}, start=False)
    with socket.create_server((HOST, net.nodes[0].port(Port.STREAM))) as listener:
        listener.settimeout(wire.TIMEOUT_SECONDS)
        client = lab.spawn(qofd, "submit", "--committee", net.committee_file, "--timeout=100", "tx")
        with listener.accept()[0] as member, bounded(client, size):
            member.sendall(dense_frame(kind, field, size))
            wait_for(lambda: "does not speak the streaming" in client.output(), "the refusal", 60)
