"""Reading a stand-alone committee's log."""

import base64


def entries(node, start=0):
    """{transaction: (position, set)} of what is certified so far. Asserts that nothing is there twice."""
    found = {}
    while page := node.api.page(start + len(found))["entries"]:
        for entry in page:
            tx = base64.b64decode(entry["tx"])
            assert tx not in found, f"{tx!r} is in the log twice"
            found[tx] = entry["position"], entry["set"]
    return found


def logged(node, txs, start=0):
    """Waits until all of `txs` are in the log, and returns its entries."""
    wanted = set(txs)

    def complete():
        found = entries(node, start)
        return found if wanted <= found.keys() else None

    return node.wait_for(complete, f"{len(wanted)} transactions to be logged")


def log_end(node):
    return node.api.status()["log"]["certified"]


def wait_healthy(nodes):
    for node in nodes:
        node.wait_for(lambda node=node: node.api.get("/health").status == 200, "good health")


def start_with_lists(nodes, lists):
    """Each stopped member gets its transactions while it runs alone, so no relay changes their order."""
    for node, txs in zip(nodes, lists, strict=True):
        node.start()
        for tx in txs:
            node.api.submit(tx)
        node.stop()
    for node in nodes:
        node.start()
