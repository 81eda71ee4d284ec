"""A background process that a later invocation can find again, and never mistakes for another."""

import contextlib
import os
import signal
import subprocess
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .common import Command, Failure, tail, uninterrupted, wait_for

STOP_SECONDS = 10

# The kernel sends the parent-death signal when the parent *thread* ends, so one lasting thread starts all.
_spawner = ThreadPoolExecutor(max_workers=1)


def _start_time(pid: int) -> int | None:
    """When the process began, in clock ticks since boot. None once its last thread has ended."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except (FileNotFoundError, ProcessLookupError):
        return None
    state, threads, started = fields[0], int(fields[17]), int(fields[19])
    return None if state in "ZX" and threads <= 1 else started


class Process:
    def __init__(self, log: Path, pid: int | None = None, started: int | None = None) -> None:
        self.log = log
        self.pid = pid
        self.started = started
        self._child: subprocess.Popen[bytes] | None = None

    def start(self, command: Command, env: Mapping[str, str] | None = None, detach: bool = False) -> None:
        """Appends the output to the log. Unless detached, the process dies with this one, however it ends."""
        if self.alive():
            raise Failure(f"{self.log.stem} is already running, as process {self.pid}")
        tether = [] if detach else ["setpriv", "--pdeathsig", "KILL", "--"]
        argv = [*tether, *map(str, command)]
        self.log.parent.mkdir(parents=True, exist_ok=True)
        try:
            with uninterrupted:  # after Ctrl-C too, the pid must be known before anything is cleaned up
                _spawner.submit(self._spawn, argv, {**os.environ, **(env or {})}).result()
        except OSError as error:
            raise Failure(f"cannot run {argv[0]}: {error.strerror}") from error

    def _spawn(self, argv: list[str], env: dict[str, str]) -> None:
        with self.log.open("ab") as log:
            self._child = subprocess.Popen(
                argv, env=env, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
            )
        self.pid = self._child.pid
        self.started = _start_time(self.pid)

    def alive(self) -> bool:
        if self._child:
            with uninterrupted:
                return self._child.poll() is None
        return self.pid is not None and self.started is not None and _start_time(self.pid) == self.started

    def signal(self, number: int) -> None:
        if self.pid and self.alive():
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def freeze(self) -> None:
        """SIGSTOP for a process that this one started. Its threads run on a while, so this waits for them."""
        self.signal(signal.SIGSTOP)
        pid = self.pid
        assert pid
        wait_for(lambda: os.waitid(os.P_PID, pid, os.WSTOPPED | os.WNOHANG), f"{self.log.stem} to stop")

    def wait(self, timeout: float = 60) -> int | None:
        """Waits for the end. Returns the exit status, which only the process that started it can know."""
        wait_for(lambda: not self.alive(), f"{self.log.stem} to exit", timeout, interval=0.01)
        return self._child.returncode if self._child else None

    def kill(self) -> None:
        self.signal(signal.SIGKILL)
        self.wait()

    def stop(self) -> int | None:
        stop_all([self])
        return self.wait()

    def output(self) -> str:
        return self.log.read_text(errors="replace") if self.log.exists() else ""

    def last_words(self, lines: int = 20) -> str:
        return f"{self.log} ends:\n{tail(self.output(), lines)}"


def stop_all(processes: Iterable[Process]) -> None:
    """Asks all to stop, and kills those that take longer than STOP_SECONDS."""
    running = [process for process in processes if process.alive()]
    deadline = time.monotonic() + STOP_SECONDS
    try:
        for process in running:
            process.signal(signal.SIGTERM)
            process.signal(signal.SIGCONT)
        while any(process.alive() for process in running) and time.monotonic() < deadline:
            time.sleep(0.01)
    finally:
        kill_all(running)


def kill_all(processes: Iterable[Process]) -> None:
    doomed = list(processes)
    for process in doomed:
        process.signal(signal.SIGKILL)
    for process in doomed:
        process.wait()
