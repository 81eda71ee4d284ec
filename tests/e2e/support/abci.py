"""Both ends of ABCI: a client that plays CometBFT, and an app that records what it is sent."""

import contextlib
import hashlib
import socket
import threading
from dataclasses import dataclass
from enum import IntEnum

from localnet.ports import HOST

from . import Port, wait_for
from .protobuf import decode, encode, take_frames, varint

TIMEOUT = 60
ACCEPT, REJECT = 1, 2
ROOMY = 1_000_000


class Method(IntEnum):
    """The numbers of the requests. A response has one more."""

    EXCEPTION = 0
    ECHO = 1
    FLUSH = 2
    INFO = 3
    INIT_CHAIN = 5
    QUERY = 6
    CHECK_TX = 8
    COMMIT = 11
    LIST_SNAPSHOTS = 12
    OFFER_SNAPSHOT = 13
    LOAD_SNAPSHOT_CHUNK = 14
    APPLY_SNAPSHOT_CHUNK = 15
    PREPARE_PROPOSAL = 16
    PROCESS_PROPOSAL = 17
    EXTEND_VOTE = 18
    VERIFY_VOTE_EXTENSION = 19
    FINALIZE_BLOCK = 20
    INSERT_TX = 21
    REAP_TXS = 22


class Code(IntEnum):
    EMPTY = 101
    TOO_LARGE = 102
    FITS_NO_BLOCK = 103
    ENVELOPE = 104
    COMMITTED = 105
    DROPPED = 106
    UNFAIR_BLOCK = 107
    POOL_FULL = 32001
    BACKLOG = 32002
    NOT_READY = 32003


class Message(dict):
    """{number: [values]}. Calling it gives a field's last value."""

    def __init__(self, data):
        super().__init__(decode(data))

    def __call__(self, number, absent=0):
        return self.get(number, [absent])[-1]

    def __missing__(self, number):
        return []


class AbciError(Exception):
    """The answer was an Exception."""


def frame(fields):
    message = encode(fields)
    return varint(len(message)) + message


def cost(txs):
    """What CometBFT counts against max_tx_bytes."""
    return len(encode({1: txs}))


def params(max_bytes=22020096, max_gas=-1):
    return {1: {1: max_bytes, 2: max_gas}}


def events(result):
    """A result's events, as {type: {key: value}}."""
    return {
        event(1).decode(): {pair(1).decode(): pair(2).decode() for pair in map(Message, event[2])}
        for event in map(Message, result[7])
    }


def _endpoint(address):
    if address.startswith("unix://"):
        return socket.AF_UNIX, address.removeprefix("unix://")
    return socket.AF_INET, (HOST, int(address.rpartition(":")[2]))


def _messages(connection):
    buffer = bytearray()
    while chunk := connection.recv(1 << 20):
        buffer += chunk
        for message in take_frames(buffer):
            [(number, [body])] = decode(message).items()
            yield number, body


class Client:
    """One connection, for every method."""

    def __init__(self, address):
        family, place = _endpoint(address)
        self.socket = socket.socket(family)
        self.socket.settimeout(TIMEOUT)
        self.socket.connect(place)
        if family == socket.AF_INET:
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.responses = _messages(self.socket)
        self.height = 0  # of the last block that it committed

    def close(self):
        self.socket.close()

    def send(self, method, body=b""):
        self.socket.sendall(frame({method: body}))

    def receive(self, method):
        number, body = next(self.responses)
        if number == Method.EXCEPTION + 1:
            raise AbciError(Message(body)(1).decode())
        assert number == method + 1
        return Message(body)

    def call(self, method, body=b""):
        self.send(method, body)
        return self.receive(method)

    def shake_hands(self, version="0.38.25", abci_version="2.0.0", **limits):
        self.height = self.call(Method.INFO, {1: version, 4: abci_version})(4)
        if self.height == 0:
            self.call(Method.INIT_CHAIN, {2: "localnet", 3: params(**limits), 4: [{2: 1}] * 4, 6: 1})
        return self

    def check(self, tx, recheck=False):
        return self.call(Method.CHECK_TX, {1: tx, 2: int(recheck)})

    def admit(self, txs):
        self.socket.sendall(b"".join(frame({Method.CHECK_TX: {1: tx}}) for tx in txs))
        assert [self.receive(Method.CHECK_TX)(1) for _ in txs] == [0] * len(txs)

    def block(self, txs):
        return {1: txs, 4: hashlib.sha256(encode({1: txs})).digest(), 5: self.height + 1}

    def prepare(self, max_tx_bytes=ROOMY, mempool=()):
        return self.call(Method.PREPARE_PROPOSAL, {1: max_tx_bytes, 2: list(mempool), 5: self.height + 1})[1]

    def proposal_of(self, count):
        """Waits until a proposal holds that many transactions."""

        def attempt():
            block = self.prepare()
            return block if len(block) == 1 + count else None

        return wait_for(attempt, f"a proposal of {count}", TIMEOUT, 0.01)

    def process(self, txs):
        return self.call(Method.PROCESS_PROPOSAL, self.block(txs))(1)

    def finalize(self, txs):
        return [Message(result) for result in self.call(Method.FINALIZE_BLOCK, self.block(txs))[2]]

    def commit(self):
        self.call(Method.COMMIT)
        self.height += 1

    def run(self, txs):
        """Takes a block through a whole height, and returns its results."""
        assert self.process(txs) == ACCEPT
        results = self.finalize(txs)
        assert len(results) == len(txs)
        self.commit()
        return results


