"""The paper's sweeps on the stand-alone service, against plain HotStuff. The client sends to every member."""

from .load import Load, on_committee
from .results import Case
from .rig import Rig

LOW_RATE = 20
# More than either side takes. The generator leaves out what the members do not read.
SATURATING_RATE = 1_500_000


def _measure(rig: Rig, members: int, sizes: list[int], delay_ms: int) -> None:
    seconds = rig.pick(1.5, 3) * (2 if members > 16 else 1)
    for side in rig.alternate(["fair", "hotstuff"]):
        with rig.committee(side, members, delay_ms) as network:
            for rate in (LOW_RATE, SATURATING_RATE):
                for size in sizes:
                    outcome = on_committee(rig, network, Load(rate, seconds, size, to_all=True, stream=True))
                    case: Case = {"side": side, "n": members, "bytes": size, "delay_ms": delay_ms}
                    rig.record({**case, "load": "low" if rate == LOW_RATE else "top"}, outcome.figures())


def run(rig: Rig) -> None:
    _measure(rig, 4, rig.pick([256, 2048], [256, 512, 1024, 2048]), 0)
    for delay_ms in rig.pick([20], [5, 10, 20]):
        _measure(rig, 4, [256], delay_ms)
    for members in rig.pick([16], [8, 16, 32, 64]):
        _measure(rig, members, [256], 0)
