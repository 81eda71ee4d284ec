"""Transactions that go bad while they wait, on the stock Cosmos SDK chain with four validators.

Each load is queued while the chain is paused, so that counts of blocks do not depend on the machine's speed.
They are compared with the fewest blocks that CometBFT's own mempool could need: it drops all that a recheck
refuses before the next block.
"""

import contextlib
import json
import signal

import pytest

from localnet import install
from localnet.wallet import GAS, Wallet, fund
from support import second_verifier, tx_hash
from support.abci import Code
from support.chain import assert_mempools_drain, assert_one_chain, indexed, send, send_in_order

pytestmark = pytest.mark.slow

MAX_GAS = 10 * GAS
BALANCE = 10**6
QUEUED = 100
ALLOWED_DELAY = 3
BACKLOG_BLOCKS = 128


class Chain:
    def __init__(self, lab):
        self.payee, *self.wallets = wallets = Wallet.many(40)

        def edit_genesis(genesis):
            fund(genesis, wallets, BALANCE)
            genesis["consensus_params"]["block"]["max_gas"] = str(MAX_GAS)

        # With so short a pause, a proposal is due before the statements about the last block have come.
        config = {"consensus.timeout_commit": "1ms", "consensus.timeout_propose": "2s"}
        self.net = lab.chain(simd=install.simd(), edit_genesis=edit_genesis, config=config)
        self.node = self.net.nodes[0]

    @contextlib.contextmanager
    def paused(self):
        """Leaves two validators running, which is too few. The daemons go on ordering."""
        stopped = [node.cometbft for node in self.net.nodes[2:] if node.cometbft.alive()]
        for process in stopped:
            process.signal(signal.SIGSTOP)
        try:
            yield
        finally:
            for process in stopped:
                process.signal(signal.SIGCONT)

    def queue(self, txs):
        """Logs them and then a new account's transfer, which it returns."""
        honest = self.wallets.pop().transfer(self.payee)
        send_in_order(self.node, [*txs, honest])
        path = f"/v1/txs/{tx_hash(honest)}"
        self.node.wait_for(lambda: "position" in self.node.api.get(path).json(), "the log to hold them")
        return honest

    def drain_and_hoard(self, count):
        """An account, a transfer of all that it has, and that many of max_gas whose fee it then lacks."""
        wallet = self.wallets.pop()
        drain = wallet.transfer(self.payee, BALANCE)
        return wallet, drain, [wallet.transfer(self.payee, gas=MAX_GAS, fee=1) for _ in range(count)]

    def height_of_success(self, tx):
        result = indexed(self.node, tx)
        assert result["tx_result"]["code"] == 0, result["tx_result"]["log"]
        return int(result["height"])

    def evicted(self):
        """The hashes that the envelopes' events name."""
        found = self.node.rpc.call("tx_search", query="qof_evicted.position EXISTS", per_page="100")["txs"]
        return {
            pair["value"]
            for each in found
            for event in each["tx_result"]["events"]
            for pair in event["attributes"]
            if (event["type"], pair["key"]) == ("qof_evicted", "hash")
        }


@pytest.fixture(scope="module")
def chain(module_lab):
    return Chain(module_lab)


def assert_prompt(blocks, by_default):
    print(f"{blocks} blocks, and at least {by_default} by default")
    assert blocks <= by_default + ALLOWED_DELAY


def assert_a_drained_account_delays_nobody(chain):
    wallet, drain, hoard = chain.drain_and_hoard(QUEUED)
    with chain.paused():
        honest = chain.queue([drain, *hoard])
    assert_prompt(chain.height_of_success(honest) - chain.height_of_success(drain), 1)
    return wallet, hoard


def test_a_drained_account_delays_nobody_and_may_send_again(chain):
    wallet, hoard = assert_a_drained_account_delays_nobody(chain)
    assert_mempools_drain(chain.net.nodes)
    again = next(tx for tx in hoard if tx_hash(tx) in chain.evicted())
    assert chain.node.api.get(f"/v1/txs/{tx_hash(again)}").json()["state"] == "failed"

    send(chain.node, refund := chain.payee.transfer(wallet, BALANCE))
    chain.height_of_success(refund)
    for tx in hoard[: hoard.index(again) + 1]:
        send(chain.node, tx)
    chain.height_of_success(again)


def test_expired_transactions_delay_nobody(chain):
    wallet = chain.wallets.pop()
    with chain.paused():
        last = max(node.rpc.height() for node in chain.net.nodes[:2]) + 3
        honest = chain.queue(
            [wallet.transfer(chain.payee, gas=MAX_GAS, timeout_height=last) for _ in range(QUEUED)]
        )
    # CheckTx is a block behind, so one of them still gets the block after `last`.
    assert_prompt(chain.height_of_success(honest) - last, 2)


def test_each_block_may_make_another_transaction_go_bad(chain):
    loads = [chain.drain_and_hoard(1) for _ in range(12)]
    with chain.paused():
        honest = chain.queue([tx for _, drain, hoard in loads for tx in (drain, *hoard)])
    heights = [chain.height_of_success(drain) for _, drain, _ in loads]
    assert_prompt(chain.height_of_success(honest) - heights[0], len(loads))


def test_a_valid_backlog_loses_nothing(chain):
    wallets, before = [chain.wallets.pop() for _ in range(3)], chain.payee.balance(chain.node)
    with chain.paused():
        honest = chain.queue([wallet.transfer(chain.payee, fee=1) for _ in range(40) for wallet in wallets])
    chain.height_of_success(honest)
    chain.node.wait_for(lambda: chain.payee.balance(chain.node) == before + 121, "all to be paid")


def test_an_account_that_fills_the_backlog_shuts_out_only_itself(chain):
    _, drain, hoard = chain.drain_and_hoard(BACKLOG_BLOCKS)
    with chain.paused():
        send_in_order(chain.node, [drain, *hoard[:-1]])
        assert chain.node.rpc.broadcast(hoard[-1])["code"] == Code.BACKLOG
        other = chain.wallets.pop()
        honest = chain.queue([other.transfer(chain.payee) for _ in range(9)])
    assert_prompt(chain.height_of_success(honest) - chain.height_of_success(drain), 1)


def test_a_dead_member_is_not_needed_and_syncs_those_blocks_later(chain, qofd):
    dead = chain.net.nodes[3]
    dead.stop()
    assert_a_drained_account_delays_nobody(chain)
    dead.start()
    chain.net.wait_blocks()
    assert_one_chain(chain.net.nodes)

    log = second_verifier.Log(
        second_verifier.read_committee(json.loads(chain.net.committee_file.read_text()))
    )
    for meta in dead.rpc.block_metas(1, dead.rpc.height()):
        if meta["num_txs"] != "0":
            log.add_answer({"result": dead.rpc.call("block", height=int(meta["header"]["height"]))})
    by_id = {entry.id.hex().upper() for entry in log.entries if entry.tx is None}
    assert by_id == chain.evicted()
    assert len(by_id) >= QUEUED - ALLOWED_DELAY
    report = qofd("verify", "--committee", chain.net.committee_file, "--rpc", dead.rpc.url).stdout
    assert f"Evicted: {len(by_id)} entries" in report
