"""Moving nodes from the last release to the daemon under test, and what must hold afterwards."""

import json
import os
import re

from . import Port, wait_for
from .abci import Client, Method

# Checkpoints come every 64 outputs, and pruning soon after.
SHORT_HISTORY = {"committee": {"window": 128, "certify_every": 16}, "settings": {"retention_entries": 256}}
# A dead proposer costs the chain this timeout whenever it leads. With gossip off only the daemons carry a
# transaction to other nodes, so CometBFT cannot make up for one that they lose.
CHAIN_CONFIG = {
    "consensus.timeout_propose": "500ms",
    "consensus.timeout_commit": "100ms",
    "mempool.broadcast": False,
}
SNAPSHOT_EVERY = 10  # blocks, in the built-in apps


def use(binary, *nodes):
    """Makes the nodes run this binary from their next start."""
    for node in nodes:
        node.launch.qofd = [str(binary)]


def assert_runs(binary, *nodes):
    assert [os.readlink(f"/proc/{node.qofd.pid}/exe") for node in nodes] == [str(binary)] * len(nodes)


def assert_no_faults(nodes):
    """No member has counted a message of another as a fault. The diagnostics outlast a restart."""
    for node in nodes:
        assert {member["faults"] for member in node.api.status()["members"]} == {0}, node.name
        assert "broke the protocol" not in node.qofd.output(), node.name


def wait_linked(members):
    """What an operator waits for before the next member goes."""
    for node in members:

        def ready(node=node):
            status = node.api.status()
            peers = [each for index, each in enumerate(status["members"]) if index != status["member"]]
            return status["healthy"] and all(peer["linked"] for peer in peers)

        node.wait_for(ready, "every link")


def wait_for_a_checkpoint(members, load):
    """Calls `load` until every member has a new checkpoint. Its hash covers all of the agreed state."""
    before = max(node.api.status()["checkpoint"] for node in members)
    for node in members:
        node.wait_for(lambda node=node: node.api.status()["checkpoint"] > before or load(), "a checkpoint")


def kept_entries(node):
    """Each entry that the member still has, with its position and set."""
    position, entries = node.api.status()["log"]["first"], []
    while page := node.api.page(position + len(entries))["entries"]:
        entries += page
    return entries


def operator_files(node):
    return {path.name: path.read_bytes() for path in node.home.iterdir() if path.is_file()}


def fingerprint(binary, committee_file):
    return re.search("[0-9A-F]{64}", binary("committee", "fingerprint", committee_file).stdout)[0]


def write_entries(committee_file, folder):
    """The members' public entries, a file for each, as `qofd committee build` takes them."""
    members = json.loads(committee_file.read_text())["members"]
    for member in members:
        (folder / f"{member['name']}.json").write_text(json.dumps(member))
    return [folder / f"{member['name']}.json" for member in members]


def stored_app_height(node):
    """What a stopped node's built-in app has on disk. With CometBFT there, a replay would hide a loss."""
    node.start_daemon()

    def ask():
        client = Client(node.address(Port.ABCI))
        try:
            return client.call(Method.INFO, {1: "0.38.25", 4: "2.0.0"})
        finally:
            client.close()

    try:
        return wait_for(ask, "an answer to Info")(4)
    finally:
        node.stop()


def add_for_state_sync(net, binary, after):
    """Adds a full node, not yet started, that will begin from an app snapshot above the height `after`."""
    source = net.members[0]
    source.wait_for(lambda: source.rpc.height() > after + SNAPSHOT_EVERY + 3, "an app snapshot")
    node = net.add_follower()
    use(binary, node)
    node.configure_cometbft(
        {
            "statesync.enable": True,
            "statesync.rpc_servers": f"{source.rpc.url},{net.members[-1].rpc.url}",
            "statesync.trust_height": after,
            "statesync.trust_hash": source.rpc.block_metas(after, after)[0]["block_id"]["hash"],
            "statesync.discovery_time": "5s",
        }
    )
    return node


def wait_state_synced(net, node, after):
    for _ in range(2):  # the app snapshot alone may do for the first, and leaves the node without a block
        net.wait_blocks([*net.members, node])
    assert int(node.rpc.call("status")["sync_info"]["earliest_block_height"]) > after
