"""Blocks keep the order in which the members received transactions, where CometBFT's own order does not.

Each transaction is sent only once the one before has arrived, so no result depends on timing. How close two
may be, and still keep their order, is for `bench/run fairness` to measure.
"""

import signal

import pytest

from support import tx_hash, wait_for
from support.chain import GOSSIP, committed, numbered, send


def send_and_await_relay(net, node, tx):
    send(node, tx)
    for member in net.members:
        path = f"/v1/txs/{tx_hash(tx)}"
        wait_for(
            lambda member=member, path=path: member.api.get(path).status == 200, "the relay", interval=0.002
        )


@pytest.mark.parametrize("gossip", GOSSIP)
def test_transactions_sent_to_random_nodes_commit_as_they_arrived(lab, rng, gossip):
    net, txs = lab.chain(config=GOSSIP[gossip]), numbered("next", 300)
    for tx in txs:
        send_and_await_relay(net, rng.choice(net.nodes), tx)
    assert committed(net.nodes, txs) == txs


@pytest.mark.parametrize("order", ["default", "fair"])
def test_two_mempools_are_interleaved_only_in_fair_order(lab, order):
    """The chain stands still while two nodes get transactions by turns. By default a block has one node's."""
    net, txs = lab.chain(order=order, config=GOSSIP["no-gossip"]), numbered("turn", 40)
    for node in net.nodes[2:]:
        node.cometbft.freeze()
    for number, tx in enumerate(txs):
        if order == "fair":
            send_and_await_relay(net, net.nodes[number % 2], tx)
        else:
            send(net.nodes[number % 2], tx)
    for node in net.nodes[2:]:
        node.cometbft.signal(signal.SIGCONT)
    assert (committed(net.nodes, txs) == txs) == (order == "fair")
