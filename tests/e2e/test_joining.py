"""Full nodes that join a running chain, each with a follower."""

import pytest

from support.chain import GOSSIP, assert_one_chain, assert_orders, committed, numbered, send_in_order

SNAPSHOT_EVERY = 10  # blocks, in the built-in apps
HISTORY = numbered("history", 50)


@pytest.fixture(scope="module")
def chain(module_lab):
    """With gossip off, only a follower can carry a full node's transactions to the validators."""
    net = module_lab.chain(config=GOSSIP["no-gossip"])
    send_in_order(net.nodes[0], HISTORY)
    committed(net.nodes, HISTORY)
    return net


def assert_takes_part(net, node, first_height):
    net.wait_blocks()
    assert node.rpc.query(b"history49") == b"49"
    txs = numbered(f"through-{node.name}-", 50)
    send_in_order(node, txs)
    assert committed(net.members, txs) == txs
    node.wait_for(lambda: node.rpc.query(txs[-1].split(b"=")[0]) == b"49", "the last transaction")
    assert_one_chain(net.nodes, first_height)


def test_by_block_sync(chain, rng):
    node = chain.add_follower()
    node.start()
    assert not (node.home / "key").exists()
    assert_takes_part(chain, node, 1)
    assert_orders(chain, rng)


@pytest.mark.slow
def test_by_state_sync(chain):
    source = chain.nodes[0]
    source.wait_for(lambda: source.rpc.height() > SNAPSHOT_EVERY + 3, "a snapshot")
    node = chain.add_follower()
    node.configure_cometbft(
        {
            "statesync.enable": True,
            "statesync.rpc_servers": ",".join(member.rpc.url for member in chain.members[:2]),
            "statesync.trust_height": 1,
            "statesync.trust_hash": source.rpc.block_metas(1, 1)[0]["block_id"]["hash"],
            "statesync.discovery_time": "5s",
        }
    )
    node.start()
    chain.wait_blocks()  # the snapshot alone may do for this, and leaves the node without any block
    chain.wait_blocks()
    earliest = int(node.rpc.call("status")["sync_info"]["earliest_block_height"])
    assert earliest > 1
    assert_takes_part(chain, node, earliest)

    node.restart()
    chain.wait_blocks()
    assert_one_chain(chain.nodes, earliest)
