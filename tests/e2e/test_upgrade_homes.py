"""What the last release stored opens whole, and its committee files keep their meaning."""

import json
import subprocess

import pytest

from localnet import release
from support import ROOT, BlockReader, Failure, tx_hash, upgrade
from support.chain import assert_one_chain, assert_orders, committed, indexed, numbered, send_in_order
from support.committee import assert_agree_on_a_new_transaction, position_of, submit_all

pytestmark = pytest.mark.slow

COMMITTED = 105


def state_of(node, tx):
    return node.api.get(f"/v1/txs/{tx_hash(tx)}").json()["state"]


def test_a_pruned_service_with_pending_transactions(released_lab, released, qofd):
    net = released_lab.committee(4, **upgrade.SHORT_HISTORY)
    *others, last = net.nodes
    submit_all(last, "history", 700)
    end = assert_agree_on_a_new_transaction(net.nodes, b"newest", through=last) + 1
    for node in net.nodes:
        node.wait_for(lambda node=node: node.api.status()["log"]["first"] > 0, "pruning")
    stored = {node: upgrade.kept_entries(node) for node in net.nodes}
    files = {node: upgrade.operator_files(node) for node in net.nodes}
    for node in others:
        node.stop()
    pending = numbered("pending", 10)
    for tx in pending:
        last.api.submit(tx)
    last.kill()
    assert qofd("trace", "--home", last.home).stdout == released("trace", "--home", last.home).stdout

    # Each starts alone, so that no peer can supply what its own store has lost.
    upgrade.use(qofd, *net.nodes)
    for node in net.nodes:
        qofd("doctor", "--home", node.home, "--offline")
        node.start()
        upgrade.assert_runs(qofd, node)
        node.wait_for(lambda node=node: node.api.status()["log"]["certified"] >= end, "the stored log")
        kept = upgrade.kept_entries(node)
        assert len(kept) >= 256
        assert kept[: end - kept[0]["position"]] == stored[node][kept[0]["position"] - end :]
        assert node.api.get("/v1/log?from=0").status == 410
        assert state_of(node, b"newest") == "committed"
        assert node is not last or {state_of(node, tx) for tx in pending} == {"pending"}
        node.stop()

    net.start()
    assert position_of(others[0], others[0].api.submit(b"newest")) == end - 1
    position_of(last, tx_hash(pending[-1]))
    assert_agree_on_a_new_transaction(net.nodes, b"after")
    assert all(node.api.log(end) == [*pending, b"after"] for node in net.nodes)
    assert {node: upgrade.operator_files(node) for node in net.nodes} == files
    upgrade.assert_no_faults(net.nodes)


def test_a_chain_with_a_follower_and_pending_transactions(released_lab, released, qofd, rng):
    net = released_lab.chain(followers=1, config=upgrade.CHAIN_CONFIG)
    follower, last = net.nodes[-1], net.members[-1]
    history = numbered("history", 100)
    send_in_order(follower, history)
    assert committed(net.nodes, history) == history
    height = min(node.rpc.height() for node in net.nodes)

    # With two of four validators gone, nothing commits. Three members still order, and then one only holds.
    for node in net.members[:2]:
        node.cometbft.stop()
    net.members[0].stop()
    logged, pending = numbered("logged", 10), numbered("pending", 10)
    for tx in logged:
        last.api.submit(tx)
    position_of(last, tx_hash(logged[-1]))
    for node in net.members[1:-1]:
        node.stop()
    for tx in pending:
        last.api.submit(tx)
    assert (state_of(last, logged[-1]), state_of(last, pending[0])) == ("logged", "pending")
    net.kill()

    upgrade.use(qofd, *net.nodes)
    assert all(upgrade.stored_app_height(node) >= height for node in net.nodes)
    net.start()
    upgrade.assert_runs(qofd, *net.nodes)
    everything = history + logged + pending
    assert committed(net.nodes, everything) == everything
    for node in net.nodes:
        assert "asking the members" not in node.qofd.output(), "it has lost what the block rules kept"
        assert node.rpc.query(b"history99") == b"99"
    assert net.members[1].rpc.broadcast(history[0])["code"] == COMMITTED
    assert_orders(net, rng, count=20)

    # The released daemon reads the app snapshots and the signed chain states of the upgraded ones.
    by_state, by_blocks = upgrade.add_for_state_sync(net, released, height), net.add_follower()
    upgrade.use(qofd, by_blocks)
    by_state.start()
    by_blocks.start()
    upgrade.wait_state_synced(net, by_state, height)
    assert committed([by_blocks], everything) == everything
    assert by_state.rpc.query(b"history99") == by_blocks.rpc.query(b"history99") == b"99"
    assert_one_chain([*net.members, follower, by_blocks])
    upgrade.assert_no_faults(net.members)


