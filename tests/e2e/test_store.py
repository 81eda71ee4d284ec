"""A member's disk: what is refused, what stops the daemon, and the ways back."""

import json
import resource
import shutil
import signal

import pytest

from support import Port, wait_for
from support.committee import (
    assert_agree_on_a_new_transaction,
    assert_logged_once,
    saboteur,
    submit_all,
    trickle,
    wait_for_line,
)

SHORT_HISTORY = {"committee": {"window": 128, "certify_every": 16}, "settings": {"retention_entries": 256}}


def store_file(node):
    return node.home / "data/log/data.mdb"


def refusal(qofd, node, *flags):
    return qofd("start", "--home", node.home, "--abci=none", *flags, status=1, timeout=60).stderr


def crc32c(data):
    state = 0xFFFFFFFF
    for byte in data:
        state ^= byte
        for _ in range(8):
            state = state >> 1 ^ (0x82F63B78 if state & 1 else 0)
    return state ^ 0xFFFFFFFF


@pytest.fixture
def stopped(lab):
    """A committee of one that has ordered something, with its daemon stopped."""
    node = lab.committee(1).nodes[0]
    assert_logged_once([node], submit_all(node, "stored", 50, size=100))
    assert node.qofd.stop() == 0
    return node


@pytest.mark.sanitized
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly(lab, number):
    node = lab.committee(1).nodes[0]
    txs = submit_all(node, "kept", 20)
    node.qofd.signal(number)
    assert node.qofd.wait() == 0
    assert f"stopping on {number.name}" in node.qofd.output()
    node.start()
    assert_logged_once([node], txs)


def test_a_home_in_use_is_refused(lab, qofd):
    node = lab.committee(1).nodes[0]
    assert "in use" in refusal(qofd, node)
    assert_agree_on_a_new_transaction([node], b"still serving")


def test_a_taken_port_is_named(lab, qofd):
    running, other = lab.committee(1).nodes[0], lab.committee(1, start=False).nodes[0]
    assert f"port {running.port(Port.P2P)} is in use" in refusal(
        qofd, other, "--p2p", running.address(Port.P2P)
    )
    other.start()


