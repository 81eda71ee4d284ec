"""The whole path of the stand-alone service: a committee orders, a relayer carries, a ledger chain runs."""

import tempfile
from dataclasses import replace
from pathlib import Path

from .clients import BlockReader
from .common import Failure, run, say
from .network import Network, Options
from .node import PORTS_PER_NODE

BIDS = ("winner=alice", "winner=bob", "winner=carol")


def _indent(text: str) -> str:
    return "\n".join(f"     {line}" for line in text.splitlines())


def _order(committee: Network) -> None:
    print(f"\n1. A committee of {len(committee.nodes)} orders transactions by itself (qofd submit --wait).")
    for bid in BIDS:
        answer = run([committee.options.qofd, "submit", "--home", committee.nodes[0].home, "--wait", bid])
        print(_indent(f"{bid:<14}{answer}"))


def _verify(committee: Network) -> None:
    print("2. Anyone who has committee.json can check a page of its log (qofd verify).")
    page = committee.directory / "page.json"
    page.write_bytes(committee.nodes[0].api.get("/v1/log?from=0&wait=30").body)
    print(_indent(run([committee.options.qofd, "verify", "--committee", committee.committee_file, page])))


def _relay(committee: Network, chain: Network) -> None:
    print("3. A relayer carries the log, with its proof, to an ordinary chain (qofd relay).")
    logs = [f"--log={node.api.url}" for node in committee.nodes]
    flags = [f"--committee={committee.committee_file}", f"--rpc={chain.nodes[0].rpc.url}", "--once"]
    print(_indent(run([committee.options.qofd, "relay", *logs, *flags])))


def _read_ledger(chain: Network) -> None:
    print("4. Its ledger app checks the proof, and runs the transactions in that order.")
    chain.wait_blocks()
    print(_indent(f"the last write stands: winner={chain.nodes[-1].rpc.query(b'winner').decode()}"))

    print("5. It runs nothing else.")
    carried = BlockReader(chain.nodes[0].rpc).txs()[0]
    for what, tx in (("the same stretch again", carried), ("a bare winner=mallory", b"winner=mallory")):
        answer = chain.nodes[0].rpc.call("check_tx", tx=tx)
        if answer["code"] == 0:
            raise Failure(f"the ledger took {what}")
        print(_indent(f"{what} is refused: {answer['log']}"))


def show(options: Options) -> None:
    with tempfile.TemporaryDirectory(prefix="qofd-service-") as scratch:
        say(f"Starting a committee of {options.nodes}, and a chain of {options.nodes} validators ...")
        committee = Network.create(Path(scratch, "committee"), replace(options, cometbft=None))
        base_port = options.base_port + PORTS_PER_NODE * options.nodes
        ledger = replace(
            options, base_port=base_port, order="default", app="ledger", follow=committee.committee_file
        )
        with committee, Network.create(Path(scratch, "chain"), ledger) as chain:
            _order(committee)
            _verify(committee)
            _relay(committee, chain)
            _read_ledger(chain)
