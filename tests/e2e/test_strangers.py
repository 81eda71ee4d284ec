"""Four operators who share only public entries, each on a machine of their own.

A machine is a network namespace with its own /etc/hosts. They hang on a bridge in a fifth namespace, so
nothing here touches the real network.
"""

import json
import subprocess

import pytest

from support import wait_for

IPV4 = "192.0.2.{}/24"
IPV6 = "2001:db8::{}/64"
HOSTS = ["192.0.2.1", "bob.test", "2001:db8::3", "dave.test"]
NAMES = ["alice", "bob", "carol", "dave"]


class Namespace:
    def __init__(self, lab, *unshare):
        holder = lab.spawn(*unshare, "sh", "-c", "echo ready; exec sleep infinity")
        wait_for(lambda: "ready" in holder.output() or not holder.alive(), "a namespace")
        if not holder.alive():
            pytest.skip(f"this user may not make network namespaces: {holder.output().strip()}")
        self.pid = holder.pid
        self.enter = [
            "nsenter",
            f"--target={self.pid}",
            "--user",
            "--preserve-credentials",
            "--net",
            "--mount",
        ]

    def run(self, *command, check=True):
        result = subprocess.run(
            [*self.enter, *map(str, command)], capture_output=True, text=True, check=False
        )
        assert result.returncode == 0 or not check, result.stdout + result.stderr
        return result.stdout

    def ip(self, words):
        self.run("ip", *words.split())


class Machine(Namespace):
    def __init__(self, lab, switch, index):
        super().__init__(lab, *switch.enter, "unshare", "--net", "--mount")
        self.lab = lab
        self.home = lab.directory / NAMES[index]
        self.entry = lab.directory / f"{NAMES[index]}.json"
        self.daemon = None
        switch.ip(f"link add port{index} type veth peer name eth0 netns {self.pid}")
        switch.ip(f"link set port{index} master lan up")
        self.ip(f"address add {IPV4.format(index + 1)} dev eth0")
        self.ip(f"address add {IPV6.format(index + 1)} dev eth0 nodad")
        self.ip("link set eth0 up")
        self.ip("link set lo up")
        for name in ["hosts", "nsswitch.conf"]:
            self.run("mount", "--bind", lab.directory / name, f"/etc/{name}")

    def qofd(self, *args, check=True):
        return self.run(self.lab.qofd, *args, "--home", self.home, check=check)

    def publish(self, host):
        self.entry.write_text(self.qofd("committee", "entry", "--host", host))

    def build(self, machines):
        self.qofd("committee", "build", "--chain-id", "strangers", *(machine.entry for machine in machines))
        return self.qofd("committee", "fingerprint")

    def start(self):
        self.daemon = self.lab.spawn(*self.enter, self.lab.qofd, "start", "--home", self.home)

    def order(self, tx):
        """Returns the verified position."""
        return json.loads(self.qofd("submit", "--wait", "--json", "--timeout", 90, tx))["position"]


def write_hosts(lab, bob):
    (lab.directory / "hosts").write_text(f"192.0.2.{bob} bob.test\n2001:db8::4 dave.test\n")


@pytest.fixture
def machines(lab):
    switch = Namespace(lab, "unshare", "--map-root-user", "--net", "--mount")
    switch.ip("link add lan up type bridge")
    write_hosts(lab, bob=2)
    (lab.directory / "nsswitch.conf").write_text("hosts: files\n")
    return [Machine(lab, switch, index) for index in range(len(NAMES))]


def test_strangers_set_up_a_committee_and_move(lab, machines, rng):
    alice, bob, carol, dave = machines
    for machine, name, host in zip(machines, NAMES, HOSTS, strict=True):
        machine.qofd(
            "init", "--name", name, "--abci", "none", "--p2p", "[::]:26670", "--stream", "[::]:26673"
        )
        machine.publish(host)
        assert (machine.home / "key").read_text().split()[1] not in machine.entry.read_text()
    (fingerprint,) = {machine.build(rng.sample(machines, len(machines))) for machine in machines}
    for machine in machines:
        machine.start()
    assert [machine.order(f"from {machine.home.name}") for machine in machines] == [0, 1, 2, 3]
    wait_for(
        lambda: alice.qofd("doctor", check=False).count("has the same committee") == 3, "doctor's consent"
    )

    # With Dave away, nothing is ordered unless all three others are linked. Bob's name moves under them.
    assert dave.daemon.stop() == 0
    bob.ip(f"address del {IPV4.format(2)} dev eth0")
    bob.ip(f"address add {IPV4.format(22)} dev eth0")
    write_hosts(lab, bob=22)
    assert alice.order("after Bob moved") == 4

    # Carol is known by her address, so she sends a new entry.
    carol.ip(f"address del {IPV6.format(3)} dev eth0")
    carol.ip(f"address add {IPV6.format(33)} dev eth0 nodad")
    carol.publish("2001:db8::33")
    for machine in machines:
        assert machine.build(machines) == fingerprint
    for machine in [alice, bob, carol]:
        assert machine.daemon.stop() == 0
        machine.start()
    assert bob.order("after Carol moved") == 5
    for machine in machines:
        assert (machine.home / "key").read_text().split()[1] not in machine.daemon.output()
