"""The report's pictures. A point is the median of the repeats, and its bar spans them all."""

from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.figure import Figure

from .results import Label, Results, Spread

FAIR, BASELINE = "#1b6ca8", "#d1692c"
COLOURS = {"fair": FAIR, "default": BASELINE, "hotstuff": BASELINE}
NAMES = {"fair": "fair", "default": "default", "hotstuff": "plain HotStuff"}

Axes = Any


def _figure(columns: int, rows: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.6 * columns, 3.4 * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
    return figure, panels


def _errors(spreads: Sequence[Spread]) -> list[list[float]]:
    return [[each.median - each.low for each in spreads], [each.high - each.median for each in spreads]]


def _line(
    axes: Axes, points: Sequence[tuple[Label, Spread | None]], side: str, label: str, dashed: bool = False
) -> None:
    found = [(x, spread) for x, spread in points if spread]
    spreads = [spread for _, spread in found]
    style = {"color": COLOURS[side], "linestyle": "--" if dashed else "-", "marker": "s" if dashed else "o"}
    xs, ys = [x for x, _ in found], [each.median for each in spreads]
    axes.errorbar(xs, ys, _errors(spreads), label=label, capsize=2, markersize=4, **style)


def _draw_inversions(axes: Axes, results: Results, load: str) -> None:
    for order in ("default", "fair"):
        for way in ("rpc", "direct"):
            case: dict[str, Label] = {"order": order, "way": way, "load": load}
            gaps = results.labels("fairness", "gap_ms", **case)
            points = [(gap, results.spread("fairness", "inverted_pct", **case, gap_ms=gap)) for gap in gaps]
            to = "to one node" if way == "rpc" else "to all"
            _line(axes, points, order, f"{order}, sent {to}", dashed=way == "direct")
    title = "Pairs that commit inverted, " + ("idle" if load == "idle" else "at half of saturation")
    axes.set(xscale="log", xlabel="gap between the two (ms)", ylabel="%", title=title, ylim=(-2, None))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.legend(frameon=False, fontsize="small")


def fairness(results: Results) -> Figure:
    figure, panels = _figure(2)
    for axes, load in zip(panels, ("idle", "half"), strict=True):
        _draw_inversions(axes, results, load)
    return figure


SCENES = (
    ("default", "default", "sandwich", "equal", "correct"),
    ("fair", "fair", "sandwich", "equal", "correct"),
    ("fair, Condorcet attack", "fair", "condorcet", "equal", "correct"),
    ("fair, Ambush attack", "fair", "ambush", "equal", "correct"),
    ("fair, Ambush on faster links", "fair", "ambush", "faster", "correct"),
    ("fair, sent only to the attacker", "fair", "sandwich", "equal", "attacker"),
    ("default, sent only to the attacker", "default", "sandwich", "equal", "attacker"),
)


def _draw_sandwiches(axes: Axes, results: Results, load: str) -> None:
    for name, order, attack, links, target in SCENES:
        case = {"order": order, "attack": attack, "links": links, "victim_sends_to": target, "load": load}
        if spread := results.spread("attack", "sandwiched_pct", **case):
            bars = axes.barh(name, spread.median, xerr=_errors([spread]), color=COLOURS[order], capsize=2)
            axes.bar_label(bars, fmt="%.1f", padding=3)
    title = "Victims sandwiched, " + ("idle" if load == "idle" else "at half of saturation")
    axes.set(xlabel="%", xlim=(0, 120), xticks=range(0, 101, 25), title=title)
    axes.invert_yaxis()


def attack(results: Results) -> Figure:
    figure, panels = _figure(2)
    figure.set_figwidth(11)
    for axes, load in zip(panels, ("idle", "half"), strict=True):
        _draw_sandwiches(axes, results, load)
    return figure


def headline(results: Results) -> Figure:
    figure, (left, right) = _figure(2)
    figure.set_figwidth(10.5)
    _draw_inversions(left, results, "idle")
    _draw_sandwiches(right, results, "idle")
    return figure


def chain(results: Results) -> Figure:
    figure, panels = _figure(2)
    for axes, gossip in zip(panels, ("on", "off"), strict=True):
        for order in ("default", "fair"):
            points: list[tuple[Label, Spread | None]] = []
            for offered in results.labels("chain", "offered"):
                case = {"order": order, "gossip": gossip, "offered": offered}
                if rate := results.spread("chain", "tx_per_s", **case):
                    points.append((rate.median, results.spread("chain", "p50_ms", **case)))
            _line(axes, points, order, order)
        axes.set(
            xlabel="committed tx/s", ylabel="median latency (ms)", yscale="log", title=f"Gossip {gossip}"
        )
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.legend(frameon=False)
    return figure


def paper(results: Results) -> Figure:
    figure, panels = _figure(3, 2)
    usual: dict[str, Label] = {"n": 4, "bytes": 256, "delay_ms": 0}
    sweeps = {"n": "members", "bytes": "bytes in a transaction", "delay_ms": "link delay (ms)"}
    shown = (("tx_per_s", "top", "tx/s at saturation"), ("p50_ms", "low", "median latency at 20 tx/s (ms)"))
    for axes, ((name, load, words), swept) in zip(
        panels, ((a, b) for a in shown for b in sweeps), strict=True
    ):
        xs = sorted(results.labels("paper", swept))
        for side in ("hotstuff", "fair"):
            points = [
                (x, results.spread("paper", name, **{**usual, swept: x}, side=side, load=load)) for x in xs
            ]
            _line(axes, points, side, NAMES[side])
        if swept != "delay_ms":
            axes.set_xscale("log", base=2)
        axes.set(xlabel=sweeps[swept], ylabel=words, yscale="log" if swept == "n" else "linear")
        axes.set_xticks(xs, [str(x) for x in xs])
        axes.set_ylim(bottom=None if swept == "n" else 0)
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.legend(frameon=False)
    return figure


def endurance(results: Results) -> Figure:
    figure, panels = _figure(3)
    rows = results.select("endurance", what="long run")
    shown = {"resident_mib": "resident memory (MiB)", "disk_mib": "disk (MiB)", "tx_per_s": "tx/s"}
    for axes, (name, words) in zip(panels, shown.items(), strict=True):
        millions = [float(row.case["ordered"]) / 1e6 for row in rows]
        axes.plot(millions, [row.figures[name] for row in rows], color=FAIR, marker="o", markersize=4)
        axes.set(xlabel="millions of transactions", ylabel=words, xlim=(0, None), ylim=(0, None))
    return figure


OF_SUITE: dict[str, Callable[[Results], Figure]] = {
    each.__name__: each for each in (fairness, attack, chain, paper, endurance)
}
