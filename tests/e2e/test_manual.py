"""The man page, the completion and the docs, against --help; and the manual's commands, as written."""

import os
import re
import subprocess

import pytest

from support import ROOT

FLAG = r"--[a-z][a-z0-9-]*"
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


@pytest.fixture(scope="module")
def verbs(qofd):
    """Each verb with its flags."""
    names = re.findall(r"^  ([a-z]+(?: [a-z]+)?)  ", qofd("--help").stdout, re.M)
    assert {"start", "committee build"} <= set(names)
    return {name: re.findall(f"^  ({FLAG})", qofd(*name.split(), "--help").stdout, re.M) for name in names}


def complete(qofd, *words):
    script = 'source "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _qofd; echo "${COMPREPLY[@]}"'
    command = ["bash", "-c", script, "bash", ROOT / "packaging/completion.bash", qofd, *words]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def test_completion_offers_every_verb_and_flag(qofd, verbs):
    assert set(complete(qofd, "")) == {name.split()[0] for name in verbs}
    assert complete(qofd, "committee", "f") == ["fingerprint"]
    for name, flags in verbs.items():
        assert complete(qofd, *name.split(), "--") == flags
    assert complete(qofd, "start", "--order", "") == ["fair", "default"]
    assert complete(qofd, "start", "--log-format", "=", "j") == ["json"]
    for flag, bad in [("--app", "x"), ("--log-level", "x")]:
        choices = (
            qofd("start", flag, bad, status=2).stderr.split("choices are ")[1].splitlines()[0].split(", ")
        )
        assert complete(qofd, "start", flag, "") == [choice for choice in choices if choice.isalpha()]


def test_the_man_page_has_every_verb_and_flag(qofd, verbs, tmp_path):
    page = tmp_path / "qofd.1"
    inputs = [f"-DQOFD={qofd}", f"-DTEMPLATE={ROOT}/packaging/qofd.1.in", f"-DOUT={page}", "-DVERSION=0"]
    subprocess.run(["cmake", *inputs, "-P", ROOT / "packaging/ManPage.cmake"], check=True)
    shown = subprocess.run(
        ["groff", "-man", "-ww", "-Tascii", "-P-cbou", page], capture_output=True, text=True, check=True
    )
    assert not shown.stderr
    sections = re.split(r"^   qofd ", shown.stdout, flags=re.M)[1:]
    for (name, flags), section in zip(verbs.items(), sections, strict=True):
        assert section.startswith(name)
        assert set(flags) - {"--help"} <= set(re.findall(f"^       ({FLAG})", section, re.M))


def test_the_docs_name_every_verb_and_flag(verbs):
    text = "".join(page.read_text() for page in PAGES)
    known = set(re.findall(FLAG, text)) | {
        f"--{key.replace('_', '-')}" for key in re.findall(r"\| `(\w+)`", text)
    }
    assert [name for name in verbs if f"qofd {name}" not in text] == []
    assert [(name, flag) for name, flags in verbs.items() for flag in flags if flag not in known] == []


def test_the_docs_use_no_flag_that_a_verb_lacks(verbs):
    uses = 0
    for page in PAGES:
        text = page.read_text().replace("\\\n", " ")
        for name, rest in re.findall(rf"qofd ({'|'.join(verbs)})\b([^\n`|;&#)]*)", text):
            uses += 1
            assert set(re.findall(FLAG, rest)) <= set(verbs[name]), f"{page.name}: qofd {name}{rest}"
    assert uses


def test_the_docs_state_each_default(qofd, tmp_path):
    qofd("init", "--home", tmp_path)
    defaults = re.findall(r"^#?(\w+) = (.*)", (tmp_path / "config.ini").read_text(), re.M)
    text = (ROOT / "docs/configuration.md").read_text()
    assert defaults
    assert [key for key, value in defaults if f"| `{key}` | `{value}` |" not in text] == []


def blocks(page, heading):
    """The fenced blocks between a heading and the next."""
    section = re.split(r"\n#+ ", (ROOT / "docs" / page).read_text().split(f"# {heading}\n")[1])[0]
    return re.findall(r"```\w*\n(.*?)```", section, re.S)


@pytest.fixture
def shell(qofd, tmp_path):
    """Runs a script on a loopback of its own, where the manual's ports are free. Its jobs end with it."""
    alone = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child"]
    if subprocess.run([*alone, "true"], check=False).returncode != 0:
        pytest.skip("this user may not make namespaces")
    env = {**os.environ, "PATH": f"{qofd.path.parent}:{os.environ['PATH']}", "no_proxy": "*"}

    def run(script):
        command = [*alone, "bash", "-eo", "pipefail", "-c", f"ip link set lo up\n{script}"]
        result = subprocess.run(
            command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=120, check=False
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    return run


def test_trying_it_on_one_machine(shell):
    (script,) = blocks("running.md", "Try it on one machine")
    assert re.search(r"\n[0-9A-F]{64} position 0 set 0\nmember +node0 ", shell(script))


def test_setting_up_among_strangers(shell):
    _, init, entry, build, fingerprint = blocks("running.md", "Set up a committee among strangers")
    (follower,) = blocks("running.md", "A follower")
    names = ["alice", "bob", "carol", "dave"]
    for name in names:
        shell(f"export QOFD_HOME={name}\n" + (init + entry).replace("alice", name))
    printed = {shell(f"export QOFD_HOME={name}\n{build}{fingerprint}").split()[-1] for name in names}
    assert len(printed) == 1
    assert printed.pop() in shell(f"cd alice\n{follower}")


def test_the_output_that_the_docs_show(shell):
    """In an explanation, the rounds and the lists that count vary from run to run."""
    start = "qofd testnet --nodes 4 --out . --base-port 26670 >&2\n"
    start += "for i in 0 1 2 3; do qofd start --home node$i --abci none & done\n"
    start += "until [ $(qofd status --home node0 | grep -c ' up ') = 3 ]; do sleep 0.1; done\n"
    shown = blocks("api.md", "qofd submit") + blocks("api.md", "POST /v1/txs")
    commands, outputs = zip(*(block.removeprefix("$ ").split("\n", 1) for block in shown), strict=True)
    explain = "curl -so /dev/null 'http://127.0.0.1:26672/v1/log?from=1&wait=60'\n"
    explain += "qofd explain --home node0 " + " ".join(re.findall("[0-9A-F]{64}", outputs[0]))
    printed, explained = shell(start + "\n".join([*commands, "echo ---", explain])).split("---\n")
    assert printed == "".join(outputs)

    def steady(text):
        return re.sub(r"\d+", "N", re.sub(r"(?m)^(\d +node|When A came out).*\n", "", text))

    assert steady(explained) == steady(blocks("ordering.md", "`qofd explain`")[1])
