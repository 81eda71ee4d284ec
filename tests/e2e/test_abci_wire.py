"""The ABCI sockets: framing, the order of answers, versions, and what passes through untouched."""

import contextlib
import threading

import pytest

from support import Port, wait_for
from support.abci import AbciError, App, Client, Message, Method, Stage, frame
from support.protobuf import encode, varint

UNKNOWN = {999: [b"a field from the future"]}
CALLS = [method for method in Method if method not in (Method.EXCEPTION, Method.FLUSH)]
CALLS.append(CALLS.pop(CALLS.index(Method.COMMIT)))


@pytest.fixture(scope="module")
def kvstore(module_lab):
    return Stage(module_lab, built_in="kvstore")


def test_a_frame_split_at_any_byte_works(kvstore):
    client, probe = kvstore.connect(kvstore.node), kvstore.connect(kvstore.node)
    text = b"x" * 130  # its length takes two bytes
    data = frame({Method.ECHO: {1: text}})
    for cut in range(1, len(data)):
        client.socket.sendall(data[:cut])
        probe.call(Method.FLUSH)  # by now the daemon has read the first part
        client.socket.sendall(data[cut:])
        assert client.receive(Method.ECHO)(1) == text


@pytest.mark.sanitized
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\xff" * 11, "does not begin with a varint"),
        (varint(2**40), "is over the limit"),
        (b"\x00", "names 0 methods"),
        (b"\x03\x42\x7f\x00", "not a protobuf message"),
        (frame({Method.CHECK_TX: b"\x0a\x09x"}), "a check_tx request is malformed"),
        (frame({Method.FINALIZE_BLOCK: {1: 7}}), "a finalize_block request is malformed"),
        (frame({7: b""}), "field 7 is no method"),
        (frame({Method.ECHO: b"", Method.COMMIT: b""}), "names 2 methods"),
    ],
)
def test_a_malformed_frame_closes_only_its_connection(kvstore, data, cause):
    client = kvstore.connect(kvstore.node)
    client.socket.sendall(data)
    with contextlib.suppress(ConnectionResetError):
        assert client.socket.recv(1) == b""
    wait_for(lambda: cause in kvstore.node.qofd.output(), "the cause in the log")
    assert kvstore.client.call(Method.ECHO, {1: "alive"})(1) == b"alive"


@pytest.mark.sanitized
def test_clients_may_leave_with_calls_open(kvstore):
    for index in range(50):
        client = kvstore.connect(kvstore.node)
        calls = [{Method.CHECK_TX: {1: f"gone{index}=1"}}, {Method.FLUSH: b""}, {Method.INFO: b""}]
        client.socket.sendall(b"".join(map(frame, calls))[: 10 + index])
        client.close()
    assert kvstore.client.check(b"still=here")(1) == 0


@pytest.mark.sanitized
def test_calls_on_one_connection_take_effect_and_are_answered_in_order(lab):
    client = Stage(lab, built_in="kvstore", order="default").client
    calls = []
    for height in range(1, 30):
        calls += [
            (Method.CHECK_TX, {1: f"key={height}"}),
            (Method.FLUSH, b""),
            (Method.FINALIZE_BLOCK, {1: f"key={height}", 5: height}),
            (Method.COMMIT, b""),
            (Method.QUERY, {1: "key"}),
        ]
    client.socket.sendall(b"".join(frame({method: body}) for method, body in calls))
    answers = [client.receive(method) for method, _ in calls]
    assert [int(answer(7)) for answer in answers[4::5]] == list(range(1, 30))


@pytest.mark.parametrize("order", ["default", "fair"])
def test_every_method_passes_with_the_fields_that_qofd_does_not_know(lab, order):
    stage = Stage(lab, order=order)
    # In fair order qofd makes the proposal, and the app is asked about an inserted transaction by CheckTx.
    ours = (Method.PREPARE_PROPOSAL, Method.INSERT_TX) if order == "fair" else ()
    for method in CALLS:
        request = {**({1: [b"a=1"]} if method in (Method.CHECK_TX, Method.INSERT_TX) else {}), **UNKNOWN}
        answer = {**({1: [1]} if method == Method.PROCESS_PROPOSAL else {}), 998: [b"so is this"]}
        stage.app.answers[method] = lambda _, answer=answer: answer
        given = stage.client.call(method, request)
        assert method in ours or given == answer
        assert method in ours[1:] or stage.app.requests(method)[-1] == request
    lanes = {call.method: call.connection for call in stage.app.calls}
    separate = (Method.INFO, Method.CHECK_TX, Method.COMMIT, Method.LIST_SNAPSHOTS)
    assert len({lanes[method] for method in separate}) == 4


