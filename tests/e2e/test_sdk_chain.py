"""An unmodified Cosmos SDK chain behind the daemon: four validators and a follower."""

import base64
import contextlib
import os
import signal
import subprocess
import threading
import time
from dataclasses import dataclass

import pytest

from localnet import install
from localnet.network import Network
from localnet.node import PORTS_PER_NODE
from localnet.ports import address
from localnet.wallet import GAS, Wallet, coin
from support import ROOT, BlockReader, Port, is_envelope, tx_hash, wait_for
from support.chain import (
    GOSSIP,
    assert_mempools_drain,
    assert_one_chain,
    committed,
    indexed,
    send,
    send_in_order,
)
from support.protobuf import decode, take_frames
from support.relay import Relay
from support.sdk import Cli

pytestmark = pytest.mark.slow

COMMIT, FINALIZE_BLOCK = 11, 20  # fields of an ABCI request
NO_GAS_LIMIT = -1
CERTIFY_EVERY, PER_BLOCK = 128, 10
TAIL_ENTRY_BYTES = 34  # a transfer's size and id


@dataclass
class Chain:
    net: Network
    cli: Cli
    alice: Wallet
    bob: Wallet

    @classmethod
    def of(cls, net):
        cli = Cli(net)
        return cls(net, cli, cli.wallet("alice"), cli.wallet("bob"))

    def run(self, node, txs, pause=0):
        """Sends them back to back, asserts that all succeed in that order, and returns their heights."""
        for tx in txs:
            send(node, tx)
            time.sleep(pause)
        assert committed(self.net.nodes, txs) == txs
        results = [indexed(node, tx) for tx in txs]
        assert [result["tx_result"]["log"] for result in results if result["tx_result"]["code"]] == []
        return [int(result["height"]) for result in results]

    def transfers(self, count):
        return [self.alice.transfer(self.bob, 1) for _ in range(count)]

    def update_params(self, max_gas, vote_extensions_from=None):
        message = {
            1: self.alice.address,
            2: {1: 4 * 2**20, 2: max_gas},
            3: {1: 100_000, 2: {1: 172_800}, 3: 2**20},
            4: {1: "ed25519"},
            5: {1: vote_extensions_from} if vote_extensions_from else [],
        }
        node = self.net.nodes[0]
        self.run(node, [self.alice.sign("/cosmos.consensus.v1.MsgUpdateParams", message)])
        self.net.wait_blocks()
        return node.rpc.call("consensus_params")["consensus_params"]


@pytest.fixture(scope="module", params=GOSSIP)
def running(request, module_lab):
    net = module_lab.chain(simd=install.simd(), followers=1, config=GOSSIP[request.param], start=False)
    chain = Chain.of(net)
    for node in net.nodes:
        node.launch.env["SIMD_AUTHORITY"] = chain.alice.address
    net.nodes[2].launch.env["SIMD_OPTIMISTIC"] = "1"
    net.start()
    yield chain
    net.stop()


@pytest.fixture
def chain(running):
    running.net.wait_blocks()
    running.alice.refresh(running.net.nodes[0])
    return running


@pytest.mark.parametrize("gas", [[], ["--gas=auto", "--gas-adjustment=1.5"]], ids=["fixed-gas", "auto-gas"])
def test_the_command_line_sends_a_transfer(chain, gas):
    node = chain.net.nodes[1]
    before = chain.bob.balance(node)
    answer = chain.cli.tx(node, "bank", "send", "alice", chain.bob.address, "7stake", *gas)
    assert answer["code"] == 0, answer
    wait_for(lambda: chain.bob.balance(node) == before + 7, "the transfer to arrive")
    chain.net.wait_blocks()
    assert chain.cli.query(node, "tx", answer["txhash"])["code"] == 0


@pytest.mark.parametrize("index", [1, 4], ids=["validator", "follower"])
def test_fifty_transfers_back_to_back_all_succeed(chain, index):
    node = chain.net.nodes[index]
    before = chain.bob.balance(node)
    first, second = chain.transfers(25), chain.transfers(25)
    height = node.rpc.height()
    for tx in first:
        send(node, tx)
    # However fast the machine, a Commit falls among them.
    wait_for(lambda: node.rpc.height() > height, "a block", interval=0.005)
    chain.run(node, second, pause=0.03)

    assert committed(chain.net.nodes, first + second) == first + second
    assert len({indexed(node, tx)["height"] for tx in first + second}) > 1
    assert [chain.bob.balance(each) for each in chain.net.nodes] == [before + 50] * 5
    assert_mempools_drain(chain.net.nodes)


def test_no_transfer_fails_under_a_small_max_gas(chain):
    node, per_block = chain.net.nodes[3], 4
    max_gas = per_block * GAS + GAS // 2
    assert chain.update_params(max_gas)["block"]["max_gas"] == str(max_gas)
    heights = chain.run(node, chain.transfers(40))
    assert max(map(heights.count, heights)) == per_block
    chain.update_params(NO_GAS_LIMIT)


def limit_gas(genesis):
    genesis["consensus_params"]["block"]["max_gas"] = str(PER_BLOCK * GAS)


@contextlib.contextmanager
def without_quorum(net):
    for node in net.nodes[2:]:
        node.qofd.signal(signal.SIGSTOP)
    try:
        yield
    finally:
        for node in net.nodes[2:]:
            node.qofd.signal(signal.SIGCONT)


