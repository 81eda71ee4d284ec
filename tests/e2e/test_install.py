"""What a user gets who has only a git URL or the .deb. It builds the last commit, not the working tree."""

import base64
import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from support import ROOT, BlockReader, chain
from support.lab import Lab, Qofd

pytestmark = pytest.mark.slow

USER_PROJECT = Path(__file__).with_name("install_user")
UNITS = ["qofd.service", "qofd-cometbft.service", "qofd-app.service"]


def run(*command, status=0, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert result.returncode == status, result.stdout + result.stderr
    return result


def path_without_go_or_python(folder):
    folder.mkdir()
    for tool in (tool for each in os.get_exec_path() for tool in Path(each).glob("*")):
        if not re.fullmatch(r"go|gofmt|python.*", tool.name) and not (folder / tool.name).is_symlink():
            (folder / tool.name).symlink_to(tool)
    return str(folder)


@pytest.fixture(scope="module")
def products(tmp_path_factory):
    """A folder with the installed prefix and the .deb. The clone and its build are gone."""
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git repository, so it cannot be cloned")
    folder = tmp_path_factory.mktemp("install")
    clone = folder / "clone"
    plain = {"cwd": clone, "env": {"PATH": path_without_go_or_python(folder / "tools")}}
    run("git", "clone", ROOT.as_uri(), clone)
    run("cmake", "-B", "build", **plain)
    run("cmake", "--build", "build", "-j", os.cpu_count(), **plain)
    run("cmake", "--install", "build", "--prefix", folder / "prefix", **plain)
    run("cpack", "--config", "build/CPackConfig.cmake", "-B", folder, **plain)
    shutil.rmtree(clone)
    return folder


@pytest.fixture(scope="module")
def deb_root(products):
    """An empty system, into which dpkg has installed the .deb and run its scripts."""
    root = products / "system"
    (root / "var/lib/dpkg").mkdir(parents=True)
    (root / "etc").mkdir()
    (deb,) = products.glob("qofd_*.deb")
    assert "libsodium" in run("dpkg-deb", "--field", deb, "Depends").stdout
    if os.geteuid() == 0:
        forces = "--force-depends,script-chrootless"
        run("dpkg", f"--root={root}", f"--log={products / 'dpkg.log'}", forces, "--install", deb)
    else:
        run("dpkg-deb", "--extract", deb, root)
    return root


@pytest.fixture(params=["cmake", "deb"])
def prefix(request, products):
    return products / "prefix" if request.param == "cmake" else request.getfixturevalue("deb_root") / "usr"


def build_user_programs(prefix, folder):
    """The same program, built through pkg-config and through CMake."""
    (pc_file,) = prefix.glob("lib*/**/pkgconfig/qof.pc")
    env = {**os.environ, "PKG_CONFIG_PATH": str(pc_file.parent)}
    flags = shlex.split(run("pkg-config", "--cflags", "--libs", "qof", env=env).stdout)
    source = shutil.copytree(USER_PROJECT, folder / "user")
    run("cc", source / "count.c", "-o", folder / "count", *flags, f"-Wl,-rpath,{pc_file.parent.parent}")
    run("cmake", "-S", source, "-B", folder / "build", f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", folder / "build")
    return [folder / "count", folder / "build/count"]


def test_the_installed_daemon_commits_blocks_that_the_installed_library_verifies(
    prefix, tmp_path, monkeypatch, rng
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QOFD", str(prefix / "bin/qofd"))
    lab = Lab(Qofd(), tmp_path)
    try:
        net = lab.chain(4)
        chain.assert_orders(net, rng, count=20)
        reader = BlockReader(net.nodes[0].rpc)
        reader.txs()
        height, txs = next(iter(reader.blocks.items()))
        block = net.nodes[0].rpc.get(f"/block?height={height}").json()
    finally:
        lab.close()

    committee, honest = net.committee_file.read_text(), json.dumps(block)
    block["result"]["block"]["data"]["txs"][1] = base64.b64encode(b"front=run").decode()
    for program in build_user_programs(prefix, tmp_path):
        assert int(run(program, committee, honest).stdout) == len(txs) - 1
        run(program, committee, json.dumps(block), status=1)


def test_only_the_public_headers_are_installed(prefix):
    assert sorted(path.name for path in (prefix / "include").rglob("*.h")) == ["error.h", "verify.h"]
    for path in [
        "man/man1/qofd.1*",
        "bash-completion/completions/qofd",
        "qofd/alerts.yml",
        "doc/qofd/docs/running.md",
        "doc/qofd/proto/stream.proto",
    ]:
        assert list((prefix / "share").glob(path)), path


@pytest.mark.root
def test_the_deb_makes_a_user_and_a_home_for_each_unit(deb_root):
    users = {
        line.split(":")[0]: line.split(":") for line in (deb_root / "etc/passwd").read_text().splitlines()
    }
    for unit in UNITS:
        user = re.search(r"^User=(.*)", (deb_root / "usr/lib/systemd/system" / unit).read_text(), re.M)[1]
        assert (deb_root / "var/lib" / user).stat().st_uid == int(users[user][2]) != 0


def test_systemd_accepts_the_units_and_finds_them_hardened(prefix, tmp_path):
    units = [tmp_path / name for name in UNITS]
    for unit in units:
        text = (prefix / "lib/systemd/system" / unit.name).read_text()
        unit.write_text(text.replace("ExecStart=qofd", f"ExecStart={prefix}/bin/qofd"))
    result = run("systemd-analyze", "verify", "--man=no", *units)
    assert "qofd" not in result.stdout + result.stderr
    run("systemd-analyze", "security", "--offline=true", "--threshold=20", *units)
