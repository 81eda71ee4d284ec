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
    shared, ahead = numbered("shared", 3 * WINDOW), numbered("ahead", 8 * WINDOW)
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


@pytest.mark.parametrize("count", [9000, pytest.param(50000, marks=pytest.mark.slow)])
def test_copies_for_a_member_that_was_paused(lab, count):
    net = lab.committee(4, committee={"window": 4096})
    wait_healthy(net.nodes)
    txs = numbered("paused", count)
    send_past_a_pause(net, txs)
    assert_logged_once(net, net.nodes[3], txs)
