"""Transactions that only one member's app passes. They are dropped, and so cost their sender nothing."""

import itertools

import pytest

from support import Port
from support.abci import App, Method
from support.chain import committed

pytestmark = pytest.mark.slow

COUNT, SIZE, ATTEMPTS = 34, 1_000_000, 6
MOST_LINKS = 9  # from the first member to three, and from each of those to two


def test_large_ones_cross_the_links_once_and_shut_nobody_out(lab):
    net = lab.chain(start=False)
    for node in net.nodes:
        app = App(node.address(Port.APP))
        if node.index:
            app.answers[Method.CHECK_TX] = lambda request: {1: 5} if request(1).startswith(b"junk") else None
        app.start()
        lab.cleanup.callback(app.stop)
        node.launch.settings["app"] = app.address
    net.start()
    first = net.nodes[0]
    numbers, served = itertools.count(), []

    def serve_another_client():
        served.append(b"modest%d=1" % next(numbers))
        first.api.submit(served[-1])

    def retried():
        serve_another_client()
        return first.api.metrics()["qofd_dropped_total"] >= COUNT * ATTEMPTS

    for number in range(COUNT):
        junk = (b"junk%d=" % number).ljust(SIZE, b"x")
        first.wait_for(
            lambda junk=junk: first.api.post("/v1/txs", junk).status != 429, "the junk's admission"
        )
        serve_another_client()
    first.wait_for(retried, f"{ATTEMPTS} attempts of each", 120)

    assert committed(net.nodes, served) == served
    samples = (sample for node in net.nodes for sample in node.api.metrics().items())
    sent = sum(value for name, value in samples if name.startswith("qofd_link_sent_bytes_total"))
    assert 3 * COUNT * SIZE < sent < (MOST_LINKS + 1) * COUNT * SIZE
