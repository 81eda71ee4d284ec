"""The same transactions on the same chain, ordered first by CometBFT and then by the committee."""

import string
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from .clients import BlockReader
from .common import Failure, say, wait_for
from .network import Network, Options

LETTERS = string.ascii_uppercase
GAP_MS = 2


def _commit_letters(directory: Path, options: Options) -> list[str]:
    """Sends a transaction for each letter, and returns the letters in the order of the blocks."""
    say(f"Starting {options.nodes} validators, each with a qofd, in {options.order} order ...")
    with Network.create(directory, options) as network:
        for number, letter in enumerate(LETTERS):
            answer = network.nodes[number % options.nodes].rpc.broadcast(f"{letter}={number}".encode())
            if answer["code"] != 0:
                raise Failure(f"transaction {letter} was refused: {answer['log']}")
            time.sleep(GAP_MS / 1000)
        reader = BlockReader(network.nodes[0].rpc)
        wait_for(lambda: len(reader.txs()) >= len(LETTERS), "the transactions to commit")
        return [tx[:1].decode() for tx in reader.txs()]


def _row(title: str, letters: Sequence[str]) -> str:
    swapped = sum(first > second for first, second in combinations(letters, 2))
    return f"  {title:<20}{' '.join(letters)}   {swapped:>2} pairs swapped"


def show(options: Options) -> None:
    with tempfile.TemporaryDirectory(prefix="qofd-demo-") as scratch:
        default = _commit_letters(Path(scratch, "default"), replace(options, order="default"))
        fair = _commit_letters(Path(scratch, "fair"), replace(options, order="fair"))
    print(f"\nTransactions A to Z went to each validator in turn, {GAP_MS} ms after the last was accepted.\n")
    print(f"  {'sent':<20}{' '.join(LETTERS)}")
    print(_row("committed, default", default))
    print(_row("committed, fair", fair))
    print("\nBy default, a block's proposer picks the order: here, the one in which it heard of them.")
    print("In fair order, the validators agree on who came first, and the proposer cannot change that.")
    print("For a network that stays up: localnet/run up --dir DIR")
