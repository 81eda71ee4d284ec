"""A node at its limits: CheckTx keeps a share, and nothing is refused once the app has passed it."""

import socket

import pytest

from localnet.ports import HOST
from support import Port, wait_for
from support import stream as wire
from support.abci import Code, Method, Stage, frame
from support.chain import numbered
from support.stream import Stream

LIMIT = 200
MOST_IN_FLIGHT = 128


def blocked_at(lab, limit):
    """A stage in which nothing ever leaves this limit, and the index of the node that has it."""
    if limit == "backlog":
        return Stage(lab, settings={"backlog_entries": LIMIT}), 0
    if limit == "pool":
        stage = Stage(lab, 4, settings={"pending_entries": 2 * LIMIT})
        for node in stage.nodes[1:]:
            node.kill()
        return stage, 0
    stage = Stage(lab, followers=1, settings={"pending_entries": LIMIT})
    wait_for(lambda: stage.clients[1].check(b"linked=1")(1) == 0, "the follower to reach the member")
    stage.wait_logged(1)
    stage.node.qofd.freeze()
    return stage, 1


def flood(lab, node, has_stream):
    """Sends more than the limit, and reads no answer."""
    txs = numbered("greedy", LIMIT + 20)
    if has_stream:
        lab.cleanup.enter_context(Stream(node)).send(wire.SUBMIT, {1: txs})
        return
    for tx in txs:
        connection = lab.cleanup.enter_context(socket.create_connection((HOST, node.port(Port.HTTP))))
        connection.sendall(
            b"POST /v1/txs HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%s" % (len(tx), tx)
        )


@pytest.mark.parametrize("limit", ["backlog", "pool", "follower"])
def test_check_tx_is_served_beside_a_greedy_client_that_can_wait(lab, limit):
    stage, index = blocked_at(lab, limit)
    flood(lab, stage.nodes[index], has_stream=limit != "follower")
    wait_for(lambda: len(stage.apps[index].checks()) >= LIMIT * 3 // 4, "the flood to fill its part")
    if limit == "backlog":
        stage.wait_logged(LIMIT * 3 // 4)
    codes = [stage.clients[index].check(tx)(1) for tx in numbered("modest", LIMIT // 5)]
    assert codes == [0] * (LIMIT // 5)


@pytest.mark.parametrize("limit", ["pool", "follower"])
def test_what_the_app_has_passed_is_never_refused_as_busy(lab, limit):
    """The app has used up its sequence number, so it would pass the next, which could then only fail."""
    stage, index = blocked_at(lab, limit)
    client, txs = stage.clients[index], numbered("burst", 4 * LIMIT)
    client.socket.sendall(b"".join(frame({Method.CHECK_TX: {1: tx}}) for tx in txs))
    codes = {tx: client.receive(Method.CHECK_TX)(1) for tx in txs}
    admitted = [tx for tx in txs if codes[tx] == 0]
    assert [tx for tx, _ in stage.apps[index].checks() if tx in codes] == admitted
    assert set(codes.values()) == {0, Code.POOL_FULL}
    assert len(admitted) <= LIMIT + MOST_IN_FLIGHT
