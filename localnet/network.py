"""A network in a directory: a chain with a daemon beside each node, or a stand-alone committee."""

import json
import shutil
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

from . import cometbft, ports, sdk
from .common import Failure, run
from .config import Value
from .node import PORTS_PER_NODE, Launch, Node, Port, as_flags
from .process import Process, kill_all, stop_all

CHAIN_ID = "localnet"
STATE_FILE = "processes.json"

# route(from, to, port) is the port that node `from` dials to reach `port` of node `to`: a forwarder's, say.
Route = Callable[[int, int, int], int]


@dataclass
class Options:
    qofd: Path
    base_port: int
    cometbft: Path | None = None  # None makes a stand-alone committee
    nodes: int = 4
    followers: int = 0
    order: str = "fair"
    app: str = "kvstore"  # a built-in app, or one address for each node, joined by commas
    app_command: Callable[[Node], list[str]] | None = None  # instead: runs an app on the node's Port.APP
    simd: Path | None = None  # instead: runs this build of tests/sdkapp
    committee: dict[str, Value] = field(default_factory=dict)  # flags of `qofd testnet`
    follow: Path | None = None  # instead of a new committee: another's file, as a ledger chain needs
    settings: dict[str, Value] = field(default_factory=dict)  # flags of `qofd start`
    config: dict[str, Value] = field(default_factory=dict)  # section.key in CometBFT's config.toml
    edit_genesis: Callable[[Any], None] | None = None
    route: Route | None = None  # for the links of both qofd and CometBFT
    detach: bool = False  # whether the processes may outlive this one


