"""Clients for qofd's HTTP routes and CometBFT's RPC. Threads may share them."""

import base64
import hashlib
import http.client
import json
import select
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .common import Failure
from .ports import HOST

TIMEOUT_SECONDS = 60
BATCH = 10  # the most calls that CometBFT takes in one request
BLOCKS_PER_QUERY = 20  # the most that CometBFT's `blockchain` returns


def tx_hash(tx: bytes) -> str:
    return hashlib.sha256(tx).hexdigest().upper()


@dataclass
class Response:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    def json(self) -> Any:
        return json.loads(self.body)


class Http:
    """Keeps a connection for each thread. Any failure to get an answer is an OSError."""

    def __init__(self, port: int) -> None:
        self.port = port
        self.url = f"http://{HOST}:{port}"
        self._local = threading.local()

    def _connection(self) -> http.client.HTTPConnection:
        if not hasattr(self._local, "connection"):
            self._local.connection = http.client.HTTPConnection(HOST, self.port, timeout=TIMEOUT_SECONDS)
        connection: http.client.HTTPConnection = self._local.connection
        if connection.sock:
            hangup = select.poll()
            hangup.register(connection.sock, select.POLLIN)
            if hangup.poll(0):
                connection.close()
        return connection

    def request(
        self, method: str, path: str, body: bytes | None = None, headers: Mapping[str, str] | None = None
    ) -> Response:
        connection = self._connection()
        try:
            connection.request(method, path, body, dict(headers or {}))
            response = connection.getresponse()
            return Response(response.status, response.headers, response.read())
        except (OSError, http.client.HTTPException) as error:
            connection.close()
            raise ConnectionError(f"{self.url}{path}: {error!r}") from error

    def get(self, path: str) -> Response:
        return self.request("GET", path)

    def post(self, path: str, body: bytes) -> Response:
        return self.request("POST", path, body)


class Api(Http):
    """qofd's routes. These methods raise Failure unless the answer is 200; get and post take any answer."""

    def _ok(self, response: Response) -> Any:
        if response.status != http.client.OK:
            raise Failure(f"{self.url} answered {response.status}: {response.body.decode(errors='replace')}")
        return response.json()

    def status(self) -> Any:
        return self._ok(self.get("/v1/status"))

    def submit(self, tx: bytes) -> str:
        return str(self._ok(self.post("/v1/txs", tx))["hash"])

    def page(self, start: int = 0, limit: int = 1000, wait: int = 0) -> Any:
        return self._ok(self.get(f"/v1/log?from={start}&limit={limit}&wait={wait}"))

    def log(self, start: int = 0) -> list[bytes]:
        """The transactions certified so far, from position `start` on."""
        txs: list[bytes] = []
        while entries := self.page(start + len(txs))["entries"]:
            txs += [base64.b64decode(entry["tx"]) for entry in entries]
        return txs

    def metrics(self) -> dict[str, float]:
        """Each sample by its name and labels, as written."""
        lines = self.get("/metrics").body.decode().splitlines()
        samples = (line.rsplit(" ", 1) for line in lines if line and not line.startswith("#"))
        return {name: float(value) for name, value in samples}


class RpcError(Failure):
    """CometBFT answered with a JSON-RPC error."""


class Rpc(Http):
    def call(self, method: str, **params: Any) -> Any:
        return self._result(method, self.post("/", json.dumps(_request(method, params)).encode()).json())

    def broadcast_batch(self, txs: Sequence[bytes]) -> list[Any]:
        """Up to BATCH calls of broadcast_tx_sync in one request. CometBFT makes them one after another."""
        method = "broadcast_tx_sync"
        answers = self.post("/", json.dumps([_request(method, {"tx": tx}) for tx in txs]).encode()).json()
        return [self._result(method, each) for each in (answers if isinstance(answers, list) else [answers])]

    def _result(self, method: str, answer: Any) -> Any:
        if "error" in answer:
            raise RpcError(f"{self.url} {method}: {answer['error'].get('data') or answer['error']}")
        return answer["result"]

    def height(self) -> int:
        """The height of the last block that the app has committed."""
        return int(self.call("abci_info")["response"].get("last_block_height", 0))

    def catching_up(self) -> bool:
        return bool(self.call("status")["sync_info"]["catching_up"])

    def broadcast(self, tx: bytes, mode: str = "sync") -> Any:
        return self.call(f"broadcast_tx_{mode}", tx=tx)

    def query(self, key: bytes, path: str = "") -> bytes:
        response = self.call("abci_query", path=path, data=key.hex())["response"]
        return base64.b64decode(response["value"] or "")

    def mempool_size(self) -> int:
        return int(self.call("num_unconfirmed_txs")["total"])

    def block_txs(self, height: int) -> list[bytes]:
        """The envelope too."""
        return [base64.b64decode(tx) for tx in self.call("block", height=height)["block"]["data"]["txs"]]

    def block_metas(self, first: int, last: int) -> list[Any]:
        metas: list[Any] = []
        for low in range(first, last + 1, BLOCKS_PER_QUERY):
            high = min(last, low + BLOCKS_PER_QUERY - 1)
            metas += reversed(self.call("blockchain", minHeight=low, maxHeight=high)["block_metas"])
        return metas


def _request(method: str, params: Mapping[str, Any]) -> Any:
    encoded = {name: _encode_param(value) for name, value in params.items()}
    return {"jsonrpc": "2.0", "id": 0, "method": method, "params": encoded}


def _encode_param(value: Any) -> Any:
    """CometBFT wants integers as strings, and bytes as base64."""
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return str(value) if type(value) is int else value


def is_envelope(tx: bytes) -> bool:
    return tx.startswith(b"\x12\x02\x12\x00\x1a")


class BlockReader:
    """Follows one node's chain, fetching each block once."""

    def __init__(self, rpc: Rpc, first: int = 1) -> None:
        self.rpc = rpc
        self.blocks: dict[int, list[bytes]] = {}  # those that are not empty, by height, with their envelopes
        self._next = first

    def txs(self) -> list[bytes]:
        """All transactions committed by now, in order, without envelopes."""
        for meta in self.rpc.block_metas(self._next, self.rpc.height()):
            height = int(meta["header"]["height"])
            if int(meta["num_txs"]):
                self.blocks[height] = self.rpc.block_txs(height)
            self._next = height + 1
        return [tx for block in self.blocks.values() for tx in block if not is_envelope(tx)]
