"""The paper's sweeps on the stand-alone service, against plain HotStuff. The client sends to every member."""

from .load import Load, on_committee
from .results import Case
from .rig import Rig

LOW_RATE = 20
# More than either side takes. The generator leaves out what the members do not read.
SATURATING_RATE = 1_500_000
BURST_COPIES = 10_000_000


def saturating(side: str, members: int, seconds: float, size: int) -> Load:
    """A large committee would need minutes for what its sockets hold, so it gets one short burst."""
    if side == "fair" and members >= 16:
        return Load(BURST_COPIES // members**2, 1, size, to_all=True, stream=True)
    return Load(SATURATING_RATE, seconds, size, to_all=True, stream=True)


def _measure(rig: Rig, members: int, sizes: list[int], delay_ms: int) -> None:
    seconds = rig.pick(1.5, 2.5)
    for side in rig.alternate(["fair", "hotstuff"]):
        with rig.committee(side, members, delay_ms) as network:
            for size in sizes:
                case: Case = {"side": side, "n": members, "bytes": size, "delay_ms": delay_ms}
                low = Load(LOW_RATE, seconds, size, to_all=True, stream=True)
                for name, load in (("low", low), ("top", saturating(side, members, seconds, size))):
                    rig.record({**case, "load": name}, on_committee(rig, network, load).figures())


def run(rig: Rig) -> None:
    _measure(rig, 4, rig.pick([256, 2048], [256, 512, 1024, 2048]), 0)
    for delay_ms in rig.pick([20], [5, 10, 20]):
        _measure(rig, 4, [256], delay_ms)
    for members in rig.pick([16], [8, 16, 32, 64]):
        _measure(rig, members, [256], 0)
