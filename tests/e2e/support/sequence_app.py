"""An app whose CheckTx keeps sequence numbers as the Cosmos SDK's does, at a speed that the test chooses."""

import time
from collections import Counter

from .abci import Method

WRONG_SEQUENCE, UNAUTHORIZED = 32, 4


def run_of(account, count, first=0):
    return [f"{account}={sequence}".encode() for sequence in range(first, first + count)]


class Sequences:
    """Takes over an App. `ran` lists what has succeeded in committed blocks."""

    def __init__(self, app, seconds_per_check=0):
        self.ran = []
        self._refusing = False  # everything, until the next Commit
        self._seconds = seconds_per_check
        self._committed, self._checked, self._finalized, self._running = Counter(), Counter(), Counter(), []
        app.answers |= {
            Method.CHECK_TX: self._check,
            Method.FINALIZE_BLOCK: self._finalize,
            Method.COMMIT: self._commit,
        }

    @staticmethod
    def _apply(state, tx):
        account, sequence = tx.split(b"=")
        if int(sequence) != state[account]:
            return WRONG_SEQUENCE
        state[account] += 1
        return 0

    def _check(self, request):
        time.sleep(self._seconds)
        return {1: UNAUTHORIZED if self._refusing else self._apply(self._checked, request(1))}

    def _finalize(self, request):
        self._finalized = self._committed.copy()
        codes = [self._apply(self._finalized, tx) for tx in request[1]]
        self._running = [tx for tx, code in zip(request[1], codes, strict=True) if code == 0]
        return {2: [{1: code} for code in codes]}

    def _commit(self, _):
        self._committed, self._checked, self._refusing = self._finalized, self._finalized.copy(), False
        self.ran += self._running

    def restart(self, refusing=True):
        self._checked, self._refusing = self._committed.copy(), refusing
