"""Ranges of loopback ports. They lie below the ephemeral range, so no outgoing connection can take one."""

import socket
from collections.abc import Iterable

from .common import Failure

HOST = "127.0.0.1"
BLOCK = 100
FIRST, LAST = 10000, 32000


def address(port: int) -> str:
    return f"tcp://{HOST}:{port}"


def is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError:
            return False
    return True


def is_listening(port: int) -> bool:
    """Asks the kernel's table, since a trial connection would disturb an ABCI server."""
    listening = "0A"
    with open("/proc/net/tcp") as table:
        rows = (line.split() for line in table)
        return any(row[1].endswith(f":{port:04X}") and row[3] == listening for row in rows)


def require_free(ports: Iterable[int]) -> None:
    for port in ports:
        if not is_free(port):
            raise Failure(f"port {port} is taken: stop what listens there, or choose another --base-port")


class PortRange:
    """`count` free ports from `base` on, which no other PortRange on this machine gets until close()."""

    def __init__(self, count: int, first: int = FIRST) -> None:
        self._locks: list[socket.socket] = []
        for base in range(first, LAST - count, BLOCK):
            if self._lock(base, count) and all(map(is_free, range(base, base + count))):
                self.base = base
                return
            self.close()
        raise Failure(f"there are no {count} free ports in a row between {first} and {LAST}")

    def _lock(self, base: int, count: int) -> bool:
        # An abstract socket's name is exclusive, and vanishes with its process.
        try:
            for block in range(base, base + count, BLOCK):
                self._locks.append(socket.socket(socket.AF_UNIX))
                self._locks[-1].bind(f"\0qofd-localnet-ports-{block}")
        except OSError:
            return False
        return True

    def close(self) -> None:
        while self._locks:
            self._locks.pop().close()
