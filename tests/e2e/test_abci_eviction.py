"""Eviction among four real daemons, each between a scripted CometBFT and a scripted app."""

import base64
import itertools
import json
import re

import pytest

from support import second_verifier, tx_hash, wait_for
from support.abci import ACCEPT, REJECT, Code, Message, Method, Stage, cost
from support.protobuf import encode

MAX_GAS = 100_000
REFUSED = {1: 5}


def sdk_tx(name, gas=MAX_GAS, sender="abuser"):
    return encode({1: name, 2: {1: {1: sender}, 2: {2: gas}}, 3: b"signature"})


BAD = [sdk_tx(f"bad {index}") for index in range(20)]
GOOD = sdk_tx("good", sender="honest")


def start(lab, without_rechecks=(), limits=None, **options):
    stage = Stage(lab, 4, start=False, **options)
    for index in without_rechecks:
        stage.nodes[index].launch.settings["recheck"] = "false"
    stage.start(**(limits or {"max_gas": MAX_GAS}))
    return stage


def queue_and_spoil(stage, txs=(*BAD, GOOD), refusing=range(4)):
    """Logs them; then a block makes those members' apps refuse the bad ones."""
    stage.client.admit(txs)
    for node in stage.net.members:
        wait_for(lambda node=node: node.api.page(len(txs) - 1, 1, 1)["entries"], "the log")
    for index in refusing:
        stage.apps[index].answers[Method.CHECK_TX] = lambda asked: REFUSED if b"bad" in asked(1) else None
    stage.run_everywhere([])


def wait_for_rechecks(stage, members=range(4), tx=GOOD):
    for index in members:
        wait_for(lambda index=index: (tx, True) in stage.apps[index].checks(), "the rechecks")


def evicting_block(stage, **options):
    """A link that is not up yet, or a slow app, spoils one height's statements. A new block renews them."""
    attempts = itertools.count(1)

    def attempt():
        block = stage.client.prepare(**options)
        if block[1:] == [GOOD]:
            return block
        if next(attempts) % 10 == 0:
            stage.run_everywhere([])
        return None

    return wait_for(attempt, "a block that evicts")


def as_answer(height, block):
    data = {"txs": [base64.b64encode(tx).decode() for tx in block]}
    return {"result": {"block": {"header": {"height": str(height)}, "data": data}}}


@pytest.mark.sanitized
def test_what_the_apps_refuse_is_evicted_and_may_be_sent_again(lab, qofd):
    stage = start(lab, followers=1)
    queue_and_spoil(stage)
    block = evicting_block(stage)
    height = stage.client.height + 1
    syncing = stage.clients.pop(3)
    envelope, _ = stage.run_everywhere(block)  # the follower has no log, and no statement of its own
    assert syncing.finalize(block)[0] == envelope
    syncing.commit()
    assert [app.requests(Method.FINALIZE_BLOCK)[-1][1] for app in stage.apps] == [[GOOD]] * 5
    events = [event for event in map(Message, envelope[7]) if event(1) == b"qof_evicted"]
    assert [Message(event[2][1])(2).decode() for event in events] == list(map(tx_hash, BAD))

    for app in stage.apps:
        app.answers.clear()
    stage.client.admit(BAD[:1])
    assert stage.client.proposal_of(1)[1:] == BAD[:1]

    def verify(claimed_height, status):
        answer = json.dumps(as_answer(claimed_height, block))
        return qofd("verify", "--committee", stage.net.committee_file, "-", input=answer, status=status)

    committee = second_verifier.read_committee(json.loads(stage.net.committee_file.read_text()))
    assert f"Evicted: {len(BAD)} entries" in verify(height, 0).stdout
    second_verifier.Log(committee).add_answer(as_answer(height, block))
    assert f"did not sign its statement for height {height}" in verify(height + 1, 1).stderr
    with pytest.raises(second_verifier.FaultError, match=f"did not sign a statement after block {height}"):
        second_verifier.Log(committee).add_answer(as_answer(height + 1, block))
    for at in range(len(block[0])):
        changed = [block[0][:at] + bytes([block[0][at] ^ 1]) + block[0][at + 1 :], GOOD]
        with pytest.raises(second_verifier.FaultError):
            second_verifier.Log(committee).add_answer(as_answer(height, changed))


def test_an_entry_that_turns_good_again_runs(lab):
    stage = start(lab)
    queue_and_spoil(stage)
    stale = evicting_block(stage)
    for app in stage.apps:
        app.answers.clear()
    stage.run_everywhere([])
    assert [client.process(stale) for client in stage.clients] == [REJECT] * 4
    assert stage.client.prepare()[1:] == BAD[:1]


def test_one_member_that_disagrees_changes_nothing(lab):
    stage = start(lab)
    queue_and_spoil(stage, refusing=[1, 2, 3])
    block = evicting_block(stage)
    assert [client.process(block) for client in stage.clients] == [ACCEPT] * 4


def test_two_members_cannot_evict(lab):
    stage = start(lab)
    queue_and_spoil(stage, refusing=[0, 1])
    wait_for_rechecks(stage)
    assert [client.prepare()[1:] for client in stage.clients] == [BAD[:1]] * 4


