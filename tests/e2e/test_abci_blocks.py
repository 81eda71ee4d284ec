"""The block rules, as CometBFT and the app meet them."""

import os
import shutil

import pytest

from support import is_envelope, wait_for
from support.abci import ACCEPT, REJECT, ROOMY, AbciError, Code, Method, Stage, cost, events, params
from support.chain import numbered
from support.protobuf import encode, take_varint, varint

SIGNER_BYTES = 65


def room(max_bytes):
    """The max_tx_bytes that CometBFT 0.38 offers with four validators."""
    return max_bytes - 11 - 626 - 94 - 4 * 111


def edit_payload(envelope, edit):
    payload = edit(envelope[take_varint(envelope, 5)[1] :])
    return envelope[:5] + varint(len(payload)) + payload


def sdk_tx(name, gas):
    return encode({1: name, 2: {2: {2: gas}}, 3: b"signature"})


def blocks_until(client, count, max_tx_bytes=ROOMY):
    """Commits proposals until `count` transactions have run, and returns them."""
    blocks = []
    while sum(len(block) - 1 for block in blocks) < count:
        blocks.append(wait_for(lambda: client.prepare(max_tx_bytes), "a proposal", interval=0.01))
        client.run(blocks[-1])
    return blocks


def ran(app):
    return [tx for request in app.requests(Method.FINALIZE_BLOCK) for tx in request[1]]


@pytest.fixture(scope="module")
def second_block(module_lab):
    """Four members that have committed one block, and the next one as proposed."""
    stage = Stage(module_lab, 4)
    stage.client.admit([b"old=1"])
    first = stage.client.proposal_of(1)
    stage.run_everywhere(first)
    stage.client.admit([b"a=1", b"b=2", b"c=3"])
    return stage, first, stage.client.proposal_of(3)


TAMPERINGS = {
    "added first": lambda e, a, b, c: [e, b"mine=1", a, b, c],
    "added last": lambda e, a, b, c: [e, a, b, c, b"mine=1"],
    "added before the envelope": lambda e, a, b, c: [b"mine=1", e, a, b, c],
    "dropped first": lambda e, _, b, c: [e, b, c],
    "dropped last": lambda e, a, b, _: [e, a, b],
    "swapped": lambda e, a, b, c: [e, b, a, c],
    "altered": lambda e, a, _, c: [e, a, b"b=9", c],
    "repeated": lambda e, a, b, _: [e, a, b, a],
    "replayed from the last block": lambda e, a, b, _: [e, a, b, b"old=1"],
    "no envelope": lambda _, *txs: list(txs),
    "envelope alone": lambda e, *_: [e],
    "envelope second": lambda e, a, b, c: [a, e, b, c],
    "envelope twice": lambda e, *txs: [e, e, *txs],
    "too few signers": lambda e, *txs: [edit_payload(e, lambda p: p[:-SIGNER_BYTES]), *txs],
    "a signer twice": lambda e, *txs: [e[: -2 * SIGNER_BYTES] + 2 * e[-SIGNER_BYTES:], *txs],
    "no such signer": lambda e, *txs: [e[:-SIGNER_BYTES] + b"\x04" + e[1 - SIGNER_BYTES :], *txs],
    "another's signature": lambda e, *txs: [e[:-64] + e[-SIGNER_BYTES - 64 : -SIGNER_BYTES], *txs],
}


@pytest.mark.sanitized
@pytest.mark.parametrize("name", TAMPERINGS)
def test_a_tampered_block_is_rejected(second_block, name):
    stage, _, block = second_block
    validator, app = stage.clients[1], stage.apps[1]
    assert validator.process(block) == ACCEPT
    shown = len(app.requests(Method.PROCESS_PROPOSAL))
    assert validator.process(TAMPERINGS[name](*block)) == REJECT
    assert len(app.requests(Method.PROCESS_PROPOSAL)) == shown


def test_a_committed_block_is_rejected(second_block):
    stage, first, _ = second_block
    assert [client.process(first) for client in stage.clients] == [REJECT] * 4


def test_another_chain_s_block_is_rejected_though_the_keys_are_the_same(lab):
    ours, theirs = Stage(lab), Stage(lab, start=False)
    shutil.copy(ours.node.home / "key", theirs.node.home / "key")
    committee = ours.net.committee_file.read_text().replace('"localnet"', '"another"')
    (theirs.node.home / "committee.json").write_text(committee)
    theirs.start()
    theirs.client.admit([b"a=1"])
    block = theirs.client.proposal_of(1)
    assert (theirs.client.process(block), ours.client.process(block)) == (ACCEPT, REJECT)


