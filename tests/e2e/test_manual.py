"""The man page, the completion and the docs, against --help."""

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
