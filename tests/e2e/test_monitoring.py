"""qofd status, /health, /metrics and the alert rules; and the service beside a chain."""

import json
import re
import signal
import subprocess

import pytest

from localnet import install
from support import ROOT, Port, tx_hash, wait_for
from support import stream as wire
from support.chain import committed, numbered
from support.committee import saboteur
from support.service import logged, start_with_lists, wait_healthy
from support.stream import Stream, one

REMEMBERED_SIGNATURES = 16


def promtool(*args, text=None):
    result = subprocess.run(["promtool", *args], input=text, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr


def checked_metrics(node):
    promtool("check", "metrics", text=node.api.get("/metrics").body.decode())
    return node.api.metrics()


def wait_for_trouble(node, words):
    def failing():
        response = node.api.get("/health")
        return response if response.status == 503 and words in response.json()["error"] else None

    return wait_for(failing, f"/health to say {words!r}").json()


@pytest.fixture(scope="module")
def chain(module_lab):
    net = module_lab.chain(1, followers=1)
    wait_healthy(net.nodes)
    return net


def test_the_alert_rules():
    promtool("check", "rules", ROOT / "packaging/alerts.yml")
    promtool("test", "rules", ROOT / "packaging/alerts_test.yml")


@pytest.mark.sanitized
def test_status_and_health_follow_a_committee_down_and_up(lab, qofd):
    net = lab.committee(4)
    node, txs = net.nodes[0], numbered("counted", 50)
    wait_healthy(net.nodes)
    qofd("submit", "--home", node.home, input=b"\n".join(txs))
    sets = {set_number for _, set_number in logged(node, txs).values()}
    metrics = checked_metrics(node)
    for stage in ("list", "order", "certify"):
        assert 0 < metrics[f'qofd_stage_seconds_count{{stage="{stage}"}}'] <= 50
    assert (metrics["qofd_set_size_count"], metrics["qofd_set_size_sum"]) == (len(sets), 50)
    assert (metrics["qofd_log_certified_position"], metrics["qofd_healthy"]) == (50, 1)

    net.nodes[3].kill()
    qofd("submit", "--home", node.home, "--wait", "without one")
    node.wait_for(lambda: node.api.status()["members"][3]["lag"], "the dead member to lag")
    assert node.api.get("/health").json() == {"healthy": True}
    status = json.loads(qofd("status", "--json", "--http", node.api.url).stdout)
    assert [member["linked"] for member in status["members"]] == [True, True, True, False]
    glance = qofd("status", "--home", node.home).stdout
    assert re.search(r"health +ok\nview +\d+\npending +0 .*\nlog +position 51,", glance), glance
    assert re.search(rf"\n{status['members'][3]['name']} +DOWN +[1-9]", glance), glance

    net.nodes[2].kill()
    assert wait_for_trouble(node, "2 of 4 members")["cause"] == "links"
    node.api.submit(b"stuck")
    assert wait_for_trouble(node, "stalled")["cause"] == "stalled"
    assert "FAILING: ordering is stalled" in qofd("status", "--home", node.home).stdout
    assert checked_metrics(node)["qofd_stalled_seconds"] >= 5
    assert str(net.nodes[2].port(Port.HTTP)) in qofd("status", "--home", net.nodes[2].home, status=1).stderr
    net.nodes[2].start()
    wait_healthy(net.nodes[:3])


def by_member(node, family):
    """The sum of a family's samples for each member."""
    metrics = checked_metrics(node)
    return [
        sum(value for name, value in metrics.items() if name.startswith(f'{family}{{member="{each["name"]}"'))
        for each in node.api.status()["members"]
    ]


def test_a_list_that_runs_against_the_order_stands_out(lab, qofd):
    """The fourth member stays away, so all three lists count."""
    net = lab.committee(4, start=False)
    *members, _ = net.nodes
    txs = numbered("contested", 20)
    start_with_lists(members, [txs, txs, txs[::-1]])
    assert list(logged(members[0], txs)) == txs
    assert by_member(members[0], "qofd_member_listed_total") == [20, 20, 20, 0]
    assert by_member(members[0], "qofd_member_disagreed_total") == [0, 0, 19, 0]
    assert re.search(r"\nnode2 .* 95\.0%", qofd("status", "--home", members[0].home).stdout)


def test_faults_are_counted_against_the_member_that_commits_them(lab, qofd):
    net = lab.committee(4, start=False)
    node, faulty = net.nodes[0], net.nodes[3]
    node.start()
    flood = lab.spawn(saboteur(qofd, "flood"), faulty.home, "garbage")
    node.wait_for(lambda: node.api.status()["members"][3]["faults"], "a fault")
    flood.kill()
    assert [count > 0 for count in by_member(node, "qofd_member_faults_total")] == [False, False, False, True]
    assert re.search(r"\nnode3 +\w+ +\d+ +[1-9]", qofd("status", "--home", node.home).stdout)


@pytest.mark.sanitized
def test_the_log_is_levelled_and_quiet_while_all_is_well(lab, qofd):
    net = lab.committee(4, settings={"log_format": "json"}, start=False)
    net.nodes[1].launch.settings["log_level"] = "warn"
    net.start()

    def lines(node):
        return [json.loads(line) for line in node.qofd.output().splitlines()]

    talker, warner = net.nodes[:2]
    for node in (talker, warner):
        node.wait_for(lambda node=node: all(m["linked"] for m in node.api.status()["members"]), "all links")
    at_start = len(lines(talker))
    qofd("submit", "--home", talker.home, "--wait", *(f"quiet={number}" for number in range(500)))
    assert all(line.keys() >= {"time", "level", "message"} for line in lines(talker))
    assert any(line["level"] == "info" and line["message"].startswith("started") for line in lines(talker))
    # Two members that dialled each other at once may still be settling on one link.
    later = lines(talker)[at_start:]
    assert [line for line in later if line["level"] != "info" or "link" not in line["message"]] == []
    net.nodes[3].kill()
    warner.wait_for(lambda: "(node3) is down" in warner.qofd.output(), "a warning")
    assert {line["level"] for line in lines(warner)} == {"warn"}


def test_beside_a_chain_the_app_decides_admission(chain, qofd):
    member, follower = chain.nodes
    for node in chain.nodes:
        refused = node.api.post("/v1/txs", b"=no key")
        assert (refused.status, refused.json()["cause"], refused.json()["app_code"]) == (422, "app", 2)
        assert node.api.metrics()['qofd_refusals_total{cause="app"}'] == 1
    assert qofd("submit", "--home", follower.home, "=x", "=x", status=1).stderr.count("was refused") == 2

    direct, handed, streamed = b"direct=1", numbered("handed", 20), numbered("streamed", 2000)
    member.api.submit(direct)
    for tx in [*handed, handed[0]]:
        assert follower.api.submit(tx) == tx_hash(tx)
    with Stream(member) as writer:
        writer.send(wire.SUBMIT, {1: [b"=y", *streamed]})
        assert writer.acks(2001) == ["app"] + [None] * 2000
    txs = [direct, *handed, *streamed]
    assert committed(chain.nodes, txs) == txs
    member.wait_for(lambda: member.api.get(f"/v1/txs/{tx_hash(direct)}").json()["state"] == "committed", "it")
    assert member.api.submit(direct) == tx_hash(direct)
    member.wait_for(
        lambda: member.api.metrics()['qofd_stage_seconds_count{stage="commit"}'] == len(txs), "all"
    )
    assert "0 behind the log" in qofd("status", "--home", member.home).stdout


@pytest.mark.slow
def test_an_app_that_does_not_answer_gets_503_and_loses_nothing(lab):
    abci_cli = str(install.cometbft(program="abci-cli"))
    net = lab.chain(1, app_command=lambda node: [abci_cli, "kvstore", f"--address={node.address(Port.APP)}"])
    (node,) = net.nodes
    node.app.freeze()
    late = node.api.post("/v1/txs", b"late=1")
    assert (late.status, late.json()["cause"], late.headers["Retry-After"]) == (503, "timeout", "1")
    node.app.signal(signal.SIGCONT)
    node.api.submit(b"late=1")
    committed([node], [b"late=1"])


def test_clients_cannot_make_a_member_sign_at_will(chain):
    member = chain.nodes[0]
    heights = range(1, REMEMBERED_SIGNATURES + 2)
    member.wait_for(lambda: member.rpc.height() > heights[-1] + 1, "some blocks")
    with Stream(member) as client:

        def signatures(asked):
            client.socket.sendall(
                b"".join(wire.frame(wire.FETCH_CHAIN_STATE, {1: height}) for height in asked)
            )
            return [one(client.expect(wire.CHAIN_STATE), 3, None) for _ in asked]

        # Every state exists, so only the limit can withhold a signature. There is one more than the member
        # remembers, so without a limit each request of a cycle through them would be signed afresh.
        for height in heights:
            signed = member.wait_for(lambda height=height: signatures([height])[0], "a signature")
        assert signatures([heights[-1]] * 20) == [signed] * 20
        assert None in signatures([*heights] * 20)
        assert signatures([10**9]) == [None]


def test_every_metric_is_documented_and_every_alert_uses_real_ones(chain):
    served = set(re.findall(r"^# TYPE (\w+)", chain.nodes[0].api.get("/metrics").body.decode(), re.MULTILINE))
    assert set(re.findall(r"\bqofd_\w+", (ROOT / "docs/api.md").read_text())) == served
    samples = {name.partition("{")[0] for name in checked_metrics(chain.nodes[0])}
    assert set(re.findall(r"(?<!:)qofd_\w+", (ROOT / "packaging/alerts.yml").read_text())) <= samples


def test_a_follower_reports_and_waits_for_its_members(chain, qofd):
    member, follower = chain.nodes
    assert checked_metrics(follower)["qofd_reachable_members"] == 1
    assert qofd("status", "--home", follower.home).stdout.startswith("follower")
    assert follower.api.get("/v1/log").json()["cause"] == "not_served"
    member.kill()
    wait_for_trouble(follower, "too few links")
    refused = follower.api.post("/v1/txs", b"later=1")
    assert (refused.status, refused.json()["cause"], refused.headers["Retry-After"]) == (
        503,
        "not_ready",
        "1",
    )
    member.start()
    follower.wait_for(lambda: follower.api.post("/v1/txs", b"later=1").status == 200, "the link to return")
    committed([member], [b"later=1"])


@pytest.mark.parametrize("order", ["fair", "default"])
def test_health_fails_when_cometbft_is_gone(lab, qofd, order):
    (node,) = lab.chain(1, order=order).nodes
    wait_healthy([node])
    assert checked_metrics(node)["qofd_chain_healthy"] == 1
    assert node.api.post("/v1/txs", b"a=1").status == {"fair": 200, "default": 404}[order]
    assert ("qofd_chain_position" in node.api.metrics()) == (order == "fair")
    assert ("chain    position" in qofd("status", "--home", node.home).stdout) == (order == "fair")
    node.cometbft.kill()
    assert wait_for_trouble(node, "CometBFT")["cause"] == "chain"
    assert "CometBFT" in qofd("status", "--home", node.home).stdout
    assert checked_metrics(node)["qofd_chain_healthy"] == 0
