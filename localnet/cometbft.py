"""CometBFT's homes: keys, genesis and configuration."""

import base64
import hashlib
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .common import run
from .config import Value
from .node import Node, Port
from .ports import HOST

# CometBFT's defaults suit a wide network. These make blocks every few tenths of a second on loopback.
LOOPBACK_CONFIG: dict[str, Value] = {
    "log_level": "error",
    "consensus.timeout_commit": "200ms",
    "consensus.timeout_propose": "1s",
    "consensus.peer_gossip_sleep_duration": "10ms",
    "p2p.flush_throttle_timeout": "10ms",
    "p2p.addr_book_strict": False,
    "p2p.allow_duplicate_ip": True,
    "p2p.pex": False,
}


def init_home(node: Node) -> None:
    assert node.launch.cometbft
    run([node.launch.cometbft, "init", "--home", node.cometbft_home])
    node.configure_cometbft(
        {
            **LOOPBACK_CONFIG,
            "moniker": node.name,
            "proxy_app": node.address(Port.ABCI),
            "rpc.laddr": node.address(Port.RPC),
            "p2p.laddr": node.address(Port.COMETBFT_P2P),
        }
    )


def _read(node: Node, name: str) -> Any:
    return json.loads((node.cometbft_home / "config" / name).read_text())


def genesis_file(node: Node) -> Path:
    return node.cometbft_home / "config/genesis.json"


def validator_key(node: Node) -> str:
    """The public key, in base64."""
    return str(_read(node, "priv_validator_key.json")["pub_key"]["value"])


def peer_id(node: Node) -> str:
    public_key = base64.b64decode(_read(node, "node_key.json")["priv_key"]["value"])[32:]
    return hashlib.sha256(public_key).hexdigest()[:40]


def connect(node: Node, peers: Sequence[Node], port_of: Callable[[Node], int]) -> None:
    entries = [f"{peer_id(peer)}@{HOST}:{port_of(peer)}" for peer in peers]
    node.configure_cometbft({"p2p.persistent_peers": ",".join(entries)})


def make_genesis(validators: Sequence[Node], chain_id: str) -> Any:
    """Joins the one-validator files that `cometbft init` wrote."""
    own = [_read(node, "genesis.json") for node in validators]
    return {**own[0], "chain_id": chain_id, "validators": [genesis["validators"][0] for genesis in own]}