def test_the_dex_with_a_failed_swap(released_lab, qofd):
    net = released_lab.chain(1, app="dex", config=upgrade.CHAIN_CONFIG)
    (node,) = net.nodes
    good, failing = b"swap alice x 1000000 0", b"swap bob x 1000 1000000"
    send_in_order(node, [good, failing])
    assert [indexed(node, tx)["tx_result"]["code"] != 0 for tx in (good, failing)] == [False, True]
    net.wait_blocks()
    height, pool = node.rpc.height(), node.rpc.query(b"", "/pool")

    # The new daemon also reads the app snapshots and the signed chain states of a released member.
    joiner = upgrade.add_for_state_sync(net, qofd, height)
    joiner.start()
    upgrade.wait_state_synced(net, joiner, height)

    node.stop()
    upgrade.use(qofd, node)
    assert upgrade.stored_app_height(node) >= height
    node.start()
    net.wait_blocks([node])
    assert node.rpc.query(b"", "/pool") == joiner.rpc.query(b"", "/pool") == pool
    assert (state_of(node, good), state_of(node, failing)) == ("committed", "failed")
    for tx in (good, failing):
        node.api.submit(tx)
    reader = BlockReader(node.rpc)
    node.wait_for(lambda: len(reader.txs()) > 2, "the failed swap to run again")
    assert reader.txs() == [good, failing, failing]


def test_a_ledger_chain_and_its_service(released_lab, released, qofd):
    service = released_lab.committee(1)
    chain = released_lab.chain(1, order="default", app="ledger", follow=service.committee_file)
    (member,), (node,) = service.nodes, chain.nodes
    relay = ["relay", "--once", f"--committee={service.committee_file}"]
    relay += [f"--log={member.api.url}", f"--rpc={node.rpc.url}"]

    def carry(relayer, tx):
        position = assert_agree_on_a_new_transaction([member], tx)
        relayer(*relay)
        assert int(node.rpc.query(b"", "/position")) == position + 1
        assert node.rpc.query(tx.split(b"=")[0]) == b"yes"

    carry(released, b"released=yes")
    carry(qofd, b"new relayer=yes")
    height = node.rpc.height()
    for each in (member, node):
        each.stop()
        upgrade.use(qofd, each)
    assert upgrade.stored_app_height(node) >= height
    service.start()
    chain.start()
    carry(released, b"released relayer=yes")
    carry(qofd, b"upgraded=yes")
    assert node.rpc.query(b"released") == b"yes"


def test_building_a_released_committee_again_keeps_its_fingerprint(released_lab, released, qofd, tmp_path):
    net = released_lab.committee(4, committee={"window": 4096})
    net.stop()
    home, expected = net.nodes[0].home, upgrade.fingerprint(released, net.committee_file)
    entries = upgrade.write_entries(net.committee_file, tmp_path)
    moved = json.loads(entries[1].read_text()) | {"p2p": "tcp://moved.example.org:26670"}
    entries[1].write_text(json.dumps(moved))
    build = ["committee", "build", "--chain-id=localnet", "--window=4096", *entries]

    qofd(*build, "--home", home)
    qofd(*build, "--version=1", "--out", tmp_path / "first.json")
    released(*build, "--out", tmp_path / "released.json")
    for path in (home / "committee.json", tmp_path / "first.json"):
        assert json.loads(path.read_text()) == json.loads((tmp_path / "released.json").read_text())
        assert upgrade.fingerprint(qofd, path) == upgrade.fingerprint(released, path) == expected

    qofd(*build, "--out", tmp_path / "second.json")
    assert upgrade.fingerprint(qofd, tmp_path / "second.json") != expected
    refusal = released("committee", "fingerprint", tmp_path / "second.json", status=1)
    assert "version 2" in refusal.stderr


def test_a_shallow_clone_is_told_what_it_lacks(tmp_path, monkeypatch):
    subprocess.run(["git", "clone", "-q", "--bare", "--depth=1", ROOT.as_uri(), tmp_path / "git"], check=True)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(Failure, match="git fetch --unshallow"):
        release.prefix(tmp_path / "git")
