"""CheckTx: qofd's own codes, the cached verdicts, and the order in which the app is asked."""

import threading

import pytest

from support import tx_hash, wait_for
from support.abci import Code, Method, Stage
from support.chain import numbered
from support.committee import wait_for_line
from support.relay import Relay


def state_of(node, tx):
    return node.api.get(f"/v1/txs/{tx_hash(tx)}").json().get("state")


def refuse(*txs):
    return lambda request: {1: 5, 3: "no funds", 8: "bank"} if request(1) in txs else None


@pytest.mark.sanitized
def test_each_refusal_has_its_own_code_and_message(lab):
    stage = Stage(lab, committee={"max_tx_bytes": 1000})
    client = stage.client
    client.admit([b"x" * 1000])
    client.run(client.proposal_of(1))
    for tx, code, words in [
        (b"", Code.EMPTY, b"empty"),
        (b"x" * 1001, Code.TOO_LARGE, b"larger"),
        (b"x" * 1000, Code.COMMITTED, b"already committed"),
    ]:
        result = client.check(tx)
        assert (result(1), result(8), words in result(3)) == (code, b"qof", True)
    assert stage.app.checks() == [(b"x" * 1000, False)]


def test_check_tx_is_busy_while_blocks_are_behind_the_log(lab):
    stage = Stage(lab, settings={"backlog_entries": 100})
    client = stage.client
    client.admit(numbered("first", 100))
    stage.wait_logged(100)
    result = client.check(b"late=1")
    assert (result(1), result(3).startswith(b"busy")) == (Code.BACKLOG, True)
    assert client.check(numbered("first", 1)[0])(1) == 0  # gossip of what is already logged
    assert (b"late=1", False) not in stage.app.checks()
    client.run(client.proposal_of(100))
    assert client.check(b"late=1")(1) == 0


@pytest.mark.sanitized
def test_the_app_sees_a_transaction_as_new_once_however_it_arrives(lab):
    stage, tx = Stage(lab, 4, followers=1), b"a=1"
    verdict = {2: [b"data"], 5: [77], 12: [b"lane"]}
    for app in stage.apps:
        app.answers[Method.CHECK_TX] = lambda _: verdict
    follower = stage.clients[4]
    wait_for(lambda: follower.check(tx) == verdict, "the follower to reach the members")
    for node, client in zip(stage.nodes, stage.clients, strict=True):
        assert client.check(tx) == verdict
        assert client.call(Method.INSERT_TX, {1: tx})(1) == 0
        node.api.submit(tx)
    stage.run_everywhere(stage.client.proposal_of(1))
    assert [client.check(tx)(1) for client in stage.clients] == [Code.COMMITTED] * 5
    assert [client.call(Method.INSERT_TX, {1: tx})(1) for client in stage.clients] == [Code.COMMITTED] * 5
    assert [app.checks() for app in stage.apps] == [[(tx, False)]] * 5


def test_what_the_app_refuses_goes_no_further_and_may_be_sent_again(lab):
    stage = Stage(lab, 4)
    stage.app.answers[Method.CHECK_TX] = refuse(b"poor=1")
    assert stage.client.check(b"poor=1") == {1: [5], 3: [b"no funds"], 8: [b"bank"]}
    assert b"no funds" in stage.node.api.post("/v1/txs", b"poor=1").body
    stage.client.admit([b"rich=1"])
    assert stage.client.proposal_of(1)[1:] == [b"rich=1"]
    assert all((b"poor=1", False) not in app.checks() for app in stage.apps[1:])
    stage.app.answers.clear()
    stage.client.admit([b"poor=1"])
    assert stage.client.proposal_of(2)[2] == b"poor=1"


def test_a_failed_transaction_runs_again_and_a_successful_one_does_not(lab):
    stage, txs = Stage(lab, 4), [b"fails=1", b"works=1"]
    for app in stage.apps:
        app.answers[Method.FINALIZE_BLOCK] = lambda _: {2: [{1: 32}, {}]}
    stage.client.admit(txs)
    stage.run_everywhere(stage.client.proposal_of(2))
    for app in stage.apps:
        app.answers.clear()
    wait_for(lambda: state_of(stage.nodes[1], txs[0]) == "failed", "the member to see the failure")
    assert [stage.clients[1].check(tx)(1) for tx in txs] == [0, Code.COMMITTED]
    block = stage.client.proposal_of(1)
    assert (block[1:], stage.run_everywhere(block)[1](1)) == (txs[:1], 0)
    assert stage.clients[1].check(txs[0])(1) == Code.COMMITTED


