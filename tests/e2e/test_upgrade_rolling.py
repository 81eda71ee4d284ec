"""A released committee upgrades member by member under load, with no fork, loss or halt."""

import base64
import contextlib
import hashlib
import itertools
import shutil
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import BlockReader, Port, tx_hash, upgrade
from support.abci import App, Method
from support.chain import assert_one_chain
from support.committee import (
    assert_logged_once,
    position_of,
    saboteur,
    submit_all,
    trickle,
    wait_for_line,
)

pytestmark = pytest.mark.slow

# Small enough for a checkpoint in each mix of releases, and far above what is ordered during one restart.
WINDOW = 2048
SECONDS_BETWEEN_SENDS = 0.1
MOST_PER_NODE = 5000


def post(node, tx):
    """A small window makes small pools, so a member may be busy for a moment."""
    node.wait_for(lambda: node.api.post("/v1/txs", tx).status == 200, f"{tx} to be acknowledged")


def assert_all_log(nodes, tx, through):
    post(through, tx)
    path = f"/v1/log?from={position_of(through, tx_hash(tx))}&limit=1"
    for node in nodes:
        (entry,) = node.wait_for(lambda node=node: node.api.get(path).json().get("entries"), path)
        assert base64.b64decode(entry["tx"]) == tx


@contextlib.contextmanager
def background_load(nodes, kinds):
    """Posts to each node whether or not it is up. Yields the growing set of what was acknowledged."""
    acknowledged, done = set(), threading.Event()

    def send(node):
        for number, kind in zip(range(MOST_PER_NODE), itertools.cycle(kinds)):
            if done.wait(SECONDS_BETWEEN_SENDS):
                return
            tx = f"{kind}-{node.index}-background-{number}".encode()
            with contextlib.suppress(OSError):
                if node.api.post("/v1/txs", tx).status == 200:
                    acknowledged.add(tx)

    with ThreadPoolExecutor(len(nodes)) as pool:
        senders = [pool.submit(send, node) for node in nodes]
        try:
            yield acknowledged
        finally:
            done.set()
        for sender in senders:
            sender.result()


