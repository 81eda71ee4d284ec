"""A second verifier of the certified log, written from docs/formats.md and sharing no code with qofd.

    second_verifier.py COMMITTEE FILE...

Each FILE holds answers of /v1/log, or of CometBFT's /block, one after another and in order. Exits 1 at the
first fault, naming the position at which the faulty stretch starts.
"""

import argparse
import base64
import hashlib
import json
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

EMPTY_LOG_HASH = bytes(32)
MAX_BITMAP_BYTES = 1024
ENVELOPE_PREFIX = bytes.fromhex("120212001A")
FINGERPRINTED_NUMBERS = ("f", "kappa", "window", "certify_every", "max_tx_bytes", "start_height")


class FaultError(Exception):
    """The input does not verify."""


def require(condition: bool, fault: str) -> None:
    if not condition:
        raise FaultError(fault)


def sha256(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join(parts)).digest()


def u64(value: int) -> bytes:
    return value.to_bytes(8, "big")


# JSON


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    require(len(fields) == len(pairs), "an object repeats a key")
    return fields


def _refuse_constant(name: str) -> None:
    raise FaultError(f"{name} is not JSON")


def json_values(data: bytes) -> Iterator[Any]:
    """Yields each of the JSON values that follow one another in `data`."""
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats, parse_constant=_refuse_constant)
    try:
        rest = data.decode()
        while rest := rest.lstrip(" \t\r\n"):
            value, end = decoder.raw_decode(rest)
            yield value
            rest = rest[end:]
    except (ValueError, RecursionError) as error:
        raise FaultError(f"not JSON: {error}") from error


def field(parent: Any, name: str, kind: type) -> Any:
    require(
        type(parent) is dict and type(parent.get(name)) is kind,
        f"{name} is missing, or not a {kind.__name__}",
    )
    return parent[name]


def check_keys(parent: Any) -> None:
    require(type(parent) is dict, "an object is expected")
    require(all(key.isascii() and key == key.lower() for key in parent), "a key is not in lower-case ASCII")


def check_wrapper(parent: Any) -> None:
    check_keys(parent)
    require(len(parent.keys() & {"entries", "result", "block", "data"}) < 2, "the answer reads two ways")


def check_answer(answer: Any) -> None:
    check_wrapper(answer)
    require(answer.get("error") is None, "the answer is an error")


def number(parent: Any, name: str) -> int:
    value = field(parent, name, int)
    require(0 <= value < 2**63, f"{name} is out of range")
    return value


def hex_bytes(parent: Any, name: str, size: int) -> bytes:
    digits = re.fullmatch(rf"(?:0[xX])?([0-9a-fA-F]{{{2 * size}}})", field(parent, name, str))
    if digits is None:
        raise FaultError(f"{name} is not {size} bytes in hex")
    return bytes.fromhex(digits[1])


def from_base64(text: Any) -> bytes:
    try:
        data = base64.b64decode(text, validate=True)
    except (TypeError, ValueError) as error:
        raise FaultError("a transaction is not in base64") from error
    require(base64.b64encode(data).decode() == text, "a transaction is not in canonical base64")
    return data


# The committee, the log and the certificate


@dataclass(frozen=True)
class Committee:
    fingerprint: bytes
    keys: list[bytes]
    f: int
    certify_every: int
    max_tx_bytes: int
    start_height: int
    version: int


def read_committee(file: Any) -> Committee:
    chain_id = field(file, "chain_id", str).encode()
    require(len(chain_id) < 256, "chain_id is too long")
    keys = sorted(hex_bytes(member, "key", 32) for member in field(file, "members", list))
    require(len(set(keys)) == len(keys), "two members have one key")
    numbers = [number(file, "epoch"), len(keys), *(number(file, name) for name in FINGERPRINTED_NUMBERS)]
    version = number(file, "version")
    require(version in (1, 2), "the committee's version is not 1 or 2")
    fingerprint = sha256(
        b"qof committee %d" % version, bytes([len(chain_id)]), chain_id, *map(u64, numbers), *keys
    )
    f, certify_every, max_tx_bytes = file["f"], file["certify_every"], file["max_tx_bytes"]
    return Committee(fingerprint, keys, f, certify_every, max_tx_bytes, file["start_height"], version)


