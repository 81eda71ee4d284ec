"""A client of the streaming interface, written from proto/stream.proto."""

import hashlib
import socket
import struct
from dataclasses import dataclass

from localnet.ports import HOST

from . import Port
from .protobuf import decode, encode, take_frames, take_varint, varint

HELLO, SUBMIT, FOLLOW, LOOKUP, FETCH_CHAIN_STATE = 1, 2, 3, 4, 5
ACKS, STRETCH, FOUND, CHAIN_STATE, GOODBYE = 2, 3, 4, 5, 6
MALFORMED, UNSUPPORTED, OTHER_COMMITTEE, PRUNED, UNAVAILABLE = 1, 2, 3, 4, 5
TIMEOUT_SECONDS = 60


def frame(kind, fields):
    message = encode({kind: fields})
    return varint(len(message)) + message


def one(fields, number, default=0):
    return fields.get(number, [default])[0]


def packed(data):
    values, at = [], 0
    while at < len(data):
        value, at = take_varint(data, at)
        values.append(value)
    return values


@dataclass
class Stretch:
    start: int
    start_hash: bytes
    count: int
    txs: list
    entries: list  # (set, size, id), the tail too
    signatures: bytes

    @classmethod
    def parse(cls, fields):
        txs, ids = fields.get(5, []), one(fields, 6, b"")
        sizes = [len(tx) for tx in txs] + packed(one(fields, 7, b""))
        hashes = [hashlib.sha256(tx).digest() for tx in txs] + [
            ids[i : i + 32] for i in range(0, len(ids), 32)
        ]
        entries = list(zip(packed(one(fields, 4)), sizes, hashes, strict=True))
        return cls(one(fields, 1), one(fields, 2), one(fields, 3), txs, entries, one(fields, 8))

    def subject(self):
        """What the certificate signs."""
        chained = self.start_hash
        for set_number, size, tx_id in self.entries:
            chained = hashlib.sha256(chained + struct.pack(">QI", set_number, size) + tx_id).digest()
        return hashlib.sha256(struct.pack(">Q", self.start + len(self.entries)) + chained).digest()


class Stream:
    def __init__(self, node, *, greet=True, source=None):
        self.fingerprint = bytes.fromhex(node.api.status()["fingerprint"])
        self.socket = socket.create_connection(
            (HOST, node.port(Port.STREAM)), TIMEOUT_SECONDS, (source, 0) if source else None
        )
        self._buffer, self._frames = bytearray(), []
        if greet:
            self.send(HELLO, {1: 1, 2: self.fingerprint})
            assert one(self.expect(HELLO), 3) == node.index

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def send(self, kind, fields):
        self.socket.sendall(frame(kind, fields))

    def expect(self, kind):
        """The fields of the next message, which must be of this kind."""
        while not self._frames:
            data = self.socket.recv(1 << 20)
            assert data, "the member closed the connection"
            self._buffer += data
            self._frames += take_frames(self._buffer)
        ((found, [body]),) = decode(self._frames.pop(0)).items()
        assert found == kind, decode(body)
        return decode(body)

    def goodbye(self):
        """Its cause and its message. The connection must end after it."""
        fields = self.expect(GOODBYE)
        assert self.socket.recv(1) == b""
        return one(fields, 1), one(fields, 2).decode()

    def acks(self, count):
        """For each of the next transactions, None or the cause of its refusal."""
        answers = []
        while len(answers) < count:
            fields = self.expect(ACKS)
            causes = {one(each, 1): one(each, 2).decode() for each in map(decode, fields.get(2, []))}
            answers += [causes.get(index) for index in range(one(fields, 1))]
        return answers

    def stretches(self, count):
        """Reads stretches until they hold `count` entries."""
        found = []
        while sum(stretch.count for stretch in found) < count:
            found.append(Stretch.parse(self.expect(STRETCH)))
        return found
