"""`qofd trace` and `qofd explain` on the stores of real daemons."""

import base64
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import tx_hash, wait_for
from support.service import log_end, logged, start_with_lists

pytestmark = pytest.mark.sanitized


def entries(node, start=0):
    """The log's entries, each with its hash."""
    found = []
    while page := node.api.page(start + len(found))["entries"]:
        found += [{**entry, "hash": tx_hash(base64.b64decode(entry["tx"]))} for entry in page]
    return found


def send(nodes, txs, senders=1):
    """Spreads the transactions over the nodes, and waits until each has logged them."""
    end = log_end(nodes[0]) + len(txs)
    with ThreadPoolExecutor(senders) as pool:
        hashes = list(pool.map(lambda i: nodes[i % len(nodes)].api.submit(txs[i]), range(len(txs))))
    wait_for(lambda: all(log_end(node) >= end for node in nodes), "the transactions to be logged")
    return hashes


def numbered(prefix, count):
    return [f"{prefix}-{i}".encode() for i in range(count)]


def ordered(qofd, trace):
    return [json.loads(line) for line in qofd("order", "-", input=trace).stdout.splitlines()]


def explained(qofd, node, a, b):
    return json.loads(qofd("explain", "--home", node.home, "--json", a, b).stdout)


@pytest.fixture(scope="module")
def net(module_lab):
    """Small intervals between checkpoints, so that explanations start from many of them."""
    net = module_lab.committee(4, committee={"window": 1024})
    send(net.nodes, numbered("crowd", 1200), senders=16)
    return net


def test_each_members_trace_gives_the_log(net, qofd):
    for node in net.nodes:
        result = qofd("trace", "--home", node.home)
        assert result.stderr == ""
        got = [(line["tx"], line["set"]) for line in ordered(qofd, result.stdout)]
        assert got == [(entry["hash"], entry["set"]) for entry in entries(node)]


def test_an_edge_between_transactions_sent_in_turn(net, qofd):
    node = net.nodes[1]
    [early], [late] = send(net.nodes, [b"early"]), send(net.nodes, [b"late"])
    text = qofd("explain", "--home", node.home, "0x" + late.lower(), early).stdout
    assert f"A  {late}\n" in text
    assert "B came out before A, by an edge, B -> A." in text
    answer = explained(qofd, node, late, early)
    assert (answer["first"], answer["reason"]) == (early, "edge")
    assert answer["transactions"][0]["position"] == answer["transactions"][1]["position"] + 1
    drawing = qofd("explain", "--home", node.home, "--dot", late, early).stdout
    assert drawing.startswith("digraph ")
    assert f'"{early}" -> "{late}"' in drawing


def test_a_cycle_is_one_set_and_is_printed(lab, qofd):
    """The fourth member stays away, so all three lists count."""
    *members, _ = lab.committee(4, start=False).nodes
    txs = [b"rock", b"scissors", b"paper"]
    start_with_lists(members, [txs[i:] + txs[:i] for i in range(3)])
    log = logged(members[0], txs)
    assert {set_number for _, set_number in log.values()} == {0}
    first, second, third = map(tx_hash, log)
    answer = explained(qofd, members[0], first, third)
    assert (answer["first"], answer["reason"]) == (first, "cycle")
    assert {(edge["from"], edge["to"], edge["for"], edge["against"]) for edge in answer["edges"]} == {
        (tx_hash(txs[i - 1]), tx_hash(txs[i]), 2, 1) for i in range(3)
    }
    text = qofd("explain", "--home", members[0].home, first, third).stdout
    assert "by a cycle" in text
    assert f"-> {second}  (2 lists for, 1 against)" in text


