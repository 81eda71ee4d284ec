"""The streaming interface, spoken by a client that shares no code with the daemon."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from support import stream as wire
from support.chain import numbered
from support.protobuf import decode, varint
from support.service import log_end, logged, wait_healthy
from support.stream import Stream, Stretch, one

MAX_TX_BYTES = 100_000
TAG_LOG = b"\x01"
COMMITTED = 4

pytestmark = pytest.mark.sanitized


@pytest.fixture(scope="module")
def net(module_lab):
    network = module_lab.committee(4, committee={"max_tx_bytes": MAX_TX_BYTES})
    wait_healthy(network.nodes)
    return network


def assert_certified(net, fingerprint, stretch):
    members = json.loads(net.committee_file.read_text())["members"]
    signed = [stretch.signatures[at : at + 65] for at in range(0, len(stretch.signatures), 65)]
    assert len({each[0] for each in signed}) >= 2
    for each in signed:
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(members[each[0]]["key"]))
        key.verify(each[1:], fingerprint + TAG_LOG + stretch.subject())


def test_submit_many_and_follow_from_any_position(net):
    start, txs = log_end(net.nodes[0]), numbered("stream", 6000)
    with Stream(net.nodes[0]) as writer:
        for at in range(0, len(txs), 1000):
            writer.send(wire.SUBMIT, {1: txs[at : at + 1000]})
        assert writer.acks(len(txs)) == [None] * len(txs)
    with Stream(net.nodes[1]) as reader:
        reader.send(wire.FOLLOW, {1: start + 7})
        stretches = reader.stretches(len(txs) - 7)
    assert stretches[0].start == start + 7
    assert [tx for stretch in stretches for tx in stretch.txs] == txs[7:]
    for stretch in stretches:
        assert_certified(net, reader.fingerprint, stretch)


def test_follow_from_the_end_by_id_and_look_up(net):
    node, tx_id = net.nodes[2], hashlib.sha256(b"by id").digest()
    net.nodes[0].api.submit(b"before")
    position = logged(node, [b"before"])[b"before"][0] + 1
    with Stream(node) as reader:
        reader.send(wire.FOLLOW, {2: 1, 3: 1})
        reader.send(wire.LOOKUP, {1: tx_id})
        assert reader.expect(wire.FOUND) == {1: [tx_id]}
        net.nodes[0].api.submit(b"by id")
        (stretch,) = reader.stretches(1)
        assert (stretch.start, stretch.txs, stretch.entries[0][1:]) == (position, [], (5, tx_id))
        reader.send(wire.LOOKUP, {1: tx_id})
        found = reader.expect(wire.FOUND)
    assert (one(found, 2), Stretch.parse(decode(one(found, 3)))) == (COMMITTED, stretch)
    assert_certified(net, reader.fingerprint, stretch)


def test_refusals_keep_their_places_among_the_acknowledgements(net):
    with Stream(net.nodes[3]) as writer:
        writer.send(wire.SUBMIT, {1: [b"good", b"", b"good", bytes(MAX_TX_BYTES + 1), bytes(MAX_TX_BYTES)]})
        writer.send(wire.SUBMIT, {1: [b""] * 3000})
        assert writer.acks(3005) == [None, "empty", None, "too_large", None] + ["empty"] * 3000


def test_a_member_with_no_chain_signs_no_chain_state(net):
    with Stream(net.nodes[0]) as client:
        client.send(wire.FETCH_CHAIN_STATE, {1: 5})
        assert client.expect(wire.CHAIN_STATE) == {1: [5]}


@pytest.mark.parametrize(
    ("greet", "request_bytes", "cause", "words"),
    [
        (False, wire.frame(wire.HELLO, {1: 2}), wire.UNSUPPORTED, "version 2"),
        (False, wire.frame(wire.HELLO, {1: 1, 2: bytes(32)}), wire.OTHER_COMMITTEE, "fingerprint"),
        (False, wire.frame(wire.SUBMIT, {1: b"early"}), wire.MALFORMED, "hello"),
        (True, wire.frame(wire.HELLO, {1: 1}), wire.MALFORMED, "once"),
        (True, wire.frame(99, {}), wire.UNSUPPORTED, "kind"),
        (True, wire.frame(wire.LOOKUP, {1: b"short"}), wire.MALFORMED, "32 bytes"),
        (True, wire.frame(wire.SUBMIT, {1: [b"x"] * 4097}), wire.MALFORMED, "4096"),
        (True, varint(2) + b"\xff\xff", wire.MALFORMED, "not a Request"),
    ],
    ids=["version", "committee", "no-hello", "two-hellos", "kind", "id", "count", "garbage"],
)
def test_a_bad_request_gets_a_goodbye_with_its_cause(net, greet, request_bytes, cause, words):
    with Stream(net.nodes[0], greet=greet) as client:
        client.socket.sendall(request_bytes)
        said, message = client.goodbye()
    assert said == cause
    assert words in message


def test_a_reader_that_stops_holds_up_nobody_and_misses_nothing(net):
    node = net.nodes[1]
    txs = [bytes([number]) * MAX_TX_BYTES for number in range(1, 121)]
    with Stream(node) as stalled, Stream(node) as writer:
        stalled.send(wire.FOLLOW, {1: 0})
        for tx in txs:
            writer.send(wire.SUBMIT, {1: tx})
        assert writer.acks(len(txs)) == [None] * len(txs)
        node.wait_for(lambda: node.api.status()["pending"] == 0, "the log to grow")
        assert node.api.metrics()['qofd_client_queue_bytes{interface="stream"}'] < 2**20
        read = []
        while txs[-1] not in read:
            read += stalled.stretches(1)[0].txs
    assert read[-len(txs) :] == txs


def test_a_busy_member_holds_the_stream_back_and_keeps_its_order(lab):
    net = lab.committee(4, committee={"window": 1024}, start=False)
    alone, txs = net.nodes[0], numbered("held", 1500)
    alone.start()
    with Stream(alone) as writer, ThreadPoolExecutor(1) as pool:
        writer.send(wire.SUBMIT, {1: txs})
        acks = pool.submit(writer.acks, len(txs))
        alone.wait_for(lambda: alone.api.status()["pending"], "a full pool")
        assert alone.api.status()["pending"] <= 512
        assert not acks.done()
        for node in net.nodes[1:]:
            node.start()
        assert acks.result() == [None] * len(txs)
    assert list(logged(alone, txs)) == txs


def test_following_a_pruned_position_is_refused(lab):
    (node,) = lab.committee(1, committee={"window": 64}, settings={"retention_entries": 64}).nodes
    with Stream(node) as client:
        client.send(wire.SUBMIT, {1: numbered("old", 400)})
        client.acks(400)
        node.wait_for(lambda: node.api.status()["log"]["first"], "pruning")
        client.send(wire.FOLLOW, {1: 0})
        assert client.goodbye()[0] == wire.PRUNED
