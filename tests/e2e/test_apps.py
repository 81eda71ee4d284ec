"""The built-in apps on real chains: the ledger with its relayer, the dex, and their snapshots."""

import base64

import pytest

from localnet import install
from support import BlockReader, wait_for
from support.chain import indexed, numbered
from support.faulty_log import faulty_log

MALFORMED, SLIPPAGE, UNPROVEN, REPLAY, GAP = 2, 10, 20, 21, 22
SNAPSHOT_EVERY = 10


class Ledger:
    """A service, and a ledger chain that follows it."""

    def __init__(self, lab, members, service=None):
        self.lab = lab
        self.service = service or lab.committee(members)
        self.net = lab.chain(1, order="default", app="ledger", follow=self.service.committee_file)
        self.node = self.net.nodes[0]
        logs = [f"--log={node.api.url}" for node in self.service.nodes]
        self.relay = [
            "relay",
            f"--committee={self.service.committee_file}",
            f"--rpc={self.node.rpc.url}",
            *logs,
        ]

    def order(self, txs):
        api = self.service.nodes[-1].api
        for tx in txs:
            api.submit(tx)
        wait_for(lambda: api.log()[-len(txs) :] == txs, "the log")

    def position(self):
        return int(self.node.rpc.query(b"", "/position"))

    def wait_position(self, position):
        self.node.wait_for(lambda: self.position() == position, f"position {position}")

    def code(self, tx):
        return self.node.rpc.call("check_tx", tx=tx)["code"]


@pytest.mark.sanitized
def test_the_ledger_runs_the_log_once_and_in_order(qofd, lab):
    ledger = Ledger(lab, 4)
    ledger.order([f"winner={number}".encode() for number in range(30)] + [b"=skipped", b"last=yes"])
    qofd(*ledger.relay, "--once", "--max-bytes=400")
    assert ledger.position() == 32
    assert (ledger.node.rpc.query(b"winner"), ledger.node.rpc.query(b"last")) == (b"29", b"yes")
    stretches = BlockReader(ledger.node.rpc).txs()
    assert len(stretches) > 1
    assert [ledger.code(tx) for tx in stretches] == [REPLAY] * len(stretches)

    fresh = Ledger(lab, 4, ledger.service)
    assert fresh.code(stretches[1]) == GAP
    assert fresh.code(stretches[0].replace(b"winner=0", b"winner=7")) == UNPROVEN
    assert fresh.code(b"winner=mallory") == MALFORMED
    assert fresh.code(stretches[0]) == 0


def test_relayers_outlast_each_other_a_member_and_the_chain(qofd, lab):
    ledger = Ledger(lab, 4)
    first, second = lab.spawn(qofd, *ledger.relay), lab.spawn(qofd, *ledger.relay)
    ledger.order(numbered("a", 20))
    ledger.wait_position(20)

    first.kill()
    ledger.service.nodes[0].kill()
    ledger.node.kill()
    ledger.order(numbered("b", 20))
    wait_for(lambda: "will keep trying" in second.output(), "the relayer to miss the chain")
    ledger.node.start()
    ledger.wait_position(40)
    assert second.stop() == 0

    ledger.order(numbered("c", 20))
    assert qofd(*ledger.relay, "--once").stdout.endswith("The ledger is at position 60.\n")


def test_no_member_sets_the_relayers_pace(qofd, lab):
    ledger = Ledger(lab, 4)
    command, correct = ledger.relay[:3], ledger.relay[4:]
    for done, fault in enumerate(["short", "empty", "slow"], 1):
        ledger.order(numbered(fault, 30))
        faulty = f"--log={faulty_log(lab, ledger.service.nodes[-1], fault)}"
        stretches = qofd(*command, faulty, *correct, "--once", timeout=60).stdout.splitlines()
        assert stretches[-1] == f"The ledger is at position {30 * done}."
        assert len(stretches) < 10
    lab.spawn(qofd, *command, faulty, correct[0])
    for done in (4, 5):
        ledger.order(numbered(f"later{done}", 30))
        ledger.wait_position(30 * done)


def test_a_transaction_too_large_for_the_chain_stops_the_relayer_until_the_chain_takes_it(qofd, lab):
    ledger = Ledger(lab, 1)
    ledger.order([b"before=1", b"large=" + b"x" * 900_000, b"after=1"])
    message = qofd(*ledger.relay, status=1).stderr
    assert "the transaction at position 1" in message
    assert "rpc.max_body_bytes" in message
    assert ledger.position() == 1

    ledger.node.configure_cometbft({"rpc.max_body_bytes": 2_000_000})
    ledger.node.restart()
    ledger.net.wait_blocks()
    qofd(*ledger.relay, "--once")
    assert ledger.node.rpc.query(b"after") == b"1"

    stranger = lab.committee(1, start=False).committee_file
    assert (
        "follows the committee"
        in qofd("relay", f"--committee={stranger}", *ledger.relay[2:], status=1).stderr
    )


def swap_event(result):
    (event,) = (event for event in result["events"] if event["type"] == "swap")
    return {attribute["key"]: attribute["value"] for attribute in event["attributes"]}


@pytest.mark.sanitized
def test_swaps_show_what_they_got(qofd, lab):
    net = lab.chain(1, app="dex")
    node = net.nodes[0]
    amount, quote = 10**9, 997 * 10**9 * 10**12 // (1000 * 10**12 + 997 * 10**9)
    swaps = [f"swap {trader} x {amount} {quote}".encode() for trader in ("alice", "bob")]
    assert [node.rpc.broadcast(tx)["code"] for tx in swaps] == [0, 0]
    assert node.rpc.broadcast(b"swap carol z 1 1")["code"] == MALFORMED

    alice, bob = (indexed(node, tx)["tx_result"] for tx in swaps)
    assert (alice["code"], int(base64.b64decode(alice["data"]))) == (0, quote)
    assert swap_event(alice)["out"] == str(quote)
    assert (bob["code"], bob["codespace"]) == (SLIPPAGE, "dex")
    assert node.rpc.query(b"", "/pool") == f"{10**12 + amount} {10**12 - quote}".encode()
    assert node.rpc.call("tx_search", query="swap.trader='alice'")["total_count"] == "1"

    relay = ["relay", f"--committee={net.committee_file}", f"--log={node.api.url}", f"--rpc={node.rpc.url}"]
    assert "does not run the ledger app" in qofd(*relay, status=1).stderr


@pytest.mark.slow
@pytest.mark.parametrize("version", install.COMETBFT_VERSIONS)
def test_state_sync_on_each_cometbft(lab, version):
    net = lab.chain(1, version=version, app="dex", order="default")
    source = net.nodes[0]
    swapped = int(source.rpc.broadcast(b"swap alice x 1000000 0", "commit")["height"])
    source.wait_for(lambda: source.rpc.height() > swapped + SNAPSHOT_EVERY + 3, "a snapshot")
    node = net.add_follower()
    node.configure_cometbft(
        {
            "statesync.enable": True,
            "statesync.rpc_servers": f"{source.rpc.url},{source.rpc.url}",
            "statesync.trust_height": 1,
            "statesync.trust_hash": source.rpc.block_metas(1, 1)[0]["block_id"]["hash"],
            "statesync.discovery_time": "5s",
        }
    )
    node.start()
    net.wait_blocks()  # the snapshot alone may do for this, and leaves the node without any block
    net.wait_blocks()
    assert int(node.rpc.call("status")["sync_info"]["earliest_block_height"]) > swapped
    assert node.rpc.query(b"alice") == source.rpc.query(b"alice") == b"-1000000 996999"