def test_check_tx_refuses_an_envelope(second_block):
    stage, _, block = second_block
    assert stage.client.check(block[0])(1) == Code.ENVELOPE
    assert stage.node.api.post("/v1/txs", block[0]).status // 100 == 4


@pytest.mark.sanitized
def test_the_app_never_sees_the_envelope(lab):
    stage, txs = Stage(lab), [b"a=1", b"b=2"]
    client, app = stage.client, stage.app
    app.answers[Method.FINALIZE_BLOCK] = lambda _: {2: [{2: "data", 7: {1: "own"}}, {1: 9}], 5: "hash"}
    client.admit(txs)
    block = client.proposal_of(2)
    assert is_envelope(block[0])
    assert client.prepare(mempool=[b"unordered=1"]) == block
    app.answers[Method.EXTEND_VOTE] = lambda _: {1: "extension"}
    assert client.call(Method.EXTEND_VOTE, {2: 1, 4: block})(1) == b"extension"
    envelope, first, second = client.run(block)

    shown = {Method.PREPARE_PROPOSAL: 2, Method.PROCESS_PROPOSAL: 1, Method.EXTEND_VOTE: 4}
    assert [app.requests(method)[-1][field] for method, field in shown.items()] == [txs] * 3
    assert ran(app) == txs
    assert (envelope(1), events(envelope)) == (0, {"qof_envelope": {"start": "0", "count": "2"}})
    assert (first(2), events(first)) == (b"data", {"own": {}, "qof": {"position": "0", "set": "0"}})
    assert (second(1), events(second)) == (9, {"qof": {"position": "1", "set": "1"}})


@pytest.mark.parametrize(
    ("method", "answer", "complaint"),
    [
        (Method.PREPARE_PROPOSAL, lambda request: {1: request[2][::-1]}, "added or moved"),
        (Method.PREPARE_PROPOSAL, lambda request: {1: [b"oracle", *request[2]]}, "added or moved"),
        (Method.PROCESS_PROPOSAL, lambda _: {1: REJECT}, "rejected a fair block"),
    ],
)
def test_the_app_can_neither_reorder_nor_veto(lab, method, answer, complaint):
    stage, txs = Stage(lab), [b"a=1", b"b=2"]
    stage.app.answers[method] = answer
    stage.client.admit(txs)
    stage.client.run(stage.client.proposal_of(2))
    assert ran(stage.app) == txs
    assert complaint in stage.node.qofd.output()
    health = stage.node.api.get("/health")
    assert (health.status, complaint in health.body.decode()) == (503, True)


@pytest.mark.parametrize("size", [2, 130])
def test_blocks_keep_to_max_tx_bytes_and_the_rest_follows(lab, rng, size):
    stage = Stage(lab, committee={"certify_every": 16})
    txs = [index.to_bytes(size, "big") for index in range(1, 1500)]
    stage.client.admit(txs)
    stage.wait_logged(len(txs))
    while len(ran(stage.app)) < len(txs):
        max_tx_bytes = rng.randrange(900, 4000)
        block = stage.client.prepare(max_tx_bytes)
        assert 0 < cost(block) <= max_tx_bytes
        for tight in (cost(block), cost(block) - 1):
            assert cost(stage.client.prepare(tight)) <= tight
        stage.client.run(block)
    assert ran(stage.app) == txs


def test_a_block_takes_the_last_byte(lab):
    client = Stage(lab).client
    client.admit([bytes([index]) * 200 for index in range(10)])
    block = client.proposal_of(10)
    assert client.prepare(cost(block)) == block
    assert client.prepare(cost(block) - 1)[1:] == block[1:-1]


def test_what_no_block_can_hold_is_refused_and_the_largest_admitted_runs(lab):
    stage = Stage(lab, limits={"max_bytes": 20_000})
    assert stage.client.check(b"x" * 20_000)(1) == Code.FITS_NO_BLOCK
    assert stage.node.api.post("/v1/txs", b"x" * 20_000).status == 413
    largest = next(b"x" * size for size in range(20_000, 0, -100) if stage.client.check(b"x" * size)(1) == 0)
    assert len(largest) > 10_000
    stage.client.admit(numbered("after", 200))
    blocks_until(stage.client, 201, room(20_000))
    assert ran(stage.app) == [largest, *numbered("after", 200)]


