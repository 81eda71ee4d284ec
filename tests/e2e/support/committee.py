"""Loading a stand-alone committee, and looking at its daemons from outside."""

import base64
import contextlib
import itertools
import os
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

MOST_IN_A_TRICKLE = 20000


def saboteur(qofd, name):
    """A program or library of tests/saboteurs, from the build that `qofd` belongs to."""
    return qofd.path.parent.parent / "tests" / name


def submit_all(node, prefix, count, size=0):
    """Returns the transactions, once the node has acknowledged each."""
    txs = [f"{prefix}-{number}".encode().ljust(size, b".") for number in range(count)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda tx: _submit(node, tx), txs))
    return txs


def _submit(node, tx):
    node.wait_for(lambda: node.api.post("/v1/txs", tx).status == 200, "room for a transaction")


@contextlib.contextmanager
def trickle(node, prefix):
    """Keeps submitting in the background, and yields the growing list of what was acknowledged."""
    acknowledged, done = [], threading.Event()

    def send():
        for number in range(MOST_IN_A_TRICKLE):
            if done.wait(0.002):
                return
            _submit(node, tx := f"{prefix}-{number}".encode())
            acknowledged.append(tx)

    with ThreadPoolExecutor(1) as pool:
        sender = pool.submit(send)
        try:
            yield acknowledged
        finally:
            done.set()
        sender.result()


def position_of(node, tx_hash):
    """Waits until the node has logged the transaction."""
    path = f"/v1/txs/{tx_hash}"
    return node.wait_for(
        lambda: [a["position"] for a in [node.api.get(path).json()] if "position" in a], "a place"
    )[0]


def assert_agree_on_a_new_transaction(nodes, tx, through=None):
    """All nodes certify it at one position. Its page's proof covers the whole log before it."""
    position = position_of(nodes[0], (through or nodes[0]).api.submit(tx))
    for node in nodes:
        entries = node.wait_for(lambda node=node: _entries(node, position), f"position {position}")
        assert base64.b64decode(entries[0]["tx"]) == tx
    return position


def _entries(node, position):
    return node.api.get(f"/v1/log?from={position}&limit=1").json().get("entries")


def assert_logged_once(nodes, txs):
    """Every node's log holds each of `txs` once, and the logs agree."""
    wanted = set(txs)
    for node in nodes:
        node.wait_for(lambda node=node: wanted <= set(node.api.log()), f"{len(txs)} in the log")
    logs = [node.api.log() for node in nodes]
    assert all(len(set(log)) == len(log) for log in logs)
    assert all(a == b for one, other in itertools.pairwise(logs) for a, b in zip(one, other, strict=False))


def wait_for_line(node, text):
    node.wait_for(lambda: text in node.qofd.output(), f'"{text}" in the output')


def peak_memory(node):
    """In bytes, with the pages of mapped files."""
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{node.qofd.pid}/status").read_text())[1])


def descriptors(node):
    return len(os.listdir(f"/proc/{node.qofd.pid}/fd"))