@dataclass
class Call:
    method: Method
    request: Message
    connection: int


class App:
    """Passes and accepts all. `answers[method] = function(request)` overrides that, unless it returns None.

    Each connection has a thread, and there is no lock, so calls overlap if the daemon lets them. As in
    CometBFT's own server, responses wait for a Flush.
    """

    def __init__(self, address):
        self.address = address
        self.calls = []
        self.answers = {}
        self.height = 0
        self._finalized = 0
        self._sockets = []

    def start(self):
        family, place = _endpoint(self.address)
        listener = socket.socket(family)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(place)
        listener.listen()
        self._sockets = [listener]
        threading.Thread(target=self._accept, args=[listener, self._sockets], daemon=True).start()

    def stop(self):
        for each in self._sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def requests(self, method):
        return [call.request for call in self.calls if call.method == method]

    def checks(self):
        """Each CheckTx so far, as (transaction, whether it was a recheck)."""
        return [(request(1), 1 in (request(2), request(3))) for request in self.requests(Method.CHECK_TX)]

    def _accept(self, listener, sockets):
        with contextlib.suppress(OSError):
            while True:
                sockets.append(listener.accept()[0])
                threading.Thread(target=self._serve, args=[sockets[-1], len(sockets)], daemon=True).start()

    def _serve(self, connection, number):
        output = bytearray()
        with contextlib.suppress(OSError):
            for method, body in _messages(connection):
                if method == Method.FLUSH:
                    connection.sendall(output + frame({method + 1: b""}))
                    output.clear()
                else:
                    self.calls.append(call := Call(Method(method), Message(body), number))
                    output += self._respond(call)

    def _respond(self, call):
        usual = self._usual_answer(call.method, call.request)
        try:
            special = self.answers.get(call.method, lambda _: None)(call.request)
        except AbciError as error:
            return frame({Method.EXCEPTION + 1: {1: str(error)}})
        return frame({call.method + 1: usual if special is None else special})

    def _usual_answer(self, method, request):
        if method == Method.FINALIZE_BLOCK:
            self._finalized = request(5)
        elif method == Method.COMMIT:
            self.height = self._finalized
        return {
            Method.ECHO: {1: request[1]},
            Method.INFO: {4: self.height},
            Method.PREPARE_PROPOSAL: {1: request[2]},
            Method.PROCESS_PROPOSAL: {1: ACCEPT},
            Method.FINALIZE_BLOCK: {2: [b""] * len(request[1])},
        }.get(method, {})


class Stage:
    """Real daemons, each between a Client and, unless `built_in` names one, an App."""

    def __init__(self, lab, nodes=1, *, built_in=None, start=True, limits=None, **options):
        self.lab = lab
        self.net = lab.committee(nodes, start=False, **options)
        self.nodes = self.net.nodes
        self.apps = [] if built_in else [App(node.address(Port.APP)) for node in self.nodes]
        for node in self.nodes:
            app = built_in or node.address(Port.APP)
            node.launch.settings |= {"abci": node.address(Port.ABCI), "app": app}
        for app in self.apps:
            lab.cleanup.callback(app.stop)
        self.clients = []
        if start:
            self.start(**(limits or {}))

    def start(self, **limits):
        for app in self.apps:
            app.start()
        self.net.start()
        self.clients = [self.connect(node).shake_hands(**limits) for node in self.nodes]

    def connect(self, node):
        client = Client(node.launch.settings["abci"])
        self.lab.cleanup.callback(client.close)
        return client

    @property
    def node(self):
        return self.nodes[0]

    @property
    def app(self):
        return self.apps[0]

    @property
    def client(self):
        return self.clients[0]

    def wait_logged(self, count):
        wait_for(lambda: self.node.api.page(count - 1, 1, 1)["entries"], f"{count} entries in the log")

    def run_everywhere(self, block):
        return [client.run(block) for client in self.clients][0]
