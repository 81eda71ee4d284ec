"""Just enough of protobuf's wire format."""

from collections.abc import Iterator, Mapping
from typing import Any

VARINT, LENGTH_DELIMITED = 0, 2


def varint(value: int) -> bytes:
    value &= 2**64 - 1
    out = bytearray()
    while value > 0x7F:
        out.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes([*out, value])


def take_varint(data: bytes | bytearray, at: int = 0) -> tuple[int, int]:
    """The value, and where the next thing starts. Raises IndexError if `data` ends inside it."""
    value = shift = 0
    while True:
        value |= (data[at] & 0x7F) << shift
        at, shift = at + 1, shift + 7
        if data[at - 1] < 0x80:
            return value, at


def encode(fields: Mapping[int, Any]) -> bytes:
    """From {number: value}. A value is an int, bytes, a str, another such dict, or a list of them."""
    out = b""
    for number, values in fields.items():
        for value in values if isinstance(values, list) else [values]:
            if isinstance(value, int):
                out += varint(number << 3 | VARINT) + varint(value)
            else:
                body = _body(value)
                out += varint(number << 3 | LENGTH_DELIMITED) + varint(len(body)) + body
    return out


def _body(value: dict[int, Any] | str | bytes) -> bytes:
    if isinstance(value, dict):
        return encode(value)
    return value.encode() if isinstance(value, str) else value


def decode(data: bytes) -> dict[int, list[Any]]:
    """To {number: [int or bytes]}."""
    fields: dict[int, list[Any]] = {}
    value: Any
    at = 0
    while at < len(data):
        key, at = take_varint(data, at)
        value, at = take_varint(data, at)
        assert key & 7 in (VARINT, LENGTH_DELIMITED)
        if key & 7 == LENGTH_DELIMITED:
            value, at = data[at : at + value], at + value
        fields.setdefault(key >> 3, []).append(value)
    return fields


def take_frames(buffer: bytearray) -> Iterator[bytes]:
    """Removes the whole length-prefixed messages from a bytearray, and yields them."""
    while True:
        try:
            size, start = take_varint(buffer)
        except IndexError:
            return
        if len(buffer) < start + size:
            return
        yield bytes(buffer[start : start + size])
        del buffer[: start + size]
