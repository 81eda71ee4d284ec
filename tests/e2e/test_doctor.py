"""`qofd doctor`, on the files that CometBFT itself writes and against running members."""

import json
import shutil
import socket
import subprocess

import pytest

from localnet import install
from localnet.config import edit_toml
from localnet.node import Port

pytestmark = pytest.mark.sanitized


def findings(result, grade):
    """Each finding of that grade, with its remedy."""
    lines = result.stdout.splitlines()
    found = [f"{line}\n{lines[i + 1]}" for i, line in enumerate(lines) if line.startswith(grade)]
    assert all("\n      mend: " in each for each in found), result.stdout
    return found


def troubles(result):
    """The failures and warnings, but for one about the disk that the tests run on."""
    return [each for each in findings(result, "FAIL") + findings(result, "WARN") if "MiB free" not in each]


class Site:
    """A home of qofd and one of CometBFT, which suit each other."""

    def __init__(self, qofd, folder, version=install.DEFAULT_COMETBFT):
        self.qofd = qofd
        self.home = folder / "qofd"
        self.cometbft = folder / "cometbft"
        self.config = self.cometbft / "config/config.toml"
        self.genesis = self.cometbft / "config/genesis.json"
        subprocess.run([install.cometbft(version), "init", "--home", self.cometbft], check=True)
        qofd("init", "--home", self.home, "--chain-id", json.loads(self.genesis.read_text())["chain_id"])

    def doctor(self, status):
        return self.qofd(
            "doctor", "--home", self.home, "--cometbft", self.cometbft, "--offline", status=status
        )


@pytest.fixture
def site(qofd, tmp_path):
    return Site(qofd, tmp_path)


@pytest.mark.parametrize(
    "version",
    [install.DEFAULT_COMETBFT, *(pytest.param(v, marks=pytest.mark.slow) for v in ["v0.40.0", "v1.0.1"])],
)
def test_fresh_homes_pass(qofd, tmp_path, version):
    result = Site(qofd, tmp_path, version).doctor(0)
    assert not troubles(result)
    assert "config.toml suits" in result.stdout
    assert "genesis.json suits" in result.stdout


@pytest.mark.parametrize(
    ("changes", "grade", "remedy"),
    [
        ({"proxy_app": "kvstore"}, "FAIL", 'proxy_app = "tcp://127.0.0.1:26658"'),
        ({"proxy_app": "tcp://127.0.0.1:26659"}, "FAIL", 'proxy_app = "tcp://127.0.0.1:26658"'),
        ({"abci": "grpc"}, "FAIL", 'abci = "socket"'),
        ({"mempool.recheck": False}, "FAIL", "recheck = true"),
        ({"consensus.create_empty_blocks": False, "mempool.broadcast": False}, "FAIL", "broadcast = true"),
        ({"consensus.create_empty_blocks": False}, "WARN", "create_empty_blocks = true"),
        ({"consensus.create_empty_blocks_interval": "30s"}, "WARN", '"0s"'),
        ({"mempool.keep-invalid-txs-in-cache": True}, "WARN", "keep-invalid-txs-in-cache = false"),
        ({"mempool.type": "nop"}, "WARN", 'type = "flood"'),
        ({"version": "0.37.4"}, "WARN", "CometBFT 0.38"),
    ],
)
def test_each_trap_in_config_toml_is_found_on_its_line(site, changes, grade, remedy):
    edit_toml(site.config, changes)
    (found,) = troubles(site.doctor(int(grade == "FAIL")))
    assert found.startswith(grade)
    assert remedy in found
    line = int(found.split("config.toml:")[1].split(":")[0])
    assert site.config.read_text().splitlines()[line - 1].startswith(next(iter(changes)).split(".")[-1])


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda g: g.update(chain_id="other"), "--chain-id"),
        (lambda g: g.update(initial_height=1), "initial_height is a number"),
        (lambda g: g.update(consensus={"params": g.pop("consensus_params")}), "silently ignores"),
        (lambda g: g["consensus_params"]["block"].update(max_bytes="1048576"), "smaller --max-tx-bytes"),
    ],
)
def test_each_trap_in_the_genesis_is_found(site, edit, words):
    genesis = json.loads(site.genesis.read_text())
    edit(genesis)
    state = {"bank": {"balances": [{"memo": ['"]}\\', {"a": "{["}]}] * 1000}}
    site.genesis.write_text(json.dumps({"app_state": state, **genesis}))
    (found,) = troubles(site.doctor(None))
    assert words in found


def test_the_traps_in_app_toml_are_found(site):
    site.config.with_name("app.toml").write_text("[mempool]\nmax-txs = 5_000\n[grpc]\nenable = false\n")
    mempool, grpc = troubles(site.doctor(1))
    assert "max-txs = -1" in mempool
    assert "enable = true" in grpc


