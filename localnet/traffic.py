"""Accounts that each send a long run of transactions in sequence, for tests and benchmarks."""

import re
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from .clients import BATCH, RpcError
from .common import Failure
from .node import Node

RETRY_SECONDS = 0.05
IN_CACHE = "already exists in cache"
MEMPOOL_FULL = "mempool is full"
WRONG_SEQUENCE = 32
REFUSALS_BEFORE_REWIND = 20


def _send_some(node: Node, txs: Sequence[bytes]) -> tuple[int, int | str | None]:
    """How many were taken before the first refusal, and its code or CometBFT's words for it."""
    try:
        codes = [answer["code"] for answer in node.rpc.broadcast_batch(txs)]
    except RpcError as error:
        if len(txs) > 1:
            return 0, "batch"
        if IN_CACHE in str(error):
            return 1, None
        return 0, MEMPOOL_FULL if MEMPOOL_FULL in str(error) else str(error)
    return next(((index, code) for index, code in enumerate(codes) if code), (len(txs), None))


def _expected_sequence(node: Node, tx: bytes) -> int | None:
    """What the app says that it expects in place of this transaction's sequence, if it says so."""
    try:
        found = re.search(r"expected (\d+)", node.rpc.broadcast(tx)["log"])
    except RpcError:
        return None
    return int(found[1]) if found else None


def _stream(node: Node, txs: Sequence[bytes], deadline: float, rewind: bool) -> Counter[int | str]:
    refusals: Counter[int | str] = Counter()
    sent = singly_until = 0
    while sent < len(txs):
        if time.monotonic() > deadline:
            raise Failure(f"{node.name} took only {sent} of {len(txs)} in time; it refused {dict(refusals)}")
        size = 1 if sent < singly_until else BATCH
        taken, refusal = _send_some(node, txs[sent : sent + size])
        sent += taken
        # Some of a batch that failed may have been taken, so each of them is asked about by itself.
        if refusal is not None and size > 1:
            singly_until = sent + size
        elif refusal is not None:
            refusals[refusal] += 1
            time.sleep(RETRY_SECONDS)
            if rewind and refusal == WRONG_SEQUENCE and refusals[refusal] % REFUSALS_BEFORE_REWIND == 0:
                expected = _expected_sequence(node, txs[sent])
                sent = sent if expected is None else expected
    return refusals


def stream_all(
    nodes: Sequence[Node], runs: Sequence[Sequence[bytes]], timeout: float, rewind: bool = False
) -> Counter[int | str]:
    """Sends all runs at once, each to one node's RPC, and repeats what is refused. Counts the refusals.

    With `rewind`, each run must begin at sequence 0, and goes back to what the node has lost. A mempool
    may lose a transaction that it took, and the fair order must not.
    """
    deadline = time.monotonic() + timeout
    with ThreadPoolExecutor(len(runs)) as pool:
        senders = [
            pool.submit(_stream, nodes[i % len(nodes)], run, deadline, rewind) for i, run in enumerate(runs)
        ]
    return sum((sender.result() for sender in senders), Counter())
