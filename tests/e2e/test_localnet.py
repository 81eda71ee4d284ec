"""localnet/run, as a user runs it."""

import json
import os
import re
import signal
import socket
import string
import subprocess
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from localnet import install
from localnet.clients import Api, Rpc
from localnet.network import Network
from localnet.ports import HOST
from support import ROOT, wait_for

SCRIPT = ROOT / "localnet/run"


@pytest.fixture
def env(qofd, tmp_path):
    return {"QOFD": str(qofd), "TMPDIR": str(tmp_path)}


@pytest.fixture
def localnet(env, tmp_path):
    def run(*args, status=0, **variables):
        command = [SCRIPT, *map(str, args)]
        variables = {**os.environ, **env, **variables}
        result = subprocess.run(
            command, env=variables, capture_output=True, text=True, timeout=600, check=False
        )
        assert result.returncode == status, result.stdout + result.stderr
        assert "Traceback" not in result.stderr
        return result

    yield run
    for state in tmp_path.glob("*/net.json"):
        Network.load(state.parent).kill()


def processes_under(directory):
    """The daemons and nodes whose homes are there."""
    found = []
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            words = (entry / "cmdline").read_text(errors="replace").split("\0")
        except OSError:
            continue
        if "start" in words and any(word.startswith(f"{directory}/") for word in words):
            found.append(int(entry.name))
    return sorted(found)


def read_nodes(directory):
    return json.loads((directory / "net.json").read_text())["nodes"]


def pids(nodes):
    return sorted(node[name] for node in nodes for name in ("qofd_pid", "cometbft_pid"))


def test_the_demo_shows_both_orders_and_stops(localnet, tmp_path):
    output = localnet().stdout
    print(output)
    rows = dict(re.findall(r"^  (sent|committed, \w+) +((?:[A-Z] ?){26})", output, re.MULTILINE))
    assert list(rows) == ["sent", "committed, default", "committed, fair"]
    assert all(sorted(row.split()) == list(string.ascii_uppercase) for row in rows.values())
    assert processes_under(tmp_path) == []
    assert list(tmp_path.iterdir()) == []


def test_the_service_reaches_the_ledger_and_stops(localnet, tmp_path):
    output = localnet("service").stdout
    print(output)
    assert "refused" in output
    assert processes_under(tmp_path) == []


def test_up_restart_down_and_up_again(localnet, lab, qofd, tmp_path):
    net = tmp_path / "my net"
    flags = ["--nodes=1", "--followers=1", "--base-port", lab.ports(20), "--cometbft", install.cometbft()]
    localnet("up", "--dir", net, *flags, "--set", "mempool.broadcast=false", "--set", "moniker=a b")
    validator, follower = nodes = read_nodes(net)
    assert processes_under(net) == pids(nodes)
    assert not Path(follower["home"], "key").exists()
    config = tomllib.loads((net / "cometbft1/config/config.toml").read_text())
    assert (config["mempool"]["broadcast"], config["moniker"]) == (False, "a b")
    rpc = Rpc(urlsplit(follower["rpc"]).port)
    assert rpc.broadcast(b"kept=yes", "commit")["tx_result"]["code"] == 0
    assert Api(urlsplit(validator["http"]).port).log() == [b"kept=yes"]
    for node in nodes:
        qofd("status", "--home", node["home"])
    assert "is running" in localnet("up", "--dir", net, status=1).stderr

    os.kill(validator["qofd_pid"], signal.SIGKILL)
    for index in (0, 1):
        localnet("restart", index, "--dir", net)
    assert processes_under(net) == pids(read_nodes(net))
    assert not set(pids(nodes)) & set(processes_under(net))
    assert "no node 2" in localnet("restart", 2, "--dir", net, status=2).stderr

    for _ in range(2):
        localnet("down", "--dir", net)
        assert processes_under(net) == []
    assert "--nodes 1" in localnet("up", "--dir", net, "--nodes=4", status=1).stderr
    localnet("up", "--dir", net)
    assert rpc.query(b"kept") == b"yes"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
@pytest.mark.parametrize("command", ["demo", "up"])
def test_an_interruption_leaves_no_process(localnet, lab, env, tmp_path, command, number):
    script = lab.spawn(SCRIPT, *(["up", f"--dir={tmp_path}/net"] if command == "up" else []), env=env)
    wait_for(lambda: len(processes_under(tmp_path)) >= 5, "a CometBFT to start", interval=0.005)
    script.signal(number)
    assert script.wait() == 130
    assert processes_under(tmp_path) == []
    assert "Traceback" not in script.output()


def test_a_taken_port_is_named(localnet, lab, tmp_path):
    base = lab.ports(40)
    with socket.create_server((HOST, base + 25)):
        error = localnet("up", "--dir", tmp_path / "net", "--base-port", base, status=1).stderr
    assert f"port {base + 25} is taken" in error


def test_a_missing_binary_is_named(localnet, tmp_path):
    error = localnet("up", "--dir", tmp_path / "net", "--cometbft", tmp_path / "absent", status=1).stderr
    assert f"{tmp_path}/absent is missing" in error


def test_a_mistaken_setting_is_named_and_leaves_the_directory_usable(localnet, tmp_path):
    up = ["up", "--dir", tmp_path / "net", "--nodes=1", "--set"]
    assert "mempool.brodcast" in localnet(*up, "mempool.brodcast=false", status=1).stderr
    assert "mempool.size" in localnet(*up, "mempool.size=plenty", status=1).stderr
    assert processes_under(tmp_path) == []
    localnet(*up, "mempool.size=10")


@pytest.mark.parametrize(
    "args",
    [["--nodes=0"], ["--nodes=65"], ["--app=chess"], ["--app=tcp://127.0.0.1:1"], ["--set=size"]],
    ids=str,
)
def test_wrong_usage(localnet, tmp_path, args):
    assert "usage:" in localnet("up", "--dir", tmp_path / "net", *args, status=2).stderr
    assert not (tmp_path / "net").exists()


def test_down_says_when_there_is_no_network(localnet, tmp_path):
    assert "holds no network" in localnet("down", "--dir", tmp_path, status=1).stderr
