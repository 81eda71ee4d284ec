"""Four validators in fair order behave as any chain does, with mempool gossip on and off."""

import base64
import contextlib
import json

import pytest
import websocket

from support import BlockReader, is_envelope, tx_hash
from support.chain import (
    GOSSIP,
    assert_mempools_drain,
    assert_one_chain,
    assert_orders,
    committed,
    indexed,
    numbered,
    send,
    send_to_random,
    traced_order,
)


@pytest.fixture(scope="module", params=GOSSIP)
def chain(request, module_lab):
    net = module_lab.chain(config={**GOSSIP[request.param], "mempool.size": 20000})
    yield net
    net.stop()


@pytest.mark.sanitized
def test_transactions_commit_and_keep_their_turn(chain, rng):
    assert_orders(chain, rng)


@pytest.mark.parametrize("mode", ["async", "sync", "commit"])
def test_a_broadcast_is_found_by_hash_and_by_search(chain, mode):
    tx = f"by-{mode}=1".encode()
    answer = chain.nodes[1].rpc.broadcast(tx, mode)
    assert answer["hash"] == tx_hash(tx)

    reader = chain.nodes[2]
    found = indexed(reader, tx)
    assert base64.b64decode(found["tx"]) == tx
    assert found["tx_result"]["code"] == 0
    assert reader.rpc.block_txs(int(found["height"]))[found["index"]] == tx
    search = reader.rpc.call("tx_search", query=f"tx.height={found['height']}", per_page=100)
    assert tx_hash(tx) in [each["hash"] for each in search["txs"]]
    if mode == "commit":
        assert (answer["check_tx"]["code"], answer["tx_result"]["code"]) == (0, 0)
        assert answer["height"] == found["height"]


def test_the_check_tx_route_is_no_dry_run(chain):
    """The app's side of ABCI cannot tell it from a broadcast."""
    tx = b"only-checked=1"
    assert chain.nodes[0].rpc.call("check_tx", tx=tx)["code"] == 0
    assert committed(chain.nodes, [tx]) == [tx]


def test_a_subscriber_hears_of_a_transaction(chain):
    tx = b"subscribed=1"
    url = chain.nodes[3].rpc.url.replace("http", "ws") + "/websocket"
    with contextlib.closing(websocket.create_connection(url, timeout=60, http_no_proxy=["*"])) as socket:
        query = f"tm.event='Tx' AND tx.hash='{tx_hash(tx)}'"
        socket.send(
            json.dumps({"jsonrpc": "2.0", "id": 1, "method": "subscribe", "params": {"query": query}})
        )
        assert json.loads(socket.recv())["result"] == {}
        send(chain.nodes[0], tx)
        event = json.loads(socket.recv())["result"]

    assert base64.b64decode(event["data"]["value"]["TxResult"]["tx"]) == tx
    position = int(event["events"]["qof.position"][0])
    entry = chain.nodes[3].api.page(position, limit=1, wait=30)["entries"][0]
    assert base64.b64decode(entry["tx"]) == tx
    assert event["events"]["qof.set"] == [str(entry["set"])]


def test_ten_thousand_commit_once_each_and_the_mempools_end_empty(chain, rng):
    txs = numbered("many", 10_000)
    send_to_random(chain.nodes, txs, rng)
    assert sorted(committed(chain.nodes, txs)) == sorted(txs)
    assert_mempools_drain(chain.nodes)
    assert_one_chain(chain.nodes)


def test_the_trace_gives_the_order_of_the_blocks(chain, qofd, rng):
    txs = numbered("traced", 300)
    send_to_random(chain.nodes, txs, rng)
    committed(chain.nodes, txs)
    for node in chain.nodes:
        reader = BlockReader(node.rpc)
        assert traced_order(qofd, node) == [tx_hash(tx) for tx in reader.txs()]
        for block in reader.blocks.values():
            assert [is_envelope(tx) for tx in block] == [True] + [False] * (len(block) - 1)
