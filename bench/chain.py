"""Throughput against latency on four validators."""

from .load import Load, on_chain
from .rig import Rig

LOW_RATE = 20
SIDES = [(order, gossip) for gossip in ("on", "off") for order in ("fair", "default")]
# A short burst at this rate waits in the sockets, and keeps a chain saturated until it has all committed.
SATURATING_RATE = 40_000


def run(rig: Rig) -> None:
    for order, gossip in rig.alternate(SIDES):
        with rig.chain(order, gossip == "on") as network:
            network.start()
            steps: list[tuple[int, float]] = [
                (LOW_RATE, rig.pick(3, 8)),
                *rig.pick([], [(500, 3), (1500, 3)]),
            ]
            for rate, seconds in [*steps, (SATURATING_RATE, rig.pick(0.3, 0.75))]:
                figures = on_chain(rig, network, Load(rate, seconds)).figures()
                rig.record({"order": order, "gossip": gossip, "offered": rate}, figures)


def half_of_saturation(rig: Rig) -> int:
    """Of the default chain with gossip on: the load for the other suites."""
    if not rig.saturation:
        with rig.chain("default") as network:
            network.start()
            rig.saturation = on_chain(rig, network, Load(SATURATING_RATE, 0.3)).figures()["tx_per_s"]
    return round(rig.saturation / 2)
