"""The SDK chain's command line, and wallets for the keys that it holds."""

import json

from localnet.common import run
from localnet.network import CHAIN_ID
from localnet.wallet import Wallet


class Cli:
    def __init__(self, net):
        self.net = net

    def __call__(self, *args):
        return run([self.net.options.simd, *map(str, args), f"--home={self.net.nodes[0].app_home}"])

    def keys(self, *args):
        return self("keys", *args, "--keyring-backend=test").strip()

    def query(self, node, *args):
        return json.loads(self("query", *args, f"--node={node.rpc.url}", "--output=json"))

    def tx(self, node, *args):
        flags = [f"--node={node.rpc.url}", f"--chain-id={CHAIN_ID}", "--keyring-backend=test"]
        return json.loads(self("tx", *args, *flags, "--yes", "--output=json"))

    def wallet(self, name):
        return Wallet(int(self.keys("export", name, "--unarmored-hex", "--unsafe", "--yes"), 16))
