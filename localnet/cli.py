"""Runs a network on this machine, after installing and building what is missing.

With no command, shows fair ordering beside CometBFT's own on four validators, and stops.
"""

import argparse
import contextlib
import re
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from . import demo, install, ports, service
from .common import Failure, say
from .network import STATE_FILE, Network, Options
from .node import PORTS_PER_NODE, Node

BUILT_IN_APPS = ("kvstore", "dex", "ledger")
MAX_NODES = 64
USUAL_BASE_PORT = 27000
# The options of `up` that shape a network, and so cannot change once it exists.
SHAPE: dict[str, Any] = {"nodes": 4, "followers": 0, "order": "fair", "app": "kvstore", "base_port": None}


def _number(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from {least} to {most}")
        return int(text)

    return parse


def _app(text: str) -> str:
    if text in (*BUILT_IN_APPS, "sdk") or all(a.startswith(("tcp://", "unix://")) for a in text.split(",")):
        return text
    raise argparse.ArgumentTypeError(
        f"{text!r} is not kvstore, dex, ledger, sdk, tcp://HOST:PORT or unix://PATH"
    )


def _assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not section.key=value")
    return key.strip(), value.strip()


def _add_binary_and_port(parser: argparse.ArgumentParser, default: object) -> None:
    parser.add_argument(
        "--cometbft", metavar="BIN", default=default, help=f"default: {install.DEFAULT_COMETBFT}, built once"
    )
    parser.add_argument(
        "--base-port",
        type=_number(1024, 65535 - PORTS_PER_NODE),
        metavar="P",
        default=default,
        help=f"node I gets ten ports from P + 10 I on (default: the first free range from {USUAL_BASE_PORT})",
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="localnet/run", description=__doc__)
    parser.set_defaults(action=_demo)
    _add_binary_and_port(parser, None)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(
        name: str, action: Callable[[argparse.Namespace], None], text: str
    ) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text)
        added.set_defaults(action=action, usage_error=added.error)
        return added

    up = command("up", _up, "start a network, or the one that is stopped in D, and leave it running")
    restart = command("restart", _restart, "restart one node's processes, dead or alive")
    down = command("down", _down, "stop a network, and keep its files")
    ordering = command(
        "service", _service, "show a stand-alone committee ordering for a ledger chain, and stop"
    )
    for each in (up, restart, down):
        each.add_argument(
            "--dir", type=Path, required=True, metavar="D", help="holds homes, logs and net.json"
        )
    up.add_argument("--nodes", type=_number(1, MAX_NODES), metavar="N", help="validators (default 4)")
    up.add_argument("--followers", type=_number(0, MAX_NODES), metavar="K", help="full nodes (default 0)")
    up.add_argument("--order", choices=("fair", "default"), help="who orders blocks (default fair)")
    up.add_argument(
        "--app",
        type=_app,
        help="kvstore (default), dex, ledger, sdk, or your app's addresses, one a node, joined by commas",
    )
    up.add_argument(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="section.key=value",
        help="edit CometBFT's config.toml; may be repeated",
    )
    restart.add_argument("index", type=int, metavar="I", help="the node's place in net.json, from 0")
    for each in (up, ordering):
        _add_binary_and_port(each, argparse.SUPPRESS)
    return parser


@contextlib.contextmanager
def _prepare(args: argparse.Namespace, nodes: int) -> Iterator[Options]:
    """Finds the binaries, and ports for that many nodes."""
    count = nodes * PORTS_PER_NODE
    if args.base_port:
        ports.require_free(range(args.base_port, args.base_port + count))
    cometbft = install.program(args.cometbft) if args.cometbft else install.cometbft()
    qofd = install.qofd()
    if args.base_port:
        yield Options(qofd, args.base_port, cometbft)
        return
    with contextlib.closing(ports.PortRange(count, USUAL_BASE_PORT)) as reserved:
        yield Options(qofd, reserved.base, cometbft)


def _demo(args: argparse.Namespace) -> None:
    with _prepare(args, Options.nodes) as options:
        demo.show(options)


def _service(args: argparse.Namespace) -> None:
    with _prepare(args, 2 * Options.nodes) as options:
        service.show(options)


def _is_ours(path: Path) -> bool:
    return bool(re.fullmatch(r"(node|cometbft|app)\d+|committee\.json|net\.json", path.name))


def _up(args: argparse.Namespace) -> None:
    if (args.dir / STATE_FILE).exists():
        _start(_resume(args))
        return
    if args.dir.exists() and (not args.dir.is_dir() or any(map(_is_ours, args.dir.iterdir()))):
        raise Failure(
            f"{args.dir} is in the way: it is a file, or holds parts of a network that `up` did not make"
        )
    shape = {name: getattr(args, name) or default for name, default in SHAPE.items() if default is not None}
    count = shape["nodes"] + shape["followers"]
    if args.app and "://" in args.app and len(args.app.split(",")) != count:
        args.usage_error(f"each node needs an app of its own: give --app {count} addresses, joined by commas")
    with _prepare(args, count) as options:
        vars(options).update(shape, config=dict(args.set), detach=True)
        options.simd = install.simd() if args.app == "sdk" else None
        _start(_create(args.dir, options))


def _create(directory: Path, options: Options) -> Network:
    """A half-made network would be in the way of the next try, so it is removed."""
    before = set(directory.glob("*"))
    try:
        return Network.create(directory, options)
    except BaseException:
        for path in set(directory.glob("*")) - before:
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
        raise


def _resume(args: argparse.Namespace) -> Network:
    network = Network.load(args.dir)
    if any(process.alive() for process in network.processes()):
        raise Failure(
            f"the network in {args.dir} is running: stop it with `localnet/run down --dir {args.dir}`"
        )
    for name in SHAPE:
        if getattr(args, name) not in (None, made_with := getattr(network.options, name)):
            flag = f"--{name.replace('_', '-')} {made_with}"
            raise Failure(f"the network in {args.dir} was made with {flag}: use another --dir for a new one")
    network.options.config |= dict(args.set)
    for node in network.nodes:
        ports.require_free(node.ports())
        node.configure_cometbft(dict(args.set))
        if args.cometbft:
            node.launch.cometbft = str(install.program(args.cometbft))
    return network


def _describe(node: Node) -> str:
    return f"{node.name}  CometBFT {node.rpc.url}  qofd {node.api.url}"


def _start(network: Network) -> None:
    say(f"Starting {len(network.nodes)} nodes ...")
    try:
        network.start()
    except BaseException:
        network.kill()
        raise
    print("\n".join(map(_describe, network.nodes)))
    print(f"Blocks are flowing. The logs are in {network.directory / 'logs'}.")
    print(f"To stop: localnet/run down --dir {network.directory}")


def _restart(args: argparse.Namespace) -> None:
    with install.locked(args.dir / STATE_FILE) if args.dir.is_dir() else contextlib.nullcontext():
        network = Network.load(args.dir)
        if not 0 <= args.index < len(network.nodes):
            args.usage_error(f"there is no node {args.index}: they go from 0 to {len(network.nodes) - 1}")
        node = network.nodes[args.index]
        try:
            node.stop()
            ports.require_free(node.ports())
            node.start()
        except BaseException:
            node.kill()
            raise
        finally:
            network.save()
    print(_describe(node))


def _down(args: argparse.Namespace) -> None:
    network = Network.load(args.dir)
    running = sum(process.alive() for process in network.processes())
    network.stop()
    print(f"Stopped {running} processes. To carry on: localnet/run up --dir {network.directory}")


def main() -> None:
    args = _parser().parse_args()
    args.action(args)
