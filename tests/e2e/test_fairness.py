"""Fair order inverts fewer close pairs than CometBFT's own, on the same settings in the same run."""

import contextlib
import socket
import time
from itertools import pairwise

import pytest

from localnet.machine import StealMeter
from localnet.ports import HOST
from support.chain import GOSSIP, committed, numbered

GAP_SECONDS = 0.010
PAIRS = 600
MOST_STOLEN_PERCENT, TRIES = 4, 6


def send_paced(nodes, txs, rng):
    """Open loop: waiting for an answer would give each transaction a head start on the next."""
    with contextlib.ExitStack() as stack:
        links = [stack.enter_context(socket.create_connection((HOST, node.rpc.port))) for node in nodes]
        for link in links:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for tx in txs:
            request = f"GET /broadcast_tx_async?tx=0x{tx.hex()} HTTP/1.1\r\nHost: {HOST}\r\n\r\n"
            rng.choice(links).sendall(request.encode())
            time.sleep(GAP_SECONDS)
        return committed(nodes, txs)


def inverted_pairs(lab, rng, order, config):
    """A host that stops this machine for a while closes the gaps. The run that it disturbed least counts."""
    net, runs = lab.chain(order=order, config=config), []
    for attempt in range(TRIES):
        txs, steal = numbered(f"pair{attempt}-", PAIRS + 1), StealMeter()
        place = {tx: index for index, tx in enumerate(send_paced(net.nodes, txs, rng))}
        stolen = steal.percent()
        runs.append((stolen, sum(place[first] > place[second] for first, second in pairwise(txs))))
        print(f"{order}: the host withheld {stolen:.0f}% of the CPU time")
        if stolen <= MOST_STOLEN_PERCENT:
            break
    net.kill()
    return min(runs)[1]


@pytest.mark.parametrize(("gossip", "share"), [("gossip", 1 / 2), ("no-gossip", 1 / 4)])
def test_pairs_sent_ten_milliseconds_apart(lab, rng, gossip, share):
    default = inverted_pairs(lab, rng, "default", GOSSIP[gossip])
    fair = inverted_pairs(lab, rng, "fair", GOSSIP[gossip])
    print(f"{gossip}: of {PAIRS} pairs, {default} are inverted by default and {fair} in fair order")
    assert default > 0
    assert fair <= share * default
