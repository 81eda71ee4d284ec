"""However greedy one client is, each other keeps a share of a full member."""

import contextlib
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import stream as wire
from support.chain import committed, numbered
from support.service import log_end, wait_healthy
from support.stream import Stream

WINDOW = 1024  # so that a few hundred transactions fill the pool
MAX_SESSIONS = 256
GREEDY_HOST = "127.0.0.2"

pytestmark = pytest.mark.sanitized


@pytest.fixture
def node(lab):
    net = lab.committee(4, committee={"window": WINDOW}, settings={"pending_bytes": 4 * 2**20})
    wait_healthy(net.nodes)
    return net.nodes[0]


@contextlib.contextmanager
def flood(node, connections, *, size=0, batch=1000, source=None):
    """Keeps two batches unacknowledged on each connection. Yields the count acknowledged on each so far."""
    stop, acknowledged = threading.Event(), [0] * connections

    def feed(index, client):
        names = (f"flood-{index}-{number}=1".encode().ljust(size) for number in itertools.count())
        for sent in itertools.count(batch, batch):
            client.send(wire.SUBMIT, {1: list(itertools.islice(names, batch))})
            while sent - acknowledged[index] > batch and not stop.is_set():
                acknowledged[index] += len(client.acks(1))
            if stop.is_set():
                return

    with contextlib.ExitStack() as stack, ThreadPoolExecutor(connections) as pool:
        clients = [stack.enter_context(Stream(node, source=source)) for _ in range(connections)]
        feeders = [pool.submit(feed, index, client) for index, client in enumerate(clients)]
        try:
            node.wait_for(lambda: log_end(node) > min(WINDOW, batch * connections), "the flood")
            yield acknowledged
        finally:
            stop.set()
        for feeder in feeders:
            feeder.result()


@pytest.mark.parametrize(
    ("connections", "size", "batch", "modest_size"),
    [(1, 0, 2000, 0), (32, 0, 200, 0), (8, 250_000, 4, 0), (1, 0, 2000, 250_000)],
    ids=["one-connection", "many-connections", "large-flood", "large-modest"],
)
def test_a_modest_http_client_is_never_refused(node, connections, size, batch, modest_size):
    with flood(node, connections, size=size, batch=batch):
        answers = [node.api.post("/v1/txs", tx.ljust(modest_size)).status for tx in numbered("modest", 20)]
    assert answers == [200] * 20


@pytest.mark.slow
def test_a_full_backlog_is_shared_and_a_follower_needs_no_paused_member(lab):
    net = lab.chain(4, followers=1, settings={"backlog_entries": 200, "pending_entries": 200})
    wait_healthy(net.nodes)
    member, *_, paused, follower = net.nodes
    txs = numbered("modest", 12)
    with flood(member, 4, batch=150):
        assert [member.api.post("/v1/txs", tx).status for tx in txs[:4]] == [200] * 4
        assert [follower.api.post("/v1/txs", tx).status for tx in txs[4:8]] == [200] * 4
    paused.qofd.freeze()
    for tx in txs[8:]:
        follower.wait_for(lambda tx=tx: follower.api.post("/v1/txs", tx).status == 200, "the others' answer")
    committed([member], txs)


def test_an_address_gains_nothing_by_many_connections(node):
    txs = numbered("single", 2000)
    with flood(node, 32, batch=200, source=GREEDY_HOST), Stream(node) as client:
        client.send(wire.SUBMIT, {1: txs})
        assert not any(client.acks(len(txs)))
        last = b"single ends"
        node.api.submit(last)
        node.wait_for(lambda: last in node.api.log(), "the log")
    log = node.api.log()
    beside = log.index(txs[-1]) - log.index(txs[0]) + 1 - len(txs)
    # Equal shares for addresses make this 1, and for connections 32.
    assert 0 < beside / len(txs) < 2


def test_one_address_cannot_take_every_connection(lab):
    (node,) = lab.committee(1).nodes
    with contextlib.ExitStack() as stack, Stream(node) as idle:
        for _ in range(MAX_SESSIONS + 10):
            stack.enter_context(Stream(node, source=GREEDY_HOST)).send(wire.FOLLOW, {2: 1})
        idle.send(wire.SUBMIT, {1: b"still here"})
        assert idle.acks(1) == [None]
