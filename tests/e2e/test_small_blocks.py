"""A chain whose blocks are smaller than its load."""

import contextlib
import signal

import pytest

from support import BlockReader
from support.chain import assert_mempools_drain, assert_one_chain, committed, numbered, send, send_in_order
from support.protobuf import encode
from support.service import log_end

MAX_BYTES = 4096
# What CometBFT keeps for the block's framing, its header and four signatures.
MAX_TX_BYTES = MAX_BYTES - 11 - 626 - (94 + 4 * 111)
BACKLOG = 2000
FITS_NO_BLOCK, BUSY_BACKLOG = 103, 32002

pytestmark = pytest.mark.sanitized


def shrink(genesis):
    genesis["consensus_params"]["block"]["max_bytes"] = str(MAX_BYTES)
    genesis["consensus_params"]["evidence"]["max_bytes"] = "1024"


def small_chain(lab, certify_every, backlog):
    return lab.chain(
        edit_genesis=shrink,
        committee={"certify_every": certify_every},
        settings={"backlog_entries": backlog},
        config={"mempool.size": 20000, "mempool.broadcast": False, "consensus.timeout_commit": "50ms"},
    )


@pytest.fixture(scope="module")
def chain(module_lab):
    return small_chain(module_lab, 32, BACKLOG)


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


@pytest.mark.parametrize("certify_every", [1, 32])
def test_blocks_fill_to_the_byte_and_the_rest_follows_in_order(lab, rng, certify_every):
    chain = small_chain(lab, certify_every, 2 * BACKLOG)
    tiny = [number.to_bytes(2) for number in range(2100)]
    txs = tiny + [tx + b"x" * rng.choice([0, 0, 1, 2, 130]) for tx in numbered("", 600)]
    with halted(chain):
        send_in_order(chain.nodes[0], txs)
        chain.nodes[0].wait_for(lambda: log_end(chain.nodes[0]) == len(txs), "all to be in the log")
    assert committed(chain.nodes, txs) == txs

    reader = BlockReader(chain.nodes[0].rpc)
    reader.txs()
    sizes = [len(encode({1: block})) for block in reader.blocks.values()]
    print(f"blocks of at most {MAX_TX_BYTES} bytes: {sizes}")
    assert max(sizes) <= MAX_TX_BYTES
    # The first block may have been proposed while they came in. The second is full of tiny ones, which take
    # four bytes each. It ends at a certificate, since an id in the tail would take more.
    assert sizes[1] > MAX_TX_BYTES - 4 * certify_every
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
