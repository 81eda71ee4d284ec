"""How often two transactions commit in the opposite order to that in which they were sent."""

import collections
import itertools
import random
from collections.abc import Iterable

from localnet.network import Network

from .chain import half_of_saturation
from .load import EVERY_NODE, Load, Outcome, Probe, on_chain
from .results import Figures
from .rig import Rig

GAPS_MS = (0.1, 0.3, 1, 3, 10, 30, 100)
PAIR_EVERY = 0.02  # seconds: so the pairs alone make 100 tx/s
STEADY_GAP = 0.01

Pair = tuple[int, int]  # indices of probes


def _probe(rng: random.Random, at: float, way: str) -> Probe:
    node = EVERY_NODE if way == "direct" else rng.randrange(4)
    return Probe(at, node, f"p{rng.getrandbits(64):016x}=".ljust(256, "x"))


def _pairs(rng: random.Random, seconds: float, way: str) -> tuple[list[Probe], dict[float, list[Pair]]]:
    made: list[tuple[float, Probe, Probe]] = []
    for number, gap in zip(range(int(seconds / PAIR_EVERY)), itertools.cycle(GAPS_MS)):
        at = (number + rng.random()) * PAIR_EVERY
        made.append((gap, _probe(rng, at, way), _probe(rng, at + gap / 1000, way)))
    probes = sorted((probe for _, *two in made for probe in two), key=lambda probe: probe.at)
    index = {probe.tx: at for at, probe in enumerate(probes)}
    return probes, {gap: [(index[a.tx], index[b.tx]) for g, a, b in made if g == gap] for gap in GAPS_MS}


def _inversions(outcome: Outcome, pairs: Iterable[Pair]) -> Figures:
    place = outcome.place
    inverted = [place[a] > place[b] for a, b in pairs if a in place and b in place]
    return {"inverted_pct": 100 * sum(inverted) / len(inverted), "pairs": len(inverted)}


def _set_sizes(network: Network, start: int) -> Figures:
    sizes: collections.Counter[int] = collections.Counter()
    while entries := network.nodes[0].api.page(start)["entries"]:
        sizes.update(entry["set"] for entry in entries)
        start += len(entries)
    alone = sum(size == 1 for size in sizes.values())
    return {"alone_pct": 100 * alone / sizes.total(), "largest_set": max(sizes.values())}


def _measure(rig: Rig, network: Network, order: str, way: str, rate: int, rng: random.Random) -> None:
    """Direct submission is by the stream interface. The default order has none, and uses every RPC."""
    seconds = rig.pick(3, 7)
    stream = way == "direct" and order == "fair"
    case = {"order": order, "way": way, "load": "half" if rate else "idle"}
    start = network.nodes[0].api.status()["log"]["end"] if order == "fair" else 0
    probes, pairs = _pairs(rng, seconds, way)
    outcome = on_chain(rig, network, Load(rate, seconds, probes=probes, stream=stream))
    for gap in GAPS_MS:
        rig.record({**case, "gap_ms": gap}, _inversions(outcome, pairs[gap]))
    if order == "fair":
        rig.record({**case, "what": "sets"}, _set_sizes(network, start))
    if not rate:
        probes = [_probe(rng, number * STEADY_GAP, way) for number in range(int(seconds / STEADY_GAP))]
        outcome = on_chain(rig, network, Load(0, 0, probes=probes, stream=stream))
        rig.record({**case, "what": "steady"}, _inversions(outcome, itertools.pairwise(range(len(probes)))))


def run(rig: Rig) -> None:
    rng, rate = random.Random(0), half_of_saturation(rig)
    for order in rig.alternate(["fair", "default"]):
        with rig.chain(order) as network:
            network.start()
            for background, way in itertools.product((0, rate), ("rpc", "direct")):
                _measure(rig, network, order, way, background, rng)
