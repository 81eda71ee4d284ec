"""The Cosmos SDK chain of tests/sdkapp. Its keys are in node 0's app home, unencrypted."""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import cometbft
from .common import run
from .config import edit_toml
from .node import Node, Port
from .ports import HOST

ACCOUNTS = ("alice", "bob")
BALANCE = "1000000000000stake"
STAKE = "100000000stake"


def app_command(simd: Path, node: Node) -> list[str]:
    # The SDK simulates transactions, as `--gas auto` needs, only while it serves gRPC.
    grpc = f"--grpc.address={HOST}:{node.port(Port.APP_GRPC)}"
    flags = ["--with-comet=false", "--transport=socket", grpc, "--log_level=error"]
    return [str(simd), "start", f"--home={node.app_home}", f"--address={node.address(Port.APP)}", *flags]


def make_genesis(simd: Path, validators: Sequence[Node], chain_id: str) -> Any:
    """Funds ACCOUNTS and a key named after each validator. Returns the genesis in CometBFT's form."""
    home = validators[0].app_home
    keyring = "--keyring-backend=test"

    def cli(*args: str) -> None:
        run([simd, *args, f"--home={home}"])

    cli("init", "localnet", f"--chain-id={chain_id}")
    for name in (*ACCOUNTS, *(node.name for node in validators)):
        cli("keys", "add", name, keyring)
        cli("genesis", "add-genesis-account", name, BALANCE, keyring)
    (home / "config/gentx").mkdir()
    for node in validators:
        key = json.dumps({"@type": "/cosmos.crypto.ed25519.PubKey", "key": cometbft.validator_key(node)})
        flags = [f"--pubkey={key}", f"--output-document={home}/config/gentx/{node.name}.json"]
        cli("genesis", "gentx", node.name, STAKE, f"--chain-id={chain_id}", f"--ip={HOST}", keyring, *flags)
    cli("genesis", "collect-gentxs")

    # CometBFT would silently ignore the parameters under the SDK's names.
    genesis = json.loads((home / "config/genesis.json").read_text())
    return {
        "genesis_time": genesis["genesis_time"],
        "chain_id": chain_id,
        "initial_height": str(genesis["initial_height"]),
        "consensus_params": genesis["consensus"]["params"],
        "app_state": genesis["app_state"],
    }


def init_home(node: Node, first: Node) -> None:
    if node is not first:
        shutil.copytree(first.app_home / "config", node.app_home / "config")
    edit_toml(node.app_home / "config/config.toml", {"rpc.laddr": node.address(Port.RPC)})
    edit_toml(node.app_home / "config/app.toml", {"minimum-gas-prices": "0stake"})