def test_a_failure_outlasts_a_kill(lab):
    stage = Stage(lab)
    stage.app.answers[Method.FINALIZE_BLOCK] = lambda _: {2: {1: 32}}
    stage.client.admit([b"fails=1"])
    stage.client.run(stage.client.proposal_of(1))
    stage.node.kill()
    stage.node.start()
    client = stage.connect(stage.node).shake_hands()
    client.admit([b"fails=1"])
    assert client.proposal_of(1)[1:] == [b"fails=1"]


@pytest.mark.sanitized
def test_what_is_left_is_rechecked_in_order_before_anything_new(lab):
    stage, txs = Stage(lab), numbered("tx", 500)
    client, app = stage.client, stage.app
    client.admit(txs[:100])
    block = client.proposal_of(100)
    client.admit(txs[100:-1])
    stage.node.api.submit(txs[-1])  # CometBFT's mempool lacks this one
    app.answers[Method.CHECK_TX] = refuse(txs[300])
    app.calls.clear()
    client.run(block)
    client.admit([b"new=1"])
    assert app.checks() == [*((tx, True) for tx in txs[100:]), (b"new=1", False)]

    assert [client.check(tx, recheck=True)(1) for tx in txs[299:302]] == [0, 5, 0]
    assert client.check(txs[0], recheck=True)(1) == Code.COMMITTED
    assert client.check(b"stranger=1", recheck=True)(1) == Code.DROPPED
    assert len(app.checks()) == 401


def test_a_dropped_transaction_leaves_the_mempool(lab):
    stage, tx = Stage(lab, 4, settings={"view_timeout": "200ms"}), b"only here=1"
    for app in stage.apps[1:]:
        app.answers[Method.CHECK_TX] = refuse(tx)
    stage.client.admit([tx])
    wait_for(lambda: stage.apps[1].checks().count((tx, False)) > 1, "a second attempt")
    stage.app.answers[Method.CHECK_TX] = refuse(tx)
    stage.run_everywhere([])
    assert stage.client.check(tx, recheck=True)(1) == 5
    wait_for(lambda: state_of(stage.node, tx) == "dropped", "the retries to end")
    stage.run_everywhere([])
    assert stage.client.check(tx, recheck=True)(1) == Code.DROPPED
    assert stage.client.prepare() == []


class Gate:
    """An answer that holds its call until it is opened."""

    def __init__(self):
        self.reached, self.opened = threading.Event(), threading.Event()

    def __call__(self, _):
        self.reached.set()
        self.opened.wait(60)


def test_no_check_tx_overlaps_a_commit(lab):
    stage = Stage(lab)
    consensus, mempool, app = stage.client, stage.connect(stage.node), stage.app
    checking, committing = Gate(), Gate()
    app.answers = {Method.CHECK_TX: checking, Method.COMMIT: committing}
    consensus.finalize([])
    mempool.send(Method.CHECK_TX, {1: b"before=1"})
    assert checking.reached.wait(60)
    consensus.send(Method.COMMIT)
    assert not committing.reached.wait(0.5)
    checking.opened.set()
    assert committing.reached.wait(60)
    mempool.send(Method.CHECK_TX, {1: b"during=1"})
    stage.connect(stage.node).call(Method.ECHO)  # a round trip to the app, on another connection
    assert app.checks() == [(b"before=1", False)]
    committing.opened.set()
    assert [mempool.receive(Method.CHECK_TX)(1) for _ in range(2)] == [0, 0]
    assert app.checks()[1:] == [(b"before=1", True), (b"during=1", False)]


def test_no_check_tx_comes_before_init_chain(lab):
    stage = Stage(lab, 4, start=False)
    for app in stage.apps:
        app.start()
    stage.net.start()
    clients = [stage.connect(node) for node in stage.nodes]
    for client in clients[:3]:
        client.shake_hands()
    clients[3].call(Method.INFO)
    clients[0].admit([b"a=1"])
    wait_for(lambda: stage.nodes[3].api.log() == [b"a=1"], "the others to order it")
    assert stage.nodes[3].api.post("/v1/txs", b"b=2").status == 503
    assert stage.apps[3].checks() == []
    clients[3].shake_hands()
    wait_for(lambda: stage.apps[3].checks() == [(b"a=1", False)], "the held check")