def test_queries_cope_with_a_full_size_envelope(lab):
    """Slow rounds leave certificates as far apart as they may be, and max_gas ends blocks between them."""
    slow = {"round_interval": "3s", "view_timeout": "10s"}
    net = lab.chain(simd=install.simd(), settings=slow, edit_genesis=limit_gas, config=GOSSIP["no-gossip"])
    chain, node = Chain.of(net), net.nodes[1]
    chain.alice.refresh(node)
    reader, full_size = BlockReader(node.rpc), (CERTIFY_EVERY - PER_BLOCK) * TAIL_ENTRY_BYTES
    for _ in range(5):  # a burst may still be spread over several rounds
        txs = chain.transfers(3 * CERTIFY_EVERY)
        with without_quorum(net):
            send_in_order(node, txs)
        committed([node], txs, timeout=300)
        reader.txs()
        height, block = max(reader.blocks.items(), key=lambda item: len(item[1][0]))
        print(f"the largest envelope has {len(block[0])} bytes")
        if len(block[0]) > full_size:
            break
    assert is_envelope(block[0])
    assert len(block[0]) > full_size
    indexed(node, txs[-1])

    found = chain.cli.query(node, "txs", f"--query=tx.height={height}")["txs"]
    assert [each["txhash"] for each in found] == [tx_hash(tx) for tx in block]
    assert chain.cli.query(node, "tx", tx_hash(block[1]))["height"] == str(height)
    shown = chain.cli.query(node, "block", "--type=height", height)
    assert [base64.b64decode(tx) for tx in shown["data"]["txs"]] == block


def test_validator_updates_pass_through(chain):
    def powers(node):
        return sorted(int(each["voting_power"]) for each in node.rpc.call("validators")["validators"])

    operator = chain.cli.keys("show", "node0", "--address", "--bech=val")
    before = powers(chain.net.nodes[0])
    delegation = {1: chain.alice.address, 2: operator, 3: coin(5_000_000)}
    chain.run(
        chain.net.nodes[0], [chain.alice.sign("/cosmos.staking.v1beta1.MsgDelegate", delegation, 3 * GAS)]
    )
    for node in chain.net.nodes:
        node.wait_for(lambda node=node: sum(powers(node)) == sum(before) + 5, "the new voting power")


def test_vote_extensions_can_be_turned_on(chain):
    node = chain.net.nodes[0]
    height = node.rpc.height() + 12
    assert chain.update_params(NO_GAS_LIMIT, height)["abci"]["vote_extensions_enable_height"] == str(height)
    node.wait_for(lambda: node.rpc.height() > height, "blocks with extended votes")
    chain.run(node, chain.transfers(3))


def test_localnet_starts_it_with_one_command(lab, qofd, tmp_path):
    def localnet(*args):
        command = [ROOT / "localnet/run", *args, f"--dir={tmp_path / 'net'}"]
        subprocess.run(command, env={**os.environ, "QOFD": str(qofd)}, timeout=600, check=True)

    localnet("up", "--app=sdk", f"--base-port={lab.ports(4 * PORTS_PER_NODE)}")
    try:
        net = Network.load(tmp_path / "net")
        net.options.simd = install.simd()
        chain = Chain.of(net)
        chain.alice.refresh(net.nodes[0])
        [height] = chain.run(net.nodes[0], chain.transfers(1))
        assert is_envelope(net.nodes[3].rpc.block_txs(height)[0])
    finally:
        localnet("down")


def kill_before_commit(daemon, tx, killed):
    """Filters CometBFT's requests: in place of the Commit of the block with `tx`, the daemon is killed."""
    buffer, finalized = bytearray(), threading.Event()

    def sift(chunk):
        buffer.extend(chunk)
        for request in map(decode, take_frames(buffer)):
            if tx in request.get(FINALIZE_BLOCK, [b""])[0]:
                finalized.set()
            elif COMMIT in request and finalized.is_set():
                daemon.signal(signal.SIGKILL)
                killed.set()
                return b""
        return chunk

    return sift


def test_a_daemon_killed_between_finalize_and_commit_keeps_the_app_hash(chain, lab):
    net, victim = chain.net, chain.net.nodes[2]
    before, killed = chain.bob.balance(net.nodes[0]), threading.Event()
    [tx] = chain.transfers(1)
    relay = Relay()
    lab.cleanup.callback(relay.close)
    tap = relay.route(2, 2, victim.port(Port.ABCI), lambda: kill_before_commit(victim.qofd, tx, killed))
    victim.configure_cometbft({"proxy_app": address(tap)})
    victim.restart()
    net.wait_blocks()

    send(net.nodes[0], tx)
    assert killed.wait(60)
    assert victim.qofd.wait() == -signal.SIGKILL
    victim.configure_cometbft({"proxy_app": victim.address(Port.ABCI)})
    victim.restart()
    net.wait_blocks()

    # A node whose app hash differed from the next header's could not have gone on.
    chain.run(victim, chain.transfers(2))
    assert [chain.bob.balance(node) for node in net.nodes] == [before + 3] * 5
    info = victim.rpc.call("abci_info")["response"]
    net.wait_blocks()
    header = net.nodes[0].rpc.call("header", height=int(info["last_block_height"]) + 1)["header"]
    assert base64.b64decode(info["last_block_app_hash"]).hex().upper() == header["app_hash"]
    assert_one_chain(net.nodes)