def test_an_entry_goes_by_id_once_max_bytes_falls_below_it(lab):
    stage, big = Stage(lab, followers=1), b"x" * 50_000
    client, follower = stage.clients
    client.admit([big, b"next=1"])
    stage.wait_logged(2)
    assert client.prepare(room(20_000)) == []
    stage.app.answers[Method.FINALIZE_BLOCK] = lambda _: {4: params(max_bytes=20_000)}
    client.run([])
    follower.run([])
    stage.app.answers.clear()

    skip = client.prepare(room(20_000))
    assert follower.process(skip) == REJECT  # on its chain the entry still fits
    assert events(client.run(skip)[0])["qof_skipped"] == {"position": "0", "size": "50000"}
    blocks_until(client, 1 - len(skip[1:]), room(20_000))
    assert ran(stage.app) == [b"next=1"]
    assert client.check(big)(1) == Code.FITS_NO_BLOCK


def test_room_that_shrinks_unannounced_does_not_jam_the_log(lab):
    """On a chain that turned fair later, with an app that reports no parameters, as when validators join."""
    stage, big = Stage(lab, committee={"start_height": 2}), b"x" * 50_000
    client = stage.client
    client.run([])
    assert client.prepare(100_000) == []
    client.admit([big, b"next=1"])
    stage.wait_logged(2)
    for _ in range(3):  # so far, evidence may have taken the room
        assert client.prepare(20_000) == []
    assert events(client.run(client.prepare(20_000))[0])["qof_skipped"]["position"] == "0"
    blocks_until(client, 1 - len(ran(stage.app)), 20_000)
    assert ran(stage.app) == [b"next=1"]


def test_blocks_end_before_max_gas(lab):
    stage = Stage(lab, followers=1, limits={"max_gas": 250_000})
    client, lenient = stage.clients
    txs = [sdk_tx(f"transfer {index}", 100_000) for index in range(5)]
    client.admit(txs)
    stage.wait_logged(5)
    client.shake_hands(max_gas=-1)
    overfilled = client.prepare()
    assert (len(overfilled), lenient.process(overfilled)) == (6, REJECT)
    client.shake_hands(max_gas=250_000)
    assert [block[1:] for block in blocks_until(client, 5)] == [txs[:2], txs[2:4], txs[4:]]


@pytest.mark.sanitized
def test_an_unfair_block_that_is_finalized_runs_nothing_and_leaves_the_log_alone(lab):
    stage = Stage(lab)
    client = stage.client
    client.admit([b"a=1", b"b=2"])
    envelope, a, b = block = client.proposal_of(2)
    for unfair in ([envelope, b, a], [b"mine=1"]):
        assert [result(1) for result in client.finalize(unfair)] == [Code.UNFAIR_BLOCK] * len(unfair)
        client.commit()
    assert ran(stage.app) == []
    assert client.prepare() == block
    assert [result(1) for result in client.finalize(block)] == [0] * 3  # as in block sync: never processed
    assert ran(stage.app) == [a, b]


def three_blocks(stage):
    blocks = []
    for tx in (b"a=1", b"b=2", b"c=3"):
        stage.client.admit([tx])
        blocks += blocks_until(stage.client, 1)
    return blocks


@pytest.mark.parametrize("height", [0, 1, 3])
def test_the_rules_resume_at_the_app_s_height(lab, height):
    stage = Stage(lab)
    blocks = three_blocks(stage)
    stage.node.kill()
    stage.app.height = height
    stage.node.start()
    client = stage.connect(stage.node).shake_hands()
    verdicts = [client.process(block) for block in blocks]
    assert verdicts == [ACCEPT if index == height else REJECT for index in range(3)]
    for block in blocks[height:]:
        client.run(block)
    assert client.prepare() == []
    assert client.check(b"c=3")(1) == Code.COMMITTED


def test_a_damaged_chain_store_is_refused_by_name_and_the_members_replace_it(lab, qofd):
    stage = Stage(lab, 4)
    stage.client.admit([b"a=1"])
    block = stage.client.proposal_of(1)
    stage.run_everywhere(block)
    stage.node.kill()
    folder = stage.node.home / "data/chain"
    os.truncate(folder / "data.mdb", 8192)
    flags = [f"--{name}={stage.node.launch.settings[name]}" for name in ("abci", "app")]
    assert f"{folder} is damaged" in qofd("start", "--home", stage.node.home, *flags, status=1).stderr

    shutil.rmtree(folder)
    stage.node.start()
    client = stage.connect(stage.node).shake_hands()
    assert client.process(block) == REJECT
    client.admit([b"b=2"])
    assert client.proposal_of(1)[1:] == [b"b=2"]


