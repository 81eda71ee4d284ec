"""What every script here needs: failures, progress, commands and waiting."""

import contextlib
import os
import shlex
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NoReturn, TypeVar

ROOT = Path(__file__).resolve().parent.parent
HEARTBEAT_SECONDS = 30
EXIT_INTERRUPTED = 130

T = TypeVar("T")
Command = Sequence[str | Path]


class Failure(Exception):
    """A failure whose message tells the user all there is to know, so it needs no traceback."""


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def tail(text: str, lines: int) -> str:
    return "\n".join(text.splitlines()[-lines:])


def _end_group(process: "subprocess.Popen[str]") -> None:
    """Ends a command that leads its own process group, with whatever it started."""
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGTERM)
    process.wait()


def run(
    command: Command, *, doing: str = "", cwd: Path | None = None, env: Mapping[str, str] | None = None
) -> str:
    """Runs a command and returns its standard output. `doing` names a long step, to report its progress."""
    argv = [str(word) for word in command]
    if doing:
        say(f"{doing} ...")
    try:
        process = subprocess.Popen(
            argv,
            cwd=cwd,
            env={**os.environ, **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            errors="replace",
            process_group=0,
        )
    except OSError as error:
        raise Failure(f"cannot run {argv[0]}: {error.strerror}") from error
    try:
        out, err = _communicate(process, doing)
    except BaseException:
        _end_group(process)
        raise
    if process.returncode != 0:
        raise Failure(f"`{shlex.join(argv)}` exited with {process.returncode}:\n{tail(out + err, 40)}")
    return out


def _communicate(process: "subprocess.Popen[str]", doing: str) -> tuple[str, str]:
    started = time.monotonic()
    while True:
        try:
            return process.communicate(timeout=HEARTBEAT_SECONDS if doing else None)
        except subprocess.TimeoutExpired:
            say(f"{doing} ... {time.monotonic() - started:.0f} s")


def wait_for(condition: Callable[[], T | None], what: str, timeout: float = 60, interval: float = 0.05) -> T:
    """Returns the first true value of `condition`. An OSError, say a refused connection, means not yet."""
    deadline = time.monotonic() + timeout
    while True:
        last = ""
        try:
            if value := condition():
                return value
        except OSError as error:
            last = f" (last: {error})"
        if time.monotonic() >= deadline:
            raise Failure(f"waited {timeout:g} s for {what}{last}")
        time.sleep(interval)


class _Interrupter(threading.local):
    """Raises KeyboardInterrupt, but not inside `with`: one that strikes there could leave a lock taken."""

    held = owed = False

    def __call__(self, *_: object) -> None:
        self.owed = self.held
        if not self.held:
            raise KeyboardInterrupt

    def __enter__(self) -> None:
        self.held = True

    def __exit__(self, *_: object) -> None:
        self.held = False
        if self.owed:
            self()


uninterrupted = _Interrupter()


def interrupt_on_termination() -> None:
    """Makes SIGTERM and SIGHUP unwind the stack as Ctrl-C does, so that clean-ups run."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, uninterrupted)


def run_main(name: str, main: Callable[[], None]) -> NoReturn:
    interrupt_on_termination()
    try:
        main()
    except Failure as failure:
        sys.exit(f"{name}: {failure}")
    except KeyboardInterrupt:
        say(f"{name}: interrupted")
        sys.exit(EXIT_INTERRUPTED)
    sys.exit(0)
