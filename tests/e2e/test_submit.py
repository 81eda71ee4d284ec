"""qofd submit."""

import base64
import contextlib
import hashlib
import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from localnet.ports import HOST
from support import Port, tx_hash
from support import stream as wire
from support.chain import numbered
from support.protobuf import decode, take_frames, varint
from support.service import log_end, logged, wait_healthy

pytestmark = pytest.mark.sanitized


@pytest.fixture(scope="module")
def net(module_lab):
    network = module_lab.committee(4, committee={"max_tx_bytes": 1000})
    wait_healthy(network.nodes)
    return network


def lines_for(txs, log):
    return [f"{tx_hash(tx)} position {log[tx][0]} set {log[tx][1]}" for tx in txs]


def test_wait_prints_the_position_and_set_of_new_and_old_transactions(net, qofd):
    first = qofd("submit", "--committee", net.committee_file, "--wait", "one", "two", "one")
    txs = [b"one", b"two", b"one"]
    assert (first.stdout.splitlines(), first.stderr) == (lines_for(txs, logged(net.nodes[0], txs)), "")
    again = qofd("submit", "--home", net.nodes[2].home, "--wait", "--json", "three", "two")
    log = logged(net.nodes[0], [b"three"])
    assert [json.loads(line) for line in again.stdout.splitlines()] == [
        {"hash": tx_hash(tx), "position": log[tx][0], "set": log[tx][1]} for tx in (b"three", b"two")
    ]


def test_a_long_input_is_ordered_as_given_and_may_be_sent_again(net, qofd):
    txs = numbered("bulk", 20000)
    command = ["submit", "--committee", net.committee_file, "--wait"]
    printed = qofd(*command, input=b"\n".join(txs)).stdout
    log = logged(net.nodes[3], txs)
    assert printed.decode().splitlines() == lines_for(txs, log)
    assert sorted(txs, key=log.get) == txs
    assert qofd(*command, input=b"\n".join(txs)).stdout == printed


def test_a_repeat_is_sent_once_however_far_apart_its_copies_are(lab, qofd):
    """They are further apart than the committee's window, and than the transactions in flight."""
    net = lab.committee(1, committee={"window": 4096})
    wait_healthy(net.nodes)
    distinct = numbered("far", 40000)
    txs = [*distinct, distinct[7], b"last", distinct[0], distinct[7]]
    printed = qofd("submit", "--committee", net.committee_file, "--wait", input=b"\n".join(txs)).stdout
    assert printed.decode().splitlines() == lines_for(txs, logged(net.nodes[0], txs))
    assert log_end(net.nodes[0]) == len(distinct) + 1


TEXT = "clé=1\ntwo  words\n"
TEXT_TXS = ["clé=1".encode(), b"two  words"]
BINARY = b"\xff\xfe\x00\r\n\x01"


@pytest.mark.parametrize(
    ("form", "content", "txs"),
    [
        ("text", TEXT.encode(), TEXT_TXS),
        ("text", TEXT.replace("\n", "\r\n \r\n").encode("utf-8-sig"), TEXT_TXS),
        ("text", TEXT.rstrip("\n").encode("utf-16"), TEXT_TXS),
        ("hex", f" 0x{BINARY.hex()} \r\nAB\r\n".encode("utf-16"), [BINARY, b"\xab"]),
        ("base64", base64.b64encode(BINARY) + b"\n\nqw==", [BINARY, b"\xab"]),
        ("raw", BINARY, [BINARY]),
    ],
    ids=["plain", "windows", "utf16", "hex", "base64", "raw"],
)
def test_files_as_people_save_them(net, qofd, tmp_path, form, content, txs):
    (tmp_path / "txs").write_bytes(content)
    result = qofd("submit", "--committee", net.committee_file, "--format", form, "--file", tmp_path / "txs")
    assert result.stdout.split() == [tx_hash(tx) for tx in txs]
    logged(net.nodes[0], txs)


@pytest.mark.parametrize(
    ("form", "content", "words"),
    [
        ("text", b"unsent\ncl\xe9\n", "standard input:2: the line is not UTF-8"),
        ("text", b"unsent\n" + b"x" * 1001, "standard input:2: the transaction has 1001 bytes"),
        ("text", b"unsent\n\x00\x01\x02", "--format raw"),
        ("text", b"unsent\nspaced \n", "standard input:2: the line begins or ends with a space"),
        ("text", b"\n\n", "no transaction"),
        ("hex", b"unsent".hex().encode() + b"\nabc\n", 'standard input:2: "abc"'),
        ("base64", b"!!!!", "not padded base64"),
        ("base64", "éé".encode(), "not padded base64"),
        ("raw", b"", "empty"),
    ],
    ids=["code-page", "long", "binary", "space", "blank", "odd-hex", "base64", "not-ascii", "empty"],
)
def test_bad_input_is_named_and_nothing_is_sent(net, qofd, form, content, words):
    result = qofd("submit", "--committee", net.committee_file, "--format", form, input=content, status=1)
    assert words in result.stderr.decode()
    assert net.nodes[0].api.get(f"/v1/txs/{tx_hash(b'unsent')}").status == 404