def test_a_member_whose_app_hangs_still_votes_and_echoes(lab):
    stage, gate = Stage(lab, 4), Gate()
    lab.cleanup.callback(gate.opened.set)
    stage.apps[2].answers[Method.CHECK_TX] = gate
    stage.client.admit([b"first=1"])
    assert gate.reached.wait(60)
    decided = stage.client.proposal_of(1)
    txs = numbered("tx", 300)
    stage.client.admit(txs)
    assert stage.clients[2].proposal_of(301)[1:] == decided[1:] + txs
    assert len(stage.apps[2].checks()) == 1


def test_a_member_whose_app_hangs_makes_up_a_quorum(lab):
    """With another member dead, no list is echoed and no cut is decided without it."""
    stage, gate, txs = Stage(lab, 4), Gate(), numbered("tx", 20)
    lab.cleanup.callback(gate.opened.set)
    stage.apps[2].answers[Method.CHECK_TX] = gate
    stage.nodes[3].kill()
    stage.client.admit(txs)
    assert gate.reached.wait(60)
    wait_for(lambda: stage.node.api.status()["decided"], "a decision")
    gate.opened.set()
    assert stage.clients[2].proposal_of(len(txs))[1:] == txs


@pytest.mark.parametrize("logged_first", [False, True])
def test_what_left_the_window_while_the_app_hung_is_not_logged_again(lab, logged_first):
    stage, gate, tx = Stage(lab, 4, committee={"window": 256}), Gate(), b"once=1"
    lab.cleanup.callback(gate.opened.set)
    stage.apps[3].answers[Method.CHECK_TX] = gate
    late, mempool = stage.nodes[3], stage.connect(stage.nodes[3])
    junk = iter(numbered("junk", 10_000))
    for app in stage.apps[1:3]:
        app.answers[Method.CHECK_TX] = lambda request: None if request(1) == tx else {1: 5}

    def drop_until(condition, what):
        """Dropped outputs move the window without a backlog, for which the member would refuse anyway."""

        def step():
            stage.client.check(next(junk))
            return condition()

        wait_for(step, what, 120, 0.02)

    if logged_first:
        stage.client.admit([tx])
        drop_until(lambda: late.api.metrics()["qofd_dropped_total"] > 128, "half a window")
    mempool.send(Method.CHECK_TX, {1: tx})
    late.api.status()
    assert gate.reached.wait(60)
    stage.client.admit([tx])
    wait_for(lambda: late.api.log() == [tx], "the member to log it")
    drop_until(lambda: state_of(late, tx) != "logged", "the member to forget it")
    gate.opened.set()
    assert mempool.receive(Method.CHECK_TX)(1) == Code.NOT_READY


def wait_until_asked(apps, tx):
    wait_for(lambda: all((tx, False) in app.checks() for app in apps), "each app to be asked")


def test_a_member_whose_app_hangs_still_relays(lab):
    """All links lead through that member."""
    closed, gate = lab.ports(), Gate()
    lab.cleanup.callback(gate.opened.set)
    stage = Stage(
        lab, 4, route=lambda source, target, port: port if 2 in (source, target) else closed + target
    )
    stage.apps[2].answers[Method.CHECK_TX] = gate
    for node in stage.nodes[:2] + stage.nodes[3:]:
        wait_for_line(node, "the link to member 2 (node2) is up")
    for tx in (b"first=1", b"second=1"):
        stage.client.admit([tx])
        assert gate.reached.wait(60)
        wait_until_asked([stage.apps[1], stage.apps[3]], tx)


def test_a_follower_hands_a_transaction_to_every_member_itself(lab):
    """The members have no links, so none can have it from another."""
    closed, tx = lab.ports(), b"a=1"
    stage = Stage(lab, 4, followers=1, route=lambda _, target, __: closed + target)
    follower = stage.nodes[4].api
    wait_for(lambda: all(member["linked"] for member in follower.status()["members"]), "all its links")
    assert stage.clients[4].check(tx)(1) == 0
    wait_until_asked(stage.apps, tx)


def test_a_member_behind_its_chain_does_not_lose_a_failed_transaction_that_is_sent_again(lab):
    relay = Relay()
    lab.cleanup.callback(relay.close)
    stage, tx = Stage(lab, 4, route=relay.route), b"fails=1"
    for app in stage.apps:
        app.answers[Method.FINALIZE_BLOCK] = lambda request: {2: [{1: 32}] * len(request[1])}
    late = stage.clients[3]
    relay.partition({3})
    stage.client.admit([tx])
    stage.run_everywhere(stage.client.proposal_of(1))
    late.admit([tx])
    relay.heal()
    wait_for(stage.nodes[3].api.log, "the member to catch up")

    def next_block():
        stage.run_everywhere([])
        return stage.client.prepare()

    assert wait_for(next_block, "the second attempt")[1:] == [tx]