def test_explanations_can_be_checked_against_the_trace(net, qofd, rng):
    node = net.nodes[2]
    text = qofd("trace", "--home", node.home).stdout
    trace, lines = json.loads(text), ordered(qofd, text)

    def ahead(a, b, number):
        cut = [entries[:end] for entries, end in zip(trace["lists"], trace["cuts"][number], strict=True)]
        return sum(next((tx for tx in entries if tx in (a, b)), None) == a for entries in cut)

    for position in rng.sample(range(len(lines) - 1), 25):
        first, second = lines[position : position + 2]
        a, b, number = first["tx"], second["tx"], first["round"]
        answer = explained(qofd, node, a, b)
        assert (answer["first"], answer["round"]) == (a, number)
        assert [tx["ahead"] for tx in answer["transactions"]] == [ahead(a, b, number), ahead(b, a, number)]
        for told, line in zip(answer["transactions"], (first, second), strict=True):
            assert {key: told[key] for key in line} == line
            for listing, listed in zip(told["lists"], trace["lists"], strict=True):
                assert listing is None or listed[listing["place"]] == told["tx"]
        for edge in answer["edges"]:
            assert edge["against"] == ahead(edge["to"], edge["from"], number) < answer["veto"]


def test_mistakes_get_their_cause(net, qofd, tmp_path):
    home, known, unknown = net.nodes[0].home, tx_hash(b"crowd-0"), tx_hash(b"never sent")
    assert f"{unknown} is unknown" in qofd("explain", "--home", home, known, unknown, status=1).stderr
    assert "the same transaction" in qofd("explain", "--home", home, known, known, status=1).stderr
    assert "64 hex digits" in qofd("explain", "--home", home, known, known[1:], status=2).stderr
    assert "not both" in qofd("explain", "--home", home, "--json", "--dot", known, unknown, status=2).stderr
    qofd("init", "--home", tmp_path / "new")
    assert "has no history" in qofd("trace", "--home", tmp_path / "new", status=1).stderr


def test_a_stalled_committee_and_a_stopped_member(lab, qofd):
    net = lab.committee(4)
    node = net.nodes[0]
    [done] = send(net.nodes, [b"done"])
    for other in net.nodes[1:]:
        other.stop()
    waiting = [node.api.submit(tx) for tx in numbered("waiting", 2)]
    node.stop()
    answer = explained(qofd, node, waiting[0], done)
    assert [tx["state"] for tx in answer["transactions"]] == ["pending", "logged"]
    assert answer["first"] == done
    assert "their order is undecided" in qofd("explain", "--home", node.home, *waiting).stdout
    assert [line["tx"] for line in ordered(qofd, qofd("trace", "--home", node.home).stdout)] == [done]


def test_a_transaction_sent_again_after_the_window(lab, qofd):
    net = lab.committee(1, committee={"window": 64})
    [node] = net.nodes
    [twice] = send([node], [b"twice"])
    between = send([node], numbered("between", 150))
    send([node], [b"twice"])
    lines = ordered(qofd, qofd("trace", "--home", node.home).stdout)
    assert [line["tx"] for line in lines] == [twice, *between, twice + "#2"]
    assert explained(qofd, node, twice, between[0])["first"] == between[0]
    assert explained(qofd, node, twice + "#1", between[0])["first"] == twice


def test_a_pruned_history(lab, qofd):
    net = lab.committee(4, committee={"window": 64}, settings={"retention_entries": 64})
    node = net.nodes[0]
    hashes = [each for i in range(60) for each in send(net.nodes, numbered(f"group{i}", 4))]
    wait_for(lambda: node.api.status()["log"]["first"] > 0, "pruning")
    start = node.api.status()["log"]["first"]
    log = [entry["hash"] for entry in entries(node, max(start, len(hashes) - 32))]
    result = qofd("trace", "--home", node.home)
    assert "pruned" in result.stderr
    traced = [line["tx"] for line in ordered(qofd, result.stdout)]
    assert f"starts at log position {len(hashes) - len(traced)}," in result.stderr
    assert traced[-len(log) :] == log
    answer = explained(qofd, node, log[-1], log[-2])
    assert (answer["first"], answer["pruned"]) == (log[-2], True)
    assert answer["transactions"][0]["position"] == len(hashes) - 1
    assert "pruned" in qofd("explain", "--home", node.home, hashes[0], log[-1], status=1).stderr