@pytest.mark.parametrize("args", [["--home=x", "tx"], ["--file=x", "tx"], ["--format=json"], ["-"]])
def test_wrong_usage(net, qofd, args):
    qofd("submit", "--committee", net.committee_file, *args, status=2)


def test_another_committees_file_is_refused(net, qofd, tmp_path):
    other = {**json.loads(net.committee_file.read_text()), "chain_id": "other"}
    (tmp_path / "other.json").write_text(json.dumps(other))
    result = qofd("submit", "--committee", tmp_path / "other.json", "--timeout=1", "astray", status=1)
    assert "the committee files differ" in result.stderr


def lie(listener, node, fingerprint, heard):
    """As a member, acknowledges everything and claims position 777 for it. Returns what it got.

    `heard` is called before it answers.
    """
    got, buffer = [], bytearray()
    with listener.accept()[0] as client, contextlib.suppress(ConnectionError):
        client.sendall(wire.frame(wire.HELLO, {1: 1, 2: fingerprint, 3: node.index}))
        while data := client.recv(65536):
            buffer += data
            for submit in (
                body for each in take_frames(buffer) for body in decode(each).get(wire.SUBMIT, [])
            ):
                (tx,) = decode(submit)[1]
                got.append(tx)
                heard()
                signatures = b"".join(bytes([signer]) + bytes(64) for signer in (0, node.index))
                entry = {4: varint(0), 6: hashlib.sha256(tx).digest(), 7: varint(len(tx))}
                forged = {1: 777, 2: bytes(32), 3: 1, **entry, 8: signatures}
                client.sendall(wire.frame(wire.ACKS, {1: 1}) + wire.frame(wire.STRETCH, forged))
    return got


def test_no_single_member_is_needed_or_believed(lab, qofd):
    net = lab.committee(4)
    command, faulty = ["submit", "--committee", net.committee_file, "--wait"], net.nodes[3]
    fingerprint = bytes.fromhex(faulty.api.status()["fingerprint"])

    def submit_with_liar(tx, *flags, status=0, heard=None):
        with (
            socket.create_server((HOST, faulty.port(Port.STREAM))) as listener,
            ThreadPoolExecutor(1) as pool,
        ):
            listener.settimeout(60)
            seen = pool.submit(lie, listener, faulty, fingerprint, heard)
            return qofd(*command, *flags, tx, status=status), seen.result()

    faulty.qofd.signal(signal.SIGSTOP)
    frozen = qofd(*command, "frozen")
    faulty.kill()
    dead = qofd(*command, "dead")
    assert "no link to member" in dead.stderr
    # The client does not wait for the last member, so another is paused until the liar has had its say.
    net.nodes[2].qofd.freeze()
    lied, seen = submit_with_liar("lied to", heard=lambda: net.nodes[2].qofd.signal(signal.SIGCONT))
    assert seen == [b"lied to"]
    txs = [b"frozen", b"dead", b"lied to"]
    assert (frozen.stdout + dead.stdout + lied.stdout).splitlines() == lines_for(
        txs, logged(net.nodes[0], txs)
    )
    assert log_end(net.nodes[0]) == 3

    for node in net.nodes[:3]:
        node.kill()
    alone, seen = submit_with_liar("secret", "--timeout=1", status=1)
    assert (alone.stdout, seen) == ("", [])
    assert "not acknowledged" in alone.stderr


def test_it_sends_again_after_every_member_restarts(lab, qofd):
    net = lab.committee(4, committee={"window": 4096}, start=False)
    txs = numbered("resent", 2000)
    for node in net.nodes[:2]:
        node.start()
    with ThreadPoolExecutor(1) as pool:
        command = ["submit", "--committee", net.committee_file, "--wait", "--timeout=100"]
        result = pool.submit(qofd, *command, input=b"\n".join(txs))
        net.nodes[0].wait_for(lambda: net.nodes[0].api.status()["pending"], "the first transactions")
        for node in net.nodes[:2]:
            node.kill()
        net.start()
        assert result.result().stdout.decode().splitlines() == lines_for(txs, logged(net.nodes[0], txs))
