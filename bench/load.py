"""Runs the load generator against a network, and finds out what became of each transaction."""

import array
import base64
import contextlib
import itertools
import json
import resource
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import websocket

from localnet.common import Failure, run
from localnet.machine import StealMeter
from localnet.network import Network
from localnet.node import Node, Port

from .results import Figures, percentile
from .rig import Rig, cpu_seconds

EVERY_NODE = -1
# A chain is drained when this many blocks in a row are empty, or after this long.
EMPTY_BLOCKS, DRAIN_SECONDS = 5, 90

_runs = itertools.count()


@dataclass
class Probe:
    """A transaction that is sent at a chosen time, in seconds, to one node or to EVERY_NODE."""

    at: float
    node: int
    tx: str


@dataclass
class Load:
    rate: int
    seconds: float
    size: int = 256
    to_all: bool = False
    prefix: str = "k"
    probes: Sequence[Probe] = ()
    stream: bool = False  # by the committee's stream interface, and not by CometBFT's RPC


@dataclass
class Outcome:
    """Each sequence has the probes first, and then the steady load. Times are nanoseconds; 0 is never."""

    load: Load
    sent: Sequence[int]
    seen: Sequence[int]
    cpu: dict[str, float]  # seconds
    place: dict[int, int]  # on a chain: where each transaction first stands in the blocks
    heights: range

    def figures(self) -> Figures:
        """Throughput is all that was committed, over the time from the first send to the last commit."""
        waits = sorted((seen - sent) / 1e6 for sent, seen in zip(self.sent, self.seen, strict=True) if seen)
        if not waits:
            raise Failure("no transaction was committed")
        seconds = (max(self.seen) - min(filter(None, self.sent))) / 1e9
        return {
            "tx_per_s": len(waits) / seconds,
            "p50_ms": percentile(waits, 0.5),
            "p99_ms": percentile(waits, 0.99),
            "committed_pct": 100 * len(waits) / len(self.sent),
            **{f"{name}_us_per_tx": 1e6 * spent / len(waits) for name, spent in self.cpu.items()},
        }


def _generate(
    rig: Rig, network: Network, nodes: Sequence[Node], load: Load, prefix: str
) -> "array.array[int]":
    script, out = network.directory / "script", network.directory / "times"
    script.write_text(
        "".join(
            f"{round(p.at * 1e6)} {len(nodes) if p.node == EVERY_NODE else p.node} {p.tx}\n"
            for p in load.probes
        )
    )
    protocol = _fingerprint(rig, network) if load.stream else "rpc"
    shape = [load.rate, round(load.seconds * 1000), load.size, prefix, script, out]
    targets = [node.port(Port.STREAM if load.stream else Port.RPC) for node in nodes]
    rig.steal = StealMeter()
    run([rig.program("load"), protocol, "all" if load.to_all else "one", *map(str, [*shape, *targets])])
    return array.array("q", out.read_bytes())


def _fingerprint(rig: Rig, network: Network) -> str:
    return run([rig.qofd, "committee", "fingerprint", network.committee_file]).split()[-1]


@contextlib.contextmanager
def _metered(nodes: Sequence[Node]) -> Iterator[dict[str, float]]:
    def now() -> dict[str, float]:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        spent = {"qofd": cpu_seconds([node.qofd for node in nodes])}
        if nodes[0].launch.cometbft:
            spent["cometbft"] = cpu_seconds([node.cometbft for node in nodes])
        return {**spent, "generator": children.ru_utime + children.ru_stime}

    used: dict[str, float] = {}
    before = now()
    yield used
    used.update({name: spent - before[name] for name, spent in now().items()})


def on_committee(rig: Rig, network: Network, load: Load, nodes: Sequence[Node] = ()) -> Outcome:
    """A transaction is seen when the first node's log, certified and durable, shows it."""
    nodes = nodes or network.nodes
    with _metered(nodes) as cpu:
        times = _generate(rig, network, nodes, load, f"{load.prefix}{next(_runs)}-")
    return Outcome(load, times[0::2], times[1::2], cpu, {}, range(0))


class _Commits(threading.Thread):
    """When a client hears of each height, by CometBFT's websocket."""

    def __init__(self, node: Node) -> None:
        super().__init__(daemon=True)
        self.times: dict[int, int] = {}
        self.last = self.last_full = node.rpc.height()
        self._node = node
        self._socket: Any = websocket.create_connection(
            node.rpc.url.replace("http", "ws") + "/websocket", http_no_proxy=["*"], skip_utf8_validation=True
        )
        query = {"query": "tm.event='NewBlockEvents'"}
        self._socket.send(json.dumps({"jsonrpc": "2.0", "id": 0, "method": "subscribe", "params": query}))
        self._socket.recv()
        self.start()

    def run(self) -> None:
        with contextlib.suppress(OSError, ValueError, websocket.WebSocketException):
            while message := self._socket.recv():
                now = time.monotonic_ns()
                block = json.loads(message)["result"]["data"]["value"]
                self.last = int(block["height"])
                if int(block["num_txs"]):
                    self.times[self.last] = now
                    self.last_full = self.last

    def drain(self) -> None:
        since, deadline = self.last, time.monotonic() + DRAIN_SECONDS
        while self.last < max(since, self.last_full) + EMPTY_BLOCKS and time.monotonic() < deadline:
            if not self.is_alive():
                raise Failure(f"{self._node.name} closed the websocket. {self._node.cometbft.last_words()}")
            time.sleep(0.02)

    def close(self) -> None:
        self._socket.abort()
        self.join()
        self._socket.shutdown()


def on_chain(rig: Rig, network: Network, load: Load, nodes: Sequence[Node] = ()) -> Outcome:
    """A transaction is seen when the last node announces its block. The blocks are read afterwards."""
    watched, prefix = network.nodes[-1], f"{load.prefix}{next(_runs)}-"
    with contextlib.closing(_Commits(watched)) as commits, _metered(network.nodes) as cpu:
        first = commits.last + 1
        sent = _generate(rig, network, nodes or network.nodes, load, prefix)[0::2]
        commits.drain()
    probes = {probe.tx.encode(): index for index, probe in enumerate(load.probes)}
    start, seen = prefix.encode(), [0] * len(sent)
    place: dict[int, int] = {}
    for height, at in commits.times.items():
        for text in watched.rpc.call("block", height=height)["block"]["data"]["txs"]:
            tx = base64.b64decode(text)
            steady = tx.startswith(start)
            index = len(probes) + int(tx[len(start) : tx.index(b"=")]) if steady else probes.get(tx)
            if index is not None and index not in place:
                place[index], seen[index] = len(place), at
    return Outcome(load, sent, seen, cpu, place, range(first, commits.last_full + 1))
