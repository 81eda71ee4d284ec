"""A faulty member's /v1/log, made of a correct member's pages."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

from localnet.ports import HOST


def faulty_log(lab, node, fault):
    """Returns its URL. A "slow" one never ends its answer, a "short" one gives one entry a page, and an
    "empty" one says that there are none."""
    stopped = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            start = 10**9 if fault == "empty" else parse_qs(urlsplit(self.path).query)["from"][0]
            with contextlib.suppress(OSError):
                self.send_response(200)
                self.end_headers()
                while fault == "slow" and not stopped.wait(0.2):
                    self.wfile.write(b" ")
                self.wfile.write(node.api.get(f"/v1/log?from={start}&limit=1").body)

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer((HOST, 0), Handler)
    threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
    for step in (server.server_close, server.shutdown, stopped.set):
        lab.cleanup.callback(step)
    return f"http://{HOST}:{server.server_port}"
