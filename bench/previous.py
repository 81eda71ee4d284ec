"""This checkout against the last release, each with a committee of the version that it makes."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from localnet import release

from .chain import SATURATING_RATE
from .load import Load, on_chain, on_committee
from .paper import saturating
from .results import Case
from .rig import Rig

SIDES = ("now", "release")
# Members, link delay in milliseconds, and whether the client sends each transaction to all of them.
SERVICES = ((4, 0, True), (4, 0, False), (4, 20, True), (16, 0, True))


@contextlib.contextmanager
def _running(rig: Rig, daemon: Path | None) -> Iterator[None]:
    rig.other_daemon = daemon
    try:
        yield
    finally:
        rig.other_daemon = None


def run(rig: Rig) -> None:
    daemons = {"now": None, "release": release.prefix() / "bin/qofd"}
    for members, delay_ms, to_all in SERVICES:
        load = saturating("fair", members, 2.5, 256)
        load.to_all = to_all
        for side in rig.alternate(SIDES):
            with _running(rig, daemons[side]), rig.committee("fair", members, delay_ms) as network:
                case: Case = {
                    "side": side,
                    "n": members,
                    "delay_ms": delay_ms,
                    "to": "all" if to_all else "one",
                }
                rig.record(case, on_committee(rig, network, load).figures())
    for side in rig.alternate(SIDES):
        with _running(rig, daemons[side]), rig.chain("fair") as network:
            network.start()
            rig.record(
                {"side": side, "to": "chain"}, on_chain(rig, network, Load(SATURATING_RATE, 0.5)).figures()
            )
