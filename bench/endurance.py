"""The stand-alone service when idle, with a member down or flooding, and over a long run."""

import contextlib
import signal
import time
from collections.abc import Sequence
from pathlib import Path

from localnet.common import Failure
from localnet.network import Network
from localnet.node import Node
from localnet.process import Process, kill_all

from . import paper
from .load import Load, on_committee
from .results import Figures
from .rig import Rig, cpu_seconds

MIB = 2**20
STEP_SECONDS = 5


def _idle(rig: Rig, network: Network) -> None:
    seconds, daemons = rig.pick(2, 5), [node.qofd for node in network.nodes]
    before = cpu_seconds(daemons)
    time.sleep(seconds)
    rig.record({"what": "idle"}, {"core_pct": 100 * (cpu_seconds(daemons) - before) / seconds})


def _one_down(rig: Rig) -> None:
    """The client sends to the same three members in each case."""
    for fourth in rig.alternate(["up", "killed", "frozen"]):
        with rig.committee("fair") as network:
            three = network.nodes[:3]
            on_committee(rig, network, Load(1000, 0.5, stream=True))
            if fourth == "up":
                _idle(rig, network)
            else:
                network.nodes[3].qofd.signal(signal.SIGKILL if fourth == "killed" else signal.SIGSTOP)
            on_committee(rig, network, Load(1000, rig.pick(1, 2), stream=True), three)
            for name, rate in (("low", 100), ("top", paper.SATURATING_RATE)):
                load = Load(rate, rig.pick(1.5, 3), to_all=True, stream=True)
                figures = on_committee(rig, network, load, three).figures()
                rig.record({"what": "one down", "fourth": fourth, "load": name}, figures)
            if fourth == "up" and not rig.quick:
                spread = on_committee(rig, network, Load(paper.SATURATING_RATE, 3, stream=True))
                rig.record({"what": "each to one member"}, spread.figures())


def _footprint(nodes: Sequence[Node]) -> Figures:
    """Of the member that needs the most."""

    def memory(name: str) -> float:
        texts = (Path(f"/proc/{node.qofd.pid}/status").read_text() for node in nodes)
        return max(int(text.split(f"{name}:")[1].split()[0]) for text in texts) / 1024

    disks = (sum(f.stat().st_blocks * 512 for f in (node.home / "data").rglob("*")) for node in nodes)
    return {"resident_mib": memory("VmRSS"), "peak_mib": memory("VmHWM"), "disk_mib": max(disks) / MIB}


def _floods(rig: Rig) -> None:
    """The fourth member floods at full speed, while a client sends each transaction to one of the rest."""
    for kind in rig.alternate(rig.pick(["rotations"], ["transactions", "rotations"])):
        with rig.committee("fair") as network, contextlib.ExitStack() as stack:
            *correct, faulty = network.nodes
            kill_all([faulty.qofd])
            flood = Process(network.directory / "logs/flood.log")
            stack.callback(kill_all, [flood])
            flood.start([rig.program("flood"), faulty.home, kind])
            outcome = on_committee(rig, network, Load(100, rig.pick(3, 30), stream=True), correct)
            if "sent" not in flood.output():
                raise Failure(f"the flood did not start. {flood.last_words()}")
            rig.record({"what": "flood", "of": kind}, {**outcome.figures(), **_footprint(correct)})


def _long_run(rig: Rig) -> None:
    with rig.committee("fair") as network:
        ordered = 0
        while ordered < rig.pick(300_000, 10_000_000):
            load = Load(paper.SATURATING_RATE, STEP_SECONDS, to_all=True, stream=True)
            rate = on_committee(rig, network, load).figures()["tx_per_s"]
            ordered = network.nodes[0].api.status()["log"]["certified"]
            rig.record(
                {"what": "long run", "ordered": ordered}, {"tx_per_s": rate, **_footprint(network.nodes)}
            )


def run(rig: Rig) -> None:
    _one_down(rig)
    _floods(rig)
    _long_run(rig)