def fill_to_a_checkpoint(members, stage):
    """Returns the transactions that it took."""
    txs = []

    def burst():
        node = members[len(txs) // 100 % len(members)]
        txs.extend(submit_all(node, f"plain-{node.index}-{stage}-{len(txs)}", 100))

    upgrade.wait_for_a_checkpoint(members, burst)
    return txs


def assert_no_member_was_reset(members):
    """A member whose state had drifted could hide that by taking the others' checkpoint."""
    assert all("resumed from the committee's checkpoint" not in node.qofd.output() for node in members)


def test_the_service(released_lab, released, qofd, rng):
    net = released_lab.committee(4, committee={"window": WINDOW})
    owed = []
    with background_load(net.nodes, ["plain"]) as acknowledged:
        for stage, node in enumerate(rng.sample(net.nodes, 4)):
            others = [each for each in net.nodes if each is not node]
            (node.kill if stage % 2 else node.stop)()
            assert_all_log(others, during := f"during-{stage}".encode(), through=others[0])
            upgrade.use(qofd, node)
            node.start()
            upgrade.wait_linked(net.nodes)
            # A client that got no answer sends again, to members of either release.
            for each in net.nodes:
                post(each, during)
            owed += [during, *fill_to_a_checkpoint(net.nodes, stage)]
            upgrade.assert_no_faults(net.nodes)
    upgrade.assert_runs(qofd, *net.nodes)
    assert_logged_once(net.nodes, [*owed, *acknowledged])
    assert_all_log(net.nodes, b"after", through=net.nodes[0])
    assert_no_member_was_reset(net.nodes)


@pytest.mark.parametrize("newcomer", ["upgraded", "released"])
def test_a_member_catches_up_and_rejoins_among_the_other_release(released_lab, released, qofd, newcomer):
    net = released_lab.committee(4, start=False, **upgrade.SHORT_HISTORY)
    *others, odd = net.nodes
    upgrade.use(qofd, *([odd] if newcomer == "upgraded" else others))
    net.start()
    assert_all_log(net.nodes, b"before", through=odd)

    def assert_it_counts(tx):
        others[0].stop()
        assert_all_log(net.nodes[1:], tx, through=odd)
        others[0].start()
        upgrade.wait_linked(net.nodes)

    odd.stop()
    submit_all(others[0], "missed", 600)
    for node in others:
        node.wait_for(lambda node=node: node.api.get("/v1/log?from=1").status == 410, "pruning")
    with trickle(others[0], "catching-up"):
        odd.start()
        wait_for_line(odd, "resumed from the committee's checkpoint")
    assert_it_counts(b"caught up")

    odd.kill()
    shutil.rmtree(odd.home / "data")
    with trickle(others[1], "rejoining"):
        odd.start("--rejoin")
        for node in others:
            wait_for_line(node, "has rejoined as a new incarnation")
        submit_all(odd, "rejoined", 10)
    assert_it_counts(b"rejoined")

    # A rejoin changes the agreed state, so the releases must also agree on a checkpoint after it.
    numbers = itertools.count()
    upgrade.wait_for_a_checkpoint(net.nodes, lambda: not submit_all(odd, f"after-{next(numbers)}", 20))
    upgrade.assert_no_faults(net.nodes)


def test_both_releases_bear_a_flood_together(released_lab, qofd):
    """Full pools bring out messages that a calm committee never sends, and the release must know them all."""
    net = released_lab.committee(4, start=False, settings={"pending_entries": 200})
    *correct, faulty = net.nodes
    upgrade.use(qofd, *correct[:2])
    for node in correct:
        node.start()
    released_lab.spawn(saboteur(qofd, "flood"), faulty.home, "rotations")
    for node in correct:
        node.wait_for(lambda node=node: node.api.metrics()["qofd_relays_shed_total"] > 0, "a full pool")
    for number in range(6):
        assert_all_log(correct, f"during-{number}".encode(), through=correct[number % 3])
    for node in correct:
        faults = {member["name"]: member["faults"] for member in node.api.status()["members"]}
        assert [faults[each.name] for each in correct] == [0, 0, 0], node.qofd.last_words()


class FickleApp(App):
    """Treats a transaction KIND-ORIGIN-... by its kind. Its app hash covers all that it ran, in order.

    | plain   | passes everywhere                                                              |
    | dropped | passes only on the node ORIGIN, so each of its attempts is dropped             |
    | retried | the other nodes refuse it the first time, so only a later attempt is logged    |
    | failing | passes, fails in its first block, and succeeds once a client has sent it again |
    """

    def __init__(self, node):
        super().__init__(node.address(Port.APP))
        self.index = node.index
        self.refusals = Counter()
        self.ran, self.hash = set(), b""
        self._block, self._next_hash = [], b""
        self.answers = {
            Method.INFO: lambda _: {4: self.height, 5: self.hash},
            Method.CHECK_TX: self._check,
            Method.FINALIZE_BLOCK: self._finalize,
            Method.COMMIT: self._commit,
        }

    def _check(self, request):
        tx = request(1)
        kind, origin, _ = tx.split(b"-", 2)
        if int(origin) != self.index and (
            kind == b"dropped" or (kind == b"retried" and not self.refusals[tx])
        ):
            self.refusals[tx] += 1
            return {1: 5}
        return {}

    def _finalize(self, request):
        self._block = request[1]
        self._next_hash = hashlib.sha256(b"\n".join([self.hash, *self._block])).digest()
        fails = [tx.startswith(b"failing") and tx not in self.ran for tx in self._block]
        return {2: [{1: int(each)} for each in fails], 5: self._next_hash}

    def _commit(self, _):
        self.ran.update(self._block)
        self.hash = self._next_hash


def attach_app(lab, node):
    app = FickleApp(node)
    node.launch.settings["app"] = app.address
    lab.cleanup.callback(app.stop)
    app.start()
    return app


def send_each_kind(net, reader, stage):
    """Sends through every member, and returns how often each transaction must be in the chain."""
    runs = {}
    for node, (kind, count) in itertools.product(net.members, [("plain", 1), ("retried", 1), ("failing", 2)]):
        post(node, tx := f"{kind}-{node.index}-stage-{stage}".encode())
        runs[tx] = count
    for node in net.members:
        post(node, f"dropped-{node.index}-stage-{stage}".encode())
    for node in net.members:
        failed = f"failing-{(node.index + 1) % len(net.members)}-stage-{stage}".encode()
        path = f"/v1/txs/{tx_hash(failed)}"
        for each in net.members:
            each.wait_for(lambda each=each, path=path: each.api.get(path).json()["state"] == "failed", path)
        post(node, failed)
    node.wait_for(lambda: Counter(reader.txs()) >= Counter(runs), "each kind to commit")
    return runs


def test_a_chain(released_lab, released, qofd, rng):
    net = released_lab.chain(
        followers=1, start=False, config=upgrade.CHAIN_CONFIG, committee={"window": WINDOW}
    )
    apps = {node: attach_app(released_lab, node) for node in net.nodes}
    net.start()
    follower = net.nodes[-1]  # it keeps the released daemon, and must accept every block
    reader = BlockReader(follower.rpc)
    runs = send_each_kind(net, reader, "released")

    kinds = ["plain"] * 6 + ["retried"] * 2 + ["failing", "plain"] + ["plain"] * 9 + ["dropped"]
    with background_load(net.nodes, kinds) as acknowledged:
        for stage, node in enumerate(rng.sample(net.members, 4)):
            others = [each for each in net.members if each is not node]
            (node.kill if stage % 2 else node.stop)()
            apps[node].stop()
            post(others[0], during := f"plain-0-during-{stage}".encode())
            follower.wait_for(lambda during=during: during in reader.txs(), "a block without the member")
            upgrade.use(qofd, node)
            apps[node].start()
            node.start()
            net.wait_blocks()
            upgrade.wait_linked(net.members)
            runs |= send_each_kind(net, reader, stage)
            runs |= dict.fromkeys(fill_to_a_checkpoint(net.members, stage), 1)
            upgrade.assert_no_faults(net.members)
    upgrade.assert_runs(qofd, *net.members)
    upgrade.assert_runs(released, follower)

    # A restart may end the retries of a dropped transaction, so those of the background are not owed.
    runs |= {tx: 1 for tx in acknowledged if tx.startswith((b"plain", b"failing"))}
    follower.wait_for(lambda: Counter(reader.txs()) >= Counter(runs), "all that was acknowledged")
    late = net.add_follower()
    upgrade.use(qofd, late)
    attach_app(released_lab, late)
    late.start()
    net.wait_blocks()
    assert_one_chain(net.nodes)
    chain = Counter(reader.txs())
    assert {tx: count for tx, count in chain.items() if count != runs.get(tx, 1)} == {}
    assert [tx for tx in chain if tx.startswith(b"dropped")] == []
    assert all(max(apps[node].refusals.values()) > 1 for node in net.members), "nothing was retried"
    assert_no_member_was_reset(net.members)
    for binary in (released, qofd):
        binary("verify", "--committee", net.committee_file, "--rpc", late.rpc.url)
    print(f"{chain.total()} transactions committed; {len(acknowledged)} were acknowledged in the background")
