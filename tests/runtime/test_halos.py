"""Hosts that exchange once in many ticks give the bits and the logs of a single host."""

import pickle
import socket
from dataclasses import replace

import msgpack
import numpy as np
import pytest
import schedules
from schedules import Placement, differences, outcome, plan_of

from motorcade.orchestrator import place
from motorcade.runtime.halos import exchange, layout, timing
from motorcade.runtime.hosts import state
from motorcade.runtime.hosts.contract import Window
from motorcade.runtime.hosts.host import Host
from motorcade.runtime.hosts.lockstep import Lockstep
from motorcade.runtime.links.ports import LinkError
from motorcade.runtime.links.transfer import Wires

SLOW = {"network.latency": 0.01, "network.loss": 0.2, "network.burst": 0.05}
RADIOS = {
    "ideal": {},
    "lossy": {"network.loss": 0.2},
    "slow": SLOW,
    "narrow": {"network.bit_rate": 60_000, "network.queue": 150},
    "ring": {"network.topology": "ring", "network.jitter": 0.02},
}


def cars(keys, count=64):
    usual = {"duration": 5, "model.certificate": "spacing", "trigger.leak": 0.16}
    return plan_of("platoon", usual | keys, count)


def places_of(plan, hosts, depth):
    return layout.with_halos(plan.setup, place(plan.graph, plan.setup.couplings, hosts), depth)


def calls_of(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or method(*a, **k))
    return calls


@pytest.mark.parametrize("hosts", [2, 4])
@pytest.mark.parametrize("radio", RADIOS)
def test_halos_change_nothing(radio, hosts):
    plan = cars(RADIOS[radio])
    assert all(here.halo for here in places_of(plan, hosts, 8))
    alone = outcome(plan)
    assert alone["update_times"] and len(alone["logs"]) == 64
    assert outcome(plan, Placement(hosts, 8, tcp=True)) == alone


def test_on_a_slow_radio_hosts_exchange_once_in_many_ticks_and_repeat_none(monkeypatch):
    exchanges = calls_of(monkeypatch, Wires, "converse")
    repeats = calls_of(monkeypatch, exchange.HaloExchange, "_repeat")
    plan = cars(SLOW | {"log.messages": "none"}, 200)
    assert outcome(plan, Placement(2, 40))["update_times"]
    assert 0 < len(exchanges) / 2 < plan.ticks / 20 and not repeats


def test_a_request_through_long_blocks_takes_a_few_exchanges(monkeypatch):
    exchanges = calls_of(monkeypatch, Wires, "converse")
    plan = cars({"log.messages": "none", "log.states": 0}, 2000)
    updates = len(outcome(plan, Placement(2, 60))["update_times"])
    assert updates and len(exchanges) / 2 < plan.ticks / 20 + 3 * updates


def test_snapshots_crowd_where_a_steady_beat_puts_the_next_cut():
    beat, ticks = timing.CutRate(0), [6000]
    for start in range(0, 6000, 300):
        beat.note(start, start + 300, cut=True)
    while (tick := beat.next_snapshot(ticks[-1])) < 6300:
        ticks.append(tick)
    evenly = timing.spacing(300)
    assert len(ticks) < 300 / evenly and 6300 - ticks[-1] < evenly / 2


def test_a_state_crosses_a_slow_link_whole_and_smaller():
    host = Host(cars({}, 2000).setup, 1, 1001)
    plain = state.export(host.builder)
    data = pickle.dumps(state.Compressed(plain))
    np.testing.assert_equal(pickle.loads(data), plain)
    assert len(data) < 0.7 * len(pickle.dumps(plain))


def test_a_wrong_halo_costs_time_and_changes_nothing(monkeypatch):
    def spoil(copy, *rest):
        take_in(copy, *rest)
        copy.block.x[0, rng.integers(copy.block.size)] += 1e-9 * rng.integers(2)

    take_in, rng = exchange.take_in, np.random.default_rng(0)
    monkeypatch.setattr(exchange, "take_in", spoil)
    repeats = calls_of(monkeypatch, exchange.HaloExchange, "_repeat")
    assert not differences(cars(SLOW), Placement(3, 6)) and len(repeats) > 20


def test_a_halo_that_overflows_changes_nothing(monkeypatch):
    def cramp(copy, *rest):
        take_in(copy, *rest)
        room = whole.setdefault(id(copy), copy.block.outbox)
        copy.block.outbox = room[: 0 if rng.random() < 0.3 else len(room)]

    take_in, rng, whole = exchange.take_in, np.random.default_rng(0), {}
    monkeypatch.setattr(exchange, "take_in", cramp)
    repeats = calls_of(monkeypatch, exchange.HaloExchange, "_repeat")
    assert not differences(cars({}), Placement(3, 6)) and len(repeats) > 20


@pytest.mark.parametrize(
    ("keys", "hosts"),
    [({"network.topology": "star"}, 2), ({"trigger.kind": "barrier"}, 2), ({}, 64)],
)
def test_some_runs_cannot_have_halos(keys, hosts):
    assert not any(here.halo for here in places_of(cars(keys), hosts, 8))


@pytest.mark.parametrize("radio", ["slow", "narrow"])
def test_lockstep_never_halts_where_every_link_takes_a_tick(monkeypatch, radio):
    ahead = calls_of(monkeypatch, Lockstep, "_run_ahead")
    assert not differences(cars(RADIOS[radio], 12), Placement(5)) and not ahead


@pytest.mark.parametrize(
    "parcel",
    [7, [], [[1]], [[b"", bytes(8), b"", bytes(8), [b"x"]]], [[b"x", bytes(8)] * 2 + [[]]]],
)
def test_a_bad_exchange_is_rejected(parcel):
    plan = cars({})
    here, body = places_of(plan, 2, 8)[0], b"\x92\xce" + bytes(4) + msgpack.packb(parcel)
    ours, theirs = socket.socketpair()
    with ours, theirs, pytest.raises(LinkError, match="malformed"):
        theirs.sendall(b"\xce" + len(body).to_bytes(4) + body)
        host = Host(replace(plan.setup, window=5), 1, 33)
        exchange.HaloExchange(host, here, {1: ours}, 0.1).advance(Window(0, plan.schedule(0, 5)))


def test_the_soak_tells_runs_apart():
    one, other = (outcome(cars({"network.loss": loss}, 8)) for loss in (0.2, 0.21))
    assert all(one[key] != other[key] for key in ("digest", "logs", "states", "totals"))
    assert schedules.draw(3)[::2] == schedules.draw(3)[::2] != schedules.draw(4)[::2]
