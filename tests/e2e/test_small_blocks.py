"""A chain whose blocks are smaller than its load."""

import contextlib
import signal

import pytest

from support import BlockReader
from support.chain import assert_mempools_drain, assert_one_chain, committed, numbered, send, send_in_order
from support.protobuf import encode

MAX_BYTES = 4096
# What CometBFT keeps for the block's framing, its header and four signatures.
MAX_TX_BYTES = MAX_BYTES - 11 - 626 - (94 + 4 * 111)
BACKLOG = 2000
CONFIG = {"mempool.size": 20000, "mempool.broadcast": False, "consensus.timeout_commit": "50ms"}
FITS_NO_BLOCK, BUSY_BACKLOG = 103, 32002

pytestmark = pytest.mark.sanitized


def shrink(genesis):
    genesis["consensus_params"]["block"]["max_bytes"] = str(MAX_BYTES)
    genesis["consensus_params"]["evidence"]["max_bytes"] = "1024"


@pytest.fixture(scope="module")
def chain(module_lab):
    return module_lab.chain(
        edit_genesis=shrink,
        committee={"certify_every": 32},
        settings={"backlog_entries": BACKLOG},
        config=CONFIG,
    )


@contextlib.contextmanager
def halted(net):
    """Without two of its validators the chain stands still, while the committee goes on ordering."""
    for node in net.nodes[2:]:
        node.cometbft.freeze()
    try:
        yield
    finally:
        for node in net.nodes[2:]:
            node.cometbft.signal(signal.SIGCONT)


def block_sizes(net):
    reader = BlockReader(net.nodes[0].rpc)
    reader.txs()
    sizes = [len(encode({1: block})) for block in reader.blocks.values()]
    print(f"blocks of at most {MAX_TX_BYTES} bytes: {sizes}")
    return sizes


def test_blocks_fill_to_the_byte(lab):
    """With a certificate for each entry, no proof is cheaper for ending a block early."""
    net = lab.chain(edit_genesis=shrink, committee={"certify_every": 1}, config=CONFIG)
    tiny = [number.to_bytes(2) for number in range(1500)]
    with halted(net):
        send_in_order(net.nodes[0], tiny)
        for node in net.nodes:
            node.wait_for(lambda node=node: node.api.log(len(tiny) - 1), "the whole log")
    assert committed(net.nodes, tiny) == tiny
    # One more, of four bytes with its framing, would not have fitted in the fullest.
    assert MAX_TX_BYTES - 4 < max(block_sizes(net)) <= MAX_TX_BYTES


def test_blocks_keep_to_the_limit_and_the_rest_follows_in_order(chain, rng):
    tiny = [number.to_bytes(2) for number in range(700)]
    txs = tiny + [tx + b"x" * rng.choice([0, 0, 1, 2, 130]) for tx in numbered("", 1200)]
    with halted(chain):
        send_in_order(chain.nodes[0], txs)
    assert committed(chain.nodes, txs) == txs
    assert max(block_sizes(chain)) <= MAX_TX_BYTES
    assert_mempools_drain(chain.nodes)


def test_the_largest_transaction_that_is_admitted_commits(chain):
    node, size = chain.nodes[1], MAX_TX_BYTES - 8
    while (answer := node.rpc.broadcast(tx := b"large=".ljust(size, b"x")))["code"]:
        assert (answer["code"], answer["codespace"]) == (FITS_NO_BLOCK, "qof"), answer
        size -= 1
    assert MAX_TX_BYTES // 4 < size < MAX_TX_BYTES - 8
    assert node.api.post("/v1/txs", b"larger=".ljust(MAX_BYTES, b"x")).status == 413

    after = numbered("after-the-large", 100)
    send_in_order(node, after)
    assert committed(chain.nodes, [tx, *after]) == [tx, *after]


def test_a_chain_that_falls_behind_answers_busy(chain):
    node, admitted = chain.nodes[0], []
    with halted(chain):
        for tx in numbered("b", 3 * BACKLOG):
            if (answer := node.rpc.broadcast(tx))["code"]:
                break
            admitted.append(tx)
        assert answer["code"] == BUSY_BACKLOG, answer
        assert len(admitted) >= BACKLOG
        refusal = node.api.post("/v1/txs", tx)
        assert refusal.status in (429, 503)
        assert refusal.headers["Retry-After"]
    print(f"busy after {len(admitted)} transactions, with a limit of {BACKLOG}")

    assert committed(chain.nodes, admitted) == admitted
    send(node, tx)
    committed(chain.nodes, [tx])
    assert_mempools_drain(chain.nodes)
    assert_one_chain(chain.nodes)
