"""A TCP forwarder between a stream's client and one member, which can hold back either direction."""

import contextlib
import socket
import threading

from localnet.ports import HOST

from . import Port


class Gate:
    """Clear `requests` or `answers` to hold what flows that way after the hello, and set it to let it go."""

    def __init__(self, lab, node):
        self.requests, self.answers = threading.Event(), threading.Event()
        self.requests.set()
        self.answers.set()
        self.requested, self.answered = bytearray(), bytearray()  # all that has reached the gate
        self.ended = threading.Event()  # the member has closed a connection
        self._target, self._sockets = (HOST, node.port(Port.STREAM)), []
        self._listener = socket.create_server((HOST, 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()
        lab.cleanup.callback(self._close)

    def cut(self):
        """Breaks the present connections, and loses what they hold. New ones flow freely."""
        broken, self._sockets = self._sockets, []
        for each in broken:
            _shut(each)
        self.requests.set()
        self.answers.set()

    def _close(self):
        _shut(self._listener)
        self._listener.close()
        self.cut()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=[self._listener.accept()[0]], daemon=True).start()

    def _serve(self, client):
        with client, contextlib.suppress(OSError), socket.create_connection(self._target) as server:
            self._sockets += [client, server]
            threading.Thread(
                target=_copy, args=[client, server, self.requests, self.requested], daemon=True
            ).start()
            _copy(server, client, self.answers, self.answered)
            self.ended.set()


def _shut(end, how=socket.SHUT_RDWR):
    with contextlib.suppress(OSError):
        end.shutdown(how)


def _copy(source, sink, is_open, seen):
    """The source is read to its end even if the sink has gone, as a network would deliver it."""
    with contextlib.suppress(OSError):
        length = source.recv(1)  # a hello is shorter than 128 bytes
        sink.sendall(length + source.recv(sum(length), socket.MSG_WAITALL))
        while chunk := source.recv(65536):
            seen += chunk
            is_open.wait()
            with contextlib.suppress(OSError):
                sink.sendall(chunk)
    _shut(sink, socket.SHUT_WR)
