"""The command line, homes, settings and the committee file."""

import itertools
import json
import stat

import pytest

from localnet.node import Port

pytestmark = pytest.mark.sanitized

ENCODINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf16be": lambda text: text.encode("utf-16-be"),
}


@pytest.fixture
def home(qofd, tmp_path):
    qofd("init", "--home", tmp_path / "my home", "--name", "zoë")
    return tmp_path / "my home"


def make_entries(qofd, folder, count):
    paths = []
    for i in range(count):
        qofd("init", "--home", folder / f"home{i}", "--name", f"operator {i}")
        paths.append(folder / f"entry{i}.json")
        entry = qofd("committee", "entry", "--home", folder / f"home{i}", "--host", f"host{i}.test")
        paths[-1].write_text(entry.stdout)
    return paths


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["strat"], 'did you mean "start"?'),
        (["committee", "biuld"], 'did you mean "build"?'),
        (["--home", "x", "init"], "the verb comes before --home"),
        (["init", "--hom", "x"], "did you mean --home?"),
        (["init", "--home"], "--home needs a value"),
        (["init", "--home", "--follower"], "--home needs a value"),
        (["init", "--home=a", "--home=b"], "--home is given twice"),
        (["init", "--order", "fiar"], 'did you mean "fair"?'),
        (["init", "--follower"], "needs --committee"),
        (["init", "--follower", "--committee", "x", "--name", "me"], "--name is for a member"),
        (["init", "--follower", "--committee", "x", "--abci", "none"], "cannot go with abci = none"),
        (["init", "--order", "default", "--abci", "none"], "cannot go with abci = none"),
        (["init", "--name", "\x1b[2J"], "\\x1B[2J"),
        (["version", "extra"], 'unexpected argument "extra"'),
        (["testnet", "--nodes", "4"], "--out is required"),
        (["testnet", "--nodes", "65", "--out", "x"], "from 1 to 64"),
        (["testnet", "--nodes", "3", "--f", "1", "--out", "x"], "--f"),
        (["testnet", "--nodes", "4", "--base-port", "65500", "--out", "x"], "--base-port"),
    ],
)
def test_wrong_usage_names_the_mistake_and_writes_nothing(qofd, tmp_path, monkeypatch, args, words):
    monkeypatch.chdir(tmp_path)
    result = qofd(*args, status=2, env={"HOME": str(tmp_path)})
    assert words in result.stderr
    assert not result.stdout
    assert not list(tmp_path.iterdir())


def test_nothing_is_overwritten(qofd, home, tmp_path):
    assert stat.S_IMODE((home / "key").stat().st_mode) == 0o600
    qofd("init", "--home", tmp_path / "node2")
    before = files_of(tmp_path)
    assert "never overwritten" in qofd("init", "--home", home, status=1).stderr
    assert "node2/key" in qofd("testnet", "--nodes", 4, "--out", tmp_path, status=1).stderr
    assert files_of(tmp_path) == before


def test_help_states_the_defaults_that_init_writes(qofd, home):
    committee = json.loads((home / "committee.json").read_text())
    help_text = " ".join(qofd("init", "--help").stdout.split())
    for key in ["chain_id", "kappa", "window", "certify_every", "max_tx_bytes", "start_height"]:
        about = help_text.split(f"--{key.replace('_', '-')} ")[1].split(" --")[0]
        assert f"Default: {committee[key]}" in about


def test_a_key_is_never_shown_and_must_be_private(qofd, home):
    secret = (home / "key").read_text().split()[1]
    mistaken = qofd("committee", "build", "--home", home, "--chain-id", "c", home / "key", status=1)
    assert "secret key" in mistaken.stderr
    (home / "key").chmod(0o640)
    refused = qofd("start", "--home", home, status=1)
    assert "chmod 600" in refused.stderr
    (home / "key").chmod(0o600)
    (home / "key").write_text(f"qofd-secret-key-1 {secret[:-1]}\n")
    damaged = qofd("start", "--home", home, status=1)
    assert "64 hex digits" in damaged.stderr
    assert secret[:8] not in mistaken.stderr + refused.stderr + damaged.stderr


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_files_read_the_same_however_they_are_saved(qofd, home, tmp_path, encoding):
    def resave(path):
        path.write_bytes(ENCODINGS[encoding](path.read_text()))

    (home / "config.ini").write_text("[listen]\np2p = 0.0.0.0:7001\n")
    entry = qofd("committee", "entry", "--home", home, "--host", "::2").stdout
    assert json.loads(entry)["p2p"] == "tcp://[::2]:7001"
    fingerprint = qofd("committee", "fingerprint", "--home", home).stdout
    (tmp_path / "entry").write_text(entry)
    for path in [home / "key", home / "config.ini", home / "committee.json", tmp_path / "entry"]:
        resave(path)
    assert qofd("committee", "entry", "--home", home, "--host", "::2").stdout == entry
    assert qofd("committee", "fingerprint", "--home", home).stdout == fingerprint
    built = qofd("committee", "build", "--home", home, "--chain-id", "qof-local", tmp_path / "entry")
    assert built.stdout.endswith(fingerprint)


