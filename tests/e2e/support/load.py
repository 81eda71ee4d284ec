"""A steady load on a chain whose nodes come and go, with a record of what must not be lost."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor

from . import RpcError

SECONDS_BETWEEN_SENDS = 0.04  # at each node
MOST_PER_NODE = 20000


class Load:
    """Sends to each node from a thread of its own, by CometBFT's RPC or by the daemon's HTTP route.

    The HTTP route answers once the transaction is durable, so its promise survives any crash. CheckTx
    answers sooner, and its promise holds if that member survives.
    """

    def __init__(self, nodes, rng):
        self.owed = set()
        self._unsettled = {node: set() for node in nodes}  # admitted by CheckTx, since the last settle()
        self._lives = dict.fromkeys(nodes, 0)
        self._lock = threading.Lock()
        self._done = threading.Event()
        self._prefix = f"load{rng.getrandbits(32):x}"
        self._pool = ThreadPoolExecutor(len(nodes))
        self._senders = [self._pool.submit(self._send, node, random.Random(rng.random())) for node in nodes]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._done.set()
        self._pool.shutdown()
        for sender in self._senders:
            sender.result()
        self.settle()

    def crashed(self, node):
        """Releases a node that was killed from what it had admitted lately."""
        with self._lock:
            self._lives[node] += 1
            self._unsettled[node].clear()

    def settle(self):
        """Declares that the nodes which admitted the transactions so far have survived. Returns all owed."""
        with self._lock:
            for admitted in self._unsettled.values():
                self.owed |= admitted
                admitted.clear()
            return set(self.owed)

    def _send(self, node, rng):
        for number in range(MOST_PER_NODE):
            if self._done.wait(rng.uniform(0, 2 * SECONDS_BETWEEN_SENDS)):
                return
            tx = f"{self._prefix}-{node.index}-{number}=x".encode()
            life, durable = self._lives[node], rng.random() < 0.5
            try:
                if durable:
                    admitted = node.api.post("/v1/txs", tx).status == 200
                else:
                    admitted = node.rpc.broadcast(tx)["code"] == 0
            except (OSError, RpcError):
                continue
            with self._lock:
                if admitted and durable:
                    self.owed.add(tx)
                elif admitted and life == self._lives[node]:
                    self._unsettled[node].add(tx)
