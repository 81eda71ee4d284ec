"""One HTML page that needs no other file, and its pictures again as PNG."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from . import plots, targets
from .results import Case, Results, Spread

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 72em; margin: 2em auto; padding: 0 1em; color: #222 }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
th, td { padding: .2em .8em; text-align: left; border-bottom: 1px solid #ddd }
.missed { color: #b3261e; font-weight: bold } .met { color: #1b7a3d }
img { max-width: 100% }
details { overflow-x: auto } details table { font-size: 13px; white-space: nowrap }
summary { cursor: pointer }
"""

ABOUT = {
    "fairness": "Pairs of transactions are sent a known time apart to a four-validator chain: each to a "
    "random node's RPC, or to all nodes at once.",
    "attack": "One validator of four sandwiches swaps. It rewrites its proposals, lies in its list, and"
    " sends its own swaps to every member the moment it sees a victim. Links have 5 ms of "
    "delay; its faster ones have 1 ms. No ordering rule helps a victim who sends only to the "
    "attacker, nor against one with faster links or a place beside the victim's node.",
    "chain": "Four validators, 256-byte transactions by RPC, and the same CometBFT settings on both "
    "sides. The last point of each line is at saturation, where latency is the length of the "
    "queue.",
    "sdk": "The stock Cosmos SDK chain on four validators, with localnet's settings. Six accounts each "
    "stream transfers by RPC, all at once.",
    "paper": "The stand-alone service against plain HotStuff on the same consensus code, links and "
    "store. All members share this machine.",
    "endurance": "The stand-alone service at its default limits: idle, with a member down or flooding, "
    "and saturated for long.",
    "previous": "This checkout against the last release, at saturation: the service, and a chain.",
}

# Cachin and Mićić, "Quick Order Fairness: Implementation and Evaluation", section 6: 16 cores, and no disk.
THE_PAPER = (
    ("throughput lost against HotStuff, n = 4", "about 5%: some 300 tx/s"),
    ("throughput lost against HotStuff, n = 64", "about 6%"),
    ("latency added to HotStuff's, n = 4", "about 36 ms: three times as long"),
    ("throughput lost from 256 to 2,048 bytes", "about 14%"),
)


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def cell(text: str) -> str:
        kind = f' class="{text}"' if text in ("met", "missed") else ""
        return f"<td{kind}>{html.escape(text)}</td>"

    lines = [
        "".join(f"<th>{html.escape(name)}</th>" for name in head),
        *("".join(map(cell, row)) for row in rows),
    ]
    return "<table>" + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _picture(figure: Figure, path: Path) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100)
    path.write_bytes(png.getvalue())
    return f'<img alt="{path.stem}" src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'


def _all_figures(results: Results, suite: str) -> str:
    """A table for each shape of row."""
    shapes: dict[tuple[tuple[str, ...], tuple[str, ...]], list[Case]] = {}
    for row in results.select(suite):
        cases = shapes.setdefault((tuple(row.case), tuple(row.figures)), [])
        if row.case not in cases:
            cases.append(row.case)
    tables = [
        _table(
            [*labels, *names],
            (
                [*map(str, case.values()), *(str(results.spread(suite, n, **case)) for n in names)]
                for case in cases
            ),
        )
        for (labels, names), cases in shapes.items()
    ]
    return f"<details><summary>All figures</summary>{''.join(tables)}</details>"


def _beside_the_paper(results: Results) -> str:
    def values(figure: str, side: str, load: str, n: int = 4, size: int = 256) -> list[float]:
        return results.values("paper", figure, side=side, load=load, n=n, bytes=size, delay_ms=0)

    def lost(ours: list[float], theirs: list[float]) -> str:
        shares = [100 * (1 - a / b) for a, b in zip(ours, theirs, strict=True)]
        return f"{Spread.of(shares)}%, at {Spread.of(ours)} tx/s" if shares else "not run"

    waits = zip(values("p50_ms", "fair", "low"), values("p50_ms", "hotstuff", "low"), strict=True)
    ours = [
        *(
            lost(values("tx_per_s", "fair", "top", n), values("tx_per_s", "hotstuff", "top", n))
            for n in (4, 64)
        ),
        f"{Spread.of([a - b for a, b in waits])} ms",
        lost(values("tx_per_s", "fair", "top", size=2048), values("tx_per_s", "fair", "top")),
    ]
    return _table(
        ["", "the paper", "here"], ([*row, mine] for row, mine in zip(THE_PAPER, ours, strict=True))
    )


def write(results: Results, directory: Path) -> None:
    parts = [
        f"<style>{STYLE}</style>",
        "<h1>Fair against default ordering</h1>",
        f"<p>Measured on {html.escape(results.machine)}, with every node on that machine. "
        "A figure is the median of the repeats, with the lowest and highest in brackets.</p>",
        _table(["", "measured", "target", ""], (target.cells() for target in targets.evaluate(results))),
    ]
    for suite in (suite for suite in ABOUT if suite in results.runs):
        parts += [
            f"<h2>{suite}</h2><p>{html.escape(ABOUT[suite])}",
            f"<small>({html.escape(results.runs[suite])})</small></p>",
            _picture(plots.OF_SUITE[suite](results), directory / f"{suite}.png")
            if suite in plots.OF_SUITE
            else "",
            _beside_the_paper(results) if suite == "paper" else "",
            _all_figures(results, suite),
        ]
    if {"fairness", "attack"} <= results.runs.keys():
        _picture(plots.headline(results), directory / "headline.png")
    head = '<!doctype html><html lang="en"><meta charset="utf-8"><title>qofd benchmarks</title>'
    (directory / "report.html").write_text(head + "\n".join(parts) + "</html>\n", encoding="utf-8")
