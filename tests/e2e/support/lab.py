"""Everything that a test starts or reserves, so that one call ends it all."""

import contextlib
import os
import re
import subprocess
from pathlib import Path

from localnet import install
from localnet.network import Network, Options
from localnet.node import PORTS_PER_NODE
from localnet.ports import PortRange
from localnet.process import Process, kill_all

from . import ROOT

SPARE_NODES = 4  # ports for followers that a test adds later
SANITIZER_REPORT = re.compile(r"ERROR: \w+Sanitizer|: runtime error: ")


class Qofd:
    """The binary under test. Calling it runs a verb to its end."""

    def __init__(self):
        self.path = Path(os.environ.get("QOFD") or ROOT / "build/bin/qofd").resolve()

    def __fspath__(self):
        return str(self.path)

    __str__ = __fspath__

    def __call__(self, *args, status=0, input=None, env=None, timeout=120):
        """Asserts the exit status, unless that is None. The output is text, unless `input` is bytes."""
        result = subprocess.run(
            [self.path, *map(str, args)],
            input="" if input is None else input,
            env={**os.environ, **(env or {})},
            capture_output=True,
            errors=None if isinstance(input, bytes) else "replace",
            timeout=timeout,
            check=False,
        )
        assert not SANITIZER_REPORT.search(str(result.stderr)), result.stderr
        assert status in (None, result.returncode), (
            f"exit {result.returncode}: {result.stdout}{result.stderr}"
        )
        return result


class Lab:
    def __init__(self, qofd, directory):
        self.directory = directory
        self.qofd = qofd
        self.cleanup = contextlib.ExitStack()  # unwinds once the processes are dead
        self._networks = []
        self._spawned = []

    def ports(self, count=10):
        """The first of `count` free ports."""
        reserved = PortRange(count)
        self.cleanup.callback(reserved.close)
        return reserved.base

    def committee(self, nodes=4, *, start=True, **options):
        """Stand-alone daemons. `options` are the fields of localnet.network.Options."""
        base = self.ports(PORTS_PER_NODE * (nodes + options.get("followers", 0) + SPARE_NODES))
        directory = self.directory / f"net{len(self._networks)}"
        network = Network.create(directory, Options(self.qofd.path, base, nodes=nodes, **options))
        self._networks.append(network)
        if start:
            network.start()
        return network

    def chain(self, nodes=4, *, version=install.DEFAULT_COMETBFT, **options):
        """Validators of a real CometBFT, each with its daemon. Returns once blocks flow."""
        return self.committee(nodes, cometbft=install.cometbft(version), **options)

    def spawn(self, *command, env=None):
        """Runs any command in the background."""
        process = Process(self.directory / f"{Path(command[0]).name}-{len(self._spawned)}.log")
        self._spawned.append(process)
        process.start(command, env)
        return process

    def processes(self):
        return self._spawned + [process for network in self._networks for process in network.processes()]

    def close(self):
        with self.cleanup:
            kill_all(self.processes())
        for process in self.processes():
            assert not SANITIZER_REPORT.search(process.output()), process.last_words(80)
