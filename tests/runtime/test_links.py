"""A link admits only the run's own hosts, and only well-formed frames."""

import random
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import msgpack
import pytest

import motorcade
from motorcade import MotorcadeWarning
from motorcade.agents.block import NEVER
from motorcade.jobs.run import quiet_plan, simulate_plan
from motorcade.jobs.running.drive import Driver
from motorcade.network.messages import ESTIMATE
from motorcade.orchestrator import place
from motorcade.runtime.hosts.contract import Window
from motorcade.runtime.hosts.host import Host
from motorcade.runtime.hosts.lockstep import Lockstep
from motorcade.runtime.links import ports, rings
from motorcade.runtime.links.ports import LinkError, Port
from motorcade.runtime.links.transfer import Wires
from motorcade.runtime.local import LocalEngine

KEYS = {"duration": 20}


class Nowhere:
    def write(self, stretch):
        pass

    def checkpoint(self, content):
        pass


def digest_on(engine):
    driver = Driver(quiet_plan("paper", KEYS), Nowhere())
    with closing(engine):
        driver.run(engine)
    return driver.summary(engine)["digest"]


def test_strangers_on_the_ports_change_nothing():
    class Visited(LocalEngine):
        def call(self, method, arguments):
            if method == "connect":
                self.ports = [host._port for host in self.vehicles]
                for greeting in (b"", b"GET / HTTP/1.0\r\n\r\n", bytes([0, 0, 0, 1]) + bytes(48)):
                    stranger = stack.enter_context(socket.socket(self.ports[0]._listener.family))
                    stranger.connect(self.ports[0].address)
                    stranger.sendall(greeting)
            return super().call(method, arguments)

    with ExitStack() as stack:
        digest = digest_on(engine := Visited(2))
    assert digest == motorcade.simulate("paper", set=KEYS).summary["digest"]
    assert engine.ports[0].rejected == 3


def test_a_host_of_another_run_is_turned_away():
    ours, theirs = Port("127.0.0.1", 0, b"ours", 0.3), Port("127.0.0.1", 1, b"theirs", 5)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(ours.connect, {1: theirs.address})
        with pytest.raises(LinkError):
            theirs.connect({0: ours.address})
        assert "did not connect" in waiting.exception().cause


def frame(*messages):
    body = b"\x92\xce" + NEVER.to_bytes(4) + b"\xdd" + len(messages).to_bytes(4)
    body += b"".join(map(msgpack.packb, messages))
    return b"\xce" + len(body).to_bytes(4) + body


def cause_of(data):
    """What the host of agents 1 and 2 says when its neighbour's first frame is `data`."""
    plan = quiet_plan("paper", KEYS)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        theirs, ours = socket.create_connection(listener.getsockname()), listener.accept()[0]
    with ours, theirs, pytest.raises(LinkError) as caught:
        theirs.sendall(data)
        here = place(plan.graph, plan.setup.couplings, 2)[0]
        Lockstep(Host(plan.setup, 1, 3), here, {1: ours}, 0.02).advance(
            Window(0, plan.schedule(0, 5))
        )
    return caught.value.cause


HONEST = [ESTIMATE, 3, 2, 0, 0, 1.0, 2.0]


def test_after_an_honest_frame_silence_is_noticed():
    assert "silent" in cause_of(frame(HONEST))


@pytest.mark.parametrize(
    "data",
    [
        b"\xce\xff\xff\xff\xff",
        b"not a frame at all",
        frame([ESTIMATE, 5, 2, 0, 0, 1.0, 2.0]),  # no neighbour
        frame([ESTIMATE, 3, 4, 0, 0, 1.0, 2.0]),  # for another host
        frame([ESTIMATE, 3, 2, 7, 0, 1.0, 2.0]),  # of another tick
        frame([ESTIMATE, 3, 2, 0, 0, "a", 2.0]),
        frame([9, 3, 2, 0, 0, 1.0, 2.0]),
        frame(*[HONEST] * 40),
    ],
    ids=range(8),
)
def test_a_bad_frame_is_rejected(data):
    assert "oversized or malformed" in cause_of(data)


def test_no_damage_to_a_frame_does_more_than_end_the_link():
    rng = random.Random(0)
    for _ in range(40):
        data = bytearray(frame(HONEST))
        data[rng.randrange(len(data))] = rng.randrange(256)
        assert cause_of(bytes(data))


def test_a_run_over_tcp_recovers_from_a_bad_frame_unchanged(monkeypatch):
    monkeypatch.setattr(ports, "LOOPBACK", None)  # as on a cluster

    class Garbling(LocalEngine):
        restartable, garbled = True, False

        def grant(self, window):
            if not self.garbled:
                self.garbled = self.vehicles[1]._links[0].send(b"\xce\xff\xff\xff\xff")
            super().grant(window)

    with pytest.warns(MotorcadeWarning, match="agents 3 to 5.*malformed frame, at tick 0"):
        digest = digest_on(Garbling(2))
    assert digest == motorcade.simulate("paper", set=KEYS).summary["digest"]


def test_hosts_that_sleep_at_every_wait_give_the_same_digest(monkeypatch):
    def shy(self, *arguments, make=Wires.__init__):
        make(self, *arguments)
        self.shy_until = 2**62

    monkeypatch.setattr(Wires, "__init__", shy)
    assert digest_on(LocalEngine(3)) == motorcade.simulate("paper", set=KEYS).summary["digest"]


def test_a_reader_of_a_ring_is_woken_once_and_only_if_it_sleeps():
    ours, theirs = socket.socketpair()
    with ours, theirs, ThreadPoolExecutor() as pool:
        other = pool.submit(rings.share, {0: theirs}, 5)
        wires = Wires([ours], rings.share({1: ours}, 5), 64, 64, 5)
        ((_, inward),) = other.result()
        wires.converse(0, ["while awake"], False)
        inward[rings.ASLEEP] = 1
        wires.converse(0, ["while asleep"], False)
        wires.converse(0, ["once woken"], False)
        assert len(theirs.recv(16)) == 1 and not inward[rings.ASLEEP]


def test_frames_larger_than_a_ring_arrive_whole():
    keys = {"duration": 3, "network.topology": "complete"}
    plan = quiet_plan("platoon", keys, 120)  # 3,600 messages of 26 bytes per frame
    assert simulate_plan(plan, 2).summary["digest"] == simulate_plan(plan).summary["digest"]
