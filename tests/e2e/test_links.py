"""What comes in by the peer port: strangers, a member with another committee file, a member that floods."""

import contextlib
import json
import resource
import socket

import pytest

from localnet.ports import HOST
from support import Port, wait_for
from support.committee import (
    assert_agree_on_a_new_transaction,
    descriptors,
    peak_memory,
    saboteur,
    submit_all,
    wait_for_line,
)

MIB = 2**20
MOST_STRANGERS = 128
GREETING_BYTES = 104


def call(node):
    return socket.create_connection((HOST, node.port(Port.P2P)), timeout=60)


def assert_turned_away(connection):
    """Nothing but the greeting comes before the end."""
    heard = b""
    with connection, contextlib.suppress(ConnectionError):
        while chunk := connection.recv(4096):
            heard += chunk
    assert len(heard) <= GREETING_BYTES


@pytest.mark.parametrize("size", [3, 7, pytest.param(64, marks=pytest.mark.slow)])
def test_a_committee_of_any_size_links_up_and_orders_without_f_members(lab, size):
    nodes = lab.committee(size).nodes
    assert_agree_on_a_new_transaction(nodes, b"with all")
    f = (size - 1) // 3
    for node in nodes[:f]:
        node.kill()
    assert_agree_on_a_new_transaction(nodes[f:], b"with a quorum")


@pytest.mark.sanitized
def test_strangers_are_turned_away(lab, rng):
    net = lab.committee(2)
    node = net.nodes[0]
    with call(net.nodes[1]) as connection:
        introduction = connection.recv(GREETING_BYTES, socket.MSG_WAITALL)[:72]
    for words in (
        b"GET / HTTP/1.1\r\n\r\n",
        rng.randbytes(4 * MIB),
        introduction + rng.randbytes(4 * MIB),  # a member's name without its key
        b"QOFL\0\0\0\x09",
    ):
        connection = call(node)
        with contextlib.suppress(ConnectionError):
            connection.sendall(words)
        assert_turned_away(connection)
    assert "it speaks version 9" in node.qofd.output()
    assert_agree_on_a_new_transaction(net.nodes, b"undisturbed")
    assert " is down" not in node.qofd.output()


def test_a_thousand_idle_connections_exhaust_nothing(lab):
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    net = lab.committee(2)
    besieged, other = net.nodes
    other.kill()
    usual, memory = descriptors(besieged), peak_memory(besieged)
    resource.prlimit(besieged.qofd.pid, resource.RLIMIT_NOFILE, (256, 256))
    with contextlib.ExitStack() as stack:
        crowd = [stack.enter_context(call(besieged)) for _ in range(1000)]
        for connection in crowd[-10:]:
            connection.sendall(b"QOFL")
        assert descriptors(besieged) <= usual + MOST_STRANGERS + 2
        other.start()
        assert_agree_on_a_new_transaction(net.nodes, b"past the crowd")
        for connection in crowd:
            assert_turned_away(connection)
    assert peak_memory(besieged) < memory + 16 * MIB


def test_a_member_with_another_committee_file_is_refused_with_that_cause(lab):
    net = lab.committee(4, start=False)
    *others, odd = net.nodes
    path = odd.home / "committee.json"
    committee = json.loads(path.read_text())
    committee["window"] //= 2
    path.write_text(json.dumps(committee))
    net.start()
    for node in others:
        wait_for_line(node, "no link to member 3 (node3): it has another committee file")
        wait_for_line(odd, f"no link to member {node.index} ({node.name}): it has another committee file")
    assert_agree_on_a_new_transaction(others, b"without it")
    assert odd.api.log() == []


@pytest.mark.parametrize("kind", ["garbage", "forgeries", "requests", "transactions", "rotations"])
def test_a_flooding_member_starves_nobody(lab, qofd, kind):
    net = lab.committee(4, start=False)
    *correct, faulty = net.nodes
    for node in correct:
        node.start()
    submit_all(correct[0], "history", 50, size=20_000)
    flood = lab.spawn(saboteur(qofd, "flood"), faulty.home, kind)
    least = 100_000 if kind in ("transactions", "rotations") else 1000
    wait_for(lambda: f"sent {least}\n" in flood.output(), "the flood")
    for number in range(9):
        assert_agree_on_a_new_transaction(correct, f"during-{number}".encode(), through=correct[number % 3])
    assert flood.alive()
    for node in correct:
        assert peak_memory(node) < 512 * MIB
        assert len(node.qofd.output().splitlines()) < 200
        if kind in ("garbage", "forgeries"):
            wait_for_line(node, "member 3 (node3) broke the protocol")
