"""The stock Cosmos SDK chain, whose CheckTx is costly and must see each account's transfers in sequence."""

import time
from collections.abc import Sequence
from functools import partial

from localnet import install
from localnet.common import wait_for
from localnet.machine import StealMeter
from localnet.network import Network, Options
from localnet.traffic import stream_all
from localnet.wallet import Wallet, fund

from .results import Figures
from .rig import Rig, cpu_seconds

ACCOUNTS = 6
TIMEOUT_SECONDS = 240


def _configure(order: str, wallets: Sequence[Wallet], options: Options) -> None:
    options.cometbft, options.simd, options.order = install.cometbft(), install.simd(), order
    options.edit_genesis = lambda genesis: fund(genesis, wallets)


def _cpu(network: Network) -> dict[str, float]:
    names = ("qofd", "cometbft", "app")
    return {name: cpu_seconds([getattr(node, name) for node in network.nodes]) for name in names}


def _measure(network: Network, payee: Wallet, runs: Sequence[Sequence[bytes]]) -> Figures:
    """The time runs from the first send until the payee has the money of every transfer."""
    watched, total = network.nodes[-1], sum(map(len, runs))
    goal, height = payee.balance(watched) + total, watched.rpc.height()
    before, started = _cpu(network), time.monotonic()
    stream_all(network.nodes, runs, TIMEOUT_SECONDS, rewind=network.options.order == "default")
    wait_for(lambda: payee.balance(watched) == goal, "every transfer to arrive", TIMEOUT_SECONDS, 0.1)
    return {
        "tx_per_s": total / (time.monotonic() - started),
        "blocks": watched.rpc.height() - height,
        **{
            f"{name}_us_per_tx": 1e6 * (spent - before[name]) / total for name, spent in _cpu(network).items()
        },
    }


def run(rig: Rig) -> None:
    payee, *payers = wallets = Wallet.many(1 + ACCOUNTS)
    runs = [[payer.transfer(payee) for _ in range(rig.pick(250, 1500))] for payer in payers]
    for order in rig.alternate(("fair", "default")):
        with rig.network(None, partial(_configure, order, wallets)) as network:
            network.start()
            rig.steal = StealMeter()
            rig.record({"order": order}, _measure(network, payee, runs))
