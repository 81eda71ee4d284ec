"""Moving from a version 1 committee to a version 2 one, as docs/upgrading.md describes it, and its limits."""

import json
import re
import shutil
import subprocess

import pytest

from support import ROOT, BlockReader, is_envelope, tx_hash, upgrade, wait_for
from support.chain import assert_one_chain, assert_orders, committed, numbered, send_in_order
from support.committee import assert_agree_on_a_new_transaction

pytestmark = pytest.mark.slow

FIRST = {"version": 1}


def move_to_version_2(qofd, net, *flags):
    """Runs the manual's own commands for each stopped node: a new home with the same key and settings."""
    entries = upgrade.write_entries(net.committee_file, net.directory)
    qofd(
        "committee",
        "build",
        "--version=2",
        "--chain-id=localnet",
        *flags,
        "--out",
        net.committee_file,
        *entries,
    )
    script = re.search(r"```sh\n( +mv home .*?)```", (ROOT / "docs/upgrading.md").read_text(), re.S)[1]
    for node in net.nodes:
        steps = script if node in net.members else script.replace("home.v1/key ", "")
        text = re.sub(r"(?<!-)\bhome\b", node.name, steps).replace("new.json", "committee.json")
        subprocess.run(["sh", "-ec", f'qofd() {{ "$0" "$@"; }}\n{text}', qofd], cwd=net.directory, check=True)


def test_a_home_cannot_change_its_version(lab, qofd, tmp_path):
    net = lab.committee(1, committee=FIRST)
    (node,) = net.nodes
    node.stop()
    build = ["committee", "build", "--home", node.home, "--version=2", "--chain-id=localnet"]
    assert (
        "need a new home"
        in qofd(*build, *upgrade.write_entries(net.committee_file, tmp_path), status=1).stderr
    )
    path = node.home / "committee.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 2}))
    assert "belongs to another committee" in qofd("start", "--home", node.home, status=1).stderr


def test_a_service_begins_a_new_log_that_its_ledger_cannot_follow(lab, qofd, tmp_path):
    net = lab.committee(4, committee=FIRST)
    old_file, member = shutil.copy(net.committee_file, tmp_path / "old.json"), net.nodes[0]
    (ledger,) = lab.chain(1, order="default", app="ledger", follow=old_file).nodes
    relay = ["relay", "--once", f"--log={member.api.url}", f"--rpc={ledger.rpc.url}"]
    assert [assert_agree_on_a_new_transaction(net.nodes, tx) for tx in (b"a=1", b"b=2")] == [0, 1]
    qofd(*relay, "--committee", old_file)
    page = json.dumps(member.api.page(0))
    net.stop()

    move_to_version_2(qofd, net)
    net.start()
    assert assert_agree_on_a_new_transaction(net.nodes, b"b=2") == 0
    qofd("verify", "--committee", old_file, "-", input=page)
    qofd("verify", "--committee", net.committee_file, "-", input=page, status=1)
    assert "follows the committee" in qofd(*relay, "--committee", net.committee_file, status=1).stderr
    ledger.stop()
    shutil.copy(net.committee_file, ledger.home)
    assert "ledger for the committee" in qofd("start", "--home", ledger.home, status=1).stderr


def is_drained(node):
    status = node.api.status()
    return status["pending"] == 0 and status["chain"]["position"] == status["log"]["end"]


def test_a_chain_stops_once_and_then_takes_new_nodes_by_state_sync_only(lab, qofd, rng, tmp_path):
    net = lab.chain(followers=1, committee=FIRST, config=upgrade.CHAIN_CONFIG)
    old_file, source = shutil.copy(net.committee_file, tmp_path / "old.json"), net.nodes[0]
    history = numbered("history", 20)
    send_in_order(source, history)
    committed(net.nodes, history)
    for node in net.members:
        node.wait_for(lambda node=node: is_drained(node), "the log to drain")
    net.wait_blocks()
    net.stop()
    signed = [node.cometbft_home / "data/priv_validator_state.json" for node in net.members]
    start_height = max(int(json.loads(path.read_text())["height"]) for path in signed) + 2

    move_to_version_2(qofd, net, f"--start-height={start_height}")
    net.start()
    for node in net.nodes:
        node.wait_for(lambda node=node: node.rpc.height() >= start_height, "start_height")
        assert node.rpc.query(b"history19") == b"19"
    assert_orders(net, rng, count=20)
    (reader := BlockReader(source.rpc, start_height)).txs()
    assert all(is_envelope(block[0]) for block in reader.blocks.values())
    verify = ["verify", "--rpc", source.rpc.url, "--committee"]
    qofd(*verify, old_file, "--to", start_height - 1)
    qofd(*verify, net.committee_file)
    assert_one_chain(net.nodes)

    # The new committee knows nothing of what the old one ordered.
    assert source.api.get(f"/v1/txs/{tx_hash(history[0])}").status == 404
    source.api.submit(history[0])
    source.wait_for(lambda: history[0] in reader.txs(), "an old transaction to run again")

    # Below start_height the app gets the old envelopes as transactions, and so reaches another state.
    by_state, by_blocks = upgrade.add_for_state_sync(net, qofd, start_height), net.add_follower()
    by_state.start()
    by_blocks.start_daemon()
    by_blocks.start_cometbft()
    wait_for(lambda: "wrong Block.Header.AppHash" in by_blocks.cometbft.output(), "block sync to fail")
    by_blocks.kill()
    upgrade.wait_state_synced(net, by_state, start_height)
    assert by_state.rpc.query(b"history19") == b"19"