@dataclass(frozen=True)
class Entry:
    set: int
    size: int
    id: bytes
    tx: bytes | None = None

    @staticmethod
    def of(set_number: int, tx: bytes) -> "Entry":
        return Entry(set_number, len(tx), sha256(tx), tx)


@dataclass(frozen=True)
class Statement:
    member: int
    signature: bytes
    bitmap: bytes

    def names(self, index: int) -> bool:
        return bool(int.from_bytes(self.bitmap, "little") >> index & 1)


@dataclass(frozen=True)
class Stretch:
    """A stretch and its proof, decoded and not yet verified."""

    start: int
    start_hash: bytes
    entries: list[Entry]
    tail: list[Entry]
    signatures: list[tuple[int, bytes]]
    statements: tuple[Statement, ...] = ()


def next_hash(before: bytes, entry: Entry) -> bytes:
    return sha256(before, u64(entry.set), entry.size.to_bytes(4, "big"), entry.id)


def subject(position: int, log_hash: bytes) -> bytes:
    return sha256(u64(position), log_hash)


def check_signature(committee: Committee, member: int, signature: bytes, message: bytes, what: str) -> None:
    try:
        Ed25519PublicKey.from_public_bytes(committee.keys[member]).verify(signature, message)
    except InvalidSignature as error:
        raise FaultError(f"member {member} did not sign {what}") from error


def check_certificate(
    committee: Committee, position: int, log_hash: bytes, signed: list[tuple[int, bytes]]
) -> None:
    require(
        len(signed) > committee.f,
        f"the certificate has {len(signed)} signatures, and needs {committee.f + 1}",
    )
    message = committee.fingerprint + b"\x01" + subject(position, log_hash)
    previous = -1
    for member, signature in signed:
        require(previous < member < len(committee.keys), f"signer {member} is out of order, or not a member")
        previous = member
        check_signature(committee, member, signature, message, f"this log up to position {position}")


def check_eviction(committee: Committee, stretch: Stretch, height: int) -> None:
    """`height` is that of the block which holds the stretch."""
    if not stretch.statements:
        return
    named = [e for i, e in enumerate(stretch.entries) if all(each.names(i) for each in stretch.statements)]
    require(bool(named), "the statements evict nothing")
    require(all(entry.tx is None for entry in named), "an entry that the statements name is not given by id")
    for each in stretch.statements:
        message = committee.fingerprint + b"\x0a" + sha256(u64(height - 1), u64(stretch.start), each.bitmap)
        check_signature(
            committee, each.member, each.signature, message, f"a statement after block {height - 1}"
        )


def verify_stretch(committee: Committee, stretch: Stretch) -> bytes:
    """Returns the hash of the log at the stretch's end."""
    require(len(stretch.tail) < committee.certify_every, "the tail is too long")
    hashes = [stretch.start_hash]
    lowest_set = 0
    for position, entry in enumerate(stretch.entries + stretch.tail, stretch.start):
        require(position + 1 < 2**64, "the positions overflow")
        require(1 <= entry.size <= committee.max_tx_bytes, f"the entry at {position} has {entry.size} bytes")
        require(lowest_set <= entry.set < 2**64, f"the set of the entry at {position} falls, or overflows")
        lowest_set = entry.set
        hashes.append(next_hash(hashes[-1], entry))
    check_certificate(committee, stretch.start + len(hashes) - 1, hashes[-1], stretch.signatures)
    return hashes[len(stretch.entries)]


# The three encodings