@pytest.mark.sanitized
def test_a_damaged_store_is_refused_and_left_alone(qofd, stopped):
    sound = store_file(stopped).read_bytes()
    for damaged in (
        b"",
        sound[: len(sound) // 3],
        sound.replace(b"stored-7.", b"stolen-7."),
        sound[:8192] + bytes(len(sound) - 8192),
        b"\xff" * len(sound),
    ):
        store_file(stopped).write_bytes(damaged)
        assert f"{store_file(stopped).parent} is damaged" in refusal(qofd, stopped)
        assert store_file(stopped).read_bytes() == damaged
    store_file(stopped).write_bytes(sound)
    stopped.start()
    assert len(stopped.api.log()) == 50


def test_a_store_from_a_newer_version_is_refused(qofd, stopped):
    """Rewrites the first record as docs/internals.md lays it out."""
    key = bytes.fromhex(json.loads((stopped.home / "committee.json").read_text())["members"][0]["key"])
    content = store_file(stopped).read_bytes()
    at = content.index(key) - 36
    newer = (2).to_bytes(4) + content[at + 4 : at + 69]
    store_file(stopped).write_bytes(
        content.replace(content[at : at + 73], newer + crc32c(bytes(9) + newer).to_bytes(4))
    )
    assert "written by a newer version" in refusal(qofd, stopped)


def test_the_store_of_another_committee_is_refused(lab, qofd, stopped):
    other = lab.committee(1, start=False).nodes[0]
    shutil.copytree(store_file(stopped).parent, store_file(other).parent)
    assert "belongs to another committee" in refusal(qofd, other)


def submit_until_it_dies(node):
    """Returns what was acknowledged."""
    acknowledged = []
    for number in range(2000):
        tx = f"last-{number}".encode().ljust(5000, b".")
        try:
            if node.api.post("/v1/txs", tx).status == 200:
                acknowledged.append(tx)
        except OSError:
            break
    assert node.qofd.wait() == 1
    return acknowledged


def test_a_full_disk_stops_it_and_it_recovers(lab):
    net = lab.committee(4)
    node = net.nodes[1]
    room = store_file(node).stat().st_size + 600_000
    resource.prlimit(node.qofd.pid, resource.RLIMIT_FSIZE, (room, room))
    acknowledged = submit_until_it_dies(node)
    assert acknowledged
    assert "cannot write and sync: File too large" in node.qofd.output()
    node.start()
    assert_logged_once(net.nodes, acknowledged + submit_all(node, "after", 10))


def test_a_failed_sync_stops_it_and_it_recovers(lab, qofd, tmp_path):
    net, trigger = lab.committee(4, start=False), tmp_path / "fail"
    node = net.nodes[2]
    node.launch.env = {"LD_PRELOAD": str(saboteur(qofd, "failing_sync.so")), "FAIL_SYNC_IF": str(trigger)}
    net.start()
    before = submit_all(node, "before", 10)
    trigger.touch()
    assert submit_until_it_dies(node) == []
    assert "cannot write and sync: Input/output error" in node.qofd.output()
    node.start_daemon()
    wait_for(lambda: not node.qofd.alive(), "the daemon to give up")
    assert f"cannot sync the folder {store_file(node).parent}: Input/output error" in node.qofd.output()
    trigger.unlink()
    node.start()
    assert_logged_once(net.nodes, before + submit_all(node, "after", 10))


def test_history_is_pruned_and_the_file_stops_growing(lab):
    node = lab.committee(1, **SHORT_HISTORY).nodes[0]
    submit_all(node, "early", 1000, size=1000)
    settled = store_file(node).stat().st_size
    submit_all(node, "late", 3000, size=1000)
    end = assert_agree_on_a_new_transaction([node], b"newest") + 1
    assert end == 4001
    assert store_file(node).stat().st_size < 1.5 * settled
    for _ in range(2):
        assert node.api.get("/v1/log?from=3000").status == 410
        assert len(node.api.log(end - 128)) == 128
        node.restart()


def test_a_member_away_for_too_long_resumes_from_a_checkpoint(lab):
    net = lab.committee(4, **SHORT_HISTORY)
    *present, away = net.nodes
    assert_agree_on_a_new_transaction(net.nodes, b"before")
    away.kill()
    submit_all(present[0], "missed", 1000)
    for node in present:
        node.wait_for(lambda node=node: node.api.get("/v1/log?from=1").status == 410, "pruning")
    with trickle(present[0], "meanwhile") as acknowledged:
        away.start()
        wait_for_line(away, "resumed from the committee's checkpoint")
        so_far = len(acknowledged)
        wait_for(lambda: len(acknowledged) > so_far + 50, "the load to go on")
    present.pop().kill()  # now nothing is ordered without the member that came back
    assert_agree_on_a_new_transaction([*present, away], b"after", through=away)
    assert all("broke the protocol" not in node.qofd.output() for node in net.nodes)


@pytest.mark.parametrize("history", [{}, SHORT_HISTORY], ids=["whole", "pruned"])
def test_a_member_that_lost_its_disk_comes_back_with_rejoin(lab, qofd, history):
    net = lab.committee(4, **history)
    *others, loser = net.nodes
    submit_all(loser, "before", 600 if history else 50)
    loser.kill()
    shutil.rmtree(loser.home / "data")
    assert "--rejoin" in refusal(qofd, loser)
    with trickle(others[0], "meanwhile"):
        loser.start("--rejoin")
        for node in others:
            wait_for_line(node, "has rejoined as a new incarnation")
        submit_all(loser, "again", 10)
    others.pop().kill()  # now nothing is ordered without the new incarnation
    loser.restart()
    assert_agree_on_a_new_transaction([*others, loser], b"after", through=loser)
    assert all("broke the protocol" not in node.qofd.output() for node in net.nodes)