def test_with_rechecks_off_on_one_member_it_evicts_by_the_others_word(lab):
    stage = start(lab, without_rechecks=[0])
    queue_and_spoil(stage)
    stage.run_everywhere(evicting_block(stage))


def test_with_rechecks_off_on_two_members_blocks_go_on_and_the_cause_is_named(lab):
    stage = start(lab, without_rechecks=[2, 3])
    queue_and_spoil(stage)

    def warned():
        stage.client.prepare()
        return re.search("eviction statement from .*node3", stage.node.qofd.output())

    wait_for(warned, "the warning")
    assert stage.client.prepare()[1:] == BAD[:1]
    stage.run_everywhere(stage.client.prepare())


def test_a_restarted_member_proposes_at_once_and_joins_in_after_the_next_commit(lab):
    stage = start(lab, without_rechecks=[2])
    queue_and_spoil(stage)
    stage.nodes[3].restart()
    stage.clients[3] = stage.connect(stage.nodes[3]).shake_hands()
    assert stage.clients[3].prepare()[1:] == BAD[:1]
    stage.run_everywhere([])
    stage.run_everywhere(evicting_block(stage))


def test_nothing_is_evicted_while_one_block_holds_all_that_waits(lab):
    stage, txs = start(lab), [sdk_tx("bad", MAX_GAS // 2), sdk_tx("good", MAX_GAS // 2)]
    queue_and_spoil(stage, txs)
    wait_for_rechecks(stage, tx=txs[1])
    assert [client.prepare()[1:] for client in stage.clients] == [txs] * 4


def test_large_entries_of_any_format_are_evicted_from_small_blocks(lab):
    stage = start(lab, limits={"max_bytes": 6000}, committee={"certify_every": 16})
    queue_and_spoil(stage, [*(b"bad %d" % index + bytes(3000) for index in range(40)), GOOD])
    block = evicting_block(stage, max_tx_bytes=4800)
    assert cost(block) <= 4800
    stage.run_everywhere(block)


def test_a_version_1_committee_evicts_nothing_and_has_no_limit_in_gas(lab):
    stage = start(lab, committee={"version": 1})
    queue_and_spoil(stage, [*(sdk_tx(f"bad {index}") for index in range(200)), GOOD])
    wait_for_rechecks(stage)
    assert [client.prepare()[1:] for client in stage.clients] == [[sdk_tx("bad 0")]] * 4


def signed(name, key, *, gas=MAX_GAS, timeout_height=0, junk=()):
    """With a typed message and a typed key. The SDK ignores `junk`, since the last value of a field wins."""
    body = {1: {1: "/cosmos.bank.v1beta1.MsgSend"}, 2: name, 3: timeout_height}
    public_key = {1: "/cosmos.crypto.secp256k1.PubKey", 2: [*junk, encode({1: [*junk, key]})]}
    return encode({1: body, 2: {1: {1: public_key}, 2: {2: gas}}, 3: b"signature"})


def test_an_entry_that_expires_with_the_next_block_is_evicted_though_the_apps_pass_it(lab):
    """The SDK rechecks at the height of the last block."""
    stage = start(lab)
    expiring = [signed(f"{index}", b"key", timeout_height=1) for index in range(3)]
    queue_and_spoil(stage, [*expiring, GOOD], refusing=[])
    evicting_block(stage)
    assert not any((tx, True) in app.checks() for app in stage.apps for tx in expiring)


def test_an_entry_runs_in_the_block_of_its_timeout_height(lab):
    stage, tx = start(lab), signed("in time", b"key", timeout_height=2)
    queue_and_spoil(stage, [tx, GOOD], refusing=[])
    wait_for_rechecks(stage, tx=tx)
    assert stage.client.prepare()[1:] == [tx]


def test_a_key_is_one_sender_however_it_is_encoded(lab):
    stage = Stage(lab, limits={"max_gas": MAX_GAS})
    codes = [stage.client.check(signed("", b"key", junk=[b"%d" % index]))(1) for index in range(130)]
    assert codes == [0] * 128 + [Code.BACKLOG] * 2


def test_many_senders_leave_each_a_share_of_one_block(lab):
    stage = Stage(lab, limits={"max_gas": MAX_GAS})
    stage.client.admit([signed("", b"%d" % index) for index in range(1000)])
    codes = [stage.client.check(signed(f"{index}", b"honest", gas=MAX_GAS // 4))(1) for index in range(5)]
    assert codes == [0] * 4 + [Code.BACKLOG]


def test_the_limit_in_gas_refuses_before_the_app_is_asked_and_spares_other_senders(lab):
    stage = Stage(lab, limits={"max_gas": MAX_GAS})
    stage.client.admit([sdk_tx(f"{index}") for index in range(128)])
    assert stage.client.check(sdk_tx("over"))(1) == Code.BACKLOG
    assert stage.node.api.post("/v1/txs", sdk_tx("over")).status == 429
    assert (sdk_tx("over"), False) not in stage.app.checks()
    for _ in range(2):
        stage.client.run(stage.client.proposal_of(1))
    stage.client.admit([sdk_tx("over"), sdk_tx("and over")])
    stage.client.admit([GOOD])