def test_the_default_order_is_the_app_s(lab):
    stage = Stage(lab, order="default")
    client, txs = stage.client, [b"b", b"", b"a"]
    assert client.check(b"")(1) == client.check(b"")(1) == 0
    assert client.prepare(mempool=txs) == txs
    assert client.run(txs) == [{}] * 3
    assert stage.app.checks() == [(b"", False)] * 2
    assert stage.app.requests(Method.FINALIZE_BLOCK) == [Message(encode({**client.block(txs), 5: 1}))]


def test_an_exception_passes_through(lab):
    stage = Stage(lab)

    def fail(_):
        raise AbciError("the disk is full")

    stage.app.answers = {Method.QUERY: fail, Method.FINALIZE_BLOCK: fail}
    with pytest.raises(AbciError, match="the disk is full"):
        stage.client.call(Method.QUERY)
    with pytest.raises(AbciError, match="the disk is full"):
        stage.client.finalize([])
    assert stage.node.qofd.wait() == 1
    assert "failed in finalize_block: the disk is full" in stage.node.qofd.output()


def test_unix_sockets_on_both_sides(lab, tmp_path_factory):
    folder = tmp_path_factory.mktemp("s")
    stage = Stage(lab, start=False)
    stage.apps = [App(f"unix://{folder}/app")]
    lab.cleanup.callback(stage.app.stop)
    stage.node.launch.settings |= {"abci": f"unix://{folder}/abci", "app": stage.app.address}
    stage.start()
    stage.client.admit([b"a=1"])
    stage.client.run(stage.client.proposal_of(1))
    assert stage.app.requests(Method.FINALIZE_BLOCK)[0][1] == [b"a=1"]


@pytest.mark.slow
def test_a_200_mb_init_chain_passes(lab):
    stage = Stage(lab)
    genesis = b"0123456789" * 20_000_000
    stage.client.call(Method.INIT_CHAIN, {2: "localnet", 5: genesis})
    assert stage.app.requests(Method.INIT_CHAIN)[-1](5) == genesis


def test_an_absent_app_is_waited_for(lab):
    stage = Stage(lab, start=False)
    stage.net.start()
    client = stage.connect(stage.node)
    client.send(Method.INFO)
    waiting = f"waiting for the app at {stage.app.address}"
    wait_for(lambda: waiting in stage.node.qofd.output(), "the message")
    assert b"waiting for the app" in stage.node.api.get("/health").body
    stage.app.start()
    assert client.receive(Method.INFO)(4) == 0


def test_the_daemon_ends_with_its_app(lab):
    stage = Stage(lab)
    stage.app.stop()
    assert stage.node.qofd.wait() == 1
    assert "is gone" in stage.node.qofd.output()


def test_health_fails_while_cometbft_is_gone(lab):
    stage = Stage(lab)
    assert stage.node.api.get("/health").status == 200
    stage.client.close()
    wait_for(lambda: b"CometBFT is not connected" in stage.node.api.get("/health").body, "/health to fail")
    stage.connect(stage.node).shake_hands()
    assert stage.node.api.get("/health").status == 200


@pytest.mark.parametrize(("version", "abci"), [("0.34.29", ""), ("0.37.15", "1.0.0"), ("2.0.0", "2.2.0")])
def test_an_unsupported_version_is_refused_by_name(kvstore, version, abci):
    with pytest.raises(AbciError, match=f'CometBFT "{version}" with ABCI "{abci}" is not supported'):
        kvstore.connect(kvstore.node).shake_hands(version, abci)


@pytest.mark.parametrize(
    ("version", "abci", "new", "again"),
    [
        ("0.38.25", "2.0.0", {}, {2: [1]}),
        ("0.39.0", "2.0.0", {}, {2: [1]}),
        ("1.0.1", "2.1.0", {3: [2]}, {3: [1]}),
    ],
)
def test_check_tx_is_spelled_as_the_version_wants(lab, version, abci, new, again):
    stage = Stage(lab, limits={"version": version, "abci_version": abci})
    stage.node.api.submit(b"a=1")
    stage.client.run([])
    assert stage.client.call(Method.CHECK_TX, {1: b"a=1", **again})(1) == 0
    assert stage.app.requests(Method.CHECK_TX) == [{1: [b"a=1"], **new}, {1: [b"a=1"], **again}]


def test_a_client_that_does_not_read_holds_up_no_other(kvstore):
    greedy = Client(kvstore.node.address(Port.ABCI))
    echo = {1: b"x" * 100_000}
    count = 600  # several times what the daemon buffers for one connection
    sender = threading.Thread(target=lambda: [greedy.send(Method.ECHO, echo) for _ in range(count)])
    sender.start()
    for _ in range(200):
        kvstore.client.call(Method.ECHO)
    assert sender.is_alive()
    assert all(greedy.receive(Method.ECHO)(1) == echo[1] for _ in range(count))
    sender.join()
    greedy.close()
