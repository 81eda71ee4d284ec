"""One validator of four, node 0, sandwiches the swaps of a constant-product pool."""

import contextlib
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from localnet import ports
from localnet.common import Failure
from localnet.config import Value
from localnet.network import Network
from localnet.node import Port

from .chain import half_of_saturation
from .load import Load, Probe, on_chain
from .results import Figures
from .rig import Rig

LINK_MS = 5
FAST_LINK_MS = 1
POOL = 10**12
VICTIM_AMOUNT = POOL // 100
VICTIMS_PER_SECOND = 20
# The honest validators reject the attacker's fair blocks. They need not wait long to move on.
QUICK_ROUNDS: dict[str, Value] = {"consensus.timeout_prevote": "50ms", "consensus.timeout_precommit": "50ms"}


@dataclass(frozen=True)
class Scene:
    order: str
    attack: str = "sandwich"  # or, with planted transactions too, "ambush" or "condorcet"
    links: str = "equal"  # or "faster": the attacker's


@dataclass
class Swap:
    trader: str
    sold: str
    amount: int
    got: int
    pool_before: dict[str, int]


def _bought(pool: dict[str, int], sold: str, amount: int) -> int:
    other = "y" if sold == "x" else "x"
    return 997 * amount * pool[other] // (1000 * pool[sold] + 997 * amount)


def _swaps(network: Network, heights: range) -> Iterator[Swap]:
    """The swaps that ran, as the app's events tell them."""
    for height in heights:
        for result in network.nodes[-1].rpc.call("block_results", height=height)["txs_results"] or []:
            for event in (event for event in result["events"] if event["type"] == "swap"):
                told = {each["key"]: each["value"] for each in event["attributes"]}
                sold, amount, got = told["sell"], int(told["in"]), int(told["out"])
                pool = {t: int(told[f"pool_{t}"]) + (-amount if t == sold else got) for t in "xy"}
                yield Swap(told["trader"], sold, amount, got, pool)


def _loss(swaps: Sequence[Swap]) -> float | None:
    """Of a victim's swap and its attacker's, in order: the share that it lost, if it was sandwiched."""
    at = next(at for at, swap in enumerate(swaps) if swap.trader.startswith("victim"))
    victim = swaps[at]
    fronts = [swap for swap in swaps[:at] if swap.sold == victim.sold]
    if not fronts or all(swap.sold == victim.sold for swap in swaps[at + 1 :]):
        return None
    without = {
        token: reserve + sum(-front.amount if token == victim.sold else front.got for front in fronts)
        for token, reserve in victim.pool_before.items()
    }
    return 1 - victim.got / _bought(without, victim.sold, victim.amount)


def _judge(network: Network, heights: range, sent: int) -> Figures:
    by_number: dict[str, list[Swap]] = {}
    for swap in _swaps(network, heights):
        by_number.setdefault(swap.trader.removeprefix("victim").removeprefix("attacker"), []).append(swap)
    hit = [swaps for swaps in by_number.values() if any(swap.trader.startswith("victim") for swap in swaps)]
    if not hit:
        raise Failure("no victim's swap ran")
    losses = [loss for swaps in hit if (loss := _loss(swaps)) is not None]
    return {
        "sandwiched_pct": 100 * len(losses) / len(hit),
        "lost_pct": 100 * sum(losses) / len(losses) if losses else 0,
        "attacked_pct": 100 * sum(len(swaps) > 1 for swaps in hit) / len(hit),
        "victims": len(hit),
        "victims_failed": sent - len(hit),
    }


def _victims(rng: random.Random, seconds: float, nodes: Sequence[int]) -> list[Probe]:
    """They take turns in what they sell, so the price stays near 1, and they accept 20% less."""
    return [
        Probe(
            (number + rng.random() / 2) / VICTIMS_PER_SECOND,
            rng.choice(nodes),
            f"swap victim{rng.getrandbits(48)} {'xy'[number % 2]} {VICTIM_AMOUNT} {VICTIM_AMOUNT * 8 // 10}",
        )
        for number in range(int(seconds * VICTIMS_PER_SECOND))
    ]


@contextlib.contextmanager
def _stage(rig: Rig, scene: Scene) -> Iterator[Network]:
    def delay(source: int, target: int) -> float:
        return FAST_LINK_MS if scene.links == "faster" and 0 in (source, target) else LINK_MS

    with contextlib.ExitStack() as stack:
        network = stack.enter_context(rig.chain(scene.order, app="dex", delay=delay, config=QUICK_ROUNDS))
        attacker = network.nodes[0]
        attacker.launch.qofd = [str(rig.program("attacker"))]
        attacker.launch.env = {"BENCH_ATTACK": scene.attack}
        between = attacker.port(Port.APP)
        attacker.configure_cometbft({"proxy_app": ports.address(between)})
        rig.helper(stack, network, "proposer", [str(between), str(attacker.port(Port.ABCI))], between)
        network.start()
        yield network


def run(rig: Rig) -> None:
    rng, rate, seconds = random.Random(0), half_of_saturation(rig), rig.pick(3, 8)
    planting = [Scene("fair", "ambush"), Scene("fair", "condorcet"), Scene("fair", "ambush", "faster")]
    for scene in rig.alternate([Scene("fair"), Scene("default"), *planting]):
        rounds = [("correct", 0), ("correct", rate), ("attacker", 0)]
        with _stage(rig, scene) as network:
            for target, background in rounds if scene.attack == "sandwich" else rounds[: rig.pick(1, 2)]:
                victims = _victims(rng, seconds, [0] if target == "attacker" else [1, 2, 3])
                load = Load(background, seconds, prefix="swap load x 1000 0 ", probes=victims)
                heights = on_chain(rig, network, load).heights
                case = {**vars(scene), "victim_sends_to": target, "load": "half" if background else "idle"}
                rig.record(case, _judge(network, heights, len(victims)))