def decode_page(committee: Committee, page: Any) -> Stretch | None:
    check_answer(page)
    require("header" not in page, "the page has a header")
    entries = field(page, "entries", list)
    if not entries:
        require(page.get("proof", "missing") is None, "the proof of a page with no entries must be null")
        return None
    start = number(entries[0], "position")
    for position, entry in enumerate(entries, start):
        check_keys(entry)
        require(number(entry, "position") == position, f"the entry at {position} claims another position")
    proof = field(page, "proof", dict)
    require(number(proof, "version") == 1, "the proof's version is not 1")
    require(hex_bytes(proof, "committee", 32) == committee.fingerprint, "the proof is another committee's")
    return Stretch(
        start,
        hex_bytes(proof, "start_hash", 32),
        [Entry.of(number(e, "set"), from_base64(field(e, "tx", str))) for e in entries],
        [
            Entry(number(e, "set"), number(e, "size"), hex_bytes(e, "hash", 32))
            for e in field(proof, "tail", list)
        ],
        [(number(s, "member"), hex_bytes(s, "signature", 64)) for s in field(proof, "signatures", list)],
    )


class Reader:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.offset = 0

    def take(self, size: int) -> bytes:
        require(self.offset + size <= len(self.data), "the bytes end too early")
        self.offset += size
        return self.data[self.offset - size : self.offset]

    def expect(self, literal: bytes, fault: str) -> None:
        require(self.data.startswith(literal, self.offset), fault)
        self.offset += len(literal)

    def varint(self) -> int:
        value = 0
        for shift in range(0, 64, 7):
            [byte] = self.take(1)
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                require(byte > 0 or shift == 0, "a varint is not in its shortest form")
                require(value < 2**64, "a varint overflows")
                return value
        raise FaultError("a varint is too long")

    def sized(self) -> bytes:
        return self.take(self.varint())

    def at_end(self) -> bool:
        return self.offset == len(self.data)


def _read_sets(outline: Reader, total: int) -> list[int]:
    sets: list[int] = []
    current, previous_step = 0, None
    while len(sets) < total:
        step, length = outline.varint(), outline.varint()
        require(step != previous_step, "neighbouring runs have the same step")
        require(1 <= length <= total - len(sets), "a run is empty, or too long")
        sets += [current + step * (i + 1) for i in range(length)]
        current, previous_step = sets[-1], step
    return sets


def _decode_outline(committee: Committee, outline: Reader, txs: list[bytes], *, allow_by_id: bool) -> Stretch:
    outline.expect(b"\x01", "the outline's version is not 1")
    start, start_hash = outline.varint(), outline.take(32)
    count, by_id, tail = outline.varint(), outline.varint(), outline.varint()
    require(count >= 1, "the stretch is empty")
    require(allow_by_id or by_id == 0, "a packed stretch gives an entry by id")
    require(count - by_id == len(txs), f"{count - by_id} transactions are announced, and {len(txs)} follow")
    # An id takes 32 bytes. Checking that first keeps the list of sets in proportion to the input.
    require(32 * (by_id + tail) < len(outline.data), "the bytes end too early")
    sets = _read_sets(outline, count + tail)

    given_by_id: dict[int, Entry] = {}
    previous = -1
    for _ in range(by_id):
        index = outline.varint()
        require(previous < index < count, "an entry by id is out of order, or outside the stretch")
        given_by_id[index] = Entry(sets[index], outline.varint(), outline.take(32))
        previous = index
    remaining = iter(txs)
    entries = [given_by_id.get(i) or Entry.of(sets[i], next(remaining)) for i in range(count)]

    tail_entries = [Entry(set_number, outline.varint(), outline.take(32)) for set_number in sets[count:]]
    signatures = [(outline.take(1)[0], outline.take(64)) for _ in range(committee.f + 1)]
    require(outline.at_end(), "bytes follow the signatures")
    return Stretch(start, start_hash, entries, tail_entries, signatures)


def _decode_statements(committee: Committee, reader: Reader) -> tuple[Statement, ...]:
    statements = []
    member, bitmap = -1, b""
    for _ in range(len(committee.keys) - committee.f):
        previous, [member], signature, written = member, reader.take(1), reader.take(64), reader.sized()
        require(previous < member < len(committee.keys), f"signer {member} is out of order, or not a member")
        require(written != bitmap, "the first bitmap is left out, or a repeated one is not")
        bitmap = written or bitmap
        require(len(bitmap) <= MAX_BITMAP_BYTES and bitmap[-1] != 0, "a bitmap is too long, or ends in zero")
        statements.append(Statement(member, signature, bitmap))
    require(reader.at_end(), "bytes follow the statements")
    return tuple(statements)


