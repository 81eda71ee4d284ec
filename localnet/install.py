"""Installs and builds what is missing. Whatever is not a Debian package is kept in ~/.cache/qofd."""

import contextlib
import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from .common import ROOT, Command, Failure, run, say

COMETBFT_VERSIONS = ("v0.38.25", "v0.40.0", "v1.0.1")
DEFAULT_COMETBFT = COMETBFT_VERSIONS[0]

BUILD_PACKAGES = (
    "cmake",
    "gcc",
    "libc6-dev",
    "libcurl4-openssl-dev",
    "libev-dev",
    "libinih-dev",
    "libjansson-dev",
    "liblmdb-dev",
    "libmicrohttpd-dev",
    "libprotobuf-c-dev",
    "libsodium-dev",
    "libssl-dev",
    "ninja-build",
    "pkgconf",
    "protobuf-c-compiler",
)


def cache() -> Path:
    directory = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "qofd"
    directory.mkdir(parents=True, exist_ok=True)
    return directory


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keeps other invocations from working on `path` at the same time."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.with_name(f".{path.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _missing_packages(names: Sequence[str]) -> list[str]:
    query = ["dpkg-query", "--show", "--showformat=${Package} ${db:Status-Status}\n", *names]
    lines = subprocess.run(query, capture_output=True, text=True, check=False).stdout.splitlines()
    return [name for name in names if f"{name} installed" not in lines]


def _as_root(advice: str) -> list[str]:
    """The words that run a command as root."""
    if os.geteuid() == 0:
        return []
    ask = ["sudo", "--validate"] if sys.stdin.isatty() else ["sudo", "--non-interactive", "true"]
    if shutil.which("sudo") and subprocess.run(ask, check=False).returncode == 0:
        return ["sudo", "--non-interactive"]
    raise Failure(f"cannot install packages without root or sudo. {advice}")


def packages(names: Sequence[str]) -> None:
    # Not apt-get, which a test's PATH lacks.
    if not shutil.which("dpkg-query"):
        say(f"This is not Debian. If a step fails, install the equivalents of: {' '.join(names)}")
        return
    if not (missing := _missing_packages(names)):
        return
    advice = f"As root, run: apt-get install {' '.join(missing)}"
    apt = [*_as_root(advice), "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-oDPkg::Lock::Timeout=300"]
    try:
        run([*apt, "update"], doing="Updating Debian's package lists")
        install = [*apt, "install", "--yes", "--no-install-recommends", *missing]
        run(install, doing=f"Installing {', '.join(missing)}")
    except Failure as failure:
        raise Failure(f"{failure}\n{advice}") from failure


def go(purpose: str) -> str:
    """The go command. `purpose` ends the message that says that it is missing."""
    if not (found := shutil.which("go") or shutil.which("/usr/local/go/bin/go")):
        raise Failure(f"go is missing: install Go 1.25 or later, {purpose}")
    return found


def _go_program(target: Path, arguments: Command, doing: str, cwd: Path | None = None) -> Path:
    """Runs `go install`, unless `target` is there. Only a whole binary ever gets that name."""
    with locked(target):
        if not target.exists():
            command = [go(f"which builds {target.name}"), "install", *arguments]
            with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
                env = {"GOBIN": scratch, "CGO_ENABLED": "0"}
                run(command, doing=doing, cwd=cwd or Path(scratch), env=env)
                next(Path(scratch).iterdir()).rename(target)
    return target


def cometbft(version: str = DEFAULT_COMETBFT, program: str = "cometbft") -> Path:
    folder = "abci/cmd" if program == "abci-cli" else "cmd"
    source = f"github.com/cometbft/cometbft/{folder}/{program}@{version}"
    doing = f"Building {program} {version} (once; a few minutes)"
    return _go_program(cache() / f"cometbft-{version}" / program, [source], doing)


def _digest(*files: Path) -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def simd() -> Path:
    source = ROOT / "tests/sdkapp"
    target = cache() / f"sdkapp-{_digest(source / 'main.go', source / 'go.mod')}" / "simd"
    return _go_program(target, ["."], "Building the Cosmos SDK test chain (once; about six minutes)", source)


def python_tools(requirements: Path = ROOT / "scripts/requirements.txt", name: str = "venv") -> Path:
    """The bin directory of a virtual environment that holds these requirements."""
    venv = cache() / f"{name}-{_digest(requirements)}"
    with locked(venv):
        if not (venv / "complete").exists() or not (venv / "bin/python").exists():
            if sys.base_prefix == "/usr":
                packages(["python3-venv"])
            run([sys.executable, "-m", "venv", "--clear", venv])
            run([venv / "bin/pip", "install", "-r", requirements], doing="Installing the Python tools")
            (venv / "complete").touch()
    return venv / "bin"


def configure(directory: Path, *definitions: str) -> None:
    """Configures a CMake build. One that exists keeps its generator and its other options."""
    generator = [] if (directory / "CMakeCache.txt").exists() or not shutil.which("ninja") else ["-GNinja"]
    run(["cmake", "-S", ROOT, "-B", directory, *generator, *(f"-D{each}" for each in definitions)])


def build(directory: Path, *definitions: str, targets: Sequence[str] = ("all",)) -> None:
    with locked(directory / "cmake"):
        configure(directory, *definitions)
        command: Command = ["cmake", "--build", directory, f"-j{os.cpu_count() or 1}", "--target", *targets]
        run(command, doing=f"Building {', '.join(targets)} in {os.path.relpath(directory)}")


def qofd() -> Path:
    """The daemon that $QOFD names, or else this checkout's, brought up to date."""
    if given := os.environ.get("QOFD"):
        return program(given)
    packages(BUILD_PACKAGES)
    build(ROOT / "build", targets=["qofd"])
    return ROOT / "build/bin/qofd"


def program(name: str) -> Path:
    if not (found := shutil.which(name)):
        raise Failure(f"{name} is missing, or is not executable")
    return Path(found).absolute()
