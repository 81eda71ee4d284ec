"""Rechecks beside a slow app, and the verdicts of an app that has yet to commit a block."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from localnet.wallet import Wallet
from support import Port, wait_for
from support.abci import App, Code, Method, Stage, frame
from support.chain import numbered, send, send_in_order
from support.protobuf import encode
from support.sequence_app import Sequences, run_of


def assert_ran_in_sequence(ledgers, runs):
    for ledger in ledgers:
        assert len(ledger.ran) == sum(map(len, runs))
        for run in runs:
            own = set(run)
            assert [tx for tx in ledger.ran if tx in own] == run


def run_blocks_until(stage, ledgers, count, interval):
    """The members take turns to propose."""
    with ThreadPoolExecutor(len(stage.clients)) as pool:

        def all_ran():
            block = stage.clients[stage.client.height % len(stage.clients)].prepare()
            list(pool.map(lambda client: client.run(block), stage.clients))
            return all(len(ledger.ran) >= count for ledger in ledgers)

        wait_for(all_ran, f"{count} transactions to run", 90, interval)


def test_all_commit_though_the_rechecks_take_longer_than_a_block(lab):
    stage, runs = Stage(lab, 4), [run_of(f"account{index}", 200) for index in range(4)]
    ledgers = [Sequences(app, 0.002) for app in stage.apps]
    mempools = [stage.connect(node) for node in stage.nodes]
    for mempool, run in zip(mempools, runs, strict=True):
        mempool.socket.sendall(b"".join(frame({Method.CHECK_TX: {1: tx}}) for tx in run))
    run_blocks_until(stage, ledgers, 800, 0.1)
    assert {mempool.receive(Method.CHECK_TX)(1) for mempool in mempools for _ in range(200)} == {0}
    assert_ran_in_sequence(ledgers, runs)


def chain_of_apps(lab, config, seconds_per_check=0):
    net = lab.chain(start=False, config=config)
    ledgers = []
    for node in net.nodes:
        node.launch.settings["app"] = node.address(Port.APP)
        app = App(node.address(Port.APP))
        ledgers.append(Sequences(app, seconds_per_check))
        app.start()
        lab.cleanup.callback(app.stop)
    net.start()
    return net, ledgers


@pytest.mark.slow
def test_4000_commit_with_a_check_tx_of_2_ms_and_blocks_of_1_s(lab):
    net, ledgers = chain_of_apps(lab, {"consensus.timeout_commit": "1s"}, 0.002)
    runs = [run_of(f"account{index}", 100) for index in range(40)]
    with ThreadPoolExecutor(len(runs)) as pool:
        list(pool.map(send_in_order, net.nodes * 10, runs))
    wait_for(lambda: all(len(ledger.ran) >= 4000 for ledger in ledgers), "all to run", 180)
    assert_ran_in_sequence(ledgers, runs)


def test_rechecks_can_be_turned_off(lab):
    stage, txs = Stage(lab, settings={"recheck": False}), numbered("tx", 10)
    stage.client.admit(txs)
    stage.wait_logged(10)
    stage.client.run([])
    assert stage.client.check(txs[0], recheck=True)(1) == 0
    stage.client.admit([b"new=1"])
    assert stage.app.checks() == [(tx, False) for tx in [*txs, b"new=1"]]
    assert stage.client.proposal_of(11)[1:] == [*txs, b"new=1"]


def test_the_rechecks_of_cometbft_do_not_wait_for_the_app(lab):
    stage, answered = Stage(lab), []
    stage.client.admit([b"a=1"])
    stage.app.answers[Method.CHECK_TX] = lambda _: wait_for(lambda: answered, "the test", 120) and None
    stage.client.run([])
    answered.append(stage.client.check(b"a=1", recheck=True))
    assert answered[0](1) == 0


def restart(stage, index):
    stage.nodes[index].kill()
    stage.nodes[index].start()
    stage.clients[index] = stage.connect(stage.nodes[index]).shake_hands()


def test_after_a_restart_the_app_is_shown_the_log_before_anything_new(lab):
    stage, run = Stage(lab), run_of("a", 301)
    ledger = Sequences(stage.app)
    stage.client.run([])
    stage.client.admit(run[:300])
    stage.wait_logged(300)
    ledger.restart()
    restart(stage, 0)
    stage.client.run([])
    stage.client.admit(run[300:])
    stage.client.run(stage.client.proposal_of(301))
    assert ledger.ran == run


@pytest.mark.sanitized
def test_nothing_is_dropped_while_restarted_apps_refuse_everything(lab):
    stage, run = Stage(lab, 4), run_of("a", 20)
    ledgers = [Sequences(app) for app in stage.apps]
    stage.run_everywhere([])
    for node in stage.nodes[1:]:
        node.kill()
    for tx in run:
        stage.node.api.submit(tx)
    for index, ledger in enumerate(ledgers):
        ledger.restart()
        stage.apps[index].calls.clear()
        restart(stage, index)
    wait_for(lambda: all(len(app.checks()) >= 20 for app in stage.apps), "every app to refuse them")
    # CometBFT would send no Commit while its gossip waited for an answer.
    wait_for(lambda: stage.clients[1].check(run[0])(1) == Code.NOT_READY, "gossip to be put off")
    run_blocks_until(stage, ledgers, 20, 0.05)
    assert_ran_in_sequence(ledgers, [run])


@pytest.mark.parametrize("how", ["restart", "state sync"])
def test_an_sdk_transaction_is_not_checked_before_the_first_commit(lab, how):
    """The app would pass a forgery, as this one passes anything."""
    stage, (payer, payee) = Stage(lab, 4), Wallet.many(2)
    for _ in range(2):
        for client in stage.clients[: 4 if how == "restart" else 3]:
            client.run([])
    if how == "restart":
        restart(stage, 3)
    else:
        stage.apps[3].height = 2
        stage.clients[3].shake_hands()
    late, relayed = stage.clients[3], payer.transfer(payee)
    assert late.prepare() == []
    stage.client.admit([relayed])
    wait_for(stage.nodes[3].api.log, "the others to log it")
    assert late.check(payer.transfer(payee))(1) == Code.NOT_READY
    assert stage.nodes[3].api.post("/v1/txs", payer.transfer(payee)).status == 503
    assert stage.apps[3].checks() == []
    late.run([])
    late.admit([new := payer.transfer(payee)])
    assert [tx for tx, _ in stage.apps[3].checks()] == [relayed, new]


def test_another_protobuf_format_is_checked_before_the_first_commit(lab):
    """If its chain makes no empty blocks, only a pass brings that Commit."""
    stage = Stage(lab)
    stage.client.run([])
    restart(stage, 0)
    stage.client.admit([encode({1: b"payload", 2: bytes(range(2, 35)), 3: b"signature"})])


def test_a_member_at_height_0_does_not_list_the_refusal_of_an_sdk_app(lab):
    """The SDK knows no account before its first Commit."""
    stage, (payer, payee) = Stage(lab, 4), Wallet.many(2)
    for app in stage.apps[1:]:
        app.answers[Method.CHECK_TX] = lambda _, app=app: None if app.height else {1: 9}
    stage.client.run([])
    stage.client.admit([tx := payer.transfer(payee)])
    for client in stage.clients[1:]:
        wait_for(lambda client=client: client.check(tx)(1) == Code.NOT_READY, "the refusal to be set aside")
    for client in stage.clients[1:]:
        client.run([])
    assert stage.client.proposal_of(1)[1:] == [tx]


def test_a_chain_without_empty_blocks_goes_on_after_a_restart_of_all(lab):
    """Only a transaction in CometBFT's mempool brings a block, so the restarted apps must be asked."""
    net, ledgers = chain_of_apps(lab, {"consensus.create_empty_blocks": False})
    run = run_of("a", 20)
    for node in net.nodes[1:]:
        node.stop()
    for tx in run:
        net.nodes[0].api.submit(tx)
    net.stop()
    for ledger in ledgers:
        ledger.restart(refusing=False)
    net.start()
    wait_for(lambda: net.nodes[0].api.log() == run, "the committee to order them")
    send(net.nodes[1], b"b=0")
    wait_for(lambda: all(len(ledger.ran) == 21 for ledger in ledgers), "all to run")
    assert_ran_in_sequence(ledgers, [run, [b"b=0"]])
