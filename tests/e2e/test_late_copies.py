"""A client sends each transaction to every member. However late one copy is, it is logged once."""

import contextlib
import json
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from localnet.ports import HOST
from support import stream as wire
from support import tx_hash, wait_for
from support.chain import numbered
from support.gate import Gate
from support.service import log_end, logged, wait_healthy
from support.stream import Stream

WINDOW = 256
HELD = 'qofd_client_queue_bytes{interface="stream"}'
LATE = 'qofd_refusals_total{cause="late"}'

pytestmark = pytest.mark.sanitized


@pytest.fixture(scope="module")
def net(module_lab):
    network = module_lab.committee(4, committee={"window": WINDOW})
    wait_healthy(network.nodes)
    return network


def order(node, txs):
    with Stream(node) as client:
        for at in range(0, len(txs), 4096):
            client.send(wire.SUBMIT, {1: txs[at : at + 4096]})
            assert not any(client.acks(len(txs[at : at + 4096])))


def pass_the_window(net, name):
    txs = numbered(name, 3 * WINDOW)
    order(net.nodes[0], txs)
    end = logged(net.nodes[0], txs)[txs[-1]][0] + 1
    for node in net.nodes:
        node.wait_for(lambda node=node: log_end(node) >= end, "the log")


def assert_logged_once(net, late_member, txs):
    """Whatever that member has admitted is ordered before a marker sent to it. `logged` fails on a repeat."""
    marker = b"after " + txs[0]
    late_member.wait_for(lambda: late_member.api.post("/v1/txs", marker).status == 200, "the marker")
    logged(net.nodes[0], [*txs, marker])


def behind_gates(lab, net):
    """A gate before each member's stream, and a committee file that leads through them."""
    gates = [Gate(lab, node) for node in net.nodes]
    committee = json.loads(net.committee_file.read_text())
    for member, gate in zip(committee["members"], gates, strict=True):
        member["stream"] = f"tcp://{HOST}:{gate.port}"
    (lab.directory / "gated.json").write_text(json.dumps(committee))
    return gates, lab.directory / "gated.json"


def test_a_copy_that_waits_in_a_member_while_the_others_order_it(net):
    shared, ahead = numbered("shared", WINDOW), numbered("ahead", 4 * WINDOW)
    with Stream(net.nodes[3]) as client:
        client.send(wire.SUBMIT, {1: ahead + shared})
        answers = client.acks(1)
        order(net.nodes[0], shared)
        answers += client.acks(len(ahead + shared) - len(answers))
    assert not any(answers)
    assert_logged_once(net, net.nodes[3], ahead + shared)


def test_a_copy_that_is_held_up_on_its_way(lab, net, qofd):
    gates, committee_file = behind_gates(lab, net)
    for gate in gates:
        gate.requests.clear()
    gates[3].answers.clear()  # or the member would find the client gone
    submit = lab.spawn(qofd, "submit", f"--committee={committee_file}", "--timeout=100", "held up")
    wait_for(lambda: all(b"held up" in gate.requested for gate in gates), "every copy to leave")
    for gate in gates[:3]:
        gate.requests.set()
    wait_for(lambda: tx_hash(b"held up") in submit.output(), "the acknowledgement")
    pass_the_window(net, "passing")
    gates[3].requests.set()
    gates[3].answers.set()
    assert gates[3].ended.wait(60)
    assert_logged_once(net, net.nodes[3], [b"held up"])
    assert net.nodes[3].api.metrics()[LATE] == 1


@pytest.mark.parametrize("forgotten", [False, True])
def test_after_lost_acknowledgements_it_is_sent_again_only_within_the_window(lab, net, qofd, forgotten):
    gates, committee_file = behind_gates(lab, net)
    tx = f"unanswered {forgotten}".encode()
    for gate in gates:
        gate.answers.clear()
    submit = lab.spawn(qofd, "submit", f"--committee={committee_file}", "--timeout=100", tx.decode())
    logged(net.nodes[0], [tx])
    if forgotten:
        pass_the_window(net, "forgetting")
    for gate in gates:
        gate.cut()
    status = submit.wait()
    assert_logged_once(net, net.nodes[3], [tx])
    assert (status, "may have been ordered" in submit.output()) == (int(forgotten), forgotten)