@pytest.mark.parametrize("abci", ["127.0.0.1:26658", "none"])
def test_version_1_gets_a_note_on_what_it_leaves_open(qofd, tmp_path, abci):
    reports = {}
    for version in (1, 2):
        qofd("init", "--home", tmp_path / str(version), "--version", version, "--abci", abci)
        result = qofd("doctor", "--home", tmp_path / str(version), "--offline")
        assert not troubles(result)
        reports[version] = result.stdout
    for words in ["logged twice", "under a flood", "bytes were lost", "new committee", "docs/upgrading.md"]:
        assert words in reports[1]
        assert words not in reports[2]
    assert ("go bad while they wait" in reports[1]) == ("state sync" in reports[1]) == (abci != "none")
    assert ("a ledger chain cannot follow" in reports[1]) == (abci == "none")


def test_a_ledger_chain_is_not_held_to_the_rules_of_a_fair_one(site, qofd, tmp_path):
    qofd("init", "--home", tmp_path / "service", "--chain-id", "service", "--stream", "none")
    site.home = tmp_path / "ledger"
    follow = ["--follower", "--committee", tmp_path / "service/committee.json"]
    qofd("init", "--home", site.home, *follow, "--order", "default", "--app", "ledger")
    edit_toml(site.config, {"consensus.create_empty_blocks": False})
    assert not troubles(site.doctor(0))
    edit_toml(site.config, {"proxy_app": "kvstore"})
    (found,) = troubles(site.doctor(1))
    assert "proxy_app" in found


@pytest.mark.parametrize("setting", ["order = default", "follower = true"])
def test_settings_that_start_refuses_together_fail(qofd, tmp_path, setting):
    qofd("init", "--home", tmp_path)
    (tmp_path / "config.ini").write_text(f"{setting}\nabci = none\n")
    (found,) = findings(qofd("doctor", "--home", tmp_path, "--offline", status=1), "FAIL")
    assert "cannot go with abci = none" in found
    assert "cannot go with abci = none" in qofd("start", "--home", tmp_path, status=2).stderr


def test_only_the_ports_that_a_daemon_opens_must_be_free(lab, qofd, tmp_path):
    (member,) = lab.committee(1).nodes
    home, port = tmp_path / "follower", lab.ports()
    own = [f"--abci=127.0.0.1:{port}", f"--http=127.0.0.1:{port + 1}"]
    taken = [f"--p2p={member.address(Port.P2P)}", f"--stream={member.address(Port.STREAM)}"]
    qofd("init", "--home", home, "--follower", "--committee", member.home / "committee.json", *own, *taken)
    assert not troubles(qofd("doctor", "--home", home))


@pytest.mark.parametrize(
    ("encoding", "newline", "cause"),
    [
        ("utf-8-sig", "\n", "byte-order mark"),
        ("utf-16", "\n", "UTF-16"),
        ("cp1252", "\n", "not UTF-8"),
        ("utf-8", "\r", "a CR with no LF"),
        ("utf-8", "\r\n", None),
    ],
)
def test_a_file_that_cometbft_cannot_read_fails_and_is_still_checked(site, encoding, newline, cause):
    edit_toml(site.config, {"abci": "grpc"})
    site.config.write_text(site.config.read_text() + "# café\n", encoding=encoding, newline=newline)
    command = [install.cometbft(install.DEFAULT_COMETBFT), "show-node-id", "--home", site.cometbft]
    assert (subprocess.run(command, capture_output=True, check=False).returncode != 0) == bool(cause)
    *unreadable, grpc = troubles(site.doctor(1))
    assert [cause in each and "save it as UTF-8" in each for each in unreadable] == [True] * bool(cause)
    assert "grpc" in grpc


def test_faults_of_the_home_are_found_together(site):
    (site.home / "key").chmod(0o644)
    shutil.rmtree(site.home / "data")
    (site.home / "config.ini").write_text("abci = 0.0.0.0:26658\nretention_bytes = 16TiB\n")
    report = site.doctor(1).stdout
    for words in ["chmod 600", "--rejoin", "no authentication", "lower retention_bytes"]:
        assert words in report
    assert not (site.home / "data").exists()


def test_peers_are_checked_with_the_daemon_running_or_not(lab, qofd):
    nodes = lab.committee(4).nodes
    doctor = ["doctor", "--home", nodes[0].home, "--abci", "none"]
    nodes[0].wait_for(lambda: nodes[0].api.get("/health").status == 200, "health")
    result = qofd(*doctor)
    assert not troubles(result)
    assert "is healthy" in result.stdout
    assert result.stdout.count("has the same committee") == 3

    nodes[0].stop()
    nodes[3].stop()
    (found,) = troubles(qofd(*doctor))
    assert "node3" in found
    assert "refused" in found

    nodes[2].stop()
    with socket.create_server(("127.0.0.1", nodes[0].port(Port.HTTP))):
        taken, too_few = findings(qofd(*doctor, status=1), "FAIL")
    assert str(nodes[0].port(Port.HTTP)) in taken
    assert "only 2 of 4" in too_few

    path = nodes[0].home / "committee.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"window": 64}))
    assert any(
        "node1" in each and "committee files differ" in each for each in troubles(qofd(*doctor, status=1))
    )
