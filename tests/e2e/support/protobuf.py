"""Protobuf's wire format, which the benchmarks share."""

from localnet.protobuf import decode, encode, take_frames, take_varint, varint

__all__ = ["decode", "encode", "take_frames", "take_varint", "varint"]