def test_history_is_not_pruned_before_the_member_s_own_chain_has_committed_it(lab):
    stage = Stage(lab, 4, committee={"window": 128, "certify_every": 16}, settings={"retention_entries": 256})
    late, txs, blocks = stage.nodes[3], numbered("tx", 600), []
    for end in range(10, len(txs) + 1, 10):
        stage.client.admit(txs[end - 10 : end])
        blocks.append(stage.client.proposal_of(10))
        for client in stage.clients[:3]:
            client.run(blocks[-1])
        wait_for(lambda end=end: late.api.page(end - 1, 1, 1)["entries"], "the late member's log")
    wait_for(lambda: stage.node.api.get("/v1/log?from=0").status == 410, "the others to prune")
    assert late.api.log() == txs
    for block in blocks:
        stage.clients[3].run(block)
    wait_for(lambda: late.api.get("/v1/log?from=0").status == 410, "the late member to prune")


def test_after_a_state_sync_the_members_tell_the_position_and_the_parameters(lab):
    stage = Stage(lab, followers=1, start=False)
    for app in stage.apps:
        app.start()
    stage.net.start()
    stage.clients = [stage.connect(stage.node).shake_hands(max_bytes=20_000)]
    blocks = three_blocks(stage)
    joiner = stage.connect(stage.nodes[1])
    joiner.call(Method.OFFER_SNAPSHOT, {1: {1: 2}})
    stage.apps[1].height = 2
    joiner.shake_hands()
    assert [joiner.process(block) for block in blocks] == [REJECT, REJECT, ACCEPT]
    assert joiner.check(b"x" * 30_000)(1) == Code.FITS_NO_BLOCK


@pytest.mark.parametrize("order", ["fair", "default"])
def test_a_restarted_cometbft_does_not_make_the_app_run_a_block_twice(lab, order):
    stage = Stage(lab, order=order)
    stage.client.run([])
    stage.client.admit([b"a=1"])
    block = stage.client.proposal_of(1) if order == "fair" else [b"a=1"]
    results = stage.client.finalize(block)
    stage.client.close()
    again = stage.connect(stage.node).shake_hands()
    assert again.finalize(block) == results
    again.commit()
    assert (ran(stage.app), stage.app.height) == ([b"a=1"], 2)


@pytest.mark.parametrize("gone", [True, False], ids=["closed", "half-open"])
def test_an_app_that_counts_a_block_before_its_commit_gets_the_next_one_whole_or_not_at_all(lab, gone):
    """A CometBFT that comes back sends such an app no Commit, and goes on to the next height."""
    stage = Stage(lab)
    stage.client.admit([b"a=1"])
    first = stage.client.proposal_of(1)
    stage.client.finalize(first)
    stage.app.height = 1
    if gone:
        stage.client.close()
        wait_for(lambda: b"not connected" in stage.node.api.get("/health").body, "the daemon to notice")
    client = stage.connect(stage.node).shake_hands()
    if not gone:
        for call in (client.process, client.finalize):
            with pytest.raises(AbciError, match="is for height 2, but .* restart the app"):
                call(first)
        stage.node.kill()
        stage.node.start()
        client = stage.connect(stage.node).shake_hands()
    assert client.process(first) == REJECT
    client.admit([b"b=2"])
    client.run(client.proposal_of(1))
    assert [request[1] for request in stage.app.requests(Method.FINALIZE_BLOCK)] == [[b"a=1"], [b"b=2"]]


@pytest.mark.parametrize("order", ["fair", "default"])
def test_an_app_that_outlived_the_daemon_is_not_sent_its_open_block_again(lab, order):
    stage = Stage(lab, order=order)
    stage.client.run([])
    stage.node.kill()  # between blocks, that is harmless
    stage.node.start()
    stage.connect(stage.node).shake_hands().finalize([])
    stage.node.kill()

    stage.node.start()
    with pytest.raises(AbciError, match="block 2 was running .* restart the app"):
        stage.connect(stage.node).shake_hands().finalize([])
    assert stage.node.qofd.wait() == 1
    assert len(stage.app.requests(Method.FINALIZE_BLOCK)) == 2

    stage.app.stop()
    stage.start()
    stage.client.run([])
    assert stage.app.height == 2


def test_start_height_hands_the_mempool_over(lab):
    stage = Stage(lab, committee={"start_height": 3})
    client, app = stage.client, stage.app
    txs = [b"early=1", b"last=1", b"left=1"]
    client.admit(txs)
    assert stage.node.api.post("/v1/txs", b"direct=1").status == 503
    for tx in txs[:2]:
        assert client.prepare(mempool=[tx]) == [tx]
        assert client.run([tx]) == [{}]

    assert client.check(b"left=1", recheck=True)(1) == 0
    assert client.check(b"last=1")(1) == Code.COMMITTED
    assert client.process([b"left=1"]) == REJECT
    client.run(client.proposal_of(1))
    assert ran(app) == txs
    assert app.checks() == [*((tx, False) for tx in txs), (b"left=1", True)]