def decode_block(committee: Committee, txs: list[bytes]) -> Stretch | None:
    if not txs:
        return None
    envelope = Reader(txs[0])
    envelope.expect(ENVELOPE_PREFIX, "the block does not begin with an envelope")
    payload = Reader(envelope.sized())
    require(envelope.at_end(), "bytes follow the envelope's payload")
    payload.expect(b"qof", "the block does not begin with an envelope")
    statements: tuple[Statement, ...] = ()
    if committee.version >= 2 and payload.data.startswith(b"\x02", payload.offset):
        payload.take(1)
        statements = _decode_statements(committee, Reader(payload.sized()))
    return replace(_decode_outline(committee, payload, txs[1:], allow_by_id=True), statements=statements)


def decode_packed(committee: Committee, data: bytes) -> Stretch:
    packed = Reader(data)
    packed.expect(b"qofs", "not a packed stretch")
    outline = Reader(packed.sized())
    txs = []
    while not packed.at_end():
        txs.append(packed.sized())
    return _decode_outline(committee, outline, txs, allow_by_id=False)


# Stretches that join up


class Log:
    """The entries verified so far. The first stretch may start anywhere, unless it is the chain's first."""

    def __init__(self, committee: Committee) -> None:
        self.committee = committee
        self.entries: list[Entry] = []
        self.end: int | None = None
        self.end_hash = EMPTY_LOG_HASH
        self.height = 0

    def add(self, stretch: Stretch | None) -> None:
        if stretch is None:
            return
        if self.end is None:
            self.end, self.end_hash = stretch.start, stretch.start_hash
        require(stretch.start == self.end, f"the next stretch starts at {stretch.start}")
        require(stretch.start_hash == self.end_hash, "the next stretch starts from another hash")
        self.end_hash = verify_stretch(self.committee, stretch)
        self.end += len(stretch.entries)
        self.entries += stretch.entries

    def add_answer(self, answer: Any) -> None:
        if type(answer) is dict and "result" in answer:
            self._add_block(answer)
        else:
            self.add(decode_page(self.committee, answer))

    def _add_block(self, answer: Any) -> None:
        check_answer(answer)
        result = field(answer, "result", dict)
        block = field(result, "block", dict)
        header, data = field(block, "header", dict), field(block, "data", dict)
        check_wrapper(result)
        check_wrapper(block)
        check_keys(header)
        check_keys(data)
        digits = field(header, "height", str)
        require(re.fullmatch("[0-9]{1,20}", digits) is not None, "the height is not a number")
        require(int(digits) > self.height, f"block {digits} follows block {self.height}")
        self.height = int(digits)
        txs = [] if data.get("txs", "missing") is None else list(map(from_base64, field(data, "txs", list)))
        if self.height <= self.committee.start_height and self.end is None:
            self.end = 0
        if self.height >= self.committee.start_height:
            stretch = decode_block(self.committee, txs)
            if stretch:
                check_eviction(self.committee, stretch, self.height)
            self.add(stretch)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("committee", type=Path)
    parser.add_argument("files", type=Path, nargs="+")
    arguments = parser.parse_args()
    try:
        [file] = json_values(arguments.committee.read_bytes())
        log = Log(read_committee(file))
    except (FaultError, OSError, ValueError) as error:
        parser.error(f"{arguments.committee}: {error}")
    for path in arguments.files:
        try:
            for answer in json_values(path.read_bytes()):
                log.add_answer(answer)
        except OSError as error:
            parser.error(str(error))
        except FaultError as fault:
            where = "the first position" if log.end is None else f"position {log.end}"
            print(f"{path}: at {where}: {fault}", file=sys.stderr)
            return 1
    print(f"verified {len(log.entries)} entries" + (f", up to position {log.end}" if log.entries else ""))
    return 0


if __name__ == "__main__":
    sys.exit(main())
