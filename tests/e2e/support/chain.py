"""Sending to a chain, and checking what its nodes committed."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor

from localnet.clients import BATCH

from . import BlockReader, RpcError, tx_hash, wait_for

NO_EVIDENCE = hashlib.sha256().hexdigest().upper()
GOSSIP = {"gossip": {"mempool.broadcast": True}, "no-gossip": {"mempool.broadcast": False}}


def numbered(prefix, count):
    """Distinct transactions that any kvstore takes."""
    return [f"{prefix}{number}={number}".encode() for number in range(count)]


def send(node, tx):
    answer = node.rpc.broadcast(tx)
    assert answer["code"] == 0, answer


def send_in_order(node, txs):
    for start in range(0, len(txs), BATCH):
        batch = txs[start : start + BATCH]
        answers = node.rpc.broadcast_batch(batch)
        assert [answer["code"] for answer in answers] == [0] * len(batch), answers


def send_to_random(nodes, txs, rng):
    shares = {node: [] for node in nodes}
    for tx in txs:
        shares[rng.choice(nodes)].append(tx)
    with ThreadPoolExecutor(len(nodes)) as pool:
        list(pool.map(send_in_order, nodes, shares.values()))


def committed(nodes, txs, timeout=120):
    """Waits until every node has committed `txs`, and returns them in the chain's order.

    Asserts that the nodes agree, and that nothing at all was committed twice.
    """
    wanted = set(txs)
    orders = []
    for node in nodes:
        reader = BlockReader(node.rpc)
        node.wait_for(lambda reader=reader: wanted <= set(reader.txs()), f"{len(txs)} to commit", timeout)
        everything = reader.txs()
        assert len(set(everything)) == len(everything), f"{node.name} committed a transaction twice"
        orders.append([tx for tx in everything if tx in wanted])
    assert all(order == orders[0] for order in orders), "the nodes' orders differ"
    return orders[0]


def indexed(node, tx):
    """The answer of the `tx` route, once there is one: the index trails the block."""

    def lookup():
        try:
            return node.rpc.call("tx", hash=bytes.fromhex(tx_hash(tx)))
        except RpcError:
            return None

    return wait_for(lookup, "the transaction to be indexed")


def assert_one_chain(nodes, first=1):
    """No fork, and no evidence of a double vote. A header covers the app hash and the results before it."""
    last = min(node.rpc.height() for node in nodes)
    assert last >= first
    chains = [node.rpc.block_metas(first, last) for node in nodes]
    hashes = [[meta["block_id"]["hash"] for meta in chain] for chain in chains]
    assert all(each == hashes[0] for each in hashes), "the chain has forked"
    assert all(meta["header"]["evidence_hash"] == NO_EVIDENCE for meta in chains[0])


def assert_mempools_drain(nodes):
    for node in nodes:
        node.wait_for(lambda node=node: node.rpc.mempool_size() == 0, "an empty mempool")


def assert_orders(net, rng, count=100, prefix="basic"):
    """The basic test of a kvstore chain: all commit once, and what one node got in turn stays in turn."""
    scattered, in_turn = numbered(f"{prefix}-any", count), numbered(f"{prefix}-turn", count)
    send_to_random(net.nodes, scattered, rng)
    send_in_order(rng.choice(net.members), in_turn)
    order = committed(net.nodes, scattered + in_turn)
    assert [tx for tx in order if tx in in_turn] == in_turn
    key, value = in_turn[-1].split(b"=")
    assert all(node.rpc.query(key) == value for node in net.nodes)
    assert_mempools_drain(net.nodes)
    assert_one_chain(net.nodes)


def traced_order(qofd, node):
    """The ids that `qofd trace | qofd order -` prints."""
    trace = qofd("trace", "--home", node.home).stdout
    return [json.loads(line)["tx"] for line in qofd("order", "-", input=trace).stdout.splitlines()]
