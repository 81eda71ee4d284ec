"""One node: a daemon and, on a chain, its CometBFT and perhaps an outside app."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any

from . import ports
from .clients import Api, Rpc
from .common import Failure, wait_for
from .config import Value, edit_ini, edit_toml, spell
from .process import Process, kill_all, stop_all

PORTS_PER_NODE = 10
START_SECONDS = 120


class Port(IntEnum):
    """Offsets from a node's first port. `qofd testnet` fixes the first four."""

    P2P = 0
    ABCI = 1
    HTTP = 2
    STREAM = 3
    COMETBFT_P2P = 4
    RPC = 5
    APP = 6
    APP_GRPC = 7


def as_flags(settings: Mapping[str, Value]) -> list[str]:
    return [f"--{name.replace('_', '-')}={spell(value)}" for name, value in settings.items()]


@dataclass
class Launch:
    """How a node's processes start. A change counts from their next start."""

    first_port: int
    qofd: list[str]  # what stands before `start`: the binary, and any wrapper
    cometbft: str | None = None  # None in a stand-alone committee
    app: list[str] = field(default_factory=list)  # the command of an outside app
    settings: dict[str, Value] = field(default_factory=dict)  # flags of `qofd start`
    env: dict[str, str] = field(default_factory=dict)
    detach: bool = False


class Node:
    def __init__(self, directory: Path, index: int, launch: Launch) -> None:
        self.index = index
        self.launch = launch
        self.name = f"node{index}"
        self.home = directory / self.name
        self.cometbft_home = directory / f"cometbft{index}"
        self.app_home = directory / f"app{index}"
        self.api = Api(self.port(Port.HTTP))
        self.rpc = Rpc(self.port(Port.RPC))
        self.app = Process(directory / "logs" / f"app{index}.log")
        self.qofd = Process(directory / "logs" / f"qofd{index}.log")
        self.cometbft = Process(directory / "logs" / f"cometbft{index}.log")

    def port(self, which: Port) -> int:
        return self.launch.first_port + which

    def ports(self) -> list[int]:
        """Those on which its processes may listen."""
        return [self.port(which) for which in Port if which < Port.APP or self.launch.app]

    def address(self, which: Port) -> str:
        return ports.address(self.port(which))

    def processes(self) -> list[Process]:
        """Those that this node has, in the order in which they start."""
        app = [self.app] if self.launch.app else []
        cometbft = [self.cometbft] if self.launch.cometbft else []
        return [*app, self.qofd, *cometbft]

    def configure_qofd(self, changes: Mapping[str, Value]) -> None:
        edit_ini(self.home / "config.ini", changes)

    def configure_cometbft(self, changes: Mapping[str, Value]) -> None:
        edit_toml(self.cometbft_home / "config/config.toml", changes)

    def start_daemon(self, *flags: str) -> None:
        """Starts the app, if there is one, and qofd, without waiting. `flags` count for this start only."""
        launch = self.launch
        if launch.app:
            self.app.start(launch.app, launch.env, launch.detach)
        command = [*launch.qofd, "start", "--home", str(self.home), *as_flags(launch.settings), *flags]
        self.qofd.start(command, launch.env, launch.detach)

    def start_cometbft(self) -> None:
        if self.launch.cometbft:
            # CometBFT would sleep for three seconds after a refused connection.
            self._wait_listening(Port.ABCI)
            command = [self.launch.cometbft, "start", "--home", str(self.cometbft_home)]
            self.cometbft.start(command, self.launch.env, self.launch.detach)

    def wait_serving(self) -> None:
        self._wait_listening(Port.HTTP)
        if self.launch.cometbft:
            self.wait_for(lambda: self.rpc.call("status"), "CometBFT to answer")

    def start(self, *flags: str) -> None:
        self.start_daemon(*flags)
        self.start_cometbft()
        self.wait_serving()

    def stop(self) -> None:
        for process in reversed(self.processes()):
            stop_all([process])

    def kill(self) -> None:
        kill_all(self.processes())

    def restart(self, *flags: str) -> None:
        """All go together: an app that outlived its daemon could run a block twice."""
        self.stop()
        self.start(*flags)

    def wait_for(self, condition: Callable[[], Any], what: str, timeout: float = START_SECONDS) -> Any:
        """As common.wait_for, but gives up at once, with the logs, if one of the node's processes ends."""

        def checked() -> Any:
            self._require_alive(self.processes())
            return condition()

        return wait_for(checked, f"{what} on {self.name}", timeout)

    def _wait_listening(self, which: Port) -> None:
        def listening() -> bool:
            self._require_alive([each for each in self.processes() if each is not self.cometbft])
            return ports.is_listening(self.port(which))

        wait_for(listening, f"{self.name} to listen on port {self.port(which)}", START_SECONDS, 0.02)

    def _require_alive(self, processes: list[Process]) -> None:
        if dead := [process.last_words() for process in processes if not process.alive()]:
            raise Failure(f"a process of {self.name} has ended. " + "\n".join(dead))
