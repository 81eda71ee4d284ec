"""Real processes die, freeze and lose each other under load: no fork, no double vote, no repeat, no loss."""

import contextlib
import shutil
import signal
import time

import pytest

from support import wait_for
from support.chain import assert_one_chain, committed, numbered, send_to_random
from support.committee import wait_for_line
from support.load import Load
from support.relay import Relay

# A dead proposer costs the chain this timeout at each of its turns.
CONFIG = {"consensus.timeout_propose": "500ms", "consensus.timeout_commit": "100ms"}


@pytest.fixture(scope="module")
def relay():
    with contextlib.closing(Relay()) as relay:
        yield relay


@pytest.fixture(scope="module")
def chain(relay, module_lab):
    # The small window brings checkpoints into every test.
    return module_lab.chain(config=CONFIG, committee={"window": 8192}, route=relay.route)


def assert_progress(nodes, rng):
    txs = numbered(f"probe{rng.getrandbits(32):x}-", 10)
    send_to_random(nodes, txs, rng)
    committed(nodes, txs)


def assert_no_faults(nodes):
    """A member counts its peers' faults, equivocation among them, until it restarts."""
    for node in nodes:
        faults = {name: count for name, count in node.api.metrics().items() if "faults_total" in name}
        assert faults, "the metric is missing"
        assert {name: count for name, count in faults.items() if count} == {}, node.name


@contextlib.contextmanager
def under_load(net, rng):
    """Afterwards, with all nodes up again, checks everything that must hold."""
    with Load(net.nodes, rng) as load:
        wait_for(lambda: len(load.owed) > 20, "the load to start")
        yield load
        net.wait_blocks()
    print(f"{len(load.owed)} transactions were owed")
    committed(net.nodes, load.owed)
    assert_progress(net.nodes, rng)
    assert_one_chain(net.nodes)
    assert_no_faults(net.nodes)


def test_three_carry_on_without_the_fourth(chain, rng):
    victim = rng.choice(chain.nodes)
    others = [node for node in chain.nodes if node is not victim]
    with under_load(chain, rng) as load:
        victim.kill()
        load.crashed(victim)
        assert_progress(others, rng)
        committed(others, load.settle())
        victim.start()


def test_a_network_that_is_stopped_carries_on_where_it_was(chain, rng):
    txs = numbered("before-the-stop", 50)
    send_to_random(chain.nodes, txs, rng)
    order, height = committed(chain.nodes, txs), chain.nodes[0].rpc.height()
    chain.stop()
    chain.start()
    assert chain.nodes[0].rpc.height() > height
    assert committed(chain.nodes, txs) == order
    assert all(node.rpc.query(b"before-the-stop49") == b"49" for node in chain.nodes)
    assert chain.nodes[1].rpc.broadcast(txs[0])["code"] != 0
    assert_progress(chain.nodes, rng)


@pytest.mark.slow
def test_all_are_killed_at_once(chain, rng):
    with under_load(chain, rng) as load:
        for _ in range(2):
            time.sleep(rng.uniform(0, 0.5))
            assert_no_faults(chain.nodes)
            chain.kill()
            for node in chain.nodes:
                load.crashed(node)
            chain.start()


@pytest.mark.slow
def test_staggered_restarts(chain, rng):
    """They go one by one until none is left, and come back one by one in another order."""
    with under_load(chain, rng) as load:
        for node in rng.sample(chain.nodes, 4):
            node.kill()
            load.crashed(node)
            time.sleep(rng.uniform(0.2, 1))
        for node in rng.sample(chain.nodes, 4):
            node.start()
            time.sleep(rng.uniform(0.2, 1))


@pytest.mark.slow
def test_processes_are_frozen_and_thawed(chain, rng):
    with under_load(chain, rng):
        for frozen in (["qofd"], ["cometbft"], ["qofd", "cometbft"]):
            victim, *others = rng.sample(chain.nodes, 4)
            for name in frozen:
                getattr(victim, name).signal(signal.SIGSTOP)
            try:
                assert_progress(others, rng)
                time.sleep(rng.uniform(0, 2))
            finally:
                for name in frozen:
                    getattr(victim, name).signal(signal.SIGCONT)
            chain.wait_blocks()


@pytest.mark.slow
def test_a_partition_into_halves_heals(chain, relay, rng):
    with under_load(chain, rng):
        relay.partition(rng.sample(range(4), 2))
        try:
            stuck = numbered("partitioned", 8)
            for node, tx in zip(chain.nodes * 2, stuck, strict=True):
                node.api.submit(tx)
            time.sleep(4)
            assert not any(set(stuck) & set(node.api.log()) for node in chain.nodes)
        finally:
            relay.heal()
        committed(chain.nodes, stuck)


@pytest.mark.slow
@pytest.mark.parametrize("disk", ["kept", "lost"])
def test_a_validator_returns_after_the_others_have_pruned(lab, rng, disk):
    net = lab.chain(config=CONFIG, committee={"window": 2048}, settings={"retention_entries": 256})
    away, *others = rng.sample(net.nodes, 4)
    assert_progress(net.nodes, rng)
    away.kill()
    if disk == "lost":
        shutil.rmtree(away.home / "data")
    for batch in range(15):
        send_to_random(others, txs := numbered(f"missed{batch}-", 200), rng)
        committed(others[:1], txs)
    for node in others:
        node.wait_for(lambda node=node: node.api.get("/v1/log?from=10").status == 410, "pruning")
    with under_load(net, rng):
        away.start(*["--rejoin"] * (disk == "lost"))
        wait_for_line(away, "resumed from the committee's checkpoint")
        if disk == "lost":
            wait_for_line(others[0], "has rejoined as a new incarnation")
    others.pop().kill()  # now nothing is ordered or committed without the one that came back
    assert_progress([away, *others], rng)


@pytest.mark.slow
def test_random_kills(chain, rng, request):
    """Kills a daemon or a node, then the rest of its unit as a supervisor would, and starts them again."""
    kills = request.config.getoption("--kills")
    with under_load(chain, rng) as load:
        for number in range(1, kills + 1):
            victim = rng.choice(chain.nodes)
            assert_no_faults([victim])
            time.sleep(rng.uniform(0, 0.2))
            rng.choice(victim.processes()).kill()
            time.sleep(rng.uniform(0, 0.1))
            victim.kill()
            load.crashed(victim)
            victim.start()
            if number % 10 == 0:
                committed(chain.nodes, load.settle())
    print(f"{kills} kills")
