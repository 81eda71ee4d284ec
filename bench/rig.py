"""Networks for the suites: tuned alike on both sides, with delay on their links."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from localnet import install, ports
from localnet.common import say, wait_for
from localnet.config import Value
from localnet.machine import StealMeter
from localnet.network import Network, Options
from localnet.node import PORTS_PER_NODE, Node, Port
from localnet.process import Process, kill_all

from .results import Case, Figures, Row, number

T = TypeVar("T")

TUNED: dict[str, Value] = {
    "consensus.timeout_commit": "100ms",
    "consensus.timeout_propose": "3s",
    "consensus.peer_gossip_sleep_duration": "10ms",
    "p2p.flush_throttle_timeout": "10ms",
    "p2p.send_rate": 51_200_000,
    "p2p.recv_rate": 51_200_000,
    "p2p.max_packet_msg_payload_size": 10240,
    "mempool.size": 20000,
    "tx_index.indexer": "null",
}

# The one-way delay, in milliseconds, between two nodes.
Delay = Callable[[int, int], float]


@dataclass
class Rig:
    build: Path
    scratch: Path
    quick: bool
    repeats: int
    suite: str = ""
    saturation: float = 0
    other_daemon: Path | None = None  # runs in place of this checkout's
    rows: list[Row] = field(default_factory=list)
    steal: StealMeter = field(default_factory=StealMeter)  # since the last load began

    def program(self, name: str) -> Path:
        return self.build / "bench" / f"bench_{name}"

    @property
    def qofd(self) -> Path:
        return self.other_daemon or self.build / "bin/qofd"

    def pick(self, quick: T, full: T) -> T:
        return quick if self.quick else full

    def alternate(self, sides: Sequence[T]) -> Iterator[T]:
        """Each side once for each repeat, in the opposite order each time, so drift falls on all alike."""
        for repeat in range(self.repeats):
            yield from reversed(sides) if repeat % 2 else sides

    def record(self, case: Case, figures: Figures) -> None:
        figures = {**figures, "stolen_pct": self.steal.percent()}
        self.rows.append(Row(self.suite, case, figures))
        labels = " ".join(f"{name}={value}" for name, value in case.items())
        say(f"  {labels}: " + ", ".join(f"{name} {number(value)}" for name, value in figures.items()))

    @contextlib.contextmanager
    def network(
        self, delay: Delay | None, fill: Callable[[Options], None], nodes: int = 4
    ) -> Iterator[Network]:
        """Not yet started. Its directory and processes go at the end."""
        with contextlib.ExitStack() as stack:
            routes = 2 * nodes * (nodes - 1) if delay else 0
            lease = stack.enter_context(contextlib.closing(ports.PortRange(PORTS_PER_NODE * nodes + routes)))
            directory = Path(tempfile.mkdtemp(dir=self.scratch))
            stack.callback(shutil.rmtree, directory)
            options = Options(self.qofd, lease.base, nodes=nodes)
            forwarder = _Forwarder(lease.base + PORTS_PER_NODE * nodes, delay)
            options.route = forwarder.route if delay else None
            fill(options)
            network = Network.create(directory, options)
            if delay:
                self.helper(stack, network, "delay", forwarder.arguments, forwarder.next_port - 1)
            stack.callback(network.kill)
            yield network

    def helper(
        self, stack: contextlib.ExitStack, network: Network, name: str, arguments: Sequence[str], port: int
    ) -> None:
        """Runs one of the benchmark's servers until the stack unwinds."""
        process = Process(network.directory / "logs" / f"{name}.log")
        stack.callback(kill_all, [process])
        process.start([self.program(name), *arguments])
        wait_for(lambda: ports.is_listening(port), f"bench_{name} to listen")

    def chain(
        self,
        order: str,
        gossip: bool = True,
        app: str = "kvstore",
        delay: Delay | None = None,
        config: dict[str, Value] | None = None,
    ) -> contextlib.AbstractContextManager[Network]:
        def fill(options: Options) -> None:
            options.cometbft = install.cometbft()
            options.order, options.app = order, app
            options.config = {**TUNED, "mempool.broadcast": gossip, **(config or {})}

        return self.network(delay, fill)

    @contextlib.contextmanager
    def committee(self, side: str, nodes: int = 4, delay_ms: float = 0) -> Iterator[Network]:
        """The stand-alone service ("fair") or plain HotStuff ("hotstuff"), with all links up."""
        with self.network((lambda _a, _b: delay_ms) if delay_ms else None, lambda _: None, nodes) as network:
            for node in network.nodes:
                # On two cores, a large committee needs longer than the default for a view.
                node.launch.env = {"QOFD_VIEW_TIMEOUT": f"{max(500, 4 * nodes * nodes)}ms"}
                if side == "hotstuff":
                    node.launch.qofd = [str(self.program("hotstuff"))]
                node.start_daemon()
            for node in network.nodes:
                _wait_linked(node, side)
            yield network


def _wait_linked(node: Node, side: str) -> None:
    def linked() -> bool:
        if side == "hotstuff":
            return "linked to all" in node.qofd.output() and ports.is_listening(node.port(Port.STREAM))
        return all(member["linked"] for member in node.api.status()["members"])

    node.wait_for(linked, "all links")


class _Forwarder:
    """Collects the arguments of bench_delay while the network is laid out."""

    def __init__(self, first_port: int, delay: Delay | None) -> None:
        self.next_port = first_port
        self.delay = delay
        self.arguments: list[str] = []

    def route(self, source: int, target: int, port: int) -> int:
        assert self.delay
        self.arguments += [str(self.next_port), str(port), str(round(1000 * self.delay(source, target)))]
        self.next_port += 1
        return self.next_port - 1


def cpu_seconds(processes: Sequence[Process]) -> float:
    """Of all their threads, as the scheduler counts it."""
    tasks = (task for process in processes for task in Path(f"/proc/{process.pid}/task").glob("*/schedstat"))
    total = 0
    for task in tasks:
        with contextlib.suppress(OSError):
            total += int(task.read_text().split()[0])
    return total / 1e9


def describe_machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    model = next((line.split(":", 1)[1].strip() for line in lines if line.startswith("model name")), "CPU")
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{os.cpu_count()} cores of {model}, {memory:.0f} GiB"