def test_a_flag_overrides_a_variable_which_overrides_the_file(lab):
    node = lab.committee(1, start=False).nodes[0]
    lab.qofd("doctor", "--home", node.home, "--offline")
    p2p, stream = node.address(Port.P2P), node.address(Port.STREAM)
    clash = {"QOFD_HTTP": p2p, "QOFD_HOME": str(node.home)}
    assert "p2p and http are both" in lab.qofd("doctor", "--offline", env=clash, status=1).stdout
    flagged = lab.qofd("doctor", "--offline", "--http", stream, env=clash, status=1).stdout
    assert "http and stream are both" in flagged
    assert "p2p and http" not in flagged


def test_a_bad_setting_names_where_it_came_from(qofd, home):
    bad = qofd("start", "--home", home, env={"QOFD_LOG_FORMAT": "jsno"}, status=1)
    assert 'QOFD_LOG_FORMAT: "jsno" is not valid: did you mean "json"?' in bad.stderr
    (home / "config.ini").write_text("[node]\n\noder = fair\n")
    bad = qofd("start", "--home", home, status=1)
    assert f'{home}/config.ini:3: unknown key "oder": did you mean "order"?' in bad.stderr


def test_the_committee_does_not_depend_on_the_order_of_entries(qofd, tmp_path):
    entries = make_entries(qofd, tmp_path, 4)
    out = tmp_path / "committee.json"
    files = set()
    for order in itertools.permutations(entries):
        qofd("committee", "build", "--chain-id", "c", "--out", out, *order)
        files.add(out.read_text())
    assert len(files) == 1
    fingerprint = qofd("committee", "fingerprint", out).stdout

    edited = json.loads(out.read_text())
    assert edited["f"] == 1
    edited["members"].reverse()
    edited["members"][0].update(name="renamed", p2p="[2001:db8::1]:9")
    out.write_text(json.dumps(edited))
    assert qofd("committee", "fingerprint", out).stdout == fingerprint
    for change in [{"f": 0}, {"window": 64}, {"chain_id": "d"}, {"start_height": 2}]:
        out.write_text(json.dumps(edited | change))
        assert qofd("committee", "fingerprint", out).stdout != fingerprint


def test_build_refuses_wrong_entries_and_overwrites_only_a_committee(qofd, tmp_path):
    entries = make_entries(qofd, tmp_path, 2)
    before = files_of(tmp_path)
    build = ["committee", "build", "--chain-id", "c", "--home", tmp_path / "home0"]
    assert "have the same key" in qofd(*build, entries[0], entries[0], status=1).stderr
    assert "add your own" in qofd(*build, entries[1], status=1).stderr
    for precious in [tmp_path / "home0/key", entries[0]]:
        refused = qofd("committee", "build", "--chain-id", "c", "--out", precious, entries[1], status=1)
        assert "not overwritten" in refused.stderr
    assert files_of(tmp_path) == before


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"kappa"', '"kapa"', 'unknown key "kapa": did you mean "kappa"?'),
        ('"f": 0', '"f": 0, "f": 1', "line 5, column 13: duplicate object key near '\"f\"'"),
        ('"f": 0', '"f": 1', "more than 3f"),
        ('"f": 0', '"f": 4294967296', "too large"),
        ('"f": 0', '"f": 0.5', "whole number"),
        ('"f": 0,', "", '"f" is missing'),
        ('"version": 2', '"version": 3, "new": 1', "version 3"),
        ("127.0.0.1:26670", "0.0.0.0:26670", "nobody can connect"),
        ('"zoë"', "“zoë”", "straight double quotes"),
        ("  ]", "  ],", "remove the comma"),
        ("{", "```json\n{", "remove the ``` lines"),
    ],
)
def test_a_faulty_committee_file_names_the_cause(qofd, home, old, new, words):
    path = home / "committee.json"
    path.write_text(path.read_text().replace(old, new, 1))
    message = qofd("committee", "fingerprint", path, status=1).stderr
    assert f"{path}: " in message
    assert words in message


def test_a_home_that_has_run_keeps_its_committee(lab, qofd, tmp_path):
    node = lab.committee(1).nodes[0]
    entry = tmp_path / "entry.json"
    entry.write_text(qofd("committee", "entry", "--home", node.home, "--host", "new.test").stdout)
    build = ["committee", "build", "--home", node.home, entry, "--chain-id"]
    assert "has run with another committee" in qofd(*build, "other", status=1).stderr
    assert "new.test" in qofd(*build, "localnet").stdout
