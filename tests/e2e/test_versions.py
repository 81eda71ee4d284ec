"""One binary serves each supported CometBFT, and CometBFT's own example app."""

import json
import time

import pytest

from localnet import install
from localnet.ports import is_listening
from support import BlockReader, Port, is_envelope, wait_for
from support.chain import assert_one_chain, assert_orders, committed, numbered, send, send_in_order

pytestmark = pytest.mark.slow


def abci_cli_kvstore(node):
    abci_cli = install.cometbft(program="abci-cli")
    return [str(abci_cli), "kvstore", f"--address={node.address(Port.APP)}", "--log_level=error"]


def assert_blocks_are_fair(node, first=1):
    reader = BlockReader(node.rpc, first)
    assert reader.txs()
    assert all(is_envelope(block[0]) for block in reader.blocks.values())


@pytest.mark.parametrize("version", install.COMETBFT_VERSIONS)
def test_each_version_commits_fair_blocks(lab, rng, version):
    net = lab.chain(version=version, followers=1)
    assert_orders(net, rng)
    assert_blocks_are_fair(net.nodes[0])


def test_the_app_mempool(lab, rng):
    net = lab.chain(version="v0.40.0", followers=1, config={"mempool.type": "app"})
    assert_orders(net, rng)
    assert_blocks_are_fair(net.nodes[0])


def test_in_front_of_abci_cli(lab, rng):
    net = lab.chain(app_command=abci_cli_kvstore)
    assert_orders(net, rng)
    assert_blocks_are_fair(net.nodes[0])


def run_without_daemons(net, txs):
    """Returns the height that the chain reached."""
    for node in net.nodes:
        node.configure_cometbft({"proxy_app": node.address(Port.APP)})
        node.app.start(node.launch.app)
    for node in net.nodes:
        wait_for(lambda node=node: is_listening(node.port(Port.APP)), "the app")
        node.cometbft.start([node.launch.cometbft, "start", "--home", node.cometbft_home])
    for node in net.nodes:
        wait_for(node.rpc.height, "a block")
    send_in_order(net.nodes[0], txs)
    reader = BlockReader(net.nodes[0].rpc)
    wait_for(lambda: sorted(reader.txs()) == sorted(txs), "the transactions to commit")
    net.stop()
    for node in net.nodes:
        node.configure_cometbft({"proxy_app": node.address(Port.ABCI)})
    signed = [node.cometbft_home / "data/priv_validator_state.json" for node in net.nodes]
    return max(int(json.loads(path.read_text())["height"]) for path in signed)


def test_start_height_makes_a_running_chain_fair(lab, rng):
    net = lab.chain(app_command=abci_cli_kvstore, start=False)
    old = numbered("old", 20)
    start_height = run_without_daemons(net, old) + 10
    for path in [net.committee_file, *(node.home / "committee.json" for node in net.nodes)]:
        path.write_text(json.dumps({**json.loads(path.read_text()), "start_height": start_height}))

    # This app keeps nothing on disk, so the old blocks replay through the daemons.
    net.start()
    assert all(node.rpc.query(b"old19") == b"19" for node in net.nodes)
    crossing = numbered("crossing", 1000)
    sent = 0
    while net.nodes[0].rpc.height() <= start_height + 1:
        send(net.nodes[sent % 4], crossing[sent])
        sent += 1
        time.sleep(0.02)
    committed(net.nodes, crossing[:sent])
    assert_orders(net, rng)

    late = net.add_follower()
    late.start()
    committed(net.nodes, old + crossing[:sent])
    assert_one_chain(net.nodes)
    assert_blocks_are_fair(late, start_height)
    before = [late.rpc.block_txs(height) for height in range(1, start_height)]
    assert not any(is_envelope(tx) for block in before for tx in block)
