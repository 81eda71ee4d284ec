"""How much CPU time the host of a virtual machine withholds. It spoils whatever depends on timing."""

from pathlib import Path


def _ticks() -> list[int]:
    """User, nice, system, idle, iowait, irq, softirq and steal, over all cores."""
    return [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]


class StealMeter:
    def __init__(self) -> None:
        self._start = _ticks()

    def percent(self) -> float:
        """Of all CPU time since the meter was made."""
        spent = [now - before for now, before in zip(_ticks(), self._start, strict=True)]
        return 100 * spent[-1] / max(sum(spent), 1)
