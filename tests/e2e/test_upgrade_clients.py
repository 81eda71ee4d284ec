"""What was written against the last release keeps working: its clients, flags, fields and libqof programs."""

import json
import os
import re
import subprocess

import pytest

from localnet import release
from support import BlockReader, tx_hash, upgrade
from support.chain import committed, numbered, send_in_order
from support.service import logged

pytestmark = pytest.mark.slow

# It calls every function of the released header, and prints what it was given.
PROGRAM = r"""
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <qof/verify.h>

int main(int argc, char **argv) {
    qof_error error;
    qof_verifier *verifier = qof_verifier_new(argv[1], strlen(argv[1]), &error);
    if (!verifier)
        return error.code;
    for (int i = 2; i < argc; i++) {
        if (!qof_verify_json(verifier, argv[i], strlen(argv[i]), &error))
            return error.code;
        for (size_t at = 0; at < qof_verified_count(verifier); at++) {
            size_t size;
            const char *tx = qof_verified_tx(verifier, at, &size);
            printf("%" PRIu64 " %" PRIu64 " %.*s\n", qof_verified_position(verifier, at),
                   qof_verified_set(verifier, at), (int)size, tx);
        }
    }
    const void *bare[] = {"no envelope"};
    bool proved = qof_verify_block(verifier, 1000000, bare, (size_t[]){11}, 1, &error);
    qof_verifier_free(verifier);
    return proved ? 100 : 0;
}
"""
UNSUPPORTED, UNPROVEN = 2, 3


@pytest.mark.parametrize("daemons", ["upgraded", "released"])
def test_the_clients_of_one_release_with_the_service_of_the_other(released_lab, released, qofd, daemons):
    daemon, client = (qofd, released) if daemons == "upgraded" else (released, qofd)
    net = released_lab.committee(4, start=False)
    upgrade.use(daemon, *net.nodes)
    net.start()
    upgrade.assert_runs(daemon, *net.nodes)
    node, txs = net.nodes[0], numbered("sent", 2000)
    submit = ["submit", "--committee", net.committee_file]
    assert client(*submit, input=b"\n".join(txs[:1000])).stdout.decode().split() == list(
        map(tx_hash, txs[:1000])
    )
    net.nodes[3].stop()
    printed = client(*submit, "--wait", "--json", input=b"\n".join(txs)).stdout
    places = logged(node, txs)
    assert list(map(json.loads, printed.splitlines())) == [
        {"hash": tx_hash(tx), "position": places[tx][0], "set": places[tx][1]} for tx in txs
    ]

    page = node.api.page(0)
    verify = ["verify", "--committee", net.committee_file, "-"]
    client(*verify, input=json.dumps(page))
    page["entries"][1]["tx"] = "Zm9yZ2Vk"
    client(*verify, input=json.dumps(page), status=1)
    assert "position 2000" in client("status", "--home", node.home).stdout
    assert client("doctor", "--home", node.home).stdout.count("has the same committee") == 2


def shapes(value, path=""):
    """Each path in a JSON value, with the type that is there."""
    if isinstance(value, dict):
        return {each for key, item in value.items() for each in shapes(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {each for item in value for each in shapes(item, f"{path}[]")}
    return {(path, type(value).__name__)}


def surface(node):
    """The metrics with their labels, and the statuses and fields of the HTTP answers."""
    answers = {"post": node.api.post("/v1/txs", b"shown=1"), "empty": node.api.post("/v1/txs", b"")}
    routes = ["/health", "/v1/status", "/v1/log?from=0", "/v1/log?from=x", "/absent"]
    routes += [f"/v1/txs/{tx_hash(tx)}" for tx in (b"shown=1", b"never sent")]
    answers |= {route: node.api.get(route) for route in routes}
    found = {name for name in node.api.metrics() if "_bucket" not in name}
    for route, answer in answers.items():
        found |= {(route, answer.status, answer.json().get("cause"))} | shapes(answer.json(), route)
    return found


def test_the_released_metrics_and_fields_remain(released_lab, qofd):
    net = released_lab.chain(2, followers=1, config=upgrade.CHAIN_CONFIG)
    net.nodes[0].api.submit(b"shown=1")
    committed(net.nodes, [b"shown=1"])
    upgrade.wait_linked(net.members)
    before = list(map(surface, net.nodes))
    net.stop()
    upgrade.use(qofd, *net.nodes)
    net.start()
    upgrade.wait_linked(net.members)
    net.nodes[-1].wait_for(lambda: net.nodes[-1].api.status()["healthy"], "good health")
    assert [old - surface(node) for old, node in zip(before, net.nodes, strict=True)] == [set()] * 3


def test_the_released_verbs_flags_and_settings_remain(released, qofd, tmp_path):
    verbs = re.findall(r"^  ([a-z]+(?: [a-z]+)?)  ", released("--help").stdout, re.M)
    assert {"start", "committee build"} <= set(verbs)
    for verb in verbs:
        old, new = (
            set(re.findall(r"^  (--[\w-]+)", binary(*verb.split(), "--help").stdout, re.M))
            for binary in (released, qofd)
        )
        assert old <= new, verb
    released("init", "--home", tmp_path)
    config = tmp_path / "config.ini"
    config.write_text(re.sub(r"(?m)^#(\w+ = )", r"\1", config.read_text()))
    assert "\nretention_bytes = " in config.read_text()
    qofd("doctor", "--home", tmp_path, "--offline")


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    """Built against the released header and library. Which library it runs with is chosen at each run."""
    path, prefix = tmp_path_factory.mktemp("program") / "program", release.prefix()
    command = ["cc", "-xc", "-", "-o", path, f"-I{prefix}/include", f"-L{prefix}/lib", "-lqof"]
    subprocess.run(command, input=PROGRAM, text=True, check=True)

    def run(binary, *inputs):
        folder = binary.path.parents[1] / "lib"
        env = os.environ | {"LD_LIBRARY_PATH": str(folder), "LD_BIND_NOW": "1"}
        assert f"=> {folder}/libqof.so.1 " in subprocess.check_output(["ldd", path], env=env, text=True)
        result = subprocess.run([path, *inputs], env=env, capture_output=True, text=True, check=False)
        return result.returncode, result.stdout

    return run


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_libqof_program_with_the_new_library(lab, released, qofd, program, version):
    net = lab.chain(1, committee={"version": version}, config=upgrade.CHAIN_CONFIG)
    (node,), txs = net.nodes, numbered("proved", 30)
    send_in_order(node, txs)
    committed(net.nodes, txs)
    (reader := BlockReader(node.rpc)).txs()
    blocks = [node.rpc.get(f"/block?height={height}").body for height in reader.blocks]
    page, committee = node.api.page(0), net.committee_file.read_text()
    expected = "".join(f"{at} {group} {tx.decode()}\n" for tx, (at, group) in logged(node, txs).items())

    for inputs in (blocks, [json.dumps(page)]):
        assert program(qofd, committee, *inputs) == (0, expected)
        assert program(released, committee, *inputs) == ((0, expected) if version == 1 else (UNSUPPORTED, ""))
    page["entries"][1]["tx"] = "Zm9yZ2Vk"
    assert program(qofd, committee, json.dumps(page)) == (UNPROVEN, "")
