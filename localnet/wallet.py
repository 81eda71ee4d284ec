"""Accounts of the SDK chain that sign in this process, for tests and benchmarks. Needs `cryptography`."""

import hashlib
from collections.abc import Sequence
from typing import Any, Self

from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, utils

from .network import CHAIN_ID
from .node import Node
from .protobuf import decode, encode

CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141
SIGN_MODE_DIRECT = 1
GAS = 120_000  # enough for a transfer
FIRST_NUMBER = 1000  # above the accounts that sdk.make_genesis makes


def coin(amount: int) -> dict[int, str]:
    return {1: "stake", 2: str(amount)}


def _bech32(prefix: str, payload: bytes) -> str:
    """BIP 173, for a payload whose bits divide into groups of five."""
    value = int.from_bytes(payload)
    groups = [value >> shift & 31 for shift in range(8 * len(payload) - 5, -1, -5)]
    check = 1
    for group in [*(ord(c) >> 5 for c in prefix), 0, *(ord(c) & 31 for c in prefix), *groups, *[0] * 6]:
        top, check = check >> 25, (check & 0x1FFFFFF) << 5 ^ group
        for bit, term in enumerate((0x3B6A57B2, 0x26508E6D, 0x1EA119FA, 0x3D4233DD, 0x2A1462B3)):
            check ^= term * (top >> bit & 1)
    groups += [(check ^ 1) >> shift & 31 for shift in range(25, -1, -5)]
    return prefix + "1" + "".join("qpzry9x8gf2tvdw0s3jn54khce6mua7l"[group] for group in groups)


class Wallet:
    """`number` is the account's, and `sequence` the next to sign with."""

    def __init__(self, secret: int, number: int = 0) -> None:
        self._key = ec.derive_private_key(secret, ec.SECP256K1())
        self._public_key = self._key.public_key().public_bytes(
            serialization.Encoding.X962, serialization.PublicFormat.CompressedPoint
        )
        digest = hashlib.new("ripemd160", hashlib.sha256(self._public_key).digest()).digest()
        self.address = _bech32("cosmos", digest)
        self.number, self.sequence = number, 0

    @classmethod
    def many(cls, count: int) -> list[Self]:
        """The same ones each time, so their keys are no secret. `fund` puts them in a genesis."""
        return [cls(number, number) for number in range(FIRST_NUMBER, FIRST_NUMBER + count)]

    def refresh(self, node: Node) -> None:
        """Reads the number and the sequence from the committed state."""
        info = decode(node.rpc.query(encode({1: self.address}), "/cosmos.auth.v1beta1.Query/AccountInfo"))
        account = decode(info[1][0])
        self.number, self.sequence = account.get(3, [0])[0], account.get(4, [0])[0]

    def balance(self, node: Node) -> int:
        answer = node.rpc.query(encode({1: self.address, 2: "stake"}), "/cosmos.bank.v1beta1.Query/Balance")
        return int(decode(decode(answer)[1][0])[2][0])

    def transfer(self, to: "Wallet", amount: int = 1, **options: Any) -> bytes:
        """Takes the options of `sign`."""
        message = {1: self.address, 2: to.address, 3: coin(amount)}
        return self.sign("/cosmos.bank.v1beta1.MsgSend", message, **options)

    def sign(
        self,
        type_url: str,
        message: dict[int, Any],
        gas: int = GAS,
        *,
        fee: int = 0,
        sequence: int | None = None,
        timeout_height: int = 0,
        timeout_timestamp_ns: int = 0,
        memo: str = "",
    ) -> bytes:
        """A transaction of one message. Unless a sequence is given, it takes the wallet's next."""
        if sequence is None:
            sequence, self.sequence = self.sequence, self.sequence + 1
        # The SDK verifies against its own encoding, which leaves out fields that are zero.
        seconds, nanos = divmod(timeout_timestamp_ns, 10**9)
        timestamp = {1: seconds or [], 2: nanos or []} if timeout_timestamp_ns else []
        body = encode({1: {1: type_url, 2: message}, 2: memo or [], 3: timeout_height or [], 5: timestamp})
        public_key = {1: "/cosmos.crypto.secp256k1.PubKey", 2: {1: self._public_key}}
        signer = {1: public_key, 2: {1: {1: SIGN_MODE_DIRECT}}, 3: sequence}
        auth_info = encode({1: signer, 2: {1: coin(fee) if fee else [], 2: gas}})
        document = encode({1: body, 2: auth_info, 3: CHAIN_ID, 4: self.number or []})
        r, s = utils.decode_dss_signature(self._key.sign(document, ec.ECDSA(hashes.SHA256())))
        return encode({1: body, 2: auth_info, 3: r.to_bytes(32) + min(s, CURVE_ORDER - s).to_bytes(32)})


def fund(genesis: Any, wallets: Sequence[Wallet], balance: int = 10**12) -> None:
    """Adds the wallets' accounts to the genesis of an SDK chain: for Options.edit_genesis."""
    state = genesis["app_state"]
    state["bank"]["supply"] = []  # the SDK then adds up the balances
    for wallet in wallets:
        account = {"address": wallet.address, "account_number": str(wallet.number)}
        state["auth"]["accounts"].append({"@type": "/cosmos.auth.v1beta1.BaseAccount", **account})
        coins = [{"denom": "stake", "amount": str(balance)}]
        state["bank"]["balances"].append({"address": wallet.address, "coins": coins})
