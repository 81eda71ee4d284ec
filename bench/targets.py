"""What the project aims at, each computed from the results of one run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from . import chain
from .results import Label, Results, Spread, number


@dataclass
class Target:
    what: str
    unit: str
    measured: Spread
    at_most: bool
    bound: float

    @property
    def met(self) -> bool:
        return self.measured.median <= self.bound if self.at_most else self.measured.median >= self.bound

    def cells(self) -> list[str]:
        goal = f"{'at most' if self.at_most else 'at least'} {number(self.bound)}{self.unit}"
        return [self.what, f"{self.measured}{self.unit}", goal, "met" if self.met else "missed"]


Aim = tuple[str, str, list[float], bool, float]
AT_MOST, AT_LEAST = True, False


def _paired(first: list[float], second: list[float], join: Callable[[float, float], float]) -> list[float]:
    return [join(a, b) for a, b in zip(first, second, strict=False)]


def _ratios(first: list[float], second: list[float], scale: float = 1) -> list[float]:
    return _paired(first, second, lambda a, b: scale * a / b)


def _fairness(results: Results) -> Iterator[Aim]:
    def won(order: str, attack: str, load: str) -> list[float]:
        scene = {"order": order, "attack": attack, "links": "equal", "victim_sends_to": "correct"}
        return results.values("attack", "sandwiched_pct", **scene, load=load)

    for load, words in (("idle", "idle"), ("half", "at half of saturation")):
        yield f"victims sandwiched, fair, {words}", "%", won("fair", "sandwich", load), AT_MOST, 1
        yield f"victims sandwiched, default, {words}", "%", won("default", "sandwich", load), AT_LEAST, 20
        yield (
            f"victims sandwiched with the Ambush attack, fair, {words}",
            "%",
            won("fair", "ambush", load),
            AT_MOST,
            5,
        )
    inverted = results.values("fairness", "inverted_pct", order="fair", way="direct", what="steady")
    yield "pairs 10 ms apart inverted, direct submission, 100 tx/s", "%", inverted, AT_MOST, 0.5


def _chain_top(results: Results, order: str, gossip: str) -> list[float]:
    return results.values("chain", "tx_per_s", order=order, gossip=gossip, offered=chain.SATURATING_RATE)


def _chain(results: Results) -> Iterator[Aim]:
    for gossip in ("on", "off"):
        share = _ratios(_chain_top(results, "fair", gossip), _chain_top(results, "default", gossip), 100)
        yield f"chain throughput against default, gossip {gossip}", "%", share, AT_LEAST, 95
    times = _ratios(_chain_top(results, "fair", "off"), _chain_top(results, "default", "on"))
    yield "chain throughput, fair with gossip off against default with it on", "×", times, AT_LEAST, 1.8
    fair, default = (results.values("sdk", "tx_per_s", order=order) for order in ("fair", "default"))
    share = _ratios(fair, default, 100)
    yield "SDK chain throughput against default, six accounts", "%", share, AT_LEAST, 80

    def latency(order: str, gossip: str) -> list[float]:
        return results.values("chain", "p50_ms", order=order, gossip=gossip, offered=chain.LOW_RATE)

    best = _paired(latency("default", "on"), latency("default", "off"), min)
    for gossip in ("on", "off"):
        more = _paired(latency("fair", gossip), best, lambda a, b: a - b)
        yield (
            f"chain median latency at low load, gossip {gossip}, over default's best",
            " ms",
            more,
            AT_MOST,
            15,
        )


def _service(results: Results) -> Iterator[Aim]:
    def paper(figure: str, side: str, load: str, n: int = 4) -> list[float]:
        return results.values("paper", figure, side=side, load=load, n=n, bytes=256, delay_ms=0)

    top = paper("tx_per_s", "fair", "top")
    share = _ratios(top, paper("tx_per_s", "hotstuff", "top"), 100)
    yield "service throughput against plain HotStuff", "%", share, AT_LEAST, 100 / 3
    times = _ratios(top, _chain_top(results, "default", "on"))
    yield "service throughput against the default chain with gossip on", "×", times, AT_LEAST, 15
    times = _ratios(paper("p50_ms", "fair", "low"), paper("p50_ms", "hotstuff", "low"))
    yield "service median latency at low load against plain HotStuff", "×", times, AT_MOST, 2
    times = _ratios(paper("qofd_us_per_tx", "fair", "top", 32), paper("qofd_us_per_tx", "fair", "top"))
    yield "CPU for each transaction, n = 32 against n = 4", "×", times, AT_MOST, (32 / 4) ** 2


def _endurance(results: Results) -> Iterator[Aim]:
    def figure(name: str, **case: Label) -> list[float]:
        return results.values("endurance", name, **case)

    yield "an idle committee's share of a core", "%", figure("core_pct"), AT_MOST, 1
    for fourth in ("killed", "frozen"):
        share = _ratios(
            figure("tx_per_s", fourth=fourth, load="top"), figure("tx_per_s", fourth="up", load="top"), 100
        )
        yield f"throughput with one of four {fourth}", "%", share, AT_LEAST, 80
        times = _ratios(
            figure("p50_ms", fourth=fourth, load="low"), figure("p50_ms", fourth="up", load="low")
        )
        yield f"median latency with one of four {fourth}", "×", times, AT_MOST, 2
    for kind in ("transactions", "rotations"):
        yield (
            f"a client's transactions logged in a flood of {kind}",
            "%",
            figure("committed_pct", of=kind),
            AT_LEAST,
            100,
        )
    peak = figure("peak_mib", what="long run")[-1:]
    yield "a member's peak memory in the long run", " MiB", peak, AT_MOST, 512


def _previous(results: Results) -> Iterator[Aim]:
    for case in {str(row.case): row.case for row in results.select("previous", side="now")}.values():
        now, before = (
            results.values("previous", "tx_per_s", **{**case, "side": side}) for side in ("now", "release")
        )
        scene = ", ".join(f"{name} {value}" for name, value in case.items() if name != "side")
        yield f"throughput against the last release: {scene}", "%", _ratios(now, before, 100), AT_LEAST, 95


def evaluate(results: Results) -> list[Target]:
    """Those whose suites have run."""
    aims = [
        *_fairness(results),
        *_chain(results),
        *_service(results),
        *_endurance(results),
        *_previous(results),
    ]
    return [
        Target(what, unit, Spread.of(values), most, bound)
        for what, unit, values, most, bound in aims
        if values
    ]


def as_text(results: Results) -> str:
    rows = [target.cells() for target in evaluate(results)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
