"""The SDK chain's command line, and a wallet that signs faster than it can."""

import json

from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, utils

from localnet.common import run
from localnet.network import CHAIN_ID

from .protobuf import decode, encode

CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141
SIGN_MODE_DIRECT = 1
GAS = 120_000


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


def coin(amount):
    return {1: "stake", 2: str(amount)}


class Wallet:
    def __init__(self, cli, name):
        self.address = cli.keys("show", name, "--address")
        secret = cli.keys("export", name, "--unarmored-hex", "--unsafe", "--yes")
        self._key = ec.derive_private_key(int(secret, 16), ec.SECP256K1())
        self.number = self.sequence = None

    def refresh(self, node):
        info = decode(node.rpc.query(encode({1: self.address}), "/cosmos.auth.v1beta1.Query/AccountInfo"))
        account = decode(info[1][0])
        self.number, self.sequence = account.get(3, [0])[0], account.get(4, [0])[0]

    def balance(self, node):
        answer = node.rpc.query(encode({1: self.address, 2: "stake"}), "/cosmos.bank.v1beta1.Query/Balance")
        return int(decode(decode(answer)[1][0])[2][0])

    def transfer(self, to, amount):
        return self.sign("/cosmos.bank.v1beta1.MsgSend", {1: self.address, 2: to.address, 3: coin(amount)})

    def sign(self, type_url, message, gas=GAS):
        """A transaction of one message, with the next sequence."""
        form = serialization.Encoding.X962, serialization.PublicFormat.CompressedPoint
        public_key = {
            1: "/cosmos.crypto.secp256k1.PubKey",
            2: {1: self._key.public_key().public_bytes(*form)},
        }
        body = encode({1: {1: type_url, 2: message}})
        auth_info = encode({1: {1: public_key, 2: {1: {1: SIGN_MODE_DIRECT}}, 3: self.sequence}, 2: {2: gas}})
        document = encode({1: body, 2: auth_info, 3: CHAIN_ID, 4: self.number or []})
        r, s = utils.decode_dss_signature(self._key.sign(document, ec.ECDSA(hashes.SHA256())))
        self.sequence += 1
        return encode({1: body, 2: auth_info, 3: r.to_bytes(32) + min(s, CURVE_ORDER - s).to_bytes(32)})
