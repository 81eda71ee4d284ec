"""Helpers for the end-to-end tests. The fixtures are in conftest.py."""

from localnet.clients import BlockReader, RpcError, is_envelope, tx_hash
from localnet.common import ROOT, Failure, wait_for
from localnet.node import Port

__all__ = ["ROOT", "BlockReader", "Failure", "Port", "RpcError", "is_envelope", "tx_hash", "wait_for"]