def test_an_idle_connection_outlives_the_window(net):
    with Stream(net.nodes[2]) as client:
        pass_the_window(net, "idling")
        client.send(wire.SUBMIT, {1: b"after a rest"})
        assert client.acks(1) == [None]


def test_a_client_that_echoes_the_count_is_judged_by_it(net):
    with Stream(net.nodes[2], greet=False) as client:
        client.send(wire.HELLO, {1: 1, 2: client.fingerprint, 4: 1})
        heard = first = wire.one(client.expect(wire.HELLO), 5)
        pass_the_window(net, "echoing")
        while heard < first + 2 * WINDOW + WINDOW // 2:
            heard = wire.one(client.expect(wire.ACKS), 3)
        client.send(wire.SUBMIT, {1: b"echoed", 2: heard})
        assert client.acks(1) == [None]


def test_a_connection_that_has_just_lagged_is_not_taken_for_idle(lab):
    (node,) = lab.committee(1, committee={"window": 64}).nodes
    txs = numbered("trickle", 100)
    order(node, txs[:1])
    logged(node, txs[:1])
    with Stream(node) as client:
        client.send(wire.SUBMIT, {1: txs[0]})
        client.acks(1)
        order(node, txs[1:])
        logged(node, txs)
        client.send(wire.SUBMIT, {1: txs[1]})
        assert client.goodbye()[0] == wire.UNAVAILABLE


def test_a_copy_behind_answers_that_the_client_does_not_read(lab):
    (node,) = lab.committee(1, committee={"window": 64}).nodes
    large = [bytes([number]) * 2**20 for number in range(24)]
    with Stream(node) as client:
        client.send(wire.FOLLOW, {1: 0})
        for tx in large:
            order(node, [tx])
        node.wait_for(lambda: node.api.metrics()[HELD] > 2**18, "the member to stop reading")
        txs = numbered("unread", 200)
        client.send(wire.SUBMIT, {1: txs[0]})
        order(node, txs)
        logged(node, txs, start=len(large))
        with pytest.raises(AssertionError, match="so late"):
            client.stretches(len(large) + len(txs) + 1)


def send_past_a_pause(net, txs):
    """Like a released client, this echoes no count. The last member is paused until all is ordered."""
    *running, paused = net.nodes
    frames = b"".join(wire.frame(wire.SUBMIT, {1: txs[at : at + 4096]}) for at in range(0, len(txs), 4096))
    with Stream(paused) as client, ThreadPoolExecutor(1) as pool:
        paused.qofd.freeze()
        pool.submit(client.socket.sendall, frames)
        order(running[0], txs)
        paused.qofd.signal(signal.SIGCONT)
        # It acknowledges them all, or says goodbye.
        with contextlib.suppress(AssertionError, ConnectionError):
            client.acks(len(txs))


def test_copies_for_a_member_that_was_paused(lab):
    net = lab.committee(4, committee={"window": 4096})
    wait_healthy(net.nodes)
    txs = numbered("paused", 9000)
    send_past_a_pause(net, txs)
    assert_logged_once(net, net.nodes[3], txs)


@pytest.mark.slow
def test_submit_goes_on_while_a_member_is_paused_and_logs_each_once(lab, qofd):
    net = lab.committee(4, committee={"window": 4096})
    wait_healthy(net.nodes)
    txs, paused = numbered("submitted", 40000), net.nodes[3]
    (lab.directory / "txs").write_bytes(b"\n".join(txs))
    submit = lab.spawn(qofd, "submit", f"--committee={net.committee_file}", "--file", lab.directory / "txs")
    paused.wait_for(lambda: log_end(paused), "the first entries")
    paused.qofd.freeze()
    until = min(log_end(net.nodes[0]) + 9000, len(txs))
    wait_for(lambda: log_end(net.nodes[0]) >= until, "two windows")
    paused.qofd.signal(signal.SIGCONT)
    wait_for(lambda: not submit.alive(), "the last acknowledgement", 240)
    assert submit.wait() == 0
    assert_logged_once(net, paused, txs)