class Network:
    """As a context manager it starts, and kills its processes at the end."""

    def __init__(self, directory: Path, options: Options) -> None:
        self.directory = directory.resolve()
        self.options = options
        self.nodes: list[Node] = []

    @classmethod
    def create(cls, directory: Path, options: Options) -> Self:
        """Writes the homes. Nothing runs until start(), so each node's files and `launch` can be changed."""
        network = cls(directory, options)
        if options.follow:
            network._create_keyless_homes(options.follow)
        else:
            network._create_member_homes()
        if options.cometbft:
            network._create_chain()
        for _ in range(options.followers):
            network.add_follower()
        network.save()
        return network

    @property
    def members(self) -> list[Node]:
        return self.nodes[: self.options.nodes]

    @property
    def committee_file(self) -> Path:
        """The committee, with the members' own addresses."""
        return self.directory / "committee.json"

    def processes(self) -> list[Process]:
        return [process for node in self.nodes for process in node.processes()]

    def _create_member_homes(self) -> None:
        options = self.options
        flags = as_flags({"chain_id": CHAIN_ID, **options.committee})
        place = [f"--out={self.directory}", f"--base-port={options.base_port}"]
        run([options.qofd, "testnet", f"--nodes={options.nodes}", *place, *flags])
        shutil.copy(self.directory / "node0/committee.json", self.committee_file)
        for _ in range(options.nodes):
            node = self._new_node()
            self._configure_daemon(node)
            self._route_members(node)

    def _create_keyless_homes(self, committee_file: Path) -> None:
        self.directory.mkdir(parents=True, exist_ok=True)
        shutil.copy(committee_file, self.committee_file)
        for _ in range(self.options.nodes):
            self._new_keyless_node()

    def _new_keyless_node(self) -> Node:
        node = self._new_node()
        flags = ["--follower", f"--home={node.home}", f"--committee={self.committee_file}"]
        run([self.options.qofd, "init", *flags])
        self._configure_daemon(node)
        return node

    def _new_node(self) -> Node:
        options, index = self.options, len(self.nodes)
        launch = Launch(
            options.base_port + PORTS_PER_NODE * index, [str(options.qofd)], detach=options.detach
        )
        node = Node(self.directory, index, launch)
        launch.settings = dict(options.settings)
        if options.cometbft:
            launch.cometbft = str(options.cometbft)
        if options.simd:
            launch.app = sdk.app_command(options.simd, node)
        elif options.app_command:
            launch.app = options.app_command(node)
        self.nodes.append(node)
        return node

    def _configure_daemon(self, node: Node) -> None:
        """In config.ini and not in flags, so that `qofd status` and `qofd doctor` see the same."""
        options = self.options
        app = options.app.split(",")[node.index] if "://" in options.app else options.app
        node.configure_qofd(
            {
                "node.app": node.address(Port.APP) if node.launch.app else app,
                "node.order": options.order,
                "listen.p2p": node.address(Port.P2P),
                "listen.abci": node.address(Port.ABCI) if options.cometbft else "none",
                "listen.http": node.address(Port.HTTP),
                "listen.stream": node.address(Port.STREAM),
            }
        )

    def _dialled_port(self, node: Node, peer: Node, which: Port) -> int:
        route = self.options.route
        return route(node.index, peer.index, peer.port(which)) if route else peer.port(which)

    def _route_members(self, node: Node) -> None:
        path = node.home / "committee.json"
        if route := self.options.route:
            committee = json.loads(path.read_text())
            for index, member in enumerate(committee["members"]):
                if index != node.index:
                    port = self.options.base_port + PORTS_PER_NODE * index + Port.P2P
                    member["p2p"] = ports.address(route(node.index, index, port))
            path.write_text(json.dumps(committee, indent=2))

    def _create_chain(self) -> None:
        options = self.options
        for node in self.nodes:
            cometbft.init_home(node)
        chain_id = str(options.committee.get("chain_id", CHAIN_ID))
        if options.simd:
            genesis = sdk.make_genesis(options.simd, self.nodes, chain_id)
        else:
            genesis = cometbft.make_genesis(self.nodes, chain_id)
        if options.edit_genesis:
            options.edit_genesis(genesis)
        for node in self.nodes:
            self._join_chain(node, json.dumps(genesis, indent=2))

    def _join_chain(self, node: Node, genesis: str) -> None:
        cometbft.genesis_file(node).write_text(genesis)
        peers = [peer for peer in self.members if peer is not node]
        cometbft.connect(node, peers, lambda peer: self._dialled_port(node, peer, Port.COMETBFT_P2P))
        node.configure_cometbft(self.options.config)
        if self.options.simd:
            sdk.init_home(node, self.nodes[0])

    def add_follower(self) -> Node:
        """Adds a full node, not yet started."""
        node = self._new_keyless_node()
        if self.options.cometbft:
            cometbft.init_home(node)
            self._join_chain(node, cometbft.genesis_file(self.nodes[0]).read_text())
        return node

    def start(self) -> None:
        """Starts all nodes. On a chain, returns once each has committed a new block."""
        try:
            for node in self.nodes:
                node.start_daemon()
            for node in self.nodes:
                node.start_cometbft()
        finally:
            self.save()
        for node in self.nodes:
            node.wait_serving()
        if self.options.cometbft:
            self.wait_blocks()

    def wait_blocks(self, nodes: list[Node] | None = None) -> None:
        """Waits until the nodes have left block sync, and have committed a block that none of them had."""
        nodes = nodes or self.nodes
        # An idle chain that makes no empty blocks has only its first to show.
        idle = str(self.options.config.get("consensus.create_empty_blocks")).lower() == "false"
        height = 0 if idle else max(node.rpc.height() for node in nodes)
        for node in nodes:
            node.wait_for(partial(_is_past, node, height), "a new block")

    def stop(self) -> None:
        try:
            stop_all(node.cometbft for node in self.nodes)
            stop_all(node.qofd for node in self.nodes)
            stop_all(node.app for node in self.nodes)
        finally:
            self.kill()

    def kill(self) -> None:
        kill_all(self.processes())

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def save(self) -> None:
        """Writes net.json for the user, and what load() needs."""
        public = [
            {
                "rpc": node.rpc.url if node.launch.cometbft else None,
                "http": node.api.url,
                "home": str(node.home),
                "qofd_pid": node.qofd.pid,
                "cometbft_pid": node.cometbft.pid,
            }
            for node in self.nodes
        ]
        private = [
            {"launch": asdict(node.launch), "processes": [[p.pid, p.started] for p in node.processes()]}
            for node in self.nodes
        ]
        kept = {name: getattr(self.options, name) for name in _SAVED_OPTIONS}
        _write_json(self.directory / "net.json", {"nodes": public})
        _write_json(self.directory / STATE_FILE, {"options": kept, "nodes": private})

    @classmethod
    def load(cls, directory: Path) -> Self:
        """The saved network, with its running processes. It can stop and start, but not grow."""
        try:
            state = json.loads((directory / STATE_FILE).read_text())
        except (OSError, ValueError) as error:
            raise Failure(f"{directory} holds no network: cannot read {STATE_FILE} ({error})") from error
        launches = [Launch(**saved["launch"]) for saved in state["nodes"]]
        binary = Path(launches[0].cometbft) if launches[0].cometbft else None
        network = cls(directory, Options(Path(launches[0].qofd[-1]), cometbft=binary, **state["options"]))
        for index, saved in enumerate(state["nodes"]):
            node = Node(network.directory, index, launches[index])
            for process, (pid, started) in zip(node.processes(), saved["processes"], strict=True):
                process.pid, process.started = pid, started
            network.nodes.append(node)
        return network


_SAVED_OPTIONS = ("base_port", "nodes", "followers", "order", "app", "config", "detach")


def _write_json(path: Path, value: Any) -> None:
    """Replaces the file in one step, for those who read it meanwhile."""
    draft = path.with_suffix(".tmp")
    draft.write_text(json.dumps(value, indent=2, default=str) + "\n")
    draft.replace(path)


def _is_past(node: Node, height: int) -> bool:
    return not node.rpc.catching_up() and node.rpc.height() > height
