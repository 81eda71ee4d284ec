"""The stock Cosmos SDK chain on four validators, under load and across restarts."""

import pytest

from localnet import install
from localnet.traffic import MEMPOOL_FULL, stream_all
from localnet.wallet import Wallet, fund
from support.abci import Code
from support.chain import assert_mempools_drain, assert_one_chain, committed, send_in_order

pytestmark = pytest.mark.slow


def sdk_chain(lab, wallets, **options):
    return lab.chain(simd=install.simd(), edit_genesis=lambda genesis: fund(genesis, wallets), **options)


def assert_all_succeeded(net, payee, before, runs):
    """Each transfer pays 1, so the balance tells that none failed."""
    everything = [tx for run in runs for tx in run]
    order = committed(net.nodes, everything, timeout=240)
    for run in runs:
        own = set(run)
        assert [tx for tx in order if tx in own] == run
    assert [payee.balance(node) for node in net.nodes] == [before + len(everything)] * len(net.nodes)
    assert_mempools_drain(net.nodes)
    assert_one_chain(net.nodes)


def test_six_accounts_each_stream_1500_transfers(lab):
    payee, *payers = wallets = Wallet.many(7)
    runs = [[payer.transfer(payee) for _ in range(1500)] for payer in payers]
    net = sdk_chain(lab, wallets)
    before = payee.balance(net.nodes[0])
    refusals = stream_all(net.nodes, runs, timeout=240)
    assert set(refusals) <= {MEMPOOL_FULL, Code.POOL_FULL, Code.BACKLOG}
    assert_all_succeeded(net, payee, before, runs)


@pytest.mark.parametrize(
    ("restarted", "empty_blocks"), [("all", True), ("all", False), ("one", True)], ids=str
)
def test_no_acknowledged_transfer_is_lost_in_a_restart(lab, restarted, empty_blocks):
    payee, by_http, by_rpc = wallets = Wallet.many(3)
    net = sdk_chain(lab, wallets, config={"consensus.create_empty_blocks": empty_blocks})
    *others, last = net.nodes
    before = payee.balance(last)
    runs = [[payer.transfer(payee) for _ in range(20)] for payer in (by_http, by_rpc)]
    for node in others:
        node.stop()
    send_in_order(last, runs[1])
    # This route answers once all that the member has listed is on its disk.
    for tx in runs[0]:
        last.api.submit(tx)
    if restarted == "all":
        last.kill()
        last.start()
        answer = last.rpc.broadcast(by_rpc.transfer(payee))
        assert (answer["code"], answer["codespace"]) == (Code.NOT_READY, "qof")
    for node in others:
        node.start()
    assert_all_succeeded(net, payee, before, runs)
